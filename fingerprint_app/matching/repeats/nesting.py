"""Finds which patterns lie within which."""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from fingerprint_app.matching.repeats import patterns
from fingerprint_app.matching.repeats.links import Link
from fingerprint_app.matching.repeats.patterns import CELL_S, SAME_EDGE_S, Pattern, PatternStart

SHORTEST_SOUND_S = 1.8  # What is sure to be found of 2 s.
# Two songs on one drum loop agree less than the first of these. Two poor copies may too, but for longer.
_SURE_SIMILARITY, _FAINT_SIMILARITY, _FAINT_LENGTH_S = 0.6, 0.4, 15.0
_COPY_SHARE = 0.95
_AS_CLEAR = 0.85  # Of another similarity.
_MOST_HOSTS = 6  # Excerpts that overlap each other at random would otherwise all be hosts of each other.


@dataclass(eq=False)
class Group:
    """One pattern with all its places.

    A pattern's places: `free` ones, and those `nested` in longer groups. It lies in each of its `hosts` from so many
    seconds on.
    """

    length_s: float
    is_sure: bool
    similarity: float
    free: list[PatternStart]
    nested: list[PatternStart] = field(default_factory=list)
    hosts: list[tuple["Group", float]] = field(default_factory=list)

    @property
    def places(self) -> list[PatternStart]:
        return self.free + self.nested


