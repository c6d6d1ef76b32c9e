"""Orders the screened candidates of a cleaned clip by a learned sum. The peaks know what the dense bits do not.

All are ranked by their quick score and their votes. The best are ranked again with their tracks' stored peaks.
"""

import numpy as np

from fingerprint_app.bundle import weights
from fingerprint_app.matching import peak_agreement
from fingerprint_app.matching.query.features import CellEstimates
from fingerprint_app.storage.catalog import fingerprints
from fingerprint_app.storage.index.lsh_table import Index


def rank(index: Index, cells: CellEstimates, lines: np.ndarray, closely: int) -> np.ndarray:
    """Return the lines with their merits, best first. So many are looked at `closely`, and stay ahead of the rest."""
    learned = weights("ranking")
    lines["merit"] = rough_measures(lines) @ learned["rough"]
    lines = _best_first(lines)
    best, rest = lines[:closely], lines[closely:]
    best["merit"] = close_measures(index, cells, best) @ learned["close"]
    if len(rest):
        rest["merit"] += best["merit"].min() - rest["merit"][0]
    return _best_first(lines)


def rough_measures(lines: np.ndarray) -> np.ndarray:
    """A score grows as the root of its evidence, so the votes' root is taken."""
    return np.stack([lines["score"], np.sqrt(lines["votes"])], axis=1)


def close_measures(index: Index, cells: CellEstimates, lines: np.ndarray) -> np.ndarray:
    peaks = np.zeros((len(lines), len(peak_agreement.NAMES)))
    for track_id in np.unique(lines["track_id"]).tolist():
        own = np.flatnonzero(lines["track_id"] == track_id)
        windows = fingerprints.windows_until(index.connection, track_id, lines["offset"][own].max() + len(cells.peaks))
        for number in own:
            peaks[number] = peak_agreement.peak_agreement(cells, windows, lines["offset"][number], 0, len(cells.peaks))
    return np.hstack([rough_measures(lines), peaks])


def _best_first(lines: np.ndarray) -> np.ndarray:
    return lines[np.argsort(-lines["merit"], kind="stable")]
