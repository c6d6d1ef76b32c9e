import librosa
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fingerprint_app.audio.mono import to_mono
from fingerprint_app.fingerprint import binarize, spectrogram
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.contrast import contrast, mean_over_bands, mean_over_frames
from fingerprint_app.fingerprint.filter_bank import default_filter_bank
from fingerprint_app.fingerprint.stream import fingerprint
from fingerprint_app.matching.query.features import Clip
from tests.support import sounds


@pytest.fixture(scope="module")
def samples():
    return to_mono(sounds.song(0, 60), sounds.RATE, p.RATE_HZ)


def test_the_spectrum_equals_librosas(samples):
    expected = np.abs(librosa.stft(samples, n_fft=2048, hop_length=512, pad_mode="constant") / 2).T ** 2
    np.testing.assert_allclose(
        Clip.from_samples(samples, default_filter_bank()).spectrum, expected, rtol=1e-3, atol=1e-4
    )


@pytest.mark.parametrize("pitch", [1.0, 0.8, 1.3])
def test_bands_equal_their_numpy_twin(pitch):
    spectrum = np.random.default_rng(0).random((20, 1025), np.float32)
    centres = 160 * 2 ** (np.arange(132) / 24) * pitch
    widths = np.maximum(centres * (2 ** (1 / 24) - 1), 8000 / 1024)
    bank = np.maximum(0, 1 - np.abs(np.arange(1025)[:, None] * 8000 / 1024 - centres) / widths)
    expected = (spectrum @ (bank / np.maximum(bank.sum(axis=0), 1e-9))) ** 0.4
    np.testing.assert_allclose(
        spectrogram.magnitudes(spectrum, default_filter_bank(), pitch=pitch), expected, rtol=1e-4
    )


@pytest.mark.parametrize("width", [3, 17, 49])
def test_means_equal_their_numpy_twin(width):
    values, reach = np.random.default_rng(0).random((30, 108), np.float32), width // 2
    expected = np.array([values[:, max(b - reach, 0) : b + reach + 1].mean(axis=1) for b in range(108)])
    np.testing.assert_allclose(mean_over_bands(values, width), expected.T, rtol=1e-5)
    np.testing.assert_allclose(mean_over_frames(values.T, width), expected, rtol=1e-5)


def test_peakiness_equals_its_numpy_twin():
    spectrum = np.random.default_rng(0).random((12, 1025), np.float32) ** 8
    first, taps, weights = spectrogram.triangles(default_filter_bank(), 1.0)
    smooth = mean_over_frames(spectrum, 5)
    bins = [smooth[:, a : a + n] * w[:n] for a, n, w in zip(first, taps, weights, strict=True)]
    expected = np.array([band.max(axis=1) / band.sum(axis=1) for band in bins]).T
    np.testing.assert_allclose(spectrogram.peakiness(spectrum, default_filter_bank()), expected, rtol=1e-4)


def test_windows_equal_their_numpy_twin():
    tones = np.random.default_rng(0).standard_normal((80, 132)).astype(np.float32)
    tones[40:] *= 0.2
    peaks = np.zeros_like(tones)
    inner = tones[:, 1:-1]
    peaks[:, 1:-1] = inner * ((inner > tones[:, :-2]) & (inner >= tones[:, 2:]) & (inner > 0.5))
    found = binarize.windows(tones, np.arange(70))
    for start, cells in enumerate(found):
        expected = []
        for in_part, count in ((np.arange(132) < 52, 6), (np.arange(132) >= 52, 8)):
            values = (peaks[start : start + 10 : 3] * in_part).ravel()
            strongest = np.argsort(-values)[:count]
            expected += np.where((values[strongest] > 0) & (values[strongest[2]] > 0), strongest, -1).tolist()
        assert cells.tolist() == expected
    assert found[0, 0] >= 0 > found[-1, 0]


def test_a_phone_call_stores_no_upper_octave(samples):
    call = to_mono(to_mono(samples[:80_000], p.RATE_HZ, 8_000), 8_000, p.RATE_HZ)
    assert binarize.has_upper_octave(fingerprint([call], default_filter_bank()).dense).mean() < 0.05
    assert binarize.has_upper_octave(fingerprint([sounds.noisy(call, 20)], default_filter_bank()).dense).all()


@settings(max_examples=15)
@given(cuts=st.lists(st.integers(0, 60 * p.RATE_HZ), max_size=12))
def test_a_streamed_fingerprint_equals_one_made_at_once(samples, cuts):
    magnitudes = Clip.from_samples(samples, default_filter_bank()).view().magnitudes
    whole = contrast(magnitudes)
    streamed = fingerprint(np.split(samples, sorted(cuts)), default_filter_bank())
    assert np.array_equal(streamed.windows, binarize.windows(whole.tones, np.arange(0, len(whole.tones) - 9, 4)))
    assert np.array_equal(streamed.dense, binarize.dense(whole.changes[::2], whole.loudness[::2], magnitudes[::2]))


def test_volume_does_not_change_the_fingerprint(samples):
    loud, quiet = (fingerprint([samples[:400_000] * gain], default_filter_bank()) for gain in (1, 1 / 128))
    assert np.mean(loud.windows == quiet.windows) > 0.999
    assert np.mean(binarize.signs(loud.dense) == binarize.signs(quiet.dense)) > 0.999


@pytest.mark.parametrize("length", [0, 1, 300, 40_000])
def test_dithered_silence_has_no_fingerprint(length):
    dither = np.random.default_rng(0).triangular(-1, 0, 1, length).round().astype(np.float32) / 32768
    sound = fingerprint([dither], default_filter_bank())
    assert sound.is_silent
    assert not sound.dense.any()
