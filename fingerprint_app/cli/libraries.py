"""Opens the library that a command names."""

import argparse
from pathlib import Path

import fingerprint_app
from fingerprint_app import locations
from fingerprint_app.cli import output
from fingerprint_app.errors import FingerprintAppError


def named(arguments: argparse.Namespace) -> Path | None:
    """Return the one `--library`, if there is one."""
    if len(arguments.library or []) > 1:
        raise FingerprintAppError("only identify and scan take more than one --library")
    return arguments.library[0] if arguments.library else None


def opened(arguments: argparse.Namespace, *, create: bool = False, shards: bool = False) -> "fingerprint_app.Library":
    """Open the library. The default one is made on first use. A name that was typed may be a slip, so it must exist."""
    path = arguments.library[0] if shards and arguments.library else named(arguments)
    others = (arguments.library or [])[1:]
    create = create or (path is None and locations.may_create_default())
    with output.progress_bar("Converting the library") as progress:
        return fingerprint_app.Library(path, create=create, shards=others, progress=progress)
