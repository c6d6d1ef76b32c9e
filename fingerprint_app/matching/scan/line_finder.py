"""Searches stretches of a recording as clips, and starts to track each fit that adds to what is known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fingerprint_app.matching.alignment import Alignment, Horizon
from fingerprint_app.matching.query.features import shifted
from fingerprint_app.matching.scan import gaps, tracking
from fingerprint_app.matching.scan.frame_buffer import FrameBuffer
from fingerprint_app.matching.scan.segmentation import COPY_SHARE, SAME_TRACK_SHARE
from fingerprint_app.matching.scan.tracking import HEARD_SIMILARITY, STEP_FRAMES, LineScore, TrackedLine
from fingerprint_app.matching.score import grades
from fingerprint_app.matching.score.measures import is_whole_track
from fingerprint_app.matching.search import Search
from fingerprint_app.matching.stages import Stage, WarpStage
from fingerprint_app.matching.verify.verification import Fit, strongest_stretch, verify
from fingerprint_app.matching.verify.waveform import CLEAR_BURST, TrackAudio
from fingerprint_app.storage.index.lsh_table import Index

ALONE_SIMILARITY = 0.8  # A track that is this similar leaves no room for another.
WORTH_RESCORING = 6.5  # A score. A window may have caught only an end of a track.
_MARGIN_STEPS = 3
_LOOKING_BACK_STEPS = 128
_LINES_A_TRACK = 4  # Repeats of a loop that are followed side by side.
_MOST_RIVALS = 6  # Copies that are followed side by side. Each costs as much as the first.
_WORTH_FOLLOWING = 6.0  # A quick score, which chance reaches about once in a window.
_WORTH_CHECKING = 5.0  # The same in a cleaned stage, where the waveform can still save a fainter candidate.
_GOING_ON_SCORE = 4.0  # For one line that is known already, and was not picked from millions.
_WORTH_ADDING = 1.5  # Similarity that a line must gain over the known ones: a tenth of a clean second.
_BRIEF_STEPS = 40  # 2.5 s. Two songs may share so much by chance, but not its waveform.
_NEWS_STEPS = 32  # A tracked line that is not sure yet is judged again once it has been heard for so much longer.


class LineFinder:
    """Finds lines in one window, and adds them to `known`. Spans are of the recording's steps."""

    def __init__(
        self,
        indexes: Sequence[Index],
        buffer: FrameBuffer,
        known: list[TrackedLine],
        audio_files: TrackAudio | None,
        horizon: Horizon | None,
    ) -> None:
        self._horizon = horizon
        self.indexes = indexes
        self.buffer = buffer
        self.known = known
        self._audio_files = audio_files
        self._searches: dict[tuple[int, int], Search] = {}

    def search(self, stage: Stage | WarpStage, span: slice, under: TrackedLine | None = None) -> None:
        """Run one stage on a span. `under` is a louder track to take out first."""
        search, origin = self.search_over(span, margin=0 if under else _MARGIN_STEPS)
        features = None
        if under:
            steps = under.signs(self.indexes[under.line.shard], span, under)
            signs = steps.repeat(STEP_FRAMES, axis=0)[: search.clip.frames]
            features = search.clip.view().without(shifted(signs, -round(tracking.half_bands_of(under.line) / 2)))
        least_score = _WORTH_CHECKING if stage.cleaned else _WORTH_FOLLOWING
        search.try_stage(
            stage, slice(0, search.clip.frames), _FinderSink(self, search, span, origin, least_score), features
        )

    def search_over(self, span: slice, *, margin: int = _MARGIN_STEPS) -> tuple[Search, int]:
        """Return a search, and the recording's frame at which its clip begins."""
        first = max((span.start - margin) * STEP_FRAMES, self.buffer.searchable.start)
        frames = first, (span.stop + margin) * STEP_FRAMES
        if frames not in self._searches:
            clip = self.buffer.clip(slice(*frames))
            horizon = self._horizon and self._horizon.starting_at(first)
            self._searches[frames] = Search(self.indexes, clip, audio_files=self._audio_files, horizon=horizon)
        return self._searches[frames], first

    def steps_of(self, tracked: TrackedLine, span: slice) -> np.ndarray:
        """Measure a line straight on, up to the very present, which its own steps have not reached yet."""
        return tracking.measure(self.indexes[tracked.line.shard], self.buffer, tracked.line, span)

    def confirmed(self, tracked: TrackedLine, span: slice) -> slice | None:
        """Return the stretch of a recent span in which a known line is heard once the sound is cleaned up."""
        search, first = self.search_over(span)
        line = tracked.line.starting_at(first)
        fit = verify(self.indexes[line.shard], search.clip.view(line.pitch, line.tempo).cleaned, line, settle=True)
        return _span(fit, first) if fit and fit.score >= _GOING_ON_SCORE else None

    def unheard_end(self, span: slice) -> slice:
        """Return what is left of a span after the last moment at which any known line is heard."""
        start = span.start
        for tracked in (tracked for tracked in self.known if tracked.is_alive or tracked.end > span.start):
            sums = np.cumsum(self.steps_of(tracked, span)["similarity"] - 2 * tracked.bar)
            if sums.max() > tracking.CHANCE_GAIN:
                start = max(start, span.start + int(sums.argmax()) + 1)
        return slice(start, span.stop)

    def score_again(self) -> None:
        """Score each doubtful line again on all that has been heard of it.

        It may have been found by its faintest part.
        """
        searchable = slice(-(-self.buffer.searchable.start // STEP_FRAMES), self.buffer.end // STEP_FRAMES)
        for tracked in (tracked for tracked in self.known if tracked.line_score.log_odds < grades.SURE_ODDS):
            heard = tracked.heard_in(searchable)
            before = tracked.last_scored
            if max(before.start - heard.start, heard.stop - before.stop) < _NEWS_STEPS or heard.stop == heard.start:
                continue
            tracked.last_scored = slice(min(before.start, heard.start), max(before.stop, heard.stop))
            search, first = self.search_over(heard)
            line = tracked.line_over(heard).starting_at(first)
            for cleaned in (False, True):
                fit = search.measure(line, cleaned=cleaned) if tracked.line_score.log_odds < grades.SURE_ODDS else None
                if fit and search.scorer.odds(fit) > tracked.line_score.log_odds:
                    tracked.line_score = replace(_line_score(search, fit, first), steps=tracked.line_score.steps)

    def would_add(self, line: Alignment, span: slice) -> bool:
        """Whether a line is somewhere better than the known ones of its track, or is a rival that there is room for."""
        there = [tracked for tracked in self.known if tracked.first < span.stop and tracked.end > span.start]
        own = [tracked for tracked in there if tracked.line.track == line.track]
        if not own and len({tracked.line.track for tracked in there}) < _MOST_RIVALS:
            return True
        ours = gaps.smoothed(tracking.measure(self.indexes[line.shard], self.buffer, line, span)["similarity"])
        theirs = gaps.smoothed(gaps.best(own or there, span)).clip(HEARD_SIMILARITY)
        is_new = (
            own and all(tracked.line_score.steps.stop > span.start for tracked in own) and len(own) < _LINES_A_TRACK
        )
        middle = (span.start + span.stop) / 2 * STEP_FRAMES
        apart = [abs(tracked.line.track_frame(middle) - line.track_frame(middle)) > 4 * STEP_FRAMES for tracked in own]
        if is_new and all(apart) and ours.clip(0).sum() > COPY_SHARE * theirs.sum():
            return True  # Only more of it can tell two repeats apart.
        if all(apart) and gaps.unknown(there, self.buffer, span, (span.stop - span.start) * 3 // 4):
            return True  # Nothing is heard here, so even a faint line adds something.
        lead = SAME_TRACK_SHARE * ours - theirs - HEARD_SIMILARITY / 2
        return bool(lead[strongest_stretch(lead)].sum() > _WORTH_ADDING)

    def admit(self, search: Search, fit: Fit, origin: int) -> bool:
        span = _span(fit, origin)
        plays_on = any(t.line.track == fit.alignment.track and t.end > span.start for t in self.known)

        def passes(search: Search, fit: Fit) -> bool:
            if plays_on:
                return search.scorer.odds(fit) >= grades.MATCH_ODDS
            return search.scorer.odds(fit) >= grades.SCAN_ODDS and not self._is_denied(search, fit)

        if not passes(search, fit):  # The window may have caught only an end of it.
            if fit.score < WORTH_RESCORING or gaps.best(self.known, span).mean() > ALONE_SIMILARITY:
                return False
            tracked = self._followed(search, fit, origin)
            near = slice(max(tracked.first, span.start - _LOOKING_BACK_STEPS), tracked.end)
            heard = strongest_stretch(tracked.over(near)["similarity"] - 2 * tracked.bar)
            if heard.stop == heard.start:
                return False
            search, first = self.search_over(slice(near.start + heard.start, near.start + heard.stop), margin=8)
            line = fit.alignment.starting_at(first - origin)
            origin = first
            again = search.measure(line, cleaned=False)
            if again and not passes(search, again) and search.scorer.odds(again) > grades.HOPELESS_ODDS:
                again = search.measure(line, cleaned=True)
            if not (again and passes(search, again)):
                return False
            fit = again
        self.known.append(self._followed(search, fit, origin))
        return True

    def _is_denied(self, search: Search, fit: Fit) -> bool:
        if fit.end - fit.start > _BRIEF_STEPS * STEP_FRAMES or is_whole_track(fit, self.indexes[fit.alignment.shard]):
            return False
        correlation = search.scorer.correlation(fit)
        is_trusted = self._audio_files and self._audio_files.is_unchanged(fit.alignment.track)
        return bool(correlation and is_trusted and max(correlation.burst, correlation.steady) < CLEAR_BURST)

    def _followed(self, search: Search, fit: Fit, origin: int) -> TrackedLine:
        tracked = TrackedLine(
            fit.alignment.starting_at(-origin), _line_score(search, fit, origin), fit.similarity, self._horizon
        )
        tracked.follow_back(self.indexes[tracked.line.shard], self.buffer)
        tracked.follow_on(self.indexes[tracked.line.shard], self.buffer)
        return tracked


@dataclass(frozen=True)
class _FinderSink:
    """Offers a stage's candidates to the finder."""

    finder: LineFinder
    search: Search
    span: slice
    origin: int
    least_score: float

    def wants(self, line: Alignment, quick_score: float) -> bool:
        return quick_score >= self.least_score and self.finder.would_add(line.starting_at(-self.origin), self.span)

    def accepts(self, fit: Fit, quick_score: float) -> bool:
        return self.finder.admit(self.search, fit, self.origin)


def _line_score(search: Search, fit: Fit, origin: int) -> LineScore:
    return LineScore(_span(fit, origin), fit.score, search.scorer.odds(fit), search.scorer.finding(fit).burst)


def _span(fit: Fit, origin: int) -> slice:
    return slice((origin + fit.start) // STEP_FRAMES, (origin + fit.end) // STEP_FRAMES)
