"""Turns LSH hits into candidates: each hit votes for the line that it lies on, as in a Hough transform."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.jit import kernel
from fingerprint_app.matching.alignment import CANDIDATE, Horizon
from fingerprint_app.matching.candidates import probing, thinning
from fingerprint_app.matching.candidates.hits import POSITION_BITS, WEIGHT_BITS, WEIGHT_UNIT, Hits
from fingerprint_app.matching.candidates.thinning import LINE_SHIFT, SHIFT_BITS
from fingerprint_app.matching.query.features import QueryFeatures
from fingerprint_app.matching.stages import Stage
from fingerprint_app.storage.index.lsh_table import Index, PostingBatch
from fingerprint_app.workers.threads import threaded_map

REACH_FRAMES = 6  # A hit counts for the lines around its own, less and less up to this distance.
_MOST_SHIFT_FRAMES = p.WINDOW_HOP_FRAMES << SHIFT_BITS
_VOTES_A_LINE, _FEW_VOTES = 30, 10_000  # More than these are thinned out before they are sorted.
_MOST_SORTED = 800_000
_WORTH_THREADS = 500_000  # Postings.


@dataclass(frozen=True)
class TempoHypothesis:
    """One tempo that the hits of one source of probes vote at. `slope` is the track's frames for one of theirs."""

    source: int = 0
    slope: float = 1.0


def find(index: Index, features: QueryFeatures, stage: Stage, horizon: Horizon | None = None) -> np.ndarray:
    """Return the best-voted candidates of one stage."""
    budget = stage.budget(len(features.peaks), index.layout.hours)
    probes = probes_for(index, features, stage)
    hits = functools.partial(Hits, index, probes, only_short_tracks=stage.only_short_tracks)
    if horizon:  # Before the vote, or the many later airings of a jingle would crowd out its few earlier ones.
        reach = math.ceil((horizon.offset + probes.frames.max(initial=0)) / p.WINDOW_HOP_FRAMES)
        found = hits(end=index.first_of(horizon.track_id) + max(reach, 0))
        lines, _ = best_lines(found, [TempoHypothesis()], 2 * budget.candidates)
        lines = lines[horizon.allows(lines["track_id"], lines["offset"])][: budget.candidates]
    else:
        lines, _ = best_lines(hits(), [TempoHypothesis()], budget.candidates)
    return lines[lines["votes"] >= stage.least_votes * lines["votes"].max(initial=0)]


def probes_for(index: Index, features: QueryFeatures, stage: Stage) -> probing.Probes:
    """Return the keys that a stage looks up."""
    budget = stage.budget(len(features.peaks), index.layout.hours)
    probes = probing.for_features(index.layout, features, stage.hop_frames, budget)
    if stage.only_short_tracks:  # Their signatures reach past their ends, where a recording has other sound.
        return replace(probes, signatures=np.full_like(probes.signatures, -1))
    return probes


