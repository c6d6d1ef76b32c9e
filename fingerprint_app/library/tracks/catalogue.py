"""The library's tracks: as records, and as light rows that can be searched and sorted."""

import heapq
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from fingerprint_app import text
from fingerprint_app.locations import is_missing
from fingerprint_app.progress import BUSY, Progress
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db import paths
from fingerprint_app.storage.db.database import Database

_RUN_ROWS = 10_000


class TrackRow(NamedTuple):
    """What the table of tracks shows of one track."""

    track_id: int
    raw_path: bytes
    title: str
    artist: str
    album: str
    duration_s: float
    codec: str
    size_bytes: int
    file_start_s: float | None

    @property
    def path(self) -> Path:
        return Path(paths.decoded(self.raw_path))

    @property
    def file_name(self) -> str:
        return paths.decoded(self.raw_path.rpartition(b"/" if self.raw_path.startswith(b"/") else b"\\")[2])


def common_folder(raw_paths: Iterable[bytes]) -> str:
    """Return the innermost folder that holds all these files, as their own system would write it, or ""."""
    files = [paths.in_its_own_terms(paths.decoded(raw)) for raw in raw_paths]
    folders = files[0].parents if files else []
    return next((str(folder) for folder in folders if all(folder in file.parents for file in files)), "")


# In the order of the table's columns.
SORT_KEYS: list[Callable[[TrackRow], Any]] = [
    lambda row: text.natural(row.title),
    lambda row: text.natural(row.artist),
    lambda row: text.natural(row.album),
    lambda row: row.duration_s,
    lambda row: row.codec,
    lambda row: row.raw_path,
]


class Catalogue:
    """All tracks as rows that can be searched and sorted.

    A window waits while Python frees or sorts in one go, which for 100,000 tracks would be felt. So the rows that have
    not changed are taken over from the catalogue `before`, and sorting is done in runs.
    """

    def __init__(self, database: Database, before: "Catalogue | None" = None) -> None:
        places = {row.track_id: place for place, row in enumerate(before.rows)} if before else {}
        self.rows: list[TrackRow] = []
        words: list[str] = []
        with database.read() as connection:  # An import cannot commit meanwhile, so the folding comes afterwards.
            for values in tracks.listing(connection):
                if before and (place := places.get(values[0])) is not None and before.rows[place] == values:
                    self.rows.append(before.rows[place])
                    words.append(before._words[place])
                else:
                    self.rows.append(TrackRow(*values))
                    words.append("")
        self._words: list[str] = [
            known or text.searchable(f"{row.title}\n{row.artist}\n{row.album}\n{row.file_name}")
            for row, known in zip(self.rows, words, strict=True)
        ]
        self._orders: dict[int, list[int]] = {}

    def view(self, search: str, column: int, descending: bool, only: set[bytes] | None = None) -> list[TrackRow]:
        """Return the rows that hold every word of `search`, and whose path is among `only` if that is given."""
        if column not in self._orders:
            keys = [SORT_KEYS[column](row) for row in self.rows]
            every = range(len(keys))
            key = keys.__getitem__
            runs = [sorted(every[first : first + _RUN_ROWS], key=key) for first in every[::_RUN_ROWS]]
            self._orders[column] = list(heapq.merge(*runs, key=key))
        numbers = self._orders[column][:: -1 if descending else 1]
        for word in text.searchable(search).split():
            numbers = [number for number in numbers if word in self._words[number]]
        return [self.rows[n] for n in numbers if only is None or self.rows[n].raw_path in only]

    def missing(self, progress: Progress) -> set[bytes]:
        gone = set()
        for row in self.rows:
            progress(BUSY)
            if is_missing(row.raw_path):
                gone.add(row.raw_path)
        return gone
