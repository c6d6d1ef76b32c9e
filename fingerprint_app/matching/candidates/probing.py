"""Chooses the LSH keys to look a clip up by, and says which signatures their postings should have."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fingerprint_app.fingerprint import binarize, hashing
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.hashing import BLOCK_FRAMES, CODE_OF, CODES, NO_BAND, SIGNATURE_BLOCKS, Hashing
from fingerprint_app.jit import kernel
from fingerprint_app.matching.query.features import QueryFeatures
from fingerprint_app.matching.stages import SearchBudget
from fingerprint_app.sketches import multiprobe
from fingerprint_app.storage.index.layout import Layout

FETCH_POSTINGS = 600  # Finding a bucket in the file takes as long as reading so many postings.
_EXACT_CHANCE = 0.4  # That a minimum of a clip's own signature is the track's.
_SURE_SHARE = 0.95  # No minimum is ever taken as certain.
# A clip's own key is likelier to be the track's if its bands are held, and rank too low to be displaced.
# Each minimum multiplies the odds, by these powers of its count and of how usual it is. Fitted on warped copies.
_OWN_ODDS, _HELD_POWER, _USUAL_POWER = 1.95, 0.89, 0.45
_REPEAT_SHARE = 0.2  # A key that the block before had too tells little more.
_CLEAN_SHARE = 0.3  # Most clips are worse than those copies.
# The log-odds that a band peaks in 1, 2, 3 and 4 of a block's frames or more, as lines over those of its mean.
# A logistic fit, on damaged music.
_COUNT_INTERCEPTS = (0.67, 0.21, -0.35, -1.01)
_COUNT_SLOPES = (0.96, 1.02, 1.08, 1.12)
_PRICES, _PRICES_AN_OCTAVE = 512, 16  # Keys are chosen by a histogram of their prices, which is quicker than sorting.
_LISTED_SHARE, _MOST_LISTED = 0.03, 12  # Runs of minima are listed generously, and then chosen by their buckets too.


@dataclass(frozen=True, eq=False)
class Probes:
    """Keys to look up, each a table << 32 | a hash, from the blocks that begin at `frames`.

    `chances` say how likely each is to be the true track's key there. Row `signatures[i, j]` of `codes` has the chance
    of each code for minimum j of its signature; -1 stands for a block outside the clip. `sources` tell the fingerprints
    apart, if several were probed at once.
    """

    frames: np.ndarray
    keys: np.ndarray
    chances: np.ndarray
    signatures: np.ndarray
    codes: np.ndarray
    sources: np.ndarray

    def __add__(self, other: "Probes") -> "Probes":
        moved = np.where(other.signatures < 0, -1, other.signatures + len(self.codes))
        theirs = (other.frames, other.keys, other.chances, moved, other.codes, other.sources)
        return Probes(*(np.concatenate(pair) for pair in zip(vars(self).values(), theirs, strict=True)))


def for_features(layout: Layout, features: QueryFeatures, hop_frames: int, budget: SearchBudget) -> Probes:
    starts = np.arange(0, len(features.peaks) - binarize.SPAN_FRAMES, p.WINDOW_HOP_FRAMES)
    if features.cleaned:
        found = likely(layout, features.peaks, hop_frames, budget)
    else:
        found = exact(layout, [binarize.windows(features.peaks, starts)], hop_frames, budget)
    if layout.has_outdated:
        windows = binarize.windows(features.view.contrast.tones, starts, parts=[binarize.FORMAT_1])
        found += exact(layout, [windows], hop_frames, budget)
    return found


def exact(
    layout: Layout,
    fingerprints: Sequence[np.ndarray],
    hop_frames: int,
    budget: SearchBudget,
    shares: Sequence[float] | None = None,
) -> Probes:
    """Return the keys that tracks with these very windows have: all of them, or as many as `budget` allows.

    A block begins every 1, 2 or 4 frames, and every 4 of several fingerprints, which have their `shares` of the work.
    """
    used = layout.hashing
    step = BLOCK_FRAMES // hop_frames
    margin = max(map(abs, used.offsets)) + 2  # Of empty windows, so that no key or signature reaches the next one.
    gap = np.full((margin, fingerprints[0].shape[1]), -1, np.int16)
    firsts = step * np.cumsum([margin, *(len(windows) + margin for windows in fingerprints)])
    joined = np.concatenate([gap, *(part for windows in fingerprints for part in (windows, gap))])
    sets = hashing.blocks(joined, np.arange(0, len(joined) * BLOCK_FRAMES, hop_frames))
    minima = used.minima(sets)
    blocks, tables, runs, chances = _own_keys(used, sets, minima, range(firsts[0], len(sets) - margin * step), step)
    keys = used.keys(runs)
    sources = np.arange(len(fingerprints)).repeat(np.diff(blocks.searchsorted(firsts)))
    best = _most_promising(layout, tables, keys, chances, budget, sources, shares or [1.0] * len(fingerprints))
    blocks = blocks[best]
    tables = tables[best]
    places = np.arange(len(SIGNATURE_BLOCKS))
    signed = blocks[:, None] + step * np.array(SIGNATURE_BLOCKS)
    rows = (tables[:, None] * len(places) + places) * CODES + CODE_OF[minima[signed, tables[:, None], used.k + places]]
    sources = sources[best]
    return Probes(
        frames=(blocks - firsts[sources]) * hop_frames,
        keys=tables << 32 | keys[best],
        chances=chances[best] * np.float32(_CLEAN_SHARE),
        signatures=np.where(sets[signed, 0] < 0, -1, rows),
        codes=_exact_codes(used),
        sources=sources,
    )


def likely(layout: Layout, peak_odds: np.ndarray, hop_frames: int, budget: SearchBudget) -> Probes:
    """Return the most promising keys of a clean track, given the log-odds that each cell is one of its peaks."""
    used = layout.hashing
    step = BLOCK_FRAMES // hop_frames
    minima = used.chances_of_minima(_chances_of_counts(peak_odds, hop_frames))
    count = max(len(minima) - (used.k - 1) * step, 0)
    of_keys = np.stack([minima[i * step :, :, i, :NO_BAND][:count] for i in range(used.k)], axis=2)
    least = _LISTED_SHARE * count * used.tables / budget.keys * 0.4 ** (used.k - 3)
    owners, runs, chances = multiprobe.likely_runs(
        of_keys.reshape(-1, used.k, p.BANDS), least, _MOST_LISTED * budget.keys
    )
    keys = used.keys(runs)
    best = _most_promising(layout, owners % used.tables, keys, chances, budget, np.zeros(len(keys), np.int64), [1.0])
    blocks, tables = np.divmod(owners[best], used.tables)
    places = np.arange(len(SIGNATURE_BLOCKS))
    signed = blocks[:, None] + step * np.array(SIGNATURE_BLOCKS)
    rows = (signed * used.tables + tables[:, None]) * len(places) + places
    codes = np.float32(_SURE_SHARE) * _as_codes(minima[:, :, used.k :]) + np.float32(1 - _SURE_SHARE) * usual_codes(
        used
    )
    return Probes(
        frames=blocks * hop_frames,
        keys=tables << 32 | keys[best],
        chances=chances[best],
        signatures=np.where((signed < 0) | (signed >= len(minima)), -1, rows),
        codes=codes.reshape(-1, CODES),
        sources=np.zeros(len(blocks), np.int64),
    )


@functools.lru_cache(maxsize=8)
def usual_codes(used: Hashing) -> np.ndarray:
    """Return (L, 3, 32): how often each minimum of a signature has each code, in music at large."""
    return _as_codes(used.usual_minima[:, used.k :]) + np.float32(1e-3)


def _own_keys(
    used: Hashing, sets: np.ndarray, minima: np.ndarray, firsts: range, step: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the first block, the table, the minima and the chance of each key that has no empty block."""
    room = len(firsts) * used.tables
    blocks, tables = np.empty((2, room), np.int64)
    runs = np.empty((room, used.k), np.int16)
    odds = np.empty(room, np.float32)
    counts = np.zeros((len(sets), NO_BAND + 1), np.uint8)
    by_count = (np.arange(p.SET_CELLS * 2 + 1).clip(1, BLOCK_FRAMES) ** _HELD_POWER).astype(np.float32)
    by_band = np.float32(_OWN_ODDS) * used.usual_minima ** np.float32(_USUAL_POWER)
    count = _list_keys(
        sets, minima, firsts.start, firsts.stop, step, counts, by_count, by_band, blocks, tables, runs, odds
    )
    return blocks[:count], tables[:count], runs[:count], odds[:count] / (1 + odds[:count])


