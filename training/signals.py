"""Sounds that machines make: tones, hum, sweeps, beeps, clicks and noise."""

import numpy as np
from scipy import signal

from benchmarks.yardstick.damage import pink
from benchmarks.yardstick.music import RATE_HZ
from training.acoustics import Rng, log_uniform

_COMMON_HZ = (50, 60, 100, 120, 400, 425, 440, 500, 800, 880, 997, 1_000, 2_000, 3_150)


def any_signal(n: int, rng: Rng) -> np.ndarray:
    kinds = (_tones, _tones, _tones, _hum, _sweep, beeps, _clicks, _noise)
    x = kinds[rng.integers(len(kinds))](n, rng)
    return (0.7 * x / np.abs(x).max()).astype(np.float32)


def beeps(n: int, rng: Rng) -> np.ndarray:
    """Return notes of one or two frequencies, with or without pauses, as an alarm or a keypad makes them."""
    scale = np.array([_frequency_hz(rng) for _ in range(rng.integers(2, 9))]).clip(250)
    voices = rng.integers(1, 3)
    note, pause = (int(seconds * RATE_HZ) for seconds in (log_uniform(rng, 0.06, 0.3), rng.choice([0, 0.03, 0.1])))
    notes = [
        np.pad(
            np.sin(_phases(note, rng.choice(scale, voices))).sum(axis=0) * signal.windows.tukey(note, 0.1), (0, pause)
        )
        for _ in range(n // note + 1)
    ]
    return np.concatenate(notes)[:n] / voices


def _frequency_hz(rng: Rng) -> float:
    """Return a test tone's frequency, a note of the tempered scale, or any other."""
    return float(
        rng.choice([rng.choice(_COMMON_HZ), 440 * 2 ** (rng.integers(-18, 36) / 12), log_uniform(rng, 80, 6_000)])
    )


def _phases(n: int, frequencies_hz: np.ndarray) -> np.ndarray:
    return 2 * np.pi * np.outer(frequencies_hz, np.arange(n)) / RATE_HZ


def _tones(n: int, rng: Rng) -> np.ndarray:
    return np.sin(_phases(n, np.array([_frequency_hz(rng) for _ in range(rng.choice([1, 1, 1, 2, 3]))]))).sum(axis=0)


def _hum(n: int, rng: Rng) -> np.ndarray:
    lowest_hz = _frequency_hz(rng)
    harmonics = np.arange(1, min(RATE_HZ / 2 / lowest_hz, 40), rng.integers(1, 3))
    return harmonics ** -rng.uniform(0.3, 2) @ np.sin(_phases(n, lowest_hz * harmonics))


def _sweep(n: int, rng: Rng) -> np.ndarray:
    period_s = log_uniform(rng, 0.3, 20)
    first_hz, last_hz = _frequency_hz(rng), _frequency_hz(rng)
    return signal.chirp(np.arange(n) / RATE_HZ % period_s, first_hz, period_s, last_hz, "logarithmic")


def _clicks(n: int, rng: Rng) -> np.ndarray:
    since_s = np.arange(n) / RATE_HZ % (60 / rng.integers(60, 240))
    return np.cos(2 * np.pi * _frequency_hz(rng) * since_s) * np.exp(-since_s / log_uniform(rng, 0.001, 0.05))


def _noise(n: int, rng: Rng) -> np.ndarray:
    return pink(n, rng) if rng.random() < 0.5 else rng.standard_normal(n)
