"""Finds copies of a recording by looking each track's own fingerprints up in the index."""

import functools
from dataclasses import dataclass

import numpy as np

from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.matching import candidates, probing, tuning
from fingerprint_app.matching.verification import strongest_stretch
from fingerprint_app.storage import fingerprints
from fingerprint_app.storage.index import Index


@dataclass(frozen=True)
class Overlap:
    """The stretch that two tracks share, in seconds."""

    track_id: int
    other_id: int
    start_s: float
    other_start_s: float
    length_s: float


def overlaps(index: Index, track_id: int) -> list[Overlap]:
    """Return the tracks that hold at least half of this one, or half of which this one holds."""
    ours = fingerprints.get(index.connection, track_id)
    usable = binarize.filled(ours.windows)
    if ours.is_silent:
        return []
    chosen = usable[:: -(-len(usable) // tuning.DUPLICATE_PROBES)]
    probes = probing.exact(index.layout.hashing, chosen * p.WINDOW_HOP_FRAMES, ours.windows[chosen])
    lines = candidates.best_lines(index, probes, tuning.DUPLICATE_HITS_PER_PROBE * len(chosen), tuning.DUPLICATE_LINES)
    lines = lines[(lines["track_id"] != track_id) & (lines["score"] >= tuning.DUPLICATE_LEAST_VOTES)]
    found = []
    for other_id in np.unique(lines["track_id"]).tolist():
        theirs = fingerprints.dense_frames(index.connection, other_id)
        offsets = (
            lines["offset"][lines["track_id"] == other_id][: tuning.DUPLICATE_LINES_PER_TRACK] // p.DENSE_HOP_FRAMES
        )
        _, start, shift, frames, similarity = max(_climb(ours.dense, theirs, int(offset)) for offset in offsets)
        shorter = min(np.count_nonzero(binarize.loudness_steps(dense)) for dense in (ours.dense, theirs))
        if similarity >= tuning.DUPLICATE_LEAST_SIMILARITY and frames >= max(
            tuning.DUPLICATE_LEAST_SHARE * shorter, tuning.DUPLICATE_LEAST_FRAMES
        ):
            seconds = (n * p.DENSE_HOP_FRAMES * p.FRAME_S for n in (start, start + shift, frames))
            found.append(Overlap(track_id, other_id, *seconds))
    return found


def groups(pairs: list[Overlap]) -> list[list[int]]:
    """Join the tracks that are linked by overlaps, directly or through others."""
    group_of: dict[int, set[int]] = {}
    for pair in pairs:
        joined = group_of.get(pair.track_id, {pair.track_id}) | group_of.get(pair.other_id, {pair.other_id})
        group_of.update(dict.fromkeys(joined, joined))
    return sorted(sorted(group) for first, group in group_of.items() if first == min(group))


def _climb(ours: np.ndarray, theirs: np.ndarray, shift: int) -> tuple[float, int, int, int, float]:
    """Return the best stretch near a shift. Held notes spread their votes, so the best-voted can be frames off."""
    at = functools.cache(functools.partial(_shared, ours, theirs))
    while (better := max(range(shift - 2, shift + 3), key=lambda near: at(near)[0])) != shift:
        if at(better)[0] <= at(shift)[0]:
            break
        shift = better
    return at(shift)


def _shared(ours: np.ndarray, theirs: np.ndarray, shift: int) -> tuple[float, int, int, int, float]:
    """Return the strength, start, shift, length and similarity of the best stretch at one shift.

    A copy's frames fall anywhere between the original's. So each of ours is compared with the two of theirs
    that it lies between, in the cells where those two agree.
    """
    first, last = max(0, -shift), min(len(ours), len(theirs) - shift - 1)
    if last <= first:
        return 0.0, 0, shift, 0, 0.0
    a, before, after = (
        ours[first:last],
        theirs[first + shift : last + shift],
        theirs[first + shift + 1 : last + shift + 1],
    )
    steady = ~(before ^ after)
    steady[:, p.LOW_BYTES - 1] &= 0xF0
    steady[~(binarize.has_upper_octave(a) & binarize.has_upper_octave(before)), p.LOW_BYTES :] = 0
    steady[(binarize.loudness_steps(a) == 0) | (binarize.loudness_steps(before) == 0)] = 0
    compared, differing = (
        np.bitwise_count(bits) @ np.ones(p.DENSE_BYTES, np.int64) for bits in (steady, steady & (a ^ before))
    )
    agreement = compared - 2 * differing
    gains = agreement - tuning.DUPLICATE_EDGE_SIMILARITY * compared
    run = strongest_stretch(gains)
    similarity = agreement[run].sum() / max(compared[run].sum(), 1)
    return float(gains[run].sum()), first + run.start, shift, run.stop - run.start, float(similarity)
