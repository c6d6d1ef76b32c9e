"""Turns LSH hits into candidates: each hit votes for the line that it lies on."""

import itertools
import math

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.jit import kernel
from fingerprint_app.matching.alignment import CANDIDATE, Horizon, best_first
from fingerprint_app.matching.clip.pictures import Picture
from fingerprint_app.matching.leads import probing
from fingerprint_app.matching.stages import Stage
from fingerprint_app.storage.index import Buckets, Index, Layout, Probes

_STRAY_ODDS = 0.02  # Hits come in bursts, so each tells this much less than its chance says.
_FEWEST_WINDOWS = 500_000  # In a smaller library, a bucket's size says little of how common its key is.
_REPEAT_POWER = 0.4  # A held note asks for one key many times, and its hits are not independent.
SHORT_TRACK_WINDOWS = 10  # 1.5 s.
_SHORT_TRACK_VOTES = 24  # The windows of such a track count for so many together.
_NEIGHBOUR_SHARE = 0.7  # A true hit can be a frame early or late.
_LEVELS, _LEVELS_PER_VOTE = 512, 32  # A histogram of scores finds the best lines without sorting.
_WINDOWS_AT_ONCE = 12_000_000  # A larger library votes a share at a time, so that the tally stays in the cache.


def find(index: Index, picture: Picture, stage: Stage, horizon: Horizon | None = None) -> np.ndarray:
    """Return the best-voted candidates of one stage."""
    stage = stage.suited(len(picture.peaks), index.layout.hours)
    budget = stage.hits_per_window * len(picture.peaks) // stage.hop_frames
    probes = probing.probes(index.layout, picture, stage)
    lines = best_lines(index, probes, budget, stage.candidates, horizon)
    return lines[lines["score"] >= stage.least_votes * lines["score"].max(initial=0)]


def vote_weights(index: Index, probes: Probes, buckets: Buckets) -> np.ndarray:
    """Return the weight of each probe's hits: how much likelier one is on the true line than by chance. 1 is much."""
    lift = _STRAY_ODDS * max(index.layout.windows, _FEWEST_WINDOWS) * probes.chances / np.maximum(buckets.sizes, 1)
    return np.log1p(lift.astype(np.float32)) / (6 * buckets.repeats.astype(np.float32) ** np.float32(_REPEAT_POWER))


def best_lines(index: Index, probes: Probes, budget: int, keep: int, horizon: Horizon | None = None) -> np.ndarray:
    """Return the `keep` best-voted lines at the track's own tempo."""
    buckets = index.look_up(probes, budget=budget)
    weights, shares = vote_weights(index, probes, buckets), 1 + index.layout.windows // _WINDOWS_AT_ONCE
    if horizon:  # Before the vote, or the many later airings of a jingle would crowd out its few earlier ones.
        reach = math.ceil((horizon.offset + probes.frames.max(initial=0)) / p.WINDOW_HOP_FRAMES)
        buckets = buckets.before(index.layout.first_of(horizon.track_id) + max(reach, 0))
    lifts = _lifts(index.layout, buckets.positions)
    found = [
        _voted(index, probes, buckets, weights, lifts, starts, ends, 2 * keep // math.isqrt(shares))
        for starts, ends in itertools.pairwise(buckets.edges(shares))
    ]
    lines = np.concatenate(found)
    return best_first(lines[horizon.allows(lines["track_id"], lines["offset"])] if horizon else lines, keep)


def _lifts(layout: Layout, positions: np.ndarray) -> np.ndarray:
    """Return what a hit at each position counts for. A short track's few windows would lose to chance in long ones."""
    spans = layout.spans_up_to(SHORT_TRACK_WINDOWS)
    if not len(spans):
        return np.ones(len(positions), np.float32)
    lifts = np.ones(2 * len(spans) + 1, np.float32)
    lifts[1::2] = _SHORT_TRACK_VOTES / np.diff(spans).ravel().clip(1)
    return lifts[spans.ravel().searchsorted(positions, "right")]


def _voted(
    index: Index,
    probes: Probes,
    buckets: Buckets,
    probe_weights: np.ndarray,
    lifts: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    wanted: int,
) -> np.ndarray:
    """Return about `wanted` best lines of the positions from `starts` to `ends` in each bucket."""
    hits = int(np.maximum(ends - starts, 0)[buckets.of].sum())
    tally = np.zeros(max(1 << (3 * hits).bit_length(), 1 << 12), np.float32)
    lines, sources = np.empty(hits, np.int64), np.empty(hits, np.int32)
    weights, scores = np.empty(hits, np.float32), np.empty(hits, np.float32)
    arrays = (buckets.of, probes.frames, starts, ends, buckets.positions, probe_weights, lifts)
    kept = _vote(*arrays, wanted, tally, np.zeros(_LEVELS), lines, sources, weights, scores)
    # Lines that shared a counter, and neighbouring tracks that shared a line, are told apart among the few left.
    track_ids, firsts = index.layout.locate(buckets.positions[sources[:kept]])
    offsets = lines[:kept] - firsts * p.WINDOW_HOP_FRAMES
    _, witnesses, line_of = np.unique((firsts << 24) + offsets, return_index=True, return_inverse=True)
    found = np.empty(len(witnesses), CANDIDATE)
    found["track_id"], found["offset"], found["tempo"], found["pitch"] = track_ids[witnesses], offsets[witnesses], 1, 1
    found["score"] = scores[witnesses] - tally[lines[witnesses] % len(tally)] + np.bincount(line_of, weights[:kept])
    return found[found["track_id"] > 0]


@kernel
def _vote(
    of: np.ndarray,
    shifts: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    positions: np.ndarray,
    probe_weights: np.ndarray,
    lifts: np.ndarray,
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
    for probe in range(len(of)):
        bucket, shift, probe_weight = of[probe], shifts[probe], probe_weights[probe]
        for source in range(np.uint64(starts[bucket]), np.uint64(ends[bucket])):
            line, weight = positions[source] * p.WINDOW_HOP_FRAMES - shift, probe_weight * lifts[source]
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
