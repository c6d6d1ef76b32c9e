"""Looks damaged clips up in libraries of the training material, to collect true and false fits for the score.

Each clip serves twice: on its own track it is a true match, and to all the other tracks it is a stranger.
"""

import functools
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from fingerprint_app.fingerprint.filter_bank import FilterBank
from fingerprint_app.matching import stages
from fingerprint_app.matching.alignment import Alignment
from fingerprint_app.matching.query.features import Clip
from fingerprint_app.matching.scan.line_finder import WORTH_RESCORING
from fingerprint_app.matching.score import measures
from fingerprint_app.matching.score.grades import RESEMBLES
from fingerprint_app.matching.score.scorer import Scorer
from fingerprint_app.matching.search import Search
from fingerprint_app.matching.verify.fitting import WORTH_CLEANING
from fingerprint_app.matching.verify.verification import Fit, verify
from fingerprint_app.matching.verify.waveform import CLEAR_BURST, CrossCorrelation
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.index.lsh_table import Index, open_index
from training import clips, libraries
from training import material as materials

R = TypeVar("R")
CLIPS = 10_000
SAME_FRAMES = 5
WARPED_SHARE = 0.3  # Of the clips, those whose strangers are also sought among the warps, which is slow.
_LIBRARY_SHARES = (0.6, 0.15, 0.25)
_VOTELESS_SHARE = 0.15  # Of the clips. A scan also scores lines that it has followed, and not found by their votes.
VERIFIED = 24  # Of a damaged clip's strangers.
_HEARD = 8  # Of those, the best-ranked, whose waveforms are checked.
_DEEP = replace(stages.DEEP, usual=replace(stages.DEEP.usual, candidates=6_000, verified=VERIFIED, waveforms=1))
# A stranger whose clean sound scores this well, or is this similar, holds the same samples and is no false match.
_SHARED_MUSIC, _SHARED_SCORE, _SHARED_SIMILARITY = 17.0, 28.0, 0.85
_NO_CORRELATION = CrossCorrelation(np.zeros(0), 0, 0, 0, 0)


@dataclass(frozen=True)
class Trial:
    """What one clip is cut from, and the library that it is looked up in."""

    number: int
    rng: np.random.Generator
    index: Index
    bank: FilterBank
    stored: materials.Material
    behind: materials.Material
    tracks: list[np.ndarray]

    def cut(self, kind: str) -> clips.Cut:
        return clips.cut(self.stored, self.behind, self.tracks, kind, self.rng)

    def reader(self, track: tuple[int, int], start: int, count: int) -> Callable[[], np.ndarray | None]:
        """Stand for the tracks' files. The made-up tracks have none."""
        if track[1] > len(self.tracks):
            return lambda: None
        samples = self.tracks[track[1] - 1][max(start, 0) : max(start + count, 0)] / np.float32(32768)
        return lambda: np.pad(samples, (max(-start, 0), count))[:count]

    def is_unchanged(self, track: tuple[int, int]) -> bool:
        return True


@dataclass(frozen=True)
class Example:
    """One fit. A true one has its `rank` among the candidates, or -1 if it was none.

    If its waveform was checked, `clean_steady` is what the clip gives with that track before its damage.
    """

    clip: int
    kind: str
    is_true: bool
    rank: int
    measures: dict[str, float]
    waveform: dict[str, float] | None = None
    clean_steady: float = 0.0


class _StandIn(Scorer):
    """Stands in for the models, so that the trials do not depend on earlier ones. It keeps every fit."""

    def odds(self, fit: Fit) -> float:
        return self._odds.setdefault(fit, fit.score - 4)

    def convinces(self, fit: Fit) -> bool:
        return False

    def is_in_doubt(self, fit: Fit) -> bool:
        return False

    def is_worth_cleaning(self, fit: Fit, as_heard: Fit | None) -> bool:
        return fit.score >= WORTH_RESCORING

    def judged(self) -> list[Fit]:
        return list(self._odds)

    def _weigh(self, fit: Fit, correlation: CrossCorrelation | None) -> None:
        self._correlations[fit] = correlation


class _Collector(Search):
    """Runs whichever stages it is given. It keeps the `own` track's candidates aside, and verifies the others."""

    scorer: _StandIn

    def __init__(self, trial: Trial, clip: Clip, own: Alignment | None = None) -> None:
        super().__init__([trial.index], clip)
        self.scorer = _StandIn([trial.index], clip, trial, 0)
        self.found: tuple[int, Alignment] | None = (
            None  # The true line as a cleaned stage first offers it, and its rank.
        )
        self._own = own

    def _screened(self, stage: stages.Stage | stages.WarpStage, *arguments: Any) -> list[np.ndarray]:
        (lines,) = super()._screened(stage, *arguments)
        if not self._own:
            return [lines]
        is_own = lines["track_id"] == self._own.track_id
        ranks = np.flatnonzero(is_own & (np.abs(lines["offset"] - self._own.offset) < SAME_FRAMES))
        is_last = stage is _DEEP or (stage is stages.CLEANED and not self.clip.is_damaged)
        if len(ranks) and not self.found and (is_last or (stage is stages.CLEANED and ranks[0] < stage.usual.verified)):
            line = lines[ranks[0]]
            self.found = int(ranks[0]), replace(self._own, offset=float(line["offset"]), votes=float(line["votes"]))
        return [lines[~is_own]]


