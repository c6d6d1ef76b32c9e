"""Chooses which stages search which stretches of a recording. The costly ones get only what nothing explains yet."""

from collections import deque

import numpy as np

from fingerprint_app.matching import stages
from fingerprint_app.matching.scan import gaps
from fingerprint_app.matching.scan.gaps import BURIED_SIMILARITY
from fingerprint_app.matching.scan.line_finder import ALONE_SIMILARITY, LineFinder
from fingerprint_app.matching.scan.tracking import STEP_FRAMES, TrackedLine
from fingerprint_app.matching.stages import Effort, Stage, WarpStage

SCAN_HOP_STEPS = 128  # 8 s, which are searched at a time.
_BLEND_SIMILARITY = 0.35  # A track that is heard this well, but not alone, can be taken out.
_SHORT_GAP_STEPS = 48  # 3 s. A longer gap has had its chance in the window's search.
_SHORTEST_GAP_STEPS = 6  # A shorter one can hold no track.
_SHORTEST_BURIED_STEPS = 12  # 0.8 s.
_PART_STEPS = 64  # 4 s. A faint excerpt is lost in a window of which it is only a part.
_SAME_EDGE_STEPS = 8
_NOISY_STEPS = 1_000  # A minute: of deep search at the start, and after a find that needed the clean-up.
_GLIMPSE_STEPS = 84  # 5.4 s, at most.
_SHORTEST_GLIMPSE_STEPS = 24
_GLIMPSE_HOP_STEPS = 16  # A second, and half of it while a track is expected.
_EXPECTANT_STEPS = 190  # 12 s after a track, or after the start, in which the next one is likely to begin.


