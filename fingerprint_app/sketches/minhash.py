"""MinHash: k minima estimate Jaccard similarity without bias, with variance J(1 - J)/k."""

import math
from dataclasses import dataclass

import numpy as np

from fingerprint_app.jit import kernel
from fingerprint_app.sketches.mixing import mix64


@dataclass(frozen=True, eq=False)
class MinHash:
    """Signs sets drawn from a small universe. `ranks[cell, i]` is the cell's place in permutation i."""

    ranks: np.ndarray

    @classmethod
    def random(cls, universe: int, size: int, *, seed: int = 0) -> "MinHash":
        """Draw `size` permutations. The same seed gives the same ones on any machine."""
        if not 0 < universe < 2**15 or size < 1:
            raise ValueError("MinHash needs 1 to 32,767 cells and at least one permutation")
        counters = np.arange(size * universe, dtype=np.uint64) + mix64(np.array([seed]))
        order = np.argsort(mix64(counters).reshape(size, universe), axis=1, kind="stable")
        return cls(np.ascontiguousarray(order.T, dtype=np.int16))

    def signatures(self, sets: np.ndarray) -> np.ndarray:
        """Sign each row of `sets` (n, cells), padded with -1. An empty set signs as the universe's size."""
        sets = np.require(sets, np.int16, ["C", "W"])
        if sets.size and sets.max() >= len(self.ranks):
            raise ValueError("a cell lies outside the universe")
        minima = np.full((len(sets), self.ranks.shape[1]), len(self.ranks), np.int16)
        _minima(sets, np.require(self.ranks, np.int16, ["C", "W"]), minima)
        return minima


@kernel
def _minima(sets: np.ndarray, ranks: np.ndarray, minima: np.ndarray) -> None:
    for row in range(sets.shape[0]):
        for member in range(sets.shape[1]):
            cell = sets[row, member]
            if cell >= 0:
                for i in range(ranks.shape[1]):
                    minima[row, i] = min(minima[row, i], ranks[cell, i])


def estimate(a: np.ndarray, b: np.ndarray) -> float:
    """Estimate Jaccard similarity as the share of minima on which two signatures agree."""
    return float(np.mean(a == b))


def error_bound(size: int, delta: float) -> float:
    """Return the error that `size` minima exceed with probability at most `delta` (Hoeffding)."""
    return math.sqrt(math.log(2 / delta) / (2 * size))


def size_for(epsilon: float, delta: float) -> int:
    """Return how many minima keep the error within `epsilon` with probability 1 - `delta`."""
    return math.ceil(math.log(2 / delta) / (2 * epsilon**2))
