"""Finds the lines that are worth following, spending the costly stages only on what nothing explains yet."""

from collections.abc import Iterator, Sequence

import numpy as np

from fingerprint_app.matching import stages
from fingerprint_app.matching.alignment import Alignment
from fingerprint_app.matching.clip.pictures import shifted
from fingerprint_app.matching.fit.verification import Fit, strongest_stretch
from fingerprint_app.matching.leads.voting import SHORT_TRACK_WINDOWS
from fingerprint_app.matching.search import Search
from fingerprint_app.matching.stages import Stage, WarpStage
from fingerprint_app.matching.timeline import trails
from fingerprint_app.matching.timeline.explanation import COPY_SHARE, SAME_TRACK_SHARE
from fingerprint_app.matching.timeline.tape import Tape
from fingerprint_app.matching.timeline.trails import HEARD_SIMILARITY, STEP_FRAMES, Trail, Verdict
from fingerprint_app.matching.verdict import grades
from fingerprint_app.matching.verdict.grades import HOPELESS_ODDS
from fingerprint_app.storage.index import Index

SCAN_HOP_STEPS = 128  # 8 s, which are searched at a time.
_BLEND_SIMILARITY = 0.35  # A track that is heard this well, but not alone, can be taken out.
_SHORT_GAP_STEPS = 48  # 3 s. A longer gap has had its chance in the window's search.
_SHORTEST_GAP_STEPS = 6  # A shorter one can hold no track.
_CLEANED_STEPS = 64  # At a time.
CLEAN_UP_EVERY_STEPS = 640  # Of sound that stays unknown, a tenth is cleaned up.
_EXPLAINED_SIMILARITY = 0.62  # Where no trail is so similar, there may be a better line or a second track.
_BURIED_SIMILARITY = 0.2  # Where no trail is so similar, nothing is known to be heard.
_ALONE_SIMILARITY = 0.8  # A track that is this similar leaves no room for another.
_LINES_A_TRACK = 4  # Repeats of a loop that are followed side by side.
_MOST_RIVALS = 6  # Copies that are followed side by side. Each costs as much as the first.
_WORTH_FOLLOWING = 6.0  # A quick score, which chance reaches about once in a window.
_WORTH_ADDING = 1.5  # Similarity that a line must gain over the known ones: a tenth of a clean second.
WORTH_REJUDGING = 6.5  # A score. A window may have caught only an end of a track.


