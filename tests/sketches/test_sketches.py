import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fingerprint_app.sketches import lsh, minhash, parity
from fingerprint_app.sketches.count_min import CountMin
from fingerprint_app.sketches.jaccard import jaccard
from fingerprint_app.sketches.minhash import MinHash

UNIVERSE = 432
streams = st.lists(st.integers(0, 60), max_size=200)


def pairs(shared, own, count, size):
    """Sign `count` random pairs of sets with `shared` cells in common and `own` more each."""
    rng = np.random.default_rng(1)
    cells = np.array([rng.permutation(UNIVERSE)[: shared + 2 * own] for _ in range(count)])
    hasher = MinHash.random(UNIVERSE, size)
    return hasher.signatures(cells[:, : shared + own]), hasher.signatures(cells[:, own:])


def sketch_of(items, epsilon=0.1):
    sketch = CountMin(epsilon, 0.05)
    for item in items:
        sketch.add(item)
    return sketch


@pytest.mark.parametrize(("a", "b", "expected"), [("abc", "bcd", 0.5), ("ab", "ba", 1), ("a", "b", 0), ("", "", 0)])
def test_jaccard(a, b, expected):
    assert jaccard(a, b) == expected


def test_signatures_equal_their_numpy_twin():
    hasher, sets = MinHash.random(UNIVERSE, 36), np.random.default_rng(0).integers(-1, UNIVERSE, (200, 10))
    sets[0] = -1
    expected = np.where(sets[..., None] >= 0, hasher.ranks[sets], UNIVERSE).min(axis=1)
    assert np.array_equal(hasher.signatures(sets), expected)
    assert (np.sort(hasher.ranks, axis=0) == np.arange(UNIVERSE)[:, None]).all()


def test_a_cell_outside_the_universe_is_refused():
    with pytest.raises(ValueError, match="outside"):
        MinHash.random(10, 4).signatures(np.array([[10]]))


@pytest.mark.parametrize(("shared", "own"), [(2, 4), (6, 3), (8, 1)])
def test_minhash_is_unbiased_with_the_stated_variance_and_bound(shared, own):
    true, size = shared / (shared + 2 * own), minhash.size_for(0.15, 0.05)
    estimates = np.array([minhash.estimate(a, b) for a, b in zip(*pairs(shared, own, 3000, size), strict=True)])
    assert size == 82
    assert minhash.error_bound(size, 0.05) <= 0.15 < minhash.error_bound(size - 1, 0.05)
    assert estimates.mean() == pytest.approx(true, abs=0.005)
    assert estimates.var() == pytest.approx(true * (1 - true) / size, rel=0.12)
    assert np.mean(np.abs(estimates - true) > 0.15) < 0.05


@pytest.mark.parametrize(("shared", "own"), [(0, 10), (6, 3), (10, 0)])
def test_parity_is_unbiased_and_within_its_bound(shared, own):
    true, size = shared / (shared + 2 * own), 100
    a, b = (parity.signature(minima) for minima in pairs(shared, own, 2000, size))
    estimates = np.array([parity.estimate(x, y, size) for x, y in zip(a, b, strict=True)])
    assert a.shape == (2000, 13)
    assert estimates.mean() == pytest.approx(true, abs=0.015)
    assert np.mean(np.abs(estimates - true) > parity.error_bound(size, 0.05)) < 0.05


def test_the_curve_has_its_textbook_values():
    assert lsh.retrieval_probability(0.8, 5, 10) == pytest.approx(0.981, abs=5e-4)
    assert lsh.retrieval_probability(0.5, 5, 10) == pytest.approx(0.272, abs=5e-4)
    assert (lsh.retrieval_probability(0, 3, 4), lsh.retrieval_probability(1, 3, 4)) == (0, 1)


@pytest.mark.parametrize(("shared", "own", "k", "tables"), [(6, 3, 5, 10), (4, 6, 3, 12)])
def test_keys_collide_when_their_minima_agree_and_as_the_curve_says(shared, own, k, tables):
    a, b = pairs(shared, own, 5000, k * tables)
    collided = lsh.keys(a, k) == lsh.keys(b, k)
    assert np.array_equal(collided, (a == b).reshape(-1, tables, k).all(axis=2))
    expected = lsh.retrieval_probability(shared / (shared + 2 * own), k, tables)
    assert collided.any(axis=1).mean() == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("items", [10**3, 10**6, 10**9])
def test_the_planner_finds_the_cheapest_plan_that_meets_both_targets(items):
    plan = lsh.plan(similarity=0.7, recall=0.95, background=0.1, items=items, strays=10)
    fitting = [
        (k * tables, k, tables)
        for k in range(1, 14)
        for tables in range(1, 400)
        if 1 - (1 - 0.7**k) ** tables > 0.95 and 1 - (1 - 0.1**k) ** tables < 10 / items
    ]
    assert (plan.k, plan.tables) == min(fitting)[1:]


def test_the_planner_says_when_nothing_fits():
    with pytest.raises(ValueError, match="no K"):
        lsh.plan(similarity=0.3, recall=0.99, background=0.29, items=10**9, strays=1)


def test_count_min_is_sized_from_its_error_targets():
    assert CountMin(0.01, 0.01).counters.shape == (7, 200)
    with pytest.raises(ValueError, match="between 0 and 1"):
        CountMin(0, 0.5)


def test_count_min_exceeds_its_bound_no_more_often_than_delta():
    items = np.random.default_rng(0).zipf(1.2, 20_000) % 5_000
    sketch, true = sketch_of(items.tolist(), 0.01), np.bincount(items, minlength=5_000)
    errors = sketch.estimates(range(5_000)) - true
    assert sketch.error_bound == 200
    assert errors.min() >= 0
    assert errors.max() > 0
    assert np.mean(errors > sketch.error_bound) <= 0.05


@given(streams)
def test_count_min_is_never_too_low_and_misses_no_heavy_hitter(items):
    sketch, true = sketch_of(items), Counter(items)
    assert all(sketch.estimate(item) >= count for item, count in true.items())
    assert {item for item, n in true.items() if n >= math.ceil(0.1 * len(items) + 1e-9)} <= set(
        sketch.heavy_hitters(list(true))
    )


@given(streams, streams)
def test_count_min_is_linear(first, second):
    both = sketch_of(first + second)
    assert np.array_equal((sketch_of(first) + sketch_of(second)).counters, both.counters)
    assert np.array_equal((both - sketch_of(second)).counters, sketch_of(first).counters)
    for item in second:
        both.remove(item)
    assert np.array_equal(both.counters, sketch_of(first).counters)


def test_count_min_refuses_what_would_void_its_guarantee():
    with pytest.raises(ValueError, match="was not added"):
        sketch_of([1]).remove(1, 2)
    with pytest.raises(ValueError, match="same shape and hashes"):
        CountMin(0.1, 0.1) + CountMin(0.1, 0.1, seed=1)
