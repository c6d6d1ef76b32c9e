"""The library's tracks: as records, and as light rows that can be searched and sorted."""

import functools
import heapq
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fingerprint_app import text
from fingerprint_app.locations import is_missing
from fingerprint_app.progress import BUSY, Progress, no_progress
from fingerprint_app.records import NAME_FIELDS, Track
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db import paths
from fingerprint_app.storage.db.database import Database

_RUN_ROWS = 10_000
_REPORTED_ROWS = 50
T = TypeVar("T")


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
    album_artist: str
    track_number: int | None
    disc_number: int | None
    year: int | None
    isrc: str
    untitled: bool
    genre: str
    side: str

    @property
    def track(self) -> Track:
        return tracks.from_row(self)

    @property
    def words(self) -> str:
        """All that a search looks in."""
        numbers = f"{self.year or ''}\n{self.side}{self.track_number or ''}\n{self.disc_number or ''}\n{self.isrc}"
        names = f"{self.title}\n{self.artist}\n{self.album}\n{self.album_artist}\n{self.genre}"
        return text.searchable(f"{names}\n{numbers}\n{self.codec}\n{paths.decoded(self.raw_path)}")

    @property
    def folder(self) -> str:
        return paths.decoded(self.raw_path).removesuffix(self.file_name)[:-1]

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


def shared_names(rows: Sequence[TrackRow]) -> dict[str, str | None]:
    """Return each field as all these tracks have it, or None where they differ."""
    shared: dict[str, str | None] = {}
    for name in NAME_FIELDS:
        value = operator.attrgetter(name, "side") if name == "track_number" else operator.attrgetter(name)
        shared[name] = rows[0].track.as_text(name) if len(set(map(value, rows))) == 1 else None
    return shared


@functools.lru_cache(maxsize=1 << 15)
def _natural(words: str) -> str:
    """Artists, albums and folders come many times."""
    return text.natural(words)


def _on_its_album(row: TrackRow) -> str:
    return f"{_natural(row.album)}\0{row.disc_number or 0:04}{row.side}{row.track_number or 0:04}"


# By the name of a row's field. Tracks that tie stand as on their albums.
SORT_KEYS: dict[str, Callable[[TrackRow], Any]] = {
    "title": lambda row: text.natural(row.title),
    "artist": lambda row: f"{_natural(row.artist)}\0{_on_its_album(row)}",
    "album": _on_its_album,
    "album_artist": lambda row: f"{_natural(row.album_artist)}\0{_on_its_album(row)}",
    "track_number": lambda row: f"{row.side}{row.track_number or 0:04}",
    "disc_number": lambda row: row.disc_number or 0,
    "year": lambda row: f"{row.year or 0:04}{_on_its_album(row)}",
    "isrc": lambda row: row.isrc,
    "genre": lambda row: f"{_natural(row.genre)}\0{_on_its_album(row)}",
    "duration_s": lambda row: row.duration_s,
    "codec": lambda row: row.codec,
    "size_bytes": lambda row: row.size_bytes,
    "file_name": lambda row: text.natural(row.file_name),
    "folder": lambda row: _natural(row.folder),
}


def with_words(database: Database, search: str) -> list[Track]:
    """Return the tracks that have every word in some field or in their path. Case and accents do not count."""
    wanted = text.searchable(search).split()
    with database.read() as connection:
        rows = [TrackRow(*values) for values in tracks.listing(connection)]
    return [row.track for row in rows if not wanted or all(map(row.words.__contains__, wanted))]


class Catalogue:
    """All tracks as rows that can be searched and sorted.

    A window waits while Python frees or sorts in one go, which for 100,000 tracks would be felt. So the rows that have
    not changed are taken over from the catalogue `before`, and sorting is done in runs.
    """

    def __init__(self, database: Database, before: "Catalogue | None" = None, progress: Progress = no_progress) -> None:
        places = {row.track_id: place for place, row in enumerate(before.rows)} if before else {}
        self.rows: list[TrackRow] = []
        words: list[str] = []
        with database.read() as connection:  # An import cannot commit meanwhile, so the folding comes afterwards.
            for values in _reporting(tracks.listing(connection), progress):
                if before and (place := places.get(values[0])) is not None and before.rows[place] == values:
                    self.rows.append(before.rows[place])
                    words.append(before._words[place])
                else:
                    self.rows.append(TrackRow(*values))
                    words.append("")
        pairs = _reporting(zip(self.rows, words, strict=True), progress)
        self._words: list[str] = [known or row.words for row, known in pairs]
        self._orders: dict[str, np.ndarray] = {}

    def view(self, search: str, field: str, *, descending: bool, only: set[bytes] | None = None) -> list[TrackRow]:
        """Return the rows that hold every word of `search`, and whose path is among `only` if that is given."""
        numbers = self.order(field)[:: -1 if descending else 1].tolist()
        for word in text.searchable(search).split():
            numbers = [number for number in numbers if word in self._words[number]]
        return [self.rows[n] for n in numbers if only is None or self.rows[n].raw_path in only]

    def order(self, field: str, progress: Progress = no_progress) -> np.ndarray:
        """Return the rows' numbers, sorted by a field. It is worked out once."""
        if field not in self._orders:
            keys = list(map(SORT_KEYS[field], _reporting(self.rows, progress)))
            every = range(len(keys))
            key = keys.__getitem__
            runs = [sorted(every[first : first + _RUN_ROWS], key=key) for first in every[::_RUN_ROWS]]
            self._orders[field] = np.fromiter(_reporting(heapq.merge(*runs, key=key), progress), np.int32, len(keys))
        return self._orders[field]

    def missing(self, progress: Progress) -> set[bytes]:
        return {row.raw_path for row in _reporting(self.rows, progress) if is_missing(row.raw_path)}


def _reporting(items: Iterable[T], progress: Progress) -> Iterator[T]:
    for number, item in enumerate(items):
        if not number % _REPORTED_ROWS:
            progress(BUSY)
        yield item
