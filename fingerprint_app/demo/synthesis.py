"""Composes short pieces from a seed: the demo's music, which is also what most tests listen to."""

import numpy as np

RATE_HZ = 22_050
_SCALES = ([0, 2, 4, 5, 7, 9, 11], [0, 2, 3, 5, 7, 8, 10], [0, 2, 3, 5, 7, 9, 10])
_NEXT_CHORDS = {0: [1, 2, 3, 4, 5], 1: [3, 4, 5], 2: [1, 3, 5], 3: [0, 1, 4], 4: [0, 2, 5], 5: [1, 2, 3, 4]}
_RHYTHMS = ([2, 1, 1, 2, 2], [1, 1, 2, 1, 1, 2], [3, 1, 2, 2], [2, 2, 1, 1, 1, 1], [1, 2, 1, 2, 2], [2, 1, 1, 4])


def compose(seed: int, seconds: float) -> np.ndarray:
    """Return mono float32: a plucked tune over broken chords and a bass, with a soft shaker and an echo."""
    rng = np.random.default_rng(seed)
    scale = _SCALES[rng.integers(len(_SCALES))]
    tonic = rng.uniform(53, 63)
    eighth_s = 30 / rng.uniform(84, 128)
    timbres = rng.uniform(0.3, 1, (3, 6)) / np.arange(1, 7) ** 1.3
    music = np.zeros(round((seconds + 8) * RATE_HZ), np.float32)

    def play(eighth: float, degree: int, ring_s: float, gain: float, voice: int) -> None:
        octave, step = divmod(degree, len(scale))
        pitch_hz = 440 * 2 ** ((tonic + 12 * octave + scale[step] - 69) / 12)
        note = _pluck(pitch_hz, ring_s, timbres[voice])
        music[round(eighth * eighth_s * RATE_HZ) :][: len(note)] += gain * rng.uniform(0.75, 1) * note

    tune = 9
    root = 0
    for bar in range(int(seconds / eighth_s / 8) + 1):
        root = int(rng.choice(_NEXT_CHORDS[root])) if bar else root
        play(8 * bar, root - 14, 1.6, 0.5, 0)
        play(8 * bar + int(rng.integers(3, 7)), root - 14 + int(rng.choice([0, 4, 7])), 1.2, 0.4, 0)
        for eighth in range(8):
            play(8 * bar + eighth + rng.uniform(0, 0.15), root + int(rng.choice([-3, 0, 2, 4, 7])), 0.9, 0.22, 1)
            hiss = np.diff(rng.standard_normal(RATE_HZ // 20 + 1)) * np.exp(-np.linspace(0, 6, RATE_HZ // 20))
            music[round((8 * bar + eighth) * eighth_s * RATE_HZ) :][: len(hiss)] += 0.008 * (1 + eighth % 2) * hiss
        at = 8 * bar
        for length in _RHYTHMS[rng.integers(len(_RHYTHMS))]:
            tune = int(np.clip(tune + rng.choice([-3, -2, -1, -1, 1, 1, 2, 3]), 5, 16))
            if at % 4 == 0:  # Strong beats land on a note of the chord.
                tune = min((n for n in range(4, 18) if (n - root) % 7 in (0, 2, 4)), key=lambda n: abs(n - tune))
            play(at, tune, 0.6 + length * eighth_s, 0.45, 2)
            at += length
    delay = round(3 * eighth_s * RATE_HZ)
    music[delay:] += 0.22 * music[:-delay]
    music = music[: round(seconds * RATE_HZ)]
    music *= np.minimum(1, np.arange(len(music), 0, -1) / (0.03 * len(music)), dtype=np.float32)
    return music * np.float32(0.8 / np.abs(music).max())


def _pluck(pitch_hz: float, ring_s: float, partials: np.ndarray) -> np.ndarray:
    t = np.arange(round(ring_s * RATE_HZ), dtype=np.float32) / np.float32(RATE_HZ)
    note = np.zeros_like(t)
    for number, gain in enumerate(partials.tolist(), 1):
        if number * pitch_hz < RATE_HZ / 2:
            note += gain * np.sin(np.float32(2 * np.pi * number * pitch_hz) * t) * np.exp(-(2 + number) / ring_s * t)
    return note * np.minimum(t / 0.006, 1) * np.minimum((ring_s - t) / 0.05, 1)
