"""Looks damaged clips up in a library of the training material, to collect true and false fits for the verdict.

Each clip serves twice: laid on its own track it is a true match, and with that track hidden it is a stranger.
"""

import itertools
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import soxr

from benchmarks.yardstick import damage
from benchmarks.yardstick.music import RATE_HZ
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.stream import Fingerprint, fingerprint
from fingerprint_app.matching import stages
from fingerprint_app.matching.alignment import Alignment
from fingerprint_app.matching.query.features import Clip
from fingerprint_app.matching.score import measures
from fingerprint_app.matching.score.grades import RESEMBLES
from fingerprint_app.matching.score.scorer import Scorer
from fingerprint_app.matching.search import Search
from fingerprint_app.matching.timeline.line_finder import WORTH_RESCORING
from fingerprint_app.matching.verify.fitting import WORTH_CLEANING
from fingerprint_app.matching.verify.verification import Fit, verify
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.index import compaction
from fingerprint_app.storage.index.lsh_table import Index, open_index
from training import acoustics
from training import material as materials
from training.material import Material

KINDS = ("music", "solos", "talks", "retakes", "sounds")
KIND_SHARES = (0.39, 0.27, 0.19, 0.1, 0.05)
_MIXES = {"clean": 0.18, "coded": 0.06, "damaged": 0.5, "blend": 0.07, "part": 0.19}
_SOUNDS = 400
WARPED_SHARE = 0.3  # Of the clips, those whose strangers are also sought among the warps, which is slow.
_LENGTHS_S = (0.55, 0.8, 1, 1.5, 2, 2, 2, 3, 3, 4, 5, 5, 5, 7, 10, 10)
_NARROW_EVERY = 12  # Tracks that are stored without their upper octave, as format 1 did.
_WORN_EVERY = 7  # Tracks that are stored as a poor copy, of which a clip may be the better one.
_INTERFERING_EVERY = 5  # Tracks that are kept out of the library, to be heard behind the others.
# A stranger whose clean sound scores this well, or is this similar, holds the same samples and is no false match.
_SHARED_MUSIC, _SHARED_SCORE, _SHARED_SIMILARITY = 17.0, 28.0, 0.85

_TRIAL = [("clip", "i4"), ("kind", "i1"), ("track_id", "i4"), ("true", "?")]  # And the measures, by their names.


class _StandIn(Scorer):
    """Stands in for the verdict, so that the trials do not depend on an earlier one. It keeps every fit."""

    def odds(self, fit: Fit) -> float:
        return self._odds.setdefault(fit, fit.score - 4)

    def convinces(self, fit: Fit) -> bool:
        return False

    def is_worth_cleaning(self, fit: Fit, as_heard: Fit | None) -> bool:
        return fit.score >= WORTH_RESCORING

    def judged(self) -> list[Fit]:
        return list(self._odds)


class Collector(Search):
    """Runs whichever stages it is given, and does not see the `hidden` track."""

    scorer: _StandIn

    def __init__(self, index: Index, clip: Clip, hidden: int = 0) -> None:
        super().__init__([index], clip)
        self.scorer = _StandIn([index], clip, None, 0)
        self._hidden = hidden

    def _screened(self, *arguments: Any) -> list[np.ndarray]:
        return [lines[lines["track_id"] != self._hidden] for lines in super()._screened(*arguments)]


@dataclass(frozen=True)
class Cut:
    """A clip, before and after its damage. `line` places it in its track."""

    clean: np.ndarray
    heard: np.ndarray
    line: Alignment
    is_music: bool


def collect(job: Callable[[Path, Path, range, int], np.ndarray], work: Path, clips: range, seed: int) -> np.ndarray:
    """Give `job` a library of the material, and a share of the clips on each of two cores."""
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(2) as pool:
        library = _store(divided(materials.load(work))[0], Path(folder, "training.db"))
        shares = [pool.submit(job, work, library, clips[first::2], seed) for first in range(2)]
        return np.concatenate([share.result() for share in shares])


def table(rows: list[Any], names: list[str]) -> np.ndarray:
    return np.array(rows, [*_TRIAL, ("measures", [(name, "f4") for name in names])])


def shares_audio(index: Index, clean: Clip, fit: Fit, *, is_music: bool) -> bool:
    if fit.score < WORTH_CLEANING:
        return False
    line = fit.alignment
    same = verify(index, clean.view(line.pitch, line.tempo).as_heard, line, settle=True)
    if same is None or same.score < RESEMBLES:
        return False
    return same.similarity > _SHARED_SIMILARITY or same.score > (_SHARED_MUSIC if is_music else _SHARED_SCORE)


def divided(material: Material) -> tuple[Material, Material]:
    """Return what is stored, and what interferes."""

    def part(interfering: bool) -> Material:
        music, talks = (
            [x for n, x in enumerate(pool) if (n % _INTERFERING_EVERY == 0) == interfering]
            for pool in (material.music, material.talks)
        )
        return replace(material, music=music, talks=talks)

    return part(False), part(True)


