"""Writes hidden segments, in bounded memory and short transactions: from the fingerprints, or by merging others."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.hashing import SIGNATURE_BITS, Hashing
from fingerprint_app.progress import Progress
from fingerprint_app.storage.catalog import fingerprints
from fingerprint_app.storage.db.transactions import Transactions
from fingerprint_app.storage.index import loads, segments
from fingerprint_app.storage.index.segments import GAP, IndexSegment, Row, WindowRange

Part = tuple[int, np.ndarray, np.ndarray]  # A table, some of its keys, and their postings.

POSTINGS_AT_ONCE = 1 << 19
_DERIVED_POSTINGS = 1 << 22  # The keys of a segment that is written straight from the fingerprints are all in memory.
_BYTES_A_COMMIT = 8 << 20


def counter(total: float, progress: Progress) -> Progress:
    """Return a function that takes the work done since it was last called."""
    done = 0.0

    def advance(more: float) -> None:
        nonlocal done
        done += more
        progress(min(done / max(total, 1), 1))

    return advance


def batches(places: Iterable[WindowRange], longest_span: int) -> Iterator[list[WindowRange]]:
    batch = list[WindowRange]()
    span = 0
    for place in places:
        if batch and span + place.windows + GAP > longest_span:
            yield batch
            batch = []
            span = 0
        batch.append(place)
        span += place.windows + GAP
    if batch:
        yield batch


def laid_out(database: Transactions, places: list[WindowRange]) -> np.ndarray:
    """Return the tracks' windows where their places put them, counted from the first one's."""
    windows = np.full((places[-1].first + places[-1].windows + GAP - places[0].first, p.SET_CELLS), -1, np.int16)
    for place in places:
        with database.read() as connection:
            own = fingerprints.windows(connection, place.track_id)[: place.windows]
        room = windows[place.first - places[0].first :][: len(own)]
        room[:] = own[: len(room)]
    return windows


def derive(
    database: Transactions, old: Sequence[WindowRange], hashing: Hashing, progress: Progress
) -> list[WindowRange]:
    """Index these tracks anew from their fingerprints, and return their places in the same order."""
    parts = list(batches(old, min(_DERIVED_POSTINGS // hashing.tables, segments.LONGEST_SPAN)))
    built = []
    sources = []
    for number, batch in enumerate(parts, 1):
        segment, places = _begin(database, batch, hashing.key_bits)
        tables = enumerate(hashing.postings(laid_out(database, places)))
        _write(database, segment, hashing, ((table, *entries) for table, entries in tables))
        progress(number / len(parts) / min(len(parts), 2))
        built += places
        sources.append(segment)
    if len(sources) == 1:
        return built
    return merge(database, sources, built, hashing, lambda share: progress((1 + share) / 2))


def merge(
    database: Transactions,
    sources: Sequence[IndexSegment],
    old: Sequence[WindowRange],
    hashing: Hashing,
    progress: Progress,
) -> list[WindowRange]:
    """Join segments, with only the postings of these places. Return the new places in the same order."""
    advance = counter(sum(place.windows for place in old), progress)
    built = []
    for batch in batches(old, segments.LONGEST_SPAN):
        segment, places = _begin(database, batch, hashing.key_bits)
        pairs: dict[int, list[tuple[WindowRange, WindowRange]]] = {}
        for was, new in zip(batch, places, strict=True):
            pairs.setdefault(was.segment_id, []).append((was, new))
        movers = [Mover(source, *zip(*pairs[source.id], strict=True)) for source in sources if source.id in pairs]
        _write(database, segment, hashing, _merged(database, segment, movers, hashing.tables, advance))
        built += places
    return built


class Mover:
    """Reads a segment's postings at their new positions, and drops those of the tracks that have none."""

    def __init__(self, segment: IndexSegment, old: Sequence[WindowRange], new: Sequence[WindowRange]) -> None:
        self._segment = segment
        facts = [
            (was.first, was.first + was.windows + GAP, now.first - was.first) for was, now in zip(old, new, strict=True)
        ]
        self._firsts, self._ends, self._shifts = np.array([(0, 0, 0), *facts], np.int64).T.copy()
        self._is_whole = sum(place.windows + GAP for place in old) == segment.span and np.ptp(self._shifts[1:]) == 0

    def entries(self, database: Transactions, keys: range) -> tuple[np.ndarray, np.ndarray]:
        with database.read() as connection:
            found, postings = segments.read_entries(connection, self._segment, keys)
        if self._is_whole and postings.max(initial=0) >> SIGNATURE_BITS < self._segment.span:
            postings += self._shifts[-1] << SIGNATURE_BITS
            return found, postings
        positions = postings >> SIGNATURE_BITS
        track = np.searchsorted(self._firsts, positions, "right") - 1
        is_kept = positions < self._ends[track]
        return found[is_kept], (postings + (self._shifts[track] << SIGNATURE_BITS))[is_kept]


def _merged(
    database: Transactions, segment: IndexSegment, movers: list[Mover], tables: int, advance: Progress
) -> Iterator[Part]:
    ranges = list(segment.key_ranges(tables, max(POSTINGS_AT_ONCE, 8_192 * len(movers))))
    for keys in ranges:
        with database.read():
            parts = [mover.entries(database, keys) for mover in movers]
        found, postings = map(np.concatenate, zip(*parts, strict=True))
        yield keys.start >> 32, found, postings
        advance(segment.span / len(ranges))


def _begin(database: Transactions, old: list[WindowRange], key_bits: int) -> tuple[IndexSegment, list[WindowRange]]:
    firsts = np.cumsum([0, *(place.windows + GAP for place in old)]).tolist()
    with database.write() as connection:
        segment = segments.start(connection, firsts[-1], key_bits, is_live=False)
    return segment, [
        replace(place, segment_id=segment.id, first=first) for place, first in zip(old, firsts, strict=False)
    ]


def _write(database: Transactions, segment: IndexSegment, hashing: Hashing, parts: Iterable[Part]) -> None:
    counted = loads.Counter(segment.span, segment.key_bits, hashing.tables)
    held: list[Row] = []
    size = 0
    for table, keys, postings in parts:
        counted.add(table, keys)
        rows = segments.rows(segment, table, keys, postings)
        held += rows
        size += sum([len(blob) for _, blob in rows])
        if size >= _BYTES_A_COMMIT:
            with database.write() as connection:
                segments.put_rows(connection, held)
            held = []
            size = 0
    with database.write() as connection:
        segments.put_rows(connection, held)
        counted.put(connection, segment.id)
