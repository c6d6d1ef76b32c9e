"""Count-min: counts a stream in fixed space. Never too low; at most εN too high with probability 1 - δ."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from fingerprint_app.sketches.mixing import mix64

PRIME = 2**31 - 1


class CountMin:
    """⌈log2(1/δ)⌉ rows of ⌈2/ε⌉ counters, for items that are integers below 2³¹ - 1."""

    def __init__(self, epsilon: float, delta: float, *, seed: int = 0) -> None:
        self.epsilon = epsilon
        self.delta = delta
        self.seed = seed
        self.counters = np.zeros(self.shape_for(epsilon, delta), np.int64)
        depth = len(self.counters)
        draws = mix64(np.arange(2 * depth, dtype=np.uint64) + mix64(np.array([seed])))
        self._slopes = (draws[:depth] % (PRIME - 1) + 1).astype(np.int64)[:, None]
        self._shifts = (draws[depth:] % PRIME).astype(np.int64)[:, None]

    @classmethod
    def with_shape(cls, depth: int, width: int) -> "CountMin":
        """Return the sketch of so many rows and counters, with the ε and δ that those give."""
        return cls(math.nextafter(2 / width, 1), 0.5**depth)

    @staticmethod
    def shape_for(epsilon: float, delta: float) -> tuple[int, int]:
        """Return the (depth, width) that the two error targets need."""
        if not (0 < epsilon < 1 and 0 < delta < 1):
            raise ValueError("ε and δ must lie between 0 and 1")
        return math.ceil(math.log2(1 / delta)), math.ceil(2 / epsilon)

    @property
    def total(self) -> int:
        """N, the sum of all counts."""
        return int(self.counters[0].sum())

    @property
    def error_bound(self) -> float:
        """εN, which is also the count that makes an item a heavy hitter."""
        return self.epsilon * self.total

    @property
    def hashes(self) -> list[tuple[int, int]]:
        """Each row's a and b: it counts item x in column (a·x + b) mod PRIME mod width."""
        return list(zip(self._slopes[:, 0].tolist(), self._shifts[:, 0].tolist(), strict=True))

    def columns(self, items: Sequence[int]) -> np.ndarray:
        """Return the counter that each row's pairwise-independent hash gives each item: (depth, items)."""
        x = np.asarray(items, np.int64) % PRIME
        return (self._slopes * x + self._shifts) % PRIME % self.counters.shape[1]

    def add(self, item: int, count: int = 1) -> None:
        self.counters[np.arange(len(self.counters)), self.columns([item])[:, 0]] += count

    def add_all(self, counts: Mapping[int, int]) -> None:
        rows = np.arange(len(self.counters))[:, None]
        np.add.at(self.counters, (rows, self.columns(list(counts))), np.array(list(counts.values()), np.int64))

    def remove(self, item: int, count: int = 1) -> None:
        """Take back earlier additions. Taking back more than was added voids the guarantee."""
        if count > self.estimate(item):
            raise ValueError(f"item {item} was not added {count} times")
        self.add(item, -count)

    def estimate(self, item: int) -> int:
        return int(self.estimates([item])[0])

    def estimates(self, items: Sequence[int]) -> np.ndarray:
        return np.take_along_axis(self.counters, self.columns(items), axis=1).min(axis=0)

    def heavy_hitters(self, items: Sequence[int]) -> list[int]:
        """Return those of `items` estimated at εN or more. No true heavy hitter among them is missed."""
        counts = self.estimates(items)
        return [item for item, n in zip(items, counts, strict=True) if n and n >= self.error_bound]

    def __add__(self, other: "CountMin") -> "CountMin":
        return self._combined(other, 1)

    def __sub__(self, other: "CountMin") -> "CountMin":
        return self._combined(other, -1)

    def _combined(self, other: "CountMin", sign: int) -> "CountMin":
        if (self.seed, self.counters.shape) != (other.seed, other.counters.shape):
            raise ValueError("only sketches with the same shape and hashes can be combined")
        result = CountMin(self.epsilon, self.delta, seed=self.seed)
        result.counters = self.counters + sign * other.counters
        return result
