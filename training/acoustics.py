"""Random loudspeakers, rooms, noises and recorders. Each is drawn from a range wider than real ones span."""

import io

import numpy as np
import soundfile
import soxr
from scipy import fft, signal

from benchmarks.yardstick.damage import level, mix, pink
from benchmarks.yardstick.music import RATE_HZ
from training.material import Material

Rng = np.random.Generator

LEAD_S = 1.0  # What to play before a clip begins, for the echo to build up.
_OCTAVES_HZ = 125 * 2.0 ** np.arange(7)


def log_uniform(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def stretch_of(sounds: list[np.ndarray], n: int, rng: Rng) -> np.ndarray:
    """Return n samples from anywhere in one of the sounds, looping it if it is short."""
    sound = sounds[rng.integers(len(sounds))]
    start = rng.integers(max(len(sound) - n, 1))
    return np.resize(sound[start : start + n], n).astype(np.float32) / 32768


def damaged(x: np.ndarray, material: Material, rng: Rng, *, is_speech: bool, easier_db: float = 0) -> np.ndarray:
    """Return x as it might reach us, as long as before and in step with it."""
    if rng.random() < 0.55:
        x = _filtered(x, _loudspeaker(rng))
    if rng.random() < 0.15:
        x = np.tanh(x / (x.std() + 1e-9) * rng.uniform(0.1, 0.7))
    if rng.random() < 0.65:
        x = in_room(x, rng)
    for _ in range(rng.choice([0, 1, 2], p=[0.14, 0.7, 0.16])):
        noise, snr_db = _noise(len(x), material, rng, is_speech)
        x = mix(x, noise, snr_db + easier_db).astype(np.float32)
    return _recorded(x, rng)


def in_room(x: np.ndarray, rng: Rng) -> np.ndarray:
    """From a cupboard to a cathedral, and from beside the loudspeaker to far beyond its direct sound."""
    rt60_s = log_uniform(rng, 0.2, 4.5)
    n = fft.next_fast_len(int(min(rt60_s, 2.0) * RATE_HZ), real=True)
    t = np.arange(n, dtype=np.float32) / RATE_HZ
    gap_s = rng.uniform(0.001, 0.03)
    density = np.minimum((t / log_uniform(rng, 0.02, 0.3)) ** 2 + 0.003, 1)  # Reflections come ever more often.
    echoes = fft.rfft(rng.standard_normal(n, np.float32) * (rng.random(n) < density) / np.sqrt(density) * (t > gap_s))
    octaves = np.log2(np.clip(fft.rfftfreq(n, 1 / RATE_HZ), 250, 7_999) / 250) / 1.667
    slope = rng.uniform(0, 0.45)
    tail = np.zeros(n, np.float32)
    for part in range(4):  # High notes die sooner.
        band = fft.irfft(echoes * np.maximum(1 - np.abs(octaves - part), 0).astype(np.float32), n)
        tail += band * np.exp(t * np.float32(-6.9 / (rt60_s * np.exp(slope * (1 - part) + rng.normal(0, 0.1)))))
    tail *= 1 - rng.uniform(0, 1) * np.exp(-t / np.float32(rng.uniform(0.01, 0.08)))
    tail /= np.linalg.norm(tail) + 1e-9
    tail[0] = 10 ** (rng.uniform(-17, 7) / 20)
    return signal.fftconvolve(x.astype(np.float32), tail)[: len(x)]


def worn(x: np.ndarray, rng: Rng) -> np.ndarray:
    """Return x as a library may hold it: overdriven, at a low bit rate, from a worn record or recorded in a room."""
    x = _filtered(x / (np.abs(x).max() + 1e-9), _colour(rng, 3))
    how = rng.integers(4)
    if how == 0:
        x = np.clip(x / x.std() * rng.uniform(0.5, 1.5), -1, 1)
    elif how == 1:
        x = coded(0.7 * x / np.abs(x).max(), rng)
    else:
        x = mix(x if how == 2 else x + in_room(x, rng) * rng.uniform(0.3, 1), pink(len(x), rng), rng.uniform(8, 25))
    return (0.7 * x / np.abs(x).max()).astype(np.float32)


def retaken(x: np.ndarray, rng: Rng) -> np.ndarray:
    """Stand in for another take of a sentence: the same words, with their pace, tune and colour wandering."""
    knots = np.arange(0, len(x) + RATE_HZ, rng.uniform(0.12, 0.4) * RATE_HZ)
    speeds = 1 + rng.normal(0, 0.01) + rng.normal(0, rng.uniform(0.02, 0.06), len(knots))
    places = np.cumsum(np.interp(np.arange(len(x)), knots, speeds))
    fine = soxr.resample(x, RATE_HZ, 4 * RATE_HZ)
    again = np.interp(4 * places, np.arange(len(fine)), fine, right=0).astype(np.float32)
    # Breath and hiss are never the same twice.
    _, _, spectrum = signal.stft(again, nperseg=256)
    breathy = np.clip(np.linspace(0, 8_000, len(spectrum)) / rng.uniform(2_500, 6_000), 0, 1)[:, None] ** 2
    spectrum *= np.exp(1j * np.pi * breathy * rng.uniform(-1, 1, spectrum.shape))
    return signal.istft(spectrum, nperseg=256)[1][: len(x)].astype(np.float32)


_CURVE_HZ = np.geomspace(40, 8_000, 256)


def _filtered(x: np.ndarray, gains_db: np.ndarray) -> np.ndarray:
    n = fft.next_fast_len(len(x) + 512, real=True)
    gains = np.interp(fft.rfftfreq(n, 1 / RATE_HZ), _CURVE_HZ, 10 ** (gains_db / 20)).astype(np.float32)
    return fft.irfft(fft.rfft(x.astype(np.float32), n) * gains, n)[: len(x)]


def _colour(rng: Rng, depth_db: float) -> np.ndarray:
    return np.interp(np.log(_CURVE_HZ), np.log(_OCTAVES_HZ), rng.normal(0, depth_db, len(_OCTAVES_HZ)))


def _cut_db(ratio: np.ndarray, order: float) -> np.ndarray:
    return -10 * np.log10(1 + ratio ** (2 * order))


def _loudspeaker(rng: Rng) -> np.ndarray:
    gains_db = _colour(rng, 4) + _cut_db(log_uniform(rng, 80, 1_500) / _CURVE_HZ, rng.uniform(1, 5))
    gains_db += _cut_db(_CURVE_HZ / log_uniform(rng, 3_000, 16_000), rng.uniform(1, 4))
    for _ in range(rng.integers(8)):  # Resonances and notches.
        apart = np.log2(_CURVE_HZ / log_uniform(rng, 200, 8_000)) / log_uniform(rng, 0.04, 0.4)
        gains_db += rng.normal(0, 6) / (1 + apart**2)
    return gains_db


def _noise(n: int, material: Material, rng: Rng, under_speech: bool) -> tuple[np.ndarray, float]:
    """Return a noise, and how many decibels above it the sound is to stand."""
    kinds = ["steady", "recorded", "crowd", "voice", "music", "hum"]
    weights = np.array([0.24, 0.27, 0.25, 0 if under_speech else 0.15, 0.05, 0.04])
    kind = rng.choice(kinds, p=weights / weights.sum())
    if kind == "steady":
        swell = np.interp(np.linspace(0, 1, n), np.linspace(0, 1, m := n // 4_000 + 2), rng.normal(0, 1, m))
        white = rng.standard_normal(n, np.float32) * np.exp(swell * rng.choice([0, 0, 0.2, 0.6]))
        noise = _filtered(white, -rng.uniform(0, 22) * np.log10(_CURVE_HZ / 500))
        snr_db = rng.uniform(-15, 10)
    elif kind == "recorded":
        long = [sound for sound in material.noises if len(sound) > 6 * RATE_HZ]
        noise = _unit(stretch_of(long, n, rng)) * rng.uniform(0.2, 1)
        snr_db = rng.uniform(-11, 12)
        for _ in range(rng.poisson(rng.choice([0, 0.5, 3]) * n / RATE_HZ)):
            clatter = material.noises[rng.integers(len(material.noises))]
            at = rng.integers(n)
            noise[at : at + len(clatter)] += clatter[: n - at] / 32768 * log_uniform(rng, 0.5, 8)
    elif kind == "crowd":
        voices = (stretch_of(material.talks, n, rng) for _ in range(round(log_uniform(rng, 3, 16))))
        noise = np.sum([_unit(voice) * rng.uniform(0.4, 1) for voice in voices], axis=0)
        snr_db = rng.uniform(-10, 10)
    elif kind == "voice":
        noise = stretch_of(material.talks, n, rng)
        snr_db = rng.uniform(-28, 0)
    elif kind == "music":
        noise = stretch_of(material.music, n, rng)
        snr_db = rng.uniform(8 if under_speech else -2, 15)
    else:
        phase = 2 * np.pi * rng.choice([50, 60, 100, 120, log_uniform(rng, 80, 2_000)]) * np.arange(n) / RATE_HZ
        harmonics = range(1, min(int(rng.integers(2, 40)), int(np.pi / phase[1]) + 1))
        noise = np.sum([np.sin(h * phase + h * h) * rng.random() / h**0.5 for h in harmonics], axis=0)
        snr_db = rng.uniform(-22, 5)
    if kind != "steady" and rng.random() < (0.15 if kind == "voice" else 0.5):
        noise = in_room(noise, rng)
    gains_db = _colour(rng, rng.uniform(0, 4))
    if rng.random() < 0.25:
        gains_db += _cut_db(_CURVE_HZ / rng.uniform(2_000, 5_000), rng.uniform(2, 30))
    return _filtered(noise, gains_db), snr_db


def _unit(x: np.ndarray) -> np.ndarray:
    return x / np.float32(level(x) + 1e-4)


def _recorded(x: np.ndarray, rng: Rng) -> np.ndarray:
    """A microphone, and what a phone or a broadcaster does behind it."""
    if rng.random() < 0.4:
        x = _filtered(x, _colour(rng, 3) + _cut_db(log_uniform(rng, 50, 350) / _CURVE_HZ, 2))
    if rng.random() < 0.07:
        x = _filtered(x, _cut_db(300 / _CURVE_HZ, 2) + _cut_db(_CURVE_HZ / rng.uniform(3_200, 5_500), 40))
    if rng.random() < 0.1:  # Automatic gain.
        pole = np.exp(-1 / (log_uniform(rng, 0.02, 0.5) * RATE_HZ))
        x = x / (signal.lfilter([1 - pole], [1, -pole], x * x) + 0.03 * x.var() + 1e-12) ** rng.uniform(0.2, 0.5)
    if rng.random() < 0.07:  # Noise suppression.
        _, _, spectrum = signal.stft(x, nperseg=512)
        floor = np.quantile(np.abs(spectrum), 0.3, axis=1, keepdims=True) * rng.uniform(0.8, 2)
        spectrum *= np.maximum(1 - floor / (np.abs(spectrum) + 1e-12), rng.uniform(0.05, 0.3))
        x = signal.istft(spectrum, nperseg=512)[1][: len(x)]
    x = x / (np.abs(x).max() + 1e-9)
    if rng.random() < 0.05:
        x = np.clip(x * log_uniform(rng, 1.5, 10), -1, 1)
    return coded(0.7 * x, rng) if rng.random() < 0.1 else (0.7 * x).astype(np.float32)


def coded(x: np.ndarray, rng: Rng) -> np.ndarray:
    """Return x after a lossy codec at a low bit rate."""
    codecs = [("WAV", "GSM610", 8_000), ("OGG", "OPUS", RATE_HZ), ("MP3", "MPEG_LAYER_III", RATE_HZ)]
    container, codec, rate_hz = codecs[rng.integers(len(codecs))]
    options: dict[str, object] = {} if codec == "GSM610" else {"compression_level": rng.uniform(0.85, 0.99)}
    if container == "MP3":
        options["bitrate_mode"] = "AVERAGE"
    data = io.BytesIO()
    soundfile.write(data, soxr.resample(x, RATE_HZ, rate_hz), rate_hz, codec, format=container, **options)
    data.seek(0)
    return np.resize(soxr.resample(soundfile.read(data, dtype="float32")[0], rate_hz, RATE_HZ), len(x))
