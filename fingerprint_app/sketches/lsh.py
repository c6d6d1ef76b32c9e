"""Locality-sensitive hashing: L tables, each keyed by K minima, and how to choose K and L."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fingerprint_app.jit import kernel


@dataclass(frozen=True)
class Plan:
    """A choice of K and L, with the recall and the stray candidates that it is expected to give."""

    k: int
    tables: int
    recall: float
    strays: float


MULTIPLIER = 0x9E3779B97F4A7C15
LAST_MULTIPLIER = 0xBF58476D1CE4E5B9


def keys(signatures: np.ndarray, k: int) -> np.ndarray:
    """Hash each run of `k` minima in (n, k·L) signatures into (n, L) evenly spread uint32 keys."""
    hashed = np.empty((len(signatures), signatures.shape[1] // k), np.uint32)
    _hash_runs(np.require(signatures, np.int16, ["C", "W"]), k, hashed)
    return hashed


def running_hashes(minima: Sequence[int]) -> list[int]:
    """Return the hash after each minimum of one key, and then the last step's, whose top bits are the key."""
    states = [0]
    for minimum in minima:
        mixed = (states[-1] + minimum + 1) * MULTIPLIER % 2**64
        states.append(mixed ^ mixed >> 29)
    return [*states[1:], states[-1] * LAST_MULTIPLIER % 2**64]


@kernel
def _hash_runs(signatures: np.ndarray, k: int, hashed: np.ndarray) -> None:
    for row in range(hashed.shape[0]):
        for table in range(hashed.shape[1]):
            x = np.uint64(0)
            for i in range(table * k, table * k + k):
                x = (x + np.uint64(signatures[row, i] + 1)) * np.uint64(MULTIPLIER)
                x ^= x >> np.uint64(29)
            hashed[row, table] = (x * np.uint64(LAST_MULTIPLIER)) >> np.uint64(32)


def retrieval_probability(similarity: float, k: int, tables: int) -> float:
    """Return 1 - (1 - J^K)^L, the chance that a pair meets in at least one table."""
    in_one = similarity**k
    return 1.0 if in_one >= 1 else -math.expm1(tables * math.log1p(-in_one))


def plan(
    *,
    similarity: float,
    recall: float,
    background: float,
    items: int,
    strays: float,
    min_k: int = 1,
    max_k: int = 32,
    max_tables: int = 100_000,
) -> Plan:
    """Return the cheapest K and L that meet both targets, or raise ValueError if none does.

    Pairs of the given `similarity` must meet with probability above `recall`, and fewer than `strays`
    of the `items` stored, at the `background` similarity, may meet a query.
    """
    if not (0 <= background < similarity < 1 and 0 < recall < 1 and items > 0 and strays > 0):
        raise ValueError("the planner needs 0 ≤ background < similarity < 1 and a recall between 0 and 1")
    for k in range(min_k, max_k + 1):  # L only grows with K, so the first K that fits is the cheapest.
        tables = math.floor(math.log1p(-recall) / math.log1p(-(similarity**k))) + 1
        if tables > max_tables:
            break
        expected = items * retrieval_probability(background, k, tables)
        if expected < strays:
            return Plan(k, tables, retrieval_probability(similarity, k, tables), expected)
    raise ValueError(f"no K up to {max_k} with L up to {max_tables} gives that recall with so few strays")
