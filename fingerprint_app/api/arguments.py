"""What the API's functions accept, and how that is read."""

import os
from collections.abc import Callable, Collection, Iterable
from datetime import date, datetime
from pathlib import Path
from typing import TypeVar

from fingerprint_app import publishing

T = TypeVar("T")
PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]
Time = str | date | datetime
OnProblem = Callable[[Path, str], None]


def several(paths: Paths | None) -> list[PathLike]:
    """Take one path, any number of them, or None."""
    if paths is None:
        return []
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths)


def targets(export: Paths | None, inputs: Collection[object] = ()) -> list[Path]:
    """Return the files to export to. Raise now for any that may not be replaced, as one of the `inputs` may not."""
    paths = [Path(path) for path in several(export) if path]
    for path in paths:
        publishing.require_free(path, (one for one in inputs if isinstance(one, str | os.PathLike)))
    return paths


def ignore(_result: object) -> None:
    """The default for a callback."""


def collected(results: Iterable[T], on_result: Callable[[T], None]) -> list[T]:
    """Return the results, each of which goes to `on_result` as soon as it is there."""
    done = []
    for result in results:
        done.append(result)
        on_result(result)
    return done
