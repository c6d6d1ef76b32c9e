"""The learned models and multi-probing: their kernels against plain NumPy, and what they promise."""

import itertools

import numpy as np
import pytest

from fingerprint_app import bundle
from fingerprint_app.audio.mono import to_mono
from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint.filter_bank import default_filter_bank
from fingerprint_app.matching.alignment import CANDIDATE, Alignment
from fingerprint_app.matching.candidates import ranking
from fingerprint_app.matching.peak_agreement import peak_agreement
from fingerprint_app.matching.query import cleanup
from fingerprint_app.matching.query.features import Clip
from fingerprint_app.matching.score import measures
from fingerprint_app.matching.verify.verification import verify
from fingerprint_app.matching.verify.waveform import CrossCorrelation
from fingerprint_app.sketches import multiprobe
from fingerprint_app.sketches.minhash import MinHash
from fingerprint_app.storage.catalog import fingerprints
from fingerprint_app.storage.index.lsh_table import open_index
from tests.support import sounds


def view_of(samples):
    return Clip.from_samples(to_mono(samples, sounds.RATE, 16_000), default_filter_bank()).view()


def test_the_weights_are_small():
    assert (
        sum(bundle.asset(f"{model}.npz").stat().st_size for model in ("cleanup", "ranking", "verdict", "waveform"))
        < 1_000_000
    )


@pytest.mark.parametrize("number", [0, 4, 7])
def test_a_convolution_equals_its_numpy_twin(number):
    layer, learned = cleanup.LAYERS[number], bundle.weights("cleanup")
    x = np.random.default_rng(0).standard_normal((cleanup.CHANNELS, 20, 132)).astype(np.float32)
    padded, expected = (
        np.pad(x.clip(0), ((0, 0), (24, 24), (24, 24))),
        x + learned[f"layers.{number}.bias"][:, None, None],
    )
    for (step, band), matrix in zip(layer.taps, learned[f"layers.{number}.weight"], strict=True):
        expected += np.einsum("isb,io->osb", padded[:, 24 + step :, 24 + band :][:, :20, :132], matrix)
    cleanup._add_convolution(x, x, layer, f"layers.{number}", least=0)
    np.testing.assert_allclose(x, expected, atol=1e-3)


def test_the_clean_up_recovers_bits_and_knows_how_many():
    clean, damaged = view_of(sounds.clip(0, 5, 6)), view_of(sounds.in_room(sounds.clip(0, 5, 6)))
    signs = binarize.signs(binarize.dense(clean.contrast.changes, clean.contrast.loudness, clean.magnitudes))[:180]
    heard, cleaned = (picture.beliefs[:180] for picture in (damaged.as_heard, damaged.cleaned))
    correlation = lambda beliefs: (beliefs * signs).sum() / np.linalg.norm(beliefs)
    assert correlation(cleaned) > 1.3 * correlation(heard)
    assert 0.6 < (cleaned * signs).sum() / np.square(cleaned).sum() < 1.5


@pytest.mark.parametrize(
    ("model", "names"), [("verdict", measures.RISING), ("waveform", measures.RISING_WITH_WAVEFORM)]
)
def test_more_agreement_never_lowers_the_odds(model, names):
    learned = bundle.weights(model)
    assert tuple(learned["names"][: len(names)]) == names
    rising = (learned["first"][:, : len(names)], learned["direct"][: len(names)])
    assert min(weights.min() for weights in (*rising, learned["second"], learned["last"])) >= 0


def test_the_verdicts_sums_equal_their_numpy_twin():
    rng = np.random.default_rng(0)
    beliefs, tones = rng.uniform(-1, 1, (2, 9, 132)).astype(np.float32) * np.float32([1, 2])[:, None, None]
    signs, parts, neighbours = rng.choice([-1, 1], (9, 132)).astype(np.float32), np.zeros((10, 2)), np.zeros(9)
    measures._sums(beliefs, signs, tones, parts, neighbours)
    groups = [np.arange(132) // 27 == n for n in range(5)] + [beliefs**2 <= 0.4, beliefs**2 > 0.4]
    groups += [tones <= -0.3, (tones > -0.3) & (tones <= 1), tones > 1]
    expected = [[(beliefs * other * group)[:, 1:-1].sum() for other in (signs, beliefs)] for group in groups]
    np.testing.assert_allclose(parts, expected, atol=1e-3)
    assert neighbours[3] == pytest.approx((beliefs[:, 1:-1] * (signs[:, :-2] + signs[:, 2:])).sum(), abs=1e-3)


def test_the_chances_of_minima_and_of_their_runs_are_those_of_every_set_counted():
    minhash, rng = MinHash.random(8, 2), np.random.default_rng(0)
    counts, exact = rng.dirichlet([2, 1, 1], 4).T, np.zeros((2, 5))  # Four items, each there up to twice.
    for times in itertools.product(range(3), repeat=4):
        cells = [item + 4 * n for item, count in enumerate(times) for n in range(count)]
        for number in range(2):
            least = min(cells, key=minhash.ranks[:, number].__getitem__) % 4 if cells else 4
            exact[number, least] += counts[times, range(4)].prod()
    chances = multiprobe.chances_of_minima(minhash, counts[None, 1:])
    np.testing.assert_allclose(chances[0], exact, atol=1e-5)
    _, runs, products = multiprobe.likely_runs(chances, 0.03, 100)
    every = np.outer(*exact)
    assert sorted(runs.tolist()) == np.argwhere(every >= 0.03).tolist()
    np.testing.assert_allclose(products, every[tuple(runs.T)], atol=1e-5)
    assert 0 < len(multiprobe.likely_runs(chances, 0.03, 3)[0]) < 3


def test_the_measures_come_in_the_order_that_the_models_were_fitted_in(database):
    with open_index(database) as index:
        clip = Clip.from_samples(to_mono(sounds.clip(0, 5, 3), sounds.RATE, 16_000), database.bank)
        fit = verify(index, clip.view().cleaned, Alignment(0, 1, 156))
        assert list(measures.of(fit, index, 1)) == bundle.weights("verdict")["names"].tolist()
    heard = measures.with_waveform(fit, 0, CrossCorrelation(np.zeros(0), 1, 1, 1, 0))
    assert list(heard) == bundle.weights("waveform")["names"].tolist()


def test_the_stored_peaks_agree_on_the_true_line_and_decide_between_equal_candidates(database):
    cells = view_of(sounds.in_room(sounds.clip(0, 5, 3))).cleaned.cells
    lines = np.array(
        [(track_id, offset, 1, 1, 2, 5, 0) for track_id, offset in ((2, 156), (1, 500), (1, 156))], CANDIDATE
    )
    with open_index(database) as index:
        best = ranking.rank(index, cells, lines, 3)[0]
        windows = fingerprints.windows(index.connection, 1)
    assert (best["track_id"], best["offset"]) == (1, 156)
    peaks = np.zeros((4 * len(windows) + 9, 132))
    for number, row in enumerate(windows):
        peaks[4 * number + 3 * (row[row >= 0] // 132), row[row >= 0] % 132] = 1
    under = peaks[156 + 10 : 156 + 70]
    plain = (cells.peak_evidence[:, 10:70] * under).sum(axis=(1, 2)) / np.sqrt(under.sum() + 1)
    assert peak_agreement(cells, windows, 156, 10, 70) == pytest.approx(plain, rel=1e-4)
