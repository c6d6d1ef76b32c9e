"""Web addresses. Any part of one may be a secret, so only its host is ever shown or stored in a library."""

import contextlib
import hashlib
import itertools
import re
from collections.abc import Container
from urllib.parse import urlsplit

from fingerprint_app.errors import AudioError

_WEB = re.compile(r"https?://", re.IGNORECASE)
_KEY_ROUNDS = 200_000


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


def host(address: str) -> str:
    with contextlib.suppress(ValueError):
        parts = urlsplit(address)
        if parts.hostname and parts.port != 0:  # A slash in a password makes a host of the user's name, and no port.
            return parts.hostname
    return "an unknown host"


def free_name(address: str, taken: Container[str]) -> str:
    """Return the name of a station that was given none: its host, with a number if that is taken."""
    names = itertools.chain([host(address)], (f"{host(address)} ({number})" for number in itertools.count(2)))
    return next(name for name in names if name not in taken)


def key(address: str) -> bytes:
    """Return a digest by which a stream is known again, whatever its login. It is slow, to make guessing costly."""
    parts = urlsplit(address)
    stream = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
    return hashlib.pbkdf2_hmac("sha256", ascii(stream).encode(), ascii(host(address)).encode(), _KEY_ROUNDS, 8)
