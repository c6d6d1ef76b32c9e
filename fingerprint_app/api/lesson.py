"""The arithmetic of MinHash, parity and LSH on two real sets, for a student to follow."""

import functools
from dataclasses import dataclass

import numpy as np

from fingerprint_app.fingerprint import hashing
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.library.identify.explaining import Contender, Evidence
from fingerprint_app.matching.evidence.bits import BlockPair
from fingerprint_app.matching.score import grades
from fingerprint_app.matching.verify import waveform
from fingerprint_app.sketches import minhash, parity
from fingerprint_app.sketches.jaccard import jaccard

__all__ = [
    "BLOCK_S",
    "CLEAR_BURST",
    "MATCH_ODDS",
    "PERMUTATIONS",
    "BlockPair",
    "Estimates",
    "error_bound",
    "estimates",
    "in_order",
    "similarity",
    "stray_similarities",
    "typical_pair",
]

PERMUTATIONS = 400
BOUND_DELTA = 0.05  # The error bounds hold with probability 1 - δ.
BLOCK_S = hashing.BLOCK_FRAMES * p.FRAME_S
MATCH_ODDS = grades.MATCH_ODDS
CLEAR_BURST = waveform.CLEAR_BURST


@dataclass(frozen=True, eq=False)
class Estimates:
    """For each of the permutations: whether two sets have the same minimum, and the same parity bit."""

    same_minimum: np.ndarray
    same_parity: np.ndarray


def similarity(pair: BlockPair) -> float:
    return jaccard(pair.clip_cells, pair.track_cells)


def typical_pair(pairs: list[BlockPair]) -> int:
    """Return the number of a pair that shares some cells, neither the best nor the worst."""
    order = sorted(range(len(pairs)), key=lambda number: similarity(pairs[number]))
    return order[len(order) * 2 // 3]


def stray_similarities(evidence: Evidence, contender: Contender) -> list[float]:
    """Return the similarities of the clip's blocks with another candidate's, or else with other places in the track."""
    other = next((rival for rival in evidence.contenders if rival is not contender and not rival.is_match), None)
    if other and other.proof.pairs:
        return list(map(similarity, other.proof.pairs))
    pairs = contender.proof.pairs
    return [jaccard(pair.clip_cells, pairs[number - len(pairs) // 2].track_cells) for number, pair in enumerate(pairs)]


def in_order(cells: tuple[int, ...], permutation: int) -> list[int]:
    """Return a set in one permutation's order, the minimum first."""
    return sorted(cells, key=lambda cell: _minhash().ranks[cell, permutation])


def estimates(pair: BlockPair) -> Estimates:
    ours, theirs = (_minhash().signatures(np.array([cells]))[0] for cells in (pair.clip_cells, pair.track_cells))
    differing = np.unpackbits(parity.signature(ours) ^ parity.signature(theirs))[:PERMUTATIONS]
    return Estimates(ours == theirs, differing == 0)


def error_bound(k: int) -> float:
    """Return Hoeffding's bound for an estimate from k minima."""
    return minhash.error_bound(k, BOUND_DELTA)


@functools.cache
def _minhash() -> minhash.MinHash:
    return minhash.MinHash.random(hashing.CELLS, PERMUTATIONS, seed=1)
