"""Which of a clip's dense bits agree with a track's, and which sets of peaks lie side by side."""

from dataclasses import dataclass

import numpy as np

from fingerprint_app.fingerprint import binarize, hashing
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.hashing import BLOCK_FRAMES
from fingerprint_app.matching.candidates.warps import LEAST_PEAK_ODDS
from fingerprint_app.matching.query.features import QueryFeatures
from fingerprint_app.matching.verify.verification import Fit

# In noise, most of a clip's bits are guesses. Its surest are chosen from the clip alone, so chance still gives a half.
SUREST_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Bits:
    """`cells` is (frames, bands) between two seconds of the clip: 1 agrees, -1 differs, and 0 was not compared."""

    cells: np.ndarray
    of_the_clip: np.ndarray  # Its own bits, in the same shape.
    start_s: float
    end_s: float

    @property
    def compared(self) -> int:
        return int(np.count_nonzero(self.cells))

    @property
    def agreeing(self) -> int:
        return int(np.count_nonzero(self.cells > 0))

    @property
    def agreement(self) -> float:
        return self.agreeing / max(self.compared, 1)


@dataclass(frozen=True, eq=False)
class BlockPair:
    """The set of cells of one block of the clip, and that of the track's block under it."""

    clip_s: float
    track_s: float
    clip_cells: tuple[int, ...]
    track_cells: tuple[int, ...]


def compared_bits(fit: Fit, *, is_match: bool) -> Bits:
    """Compare the clip's surest bits with the track's.

    A match counts in its matched stretch. Any other candidate counts wherever it lies beside the clip, since its best
    stretch was picked for agreeing.
    """
    rows = fit.run if is_match and not fit.is_whole else slice(0, len(fit.frames))
    beliefs = fit.beliefs[rows]
    sureness = np.abs(beliefs)
    least = np.quantile(sureness[sureness > 0], 1 - SUREST_SHARE) if sureness.any() else 1
    cells = np.sign(beliefs * fit.signs[rows]) * (sureness >= min(least, 0.99))
    edges = fit.frames[rows][[0, -1]] + np.array([-1, 1]) / fit.alignment.tempo
    return Bits(cells.astype(np.int8), beliefs > 0, *(edges * p.FRAME_S).tolist())


def peaks_of(features: QueryFeatures) -> np.ndarray:
    """Return the array whose strongest peaks make the clip's windows."""
    return features.peaks - LEAST_PEAK_ODDS if features.cleaned else features.peaks


def windows_of(peaks: np.ndarray, parts: tuple[binarize.Part, ...] = binarize.PARTS) -> np.ndarray:
    return binarize.windows(peaks, np.arange(0, len(peaks) - binarize.SPAN_FRAMES, p.WINDOW_HOP_FRAMES), parts=parts)


def members(padded: np.ndarray) -> tuple[int, ...]:
    return tuple(sorted(padded[padded >= 0].tolist()))


def block_pairs(fit: Fit, track_windows: np.ndarray) -> list[BlockPair]:
    """Return the blocks of the matched stretch in which both sides have peaks."""
    line = fit.alignment
    first = -(-int(fit.track_frames[fit.run.start]) // BLOCK_FRAMES) * BLOCK_FRAMES
    track_frames = np.arange(first, fit.track_frames[fit.run.stop - 1] + 1)
    clip_frames = (track_frames - line.offset) / line.tempo
    rows = np.rint(clip_frames * fit.features.view.pace).astype(np.int64)
    starts = np.arange(0, len(rows) - BLOCK_FRAMES, BLOCK_FRAMES)
    ours = hashing.blocks(windows_of(peaks_of(fit.features).take(rows, 0, mode="clip")), starts)
    theirs = hashing.blocks(track_windows, first + starts)
    pairs = (
        BlockPair(float(clip_frames[at] * p.FRAME_S), float(track_frames[at] * p.FRAME_S), members(a), members(b))
        for at, a, b in zip(starts.tolist(), ours, theirs, strict=True)
    )
    return [pair for pair in pairs if pair.clip_cells and pair.track_cells]
