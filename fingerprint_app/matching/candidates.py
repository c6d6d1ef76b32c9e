"""Turns LSH hits into candidates: each hit votes for the line that it lies on."""

import numpy as np

from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.jit import kernel
from fingerprint_app.matching.alignment import CANDIDATE, best_first
from fingerprint_app.matching.clip import Clip
from fingerprint_app.matching.probes import Probe, Stage
from fingerprint_app.storage.index import Buckets, Index

_CROWDING = -0.2  # A hit is weighted by its bucket's size to this power.
_NEIGHBOUR_SHARE = 0.7  # A true hit can be a frame early or late.
_LEVELS, _LEVELS_PER_VOTE = 512, 16  # A histogram of scores finds the best lines without sorting.


def probe_windows(clip: Clip, probe: Probe) -> tuple[np.ndarray, np.ndarray]:
    """Return the first frames and the cells of those windows of the clip that have a fingerprint."""
    tempo = probe.tempos[0]
    starts = np.arange(0, clip.frames - binarize.window_rows(tempo)[-1], probe.hop_frames)
    cells = binarize.windows(clip.view(probe.pitch).contrast.tones, starts, tempo=tempo, size=probe.set_cells)
    used = cells[:, 0] >= 0
    padded = np.full((np.count_nonzero(used), 2 * p.SET_CELLS), -1, np.int16)
    padded[:, : probe.set_cells] = cells[used]
    return starts[used], padded


def find(index: Index, clip: Clip, stage: Stage) -> np.ndarray:
    """Return the best-voted candidates of one stage."""
    starts, cells = zip(*(probe_windows(clip, probe) for probe in stage.probes), strict=True)
    windows = np.concatenate(cells)
    effort = stage.effort(max(clip.frames, 1))
    wanted = round(stage.candidates * effort)
    buckets = index.look_up(windows, budget=round(stage.hits_per_window * effort * len(windows)))
    frames = np.concatenate(starts)
    probe_of = np.repeat(np.arange(len(starts)), [len(some) for some in starts])
    warps: dict[tuple[float, float], list[int]] = {}
    for number, probe in enumerate(stage.probes):
        for tempo in probe.tempos:
            warps.setdefault((tempo, probe.pitch), []).append(number)
    share = min(wanted, 2 * wanted // len(warps))
    ballot = Ballot(index, buckets)
    found = []
    for (tempo, pitch), numbers in warps.items():  # Probes of one warp are neighbours, and pool their votes.
        rows = slice(*np.searchsorted(probe_of, [numbers[0], numbers[-1] + 1]))
        best = ballot.count(rows, frames[rows], tempo, share)
        best["pitch"] = pitch
        best["score"] *= stage.probes[numbers[0]].hop_frames ** 0.5  # Sparser probes gather fewer votes.
        found.append(best)
    return best_first(np.concatenate(found), wanted)


class Ballot:
    """Counts the votes of one fetch of buckets, along lines of any slope."""

    def __init__(self, index: Index, buckets: Buckets) -> None:
        self._layout, self._buckets = index.layout, buckets
        self._sizes = np.diff(buckets.starts)
        self._weights = np.maximum(self._sizes, 1).astype(np.float32) ** np.float32(_CROWDING)

    def count(self, rows: slice, frames: np.ndarray, tempo: float, keep: int) -> np.ndarray:
        """Return the `keep` best lines for some of the windows, which start at these frames of the clip."""
        of = self._buckets.of[rows]
        hits = int(self._sizes[of].sum())
        tally = np.zeros(max(1 << (3 * hits).bit_length(), 1 << 12), np.float32)
        lines, sources = np.empty(hits, np.int64), np.empty(hits, np.int32)
        weights, scores = np.empty(hits, np.float32), np.empty(hits, np.float32)
        shifts = np.rint(frames * tempo).astype(np.int64)
        arrays = (of, shifts, self._buckets.starts, self._buckets.positions, self._weights)
        kept = _vote(*arrays, 2 * keep, tally, np.zeros(_LEVELS), lines, sources, weights, scores)
        # Lines that shared a counter are told apart again, among the few that are left.
        best, witnesses, line_of = np.unique(lines[:kept], return_index=True, return_inverse=True)
        votes = scores[witnesses] - tally[best % len(tally)] + np.bincount(line_of, weights[:kept])
        found = np.empty(len(best), CANDIDATE)
        found["track_id"], firsts = self._layout.locate(self._buckets.positions[sources[witnesses]])
        found["offset"] = best - firsts * p.WINDOW_HOP_FRAMES
        found["tempo"], found["pitch"], found["score"] = tempo, 1.0, votes
        return best_first(found[found["track_id"] > 0], keep)


@kernel
def _vote(
    of: np.ndarray,
    shifts: np.ndarray,
    starts: np.ndarray,
    positions: np.ndarray,
    bucket_weights: np.ndarray,
    wanted: int,
    tally: np.ndarray,
    levels: np.ndarray,
    lines: np.ndarray,
    sources: np.ndarray,
    weights: np.ndarray,
    scores: np.ndarray,
) -> int:
    """Move the hits on about `wanted` best lines to the front of the last four arrays, and count them.

    Lines share counters, modulo the size of the tally. That is four times as fast as a hash table.
    """
    mask, hits = len(tally) - 1, 0
    for window in range(of.shape[0]):
        for table in range(of.shape[1]):
            bucket = of[window, table]
            shift, weight = shifts[window], bucket_weights[bucket]
            for source in range(np.uint64(starts[bucket]), np.uint64(starts[bucket + 1])):
                line = positions[source] * p.WINDOW_HOP_FRAMES - shift
                tally[np.uint64(line & mask)] += weight
                at = np.uint64(hits)
                lines[at], sources[at], weights[at] = line, source, weight
                hits += 1
    for hit in range(hits):
        line = lines[hit]
        before, own = tally[np.uint64((line - 1) & mask)], tally[np.uint64(line & mask)]
        after = tally[np.uint64((line + 1) & mask)]
        score = (own + np.float32(_NEIGHBOUR_SHARE) * (before + after)) * ((own > before) & (own >= after))
        scores[hit] = score
        levels[np.uint64(min(score * _LEVELS_PER_VOTE, _LEVELS - 1))] += weights[hit] / own
    level, above = _LEVELS, 0.0
    while level > 1 and above < wanted:
        level -= 1
        above += levels[level]
    kept = 0
    for hit in range(hits):
        if scores[hit] * _LEVELS_PER_VOTE >= level:
            lines[kept], sources[kept], weights[kept] = lines[hit], sources[hit], weights[hit]
            scores[kept] = scores[hit]
            kept += 1
    return kept
