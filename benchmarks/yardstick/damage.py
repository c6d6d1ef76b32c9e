"""Simulated rooms, noise, codecs and changes of speed. Signal-to-noise ratios are taken over 300-3400 Hz."""

from typing import Any

import numpy as np
from scipy import signal

from benchmarks.yardstick.music import RATE_HZ, ffmpeg

_RAW = ["-f", "f32le", "-ar", str(RATE_HZ), "-ac", "1"]
_SNR_BAND = signal.butter(4, [300, 3400], "bandpass", fs=RATE_HZ, output="sos")
_SMALL_SPEAKER = signal.butter(2, [250, 5000], "bandpass", fs=RATE_HZ, output="sos")


def level(x: np.ndarray) -> float:
    return float(np.sqrt(np.mean(signal.sosfilt(_SNR_BAND, x) ** 2))) + 1e-9


def mix(x: np.ndarray, other: np.ndarray, snr_db: float) -> np.ndarray:
    return x + other * level(x) / level(other) * 10 ** (-snr_db / 20)


def pink(n: int, rng: np.random.Generator) -> np.ndarray:
    slope = np.sqrt(np.maximum(np.fft.rfftfreq(n, 1 / RATE_HZ), 100))
    return np.fft.irfft(np.fft.rfft(rng.standard_normal(n)) / slope, n)


def talk(n: int, voices: int, speech: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    starts = rng.integers(0, len(speech) - n, voices)
    return sum((speech[start : start + n] / 32768 for start in starts), np.zeros(n))


def reverberate(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Play x on a small speaker in a room whose echo is as loud as the direct sound."""
    rt60 = rng.uniform(0.4, 0.8)
    t = np.arange(int(rt60 * RATE_HZ)) / RATE_HZ
    response = rng.standard_normal(len(t)) * 10 ** (-3 * t / rt60) * (t > 0.005)
    response /= np.linalg.norm(response)
    response[0] = 1
    return signal.sosfilt(_SMALL_SPEAKER, signal.fftconvolve(x, response)[: len(x)])


def in_shoebox(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Play x on a phone's speaker, far across a bare room. Each echo is an image of the speaker in the walls."""
    size = rng.uniform([4, 3, 2.5], [14, 10, 5])
    speaker, microphone = rng.uniform(0.1, 0.9, (2, 3)) * size
    bounces = np.stack(np.meshgrid(*[np.arange(-28, 29)] * 3), axis=-1).reshape(-1, 3)
    images = bounces * size + np.where(bounces % 2, size - speaker, speaker)
    metres = np.linalg.norm(images - microphone, axis=1)
    strengths = rng.choice([-1, 1], len(metres)) * rng.uniform(0.85, 0.95) ** np.abs(bounces).sum(axis=1) / metres
    response = np.bincount(np.rint((metres - metres.min()) / 343 * RATE_HZ).astype(int), strengths)[:RATE_HZ]
    phone = signal.butter(3, [rng.uniform(500, 900), 6_500], "bandpass", fs=RATE_HZ, output="sos")
    return signal.sosfilt(phone, signal.fftconvolve(x, response)[: len(x)])


def likeness(longer: np.ndarray, shorter: np.ndarray) -> float:
    """Return the highest correlation of one waveform with any stretch of a longer one."""
    a, b = longer.astype(float), shorter.astype(float)
    if not 0 < len(b) <= len(a):
        return 0.0
    powers = signal.fftconvolve(a * a, np.ones(len(b)), "valid").clip(0)
    return float((signal.fftconvolve(a, b[::-1], "valid") / np.sqrt(powers * (b @ b) + 1e-9)).max())


def warp(x: np.ndarray, kind: str, factor: float) -> np.ndarray:
    graph = {
        "speed": f"asetrate={round(RATE_HZ * factor)},aresample={RATE_HZ}",
        "tempo": f"rubberband=tempo={factor}",
        "overlap": f"atempo={factor}",
        "pitch": f"rubberband=pitch={factor}",
    }[kind]
    return np.frombuffer(_through(x, "-af", graph, *_RAW), "<f4")


def degrade(
    x: np.ndarray, step: str, amount: Any, speech: np.ndarray, rng: np.random.Generator, factors: dict[str, float]
) -> np.ndarray:
    """Apply one step of a recipe. A change of tempo or pitch is noted in `factors`."""
    if step == "pink":
        return mix(x, pink(len(x), rng), amount)
    if step in ("babble", "voice"):
        return mix(x, talk(len(x), 6 if step == "babble" else 1, speech, rng), amount)
    if step == "room":
        return reverberate(x, rng)
    if step == "shoebox":
        noise = pink(len(x), rng) if rng.random() < 0.3 else talk(len(x), int(rng.integers(4, 12)), speech, rng)
        return mix(in_shoebox(x, rng), noise, amount)
    x = x / (np.abs(x).max() + 1e-9) * 0.7
    if step == "codec":
        container, *options = amount.split()
        coded = _through(x, *options, "-f", container)
        return np.frombuffer(ffmpeg("-f", container, "-i", "-", *_RAW, "-", data=coded), "<f4")
    if step == "filter":
        return np.frombuffer(_through(x, "-af", amount, *_RAW), "<f4")
    factor = float(1 + rng.choice([-1, 1]) * rng.uniform(*amount))
    factors.update(dict.fromkeys(["tempo", "pitch"] if step == "speed" else [step], factor))
    return warp(x, step, factor)


def _through(x: np.ndarray, *arguments: str) -> bytes:
    return ffmpeg(*_RAW, "-i", "-", *arguments, "-", data=x.astype("<f4").tobytes())
