"""Follows a long recording through the library, a window at a time, in constant memory."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.matching import confidence, ranking
from fingerprint_app.matching.alignment import Alignment
from fingerprint_app.matching.clip import Clip
from fingerprint_app.matching.ranking import Finding
from fingerprint_app.matching.refinement import SAME_PITCH, refine
from fingerprint_app.matching.search import Search, open_indexes
from fingerprint_app.matching.verification import EDGE_AGREEMENT, Fit, strongest_stretch, verify
from fingerprint_app.storage.database import Database
from fingerprint_app.storage.index import Index

_HOP_FRAMES = 160  # Windows are two hops long, 10 s, so every 5 s of sound lies whole in one.
_REMEMBERED = 5  # Windows through which a track that was found late is followed back.
_STILL_THERE = 4.2  # The score that confirms one predicted alignment; a search among millions needs more.
_PATIENCE_FRAMES = 500  # A track that is unheard for 16 s has ended, even if it comes back in step.
_SAME_LINE_FRAMES = 4
_UNEXPLAINED_FRAMES = 110  # Less than this is not worth the search through the warps.
_THOROUGH_EVERY = 3
_LOOP_GAP_FRAMES = 45
_MOST_RIVALS = 4
_EDGE_SHARES = (0.22, 0.35)  # A track stops where its agreement falls to about this share of its usual.


@dataclass(eq=False)
class _Trail:
    """One track followed along one line. Frames count from the start of the recording."""

    line: Alignment  # As it was last heard: a turntable drifts.
    start: int
    end: int
    track_start: float
    track_end: float
    chance: float
    squares: float = 0.0
    agreement: float = 0.0
    possible: float = 0.0
    beaten: bool = False
    rivals: set["_Trail"] = field(default_factory=set)

    def hear(self, fit: Fit, origin: int) -> None:
        self.squares += max(fit.score - fit.handicap, 0) ** 2 / 2  # Windows overlap: each frame is heard twice.
        self.agreement += fit.evidence / 2
        self.possible += fit.evidence / fit.similarity / 2
        # A window with a faint end of the track in it may be taken whole. The trail knows better how loud it is.
        usual = self.agreement / self.possible
        bar = min(max(EDGE_AGREEMENT, _EDGE_SHARES[0] * usual), _EDGE_SHARES[1] * usual)
        run = strongest_stretch(fit.agreement - bar * fit.possible)
        if run.stop == run.start:
            return
        heard = replace(fit, run=run)
        if origin + heard.start < self.start:
            self.start, self.track_start = origin + heard.start, fit.alignment.track_frame(heard.start)
        if origin + heard.end >= self.end:
            self.end, self.track_end = origin + heard.end, fit.alignment.track_frame(heard.end)
            self.line = fit.alignment.starting_at(-origin)

    def lies_on(self, fit: Fit, origin: int) -> bool:
        middle = (fit.start + fit.end) / 2
        apart = abs(self.line.track_frame(origin + middle) - fit.alignment.track_frame(middle))
        return self.line.track == fit.alignment.track and apart <= _SAME_LINE_FRAMES


@dataclass(frozen=True)
class Segment:
    """A finding with the track frames at its two ends, which a loop or a drift takes off its line."""

    finding: Finding
    track_start: float
    track_end: float


def scan(databases: Sequence[Database], spectra: Iterable[np.ndarray], *, with_rivals: bool = False) -> list[Segment]:
    """List every track heard, in time order. Copies and lesser versions of one are left out unless asked for."""
    trails: list[_Trail] = []
    following: list[_Trail] = []
    past: deque[tuple[int, Clip]] = deque(maxlen=_REMEMBERED)
    frames, hours = 0, 0.0
    for origin, spectrum in _windows(spectra):
        clip, frames = Clip(spectrum, databases[0].recipe), origin + len(spectrum)
        following = [trail for trail in following if trail.end + _PATIENCE_FRAMES > origin + _HOP_FRAMES]
        with open_indexes(databases) as indexes:
            hours = sum(index.layout.hours for index in indexes)
            new = _step(indexes, clip, origin, following, past)
        following += new
        trails += new
        past.appendleft((origin, clip))
    return _segments(trails, frames, hours, with_rivals)


def _windows(spectra: Iterable[np.ndarray]) -> Iterator[tuple[int, np.ndarray]]:
    held, origin = np.zeros((0, p.FFT_SAMPLES // 2 + 1), np.float32), 0
    for spectrum in spectra:
        held = np.concatenate([held, spectrum])
        while len(held) >= 2 * _HOP_FRAMES:
            yield origin, held[: 2 * _HOP_FRAMES]
            held, origin = held[_HOP_FRAMES:], origin + _HOP_FRAMES
    if len(held) > _HOP_FRAMES or not origin:
        yield origin, held


def _step(
    indexes: Sequence[Index], clip: Clip, origin: int, following: list[_Trail], past: Iterable[tuple[int, Clip]]
) -> list[_Trail]:
    """Extend the trails that are still heard in this window, and return those that begin in it."""
    heard: dict[Fit, _Trail] = {}
    unexplained = clip.view().contrast.loudness >= p.SILENCE
    for trail in following:
        if fit := _follow(indexes, clip, trail.line.starting_at(origin)):
            trail.hear(fit, origin)
            heard[fit] = trail
            unexplained[fit.start : fit.end] = False
    # The costly stages take turns. A track that they find late is followed back.
    its_turn = origin % (_THOROUGH_EVERY * _HOP_FRAMES) == 0 or clip.frames < 2 * _HOP_FRAMES
    matches = Search(indexes, clip).run(thorough=its_turn and int(unexplained.sum()) >= _UNEXPLAINED_FRAMES)
    found = {f: c for f, c in matches.items() if not any(t.lies_on(f, origin) for t in heard.values())}
    new = []
    for family in ranking.families([*heard, *found]):
        equals = ranking.best_of(family)
        for fit in equals:
            same_place = [heard[other].line.track for other in equals if other in heard]
            if fit in found and fit.alignment.track not in same_place and len(same_place) < _MOST_RIVALS:
                heard[fit] = _begin(indexes, fit, origin, found[fit], past)
                new.append(heard[fit])
        members = {heard[fit] for fit in family if fit in heard}
        for fit in (fit for fit in family if fit in heard):
            heard[fit].rivals |= members
            heard[fit].beaten |= all(other.alignment.track != fit.alignment.track for other in equals)
    return new


def _follow(indexes: Sequence[Index], clip: Clip, line: Alignment) -> Fit | None:
    index = indexes[line.shard]
    fit = verify(index, clip, line)
    if fit is None or fit.score < _STILL_THERE or fit.evidence <= 0:
        return None
    adjusted = refine(clip, fit, line.pitch)
    drift = max(abs(adjusted.track_frame(frame) - line.track_frame(frame)) for frame in (fit.start, fit.end))
    better = verify(index, clip, adjusted) if drift > 0.4 else None
    return better if better and better.evidence > 1.02 * fit.evidence else fit


def _begin(indexes: Sequence[Index], fit: Fit, origin: int, chance: float, past: Iterable[tuple[int, Clip]]) -> _Trail:
    line = fit.alignment.starting_at(-origin)
    trail = _Trail(line, origin + fit.end, origin + fit.start, 0, 0, chance)  # Inside out, until it is heard.
    trail.hear(fit, origin)
    for earlier, clip in past:
        if before := _follow(indexes, clip, line.starting_at(earlier)):
            trail.hear(before, earlier)
            line = before.alignment.starting_at(-earlier)
    return trail


def _segments(trails: list[_Trail], frames: int, hours: float, with_rivals: bool) -> list[Segment]:
    groups: list[list[_Trail]] = []
    for trail in sorted(
        (trail for trail in trails if trail.end > trail.start), key=lambda trail: (trail.line.track, trail.start)
    ):
        last = groups[-1] if groups and groups[-1][0].line.track == trail.line.track else []
        if last and trail.start <= max(other.end for other in last) + _LOOP_GAP_FRAMES:
            last.append(trail)
        else:
            groups.append([trail])
    joined = [(_join(group, frames, hours), set(group)) for group in groups]
    joined = [pair for pair in joined if pair[0].finding.chance <= confidence.MATCH_CHANCE * 10]
    joined.sort(key=lambda pair: (all(trail.beaten for trail in pair[1]), -pair[0].finding.evidence))
    segments: list[Segment] = []
    for segment, group in joined:
        ours, rivals = segment.finding, set().union(*(trail.rivals for trail in group))
        covering = [
            (other.finding, members)
            for other, members in joined
            if members is not group and members & rivals and _overlap(ours, other.finding) > 0.5
        ]
        unbeaten = [other for other, members in covering if not all(trail.beaten for trail in members)]
        beaten = all(trail.beaten for trail in group)
        outranked = any(kept.finding.evidence == other.evidence for kept in segments for other, _ in covering)
        if with_rivals or not outranked:
            marked = replace(ours, ambiguous=bool(unbeaten) and not beaten, related=outranked and beaten)
            segments.append(replace(segment, finding=marked))
    return sorted(segments, key=lambda segment: segment.finding.start)


def _overlap(ours: Finding, other: Finding) -> float:
    return (min(ours.end, other.end) - max(ours.start, other.start)) / (ours.end - ours.start)


def _join(group: list[_Trail], frames: int, hours: float) -> Segment:
    """Make one segment of a track's adjoining trails: a loop, or a repeat that was first placed wrongly."""
    best = max(group, key=lambda trail: trail.agreement)
    start, end = min(trail.start for trail in group), max(trail.end for trail in group)
    tempo = best.line.tempo
    if best.line.is_warped:  # The whole trail measures it better than any one window.
        tempo = (best.track_end - best.track_start) / (best.end - best.start)
    pitch = tempo if best.line.pitch != 1 and abs(best.line.pitch - tempo) < SAME_PITCH else best.line.pitch
    line = replace(best.line, offset=best.track_start - tempo * best.start, tempo=tempo, pitch=pitch)
    recording_s, matched_s = frames * p.FRAME_S, (end - start) * p.FRAME_S
    score = math.sqrt(best.squares)
    overall = confidence.chance(
        score, clip_s=recording_s, matched_s=matched_s, library_hours=hours, warped=line.is_warped
    )
    chance = min(overall, best.chance * max(1, frames / _HOP_FRAMES - 1))
    similarity = best.agreement / best.possible
    evidence = best.agreement * (end - start) / (best.end - best.start)
    finding = Finding(line, start, end, score, chance, similarity, evidence)
    if line.track_frame(start) > -_LOOP_GAP_FRAMES:
        return Segment(finding, line.track_frame(start), best.track_end + (end - best.end) * tempo)
    return Segment(finding, min(trail.track_start for trail in group), max(trail.track_end for trail in group))
