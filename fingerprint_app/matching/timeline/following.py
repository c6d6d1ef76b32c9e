"""Searches stretches of a recording as clips, and starts to track each fit that adds to what is known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from fingerprint_app.matching.alignment import Alignment, Horizon
from fingerprint_app.matching.clip.pictures import shifted
from fingerprint_app.matching.fit.verification import Fit, strongest_stretch
from fingerprint_app.matching.fit.waveform import CLEAR_BURST, Originals
from fingerprint_app.matching.search import Search
from fingerprint_app.matching.stages import Stage, WarpStage
from fingerprint_app.matching.timeline import gaps, trails
from fingerprint_app.matching.timeline.explanation import COPY_SHARE, SAME_TRACK_SHARE
from fingerprint_app.matching.timeline.tape import Tape
from fingerprint_app.matching.timeline.trails import HEARD_SIMILARITY, STEP_FRAMES, Trail, Verdict
from fingerprint_app.matching.verdict import grades
from fingerprint_app.storage.index import Index

ALONE_SIMILARITY = 0.8  # A track that is this similar leaves no room for another.
WORTH_REJUDGING = 6.5  # A score. A window may have caught only an end of a track.
_MARGIN_STEPS = 3
_LOOKING_BACK_STEPS = 128
_LINES_A_TRACK = 4  # Repeats of a loop that are followed side by side.
_MOST_RIVALS = 6  # Copies that are followed side by side. Each costs as much as the first.
_WORTH_FOLLOWING = 6.0  # A quick score, which chance reaches about once in a window.
_WORTH_HEARING = 5.0  # The same in a cleaned stage, where the waveform can still save a fainter lead.
_WORTH_ADDING = 1.5  # Similarity that a line must gain over the known ones: a tenth of a clean second.
_BRIEF_STEPS = 40  # 2.5 s. Two songs may share so much by chance, but not its waveform.
_NEWS_STEPS = 32  # A trail that is not sure yet is judged again once it has been heard for so much longer.


class Follower:
    """Finds lines in one window, and adds them to `known`. Spans are of the recording's steps."""

    def __init__(
        self,
        indexes: Sequence[Index],
        tape: Tape,
        known: list[Trail],
        originals: Originals | None,
        horizon: Horizon | None,
    ) -> None:
        self._horizon = horizon
        self.indexes, self.tape, self.known, self._originals = indexes, tape, known, originals
        self._searches: dict[tuple[int, int], Search] = {}

    def search(self, stage: Stage | WarpStage, span: slice, under: Trail | None = None) -> None:
        """Run one stage on a span. `under` is a louder track to take out first."""
        search, origin = self.search_over(span, margin=0 if under else _MARGIN_STEPS)
        picture = None
        if under:
            steps = under.signs(self.indexes[under.line.shard], span, under)
            signs = steps.repeat(STEP_FRAMES, axis=0)[: search.clip.frames]
            picture = search.clip.view().without(shifted(signs, -round(trails.half_bands_of(under.line) / 2)))
        least_score = _WORTH_HEARING if stage.cleaned else _WORTH_FOLLOWING
        search.try_stage(stage, slice(0, search.clip.frames), _Taker(self, search, span, origin, least_score), picture)

    def search_over(self, span: slice, *, margin: int = _MARGIN_STEPS) -> tuple[Search, int]:
        """Return a search, and the recording's frame at which its clip begins."""
        first = max((span.start - margin) * STEP_FRAMES, self.tape.searchable.start)
        frames = first, (span.stop + margin) * STEP_FRAMES
        if frames not in self._searches:
            clip, horizon = self.tape.clip(slice(*frames)), self._horizon and self._horizon.starting_at(first)
            self._searches[frames] = Search(self.indexes, clip, originals=self._originals, horizon=horizon)
        return self._searches[frames], first

    def judge_again(self) -> None:
        """Score each doubtful line again on all that has been heard of it. It may have been found by its faintest part."""
        searchable = slice(-(-self.tape.searchable.start // STEP_FRAMES), self.tape.end // STEP_FRAMES)
        for trail in (trail for trail in self.known if trail.verdict.log_odds < grades.SURE_ODDS):
            heard, before = trail.heard_in(searchable), trail.last_judged
            if max(before.start - heard.start, heard.stop - before.stop) < _NEWS_STEPS or heard.stop == heard.start:
                continue
            trail.last_judged = slice(min(before.start, heard.start), max(before.stop, heard.stop))
            search, first = self.search_over(heard)
            line = trail.line_over(heard).starting_at(first)
            for cleaned in (False, True):
                fit = search.measure(line, cleaned=cleaned) if trail.verdict.log_odds < grades.SURE_ODDS else None
                if fit and search.judge.odds(fit) > trail.verdict.log_odds:
                    trail.verdict = replace(_verdict(search, fit, first), steps=trail.verdict.steps)

    def would_add(self, line: Alignment, span: slice) -> bool:
        """Whether a line is somewhere better than the known ones of its track, or is a rival that there is room for."""
        there = [trail for trail in self.known if trail.first < span.stop and trail.end > span.start]
        own = [trail for trail in there if trail.line.track == line.track]
        if not own and len({trail.line.track for trail in there}) < _MOST_RIVALS:
            return True
        ours = gaps.smoothed(trails.measure(self.indexes[line.shard], self.tape, line, span)["similarity"])
        theirs = gaps.smoothed(gaps.best(own or there, span)).clip(HEARD_SIMILARITY)
        is_new = own and all(trail.verdict.steps.stop > span.start for trail in own) and len(own) < _LINES_A_TRACK
        middle = (span.start + span.stop) / 2 * STEP_FRAMES
        apart = [abs(trail.line.track_frame(middle) - line.track_frame(middle)) > 4 * STEP_FRAMES for trail in own]
        if is_new and all(apart) and ours.clip(0).sum() > COPY_SHARE * theirs.sum():
            return True  # Only more of it can tell two repeats apart.
        if all(apart) and gaps.unknown(there, self.tape, span, (span.stop - span.start) * 3 // 4):
            return True  # Nothing is heard here, so even a faint line adds something.
        lead = SAME_TRACK_SHARE * ours - theirs - HEARD_SIMILARITY / 2
        return bool(lead[strongest_stretch(lead)].sum() > _WORTH_ADDING)

    def admit(self, search: Search, fit: Fit, origin: int) -> bool:
        span = _span(fit, origin)
        plays_on = any(t.line.track == fit.alignment.track and t.end > span.start for t in self.known)

        def passes(search: Search, fit: Fit) -> bool:
            if plays_on:
                return search.judge.odds(fit) >= grades.MATCH_ODDS
            return search.judge.odds(fit) >= grades.SCAN_ODDS and not self._is_denied(search, fit)

        if not passes(search, fit):  # The window may have caught only an end of it.
            if fit.score < WORTH_REJUDGING or gaps.best(self.known, span).mean() > ALONE_SIMILARITY:
                return False
            trail = self._followed(search, fit, origin)
            near = slice(max(trail.first, span.start - _LOOKING_BACK_STEPS), trail.end)
            heard = strongest_stretch(trail.over(near)["similarity"] - 2 * trail.bar)
            if heard.stop == heard.start:
                return False
            search, first = self.search_over(slice(near.start + heard.start, near.start + heard.stop), margin=8)
            line, origin = fit.alignment.starting_at(first - origin), first
            again = search.measure(line, cleaned=False)
            if again and not passes(search, again) and search.judge.odds(again) > grades.HOPELESS_ODDS:
                again = search.measure(line, cleaned=True)
            if not (again and passes(search, again)):
                return False
            fit = again
        self.known.append(self._followed(search, fit, origin))
        return True

    def _is_denied(self, search: Search, fit: Fit) -> bool:
        if fit.end - fit.start > _BRIEF_STEPS * STEP_FRAMES or search.judge.is_all_of_track(fit):
            return False
        echo = search.judge.echo(fit)
        is_trusted = self._originals and self._originals.is_unchanged(fit.alignment.track)
        return bool(echo and is_trusted and max(echo.burst, echo.steady) < CLEAR_BURST)

    def _followed(self, search: Search, fit: Fit, origin: int) -> Trail:
        trail = Trail(fit.alignment.starting_at(-origin), _verdict(search, fit, origin), fit.similarity, self._horizon)
        trail.follow_back(self.indexes[trail.line.shard], self.tape)
        trail.follow_on(self.indexes[trail.line.shard], self.tape)
        return trail


@dataclass(frozen=True)
class _Taker:
    """Offers a stage's candidates to the finder."""

    follower: Follower
    search: Search
    span: slice
    origin: int
    least_score: float

    def wants(self, line: Alignment, quick_score: float) -> bool:
        return quick_score >= self.least_score and self.follower.would_add(line.starting_at(-self.origin), self.span)

    def takes(self, fit: Fit, quick_score: float) -> bool:
        return self.follower.admit(self.search, fit, self.origin)


def _verdict(search: Search, fit: Fit, origin: int) -> Verdict:
    return Verdict(_span(fit, origin), fit.score, search.judge.odds(fit), search.judge.finding(fit).burst)


def _span(fit: Fit, origin: int) -> slice:
    return slice((origin + fit.start) // STEP_FRAMES, (origin + fit.end) // STEP_FRAMES)