def collect(job: Callable[[Trial], list[R]], data: Path, count: int, seed: int) -> list[R]:
    """Run `job` on so many trials, on two cores."""
    (data / "training").mkdir(exist_ok=True)
    paths = libraries.paths(libraries.divided(materials.load(data / "packages"))[0], data / "training")
    with ProcessPoolExecutor(2) as pool:
        shares = pool.map(
            functools.partial(_share, job, data, paths, seed), [range(first, count, 2) for first in (0, 1)]
        )
        return [result for share in shares for result in share]


def _share(job: Callable[[Trial], list[R]], data: Path, paths: list[Path], seed: int, numbers: range) -> list[R]:
    stored, behind = libraries.divided(materials.load(data / "packages"))
    tracks = libraries.tracks_of(stored)
    results = []
    with ExitStack() as stack:
        databases = [stack.enter_context(Database(path, read_only=True)) for path in paths]
        indexes = [stack.enter_context(open_index(database)) for database in databases]
        for number in numbers:
            rng = np.random.default_rng([seed, number])
            index = indexes[rng.choice(len(indexes), p=_LIBRARY_SHARES)]
            results += job(Trial(number, rng, index, databases[0].bank, stored, behind, tracks))
    return results


def run(trial: Trial) -> list[Example]:
    """Return the true and the false fits of one clip."""
    kind = str(trial.rng.choice(list(clips.KINDS), p=list(clips.KINDS.values())))
    cut = trial.cut(kind)
    clip, clean = (Clip.from_samples(x, trial.bank) for x in (cut.heard, cut.clean))
    others = _Collector(trial, clip, cut.line)
    tried: list[stages.Stage | stages.WarpStage] = [stages.PLAIN, stages.CLEANED]
    if clip.is_damaged:
        tried.append(_DEEP)
    if stages.WARP_FRAMES[0] <= clip.frames and trial.rng.random() < WARPED_SHARE:
        tried += [stages.NEAR_WARPS, stages.FAR_WARPS]
    for stage in tried:
        others.try_stage(stage, slice(0, min(clip.frames, stages.WARP_FRAMES[1])))
    has_votes = trial.rng.random() > _VOTELESS_SHARE
    undamaged = _StandIn([trial.index], clean, trial, 0)

    def example(fit: Fit, rank: int, *, is_true: bool, is_heard: bool) -> Example:
        scored = fit if has_votes else replace(fit, alignment=replace(fit.alignment, votes=0.0))
        found = Example(trial.number, kind, is_true, rank, others.scorer.measures(scored))
        if not (is_heard and (correlation := others.scorer.correlation(fit))):
            return found
        is_suspect = not is_true and correlation.steady > CLEAR_BURST / 2
        before = (undamaged.correlation(fit) if is_suspect else None) or _NO_CORRELATION
        return replace(found, waveform=measures.with_waveform(fit, 0.0, correlation), clean_steady=before.steady)

    examples = []
    heard = 0
    for fit in others.scorer.judged():
        if not _shares_audio(trial.index, clean, fit, is_music=kind in ("music", "faint")):
            can_be_heard = (
                fit.features.cleaned and not fit.alignment.is_warped and fit.alignment.track_id <= len(trial.tracks)
            )
            # An imitated take keeps some of the phase.
            is_heard = can_be_heard and heard < _HEARD and kind != "retakes"
            examples.append(example(fit, heard, is_true=False, is_heard=is_heard))
            heard += int(is_heard)
    if cut.line:
        rank, voted = others.found or (-1, cut.line)
        for fit in _true_fits(_Collector(trial, clip), cut.line, voted):
            examples.append(example(fit, rank, is_true=True, is_heard=fit.features.cleaned))
    return examples


def _true_fits(own: _Collector, line: Alignment, voted: Alignment) -> list[Fit]:
    ways = [(line, True)] if line.is_warped else [(line, False), (voted, True)]
    for rough, cleaned in ways:
        if fit := own.measure(rough, cleaned=cleaned):
            own.scorer.odds(fit)
    return own.scorer.judged()


def _shares_audio(index: Index, clean: Clip, fit: Fit, *, is_music: bool) -> bool:
    if fit.score < WORTH_CLEANING:
        return False
    line = fit.alignment
    same = verify(index, clean.view(line.pitch, line.tempo).as_heard, line, settle=True)
    if same is None or same.score < RESEMBLES:
        return False
    return same.similarity > _SHARED_SIMILARITY or same.score > (_SHARED_MUSIC if is_music else _SHARED_SCORE)
