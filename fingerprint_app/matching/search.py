"""Looks a clip up, trying costlier stages only while nothing convincing has been found."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.matching import stages
from fingerprint_app.matching.alignment import Alignment, best_first
from fingerprint_app.matching.clip.pictures import Clip, Picture
from fingerprint_app.matching.fit.refinement import refine, tuned_pitch
from fingerprint_app.matching.fit.verification import Fit, verify
from fingerprint_app.matching.leads import voting, warps
from fingerprint_app.matching.leads.screening import screen
from fingerprint_app.matching.stages import Stage, WarpStage
from fingerprint_app.matching.verdict import grades, model
from fingerprint_app.matching.verdict.grades import HOPELESS_ODDS
from fingerprint_app.storage.database import Database
from fingerprint_app.storage.index import Index, open_index

_GLANCE_SIMILARITY = 0.8  # A glance is enough only for a clean copy of one track: it has no room to list many.
_MOST_MATCHES = 50  # Of one clip, as in a library that holds a song thirty times.
_HOPELESS = 4.0  # The quick score is the more generous of the two, so nothing below this can match.
_RIVAL_SHARE = 0.25  # Beside a convincing match, a track with less of its quick score is not worth listing.
_WORTH_REFINING = 4.0  # A score, in standard deviations of chance, as the next two are.
_WORTH_TILTING = 6.0  # An unchanged line that scores less is left to the stages that try warps.
WORTH_CLEANING = 5.5  # A changed clip is cleaned up again at its own pitch, which is costly.
_EXACT_SIMILARITY = 0.92  # No clip with an audible change of speed agrees this well.
_REFINEMENTS = 3  # Rounds at most. Each must match a tenth more of the clip.
_PLAIN_BONUS = 1.03  # So small a gain is no reason to claim a change of speed, or to pass over a track's beginning.
BEGINNING_FRAMES = 96  # 3 s: of equal repeats, the one at a track's beginning is the likeliest to be played.

Screener = Callable[[Stage | WarpStage, slice], list[np.ndarray]]  # What `screened` gives for each shard.


class Search:
    """One look-up of one clip, in one library or across shards. `doubt` is taken off the logarithm of all odds.

    A `screener` has each stage's candidates found elsewhere.
    """

    def __init__(
        self, indexes: Sequence[Index], clip: Clip, *, doubt: float = 0.0, screener: Screener | None = None
    ) -> None:
        self.indexes, self.clip, self._screener = indexes, clip, screener
        self.fits: dict[tuple[int, int], Fit] = {}  # The best for each track, match or not.
        self._odds: dict[Fit, float] = {}
        self._doubt = doubt + grades.dilution(sum(index.layout.hours for index in indexes))

    def run(self) -> dict[Fit, float]:
        """Return the fits that match, each with the logarithm of its odds."""
        for stage, part in self._plan():
            self.try_stage(stage, part)
            sure = [fit for fit in self.fits.values() if self.convinces(fit)]
            if sure and (stage is not stages.GLANCE or (len(sure) == 1 and sure[0].similarity > _GLANCE_SIMILARITY)):
                break
        matches = {fit: odds for fit in self.fits.values() if (odds := self.odds(fit)) >= grades.MATCH_ODDS}
        if len({fit.picture.cleaned for fit in matches}) > 1:  # Rivals are ranked on one picture.
            return {self._cleaned(fit) or fit: odds for fit, odds in matches.items()}
        return matches

    def odds(self, fit: Fit) -> float:
        if fit not in self._odds:
            self._odds[fit] = model.log_odds(fit) + grades.WHOLE_TRACK_ODDS * self._is_all_of_track(fit) - self._doubt
        return self._odds[fit]

    def convinces(self, fit: Fit) -> bool:
        # A match of only a part may be a tilted line crossing the true one.
        return fit.is_whole and self.odds(fit) >= grades.SURE_ODDS

    def is_promising(self, fit: Fit) -> bool:
        """Whether a fit on a rough picture is worth cleaning the clip up again, at its own pitch and tempo."""
        return model.log_odds(fit) > HOPELESS_ODDS

    def _is_all_of_track(self, fit: Fit) -> bool:
        first, last = fit.track_frames[[fit.run.start, fit.run.stop - 1]]
        if first > p.WINDOW_HOP_FRAMES:
            return False
        windows = self.indexes[fit.alignment.shard].layout.windows_of(fit.alignment.track_id)
        return bool(last >= windows * p.WINDOW_HOP_FRAMES)

    def _plan(self) -> Iterator[tuple[Stage | WarpStage, slice]]:
        frames = self.clip.frames
        yield stages.GLANCE, slice(0, frames)
        yield stages.PLAIN, slice(0, frames)
        yield stages.CLEANED, slice(0, frames)
        if frames >= stages.WARP_FRAMES[0]:
            edges = np.linspace(0, frames, -(-frames // stages.WARP_FRAMES[1]) + 1).astype(int).tolist()
            for stage in (stages.NEAR_WARPS, stages.FAR_WARPS):
                for start, end in itertools.pairwise(edges):
                    yield stage, slice(start, end)

    def leads(
        self, stage: Stage | WarpStage, part: slice, *, each: int = 1, picture: Picture | None = None
    ) -> list[tuple[Alignment, float]]:
        """Return rough lines with their quick scores, best first, and no more than `each` for a track.

        A `picture` stands in for the clip's own in a stage without warps.
        """
        found = []
        for shard, lines in enumerate(self._screened(stage, part, picture)):
            counts: Counter[int] = Counter()
            lines["score"][lines["offset"] < BEGINNING_FRAMES] *= _PLAIN_BONUS  # Of equal repeats.
            for track_id, offset, tempo, pitch, quick_score in best_first(
                lines[lines["score"] >= _HOPELESS], len(lines)
            ).tolist():
                counts[track_id] += 1
                if counts[track_id] <= each:
                    found.append((Alignment(shard, track_id, offset, tempo, pitch), quick_score))
        return sorted(found, key=lambda lead: -lead[1])[:_MOST_MATCHES]

    def try_stage(self, stage: Stage | WarpStage, part: slice) -> None:
        misses, least = 0, 0.0
        for rough, quick_score in self.leads(stage, part):
            if quick_score < least:
                break
            fit = self.measure(rough, cleaned=stage.cleaned)
            if fit:
                self._keep(fit)
                least = max(least, _RIVAL_SHARE * quick_score) if self.convinces(fit) else least
            misses += not fit or self.odds(fit) < grades.MATCH_ODDS
            if misses >= stage.verified:
                break

    def _screened(self, stage: Stage | WarpStage, part: slice, picture: Picture | None) -> list[np.ndarray]:
        if self._screener and not picture:
            return self._screener(stage, part)
        return [screened(index, self.clip, stage, part, picture) for index in self.indexes]

    def measure(self, rough: Alignment, *, cleaned: bool) -> Fit | None:
        """Return the best fit near a rough line, on a picture that the verdict can judge."""
        index, clip = self.indexes[rough.shard], self.clip

        def working(line: Alignment) -> Picture:
            return clip.transposed(line.pitch, cleaned=True) if cleaned else clip.view(line.pitch).as_heard

        plain = fit = verify(index, working(rough), rough, settle=True)
        if fit is None or (rough.is_warped and fit.score < _WORTH_REFINING):
            return None
        if not rough.is_warped and (
            fit.score < _WORTH_TILTING
            or clip.frames < stages.WARP_FRAMES[0]
            or (fit.is_whole and fit.similarity > _EXACT_SIMILARITY)
        ):
            return fit
        for _ in range(_REFINEMENTS):  # A better line can match more of the clip, which then tells more.
            exact = refine(working(fit.alignment), fit, tuned_pitch(clip, fit))
            refined = verify(index, working(exact), exact) if exact.is_warped or fit.alignment.is_warped else None
            if refined is None:
                break
            grew, fit = refined.end - refined.start > 1.1 * (fit.end - fit.start), refined
            if not grew:
                break
        line = fit.alignment
        if not line.is_warped:
            return fit
        judged = [] if rough.is_warped else [plain]
        if fit.score >= WORTH_CLEANING:
            judged.append(heard := verify(index, clip.view(line.pitch, line.tempo).as_heard, line, settle=True))
            if cleaned and not (heard and self.convinces(heard)) and self.is_promising(fit):
                judged.append(self._cleaned(fit))
        best = None
        for option in filter(None, judged):
            best = option if best is None or self._is_better(option, best) else best
        return best

    def _cleaned(self, fit: Fit) -> Fit | None:
        line = fit.alignment
        return verify(self.indexes[line.shard], self.clip.view(line.pitch, line.tempo).cleaned, line, settle=True)

    def _keep(self, fit: Fit) -> None:
        known = self.fits.get(fit.alignment.track)
        if known is None or self._is_better(fit, known):
            self.fits[fit.alignment.track] = fit

    def _is_better(self, fit: Fit, other: Fit) -> bool:
        ours, theirs = self.odds(fit), self.odds(other)
        if min(ours, theirs) < grades.MATCH_ODDS:
            return ours > theirs
        plain_bonus = _PLAIN_BONUS ** (other.alignment.is_warped - fit.alignment.is_warped)
        if fit.picture.cleaned == other.picture.cleaned:
            return fit.evidence * plain_bonus > other.evidence
        return fit.score * plain_bonus > other.score


def screened(
    index: Index, clip: Clip, stage: Stage | WarpStage, part: slice, picture: Picture | None = None
) -> np.ndarray:
    """Return one library's candidates for a stage, with their quick scores."""
    if isinstance(stage, WarpStage):
        lines = warps.find(index, clip, stage, part)
        return screen(index, lambda pitch: clip.transposed(pitch, cleaned=stage.cleaned).cells, lines)
    seen = picture or (clip.view().cleaned if stage.cleaned else clip.view().as_heard)
    return screen(index, lambda _: seen.cells, voting.find(index, seen, stage))


@contextmanager
def open_indexes(databases: Sequence[Database]) -> Iterator[list[Index]]:
    with ExitStack() as stack:
        yield [stack.enter_context(open_index(database)) for database in databases]
