"""Gathers the stretches that links join, and that begin and end alike, into patterns."""

import bisect
import itertools
import statistics
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from fingerprint_app.matching.repeats.links import Link

SAME_EDGE_S = 0.5
# Two adverts on one bed of music agree less than this share of how well the airings of each agree among themselves.
SAME_SOUND_SHARE = 0.7
CELL_S = 10  # What is looked up by its time is listed by so many seconds of a recording.
_MOST_IN_A_PLAY = 40


@dataclass(frozen=True, slots=True)
class PatternStart:
    """Where a pattern begins. `similarity` is that of the best link to it."""

    recording: int
    start_s: float
    similarity: float


@dataclass(frozen=True)
class Pattern:
    """Stretches of one length that links join."""

    length_s: float
    places: list[PatternStart]

    @cached_property
    def similarity(self) -> float:
        return max(place.similarity for place in self.places)


@dataclass(eq=False, slots=True)
class _LinkEnd:
    """One end of a link. `origin_s` is the same moment of the sound in all its `members`."""

    recording: int
    start_s: float
    end_s: float
    origin_s: float
    similarity: float
    members: list["_LinkEnd"] = field(default_factory=list)


def of(links: Sequence[Link]) -> tuple[list[Pattern], list[Link]]:
    """Return the patterns, and the links between those that are only alike."""
    known = defaultdict[tuple[int, int], list[_LinkEnd]](list)
    every = list[_LinkEnd]()
    between = list[Link]()

    def stretch(recording: int, start_s: float, link: Link) -> _LinkEnd:
        end_s = start_s + link.length_s
        second = int(start_s)
        for near in (link_end for n in (0, -1, 1) for link_end in known.get((recording, second + n), ())):
            if max(abs(near.start_s - start_s), abs(near.end_s - end_s)) <= SAME_EDGE_S:
                return near
        every.append(new := _LinkEnd(recording, start_s, end_s, start_s, link.similarity))
        known[recording, second].append(new)
        new.members.append(new)
        return new

    for link in sorted((link for link in links if not link.is_inner), key=lambda link: -link.similarity):
        a, b = stretch(link.recording, link.start_s, link), stretch(link.other, link.other_start_s, link)
        if a.members is b.members:
            continue
        if min(len(a.members), len(b.members)) > 1 and link.similarity < SAME_SOUND_SHARE * min(
            a.similarity, b.similarity
        ):
            between.append(link)
            continue
        late_s = (link.start_s - a.origin_s) - (link.other_start_s - b.origin_s)
        few, many, by_s = (
            (a.members, b.members, late_s) if len(a.members) < len(b.members) else (b.members, a.members, -late_s)
        )
        for member in few:
            member.origin_s = member.origin_s + by_s
            member.members = many
        many += few
    return [_pattern(link_end.members) for link_end in every if link_end is link_end.members[0]], between


def _pattern(members: list[_LinkEnd]) -> Pattern:
    start_s = statistics.median(link_end.start_s - link_end.origin_s for link_end in members)
    end_s = statistics.median(link_end.end_s - link_end.origin_s for link_end in members)
    return Pattern(
        end_s - start_s,
        [PatternStart(link_end.recording, link_end.origin_s + start_s, link_end.similarity) for link_end in members],
    )


class Loops:
    """The inner links, to be followed either way. An advert that is aired twice running looks like a loop."""

    def __init__(self, links: Sequence[Link]) -> None:
        self.recordings = {link.recording for link in links if link.is_inner}
        self._ways = defaultdict[tuple[int, int], list[tuple[float, float, Link]]](list)
        for link in (link for link in links if link.is_inner):
            for from_s, to_s in itertools.permutations((link.start_s, link.other_start_s)):
                first, last = (int(s // CELL_S) for s in (from_s - SAME_EDGE_S, from_s + link.length_s + SAME_EDGE_S))
                for cell in range(first, last + 1):
                    self._ways[link.recording, cell].append((from_s, to_s, link))

    def carried(self, pattern: Pattern) -> list[PatternStart]:
        """Return the further places that they lead to. A faint one only passes over the sound, as looped music does."""
        starts = defaultdict[int, list[float]](list)
        least = SAME_SOUND_SHARE * pattern.similarity
        for place in pattern.places:
            bisect.insort(starts[place.recording], place.start_s)
        places = list(pattern.places)
        most = len(pattern.places) + _MOST_IN_A_PLAY
        for place in itertools.takewhile(lambda _: len(places) < most, places):  # It grows meanwhile.
            for from_s, to_s, link in self._ways.get((place.recording, int(place.start_s // CELL_S)), ()):
                is_inside = -SAME_EDGE_S <= place.start_s - from_s <= link.length_s - pattern.length_s + SAME_EDGE_S
                if is_inside and link.similarity >= least:
                    start_s = place.start_s + to_s - from_s
                    taken = starts[place.recording]
                    at = bisect.bisect(taken, start_s)
                    if all(abs(s - start_s) > pattern.length_s - SAME_EDGE_S for s in taken[max(at - 1, 0) : at + 1]):
                        taken.insert(at, start_s)
                        places.append(PatternStart(place.recording, start_s, min(place.similarity, link.similarity)))
        return places[len(pattern.places) :]
