"""Pairs of a damaged excerpt and the fingerprint of the clean one."""

from dataclasses import dataclass

import numpy as np
import soxr

from benchmarks.yardstick.damage import level
from benchmarks.yardstick.music import RATE_HZ
from fingerprint_app.fingerprint import binarize, spectrogram
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.contrast import contrast
from fingerprint_app.fingerprint.filter_bank import default_filter_bank
from fingerprint_app.matching.query import cleanup
from training import acoustics
from training.material import Material

_LEAD_FRAMES = 32
_TAIL_FRAMES = 20


@dataclass(frozen=True)
class Batch:
    """`inputs` are (n, steps, bands, 12). The targets are (n, frames, bands).

    `signs` are the dense bits, or 0 where a track stores none. `peaks` counts the windows, of 4, that hold each cell.
    """

    inputs: np.ndarray
    signs: np.ndarray
    peaks: np.ndarray


def batch(material: Material, frames: int, count: int, rng: np.random.Generator) -> Batch:
    return Batch(*map(np.stack, zip(*(_example(material, frames, rng) for _ in range(count)), strict=True)))


def _example(material: Material, frames: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    pool = (material.music, material.solos, material.talks)[rng.choice(3, p=[0.64, 0.17, 0.19])]
    n = (_LEAD_FRAMES + frames + _TAIL_FRAMES) * p.HOP_SAMPLES
    speed = acoustics.log_uniform(rng, 0.85, 1.2)
    while level(x := acoustics.stretch_of(pool, int(n * 1.21), rng)) < 0.003:
        pass
    x = soxr.resample(x, RATE_HZ * speed, RATE_HZ)[:n] if rng.random() < 0.6 else x[:n]
    if pool is not material.music and rng.random() < 0.5:  # The recording's own hall or studio.
        x = x + acoustics.in_room(x, rng) * rng.uniform(0.05, 0.7 if pool is material.solos else 0.15)
    heard = x if rng.random() < 0.06 else acoustics.damaged(x, material, rng, is_speech=pool is material.talks)
    heard = heard[_LEAD_FRAMES * p.HOP_SAMPLES :][: (frames - 1) * p.HOP_SAMPLES + rng.integers(p.HOP_SAMPLES)]
    heard = np.rint(heard / (np.abs(heard).max() + 1e-9) * acoustics.log_uniform(rng, 3e3, 3e4)) / 32768
    bank = default_filter_bank()
    spectrum = _spectrum(heard)
    magnitudes = spectrogram.magnitudes(spectrum, bank)
    inputs = cleanup.inputs(magnitudes, contrast(magnitudes), spectrogram.peakiness(spectrum, bank))

    magnitudes = spectrogram.magnitudes(_spectrum(x), bank)
    clean = contrast(magnitudes)
    kept = slice(_LEAD_FRAMES, _LEAD_FRAMES + frames)
    signs = binarize.signs(binarize.dense(clean.changes, clean.loudness, magnitudes))
    windows = binarize.windows(clean.tones, np.arange(len(magnitudes) - binarize.SPAN_FRAMES))
    starts, members = np.nonzero(windows >= 0)
    rows, bands = np.divmod(windows[starts, members], p.BANDS)
    peaks = np.zeros(magnitudes.shape, np.int8)
    np.add.at(peaks, (starts + binarize.window_rows()[rows], bands), 1)
    return inputs.astype(np.float16), signs[kept].astype(np.int8), peaks[kept]


def _spectrum(x: np.ndarray) -> np.ndarray:
    padded = np.concatenate([spectrogram.PADDING, x.astype(np.float32), spectrogram.PADDING])
    return spectrogram.power(padded, default_filter_bank())
