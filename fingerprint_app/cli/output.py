"""Results go to standard output; progress and warnings go to standard error."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from fingerprint_app import text
from fingerprint_app.records import Match, plain

DONE = 0
INCOMPLETE = 1
ERROR = 2
_PATIENCE_S = 0.3


def show(as_json: bool, record: Any, *lines: str) -> None:
    """Print a record as one line of JSON, or else these lines."""
    for line in [json.dumps(plain(record))] if as_json else map(text.one_line, lines):
        _write(line, sys.stdout)


def details(match: Match) -> str:
    where = f"{text.clock(match.track_start_s, tenths=True)} to {text.clock(match.track_end_s, tenths=True)}"
    tie = "another track fits as well" if match.ambiguous else ""
    return ", ".join(filter(None, [where, match.grade.value, text.change(match.tempo, match.pitch), tie]))


def note(message: str) -> None:
    _write(text.one_line(message), sys.stderr)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done. The bar shows on a terminal, if the work lasts."""
    began = time.monotonic()
    bars = list[Any]()

    def advance(share: float) -> None:
        if not bars and time.monotonic() - began > _PATIENCE_S and sys.stderr.isatty():
            from tqdm import tqdm

            layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
            bars.append(tqdm(total=1.0, initial=share, desc=label, bar_format=layout, leave=False, smoothing=0.02))
        for bar in bars:
            bar.update(min(share, 1) - bar.n)

    try:
        yield advance
    finally:
        for bar in bars:
            bar.close()


def _write(line: str, stream: Any) -> None:
    if "tqdm" in sys.modules:  # Keeps clear of the bar.
        sys.modules["tqdm"].tqdm.write(line, stream)
    else:
        print(line, file=stream)
    stream.flush()
