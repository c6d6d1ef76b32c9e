"""Turns a sparse fingerprint into LSH keys: MinHash over blocks of frames, with each minimum from another block.

A block is four frames. Its set has the cell (n, band) if the band peaks in n of them or more, so a note that is held
is likelier to be the minimum than a stray peak. A key keeps only the minimum's band, which does not mind a clip that is
a frame or two out of step. Minima from one block would all name one chord; those from successive blocks name a tune.
"""

import functools
from dataclasses import dataclass

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.jit import kernel
from fingerprint_app.sketches import lsh, multiprobe
from fingerprint_app.sketches.minhash import MinHash

DEFAULT_K, DEFAULT_TABLES = 3, 10  # The most tables that keep a library under 2.5 MB an hour.
MOST_K = 8
MOST_TABLES = 64

BLOCK_FRAMES = p.WINDOW_HOP_FRAMES  # So that each of a track's windows has one block.
CELLS = BLOCK_FRAMES * p.BANDS
NO_BAND = p.BANDS  # The minimum of an empty set.
_MOST_CELLS = 2 * p.SET_CELLS  # Of a block. It has half as many on average.

# A posting also holds a signature: five bits of the minimum of each of these blocks, counted from the key's first.
# A key must match whole and so has to be short. A signature can match in part, and can reach beyond a short clip.
SIGNATURE_BLOCKS = (4, -2, 7)
CODE_BITS = 5
CODES = 1 << CODE_BITS
SIGNATURE_BITS = CODE_BITS * len(SIGNATURE_BLOCKS)
CODE_OF = np.append(np.arange(p.BANDS) % (CODES - 1), CODES - 1).astype(np.uint8)  # For each band, and for none.

# The bands that each table's key is taken from. Noise and small loudspeakers seldom spoil all of them.
_RANGES = ((0, 132), (52, 132), (0, 52), (26, 92), (70, 132), (0, 80), (40, 108), (0, 52), (52, 132), (20, 70))
_USUAL_COUNTS = (0.018, 0.012, 0.008, 0.010)  # How often a band of a block peaks in one frame, two, three and four.


def bands_of(table: int) -> range:
    return range(*_RANGES[table % len(_RANGES)])


