"""The one search, for a clip and for each stretch of a scan. Costlier stages run only while nothing convinces.

Each stage takes the clip's features (query/), finds candidates in the index (candidates/), compares each with its track
(verify/), and scores it (score/).
"""

import functools
import heapq
import itertools
import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from fingerprint_app.matching import stages
from fingerprint_app.matching.alignment import Alignment, Horizon
from fingerprint_app.matching.candidates import voting, warps
from fingerprint_app.matching.candidates.ranking import rank
from fingerprint_app.matching.candidates.screening import screen
from fingerprint_app.matching.query.features import Clip, QueryFeatures
from fingerprint_app.matching.score import grades, ranking
from fingerprint_app.matching.score.ranking import ScoredFit
from fingerprint_app.matching.score.scorer import PLAIN_BONUS, Scorer
from fingerprint_app.matching.stages import Stage, WarpStage
from fingerprint_app.matching.verify import fitting
from fingerprint_app.matching.verify.verification import Fit
from fingerprint_app.matching.verify.waveform import TrackAudio
from fingerprint_app.progress import BUSY, Progress, no_progress
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.index.lsh_table import Index, open_index
from fingerprint_app.workers.pool import cores

_GLANCE_SIMILARITY = 0.8  # A glance is enough only for a clean copy of one track: it has no room to list many.
_MOST_TRACKS = 50  # Of one clip, as in a library that holds a song thirty times.
_LINES_A_TRACK = 4  # Repeats of a loop.
_HOPELESS = 4.0  # The quick score is the more generous of the two, so only the waveform can save what is below this.
_RANKED_A_VERIFIED = 4  # Candidates whose stored peaks are read, for each that may be verified.
_VERIFIED_A_LINE = 8  # A stage that verifies many may take so large a share of them from one track.
_RIVALS_VERIFIED = 3  # That may fail, once a candidate has convinced.
_RIVAL_SHARE = 0.25  # Beside a convincing match, a track with less of its quick score is not worth listing.
_EQUAL_SHARE = 0.7  # Nor is its file worth reading with less than this.
BEGINNING_FRAMES = 96  # 3 s: of equal repeats, the one at a track's beginning is the likeliest to be played.

_log = logging.getLogger(__name__)

Screener = Callable[[Stage | WarpStage, slice], list[np.ndarray]]  # What `screened` gives for each shard.


class CandidateSink(Protocol):
    """Is offered a stage's candidates, best first. A clip keeps the best fit of each track; a scan follows each fit."""

    def wants(self, line: Alignment, quick_score: float) -> bool: ...

    def accepts(self, fit: Fit, quick_score: float) -> bool:
        """Return whether it is a match."""


@dataclass(frozen=True, eq=False)
class Origin:
    """How a candidate was found. `features` are there if they stood in for the clip's own."""

    stage: Stage | WarpStage
    part: slice
    features: QueryFeatures | None
    rough: Alignment
    votes: float


@dataclass
class SearchRecord:
    """What a search notes when it is asked to. Nothing in the search reads it, so it cannot change the answer."""

    last_stage: str = ""
    offered: dict[Alignment, Origin] = field(default_factory=dict)  # The candidates of all stages, best first in each.
    origins: dict[Fit, Origin] = field(default_factory=dict)


