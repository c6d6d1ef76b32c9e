"""A quick comparison of many alignments with the stored dense fingerprints, by counting bits."""

import math
from collections.abc import Callable

import numpy as np

from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.jit import kernel
from fingerprint_app.matching.alignment import best_first
from fingerprint_app.matching.clip import Cells
from fingerprint_app.storage import fingerprints
from fingerprint_app.storage.index import Index

_RUN_AGREEMENT = 0.07  # A run goes on while its agreement is above this share of its squared weights.
_RUN_DISCOUNT = 0.8  # Picking the best stretch flatters a wrong track too.


def screen(index: Index, cells_at: Callable[[float], Cells], candidates: np.ndarray) -> np.ndarray:
    """Score each candidate a frame early, on time and a frame late, in standard deviations of coin tosses.

    `cells_at` gives the clip at a pitch. Return the best of each three, best first.
    """
    if not len(candidates):
        return candidates
    pitches, view_of = np.unique(candidates["pitch"], return_inverse=True)
    planes = np.stack([cells_at(pitch).planes for pitch in pitches])
    firsts = np.floor((candidates["offset"] - 1) / p.DENSE_HOP_FRAMES).astype(np.int64)
    count = math.ceil(planes.shape[1] * candidates["tempo"].max() / p.DENSE_HOP_FRAMES) + 3
    packed = fingerprints.stretches(index.connection, candidates["track_id"], firsts, count)
    which = np.repeat(np.arange(len(candidates)), 3)
    lines, scores = candidates[which], np.empty(len(which))
    lines["offset"] += np.tile([-1, 0, 1], len(candidates))
    offsets = lines["offset"] - firsts[which] * p.DENSE_HOP_FRAMES
    track = binarize.words(packed), binarize.loudness_steps(packed)
    _agreement(*track, planes, which, view_of[which], offsets, 1 / lines["tempo"], scores)
    lines["score"] = scores
    best = scores.reshape(-1, 3).argmax(axis=1) + 3 * np.arange(len(candidates))
    return best_first(lines[best], len(candidates))


@kernel
def _agreement(
    words: np.ndarray,
    audible: np.ndarray,
    planes: np.ndarray,
    which: np.ndarray,
    view_of: np.ndarray,
    offsets: np.ndarray,
    paces: np.ndarray,
    scores: np.ndarray,
) -> None:
    def ones(x: np.uint64) -> np.int64:  # The compiler turns this into one instruction.
        x = x - ((x >> np.uint64(1)) & np.uint64(0x5555555555555555))
        x = (x & np.uint64(0x3333333333333333)) + ((x >> np.uint64(2)) & np.uint64(0x3333333333333333))
        x = (x + (x >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
        return np.int64((x * np.uint64(0x0101010101010101)) >> np.uint64(56))

    for line in range(len(which)):
        track, view = which[line], view_of[line]
        total = cells = run = run_cells = best = best_cells = 0.0
        for j in range(words.shape[1]):
            place = (j * p.DENSE_HOP_FRAMES - offsets[line]) * paces[line] + 0.5
            if place < 0 or place >= planes.shape[1] or not audible[track, j]:
                continue
            t, weight, squares, differing = int(place), np.int64(0), np.int64(0), np.int64(0)
            for word in range(3 if words[track, j, 2] else 2):
                low, high = planes[view, t, 0, word], planes[view, t, 1, word]
                wrong = planes[view, t, 2, word] ^ words[track, j, word]
                weight += ones(low) + 2 * ones(high)
                squares += ones(low) + 4 * (ones(high) + ones(low & high))
                differing += ones(low & wrong) + 2 * ones(high & wrong)
            total += weight - 2 * differing
            cells += squares
            run += weight - 2 * differing - _RUN_AGREEMENT * squares
            run_cells += squares
            if run <= 0:
                run = run_cells = 0.0
            elif run > best:
                best, best_cells = run, run_cells
        partial = _RUN_DISCOUNT * (best + _RUN_AGREEMENT * best_cells) / math.sqrt(best_cells + 400)
        scores[line] = max(total / math.sqrt(cells + 400), partial)
