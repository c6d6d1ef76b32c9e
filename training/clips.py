"""Cuts clips of every kind out of the material, and damages them."""

from dataclasses import dataclass

import numpy as np
import soxr

from benchmarks.yardstick import damage
from benchmarks.yardstick.music import RATE_HZ
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.matching.alignment import Alignment
from training import acoustics, signals
from training.material import Material

# "faint" is music from afar, "retakes" are imitated other takes of a sentence, and "sounds" are whole short tracks.
KINDS = {"music": 0.25, "faint": 0.2, "solos": 0.19, "talks": 0.14, "retakes": 0.07, "sounds": 0.09, "signals": 0.06}
_MIXES = {"clean": 0.18, "coded": 0.06, "damaged": 0.5, "blend": 0.07, "part": 0.19}
_LENGTHS_S = (0.55, 0.8, 1, 1.5, 2, 2, 2, 3, 3, 4, 5, 5, 5, 7, 10, 10)
_FAINT_LENGTHS_S = (1, 1, 1, 2, 2, 4, 8)
# A worn tape, a moving phone or a slight change of speed leaves the fingerprints and spoils the phase. So silence from
# the waveform must not count for much.
_UNSTEADY_SHARE = 0.15
_CLOCK_DRIFT = 3e-5


@dataclass(frozen=True)
class Cut:
    """A clip, before and after its damage. `line` places it in its track, if the library has that recording."""

    clean: np.ndarray
    heard: np.ndarray
    line: Alignment | None


def cut(material: Material, behind: Material, every: list[np.ndarray], kind: str, rng: np.random.Generator) -> Cut:
    """Return a clip of one kind. `behind` has the sounds that interfere, and `every` the library's tracks."""
    if kind == "signals":
        x = signals.any_signal(int(rng.choice(_LENGTHS_S) * RATE_HZ), rng)
        is_damaged = rng.random() < 0.3
        return Cut(
            x,
            _recorded(acoustics.damaged(x, behind, rng, is_speech=False, easier_db=20) if is_damaged else x, rng),
            None,
        )
    if kind == "faint":
        lead = int(acoustics.LEAD_S * RATE_HZ)
        n = lead + int(rng.choice(_FAINT_LENGTHS_S) * RATE_HZ)
        track_id, start, x = _excerpt(every, range(len(material.music)), n, rng)
        far = acoustics.in_room(x, rng) if rng.random() < 0.5 else x
        heard = acoustics.damaged(far, behind, rng, is_speech=False, easier_db=-1)[lead:]
        return Cut(
            x[lead:],
            _recorded(_unsteady(heard, rng), rng),
            Alignment(0, track_id, round((start + lead) / p.HOP_SAMPLES)),
        )
    return _of_any_mix(material, behind, every, kind, rng)


def _excerpt(every: list[np.ndarray], pool: range, n: int, rng: np.random.Generator) -> tuple[int, int, np.ndarray]:
    """Return a track's id, a start in it, and n audible samples from there."""
    while True:
        number = int(rng.choice(pool))
        start = int(rng.integers(len(every[number]) - n))
        x = every[number][start : start + n] / np.float32(32768)
        if damage.level(x[int(acoustics.LEAD_S * RATE_HZ) :]) > 0.003:
            return number + 1, start, x