class Search:
    """One look-up of one clip, in one library or across shards. `doubt` is taken off the logarithm of all odds.

    With `audio_files`, the waveform check is run on the candidates that are in doubt. A `screener` has candidates found
    elsewhere.
    """

    def __init__(
        self,
        indexes: Sequence[Index],
        clip: Clip,
        *,
        audio_files: TrackAudio | None = None,
        doubt: float = 0.0,
        screener: Screener | None = None,
        horizon: Horizon | None = None,
        record: SearchRecord | None = None,
    ) -> None:
        self.record = record
        self.indexes = indexes
        self.clip = clip
        self._screener = screener
        self._horizon = horizon
        self._progress: Progress = no_progress
        self.scorer = Scorer(indexes, clip, audio_files, doubt)
        self.fits: dict[tuple[int, int], Fit] = {}  # The best for each track, match or not.
        self._failed: set[tuple[Alignment, bool]] = set()
        self._doubtful: dict[Fit, float] = {}  # Those that failed and that the waveform may save, with quick scores.
        self._hours = max(index.layout.hours for index in indexes)

    def run(self) -> list[ScoredFit]:
        """Return the matches, best first."""
        return self._run(self._plan())

    def go_on(self, progress: Progress = no_progress) -> list[ScoredFit]:
        """After a run that found no match, search several times as far. `progress` can raise to stop that."""
        self.scorer.doubt_more(grades.LATE_DOUBT)
        self._progress = progress
        return self._run([(stages.FURTHER, slice(0, self.clip.frames)), *self._in_parts(stages.FURTHER_WARPS)])

    def _run(self, plan: Iterable[tuple[Stage | WarpStage, slice]]) -> list[ScoredFit]:
        scorer = self.scorer
        for stage, part in plan:
            self.try_stage(stage, part)
            _log.debug("After the %s stage, %d tracks have been compared.", stage.name, len(self.fits))
            sure = [fit for fit in self.fits.values() if scorer.convinces(fit)]
            if sure and (stage is not stages.GLANCE or (len(sure) == 1 and sure[0].similarity > _GLANCE_SIMILARITY)):
                self._search_under(max(sure, key=lambda fit: fit.similarity))
                break
        for fit in (fit for fit in self.fits.values() if 0 < scorer.odds(fit) < grades.SURE_ODDS):
            scorer.check_waveform(fit)
        matches = [fit for fit in self.fits.values() if scorer.odds(fit) >= grades.MATCH_ODDS]
        if len({fit.features.cleaned for fit in matches}) > 1:  # Rivals are ranked on the same features.
            return ranking.rank({scorer.cleaned(fit) or fit: scorer.finding(fit) for fit in matches})
        return ranking.rank({fit: scorer.finding(fit) for fit in matches})

    def nearest(self) -> ScoredFit | None:
        """After a run, return the fit that came closest to a match."""
        for fit in self.fits.values():
            if self.scorer.odds(fit) > 0:
                self.scorer.check_waveform(fit)
        return max(map(self.scorer.finding, self.fits.values()), key=lambda found: found.log_odds, default=None)

    def _plan(self) -> Iterator[tuple[Stage | WarpStage, slice]]:
        frames = self.clip.frames
        yield stages.GLANCE, slice(0, frames)
        yield stages.PLAIN, slice(0, frames)
        yield stages.CLEANED, slice(0, frames)
        if self.clip.is_damaged:
            yield stages.DEEP, slice(0, frames)
        yield from self._in_parts(stages.NEAR_WARPS)
        yield from self._in_parts(stages.FAR_WARPS)
        if self.clip.is_damaged:  # Last, since it takes longer than all the others together.
            yield stages.DEEPEST, slice(0, frames)

    def _in_parts(self, stage: WarpStage) -> Iterator[tuple[WarpStage, slice]]:
        if (frames := self.clip.frames) >= stages.WARP_FRAMES[0]:
            edges = np.linspace(0, frames, -(-frames // stages.WARP_FRAMES[1]) + 1).astype(int).tolist()
            yield from ((stage, slice(start, end)) for start, end in itertools.pairwise(edges))

    def _search_under(self, louder: Fit) -> None:
        """Look for a second track under a louder one.

        In a blend of two tracks, nearly every key has a peak of the louder one. So take that out, and look again.
        """
        if louder.features.cleaned or louder.alignment.is_warped or louder.similarity > _GLANCE_SIMILARITY:
            return
        rows = louder.frames.searchsorted(np.arange(self.clip.frames) - 1).clip(0, len(louder.frames) - 1)
        rest = self.clip.view().without(louder.signs[rows])
        self.try_stage(stages.UNDER, slice(0, self.clip.frames), _BestOfEach(self, self.fits), rest)

    def try_stage(
        self,
        stage: Stage | WarpStage,
        part: slice,
        sink: CandidateSink | None = None,
        features: QueryFeatures | None = None,
    ) -> None:
        """Score a stage's candidates until too many have failed. `features` stand in for the clip's own."""
        sink = sink or _BestOfEach(self)
        failures = Counter[tuple[int, int]]()
        convincing = 0.0
        budget = stage.budget(self.clip.frames, self._hours)
        patience = budget.verified
        # Only the waveform can prefer another repeat to the one that failed.
        tries_a_track = max(budget.verified // _VERIFIED_A_LINE, 2) if stage.cleaned else 1
        for rough, quick_score in self.candidates(stage, part, features):
            self._progress(BUSY)
            if failures.total() >= patience:
                break
            has_failed = failures[rough.track] >= tries_a_track or (rough, stage.cleaned) in self._failed
            if has_failed or not sink.wants(rough, quick_score):
                continue
            fit = self._verified(rough, stage, may_be_best=quick_score >= _EQUAL_SHARE * convincing)
            if fit and sink.accepts(fit, quick_score):
                if self.scorer.convinces(fit):
                    convincing = max(convincing, quick_score)
                    patience = min(patience, failures.total() + _RIVALS_VERIFIED)
                continue
            failures[rough.track] += 1
            self._failed.add((rough, stage.cleaned))
            if fit and self.scorer.is_in_doubt(fit):
                self._doubtful[fit] = quick_score
        if not convincing:
            self._check_waveforms(sink, budget.waveforms)

    def _verified(self, rough: Alignment, stage: Stage | WarpStage, *, may_be_best: bool) -> Fit | None:
        """Return a candidate's fit. Its waveform is checked at once only if it is likelier true than not."""
        fit = fitting.best_near(self.indexes[rough.shard], self.clip, rough, self.scorer, cleaned=stage.cleaned)
        if fit and may_be_best and self.scorer.is_in_doubt(fit) and self.scorer.odds(fit) > 0:
            self.scorer.check_waveform(fit)
        if fit and self.record:
            self.record.origins[fit] = self.record.offered[rough]
        return fit

    def _check_waveforms(self, sink: CandidateSink, count: int) -> None:
        """Give the likeliest of the fits that have failed a second chance, until one convinces."""
        unheard = (fit for fit in self._doubtful if not self.scorer.was_checked(fit))
        for fit in self.scorer.check_waveforms(heapq.nlargest(count, unheard, key=self.scorer.odds)):
            self._progress(BUSY)
            quick_score = self._doubtful[fit]
            is_wanted = self.scorer.odds(fit) > 0 and sink.wants(fit.alignment, quick_score)
            if is_wanted and sink.accepts(fit, quick_score) and self.scorer.convinces(fit):
                break

    def candidates(
        self, stage: Stage | WarpStage, part: slice, features: QueryFeatures | None = None
    ) -> list[tuple[Alignment, float]]:
        """Return rough lines with their quick scores, best first."""
        budget = stage.budget(self.clip.frames, self._hours)
        most_tracks = max(_MOST_TRACKS, budget.verified)
        lines_a_track = max(_LINES_A_TRACK, budget.verified // _VERIFIED_A_LINE)
        found = []
        for shard, lines in enumerate(self._screened(stage, part, features)):
            counts = Counter[int]()
            lines["merit"] += np.where(lines["offset"] < BEGINNING_FRAMES, (PLAIN_BONUS - 1) * lines["score"], 0)
            lines = lines if budget.waveforms else lines[lines["score"] >= _HOPELESS]
            order = np.argsort(-lines["merit"], kind="stable")
            for track_id, offset, tempo, pitch, votes, quick_score, merit in lines[order].tolist():
                counts[track_id] += 1
                if len(counts) > most_tracks:
                    break
                if counts[track_id] <= lines_a_track:
                    line = Alignment(shard, track_id, offset, tempo, pitch, votes if _has_likely_keys(stage) else 0.0)
                    found.append((merit, line, quick_score, votes))
        found.sort(key=lambda candidate: -candidate[0])
        if self.record:
            self.record.last_stage = stage.name
            self.record.offered |= {line: Origin(stage, part, features, line, votes) for _, line, _, votes in found}
        return [(line, quick_score) for _, line, quick_score, _ in found]

    def measure(self, rough: Alignment, *, cleaned: bool) -> Fit | None:
        """Return the best fit near a rough line. If the fingerprints leave it in doubt, the waveform check is run."""
        fit = fitting.best_near(self.indexes[rough.shard], self.clip, rough, self.scorer, cleaned=cleaned)
        if fit and self.scorer.is_in_doubt(fit):
            self.scorer.check_waveform(fit)
        return fit

    def _screened(self, stage: Stage | WarpStage, part: slice, features: QueryFeatures | None) -> list[np.ndarray]:
        if self._screener and not features:
            return self._screener(stage, part)
        ask = functools.partial(
            screened, clip=self.clip, stage=stage, part=part, features=features, horizon=self._horizon
        )
        if len(self.indexes) == 1:
            return [ask(self.indexes[0])]
        if stage.cleaned:
            _ = self.clip.view().cleaned  # Once, and not in each thread.
        with ThreadPoolExecutor(min(len(self.indexes), cores()), "shard") as threads:  # The kernels release the GIL.
            return list(threads.map(ask, self.indexes))


class _BestOfEach:
    """Keeps the best fit of each track."""

    def __init__(self, search: Search, settled: Iterable[tuple[int, int]] = ()) -> None:
        self._fits = search.fits
        self._scorer = search.scorer
        self._least_score = 0.0
        self._matched = set(settled)

    def wants(self, line: Alignment, quick_score: float) -> bool:
        return quick_score >= self._least_score and line.track not in self._matched

    def accepts(self, fit: Fit, quick_score: float) -> bool:
        track = fit.alignment.track
        if track not in self._fits or self._scorer.is_better(fit, self._fits[track]):
            self._fits[track] = fit
        if self._scorer.convinces(fit):
            self._least_score = max(self._least_score, _RIVAL_SHARE * quick_score)
        if is_match := self._scorer.odds(fit) >= grades.MATCH_ODDS:
            self._matched.add(track)
        return is_match


def screened(
    index: Index,
    clip: Clip,
    stage: Stage | WarpStage,
    part: slice,
    features: QueryFeatures | None = None,
    horizon: Horizon | None = None,
) -> np.ndarray:
    """Return one library's candidates for a stage, with their quick scores. Warps know no horizon."""
    if isinstance(stage, WarpStage):
        lines = warps.find(index, clip, stage, part)
        return screen(index, lambda pitch: clip.transposed(pitch, cleaned=stage.cleaned).cells, lines)
    seen = features or (clip.view().cleaned if stage.cleaned else clip.view().as_heard)
    lines = screen(index, lambda _: seen.cells, voting.find(index, seen, stage, horizon))
    if not stage.cleaned:
        return lines
    return rank(index, seen.cells, lines, _RANKED_A_VERIFIED * stage.budget(clip.frames, index.layout.hours).verified)


def _has_likely_keys(stage: Stage | WarpStage) -> bool:
    return stage.cleaned and isinstance(stage, Stage)


@contextmanager
def open_indexes(databases: Sequence[Database]) -> Iterator[list[Index]]:
    with ExitStack() as stack:
        yield [stack.enter_context(open_index(database)) for database in databases]
