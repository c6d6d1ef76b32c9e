"""Composes variations on one bass line, and plays them on a sampled instrument. Needs fluidsynth.

They share their key, harmony, figures and samples, so they resemble each other as much as different recordings can.
"""

import subprocess
import tempfile
from pathlib import Path

import mido
import numpy as np

from benchmarks.yardstick.music import RATE_HZ

_MAJOR = (0, 2, 4, 5, 7, 9, 11)
_BARS = 16
_TICKS_A_SECOND = 960  # At MIDI's default tempo.

Note = tuple[float, float, int]  # Start and length in seconds, and the key.


def variation(theme: int, number: int, seconds: float) -> list[Note]:
    """Return two or three voices over the theme's bass, each repeating a figure and now and then running on."""
    shared = np.random.default_rng(theme)
    rng = np.random.default_rng([theme, number])
    tonic = int(shared.integers(36, 48))
    bass = shared.choice([0, 0, 0, 1, 2, 3, 3, 4, 4, 5], _BARS)
    beat_s = 60 / rng.uniform(50, 150)
    beats = int(rng.choice([3, 4]))
    notes: list[Note] = []
    for octave in (0, 2, 1)[: rng.integers(2, 4)]:
        steps = int(rng.choice([1, 2, 2, 3, 4, 4] if octave else [1, 1, 2, 4])) * beats
        figure = np.zeros(steps, int)
        step_s = beat_s * beats / steps
        held = rng.uniform(0.6, 1.6)
        for bar in range(int(seconds / beat_s / beats)):
            if not bar or rng.random() < 0.6:
                figure = (2 * rng.integers(4) + np.cumsum(rng.choice([-2, -1, -1, 1, 1, 2], steps))).clip(-2, 9)
            for step in np.flatnonzero(rng.random(steps) > 0.12):
                above, degree = divmod(int(bass[bar % _BARS] + figure[step]), 7)
                notes.append(
                    ((bar * steps + step) * step_s, held * step_s, tonic + 12 * (octave + above) + _MAJOR[degree])
                )
    return notes


def perform(notes: list[Note], soundfont: Path, program: int, rng: np.random.Generator) -> np.ndarray:
    """Return mono samples of the notes, played with a person's rubato and uneven touch."""
    bends = np.arange(0, max(start + length for start, length, _ in notes) + 2, 1.5)
    bent = np.cumsum(1.5 * rng.normal(1, 0.05, len(bends))) - 1
    events = []
    for start, length, key in notes:
        on, off = np.interp([start, start + length], bends, bent) + rng.normal(0, 0.012)
        events += [(on, key, int(np.clip(rng.normal(76, 13), 30, 120))), (off, key, 0)]
    track = mido.MidiTrack([mido.Message("program_change", program=program)])
    now = 0
    for at_s, key, velocity in sorted(events):
        tick = round(at_s * _TICKS_A_SECOND)
        track.append(mido.Message("note_on", note=key, velocity=velocity, time=tick - now))
        now = tick
    with tempfile.TemporaryDirectory() as folder:
        score = Path(folder, "score.mid")
        sound = Path(folder, "sound.raw")
        mido.MidiFile(tracks=[track]).save(score)
        options = ["-ni", "-q", "-C0", "-g0.6", f"-r{RATE_HZ}", "-Traw", "-Ofloat", "-osynth.dynamic-sample-loading=1"]
        subprocess.run(["fluidsynth", *options, "-F", sound, soundfont, score], check=True, capture_output=True)
        return np.fromfile(sound, np.float32).reshape(-1, 2).mean(axis=1)
