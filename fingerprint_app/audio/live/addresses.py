"""Web addresses, and what of them may be shown. A secret can go by any name, so only what is known to be none is."""

import re
from urllib.parse import urlsplit

from fingerprint_app.errors import AudioError

HIDDEN = "…"
_WEB = re.compile(r"https?://", re.IGNORECASE)
_PLAIN = re.compile(
    r"((s?id|ch|n)=\w{0,8}|(channel|station|stream|mount|type|format|codec|bitrate|br|quality|lang)=[\w./-]{0,24})",
    re.IGNORECASE | re.ASCII,
)
_RANDOM = re.compile(r"(?=[a-z]*\d[a-z]+\d)[a-z\d]{16,}|[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}", re.IGNORECASE)


class RefusalError(AudioError):
    """A failure that another try will hardly cure."""


def is_web(address: str) -> bool:
    return bool(_WEB.match(address))


def checked(address: str) -> str:
    """Return an address with its scheme and its host in lower case. An error never repeats it."""
    if not is_web(address := address.strip()):
        raise RefusalError("only http and https addresses are opened")
    try:
        parts = urlsplit(address)
        is_valid = bool(parts.hostname) and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid:
        raise RefusalError("the address is not valid; in a password, write / as %2F, ? as %3F and # as %23")
    login, at, host = parts.netloc.rpartition("@")
    return parts._replace(netloc=login + at + host.lower(), fragment="").geturl()


def shown(address: str) -> str:
    """Leave out the login, the values in the query but for a few such as a channel, and tokens in the path."""
    parts = urlsplit(checked(address))
    path = _RANDOM.sub(HIDDEN, re.sub(r"=[^/;]+", f"={HIDDEN}", parts.path))
    pairs = (
        pair if _PLAIN.fullmatch(pair) else f"{pair.partition('=')[0]}={HIDDEN}" if "=" in pair else HIDDEN
        for pair in filter(None, parts.query.split("&"))
    )
    return parts._replace(netloc=parts.netloc.rpartition("@")[2], path=path, query="&".join(pairs)).geturl()


def has_secret(address: str) -> bool:
    return is_web(address) and shown(address) != checked(address)