def best_lines(found: Hits, hypotheses: Sequence[TempoHypothesis], keep: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the `keep` best-voted lines, best first, and the hypothesis of each.

    The hypotheses are in the order of their sources. They vote at once, each in a range of numbers of its own.
    """
    layout = found.index.layout
    probes = found.probes
    sources, slopes = np.array([(hypothesis.source, hypothesis.slope) for hypothesis in hypotheses]).T.copy()
    firsts, ends = sources.searchsorted(probes.sources), sources.searchsorted(probes.sources, "right")
    span = layout.span * p.WINDOW_HOP_FRAMES + 2 * _MOST_SHIFT_FRAMES

    def votes_of(batch: PostingBatch) -> np.ndarray:
        packed = found.weighed(batch)
        count = len(packed) if len(hypotheses) == 1 else (ends - firsts)[packed >> POSITION_BITS + WEIGHT_BITS].sum()
        votes = np.empty(count, np.int64)
        _cast(packed, probes.frames, firsts, ends, slopes, span, votes)
        return votes

    def cast() -> Iterator[np.ndarray]:
        return threaded_map(votes_of, found.batches(), is_worth_it=found.postings > _WORTH_THREADS)

    most = min(_VOTES_A_LINE * keep + _FEW_VOTES, _MOST_SORTED)
    votes = thinning.heaviest(cast, int(found.bucket_sizes @ (ends - firsts)), most)
    votes.sort()
    sums = np.empty(len(votes), np.float32)
    count = _tally(votes, sums)
    scores = np.empty(count, np.float32)
    centres = np.empty(count, np.int8)
    _peaks(votes[:count], sums, scores, centres)
    best = _highest(scores, 2 * keep, sums[:count])
    hypothesis_of, line = np.divmod(votes[best] >> LINE_SHIFT, span)
    line -= _MOST_SHIFT_FRAMES
    positions = -(-line // p.WINDOW_HOP_FRAMES) + (votes[best] >> WEIGHT_BITS & (1 << SHIFT_BITS) - 1)
    lines = np.empty(len(best), CANDIDATE)
    lines["track_id"], track_firsts = layout.locate(positions)
    lines["offset"] = line + centres[best] - track_firsts * p.WINDOW_HOP_FRAMES
    lines["tempo"] = 1
    lines["pitch"] = 1
    lines["score"] = lines["merit"] = 0
    lines["votes"] = scores[best] * WEIGHT_UNIT
    order = np.argsort(-lines["votes"], kind="stable")
    order = order[lines["track_id"][order] > 0][:keep]
    return lines[order], hypothesis_of[order]


def _highest(scores: np.ndarray, count: int, room: np.ndarray) -> np.ndarray:
    """Return the places of the highest scores above 0."""
    if len(scores) <= count:
        return np.flatnonzero(scores)
    room[:] = scores
    room.partition(len(room) - count)
    least = room[len(room) - count]
    return np.concatenate([np.flatnonzero(scores > least), np.flatnonzero(scores == least)[: count if least else 0]])


@kernel
def _cast(
    packed: np.ndarray,
    frames: np.ndarray,
    firsts: np.ndarray,
    ends: np.ndarray,
    slopes: np.ndarray,
    span: int,
    votes: np.ndarray,
) -> None:
    """Turn hits into votes.

    A vote is its line, then its place in the clip, and then its weight, so that sorting gathers each line's.
    """
    count = 0
    for hit in packed:
        probe = hit >> POSITION_BITS + WEIGHT_BITS
        position = hit >> WEIGHT_BITS & (1 << POSITION_BITS) - 1
        for hypothesis in range(firsts[probe], ends[probe]):
            shift = min(int(frames[probe] * slopes[hypothesis] + 0.5), _MOST_SHIFT_FRAMES - 1)
            line = hypothesis * span + _MOST_SHIFT_FRAMES + position * p.WINDOW_HOP_FRAMES - shift
            place = line << SHIFT_BITS | shift >> 2
            votes[np.uint64(count)] = place << WEIGHT_BITS | hit & (1 << WEIGHT_BITS) - 1
            count += 1


@kernel
def _tally(votes: np.ndarray, sums: np.ndarray) -> int:
    """Leave one of the sorted votes for each line, its heaviest, and sum their weights. Return the number of lines."""
    count = 0
    mask = (1 << WEIGHT_BITS) - 1
    for vote in votes:
        if count and vote >> LINE_SHIFT == votes[count - 1] >> LINE_SHIFT:
            sums[count - 1] += vote & mask
            if vote & mask > votes[count - 1] & mask:
                votes[count - 1] = vote
        else:
            votes[count] = vote
            sums[count] = vote & mask
            count += 1
    return count


@kernel
def _peaks(votes: np.ndarray, sums: np.ndarray, scores: np.ndarray, centres: np.ndarray) -> None:
    """Score each line with its neighbours, or 0 if one of them has more. Its centre is where their weight lies."""
    for i in range(len(votes)):
        score = np.float32(sums[i])
        moment = np.float32(0)
        is_peak = True
        for side in range(-1, 2, 2):
            other = i + side
            while 0 <= other < len(votes):
                distance = side * ((votes[other] >> LINE_SHIFT) - (votes[i] >> LINE_SHIFT))
                if distance >= REACH_FRAMES:
                    break
                is_peak &= sums[other] < sums[i] or (sums[other] == sums[i] and side > 0)
                share = sums[other] * np.float32(1 - distance / REACH_FRAMES)
                score += share
                moment += share * np.float32(2 * side * distance)
                other += side
        scores[i] = score * is_peak
        centres[i] = min(max(round(moment / score), -2), 2)
