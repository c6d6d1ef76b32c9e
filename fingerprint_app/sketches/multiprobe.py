"""The likeliest LSH keys of a set that is known only as a chance for each cell.

A cell is a permutation's minimum if it is in the set and no cell of lower rank is. Probing the likeliest few runs of
minima in each table finds a set far more often than probing the keys of one best guess does.
"""

import numpy as np

from fingerprint_app.jit import kernel
from fingerprint_app.sketches.minhash import MinHash

_CHOICES = 3  # Minima tried for each permutation.


def likely_minima(
    minhash: MinHash, k: int, cells: np.ndarray, chances: np.ndarray, unlisted: np.ndarray, *, probes: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return (n, L, probes, k) minima, and the (n, L, probes) chance that each run is the set's own.

    `cells` and `chances` are (n, m), padded with chances of 0. `unlisted` is how many more members each set is
    expected to have, anywhere in the universe.
    """
    shape = (len(cells), minhash.ranks.shape[1], _CHOICES)
    ranks, shares, members = np.zeros(shape, np.int16), np.zeros(shape, np.float32), np.ones(shape, np.float32)
    listed = minhash.ranks[cells]
    lowest = chances[..., None] * np.exp(listed * (-unlisted / len(minhash.ranks)).astype(np.float32)[:, None, None])
    owners = np.zeros(shape, np.int16)
    _choices(listed, chances, lowest, ranks, shares, members, owners)
    minima = np.zeros((len(cells), shape[1] // k, probes, k), np.int16)
    odds = np.zeros(minima.shape[:3], np.float32)
    _runs(
        ranks, shares, members, owners, np.zeros((2, probes), np.float32), np.zeros((2, probes), np.int64), minima, odds
    )
    return minima, odds


@kernel
def _choices(
    listed: np.ndarray,
    chances: np.ndarray,
    lowest: np.ndarray,
    ranks: np.ndarray,
    shares: np.ndarray,
    members: np.ndarray,
    owners: np.ndarray,
) -> None:
    """For each permutation, keep the cells likeliest to be its minimum: the rank, that chance, and the cell's own."""
    for row in range(len(listed)):
        for cell in range(listed.shape[1]):
            own, first = listed[row, cell], lowest[row, cell]
            for other in range(listed.shape[1]):
                theirs, absent = listed[row, other], np.float32(1) - chances[row, other]
                for i in range(len(own)):
                    first[i] *= absent if theirs[i] < own[i] else np.float32(1)
            for i in range(len(own)):
                at = _CHOICES
                while at > 0 and shares[row, i, at - 1] < first[i]:
                    at -= 1
                    if at + 1 < _CHOICES:
                        ranks[row, i, at + 1], shares[row, i, at + 1] = ranks[row, i, at], shares[row, i, at]
                        members[row, i, at + 1], owners[row, i, at + 1] = members[row, i, at], owners[row, i, at]
                if at < _CHOICES:
                    ranks[row, i, at], shares[row, i, at] = own[i], first[i]
                    members[row, i, at], owners[row, i, at] = chances[row, cell], cell


@kernel
def _runs(
    ranks: np.ndarray,
    shares: np.ndarray,
    members: np.ndarray,
    owners: np.ndarray,
    beams: np.ndarray,
    paths: np.ndarray,
    minima: np.ndarray,
    odds: np.ndarray,
) -> None:
    """A beam search through each table's k permutations. A path holds two bits for each choice."""
    probes, k = minima.shape[2:]
    for row in range(minima.shape[0]):
        for table in range(minima.shape[1]):
            for probe in range(probes):
                beams[0, probe], paths[0, probe] = probe == 0, 0
            for step in range(k):
                old, new, i = step & 1, ~step & 1, table * k + step
                for probe in range(probes):
                    beams[new, probe] = 0
                for probe in range(probes):
                    for choice in range(_CHOICES if beams[old, probe] else 0):
                        chance = beams[old, probe] * shares[row, i, choice]
                        for earlier in range(step):  # A cell that is two minima need be a member only once.
                            if (
                                owners[row, table * k + earlier, paths[old, probe] >> 2 * earlier & 3]
                                == owners[row, i, choice]
                            ):
                                chance /= members[row, i, choice]
                                break
                        at = probes
                        while at > 0 and beams[new, at - 1] < chance:
                            at -= 1
                            if at + 1 < probes:
                                beams[new, at + 1], paths[new, at + 1] = beams[new, at], paths[new, at]
                        if at < probes:
                            beams[new, at], paths[new, at] = chance, paths[old, probe] | choice << 2 * step
            for probe in range(probes):
                odds[row, table, probe] = beams[k & 1, probe]
                for step in range(k):
                    minima[row, table, probe, step] = ranks[row, table * k + step, paths[k & 1, probe] >> 2 * step & 3]