@dataclass(frozen=True, eq=False)
class Hashing:
    """A library's permutations: for each of its L tables, K for the key and then three for the signature."""

    k: int
    tables: int
    minhash: MinHash

    @classmethod
    @functools.lru_cache(maxsize=4)
    def new(cls, k: int = DEFAULT_K, tables: int = DEFAULT_TABLES) -> "Hashing":
        if not (1 <= k <= MOST_K and 1 <= tables <= MOST_TABLES):
            raise ValueError(f"K must be 1 to {MOST_K} and L must be 1 to {MOST_TABLES}")
        ranks = MinHash.random(CELLS, (k + len(SIGNATURE_BLOCKS)) * tables).ranks
        by_table = ranks.reshape(CELLS, tables, -1)
        for table in range(tables):
            by_table[~np.isin(np.arange(CELLS) % p.BANDS, bands_of(table)), table, :k] = CELLS
        return cls(k, tables, MinHash(ranks))

    @property
    def key_bits(self) -> int:
        """The width of a key. A minimum tells about five and a half bits. A much longer hash would only take room."""
        return min(6 * self.k + 2, 32)

    @property
    def offsets(self) -> tuple[int, ...]:
        """The block that each of a table's permutations takes its minimum from."""
        return (*range(self.k), *SIGNATURE_BLOCKS)

    def minima(self, sets: np.ndarray) -> np.ndarray:
        """Return (blocks, L, K + 3) uint8: the band of each block's minimum under each permutation."""
        ranks = self.minhash.signatures(sets)
        bands = np.empty(ranks.shape, np.uint8)
        _look_up_bands(ranks, self._band_at_rank, bands)
        return bands.reshape(len(sets), self.tables, len(self.offsets))

    def keys(self, minima: np.ndarray) -> np.ndarray:
        """Hash (n, K) bands into n int64 keys."""
        return (lsh.keys(minima, self.k)[:, 0] >> np.uint32(32 - self.key_bits)).astype(np.int64)

    def postings(self, windows: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return each table's keys for a track's windows, and their postings: a position << 15 | a signature."""
        margin = max(map(abs, self.offsets))
        minima = self.minima(blocks(windows, BLOCK_FRAMES * np.arange(-margin, len(windows) + margin)))
        found = []
        for table in range(self.tables):
            runs = np.empty((len(windows), self.k), np.int16)
            postings = np.empty(len(windows), np.int64)
            count = _gather(minima, table, margin, np.array(self.offsets), CODE_OF, runs, postings)
            found.append((self.keys(runs[:count]), postings[:count]))
        return found

    def chances_of_minima(self, counts: np.ndarray) -> np.ndarray:
        """Return (blocks, L, K + 3, 133): the chance that each band, or none, is each minimum.

        `counts` is (blocks, 4, 132): the chance that a band peaks in one of the block's frames, in two, and so on.
        """
        return multiprobe.chances_of_minima(self.minhash, counts).reshape(len(counts), *self._shape)

    @functools.cached_property
    def usual_minima(self) -> np.ndarray:
        """(L, K + 3, 133): how often each band is each minimum, in music at large."""
        return self.chances_of_minima(np.array(_USUAL_COUNTS)[None, :, None].repeat(p.BANDS, axis=2))[0]

    @property
    def _shape(self) -> tuple[int, int, int]:
        return self.tables, len(self.offsets), p.BANDS + 1

    @functools.cached_property
    def _band_at_rank(self) -> np.ndarray:
        ranks = self.minhash.ranks.T
        bands = np.empty((len(ranks), CELLS + 1), np.uint8)
        np.put_along_axis(bands, ranks.clip(0, CELLS), (np.arange(CELLS) % p.BANDS).astype(np.uint8), axis=1)
        bands[:, CELLS] = NO_BAND
        return bands


def blocks(windows: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return the sets of the blocks that begin at these frames, as (blocks, cells) padded with -1.

    Windows lie every fourth frame and their rows three frames apart, so each frame is a row of exactly one.
    """
    sets = np.full((len(starts), _MOST_CELLS), -1, np.int16)
    _blocks(np.require(windows, np.int16, ["C", "W"]), starts.astype(np.int64), np.zeros(p.BANDS, np.int16), sets)
    return sets


@kernel
def _blocks(windows: np.ndarray, starts: np.ndarray, counts: np.ndarray, sets: np.ndarray) -> None:
    for block in range(len(starts)):
        size = 0
        for frame in range(starts[block], starts[block] + BLOCK_FRAMES):
            row = frame * p.WINDOW_GAP_FRAMES & 3  # Three is its own inverse, modulo four.
            window = (frame - row * p.WINDOW_GAP_FRAMES) >> 2
            if 0 <= window < len(windows):
                for member in range(windows.shape[1]):
                    band = windows[window, member] - row * p.BANDS
                    sets[block, np.uint64(size)] = band
                    size += (band >= 0) & (band < p.BANDS) & (size < _MOST_CELLS - 1)
        sets[block, size] = -1
        for member in range(size):
            band = sets[block, member]
            sets[block, member] += min(counts[band], BLOCK_FRAMES - 1) * p.BANDS
            counts[band] += 1
        for member in range(size):
            counts[sets[block, member] % p.BANDS] = 0


@kernel
def _look_up_bands(ranks: np.ndarray, band_at_rank: np.ndarray, bands: np.ndarray) -> None:
    for block in range(len(ranks)):
        for permutation in range(ranks.shape[1]):
            bands[block, permutation] = band_at_rank[permutation, np.uint64(ranks[block, permutation])]


@kernel
def _gather(
    minima: np.ndarray,
    table: int,
    margin: int,
    offsets: np.ndarray,
    code_of: np.ndarray,
    runs: np.ndarray,
    postings: np.ndarray,
) -> int:
    """List the minima and the posting of each position whose key has no empty block, and count them."""
    count = 0
    k = runs.shape[1]
    for position in range(len(runs)):
        posting = position
        is_whole = True
        for i in range(k):
            runs[count, i] = band = minima[margin + position + offsets[i], table, i]
            is_whole &= band != NO_BAND
        for i in range(k, len(offsets)):
            posting = posting << CODE_BITS | code_of[minima[margin + position + offsets[i], table, i]]
        postings[count] = posting
        count += is_whole
    return count
