"""Finds copies of a recording by looking each track's own fingerprints up in the index."""

from dataclasses import dataclass

import numpy as np

from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.matching.candidates import Ballot
from fingerprint_app.matching.verification import strongest_stretch
from fingerprint_app.storage import fingerprints
from fingerprint_app.storage.index import Index

_PROBES = 300  # Spread over the track. A copy of half of it meets hundreds of their keys.
_HITS_PER_PROBE = 200
_LINES = 200
_LINES_PER_TRACK = 3  # A track that repeats itself fits its copy in several places, and best in one.
_LEAST_VOTES = 8.0
_LEAST_SHARE = 0.5  # Of the shorter track.
_LEAST_FRAMES = 12
# Copies agree on 0.6 or more even a frame apart, at a low bit rate. Another performance stays well below.
_LEAST_SIMILARITY = 0.45
_EDGE_SIMILARITY = 0.3


@dataclass(frozen=True)
class Overlap:
    """The stretch that two tracks share, in seconds."""

    track_id: int
    other_id: int
    start_s: float
    other_start_s: float
    length_s: float
    similarity: float


def overlaps(index: Index, track_id: int) -> list[Overlap]:
    """Return the tracks that hold at least half of this one, or half of which this one holds."""
    ours = fingerprints.get(index.connection, track_id)
    usable = np.flatnonzero(ours.windows[:, 0] >= 0)
    if ours.is_silent:
        return []
    probes = usable[:: -(-len(usable) // _PROBES)]
    buckets = index.look_up(ours.windows[probes], budget=_HITS_PER_PROBE * len(probes))
    lines = Ballot(index, buckets).count(slice(None), probes * p.WINDOW_HOP_FRAMES, 1.0, _LINES)
    lines = lines[(lines["track_id"] != track_id) & (lines["score"] >= _LEAST_VOTES)]
    found = []
    for other_id in np.unique(lines["track_id"]).tolist():
        theirs = fingerprints.get(index.connection, other_id).dense
        offsets = lines["offset"][lines["track_id"] == other_id][:_LINES_PER_TRACK] // p.DENSE_HOP_FRAMES
        # Both tracks have a window only every second dense frame, so a vote can be a dense frame off.
        shifts = {int(offset) + step for offset in offsets for step in (-1, 0, 1)}
        _, start, shift, frames, similarity = max(_shared(ours.dense, theirs, shift) for shift in shifts)
        shorter = min(np.count_nonzero(binarize.loudness_steps(dense)) for dense in (ours.dense, theirs))
        if similarity >= _LEAST_SIMILARITY and frames >= max(_LEAST_SHARE * shorter, _LEAST_FRAMES):
            seconds = (n * p.DENSE_HOP_FRAMES * p.FRAME_S for n in (start, start + shift, frames))
            found.append(Overlap(track_id, other_id, *seconds, similarity))  # type: ignore[call-arg]
    return found


def groups(pairs: list[Overlap]) -> list[list[int]]:
    """Join the tracks that are linked by overlaps, directly or through others."""
    group_of: dict[int, set[int]] = {}
    for pair in pairs:
        joined = group_of.get(pair.track_id, {pair.track_id}) | group_of.get(pair.other_id, {pair.other_id})
        group_of.update(dict.fromkeys(joined, joined))
    return sorted(sorted(group) for first, group in group_of.items() if first == min(group))


def _shared(ours: np.ndarray, theirs: np.ndarray, shift: int) -> tuple[float, int, int, int, float]:
    """Return the strength, start, shift, length and similarity of the best stretch at one shift."""
    first, last = max(0, -shift), min(len(ours), len(theirs) - shift)
    if last <= first:
        return 0.0, 0, shift, 0, 0.0
    a, b = ours[first:last], theirs[first + shift : last + shift]
    differing = a ^ b
    differing[:, -1] &= 0xF0
    audible = (binarize.loudness_steps(a) > 0) & (binarize.loudness_steps(b) > 0)
    agreement = (1 - 2 / p.BANDS * np.bitwise_count(differing.view(np.uint16)).sum(axis=1)) * audible
    gains = agreement - _EDGE_SIMILARITY * audible
    run = strongest_stretch(gains)
    similarity = agreement[run].sum() / max(np.count_nonzero(audible[run]), 1)
    return float(gains[run].sum()), first + run.start, shift, run.stop - run.start, float(similarity)