def tracks_of(material: Material) -> list[np.ndarray]:
    """The last are short sounds. They are played backwards, so that no other track holds them."""
    rng = np.random.default_rng(0)
    long = material.music + material.solos + material.talks
    lengths = (int(acoustics.log_uniform(rng, 0.5, 3) * RATE_HZ) for _ in range(3 * _SOUNDS))
    sounds = ((32767 * acoustics.stretch_of(long, n, rng)[::-1]).astype(np.int16) for n in lengths)
    return long + list(itertools.islice((x for x in sounds if x[:4_000].std() > 300 < x[-4_000:].std()), _SOUNDS))


def _store(material: Material, path: Path) -> Path:
    with Database(path, create=True) as database:
        for number, samples in enumerate(tracks_of(material)):
            x = samples / np.float32(32768)
            x = acoustics.worn(x, np.random.default_rng(number)) if number % _WORN_EVERY == 1 else x
            sound = fingerprint(np.array_split(x, len(x) // 100_000 + 1), database.bank)
            if number % _NARROW_EVERY == 0:
                sound = Fingerprint(sound.windows, sound.dense * (np.arange(p.DENSE_BYTES) < p.LOW_BYTES))
            file = tracks.TrackFile(Path(str(number)), str(number), "", "", len(samples) / RATE_HZ, "", 0, 0, b"")
            with database.write() as connection:
                tracks.add(connection, file, sound)
        compaction.rebuild(database)
    return path


def run(work: Path, library: Path, clips: range, seed: int) -> np.ndarray:
    material, behind = divided(materials.load(work))
    rows = []
    every = tracks_of(material)
    with Database(library) as database, open_index(database) as index:
        for number in clips:
            rng = np.random.default_rng([seed, number])
            kind = int(rng.choice(len(KINDS), p=KIND_SHARES))
            for fit, true in _trial(
                database, index, cut_clip(material, behind, every, KINDS[kind], rng), KINDS[kind] == "retakes", rng
            ):
                rows.append(
                    (number, kind, fit.alignment.track_id, true, tuple((measured := measures.of(fit)).values()))
                )
    return table(rows, list(measured))


def _trial(
    database: Database, index: Index, cut: Cut, retake: bool, rng: np.random.Generator
) -> list[tuple[Fit, bool]]:
    clip, clean = (Clip.from_samples(x.astype(np.float32), database.bank) for x in (cut.heard, cut.clean))
    own = Collector(index, clip)
    others = Collector(index, clip, 0 if retake else cut.line.track_id)
    for cleaned in () if retake else (False, True)[cut.line.is_warped :]:
        if fit := own.measure(cut.line, cleaned=cleaned):
            own.scorer.odds(fit)
    tried: list[stages.Stage | stages.WarpStage] = [stages.PLAIN, stages.CLEANED]
    if stages.WARP_FRAMES[0] <= clip.frames and rng.random() < WARPED_SHARE:
        tried += [stages.NEAR_WARPS, stages.FAR_WARPS]
    for stage in tried:
        others.try_stage(stage, slice(0, min(clip.frames, stages.WARP_FRAMES[1])))

    strangers = [fit for fit in others.scorer.judged() if not shares_audio(index, clean, fit, is_music=cut.is_music)]
    return [(fit, True) for fit in own.scorer.judged()] + [(fit, False) for fit in strangers]


def cut_clip(material: Material, behind: Material, every: list[np.ndarray], kind: str, rng: np.random.Generator) -> Cut:
    ends = np.cumsum([0, len(material.music), len(material.solos), len(material.talks)]).tolist()
    pools = {"music": ends[:2], "solos": ends[1:3], "talks": ends[2:], "retakes": ends[2:], "sounds": ends[:2]}
    how = "part" if kind == "sounds" else rng.choice(list(_MIXES), p=list(_MIXES.values()))
    seconds = rng.choice(_LENGTHS_S[-8:] if how == "part" else _LENGTHS_S) * rng.uniform(0.9, 1.1)
    seconds = seconds if rng.random() > 0.015 else rng.uniform(12, 30)
    lead = int(acoustics.LEAD_S * RATE_HZ)
    n = int((seconds + acoustics.LEAD_S) * RATE_HZ)

    def excerpt(first: int, end: int) -> tuple[int, int, np.ndarray]:
        while True:
            number = int(rng.integers(first, end))
            start = int(rng.integers(len(every[number]) - n))
            if damage.level((x := every[number][start : start + n] / np.float32(32768))[lead:]) > 0.003:
                return number + 1, start, x

    track_id, start, x = excerpt(*pools[kind])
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
    heard = np.rint(x[lead:] / (np.abs(x[lead:]).max() + 1e-9) * acoustics.log_uniform(rng, 3e3, 3e4)) / 32768
    offset = round((start + lead * tempo) / p.HOP_SAMPLES)
    return Cut(clean[lead:], heard, Alignment(0, track_id, offset, tempo, pitch), kind == "music")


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
