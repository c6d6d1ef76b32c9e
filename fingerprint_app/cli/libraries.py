"""Opens the libraries that a command names."""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library import locations
from fingerprint_app.storage.database import Database


def named(arguments: argparse.Namespace) -> Path | None:
    if len(arguments.library or []) > 1:
        raise FingerprintAppError("only identify and scan take more than one --library")
    return arguments.library[0] if arguments.library else None


def one(arguments: argparse.Namespace, *, create: bool = False) -> Database:
    """The default library is made on first use. A name that was typed may be a slip, so it must exist."""
    path = named(arguments)
    return Database(path or locations.default_library(), create=create or path is None)


@contextmanager
def shards(arguments: argparse.Namespace) -> Iterator[list[Database]]:
    with ExitStack() as stack:
        paths = dict.fromkeys(locations.absolute(path.expanduser()) for path in arguments.library or [])
        yield [stack.enter_context(Database(path)) for path in paths] or [stack.enter_context(one(arguments))]
