"""Scans a recording for what was heard before it, and links each such stretch to one earlier airing.

One link is enough, since airings that are linked by way of others come together later. So no pairs are enumerated.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.stream import Fingerprint
from fingerprint_app.matching.alignment import Horizon
from fingerprint_app.matching.repeats import songs
from fingerprint_app.matching.scan import scanning
from fingerprint_app.matching.stages import Effort
from fingerprint_app.storage.catalog import fingerprints
from fingerprint_app.storage.db.database import Connection, Database

ROW_S = p.DENSE_HOP_FRAMES * p.FRAME_S
WINDOW_S = p.WINDOW_HOP_FRAMES * p.FRAME_S
SHORTEST_LINK_S = 0.7  # Too short for a sound, but it may be what a file's end has left of one.
_LEAST_LAG_FRAMES = 55  # A sound lasts 2 s, so it cannot come again much sooner.
QUIET_STEPS = 6  # 36 dB below a stretch's usual level. The pauses around two airings are alike, and part of neither.
_KNOWN_SIMILARITY = 0.7  # An airing that is so like an earlier one adds nothing to the index.
_CODA_S = 30.0  # Of a song, before its first repeat and after its last.
_EDGE_SHARE = 0.45  # A link ends where the agreement falls below this share of its usual.
_EDGE_ROWS, _REACH_ROWS, _HOLE_ROWS = 20, 1_000, 20  # How far in and out an edge is sought, and what it does not cross.
_SAME_TAKE_SIMILARITY = 0.85
_FAINT_SIMILARITY = 0.4
_STEADY_ROWS = 16  # A sound that does not change for a second is hum or a tone.


@dataclass(frozen=True, slots=True)
class Link:
    """A stretch that was heard before.

    `length_s` of a recording from `start_s` on are the other one's from `other_start_s`. `continuity` is how much what
    lies between the two sounds like the same song. An inner link joins a chorus or a loop to itself, within one play.
    """

    recording: int
    start_s: float
    other: int
    other_start_s: float
    length_s: float
    similarity: float
    continuity: float = 0.0

    @property
    def is_inner(self) -> bool:
        return self.songlike >= songs.SURE_CONTINUITY

    @property
    def songlike(self) -> float:
        """How much the link looks like a chorus within one song.

        A chorus is mixed a little differently each time, and an advert is not.
        """
        if not self.continuity or self.similarity <= _FAINT_SIMILARITY:
            return self.continuity
        return self.continuity + max(_SAME_TAKE_SIMILARITY - self.similarity, 0)


def find(store: Database, recording: int, samples: Iterable[np.ndarray]) -> Iterator[Link]:
    """Yield the links from one recording to earlier sound.

    The store's tracks are the recordings, in order, with this one among them.
    """
    with store.read() as connection:
        own = fingerprints.get(connection, recording)
    horizon = Horizon(recording, -_LEAST_LAG_FRAMES)
    for piece in scanning.scan([store], samples, effort=lambda: Effort.PLAIN, horizon=horizon):
        found = piece.finding
        middle = (piece.finding.start + piece.finding.end) / 2
        start_s, end_s = found.start * p.FRAME_S, found.end * p.FRAME_S
        other_start_s = start_s + (found.alignment.track_frame(middle) - middle) * p.FRAME_S
        rough = Link(recording, start_s, found.alignment.track_id, other_start_s, end_s - start_s, found.similarity)
        with store.read() as connection:
            link = _exact(connection, own, rough)
        if link:
            yield link


def _exact(connection: Connection, own: Fingerprint, link: Link) -> Link | None:
    """Widen or narrow a link to all that its two sides share.

    A piece ends where another line does as well, or goes on while it may be heard. A link is all that is shared.
    """
    first, end = round(link.start_s / ROW_S), min(round((link.start_s + link.length_s) / ROW_S), len(own.dense))
    low = max(first - _REACH_ROWS, 0)
    ahead_s = link.other_start_s - link.start_s
    ours = own.dense[low : end + _REACH_ROWS]
    cells = agreement(
        ours, fingerprints.stretch(connection, link.other, math.floor(low + ahead_s / ROW_S), len(ours) + 1)
    )
    rows = cells.sum(axis=1) / (np.abs(cells).sum(axis=1) + 1)
    steps = binarize.loudness_steps(ours).astype(np.int64)
    first, end, inset = first - low, end - low, min(_EDGE_ROWS, (end - first) // 3)
    is_heard = steps > max(np.percentile(steps[first:end], 90) - QUIET_STEPS, 0) if end > first else steps < 0
    if not is_heard[first:end].any() or (usual := float(np.median(rows[first:end][is_heard[first:end]]))) <= 0:
        return None
    gains = np.where(is_heard, rows / usual - _EDGE_SHARE, -_EDGE_SHARE / 4)
    first, end = first + inset - _reach(gains[: first + inset][::-1]), end - inset + _reach(gains[end - inset :])
    start_s = (low + first) * ROW_S
    length_s = (end - first) * ROW_S
    if length_s < SHORTEST_LINK_S or (link.other == link.recording and -ahead_s < SHORTEST_LINK_S):
        return None
    goes_on = songs.continuity(own, start_s + ahead_s, start_s, length_s) if link.other == link.recording else 0
    return replace(link, start_s=start_s, other_start_s=start_s + ahead_s, length_s=length_s, continuity=goes_on)


def _reach(gains: np.ndarray) -> int:
    """Return how many of the first gains make the largest sum, with no long hole among them."""
    sums = np.concatenate([[0], gains.cumsum()])
    is_past_a_hole = np.maximum.accumulate(np.maximum.accumulate(sums) - sums) > _HOLE_ROWS * _EDGE_SHARE
    return int(sums[~is_past_a_hole].argmax())


def within_plays(links: list[Link]) -> list[Link]:
    """Mark more links as inner ones.

    Inner links show how far a song reaches. A doubtful link within that reach is an inner one too.
    """
    plays = defaultdict[int, list[list[float]]](list)
    for link in sorted(
        (link for link in links if link.is_inner and link.similarity > _FAINT_SIMILARITY),
        key=lambda link: link.other_start_s,
    ):
        spans = plays[link.recording]
        end_s = link.start_s + link.length_s
        if spans and link.other_start_s < spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], end_s)
        else:
            spans.append([link.other_start_s, end_s])

    def is_inside(link: Link) -> bool:
        first, again = (
            {
                n
                for n, (start_s, end_s) in enumerate(plays[link.recording])
                if start_s - _CODA_S - link.length_s < at_s < end_s + _CODA_S
            }
            for at_s in (link.other_start_s, link.start_s)
        )
        least = songs.POSSIBLE_CONTINUITY if first & again else songs.LIKELY_CONTINUITY if first or again else 1
        return bool(link.continuity) and link.songlike > least

    return [replace(link, continuity=1) if is_inside(link) else link for link in links]


def without_tones(sound: Fingerprint) -> Fingerprint:
    """Make silence of what does not change, which is the same wherever it is heard."""
    windows = sound.windows.copy()
    dense = sound.dense.copy()
    edges = np.flatnonzero(np.diff(~sound.lively, prepend=False, append=False)).reshape(-1, 2)
    for first, end in edges[np.diff(edges).ravel() >= _STEADY_ROWS].tolist():
        dense[first:end] = 0
        windows[max(first // 2 - 2, 0) : end // 2] = -1
    return Fingerprint(windows, dense)


def still_new(windows: np.ndarray, links: Iterable[Link]) -> np.ndarray:
    """Return a recording's windows without those of what is known. So a jingle's buckets do not grow as it is aired."""
    new = windows.copy()
    for link in links:
        if link.similarity > _KNOWN_SIMILARITY and not link.is_inner:
            new[round(link.start_s / WINDOW_S) : round((link.start_s + link.length_s) / WINDOW_S)] = -1
    return new


def agreement(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Return +1, -1 or 0 for each of our cells. Each frame lies between two of theirs, which must share the cell."""
    signs = binarize.signs(theirs)
    return np.asarray(binarize.signs(ours) * (signs[1:] + signs[:-1]) / 2)
