"""Where the command and the window send their log. A program that imports the app sets up logging as it likes.

INFO and WARNING are news for the user, such as a station that is being tried again. ERROR is a fault of the app, with
its traceback. DEBUG follows the work step by step.
"""

import contextlib
import logging
from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path

from fingerprint_app import locations

_LARGEST_BYTES = 1 << 20


def file() -> Path:
    return locations.home() / "errors.log"


class _Handler(logging.Handler):
    """Shows the news, and writes the faults to the file. With `verbose`, both get everything."""

    def __init__(self, show: Callable[[str], None], verbose: bool) -> None:
        super().__init__()
        self._show = show
        self._verbose = verbose

    def emit(self, record: logging.LogRecord) -> None:
        words = self.format(record)
        is_fault = record.levelno >= logging.ERROR
        if is_fault or self._verbose:
            _append(f"{datetime.now():%Y-%m-%d %H:%M:%S} {record.levelname} {record.name}: {words}\n")
        if self._verbose:
            for line in words.splitlines():
                self._show(line)
        elif not is_fault:
            self._show(words)


@contextlib.contextmanager
def shown_by(show: Callable[[str], None], *, verbose: bool = False) -> Iterator[None]:
    """Meanwhile, the app's log goes to `show` and to the file."""
    logger = logging.getLogger("fingerprint_app")
    handler = _Handler(show, verbose)
    level = logger.level
    logger.setLevel(logging.DEBUG if verbose else logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _append(entry: str) -> None:
    """Add to the file, which is not kept open, since several processes share it."""
    with contextlib.suppress(OSError):
        path = file()
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and path.stat().st_size > _LARGEST_BYTES:
            path.replace(path.with_suffix(".old.log"))
        with path.open("a", encoding="utf-8", errors="replace") as log:
            log.write(entry)
