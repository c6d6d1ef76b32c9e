"""`Library.history`: the past look-ups, and the count-min sketch of their tracks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

from fingerprint_app import text
from fingerprint_app.library.export import saving
from fingerprint_app.library.history import counting
from fingerprint_app.library.history.counting import Ranking
from fingerprint_app.library.history.simulating import Simulation
from fingerprint_app.library.log import reading
from fingerprint_app.records import Identification
from fingerprint_app.sketches.count_min import PRIME, CountMin
from fingerprint_app.storage.catalog import history, tracks
from fingerprint_app.storage.catalog.history import HistoryEntry
from fingerprint_app.storage.db import settings
from fingerprint_app.storage.db.database import Connection, Database

__all__ = ["PRIME", "History", "HistoryEntry", "Latest", "Ranking", "Simulation"]

EPSILONS = (0.0005, 0.9)
DELTAS = (0.0001, 0.5)


@dataclass(frozen=True)
class Latest:
    """The latest `entries`, of `total`."""

    entries: list[HistoryEntry]
    total: int
    is_on: bool


class History:
    """Reads and changes a library's history."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def latest(self, limit: int = -1, words: str = "") -> Latest:
        """Return the latest entries that have all these words in their date, their clip or their answer."""
        wanted = text.searchable(words).split()
        self._database.catch_up()
        with self._database.read() as connection:
            is_on = bool(settings.get(connection, "history"))
            entries, total = history.entries(connection, -1 if wanted else limit), history.length(connection)
        if wanted:
            entries = [entry for entry in entries if all(map(_words(entry).__contains__, wanted))]
        return Latest(entries[: limit if limit >= 0 else None], total, is_on)

    def ranking(self, *, days: int | None = None, limit: int = 20, of_plays: bool = False) -> Ranking:
        """Rank the tracks of the last `days` days, today included, or of all time: by look-ups, or else by plays."""
        if limit < 0 or (days is not None and days < 1):
            raise ValueError("days must be 1 or more, and the limit cannot be negative")
        since = "" if days is None else (date.today() - timedelta(min(days, 15_000) - 1)).isoformat()
        self._database.catch_up()
        with self._database.read() as connection:
            if of_plays:  # A sketch is linear, so adding each track's total gives the same one as adding each play.
                sketch = CountMin(settings.get(connection, "epsilon"), settings.get(connection, "delta"))
                true = {
                    t.track_id: t.plays
                    for t in reading.totals(self._database, reading.Filter(since or None))
                    if t.track_id
                }
                sketch.add_all(true)
            else:
                sketch = history.sketch(connection, since)
                true = history.true_counts(connection, since)
            names = {track_id: track for track_id in true if (track := tracks.get(connection, track_id))}
            found = counting.ranked(sketch, true, limit, names)
            if of_plays:
                return found
            return replace(found, trend=_trend(connection), uncounted=history.uncounted(connection, since))

    def simulation(self) -> Simulation:
        return Simulation(self._database)

    def correct(self, result: Identification) -> None:
        """Give a miss in the history the answer that came later."""
        counting.correct(self._database, result)

    def resize(self, epsilon: float, delta: float) -> None:
        """Give the sketch new error targets. The history fills it again."""
        if not (EPSILONS[0] <= epsilon <= EPSILONS[1] and DELTAS[0] <= delta <= DELTAS[1]):
            raise ValueError(f"ε must be {EPSILONS[0]} to {EPSILONS[1]} and δ must be {DELTAS[0]} to {DELTAS[1]}")
        with self._database.write() as connection:
            settings.put(connection, epsilon=epsilon, delta=delta)
            history.recount(connection)

    def switch(self, *, is_on: bool) -> None:
        with self._database.write() as connection:
            settings.put(connection, history=int(is_on))

    def delete(self, uids: Sequence[bytes]) -> None:
        with self._database.write() as connection:
            history.delete(connection, uids)

    def clear(self) -> None:
        with self._database.write() as connection:
            history.clear(connection)

    def export(self, path: Path) -> None:
        saving.save(path, saving.history_csv(self.latest().entries))


def _words(entry: HistoryEntry) -> str:
    return text.searchable(f"{entry.at[:16]} {entry.clip} {entry.title} {entry.artist} {entry.grade or 'no match'}")


def _trend(connection: Connection) -> dict[int, int]:
    week, fortnight = (
        history.true_counts(connection, (date.today() - timedelta(days - 1)).isoformat()) for days in (7, 14)
    )
    return {track_id: 2 * week.get(track_id, 0) - count for track_id, count in fortnight.items()}
