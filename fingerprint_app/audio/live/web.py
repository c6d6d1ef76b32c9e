"""The one place that decides about certificates, redirects, logins, proxies and time-outs."""

import contextlib
import functools
import http.client
import http.cookiejar
import io
import os
import re
import socket
import ssl
import time
from collections.abc import Iterator
from typing import Any
from urllib.parse import SplitResult, unquote, urljoin, urlsplit

import requests
import truststore
import urllib3
from requests.auth import AuthBase, HTTPBasicAuth, HTTPDigestAuth
from urllib3 import connection, exceptions

from fingerprint_app.audio.live import addresses
from fingerprint_app.audio.live.addresses import RefusalError
from fingerprint_app.errors import AudioError

STALL_S = 10.0
BROKEN = "the stream broke off or stalled"
_MOST_REDIRECTS = 10
_CHUNK_BYTES = 1 << 14
_HEADERS = {"User-Agent": "FingerprintApp/3", "Accept": "*/*"}  # Shoutcast gives what calls itself Mozilla a page.
_FAILURES = (exceptions.HTTPError, http.client.HTTPException, OSError, ValueError)


class Reply:
    """An open HTTP response. `address` is where the redirects have led."""

    def __init__(self, response: urllib3.BaseHTTPResponse, address: str) -> None:
        self._response = response
        self.address = address
        self.status = response.status
        is_radio = any(name.lower().startswith(("icy-", "ice-")) for name in response.headers)
        length = response.headers.get("Content-Length", "")
        self.has_end = length.isdecimal() and int(length) < 2**31 - 1 and not is_radio

    def chunks(self) -> Iterator[bytes]:
        """Yield the bytes as they come, without the titles that a radio server puts among them."""
        every = self._response.headers.get("icy-metaint", "").strip()
        return _without_titles(self._raw(), int(every)) if every.isdecimal() and int(every) else self._raw()

    def close(self) -> None:
        self._response.close()
        self._response.release_conn()

    def _raw(self) -> Iterator[bytes]:
        try:
            while chunk := self._response.read1(_CHUNK_BYTES, decode_content=True):
                yield chunk
        except _FAILURES:
            raise AudioError(BROKEN) from None


class Client:
    """The HTTP client of one source. A login goes only to the origin that it was given for, or to its https."""

    def __init__(self) -> None:
        self._logins: dict[tuple[str, str | None, int | None], tuple[str, str]] = {}
        self._session = _Session()
        self._session.headers = requests.structures.CaseInsensitiveDict(_HEADERS)
        for scheme in ("http://", "https://"):
            self._session.mount(scheme, _Adapter())

    def close(self) -> None:
        self._session.close()

    @contextlib.contextmanager
    def open(self, address: str, span: range | None = None) -> Iterator[Reply]:
        """Redirects are followed here, since requests would read their bodies to the end and name them in errors."""
        wanted = {"Range": f"bytes={span.start}-{span.stop - 1}"} if span else {}
        for _ in range(_MOST_REDIRECTS):
            response, address = self._ask(urlsplit(addresses.checked(address)), wanted)
            with contextlib.closing(Reply(response, address)) as reply:
                if target := response.get_redirect_location():
                    address = joined(address, target)
                    continue
                if response.status in (401, 403):  # Shoutcast says "off air" so, and Icecast "full".
                    raise AudioError(
                        f"the server refused the login or the token, or is off air or full ({response.status})"
                    )
                if response.status >= 300:
                    meaning = http.client.responses.get(response.status, "an error").lower()
                    raise AudioError(f"the server answered {response.status}, {meaning}")
                yield reply
                return
        raise RefusalError("its redirects go round in a circle")

    def get(self, address: str, what: str, most_bytes: int, span: range | None = None) -> tuple[bytes, str]:
        """Return something that has an end, and the address that it came from."""
        with self.open(address, span) as reply:
            data = whole(reply.chunks(), what, most_bytes, 6 * STALL_S)
            return data[span.start : span.stop] if span and reply.status == 200 else data, reply.address

    def _ask(self, parts: SplitResult, wanted: dict[str, str]) -> tuple[urllib3.BaseHTTPResponse, str]:
        origin = parts.scheme, parts.hostname, None if parts.port == {"http": 80}.get(parts.scheme, 443) else parts.port
        if parts.username is not None:
            login = unquote(parts.username), unquote(parts.password or "")
            self._logins |= {origin: login, ("https", *origin[1:]): login}
        address = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        if not (known := self._logins.get(origin)):
            return self._send(address, wanted, _NoLogin()), address
        response = self._send(address, wanted, HTTPBasicAuth(*(part.encode() for part in known)))
        if response.status == 401 and response.headers.get("WWW-Authenticate", "").lower().startswith("digest"):
            response.close()
            response = self._send(address, wanted, HTTPDigestAuth(*known))
        return response, address

    def _send(self, address: str, headers: dict[str, str], login: AuthBase) -> urllib3.BaseHTTPResponse:
        try:
            return self._session.get(
                address, headers=headers, auth=login, stream=True, allow_redirects=False, timeout=STALL_S
            ).raw
        except _FAILURES as error:  # Its own text has the whole address in it.
            raise _explained(error) from None