@kernel
def _list_keys(
    sets: np.ndarray,
    minima: np.ndarray,
    first: int,
    end: int,
    step: int,
    counts: np.ndarray,
    by_count: np.ndarray,
    by_band: np.ndarray,
    blocks: np.ndarray,
    tables: np.ndarray,
    runs: np.ndarray,
    odds: np.ndarray,
) -> int:
    for block in range(len(sets)):
        for member in range(sets.shape[1]):
            if sets[block, member] < 0:
                break
            counts[block, sets[block, member] % p.BANDS] += 1
    count = 0
    for block in range(first, end):
        for table in range(minima.shape[1]):
            product = np.float32(1)
            is_whole = True
            is_new = False
            for i in range(runs.shape[1]):
                band = minima[block + i * step, table, i]
                runs[count, i] = band
                product *= by_count[counts[block + i * step, band]] * by_band[table, i, band]
                is_whole &= band != NO_BAND
                is_new |= band != minima[block + (i - 1) * step, table, i]
            product *= np.float32(1 if is_new else _REPEAT_SHARE)
            blocks[count] = block
            tables[count] = table
            odds[count] = product
            count += is_whole
    return count


def _most_promising(
    layout: Layout,
    tables: np.ndarray,
    keys: np.ndarray,
    chances: np.ndarray,
    budget: SearchBudget,
    sources: np.ndarray,
    shares: Sequence[float],
) -> np.ndarray:
    """Choose each source's keys by their chance, over what their buckets cost to read, until its share is used up."""
    sizes = layout.bucket_sizes(tables, keys)
    prices = np.log2((sizes / FETCH_POSTINGS + 1) / chances) * _PRICES_AN_OCTAVE
    places = sources * _PRICES + prices.astype(np.int64).clip(0, _PRICES - 1)
    parts = np.array(shares)[:, None] / sum(shares)
    counts = np.bincount(places, None, len(shares) * _PRICES).reshape(-1, _PRICES)
    postings = np.bincount(places, sizes, counts.size).reshape(counts.shape)
    is_affordable = (counts.cumsum(axis=1) <= parts * budget.keys) & (
        postings.cumsum(axis=1) <= parts * budget.postings
    )
    is_cheapest = counts.cumsum(axis=1) == counts
    return np.flatnonzero((is_affordable | is_cheapest).ravel().take(places))


