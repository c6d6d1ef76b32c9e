"""Decodes a radio stream. Nothing here opens an address that is not http or https, or says one with its password."""

import base64
import errno
import http.client
import re
import ssl
import urllib.error
import urllib.request
from collections.abc import Iterator
from urllib.parse import unquote, urlsplit, urlunsplit

import av

from fingerprint_app.audio import av_reader
from fingerprint_app.audio.av_reader import Block
from fingerprint_app.audio.report import Report
from fingerprint_app.errors import AudioError, NotAudioError

STALL_S = 10.0
_LARGEST_PLAYLIST = 1 << 20
_WEB = re.compile(r"https?://", re.IGNORECASE)
_SECRET = re.compile(r"((?:^|&)[^=&]*(?:pass|pw|token|key|secret|auth)[^=&]*=)[^&]*", re.IGNORECASE)


def is_web(address: str) -> bool:
    return bool(_WEB.match(address))


def shown(address: str) -> str:
    """Return an address without its user, its password, or a value that is named like a secret."""
    scheme, _, rest = address.partition("://")
    place, _, query = rest.partition("?") if "@" not in rest else rest.rpartition("@")[2].partition("?")
    return f"{scheme}://{place}" + ("?" + _SECRET.sub(r"\1…", query) if query else "")


def read(address: str, report: Report) -> Iterator[Block]:
    """Yield blocks until the stream ends or stalls. `report.expected_s` is 0 unless it has a known end."""
    if not is_web(address):
        raise AudioError("only http and https addresses are opened")
    options = {
        "protocol_whitelist": "http,https,tcp,tls,crypto",
        "format_whitelist": av_reader.FORMATS + ",hls",
        "seekable": "0",
        "extension_picky": "0",  # It guards against local files among a playlist's segments, which cannot be opened.
        "probesize": "65536",
        "tls_verify": "1",
    }
    if authorities := ssl.get_default_verify_paths().cafile:
        options["ca_file"] = authorities
    try:
        container = av.open(
            address[:5].lower() + address[5:], container_options=options, timeout=STALL_S, **av_reader.LENIENT
        )
    except (av.ExitError, TimeoutError):
        raise AudioError("it does not answer") from None
    except (av.FFmpegError, OSError, ValueError) as error:  # Their own text has the whole address in it.
        if getattr(error, "errno", 0) in (errno.EIO, errno.EINVAL) or isinstance(
            error, av.InvalidDataError | av.EOFError
        ):
            raise NotAudioError("it is not audio in any known format") from None
        raise AudioError(str(getattr(error, "strerror", None) or "it cannot be opened").lower()) from None
    yield from av_reader.read_live(container, report)


def fetch_playlist(address: str) -> tuple[bytes, str]:
    """Return a small file, and the address that it came from in the end."""
    opener = urllib.request.OpenerDirector()  # Without the usual handlers for files and FTP.
    kinds = ("Proxy", "HTTP", "HTTPS", "HTTPRedirect", "HTTPDefaultError", "Unknown")
    for handler in (*(getattr(urllib.request, f"{kind}Handler") for kind in kinds), urllib.request.HTTPErrorProcessor):
        opener.add_handler(handler())
    try:
        parts = urlsplit(address)
        request = urllib.request.Request(urlunsplit(parts._replace(netloc=parts.netloc.rpartition("@")[2])))
        if parts.username:  # Not passed on by a redirect, which may lead to another host.
            login = base64.b64encode(unquote(f"{parts.username}:{parts.password or ''}").encode()).decode()
            request.add_unredirected_header("Authorization", f"Basic {login}")
        with opener.open(request, timeout=STALL_S) as response:
            return response.read(_LARGEST_PLAYLIST), address if response.url == request.full_url else response.url
    except (OSError, ValueError, http.client.HTTPException) as error:
        if isinstance(error, urllib.error.HTTPError):  # It holds the connection.
            error.close()
        reason = getattr(error, "reason", None) if isinstance(error, OSError) else None
        raise AudioError(
            f"its playlist cannot be fetched: {str(getattr(reason, 'strerror', reason) or 'no answer').lower()}"
        ) from None
