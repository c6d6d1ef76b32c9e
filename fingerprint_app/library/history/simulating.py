"""Feeds a count-min sketch of its own with made-up queries, to watch collisions happen. Nothing is stored."""

from collections import Counter
from pathlib import Path

import numpy as np

from fingerprint_app.library.history import counting
from fingerprint_app.records import Track
from fingerprint_app.sketches.count_min import CountMin
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db import settings
from fingerprint_app.storage.db.database import Database

_ITEMS = 2_000  # Ten for each counter in a row of the default sketch. Made-up tracks fill up a smaller library.


class Simulation:
    """A stream of made-up queries.

    The nth most popular track is asked for 1/n as often as the first, as in real charts.
    """

    def __init__(self, database: Database, seed: int = 0) -> None:
        with database.read() as connection:
            own = [tracks.get(connection, track_id) for track_id in tracks.ids(connection)[:_ITEMS]]
            self._sketch = CountMin(settings.get(connection, "epsilon"), settings.get(connection, "delta"))
        self._rng = np.random.default_rng(seed)
        self._true = Counter[int]()
        self._tracks = {track.track_id: track for track in own if track}
        order = self._rng.permutation(list(self._tracks)).tolist()
        first = max(self._tracks, default=0) + 1
        self._order = np.array([*order, *range(first, first + _ITEMS - len(order))], np.int64)

    def ask(self, queries: int) -> None:
        weights = 1 / np.arange(1, _ITEMS + 1)
        counts = self._rng.multinomial(queries, weights / weights.sum())
        for track_id, count in zip(self._order[counts > 0].tolist(), counts[counts > 0].tolist(), strict=True):
            self._sketch.add(track_id, count)
            self._true[track_id] += count

    def ranking(self, limit: int) -> counting.Ranking:
        names = {track_id: self._tracks.get(track_id) or _made_up(track_id) for track_id in self._true}
        return counting.ranked(self._sketch, dict(self._true), limit, names)


def _made_up(track_id: int) -> Track:
    title = f"Made-up track {track_id}"
    return Track(track_id=track_id, path=Path(), title=title, artist="", album="", duration_s=0, codec="", size_bytes=0)
