"""A quick comparison of many alignments with the stored dense fingerprints, by counting bits."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.jit import kernel
from fingerprint_app.matching.query.features import CellEstimates
from fingerprint_app.storage.catalog import fingerprints
from fingerprint_app.storage.index.lsh_table import Index
from fingerprint_app.workers.threads import threaded_map

_LAGS = np.arange(-2, 3)  # A vote places a line only to within a block.
_ROWS_AT_ONCE = 50_000  # Of dense frames.
_RUN_AGREEMENT = 0.07  # A run goes on while its agreement is above this share of its squared weights.
_RUN_DISCOUNT = 0.8  # Picking the best stretch flatters a wrong track too.
_UPPER_SHIFT = 8 * (8 - p.DENSE_BYTES + p.LOW_BYTES)  # Leaves the upper octave, of a frame's last 8 bytes.


def screen(index: Index, cells_at: Callable[[float], CellEstimates], candidates: np.ndarray) -> np.ndarray:
    """Score each candidate up to two frames early and late, in standard deviations of coin tosses.

    `cells_at` gives the clip at a pitch. Return each at its best, best first.
    """
    if not len(candidates):
        return candidates
    pitches = np.array(sorted(set(candidates["pitch"].tolist())))
    planes = np.array([cells_at(pitch).planes for pitch in pitches])
    count = math.ceil((planes.shape[1] * candidates["tempo"].max() + len(_LAGS)) / p.DENSE_HOP_FRAMES) + 1
    lines = candidates[np.argsort(candidates["track_id"], kind="stable")]  # In the order of the file.
    step = max(_ROWS_AT_ONCE // (count + fingerprints.CHUNK_FRAMES), 1)

    def stored() -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        for first in range(0, len(lines), step):
            some = lines[first : first + step]
            firsts = np.floor((some["offset"] + _LAGS[0]) / p.DENSE_HOP_FRAMES).astype(np.int64)
            yield some, firsts, fingerprints.stretches(index.connection, some["track_id"], firsts, count)

    def scored(batch: tuple[np.ndarray, np.ndarray, np.ndarray]) -> np.ndarray:
        some, firsts, packed = batch
        which = np.arange(len(some)).repeat(len(_LAGS))
        offsets = (some["offset"] - firsts * p.DENSE_HOP_FRAMES)[:, None] + _LAGS
        view_of = pitches.searchsorted(some["pitch"])[which]
        scores = np.empty(offsets.shape)
        clip = (planes, np.empty((*planes.shape[:2], 2, 2), np.int32))
        paces = 1 / some["tempo"][which]
        _agreement(
            packed, binarize.loudness_steps(packed), *clip, which, view_of, offsets.ravel(), paces, scores.ravel()
        )
        return scores

    scores = np.concatenate(list(threaded_map(scored, stored(), is_worth_it=len(lines) > step)))
    lines["offset"] += _LAGS[scores.argmax(axis=1)]
    lines["score"] = lines["merit"] = scores.max(axis=1)
    return lines[np.argsort(-lines["score"], kind="stable")]


@kernel
def _agreement(
    packed: np.ndarray,
    audible: np.ndarray,
    planes: np.ndarray,
    sums: np.ndarray,
    which: np.ndarray,
    view_of: np.ndarray,
    offsets: np.ndarray,
    paces: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Fill `scores` with each line's agreement.

    `sums` is room for the weights of each frame and their squares: without the upper octave, and with it.
    """

    def ones(x: np.uint64) -> np.int64:  # The compiler turns this into one instruction.
        x = x - ((x >> np.uint64(1)) & np.uint64(0x5555555555555555))
        x = (x & np.uint64(0x3333333333333333)) + ((x >> np.uint64(2)) & np.uint64(0x3333333333333333))
        x = (x + (x >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
        return np.int64((x * np.uint64(0x0101010101010101)) >> np.uint64(56))

    def word_at(track: np.uint64, row: int, first: int) -> np.uint64:  # And this into one load.
        word = np.uint64(0)
        for byte in range(8):
            word |= np.uint64(packed[track, row, first + byte]) << np.uint64(8 * byte)
        return word

    def differing(view: np.uint64, t: np.uint64, word: int, signs: np.uint64) -> np.int64:
        wrong = planes[view, t, 2, word] ^ signs
        return ones(planes[view, t, 0, word] & wrong) + 2 * ones(planes[view, t, 1, word] & wrong)

    for each in range(len(planes)):
        for frame in range(planes.shape[1]):
            weight = squares = np.int64(0)
            for word in range(3):
                low, high = planes[each, frame, 0, word], planes[each, frame, 1, word]
                weight += ones(low) + 2 * ones(high)
                squares += ones(low) + 4 * (ones(high) + ones(low & high))
                sums[each, frame, word // 2, 0] = weight
                sums[each, frame, word // 2, 1] = squares

    for line in range(len(which)):
        track = np.uint64(which[line])
        view = np.uint64(view_of[line])
        offset = offsets[line]
        pace = paces[line]
        total = cells = run = run_cells = best = best_cells = 0.0
        for j in range(packed.shape[1]):
            place = (j * p.DENSE_HOP_FRAMES - offset) * pace + 0.5
            if place < 0 or place >= planes.shape[1] or not audible[track, j]:
                continue
            t = np.uint64(np.int64(place))
            upper = word_at(track, j, p.DENSE_BYTES - 8) >> np.uint64(_UPPER_SHIFT)
            wrong = differing(view, t, 0, word_at(track, j, 0)) + differing(view, t, 1, word_at(track, j, 8))
            wrong += differing(view, t, 2, upper) * (upper > 0)
            weight = sums[view, t, np.uint64(upper > 0), 0]
            squares = sums[view, t, np.uint64(upper > 0), 1]
            total += weight - 2 * wrong
            cells += squares
            run = max(run + (weight - 2 * wrong - _RUN_AGREEMENT * squares), 0.0)
            run_cells = (run_cells + squares) * (run > 0)
            if run > best:
                best = run
                best_cells = run_cells
        partial = _RUN_DISCOUNT * (best + _RUN_AGREEMENT * best_cells) / math.sqrt(best_cells + 400)
        scores[line] = max(total / math.sqrt(cells + 400), partial)