def joined(base: str, target: str) -> str:
    try:
        return urljoin(base, target.strip())
    except ValueError:
        raise RefusalError("it leads to an address that is not valid") from None


def whole(chunks: Iterator[bytes], what: str, most_bytes: int, most_s: float) -> bytes:
    data = bytearray()
    until = time.monotonic() + most_s
    for chunk in chunks:
        data += chunk
        if len(data) > most_bytes or time.monotonic() > until:
            raise RefusalError(f"its {what} has no end")
    return bytes(data)


def _trusting() -> ssl.SSLContext:
    """Return the TLS context.

    The system's authorities count, and on every system also those in the file that SSL_CERT_FILE names.
    """
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if more := os.environ.get("SSL_CERT_FILE"):
        with contextlib.suppress(OSError):
            context.load_verify_locations(more)
    return context


def _explained(error: BaseException) -> AudioError:
    causes: list[Any] = [error]
    while len(causes) < 8 and (cause := causes[-1].__cause__ or causes[-1].__context__):
        causes.append(cause)
    if isinstance(error, requests.exceptions.InvalidSchema | exceptions.ProxySchemeUnknown):
        return RefusalError("the system's proxy is not an http or https one, and only those can be used")
    for cause in causes:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return RefusalError(
                f"its certificate cannot be trusted: {getattr(cause, 'verify_message', 'it is not valid')}"
            )
    kinds: dict[type[BaseException], str] = {
        exceptions.ProxyError: "the proxy does not let it through",
        ssl.SSLError: "its server does not speak https properly",
        socket.gaierror: "its host is not known",
        ConnectionRefusedError: "the connection was refused",
        TimeoutError: "it does not answer",
        ValueError: "the address is not valid",
    }
    found = (words for kind, words in kinds.items() if any(isinstance(cause, kind) for cause in causes))
    return AudioError(next(found, "the connection failed"))


def _without_titles(chunks: Iterator[bytes], every: int) -> Iterator[bytes]:
    """Strip ICY metadata from a stream.

    After so many bytes of sound, one byte gives the length of a title, in sixteens.
    """
    sound_left = every
    title_left = 0
    for chunk in chunks:
        data = io.BytesIO(chunk)
        sound = b""
        while data.tell() < len(chunk):
            if title_left:
                title_left -= len(data.read(title_left))
            elif sound_left:
                sound += (part := data.read(sound_left))
                sound_left -= len(part)
            else:
                title_left = 16 * data.read(1)[0]
                sound_left = every
        if sound:
            yield sound


class _NoLogin(AuthBase):
    """Keeps requests from taking a login out of ~/.netrc."""

    def __call__(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        return request


class _Session(requests.Session):
    """A session that sees no redirect."""

    def get_redirect_target(self, resp: requests.Response) -> None:
        return None


class _Adapter(requests.adapters.HTTPAdapter):
    """Connects with the system's authorities, and with `_Response`."""

    @functools.cached_property
    def _context(self) -> ssl.SSLContext:
        return _trusting()

    def init_poolmanager(self, *arguments: Any, **options: Any) -> None:
        super().init_poolmanager(*arguments, **options)
        self.poolmanager.pool_classes_by_scheme = {"http": _Pool, "https": _SecurePool}

    def proxy_manager_for(self, proxy: str, **options: Any) -> Any:
        manager = super().proxy_manager_for(proxy, **options)
        manager.pool_classes_by_scheme = self.poolmanager.pool_classes_by_scheme
        return manager

    def build_connection_pool_key_attributes(self, request: Any, verify: Any, cert: Any = None) -> Any:
        host, pool = super().build_connection_pool_key_attributes(request, True, cert)
        return host, pool | {"ssl_context": self._context} if host["scheme"] == "https" else pool

    def cert_verify(self, conn: Any, url: str, verify: Any, cert: Any) -> None:
        """Leave the authorities to the context. requests would add its own."""


class _Response(http.client.HTTPResponse):
    """An HTTP response that also accepts Shoutcast's status line."""

    def _read_status(self) -> tuple[str, int, str]:
        """Read the status line. An older Shoutcast server answers "ICY 200 OK"."""
        if not self.fp.peek(1).startswith(b"I"):
            return super()._read_status()  # type: ignore[misc]
        if not (status := re.match(rb"ICY (\d{3})", self.fp.readline(200))):
            raise http.client.BadStatusLine("neither HTTP nor ICY")
        return "HTTP/1.0", int(status[1]), ""


class _Pool(urllib3.HTTPConnectionPool):
    """Plain connections that use `_Response`."""

    ConnectionCls = type("Connection", (connection.HTTPConnection,), {"response_class": _Response})


class _SecurePool(urllib3.HTTPSConnectionPool):
    """TLS connections that use `_Response`."""

    ConnectionCls = type("Connection", (connection.HTTPSConnection,), {"response_class": _Response})
