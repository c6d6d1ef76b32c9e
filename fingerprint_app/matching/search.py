"""Looks a clip up, trying costlier stages only while nothing convincing has been found."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.matching import candidates, confidence, probes
from fingerprint_app.matching.alignment import Alignment
from fingerprint_app.matching.clip import Clip
from fingerprint_app.matching.hum import without_hum
from fingerprint_app.matching.probes import Stage
from fingerprint_app.matching.refinement import refine, tuned_pitch
from fingerprint_app.matching.screening import screen
from fingerprint_app.matching.verification import Fit, verify
from fingerprint_app.records import Grade
from fingerprint_app.storage.database import Database
from fingerprint_app.storage.index import Index, open_index

_WARP_FRAMES = (55, 340)  # Warps need 1.8 s to be told from chance, and drift too far beyond 11 s.
_VERIFIED = 3  # The quick comparison rarely ranks buried music lower than this, or any other below second.
_MOST_MATCHES = 50
_HOPELESS = 4.0  # The quick score is the more generous of the two, so nothing below this can match.
_RIVAL_SHARE = 0.25  # Beside a convincing match, a track with less of its quick score is not worth listing.
_WORTH_REFINING = 4.0
_WORTH_TILTING = 6.0  # An unchanged line that scores less is left to the stages that try warps.
_EXACT_SIMILARITY = 0.92  # No clip with an audible change of speed agrees this well.
_REFINEMENTS = 3
_REFINED_SHARE = 0.97  # Rounding to whole frames moves the evidence a little, so a refined line may lose this much.
_PLAIN_BONUS = 1.03  # Nor is such a small gain any reason to claim a change of speed.


class Search:
    """One look-up of one clip, in one library or across shards."""

    def __init__(self, indexes: Sequence[Index], clip: Clip) -> None:
        self.indexes, self.clip = indexes, clip
        self.fits: dict[tuple[int, int], Fit] = {}  # The best for each track, match or not.
        self._hours = sum(index.layout.hours for index in indexes)

    def run(self, *, thorough: bool = True) -> dict[Fit, float]:
        """Return the fits that match, each with its chance of being a false alarm."""
        for clip, stage, start, end in self._plan(thorough):
            self._try(clip, stage, start, end)
            if any(self._convinces(fit) for fit in self.fits.values()):
                break
        chances = {fit: self.chance(fit) for fit in self.fits.values()}
        return {fit: chance for fit, chance in chances.items() if chance <= confidence.MATCH_CHANCE}

    def chance(self, fit: Fit) -> float:
        return confidence.chance(
            fit.score - fit.handicap,
            clip_s=self.clip.frames * p.FRAME_S,
            matched_s=(fit.end - fit.start) * p.FRAME_S,
            library_hours=self._hours,
            warped=fit.alignment.is_warped,
        )

    def _plan(self, thorough: bool) -> Iterator[tuple[Clip, Stage, int, int]]:
        clip, frames = self.clip, self.clip.frames
        yield clip, probes.PLAIN, 0, frames
        if not thorough:
            return
        yield clip, probes.BURIED, 0, frames
        if (cleaned := without_hum(clip.spectrum)) is not None:
            yield Clip(cleaned, clip.recipe), probes.HUM, 0, frames
        if frames >= _WARP_FRAMES[0]:
            edges = np.linspace(0, frames, -(-frames // _WARP_FRAMES[1]) + 1).astype(int).tolist()
            for stage in (probes.NEAR_WARPS, probes.FAR_WARPS):
                for start, end in itertools.pairwise(edges):
                    yield clip, stage, start, end

    def _convinces(self, fit: Fit) -> bool:
        # A match of only a part may be a tilted line crossing the true one.
        return fit.is_whole and confidence.grade(self.chance(fit), fit.similarity) != Grade.LIKELY

    def _try(self, clip: Clip, stage: Stage, start: int, end: int) -> None:
        excerpt = clip.excerpt(start, end)
        screened = [
            (row, shard)
            for shard, index in enumerate(self.indexes)
            for row in _best_of_each_track(screen(index, excerpt, candidates.find(index, excerpt, stage)))
        ]
        screened.sort(key=lambda item: -item[0][-1])
        misses, least = 0, _HOPELESS
        for (track_id, offset, tempo, pitch, quick_score), shard in screened[:_MOST_MATCHES]:
            if quick_score < least:
                break
            fit = self._measure(excerpt, Alignment(shard, track_id, offset, tempo, pitch))
            if excerpt is not clip:
                worth_it = fit and fit.score >= _WORTH_REFINING
                fit = self._measure(clip, fit.alignment.starting_at(-start)) if fit and worth_it else None
            if fit:
                self._keep(fit)
                least = max(least, _RIVAL_SHARE * quick_score) if self._convinces(fit) else least
            misses += not fit or self.chance(fit) > confidence.MATCH_CHANCE
            if misses >= _VERIFIED - (stage is not probes.BURIED):
                break

    def _measure(self, clip: Clip, rough: Alignment) -> Fit | None:
        index = self.indexes[rough.shard]
        fit = verify(index, clip, rough)
        if not fit or fit.score < _WORTH_REFINING or clip.frames < _WARP_FRAMES[0]:
            return fit
        exact_already = fit.similarity > _EXACT_SIMILARITY and self._convinces(fit)
        if not rough.is_warped and (exact_already or fit.score < _WORTH_TILTING):
            return fit
        for _ in range(_REFINEMENTS):  # A better line can match more of the clip, which then tells more.
            exact = refine(clip, fit, tuned_pitch(clip, fit))
            refined = verify(index, clip, exact) if exact.is_warped or fit.alignment.is_warped else None
            if refined is None or self._is_better(fit, refined, margin=_REFINED_SHARE):
                break
            grew, fit = refined.end - refined.start > 1.1 * (fit.end - fit.start), refined
            if not grew:
                break
        return fit

    def _keep(self, fit: Fit) -> None:
        known = self.fits.get(fit.alignment.track)
        if known is None or self._is_better(fit, known):
            self.fits[fit.alignment.track] = fit

    def _is_better(self, fit: Fit, other: Fit, margin: float = 1.0) -> bool:
        ours, theirs = self.chance(fit), self.chance(other)
        if max(ours, theirs) > confidence.SURE_CHANCE:
            return ours < theirs
        plain_bonus = _PLAIN_BONUS ** (other.alignment.is_warped - fit.alignment.is_warped)
        return fit.evidence * plain_bonus * margin > other.evidence


@contextmanager
def open_indexes(databases: Sequence[Database]) -> Iterator[list[Index]]:
    with ExitStack() as stack:
        yield [stack.enter_context(open_index(database)) for database in databases]


def _best_of_each_track(screened: np.ndarray) -> list[tuple[int, float, float, float, float]]:
    firsts = np.sort(np.unique(screened["track_id"], return_index=True)[1])
    return screened[firsts[:_MOST_MATCHES]].tolist()
