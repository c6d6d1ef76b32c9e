"""Records look-ups, and ranks tracks by their estimates in a count-min sketch."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from fingerprint_app import text
from fingerprint_app.errors import LibraryError
from fingerprint_app.records import CountedTrack, Identification, Match, Track
from fingerprint_app.sketches.count_min import CountMin
from fingerprint_app.storage.catalog import history, tracks
from fingerprint_app.storage.catalog.history import HistoryEntry
from fingerprint_app.storage.db import settings
from fingerprint_app.storage.db.database import Connection, Database

# On a handful of queries εN is below 1, so that every track would be a heavy hitter.
_FEWEST_QUERIES = 20
_FEWEST_OF_A_HEAVY_HITTER = 5


@dataclass(frozen=True)
class Ranking:
    """The most-queried tracks, and the sketch that ranked them.

    `true` has every track's exact count, from the history, and `names` the tracks themselves, as far as they are known.
    `trend` is each track's count in the last week, less that in the week before. The `uncounted` look-ups have no
    track, and so are not in the sketch.
    """

    sketch: CountMin
    tracks: list[CountedTrack]
    true: Mapping[int, int]
    names: Mapping[int, Track]
    trend: Mapping[int, int] = field(default_factory=dict)
    uncounted: int = 0

    def in_a_sketch_of(self, width: int, depth: int) -> "Ranking":
        """Return the ranking that the same history would give in another sketch. Nothing is stored."""
        sketch = CountMin.with_shape(depth, width)
        sketch.add_all(self.true)
        return replace(
            ranked(sketch, self.true, len(self.tracks), self.names), trend=self.trend, uncounted=self.uncounted
        )

    def sharing(self, track_id: int) -> list[list[int]]:
        """Return, for each row of the sketch, the other tracks on this track's counter, the most queried first."""
        others = sorted(self.true.keys() - {track_id}, key=lambda other: -self.true[other])
        is_shared = self.sketch.columns(others) == self.sketch.columns([track_id])
        return [[others[number] for number in np.flatnonzero(row)] for row in is_shared]

    @property
    def largest_error(self) -> int:
        return int((self.sketch.estimates(list(self.true)) - list(self.true.values())).max(initial=0))


def record(databases: Sequence[Database], clip: str, result: Identification) -> Identification:
    """Count a look-up in the library that answered it. If that fails, the answer stands, with a warning."""
    best = result.best
    database = next((d for d in databases if best and d.path == best.library), databases[0])
    if database.read_only:
        return result
    at = datetime.now().astimezone().isoformat(timespec="seconds")
    entry = HistoryEntry(secrets.token_bytes(16), at, text.one_line(clip), None, "", "", "", None)

    def add(connection: Connection) -> None:
        if settings.get(connection, "history"):
            history.add(connection, [_answered(connection, entry, best) if best else entry])

    try:
        database.write_soon(add)
    except LibraryError as error:
        return replace(result, warning=f"the look-up was not added to the history: {error}")
    return replace(result, history_id=entry.uid.hex())


def correct(database: Database, result: Identification) -> Identification:
    """Give a miss in the history the answer that came later."""
    database.catch_up()
    if result.history_id and not database.read_only:
        with database.write() as connection:
            for entry in history.delete(connection, [bytes.fromhex(result.history_id)]):
                history.add(connection, [_answered(connection, entry, result.matches[0])])
    return result


def _answered(connection: Connection, entry: HistoryEntry, best: Match) -> HistoryEntry:
    track_id = best.track_id if tracks.get(connection, best.track_id) else None
    return replace(
        entry,
        track_id=track_id,
        title=best.title,
        artist=best.artist,
        grade=best.grade.value,
        position_s=best.track_start_s,
    )


def ranked(sketch: CountMin, true: Mapping[int, int], limit: int, names: Mapping[int, Track]) -> Ranking:
    """Order tracks by the sketch's estimates. Their `true` counts only stand beside those."""
    heavy = set(sketch.heavy_hitters(list(true))) if sketch.total >= _FEWEST_QUERIES else set()
    counts = sorted(zip((-sketch.estimates(list(true))).tolist(), true, strict=True))[:limit]
    found = [
        CountedTrack(
            **vars(names[track_id]),
            count=-count,
            error_bound=round(sketch.error_bound, 6),
            heavy_hitter=track_id in heavy and -count >= _FEWEST_OF_A_HEAVY_HITTER,
            true_count=true[track_id],
            delta=sketch.delta,
        )
        for count, track_id in counts
        if track_id in names
    ]
    return Ranking(sketch, found, true, names)