class Discovery:
    """Searches one recording, a window of steps at a time."""

    def __init__(self) -> None:
        self._cleaned: deque[slice] = deque(maxlen=32)
        self._noisy_until = _NOISY_STEPS
        self._glimpsed = 0
        self._unknown_since = 0
        self._is_brief = False

    def glimpse(self, finder: LineFinder) -> None:
        """Search the last few seconds if no track is heard in them, without waiting for their window."""
        now = finder.buffer.end // STEP_FRAMES
        lately = slice(max(now - _GLIMPSE_STEPS, 0), now)
        is_expectant = now < self._unknown_since + _EXPECTANT_STEPS
        if now < self._glimpsed + (_GLIMPSE_HOP_STEPS / 2 if is_expectant else _GLIMPSE_HOP_STEPS):
            return
        self._glimpsed = now
        span = finder.unheard_end(lately)
        if span.start > lately.start:
            self._unknown_since = span.start
        self._is_brief = not self._is_brief
        if self._is_brief:  # A song that is just fading in is lost among the seconds before it.
            span = slice(max(span.start, now - _GLIMPSE_STEPS // 2), now)
        if gaps.is_audible(finder.buffer, span).sum() < _SHORTEST_GLIMPSE_STEPS:
            return
        plan: list[Stage | WarpStage] = [stages.CLEANED]
        if is_expectant and finder.search_over(span)[0].clip.is_damaged:
            plan = [stages.DEEP]
        if is_expectant and span.stop - span.start > _SHORT_GAP_STEPS:
            plan.append(stages.NEAR_WARPS)
        known = len(finder.known)
        for stage in plan:
            if len(finder.known) == known:
                finder.search(stage, span)

    def run(self, finder: LineFinder, window: slice, effort: Effort) -> None:
        finder.search(stages.SCAN_PLAIN, window)  # Even where a track is heard, there may be a second one.
        if any(len(index.layout.short_spans) for index in finder.indexes):
            finder.search(stages.SCAN_CLOSELY, window)
        _search_gaps(finder, window, stages.SCAN_GAPS, _SHORTEST_GAP_STEPS)
        if effort is Effort.PLAIN:
            return
        if louder := _blended(finder.known, window):
            finder.search(stages.UNDER, slice(max(window.start, louder.first), min(window.stop, louder.end)), louder)
        for stage in _warps_in_play(finder.known, window):
            _search_gaps(finder, window, stage, _SHORTEST_GAP_STEPS)
        _search_gaps(finder, window, stages.SCAN_WARPS, stages.WARP_FRAMES[0] // STEP_FRAMES)
        if effort is Effort.DEEP:
            self._noisy_until = max(self._noisy_until, window.stop)
        if effort.cleans_up:
            self._clean_up(finder, window)
        finder.score_again()

    def _clean_up(self, finder: LineFinder, window: slice) -> None:
        """Clean up the stretches with no match, and search them again. Each find leaves a new stretch to search."""
        reach = slice(max(window.start - SCAN_HOP_STEPS, 0), window.stop)
        while span := self._next_unknown(finder, reach, window):
            self._cleaned.append(span)
            known = len(finder.known)
            finder.search(stages.CLEANED, span)
            if window.start < self._noisy_until and finder.search_over(span)[0].clip.is_damaged:
                is_long = span.stop - span.start > _PART_STEPS
                for stage in (stages.DEEP, stages.NEAR_WARPS) if is_long else (stages.DEEP,):
                    if len(finder.known) == known:
                        finder.search(stage, span)
            if len(finder.known) > known:
                self._noisy_until = window.stop + _NOISY_STEPS

    def _next_unknown(self, finder: LineFinder, reach: slice, window: slice) -> slice | None:
        spans = []
        for gap in gaps.unknown(finder.known, finder.buffer, reach, _SHORTEST_BURIED_STEPS):
            if gap.start == reach.start > 0:  # All but its end has been searched in the windows before.
                gap = slice(max(gap.start, gap.stop - (window.stop - window.start)), gap.stop)
            spans.append(gap)
        if window.start < self._noisy_until:
            spans += [part for gap in spans for part in _parts(gap)]
        return next((span for span in spans if not any(_is_same(span, done) for done in self._cleaned)), None)


def _parts(gap: slice) -> list[slice]:
    """Return the gap's ends, and what lies between them on a grid that the next window shares."""
    if gap.stop - gap.start < 1.4 * _PART_STEPS:
        return []
    last = gap.stop - _PART_STEPS
    hop = _PART_STEPS // 2
    return [slice(at, at + _PART_STEPS) for at in (gap.start, last, *range(gap.start // hop * hop + hop, last, hop))]


def _is_same(span: slice, other: slice) -> bool:
    return max(abs(span.start - other.start), abs(span.stop - other.stop)) <= _SAME_EDGE_STEPS


def _search_gaps(finder: LineFinder, window: slice, stage: Stage | WarpStage, shortest: int) -> None:
    """Search what is unexplained. Each find leaves smaller gaps, which are searched in turn."""
    tried = [window] if isinstance(stage, Stage) else []
    while left := [gap for gap in gaps.unexplained(finder.known, finder.buffer, window, shortest) if gap not in tried]:
        tried.append(gap := left[0])
        is_long = stage is stages.SCAN_GAPS and gap.stop - gap.start > _SHORT_GAP_STEPS
        finder.search(stages.SCAN_PLAIN if is_long else stage, gap)


def _blended(known: list[TrackedLine], window: slice) -> TrackedLine | None:
    """Return a line that is heard clearly, but for some seconds with something that no other line explains."""
    heard = {tracked: gaps.smoothed(gaps.best([tracked], window)) for tracked in known}
    for tracked, own in heard.items():
        others = gaps.smoothed(gaps.best([other for other in heard if other.line.track != tracked.line.track], window))
        is_blend = (own > _BLEND_SIMILARITY) & (own < ALONE_SIMILARITY) & (others < BURIED_SIMILARITY)
        if (is_blend & (own >= np.max(list(heard.values()), axis=0))).sum() >= _SHORT_GAP_STEPS:
            return tracked
    return None


def _warps_in_play(known: list[TrackedLine], window: slice) -> set[WarpStage]:
    """Return the stages for the speeds being heard. After a cut or a loop, a track goes on at the same speed."""
    lines = (tracked.line for tracked in known if tracked.end > window.start)
    return {
        stages.one_warp(line.tempo, line.pitch) for line in lines if abs(line.tempo - 1) + abs(line.pitch - 1) > 0.005
    }