def _unsteady(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    speed = 1 + rng.normal(0, _CLOCK_DRIFT)
    if rng.random() < _UNSTEADY_SHARE:
        speed += rng.choice([-1, 1]) * acoustics.log_uniform(rng, 5e-4, 3e-3)
    return soxr.resample(x.astype(np.float32), RATE_HZ * speed, RATE_HZ)


def _recorded(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return x in 16 bits, at any volume."""
    return (np.rint(x / (np.abs(x).max() + 1e-9) * acoustics.log_uniform(rng, 3e3, 3e4)) / 32768).astype(np.float32)


def _of_any_mix(
    material: Material, behind: Material, every: list[np.ndarray], kind: str, rng: np.random.Generator
) -> Cut:
    ends = np.cumsum([0, len(material.music), len(material.solos), len(material.talks)]).tolist()
    pools = {"music": ends[:2], "solos": ends[1:3], "talks": ends[2:], "retakes": ends[2:], "sounds": ends[:2]}
    how = "part" if kind == "sounds" else rng.choice(list(_MIXES), p=list(_MIXES.values()))
    seconds = rng.choice(_LENGTHS_S[-8:] if how == "part" else _LENGTHS_S) * rng.uniform(0.9, 1.1)
    seconds = seconds if rng.random() > 0.015 else rng.uniform(12, 30)
    lead = int(acoustics.LEAD_S * RATE_HZ)
    n = int((seconds + acoustics.LEAD_S) * RATE_HZ)

    track_id, start, x = _excerpt(every, range(*pools[kind]), n, rng)
    tempo = pitch = 1.0
    if kind == "retakes":
        x = acoustics.retaken(x, rng)
    elif kind != "sounds" and seconds > 1.9 and rng.random() < 0.16:
        x, tempo, pitch = _warped(x, rng)
    lead = int(lead / tempo)
    length = int(min(acoustics.log_uniform(rng, 0.6, 8) * RATE_HZ, (len(x) - lead) * 0.9))
    at = int(rng.choice([lead, len(x) - length, int(rng.integers(lead, len(x) - length))]))
    if kind == "sounds":
        track_id = int(rng.integers(ends[3], len(every))) + 1
        length = min(len(every[track_id - 1]), len(x) - lead - 1)
        at = int(rng.integers(lead, len(x) - length))
        x = np.pad(every[track_id - 1][:length] / np.float32(32768), (at, len(x) - length - at))
        start = -at
    if how in ("blend", "part"):
        other = acoustics.stretch_of(behind.talks if how == "part" and rng.random() < 0.4 else behind.music, n, rng)
        other = np.resize(other if rng.random() < 0.85 else damage.pink(n, rng) / 30, len(x))
        other *= damage.level(x[at : at + length]) / damage.level(other) * acoustics.log_uniform(rng, 0.5, 1.8)
        inside = (np.arange(len(x)) >= at) & (np.arange(len(x)) < at + length)
        x = x + other if how == "blend" else x * inside + other * np.where(inside, rng.choice([0, 0, 0, 0.3, 1]), 1)
    clean = x
    if how == "coded":
        x = acoustics.coded(0.7 * x / np.abs(x).max(), rng)
    elif how == "damaged" or (how == "part" and rng.random() < 0.2):
        easier_db = rng.choice([-2, 0, 5]) + 6 * (seconds < 2.5 or (tempo, pitch) != (1, 1))
        x = acoustics.damaged(x, behind, rng, is_speech=kind in ("talks", "retakes"), easier_db=easier_db)
    line = Alignment(0, track_id, round((start + lead * tempo) / p.HOP_SAMPLES), tempo, pitch)
    heard = x[lead:] if how in ("clean", "coded") else _unsteady(x[lead:], rng)
    return Cut(clean[lead:].astype(np.float32), _recorded(heard, rng), None if kind == "retakes" else line)


def _warped(x: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, float, float]:
    def factor(most: float) -> float:
        return float(1 + rng.choice([-1, 1]) * rng.uniform(0.005, rng.choice([0.1, most])))

    if rng.random() < 0.45:
        speed = factor(0.5)
        return soxr.resample(x, RATE_HZ * speed, RATE_HZ), speed, speed
    tempo, pitch = [(factor(0.5), 1.0), (1.0, factor(0.26)), (factor(0.3), factor(0.26))][rng.integers(3)]
    if rng.random() < 0.3:  # Another way to stretch, with other flaws.
        x = damage.warp(soxr.resample(x, RATE_HZ * pitch, RATE_HZ), "overlap", max(tempo / pitch, 0.5))
        return x, max(tempo / pitch, 0.5) * pitch, pitch
    for kind, amount in (("tempo", tempo), ("pitch", pitch)):
        x = damage.warp(0.7 * x, kind, amount) if amount != 1 else x
    return x, tempo, pitch