class Discovery:
    """Searches one window of steps, and adds what it finds to `known`."""

    def __init__(self, indexes: Sequence[Index], tape: Tape, known: list[Trail], window: slice) -> None:
        self._indexes, self._tape, self._known, self._window = indexes, tape, known, window
        self._searches: dict[tuple[int, int], Search] = {}

    def run(self, *, clean_up: bool) -> bool:
        """Return whether the clean-up was used."""
        has_short = any(len(index.layout.spans_up_to(SHORT_TRACK_WINDOWS)) for index in self._indexes)
        # Even where a track is heard, there may be a second one.
        self._search(stages.SCAN_CLOSELY if has_short else stages.SCAN_PLAIN, self._window)
        self._search_gaps(stages.SCAN_GAPS, _SHORTEST_GAP_STEPS)
        if louder := self._blended():
            self._search(
                stages.SCAN_UNDER,
                slice(max(self._window.start, louder.first), min(self._window.stop, louder.end)),
                louder,
            )
        for stage in self._warps_in_play():
            self._search_gaps(stage, _SHORTEST_GAP_STEPS)
        self._search_gaps(stages.SCAN_WARPS, stages.WARP_FRAMES[0] // STEP_FRAMES)
        silent = list(self._gaps(_BURIED_SIMILARITY, _CLEANED_STEPS)) if clean_up else []
        for gap in silent[-1:]:
            self._search(stages.CLEANED, slice(gap.stop - _CLEANED_STEPS, gap.stop))
        return bool(silent)

    def _blended(self) -> Trail | None:
        """Return a trail that is heard clearly, but for some seconds with something that no other trail explains."""
        heard = {trail: _smoothed(_best([trail], self._window)) for trail in self._known}
        for trail, own in heard.items():
            others = _smoothed(_best([other for other in heard if other.line.track != trail.line.track], self._window))
            is_blend = (own > _BLEND_SIMILARITY) & (own < _ALONE_SIMILARITY) & (others < _BURIED_SIMILARITY)
            if (is_blend & (own >= np.max(list(heard.values()), axis=0))).sum() >= _SHORT_GAP_STEPS:
                return trail
        return None

    def _warps_in_play(self) -> set[WarpStage]:
        """After a cut or a loop, a track goes on at the speed that it had."""
        lines = (trail.line for trail in self._known if trail.end > self._window.start)
        return {
            stages.one_warp(line.tempo, line.pitch)
            for line in lines
            if abs(line.tempo - 1) + abs(line.pitch - 1) > 0.005
        }

    def _search_gaps(self, stage: Stage | WarpStage, shortest: int) -> None:
        """Each find leaves smaller gaps, which are searched in turn."""
        tried = [self._window] if isinstance(stage, Stage) else []
        while gaps := [gap for gap in self._gaps(_EXPLAINED_SIMILARITY, shortest) if gap not in tried]:
            tried.append(gap := gaps[0])
            is_long = stage is stages.SCAN_GAPS and gap.stop - gap.start > _SHORT_GAP_STEPS
            self._search(stages.SCAN_PLAIN if is_long else stage, gap)

    def _gaps(self, similarity: float, shortest: int) -> Iterator[slice]:
        """Yield the audible stretches of the window in which no trail is this similar."""
        best = _smoothed(_best(self._known, self._window))
        audible = self._tape.loudness_db(np.arange(self._window.start, self._window.stop) * STEP_FRAMES) > 0
        edges = np.flatnonzero(np.diff(best < similarity, prepend=False, append=False)).reshape(-1, 2)
        for start, end in edges.tolist():
            if audible[start:end].sum() >= shortest:
                yield slice(self._window.start + start, self._window.start + end)

    def _search(self, stage: Stage | WarpStage, span: slice, under: Trail | None = None) -> None:
        search, origin = self._search_over(span, margin=0 if under else _SHORTEST_GAP_STEPS // 2)
        picture = None
        if under:
            steps = under.signs(self._indexes[under.line.shard], span, under)
            signs = steps.repeat(STEP_FRAMES, axis=0)[: search.clip.frames]
            picture = search.clip.view().without(shifted(signs, -round(trails.half_bands_of(under.line) / 2)))
        misses: set[tuple[int, int]] = set()
        for rough, quick_score in search.leads(
            stage, slice(0, search.clip.frames), each=_LINES_A_TRACK, picture=picture
        ):
            if quick_score < _WORTH_FOLLOWING or len(misses) >= stage.verified:
                break
            if rough.track not in misses and self._would_add(rough.starting_at(-origin), span):
                fit = search.measure(rough, cleaned=stage.cleaned)
                if not (fit and self._admit(fit, search.odds(fit), origin)):
                    misses.add(rough.track)

    def _search_over(self, span: slice, *, margin: int) -> tuple[Search, int]:
        first = max((span.start - margin) * STEP_FRAMES, self._tape.searchable.start)
        frames = first, (span.stop + margin) * STEP_FRAMES
        if frames not in self._searches:
            self._searches[frames] = Search(self._indexes, self._tape.clip(slice(*frames)))
        return self._searches[frames], first

    def _would_add(self, line: Alignment, span: slice) -> bool:
        """Whether a line is somewhere better than the known ones of its track, or is a rival that there is room for."""
        there = [trail for trail in self._known if trail.first < span.stop and trail.end > span.start]
        own = [trail for trail in there if trail.line.track == line.track]
        if not own and len({trail.line.track for trail in there}) < _MOST_RIVALS:
            return True
        ours = _smoothed(trails.measure(self._indexes[line.shard], self._tape, line, span)["similarity"])
        theirs = _smoothed(_best(own or there, span)).clip(HEARD_SIMILARITY)
        is_new = own and all(trail.verdict.steps.stop > span.start for trail in own) and len(own) < _LINES_A_TRACK
        middle = (span.start + span.stop) / 2 * STEP_FRAMES
        apart = (abs(trail.line.track_frame(middle) - line.track_frame(middle)) > 4 * STEP_FRAMES for trail in own)
        if is_new and all(apart) and ours.clip(0).sum() > COPY_SHARE * theirs.sum():
            return True  # Only more of it can tell two repeats apart.
        lead = SAME_TRACK_SHARE * ours - theirs - HEARD_SIMILARITY / 2
        return bool(lead[strongest_stretch(lead)].sum() > _WORTH_ADDING)

    def _admit(self, fit: Fit, odds: float, origin: int) -> bool:
        span = _span(fit, origin)
        plays_on = any(t.line.track == fit.alignment.track and t.end > span.start for t in self._known)
        needed = grades.MATCH_ODDS if plays_on else grades.SCAN_ODDS
        is_alone = _best(self._known, span).mean() > _ALONE_SIMILARITY
        if odds < needed and (fit.score < WORTH_REJUDGING or is_alone):
            return False
        trail = self._followed(fit, odds, origin)
        if odds < needed:  # The window may have caught only an end of it.
            near = slice(max(trail.first, span.start - SCAN_HOP_STEPS), trail.end)
            heard = strongest_stretch(trail.over(near)["similarity"] - 2 * trail.bar)
            search, first = self._search_over(slice(near.start + heard.start, near.start + heard.stop), margin=8)
            line = fit.alignment.starting_at(first - origin)
            for cleaned in (False, True):
                again = search.measure(line, cleaned=cleaned) if heard.stop > heard.start else None
                if not again or not HOPELESS_ODDS < (odds := search.odds(again)) < needed:
                    break
            if not again or odds < needed:
                return False
            trail = self._followed(again, odds, first)
        self._known.append(trail)
        return True

    def _followed(self, fit: Fit, odds: float, origin: int) -> Trail:
        trail = Trail(fit.alignment.starting_at(-origin), Verdict(_span(fit, origin), fit.score, odds), fit.similarity)
        trail.follow_back(self._indexes[trail.line.shard], self._tape)
        trail.follow_on(self._indexes[trail.line.shard], self._tape)
        return trail


def _span(fit: Fit, origin: int) -> slice:
    return slice((origin + fit.start) // STEP_FRAMES, (origin + fit.end) // STEP_FRAMES)


def _best(some: list[Trail], span: slice) -> np.ndarray:
    there = [trail.over(span)["similarity"] for trail in some if trail.first < span.stop and trail.end > span.start]
    return np.max([np.zeros(span.stop - span.start), *there], axis=0)


def _smoothed(similarities: np.ndarray) -> np.ndarray:
    return np.convolve(np.pad(similarities, 3, "edge"), np.ones(7) / 7, "valid")
