"""Finds candidates for a clip whose tempo or pitch has been changed."""

import functools
import math

import numpy as np

from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.hashing import BLOCK_FRAMES
from fingerprint_app.jit import kernel
from fingerprint_app.matching.candidates import hits, probing, voting
from fingerprint_app.matching.query.features import HALF_BAND, Clip, shifted
from fingerprint_app.matching.stages import Warp, WarpStage
from fingerprint_app.storage.index.lsh_table import Index

LEAST_PEAK_ODDS = -6.0  # Below these log-odds, a cell is no peak at all.
_SPARE = binarize.Part(0, p.BANDS, 36)  # Transposing a window moves peaks from part to part, and off the edge.
_PACE_STEP = 1.06  # A signature reaches 0.9 s, and so does not mind a tempo that is 3% off.
_LEAST_FIT = 1.0  # A hit votes at many tempos, so it needs some of its signature to agree.
_LINES_A_WARP = 8  # Neighbouring tempos find the same line.


def find(index: Index, clip: Clip, stage: WarpStage, part: slice) -> np.ndarray:
    """Return the best-voted candidates for the frames in `part`."""
    budget = stage.budget(part.stop - part.start, index.layout.hours)
    found = hits_for(index, unwarped(clip, stage, part), stage, part)
    tried = [(number, warp, tempo) for number, warp in enumerate(stage.warps) for tempo in warp.tempos]
    hypotheses = [voting.TempoHypothesis(number, tempo / pace_of(warp)) for number, warp, tempo in tried]
    lines, hypothesis_of = voting.best_lines(found, hypotheses, 4 * budget.candidates)
    sources, lines["pitch"], lines["tempo"] = np.array([(n, warp.pitch, tempo) for n, warp, tempo in tried])[
        hypothesis_of
    ].T
    lines["offset"] -= lines["tempo"] * part.start
    return lines[_places(sources.astype(np.int64) << 32 | lines["track_id"]) < _LINES_A_WARP][: budget.candidates]


def hits_for(index: Index, windows: list[np.ndarray], stage: WarpStage, part: slice) -> hits.Hits:
    """Return the hits of a stage, from the windows of each of its warps."""
    budget = stage.budget(part.stop - part.start, index.layout.hours)
    probes = probing.exact(index.layout, windows, BLOCK_FRAMES, budget, [warp.share for warp in stage.warps])
    return hits.Hits(index, probes, least_fit=_LEAST_FIT)


def unwarped(clip: Clip, stage: WarpStage, part: slice) -> list[np.ndarray]:
    """Return the windows that the track would have, for each warp. Two spectrograms, shifted, serve all pitches."""
    peaks, halfway = (clip.view(pitch).contrast.tones[part] for pitch in (1, HALF_BAND))
    if stage.cleaned:  # A peak halfway between two bands goes to the one that the clip leans to.
        peaks = clip.view().cleaned.peaks[part] - LEAST_PEAK_ODDS
        halfway = np.maximum(peaks, shifted(peaks, 1)) + halfway / 2

    @functools.cache
    def strongest(half: int, pace: float) -> np.ndarray:
        features = (peaks, halfway)[half][np.rint(np.arange(0, len(peaks) - 1, 1 / pace)).astype(np.int64)]
        starts = np.arange(0, len(features) - binarize.SPAN_FRAMES, p.WINDOW_HOP_FRAMES)
        return binarize.windows(features, starts, parts=[_SPARE])

    every = []
    for warp in stage.warps:
        spare = strongest(warp.half_bands % 2, pace_of(warp))
        every.append(np.full((len(spare), p.SET_CELLS), -1, np.int16))
        _transpose(spare, warp.half_bands // 2, every[-1])
    return every


@functools.cache
def pace_of(warp: Warp) -> float:
    """Return how many frames a warp's windows have for each of the clip's."""
    return _PACE_STEP ** round(math.log(warp.tempos[0] * warp.tempos[-1], _PACE_STEP) / 2)


def _places(groups: np.ndarray) -> np.ndarray:
    """Return how many equal values come before each."""
    order = np.argsort(groups, kind="stable")
    places = np.empty(len(groups), np.int64)
    places[order] = np.arange(len(groups)) - groups[order].searchsorted(groups[order])
    return places


@kernel
def _transpose(spare: np.ndarray, bands: int, cells: np.ndarray) -> None:
    for window in range(len(spare)):
        lower, upper = 0, p.LOWER_CELLS
        for cell in spare[window]:
            band = cell % p.BANDS - bands if cell >= 0 else 0
            if 0 < band < p.SPLIT_BAND and lower < p.LOWER_CELLS:
                cells[window, lower] = cell - bands
                lower = lower + 1
            elif p.SPLIT_BAND <= band < p.BANDS - 1 and upper < p.SET_CELLS:
                cells[window, upper] = cell - bands
                upper = upper + 1
