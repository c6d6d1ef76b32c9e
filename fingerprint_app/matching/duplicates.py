"""Finds the tracks that share sound with a track, by looking its own stored windows up in the index."""

from collections import defaultdict

import numpy as np

from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.matching import candidates, overlap, probing, tuning
from fingerprint_app.matching.overlap import Overlap, Sound
from fingerprint_app.storage import fingerprints
from fingerprint_app.storage.index import Index, Probes

Anchor = tuple[int, float]  # A dense frame of ours, and where it may lie in the other track.


def overlaps(index: Index, track_id: int, only: int | None = None) -> dict[int, Overlap]:
    """Return how a track lies in each longer one that shares much of it, or in `only` that one."""
    stored, found = fingerprints.get(index.connection, track_id), {}
    ours, own_rank = Sound(stored.dense), rank(index, track_id)
    for other_id, anchors in _anchors(index, stored.windows, ours).items():
        if only in (None, other_id) and rank(index, other_id) > own_rank:
            theirs = Sound(fingerprints.dense_frames(index.connection, other_id))
            if shared := _measured(ours, theirs, anchors):
                found[other_id] = shared
    return found


def between(index: Index, a: int, b: int) -> Overlap | None:
    shorter, longer = sorted((a, b), key=lambda track_id: rank(index, track_id))
    return overlaps(index, shorter, longer).get(longer)


def rank(index: Index, track_id: int) -> tuple[int, int]:
    """Order tracks by their length, and equals by their age."""
    return index.layout.windows_of(track_id), -track_id


def _anchors(index: Index, windows: np.ndarray, ours: Sound) -> dict[int, list[Anchor]]:
    """Probe with a few short passages, within each of which another speed hardly bends the line."""
    rows_a_window, anchors = p.WINDOW_HOP_FRAMES // p.DENSE_HOP_FRAMES, defaultdict[int, list[Anchor]](list)
    usable = binarize.filled(windows)
    usable = usable[ours.heard.take(usable * rows_a_window, mode="clip")]
    for share in np.array_split(usable, min(tuning.COPY_PASSAGES, len(usable) // tuning.COPY_WINDOWS + 1)):
        passage = share[max(len(share) - tuning.COPY_WINDOWS, 0) // 2 :][: tuning.COPY_WINDOWS]
        if not len(passage):
            continue
        frames, row = passage * p.WINDOW_HOP_FRAMES, int(passage[len(passage) // 2]) * rows_a_window
        probes = Probes.joined(
            [probing.exact(index.layout.hashing, frames, _moved(windows[passage], bands)) for bands in (0, -1, 1)]
        )
        lines = candidates.best_lines(index, probes, tuning.COPY_HITS, tuning.COPY_LINES)
        lines = lines[lines["score"] >= tuning.COPY_VOTES]
        for other_id in np.unique(lines["track_id"]).tolist():
            offsets = lines["offset"][lines["track_id"] == other_id][: tuning.COPY_LINES_A_TRACK]
            anchors[other_id] += [(row, row + offset / p.DENSE_HOP_FRAMES) for offset in offsets.tolist()]
    return anchors


def _moved(cells: np.ndarray, bands: int) -> np.ndarray:
    """A band is 2.9% of speed."""
    moved = cells % p.BANDS + bands
    return np.where((cells >= 0) & (moved >= 0) & (moved < p.BANDS), cells + bands, -1).astype(np.int16)


def _measured(ours: Sound, theirs: Sound, anchors: list[Anchor]) -> Overlap | None:
    row = anchors[0][0]  # Most copies start together, however often their music repeats.
    anchors = [*anchors, (row, float(row + theirs.heard.argmax() - ours.heard.argmax()))]
    tried = [(*overlap.anchored(ours, theirs, *anchor), anchor[0]) for anchor in anchors]
    lines: list[overlap.Line] = []
    for similarity, line, row in sorted(tried, key=lambda one: -one[0]):
        is_new = all(abs(known.theirs(row) - line.theirs(row)) > 3 for known in lines)
        if similarity >= tuning.SHARED_SIMILARITY and is_new:
            lines.append(overlap.followed(ours, theirs, line, row))
    return overlap.judge(ours, theirs, lines) if lines else None