class Nesting:
    """Which groups lie within which.

    `groups` are in order of length, the longest first. `alike` are the links between groups that only resemble.
    """

    def __init__(self, links: Sequence[Link], lengths_s: Mapping[int, float]) -> None:
        self.lengths_s = lengths_s
        self._loops = patterns.Loops(links)
        found, self.alike = patterns.of(links)
        self.groups: list[Group] = []
        self._claims = defaultdict[tuple[int, int], list[tuple[Group, float]]](list)
        for pattern in sorted(found, key=lambda pattern: (not _is_sure(pattern), -pattern.length_s)):
            self._add(self._with_inner(self._without_alike(pattern)))
        self._unite_twins()
        for group in self.groups:
            group.hosts = _distinct([pair for host in group.hosts if (pair := _heir(*host))[0] is not group])
        self._going_on = self._parts_that_go_on()

    def is_copy(self, group: Group) -> bool:
        """Whether a group is all of each recording that it is in."""
        whole = sum(group.length_s >= _COPY_SHARE * self.lengths_s[place.recording] for place in group.places)
        return whole > 1 and whole == len(group.places)

    def with_own_edges(self, group: Group) -> list[PatternStart]:
        """Return the free places at which the sound really stops, and not only its file or its link."""
        has_start = any(abs(at_s) <= SAME_EDGE_S for _, at_s in group.hosts)
        has_end = any(abs(at_s + group.length_s - host.length_s) <= SAME_EDGE_S for host, at_s in group.hosts)
        return [
            place
            for place in group.free
            if (group, place) not in self._going_on
            and (has_start or place.start_s > SAME_EDGE_S)
            and (has_end or place.start_s + group.length_s < self.lengths_s[place.recording] - SAME_EDGE_S)
        ]

    def holding(self, recording: int, start_s: float, length_s: float) -> list[tuple[Group, float]]:
        """Return the groups that hold half of a stretch or more, each with how far into it the stretch begins."""
        return [
            (group, start_s - at_s)
            for group, at_s in self._claims.get((recording, int((start_s + length_s / 2) // CELL_S)), ())
            if min(at_s + group.length_s, start_s + length_s) - max(at_s, start_s) >= length_s / 2
        ]

    def _without_alike(self, pattern: Pattern) -> Pattern:
        """Drop a pattern's faint places.

        A faint link into a longer sound is to a part that the two share, such as a voice, and to no occurrence.
        """
        clear = list[PatternStart]()
        faint = list[PatternStart]()
        for place in pattern.places:
            is_faint = place.similarity < patterns.SAME_SOUND_SHARE * pattern.similarity and any(
                host.length_s > 1.1 * pattern.length_s and host.similarity > pattern.similarity * _AS_CLEAR
                for host, _ in self.holding(place.recording, place.start_s, pattern.length_s)
            )
            (faint if is_faint else clear).append(place)
        self.alike += [
            Link(a.recording, a.start_s, clear[0].recording, clear[0].start_s, pattern.length_s, 0) for a in faint
        ]
        return Pattern(pattern.length_s, clear)

    def _with_inner(self, pattern: Pattern) -> Pattern:
        """Add the places that inner links lead to. An inner link may lie in any place of a host."""
        held = (
            host for start in pattern.places for host in self.holding(start.recording, start.start_s, pattern.length_s)
        )
        hosts = _outermost(_distinct(list(held)), pattern.length_s)
        nested = [
            replace(place, start_s=place.start_s + at_s)
            for host, at_s in hosts
            for place in host.places
            if place.recording in self._loops.recordings
            and -SAME_EDGE_S < at_s < host.length_s - pattern.length_s + SAME_EDGE_S
        ]
        further = self._loops.carried(Pattern(pattern.length_s, pattern.places + nested))
        return Pattern(pattern.length_s, pattern.places + further)

    def _unite_twins(self) -> None:
        """Unite two groups that are the same sound.

        If a file's end cut the first airing in two, later ones may be linked only by way of its halves.
        """
        shared = defaultdict[tuple[Group, Group], list[tuple[float, float]]](list)
        for group in (group for group in self.groups if group.is_sure):
            for (a, a_s), (b, b_s) in itertools.permutations(group.hosts, 2):
                is_in_step = max(abs(a_s - b_s), abs(a.length_s - b.length_s)) <= SAME_EDGE_S
                if a is not b and is_in_step and group.similarity > _AS_CLEAR * min(a.similarity, b.similarity):
                    shared[a, b].append((a_s, a_s + group.length_s))
        for (a, b), parts in shared.items():
            reached_s = 0.0
            for start_s, end_s in sorted(parts):
                reached_s = max(reached_s, end_s) if start_s <= reached_s + SAME_EDGE_S else reached_s
            if reached_s >= a.length_s - SAME_EDGE_S and a.places and b.places:
                first, second = sorted((a, b), key=self.groups.index)
                self._absorb(first, second, 0)

    def _parts_that_go_on(self) -> set[tuple[Group, PatternStart]]:
        """Return the places that are only parts of one airing.

        One airing is linked in parts if the airings before it were cut short, or something loud breaks into it.
        """
        parts = defaultdict[tuple[Group, int], list[tuple[float, float, Group, PatternStart]]](list)
        for group in self.groups:
            for (host, at_s), place in itertools.product(group.hosts, group.free):
                parts[host, place.recording].append((place.start_s - at_s, at_s, group, place))
        found = set()
        for some in parts.values():
            some.sort(key=lambda part: part[0])
            for a, b in itertools.pairwise(some):
                if b[0] - a[0] <= SAME_EDGE_S / 2 and abs(a[1] - b[1]) > 2 * SAME_EDGE_S:
                    found |= {a[2:], b[2:]}
        return found

    def _add(self, pattern: Pattern) -> None:
        held = [(place, self.holding(place.recording, place.start_s, pattern.length_s)) for place in pattern.places]
        hosts = _outermost(_distinct([host for _, some in held for host in some]), pattern.length_s)
        slack_s = max(2 * SAME_EDGE_S, 0.05 * pattern.length_s) * min(pattern.length_s / 4, 1)
        same = [
            (host, at_s)
            for host, at_s in hosts
            if max(abs(at_s), abs(at_s + pattern.length_s - host.length_s)) <= slack_s
        ]
        if same := [pair for pair in same if pair[0].places]:
            group, at_s = same[0]
            for other, other_at_s in same[1:] if _is_sure(pattern) else ():
                self._absorb(group, other, other_at_s - at_s)
        elif hosts or _is_sure(pattern):
            self.groups.append(group := Group(pattern.length_s, _is_sure(pattern), pattern.similarity, []))
            at_s = 0.0
        else:
            return
        for place, some in held:
            self._claim(group, replace(place, start_s=place.start_s - at_s), is_free=not some)
        for host, start_s in hosts:
            if (
                (host, start_s) not in same
                and len(group.hosts) < _MOST_HOSTS
                and not _is_among((host, start_s - at_s), group.hosts)
            ):
                group.hosts.append((host, start_s - at_s))
                for place in host.places if -slack_s < start_s < host.length_s - pattern.length_s + slack_s else ():
                    self._claim(group, replace(place, start_s=place.start_s + start_s - at_s), is_free=False)
        if same and len(pattern.places) > len(group.places) / 2 and _is_sure(pattern):
            self._resize(group, at_s, pattern.length_s)

    def _claim(self, group: Group, place: PatternStart, *, is_free: bool) -> None:
        if not any(member is group for member, _ in self.holding(place.recording, place.start_s, group.length_s)):
            (group.free if is_free else group.nested).append(place)
            for key in _cells(place, group):
                self._claims[key].append((group, place.start_s))

    def _release(self, group: Group) -> tuple[list[PatternStart], list[PatternStart]]:
        for key in {key for place in group.places for key in _cells(place, group)}:
            self._claims[key] = [claim for claim in self._claims[key] if claim[0] is not group]
        places = (group.free, group.nested)
        group.free = []
        group.nested = []
        return places

    def _absorb(self, group: Group, other: Group, late_s: float) -> None:
        """Move another group's places into this one, whose sound begins `late_s` into the other's."""
        if other is not group and other.places and group.places:
            for is_free, places in zip((True, False), self._release(other), strict=True):
                for place in places:
                    self._claim(group, replace(place, start_s=place.start_s + late_s), is_free=is_free)
            group.hosts = _distinct([*group.hosts, *((host, at_s + late_s) for host, at_s in other.hosts)])
            other.hosts = [(group, -late_s)]

    def _resize(self, group: Group, late_s: float, length_s: float) -> None:
        """Give a group the edges that most of its airings have."""
        both = self._release(group)
        group.length_s = length_s
        group.hosts = [(host, at_s + late_s) for host, at_s in group.hosts]
        for is_free, places in zip((True, False), both, strict=True):
            for place in places:
                self._claim(group, replace(place, start_s=place.start_s + late_s), is_free=is_free)


def _is_sure(pattern: Pattern) -> bool:
    return pattern.similarity >= (_FAINT_SIMILARITY if pattern.length_s >= _FAINT_LENGTH_S else _SURE_SIMILARITY)


def _cells(place: PatternStart, group: Group) -> list[tuple[int, int]]:
    first, last = (int(s // CELL_S) for s in (place.start_s, place.start_s + group.length_s))
    return [(place.recording, cell) for cell in range(first, last + 1)]


def _heir(host: Group, at_s: float) -> tuple[Group, float]:
    """Return the group that has absorbed a host, or the host itself. An absorbed group has no places."""
    while not host.places and host.hosts:
        host, at_s = host.hosts[0][0], at_s + host.hosts[0][1]
    return host, at_s


def _distinct(hosts: list[tuple[Group, float]]) -> list[tuple[Group, float]]:
    kept = defaultdict[Group, list[float]](list)
    for host, at_s in hosts:
        if all(abs(at_s - known_s) > SAME_EDGE_S for known_s in kept[host]):
            kept[host].append(at_s)
    return [(host, at_s) for host, some in kept.items() for at_s in some]


def _outermost(hosts: list[tuple[Group, float]], length_s: float) -> list[tuple[Group, float]]:
    """Add the hosts of hosts. Of many, keep those that are aired most, and those that are about as long."""
    tops = ((top, a_s + b_s) for host, a_s in hosts for top, b_s in host.hosts)
    every = _distinct([*hosts, *((top, at_s) for top, at_s in tops if 0 < at_s + length_s / 2 < top.length_s)])
    every.sort(key=lambda pair: (abs(pair[0].length_s - length_s) > 1 + 0.05 * length_s, -len(pair[0].free)))
    return every[:_MOST_HOSTS]


def _is_among(host: tuple[Group, float], hosts: list[tuple[Group, float]]) -> bool:
    return any(group is host[0] and abs(at_s - host[1]) <= SAME_EDGE_S for group, at_s in hosts)
