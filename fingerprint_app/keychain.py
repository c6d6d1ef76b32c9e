"""Keeps secrets in the system's keyring or, where none takes them, in files that only the user can read."""

import contextlib
from pathlib import Path
from typing import Any

from fingerprint_app import locations, publishing

_SERVICE = "fingerprint-app"


def put(name: str, secret: str) -> None:
    delete(name)
    _keyring("set_password", name, secret)
    if _keyring("get_password", name) != secret:
        publishing.save_own(_file(name), secret.encode(errors="surrogateescape"))


def get(name: str) -> str | None:
    """Return None if the secret is not on this computer, or the keyring is locked."""
    with contextlib.suppress(OSError):
        return _file(name).read_bytes().decode(errors="surrogateescape")
    return _keyring("get_password", name)


def delete(name: str) -> None:
    _keyring("delete_password", name)
    with contextlib.suppress(OSError):
        _file(name).unlink()


def _file(name: str) -> Path:
    return locations.home() / "secrets" / name.encode().hex()  # The name comes from a library, which may be anyone's.


def _keyring(method: str, *arguments: object) -> Any:
    import keyring

    with contextlib.suppress(Exception):  # It may be missing, locked or refused, and each system says so in its way.
        if (ring := keyring.get_keyring()).priority >= 1:  # The others write to a plain file that anyone may read.
            return getattr(ring, method)(_SERVICE, *arguments)
    return None
