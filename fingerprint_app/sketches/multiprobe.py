"""Multi-probe LSH: the likely keys of a set that is known only by the chance of each member.

A cell is a permutation's minimum if it is in the set and no cell of lower rank is. Probing every run of minima that is
likely enough finds a set far more often than probing the keys of one best guess does.
"""

import functools

import numpy as np

from fingerprint_app.jit import kernel
from fingerprint_app.sketches.minhash import MinHash


def chances_of_minima(minhash: MinHash, counts: np.ndarray) -> np.ndarray:
    """Return (sets, permutations, items + 1): the chance that each item, or lastly none, gives the minimum.

    The sets are multisets: an item that is there n times has the cells item + items × (0 … n − 1). `counts` is
    (sets, most, items), the chance that each item is there once, twice and so on. Items are taken as independent.
    """
    sets, most, items = counts.shape
    chances = np.zeros((minhash.ranks.shape[1], items + 1, sets), np.float32)
    by_cell = np.ascontiguousarray(counts.reshape(sets, most * items).T, np.float32)
    _sweep(_cells_by_rank(minhash, items), by_cell, np.empty((items, sets), np.float32), chances)
    return np.ascontiguousarray(chances.transpose(2, 0, 1))


def likely_runs(chances: np.ndarray, least: float, most: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """List the runs of minima whose chance is at least `least`, or more if there would be over `most` of them.

    `chances` is (keys, K, items). Returns each run's key, its (K,) items, and its chance.
    """
    owners = np.empty(most, np.int64)
    runs = np.empty((most, chances.shape[1]), np.int16)
    products = np.empty(most, "f4")
    items = np.empty(chances.shape[1:], np.int16)
    likely = np.empty(chances.shape[1:], np.float32)
    scratch = items, likely, np.empty((2, chances.shape[1]), np.int64), np.empty(chances.shape[1] + 1, np.float32)
    while (count := _runs(np.ascontiguousarray(chances), least, *scratch, owners, runs, products)) == most:
        least *= 2
    return owners[:count], runs[:count], products[:count]


@functools.lru_cache(maxsize=8)
def _cells_by_rank(minhash: MinHash, items: int) -> np.ndarray:
    """Order each permutation's cells by the least rank that an item has if it is there so often. Others are -1."""
    universe = len(minhash.ranks)
    least = np.minimum.accumulate(minhash.ranks.reshape(-1, items, minhash.ranks.shape[1])).reshape(universe, -1).T
    order = np.argsort(least, axis=1, kind="stable")
    return np.ascontiguousarray(np.where(np.take_along_axis(least, order, axis=1) < universe, order, -1))


@kernel
def _sweep(cells_by_rank: np.ndarray, by_cell: np.ndarray, left: np.ndarray, chances: np.ndarray) -> None:
    """Go up the ranks. `none` is the chance that no cell has come yet, and `left` that none of an item's has."""
    items = len(left)
    for permutation in range(len(cells_by_rank)):
        none = chances[permutation, items]
        for i in range(len(none)):
            none[i] = 1
        for item in range(items):
            for i in range(len(none)):
                left[item, i] = 1
        for cell in cells_by_rank[permutation]:
            if cell >= 0:
                own = by_cell[cell]
                rest = left[cell % items]
                result = chances[permutation, cell % items]
                for i in range(len(none)):
                    share = none[i] * min(own[i] / max(rest[i], np.float32(1e-6)), np.float32(1))
                    result[i] += share
                    none[i] = max(none[i] - share, np.float32(1e-12))
                    rest[i] -= own[i]


@kernel
def _runs(
    chances: np.ndarray,
    least: float,
    items: np.ndarray,
    likely: np.ndarray,
    cursors: np.ndarray,
    partial: np.ndarray,
    owners: np.ndarray,
    runs: np.ndarray,
    products: np.ndarray,
) -> int:
    """List the likely runs by a depth-first search through each place's items, and return their number."""
    count = 0
    k = chances.shape[1]
    lengths = cursors[0]
    tried = cursors[1]
    for key in range(len(chances)):
        for place in range(k):
            lengths[place] = 0
            for item in range(chances.shape[2]):
                chance = chances[key, place, item]
                if chance >= max(least, 0.01):
                    at = lengths[place]
                    while at and likely[place, at - 1] < chance:
                        items[place, at] = items[place, at - 1]
                        likely[place, at] = likely[place, at - 1]
                        at -= 1
                    items[place, at] = item
                    likely[place, at] = chance
                    lengths[place] += 1
        depth = 0
        tried[0] = 0
        partial[0] = 1
        while depth >= 0:
            if tried[depth] == lengths[depth] or partial[depth] * likely[depth, tried[depth]] < least:
                depth -= 1
                continue
            partial[depth + 1] = partial[depth] * likely[depth, tried[depth]]
            tried[depth] += 1
            if depth + 1 < k:
                depth += 1
                tried[depth] = 0
                continue
            owners[count] = key
            products[count] = partial[k]
            for place in range(k):
                runs[count, place] = items[place, tried[place] - 1]
            count += 1
            if count == len(owners):
                return count
    return count