def _chances_of_counts(peak_odds: np.ndarray, hop_frames: int) -> np.ndarray:
    """Return (blocks, 4, 132): the chance that a band peaks in one of a block's frames, in two, and so on."""
    peaks = (1 + np.tanh(peak_odds / 2)) / 2
    starts = np.arange(0, len(peaks) - BLOCK_FRAMES + 1, hop_frames)
    means = peaks[starts[:, None] + np.arange(BLOCK_FRAMES)].mean(axis=1).clip(1e-5, 0.999)
    lines = np.array(_COUNT_SLOPES, np.float32)[:, None] * np.log(means / (1 - means))[:, None]
    at_least = (1 + np.tanh((lines + np.array(_COUNT_INTERCEPTS, np.float32)[:, None]) / 2)) / 2
    return np.maximum(-np.diff(at_least, axis=1, append=np.float32(0)), 0)


def _as_codes(chances_of_bands: np.ndarray) -> np.ndarray:
    merged = chances_of_bands.reshape(-1, NO_BAND + 1) @ np.eye(CODES, dtype=np.float32)[CODE_OF]
    return merged.reshape(*chances_of_bands.shape[:-1], CODES)


@functools.lru_cache(maxsize=8)
def _exact_codes(used: Hashing) -> np.ndarray:
    """Return a row for each table, each minimum of its signature, and each code that the clip may have there."""
    own = np.float32(_EXACT_CHANCE) * np.eye(CODES, dtype=np.float32)
    return (own + np.float32(1 - _EXACT_CHANCE) * usual_codes(used)[:, :, None]).reshape(-1, CODES)
