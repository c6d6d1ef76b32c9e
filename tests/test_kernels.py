"""Each compiled kernel against a plain twin. Those that are best tested through their callers are listed at the end."""

import ast
import itertools
from pathlib import Path

import numpy as np
import pytest

import fingerprint_app
from fingerprint_app.fingerprint import hashing
from fingerprint_app.matching.align import correlogram
from fingerprint_app.matching.candidates import hits, probing, thinning, warps
from fingerprint_app.matching.duplicates import overlap
from fingerprint_app.matching.query import cleanup
from fingerprint_app.matching.query.features import CellEstimates
from fingerprint_app.matching.scan.path import best_path
from fingerprint_app.sketches import lsh
from fingerprint_app.storage.index import sorting


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def some_windows(rng, count=30, cells=14):
    return np.array([rng.choice(528, cells, replace=False) for _ in range(count)], np.int16)


def test_blocks(rng):
    windows = some_windows(rng)
    peaks = np.zeros((4 * len(windows) + 20, 132), int)
    for number, cells in enumerate(windows):
        peaks[4 * number + 3 * (cells // 132), cells % 132] = 1
    starts = np.arange(0, 100, 3)
    for start, cells in zip(starts, hashing.blocks(windows, starts), strict=True):
        counts = peaks[start : start + 4].sum(axis=0)
        assert set(cells[cells >= 0]) == {band + 132 * n for band in range(132) for n in range(counts[band])}


def test_look_up_bands(rng):
    used = hashing.Hashing.new()
    sets = hashing.blocks(some_windows(rng), np.arange(12, 100, 4))
    for cells, found in zip(sets, used.minima(sets), strict=True):
        ranks = used.minhash.ranks[cells[cells >= 0]]
        bands = np.where(ranks.min(axis=0) < hashing.CELLS, cells[ranks.argmin(axis=0)] % 132, hashing.NO_BAND)
        assert found.ravel().tolist() == bands.tolist()


def test_hash_runs(rng):
    def plain(run):
        x = 0
        for value in run:
            x = (x + value + 1) * 0x9E3779B97F4A7C15 % 2**64
            x ^= x >> 29
        return x * 0xBF58476D1CE4E5B9 % 2**64 >> 32

    signatures = rng.integers(0, 133, (20, 6)).astype(np.int16)
    assert lsh.keys(signatures, 3).tolist() == [[plain(row[:3]), plain(row[3:])] for row in signatures.tolist()]


def test_distribute(rng):
    keys = rng.integers(0, 1 << 24, 5_000) >> 8 << 8
    assert sorting.by_key(keys.copy(), np.arange(5_000))[1].tolist() == np.argsort(keys, kind="stable").tolist()


def test_list_keys(rng):
    used = hashing.Hashing.new()
    sets = hashing.blocks(some_windows(rng, cells=5), np.arange(0, 120, 4))
    minima = used.minima(sets)
    blocks, tables, runs, chances = probing._own_keys(used, sets, minima, range(1, 25), 1)
    expected = {}
    for block, table in itertools.product(range(1, 25), range(used.tables)):
        run, before = ([minima[first + i, table, i] for i in range(3)] for first in (block, block - 1))
        if hashing.NO_BAND not in run:
            held = [np.count_nonzero(sets[block + i][sets[block + i] >= 0] % 132 == band) for i, band in enumerate(run)]
            usual = used.usual_minima[table, range(3), run]
            odds = np.prod(probing._OWN_ODDS * np.power(held, probing._HELD_POWER) * usual**probing._USUAL_POWER)
            odds *= probing._REPEAT_SHARE if run == before else 1
            expected[block, table, *run] = odds / (1 + odds)
    assert np.column_stack([blocks, tables, runs]).tolist() == [list(key) for key in expected]
    assert chances == pytest.approx(list(expected.values()), rel=1e-4)


def test_weigh(rng):
    postings = np.sort(rng.choice(1 << 30, 200, replace=False))
    usual, codes = (rng.dirichlet(np.ones(32), 3).astype(np.float32) for _ in range(2))
    one = np.zeros(1, np.int64)
    packed = np.empty(201, np.int64)
    asked = (np.array([0, 1]), one, np.float32([5]), np.float32([30]))
    expected = (one, usual[None], np.array([[0, 1, -1]]), codes)
    count = hits._weigh(
        one, np.array([0, 200]), postings, *asked, *expected, np.float32(0.6), np.empty((2, 3, 32), np.float32), packed
    )
    fits = np.ones(200)
    for place in range(2):  # The third lies outside the clip.
        own = postings >> 5 * (2 - place) & 31
        shares = (np.bincount(own, minlength=32) + 100 * usual[place]) / 300
        ratios = codes[place] / np.sqrt(shares * usual[place])
        fits *= (ratios / (ratios @ shares))[own]
    _, positions, weights = hits.unpack(packed[:count])
    assert positions.tolist() == (postings >> 15)[fits >= 0.6].tolist()
    assert weights / hits.WEIGHT_UNIT == pytest.approx(30 * np.log2(1 + 5 * fits[fits >= 0.6]), abs=3.3)


def test_count_and_look_up(rng):
    cells, weights = rng.integers(0, 500, 2_000), rng.integers(0, 300, 2_000)
    votes = cells << thinning._CELL_SHIFT | weights
    counters = np.zeros(256, np.uint8)
    thinning._count(votes, counters)
    sums = np.minimum(np.bincount(cells % 256, (weights + 4) // 8, 256), 255)
    assert counters.tolist() == sums.tolist()
    around = sums + np.maximum(np.roll(sums, 1), np.roll(sums, -1))
    assert thinning._weights_around(votes, counters).tolist() == around[cells % 256].tolist()


@pytest.mark.parametrize("bands", [-9, 0, 14])
def test_transpose(rng, bands):
    spare = some_windows(rng, cells=36)
    moved = np.full((len(spare), 14), -1, np.int16)
    warps._transpose(spare, bands, moved)
    for cells, found in zip(spare, moved, strict=True):
        for first, end, part in ((1, 52, found[:6]), (52, 131, found[6:])):
            inside = [cell - bands for cell in cells if first <= cell % 132 - bands < end]
            assert part[part >= 0].tolist() == inside[: len(part)]


def test_planes(rng):
    beliefs = rng.uniform(-1, 1, (7, 132)).astype(np.float32)
    grades = np.minimum(np.abs(beliefs) / (0.6 * np.sqrt(np.square(beliefs).mean())), 3).astype(int)
    bits = np.unpackbits(CellEstimates(beliefs, beliefs).planes.view(np.uint8), axis=2)[..., np.r_[:108, 128:152]]
    assert np.array_equal(bits, np.stack([grades & 1, grades >> 1, beliefs > 0], axis=1))


def test_gate(rng):
    x, by_band, by_moment = (rng.standard_normal(shape, np.float32) for shape in ((24, 9, 132), (48, 132), (48, 4)))
    gates = by_band[:, None] + by_moment[:, :, None]
    expected = x.copy()
    expected[:, 2:6] = x[:, 2:6] * gates[:24] + gates[24:]
    cleanup._gate(by_band, by_moment, 2, x)
    np.testing.assert_allclose(x, expected, atol=1e-5)


def test_viterbi(rng):
    def worth(gains, path):
        entries = sum(1 for before, line in itertools.pairwise([-1, *path]) if line not in (-1, before))
        return sum(gains[step, line] for step, line in enumerate(path) if line >= 0) - 0.7 * entries

    for gains in rng.standard_normal((20, 6, 2), np.float32):
        best = max(worth(gains, path) for path in itertools.product((-1, 0, 1), repeat=6))
        assert worth(gains, best_path(gains, 0.7).tolist()) == pytest.approx(best, abs=1e-5)


def test_fade(rng):
    rows = rng.standard_normal((8, 5), np.float32)
    expected = list(itertools.accumulate(rows.copy(), lambda before, row: 0.3 * before + 0.7 * row))
    correlogram._fade(rows, np.float32(0.3))
    np.testing.assert_allclose(rows, expected, atol=1e-5)


def test_shift_and_add(rng):
    frames, shifts = rng.standard_normal((6, 20), np.float32), rng.integers(-4, 5, (3, 6))
    sums = np.zeros((3, 20), np.float32)
    correlogram._shift_and_add(frames, shifts, sums)
    padded = np.pad(frames, ((0, 0), (4, 4)))
    expected = [sum(row[4 + shift :][:20] for row, shift in zip(padded, some, strict=True)) for some in shifts]
    np.testing.assert_allclose(sums, expected, atol=1e-5)


def test_count_of_agreeing_cells(rng):
    words, held = rng.integers(0, 1 << 62, (2, 2, 12, 3)).astype(np.uint64)
    words[1] &= ~words[0]
    held[1] &= ~held[0]
    counts = np.zeros((2, 1, 1, 1), np.int64)
    overlap._count(words, held, np.array([2.0]), np.array([1.0]), np.arange(8), counts)
    bands = np.arange(overlap._MARGIN_BANDS, overlap._MARGIN_BANDS + overlap._GROUP_BANDS, dtype=np.uint64)
    ours, theirs = ((planes[..., None] >> bands & np.uint64(1)).astype(int) for planes in (words[:, :8], held[:, 3:11]))
    products = (ours[0] - ours[1]) * (theirs[0] - theirs[1])
    assert counts.ravel().tolist() == [products.sum(), np.abs(products).sum()]


TWINS = {
    "test_kernels.py": "_blocks _look_up_bands _hash_runs _distribute _list_keys _weigh _count _look_up _transpose "
    "_planes _gate _viterbi _fade _shift_and_add",
    "fingerprint/test_fingerprint.py": "_apply_bank _strongest_bins _frame_means _band_means _strongest",
    "sketches/test_sketches.py": "_minima",
    "matching/test_learned.py": "convolve _pad _add _sums _sweep _runs",
    "matching/test_scan.py": "_similarities",
    "storage/test_index.py": "_gather _cast _tally _peaks _agreement _pack _walk _unpack",
}


def test_no_kernel_lacks_a_twin():
    modules = (ast.parse(path.read_bytes()) for path in Path(fingerprint_app.__file__).parent.rglob("*.py"))
    functions = (node for module in modules for node in module.body if isinstance(node, ast.FunctionDef))
    kernels = {node.name for node in functions if "kernel" in map(ast.unparse, node.decorator_list)}
    assert kernels == set(" ".join(TWINS.values()).split())
