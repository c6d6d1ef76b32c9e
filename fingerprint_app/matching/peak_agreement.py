"""How well a track's stored peaks agree with a cleaned clip. They keep the held notes, which the dense bits lack."""

import math

import numpy as np

from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.matching.query.features import CellEstimates

NAMES = ("peaks", "peaks_beyond_held")


def peak_agreement(cells: CellEstimates, windows: np.ndarray, offset: float, start: int, end: int) -> np.ndarray:
    """Return a score for each of NAMES, on the clip's frames from `start` to `end`. Frame 0 is the track's `offset`."""
    first = max(round(offset + start - binarize.SPAN_FRAMES) // p.WINDOW_HOP_FRAMES, 0)
    under = windows[first : max(round(offset + end) // p.WINDOW_HOP_FRAMES + 1, 0)]
    numbers, members = np.nonzero(under >= 0)
    rows, bands = np.divmod(under[numbers, members], p.BANDS)
    frames = (first + numbers) * p.WINDOW_HOP_FRAMES + rows * p.WINDOW_GAP_FRAMES - round(offset)
    inside = (frames >= max(start, 0)) & (frames < min(end, len(cells.peaks)))
    return cells.peak_evidence[:, frames[inside], bands[inside]].sum(axis=1) / math.sqrt(inside.sum() + 1)
