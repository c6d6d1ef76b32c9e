"""Opens the libraries that a command names."""

import argparse
from contextlib import AbstractContextManager
from pathlib import Path

from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library import opening
from fingerprint_app.library.opening import Database


def named(arguments: argparse.Namespace) -> Path | None:
    if len(arguments.library or []) > 1:
        raise FingerprintAppError("only identify and scan take more than one --library")
    return arguments.library[0] if arguments.library else None


def one(arguments: argparse.Namespace, *, create: bool = False) -> Database:
    return opening.one(named(arguments), create=create)


def shards(arguments: argparse.Namespace) -> AbstractContextManager[list[Database]]:
    return opening.shards(arguments.library or [])
