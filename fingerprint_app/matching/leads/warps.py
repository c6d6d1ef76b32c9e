"""Finds candidates for a clip whose tempo or pitch has been changed."""

import functools
import math
from dataclasses import replace

import numpy as np

from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.jit import kernel
from fingerprint_app.matching import stages
from fingerprint_app.matching.alignment import CANDIDATE, best_first
from fingerprint_app.matching.clip.pictures import HALF_BAND, Clip, shifted
from fingerprint_app.matching.leads import probing
from fingerprint_app.matching.leads.voting import vote_weights
from fingerprint_app.matching.stages import Warp, WarpStage
from fingerprint_app.storage.index import Index

_LEAST_PEAK_ODDS = -6.0  # Below these log-odds, a cell is no peak at all.
_SPARSER_POWER = 0.35  # Votes count as the hop to this power, since sparser windows gather fewer.
_SPARE = binarize.Part(0, p.BANDS, 36)  # Transposing a window moves peaks from part to part, and off the edge.
_KEPT = 2  # Lines of each tempo of each warp.
_TALLY = 1 << 15
_BLOCK_BITS, _LEVELS = 6, 256  # A block of the library is 8 s.


def find(index: Index, clip: Clip, stage: WarpStage, part: slice) -> np.ndarray:
    """Return the best-voted candidates for the frames in `part`."""
    starts, cells = _windows(clip, stage, part)
    frames, edges = np.concatenate(starts), np.cumsum([0, *map(len, starts)])
    hashing = index.layout.hashing.first(stage.tables)
    probes = probing.exact(hashing, np.arange(len(frames)), np.concatenate(cells))
    buckets = index.look_up(
        probes, budget=round(stage.hits_per_window * len(frames) * stages.breadth(index.layout.hours))
    )
    warp_of = np.repeat(np.arange(len(starts)), [len(warp.tempos) for warp in stage.warps])
    tempos = np.array([tempo for warp in stage.warps for tempo in warp.tempos])
    lines, sources = (np.zeros((len(tempos), _KEPT), np.int64) for _ in range(2))
    scores, firsts = np.zeros((len(tempos), _KEPT), np.float32), np.searchsorted(probes.frames, edges)
    room = int(buckets.sizes.sum())
    weights = vote_weights(index, probes, replace(buckets, repeats=np.ones(1)))  # Warps share keys by design.
    arrays = (buckets.of, frames[probes.frames], buckets.starts, buckets.positions, weights)
    scratch = (
        np.zeros(_LEVELS, np.int64),
        np.zeros(_TALLY, np.float32),
        np.zeros(_TALLY, np.int32),
        np.empty((3, room), np.int64),
        np.empty(room, "f4"),
    )
    _vote(*arrays, firsts, warp_of, tempos, stage.counted_share, *scratch, lines, sources, scores)
    found = np.empty(lines.shape, CANDIDATE)
    found["track_id"], track_firsts = index.layout.locate(sources)
    found["offset"] = lines - track_firsts * p.WINDOW_HOP_FRAMES
    found["tempo"], found["pitch"] = tempos[:, None], np.array([warp.pitch for warp in stage.warps])[warp_of, None]
    found["score"] = scores * np.array([warp.hop_frames**_SPARSER_POWER for warp in stage.warps])[warp_of, None]
    return best_first(found[(found["track_id"] > 0) & (scores > 0)], stage.candidates)


