"""Tells whether one file is a lossy coding of another's sound, by making such a coding.

Two files differ by the noise of the codec that lies between them. If that is the copy's own codec, then coding the
other file in the same way leaves the same noise: as much in each band, and with the same bands losing or gaining by it.
If the other file was made from the "copy", the noise is another codec's, or the losses and gains are reversed.
"""

from pathlib import Path

import numpy as np
import soxr

from fingerprint_app.audio import recoding
from fingerprint_app.matching.verify.correlation import cross_correlate

LENGTH_S = 15.0
_EDGES_HZ = np.array([200, 500, 1000, 1500, 2000, 3000, 4000, 5000, 6500, 8000, 10_000, 12_000, 14_000, 16_000])
_FRAME = 1_024
_SHIFT = 301  # Samples, so that our coding does not fall on the frames of the copy's.
_MARGIN = 8_000  # Samples at each end, in which a codec starts and stops.
_FLOOR = 1e-7
# Chosen on 140 copies and 190 transcodes, in seven codecs. Encoders of one codec differ too.
_MORE_NOISE_DB = (-5.0, 3.5)  # Than ours, over all bands.
_UNEVEN_DB = 4.0  # So much scatter among the bands outweighs a perfect agreement of their gains.
_ALIKE = 0.15
_ALIKE_IF_LOSSY = 0.6  # One lossy codec's noise often passes for another's.


def is_coded_from(copy: Path, copy_s: float, source: Path, source_s: float, length_s: float) -> bool:
    """Judge by so many seconds, from these times on. The two times must be within half a second of each other."""
    theirs, original = recoding.excerpt(copy, copy_s, length_s), recoding.excerpt(source, source_s, length_s)
    samples = original.samples.mean(axis=0, keepdims=True) if len(theirs.samples) == 1 else original.samples
    if len(samples) == 1:
        samples = np.repeat(samples, len(theirs.samples), axis=0)
    if len(samples) != len(theirs.samples) or len(samples) > 2:
        return False
    if original.rate_hz != theirs.rate_hz:
        samples = soxr.resample(samples.T, original.rate_hz, theirs.rate_hz).T
    bit_rate = recoding.bits_a_second(copy, copy_s, length_s)
    if not bit_rate or (ours := recoding.recoded(samples[:, _SHIFT:], theirs, bit_rate)) is None:
        return False
    lags = [_lag(samples, coded) for coded in (theirs.samples, ours)]
    first = max(0, *(-lag for lag in lags)) + _MARGIN
    end = min(samples.shape[1], theirs.samples.shape[1] - lags[0], ours.shape[1] - lags[1]) - _MARGIN
    if end - first < theirs.rate_hz:
        return False
    plain = _spectra(samples[:, first:end])
    (their_db, their_gain), (our_db, our_gain) = (
        _noise(plain, _spectra(coded[:, first + lag : end + lag]), theirs.rate_hz)
        for coded, lag in zip((theirs.samples, ours), lags, strict=True)
    )
    more_db = their_db - our_db
    cosine = their_gain @ our_gain / (np.linalg.norm(their_gain) * np.linalg.norm(our_gain) + 1e-20)
    least = _ALIKE if original.is_lossless else _ALIKE_IF_LOSSY
    return bool(_MORE_NOISE_DB[0] < more_db.mean() < _MORE_NOISE_DB[1] and cosine - more_db.std() / _UNEVEN_DB > least)


def _lag(plain: np.ndarray, coded: np.ndarray) -> int:
    size = 1 << (plain.shape[1] + coded.shape[1]).bit_length()
    ours, theirs = (np.fft.rfft(np.diff(samples.sum(axis=0)), size) for samples in (plain, coded))
    return (int(cross_correlate(theirs * ours.conj(), whitening=0.5).argmax()) + size // 2) % size - size // 2


def _spectra(samples: np.ndarray) -> np.ndarray:
    frames = np.lib.stride_tricks.sliding_window_view(samples, _FRAME, axis=1)[:, :: _FRAME // 2]
    return np.fft.rfft(frames * np.hanning(_FRAME).astype(np.float32))


def _noise(plain: np.ndarray, coded: np.ndarray, rate_hz: int) -> tuple[np.ndarray, np.ndarray]:
    """Return for each band how loud a coding's noise is, in dB, and how far it adds power or takes some away."""
    edges = np.rint(_EDGES_HZ[rate_hz / 2 > _EDGES_HZ] * _FRAME / rate_hz).astype(int)
    low = slice(2, 40)  # Where codecs change least, and so the volumes can be compared.
    coded = coded * (np.linalg.norm(plain.sum(axis=0)[:, low]) / (np.linalg.norm(coded.sum(axis=0)[:, low]) + 1e-20))
    before, after, noise = (
        np.add.reduceat((np.abs(spectra) ** 2).sum(axis=0), edges, axis=1)[:, :-1]
        for spectra in (plain, coded, coded - plain)
    )
    sound = (before + after) / 2
    level_db = 10 * np.log10((noise + _FLOOR) / (sound + _FLOOR))
    return level_db.mean(axis=0), ((after - before) / (2 * np.sqrt(noise * sound) + _FLOOR)).mean(axis=0)
