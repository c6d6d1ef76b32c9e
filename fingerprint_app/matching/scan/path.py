"""The best path through a recording, over states that are lines or "unknown"."""

import numpy as np

from fingerprint_app.jit import kernel


def best_path(gains: np.ndarray, entry_cost: float) -> np.ndarray:
    """Take (steps, lines) gains, and return the line at each step, or -1 for unknown, which gains nothing.

    The path has the largest sum of gains, less `entry_cost` for each time that it enters a line.
    """
    path = np.empty(len(gains), np.int64)
    sums = np.full(gains.shape[1], -np.inf)
    _viterbi(np.ascontiguousarray(gains, np.float32), entry_cost, sums, np.zeros(gains.shape, np.bool_), path)
    return path


@kernel
def _viterbi(gains: np.ndarray, entry_cost: float, sums: np.ndarray, entered: np.ndarray, path: np.ndarray) -> None:
    best = 0.0
    for step in range(len(gains)):
        before = best
        path[step] = -1
        for line in range(len(sums)):
            entered[step, line] = before - entry_cost > sums[line]
            sums[line] = max(sums[line], before - entry_cost) + gains[step, line]
            if sums[line] > best:
                best = sums[line]
                path[step] = line
    for step in range(len(gains) - 1, 0, -1):  # So far, the path held the best last state for each length.
        if path[step] >= 0 and not entered[step, path[step]]:
            path[step - 1] = path[step]
