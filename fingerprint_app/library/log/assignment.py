"""Pairs bookings with plays, so that most are settled, and of such pairings the cheapest."""

import heapq

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

_NEAR_PLAYS = 4
_BATCH_ROWS = 500  # The solver's time grows with the square of what it is given.


def likely_pairs(firsts: np.ndarray, ends: np.ndarray, nearest: np.ndarray, is_whole: np.ndarray) -> np.ndarray:
    """Return the pairs worth weighing, as a row of bookings and one of plays. Booking n can take `firsts[n]:ends[n]`.

    All of them would be the square of a day's spots. So each booking keeps the plays around its `nearest`, and those
    that a sweep gives it: one sweep over all plays, and one over the whole ones. Those hold a largest pairing.
    """
    swept = [_swept(firsts, ends, plays) for plays in (np.arange(len(is_whole)), np.flatnonzero(is_whole))]
    plays = np.column_stack([nearest[:, None] + np.arange(-_NEAR_PLAYS, _NEAR_PLAYS), *swept])
    bookings, places = np.nonzero((plays >= firsts[:, None]) & (plays < ends[:, None]))
    return np.stack(np.divmod(np.unique(bookings * len(is_whole) + plays[bookings, places]), max(len(is_whole), 1)))


def _swept(firsts: np.ndarray, ends: np.ndarray, plays: np.ndarray) -> np.ndarray:
    """Give each play in turn to the open booking that ends first. Return each booking's play, or -1."""
    taken = np.full(len(firsts), -1)
    waiting = sorted(zip(firsts.tolist(), ends.tolist(), range(len(firsts)), strict=True), reverse=True)
    open_ones: list[tuple[int, int]] = []
    for play in plays.tolist():
        while waiting and waiting[-1][0] <= play:
            heapq.heappush(open_ones, waiting.pop()[1:])
        while open_ones and open_ones[0][0] <= play:
            heapq.heappop(open_ones)
        if open_ones:
            taken[heapq.heappop(open_ones)[1]] = play
    return taken


def best_pairs(rows: np.ndarray, columns: np.ndarray, costs: np.ndarray) -> dict[int, int]:
    """Return a column for as many rows as can have their own. The arrays list the allowed pairs, with whole costs."""
    if not len(rows):
        return {}
    first_column = int(rows.max()) + 1
    size = first_column + int(columns.max()) + 1
    graph = sparse.coo_array((np.ones(len(rows), bool), (rows, columns + first_column)), shape=(size, size))
    labels = csgraph.connected_components(graph, directed=False)[1]
    batches = (np.cumsum(np.bincount(labels[:first_column])) // _BATCH_ROWS)[labels[rows]]
    order = np.argsort(batches, kind="stable")
    pairs: dict[int, int] = {}
    for batch in np.split(order, np.flatnonzero(np.diff(batches[order])) + 1):
        pairs |= _solved(rows[batch], columns[batch], costs[batch])
    return pairs


def _solved(rows: np.ndarray, columns: np.ndarray, costs: np.ndarray) -> dict[int, int]:
    """Give each row a spare column too, which costs more than all the real ones together."""
    row_names, own_rows = np.unique(rows, return_inverse=True)
    column_names, own_columns = np.unique(columns, return_inverse=True)
    every = np.arange(len(row_names))
    weights = np.concatenate([costs + 1.0, np.full(len(every), (costs.max() + 2.0) * len(every))])
    places = np.concatenate([own_rows, every]), np.concatenate([own_columns, every + len(column_names)])
    matrix = sparse.csr_array((weights, tuple(place.astype(np.int32) for place in places)))
    chosen_rows, chosen = csgraph.min_weight_full_bipartite_matching(matrix)
    is_real = chosen < len(column_names)
    return dict(zip(row_names[chosen_rows[is_real]].tolist(), column_names[chosen[is_real]].tolist(), strict=True))
