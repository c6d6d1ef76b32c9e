"""What the API's functions accept, and how that is read."""

import os
from collections.abc import Callable, Iterable
from datetime import date, datetime
from pathlib import Path

PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]
Time = str | date | datetime
OnProblem = Callable[[Path, str], None]


def several(paths: Paths | None) -> list[PathLike]:
    """Take one path, any number of them, or None."""
    if paths is None:
        return []
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths)


def targets(export: Paths | None) -> list[Path]:
    """Return the files to export to."""
    return [Path(path) for path in several(export) if path]


def ignore(_result: object) -> None:
    """The default for a callback."""
