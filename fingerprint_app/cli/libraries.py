"""Opens the libraries that a command names."""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from fingerprint_app.cli import output
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library import opening
from fingerprint_app.library.opening import Database

_CONVERTING = "Converting the library"


def named(arguments: argparse.Namespace) -> Path | None:
    if len(arguments.library or []) > 1:
        raise FingerprintAppError("only identify and scan take more than one --library")
    return arguments.library[0] if arguments.library else None


def one(arguments: argparse.Namespace, *, create: bool = False) -> Database:
    with output.progress_bar(_CONVERTING) as advance:
        database = opening.one(named(arguments), create=create, progress=advance)
    _tell_of_conversion(database)
    return database


@contextmanager
def shards(arguments: argparse.Namespace) -> Iterator[list[Database]]:
    with ExitStack() as stack:
        with output.progress_bar(_CONVERTING) as advance:
            databases = stack.enter_context(opening.shards(arguments.library or [], advance))
        for database in databases:
            _tell_of_conversion(database)
        yield databases


def _tell_of_conversion(database: Database) -> None:
    if words := opening.about_old_file(database):
        output.note(words)
