"""Finds the tracks that share sound with a track, by looking its own stored windows up in the index."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.matching import candidates, overlap, probing, tuning
from fingerprint_app.matching.clip import Cells, shifted
from fingerprint_app.matching.overlap import Overlap, Sound
from fingerprint_app.matching.screening import screen
from fingerprint_app.storage import fingerprints
from fingerprint_app.storage.index import Index, Probes

_BANDS = (0, -1, 1)  # One is 2.9% of speed.

Anchor = tuple[int, float]  # A dense frame of ours, and where it may lie in the other track.


def overlaps(index: Index, track_id: int, only: int | None = None) -> dict[int, Overlap]:
    """Return how a track lies in each longer one that shares much of it, or in `only` that one."""
    stored, own_rank, found = fingerprints.get(index.connection, track_id), rank(index, track_id), {}
    ours = Sound(stored.dense)
    anchors = _anchors(index, stored.windows, ours, lambda n: only in (None, n) and rank(index, n) > own_rank)
    for other_id, some in anchors.items():
        if shared := _measured(ours, Sound(fingerprints.dense_frames(index.connection, other_id)), some):
            found[other_id] = shared
    return found


def between(index: Index, a: int, b: int) -> Overlap | None:
    shorter, longer = sorted((a, b), key=lambda track_id: rank(index, track_id))
    return overlaps(index, shorter, longer).get(longer)


def rank(index: Index, track_id: int) -> tuple[int, int]:
    """Order tracks by their length, and equals by their age."""
    return index.layout.windows_of(track_id), -track_id


def _anchors(
    index: Index, windows: np.ndarray, ours: Sound, is_wanted: Callable[[int], bool]
) -> dict[int, list[Anchor]]:
    """Probe with a few short passages, within each of which another speed hardly bends the line."""
    rows_a_window, anchors = p.WINDOW_HOP_FRAMES // p.DENSE_HOP_FRAMES, defaultdict[int, list[Anchor]](list)
    usable = binarize.filled(windows)
    usable = usable[ours.heard.take(usable * rows_a_window, mode="clip")]
    for share in np.array_split(usable, min(tuning.COPY_PASSAGES, len(usable) // tuning.COPY_WINDOWS + 1)):
        passage = share[max(len(share) - tuning.COPY_WINDOWS, 0) // 2 :][: tuning.COPY_WINDOWS]
        if not len(passage):
            continue
        passage, hashing = (
            passage[passage < passage[0] + 2 * tuning.COPY_WINDOWS],
            index.layout.hashing.first(tuning.COPY_TABLES),
        )
        first, end = int(passage[0]) * rows_a_window, (int(passage[-1]) + 2) * rows_a_window
        frames = (passage - passage[0]) * p.WINDOW_HOP_FRAMES
        probes = Probes.joined([probing.exact(hashing, frames, _moved(windows[passage], bands)) for bands in _BANDS])
        lines = candidates.best_lines(index, probes, tuning.COPY_HITS, tuning.COPY_LINES)
        lines = lines[
            (lines["score"] >= tuning.COPY_VOTES) & np.fromiter(map(is_wanted, lines["track_id"].tolist()), bool)
        ]
        for other_id, offset in _screened(index, binarize.signs(ours.dense[first:end]), lines):
            anchors[other_id].append(((first + end) // 2, (end - first) // 2 + offset / p.DENSE_HOP_FRAMES))
    return anchors


def _screened(index: Index, signs: np.ndarray, lines: np.ndarray) -> Iterator[tuple[int, float]]:
    """Yield the track and the offset of the best few lines on which a passage is like another, at any pitch."""
    beliefs, lines = signs.repeat(p.DENSE_HOP_FRAMES, axis=0), lines.repeat(len(_BANDS))
    lines["pitch"] = np.resize(_BANDS, len(lines))  # Here it counts bands.
    lines = screen(index, lambda bands: Cells(shifted(beliefs, round(bands)), beliefs), lines)
    taken = defaultdict[int, list[float]](list)
    for track_id, offset in lines[lines["score"] >= tuning.COPY_QUICK_SCORE][["track_id", "offset"]].tolist():
        if len(taken[track_id]) < tuning.COPY_LINES_A_TRACK and all(abs(offset - n) > 8 for n in taken[track_id]):
            taken[track_id].append(offset)
            yield track_id, offset


def _moved(cells: np.ndarray, bands: int) -> np.ndarray:
    moved = cells % p.BANDS + bands
    return np.where((cells >= 0) & (moved >= 0) & (moved < p.BANDS), cells + bands, -1).astype(np.int16)


def _measured(ours: Sound, theirs: Sound, anchors: list[Anchor]) -> Overlap | None:
    tried = [(*overlap.anchored(ours, theirs, *anchor), anchor[0]) for anchor in anchors]
    followed: list[overlap.Line] = []
    for similarity, line, row in sorted(tried, key=lambda one: -one[0]):
        is_new = all(abs(known.theirs(row) - line.theirs(row)) > 3 for known in followed)
        if similarity >= tuning.SHARED_SIMILARITY and is_new:
            followed.append(overlap.followed(ours, theirs, line, row))
    return overlap.judge(ours, theirs, followed + overlap.side_by_side(ours, theirs)) if followed else None