def _windows(clip: Clip, stage: WarpStage, part: slice) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Return each warp's first frames and cells. Whole bands only shift a picture, so two pictures serve all."""
    peaks, halfway = (clip.view(pitch).contrast.tones[part] for pitch in (1, HALF_BAND))
    if stage.cleaned:  # A peak halfway between two bands goes to the one that the clip leans to.
        peaks = clip.view().cleaned.peaks[part] - _LEAST_PEAK_ODDS
        halfway = np.maximum(peaks, shifted(peaks, 1)) + halfway / 2

    @functools.cache
    def strongest(half: int, rows: tuple[int, ...], hop_frames: int) -> tuple[np.ndarray, np.ndarray]:
        starts = np.arange(0, len(peaks) - rows[-1], hop_frames)
        tempo = binarize.SPAN_FRAMES / rows[-1]
        return starts, binarize.windows((peaks, halfway)[half], starts, tempo=tempo, parts=[_SPARE])

    every_start, every_cell = [], []
    for warp in stage.warps:
        starts, spare = strongest(warp.half_bands % 2, _rows(warp), warp.hop_frames)
        cells = np.full((len(starts), p.SET_CELLS), -1, np.int16)
        _transpose(spare, warp.half_bands // 2, cells)
        every_start.append(starts + part.start)
        every_cell.append(cells)
    return every_start, every_cell


@functools.cache
def _rows(warp: Warp) -> tuple[int, ...]:
    return tuple(binarize.window_rows(math.sqrt(warp.tempos[0] * warp.tempos[-1])).tolist())


@kernel
def _transpose(spare: np.ndarray, bands: int, cells: np.ndarray) -> None:
    for window in range(len(spare)):
        lower, upper = 0, p.LOWER_CELLS
        for cell in spare[window]:
            band = cell % p.BANDS - bands if cell >= 0 else 0
            if 0 < band < p.SPLIT_BAND and lower < p.LOWER_CELLS:
                cells[window, lower], lower = cell - bands, lower + 1
            elif p.SPLIT_BAND <= band < p.BANDS - 1 and upper < p.SET_CELLS:
                cells[window, upper], upper = cell - bands, upper + 1


@kernel
def _vote(
    of: np.ndarray,
    frames: np.ndarray,
    starts: np.ndarray,
    positions: np.ndarray,
    probe_weights: np.ndarray,
    firsts: np.ndarray,
    warp_of: np.ndarray,
    tempos: np.ndarray,
    counted_share: float,
    levels: np.ndarray,
    tally: np.ndarray,
    owners: np.ndarray,
    hits: np.ndarray,
    weights: np.ndarray,
    lines: np.ndarray,
    sources: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Find the two best lines at each tempo. A line is four frames wide: two counters.

    Far lines share a counter, which goes to the first of them that gets two votes. At any tempo, a line's hits lie
    close together in the library. So only the `counted_share` of hits with most others around them vote at all.
    """
    mask, count = len(tally) - 1, 0
    hit_frames, hit_positions, pairs = hits[0], hits[1], hits[2]
    for ballot in range(len(tempos)):
        warp = warp_of[ballot]
        if ballot == 0 or warp != warp_of[ballot - 1]:
            count = 0
            for probe in range(firsts[warp], firsts[warp + 1]):
                frame, weight = frames[probe], probe_weights[probe]
                for source in range(np.uint64(starts[of[probe]]), np.uint64(starts[of[probe] + 1])):
                    at = np.uint64(count)
                    hit_frames[at], hit_positions[at], weights[at] = frame, positions[source], weight
                    count += 1
            if counted_share < 1:
                for hit in range(count):
                    tally[np.uint64(hit_positions[hit] >> _BLOCK_BITS & mask)] += weights[hit]
                for hit in range(count):
                    block = hit_positions[hit] >> _BLOCK_BITS
                    around = max(tally[np.uint64(block - 1 & mask)], tally[np.uint64(block + 1 & mask)])
                    pairs[hit] = min(np.int64(16 * (tally[np.uint64(block & mask)] + around)), _LEVELS - 1)
                    levels[np.uint64(pairs[hit])] += 1
                least, above, kept = _LEVELS, 0, 0
                for level in range(_LEVELS - 1, -1, -1):
                    if above < counted_share * count:
                        least, above = level, above + levels[level]
                    levels[level] = 0
                for hit in range(count):
                    tally[np.uint64(hit_positions[hit] >> _BLOCK_BITS & mask)] = 0
                    hit_frames[kept], hit_positions[kept], weights[kept] = (
                        hit_frames[hit],
                        hit_positions[hit],
                        weights[hit],
                    )
                    kept += pairs[hit] >= least
                count = kept
        slope = np.int64(tempos[ballot] * 65536)
        for hit in range(count):
            pairs[hit] = (hit_positions[hit] * p.WINDOW_HOP_FRAMES - ((hit_frames[hit] * slope + 32768) >> 16)) >> 1
        for hit in range(count):
            at = np.uint64(pairs[hit] & mask)
            owner, votes, weight = owners[at], tally[at], weights[hit]
            is_own = owner == pairs[hit]
            takes = is_own | (votes <= weight)  # Multiplied in, since no processor could predict a branch on it.
            tally[at] = weight * np.float32(takes) + votes * np.float32(is_own | (not takes))
            owners[at] = owner + (pairs[hit] - owner) * takes
        best = scores[ballot]
        for hit in range(count):
            own = tally[np.uint64(pairs[hit] & mask)]
            score = own + max(tally[np.uint64((pairs[hit] + 1) & mask)], tally[np.uint64((pairs[hit] - 1) & mask)])
            if score > best[1] and owners[np.uint64(pairs[hit] & mask)] == pairs[hit]:
                line = 2 * pairs[hit] + 1
                near = abs(line - lines[ballot, 0]) < 16
                if score > best[0]:
                    if not near:
                        best[1], lines[ballot, 1], sources[ballot, 1] = best[0], lines[ballot, 0], sources[ballot, 0]
                    best[0], lines[ballot, 0], sources[ballot, 0] = score, line, hit_positions[hit]
                elif score > best[1] and not near:
                    best[1], lines[ballot, 1], sources[ballot, 1] = score, line, hit_positions[hit]
        if count > len(tally) // 8:
            tally[:] = 0
        else:
            for hit in range(count):
                tally[np.uint64(pairs[hit] & mask)] = 0
