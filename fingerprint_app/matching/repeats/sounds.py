"""Decides which groups are sounds of their own, and which are airings of a longer one that were cut short."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field

from fingerprint_app.matching.repeats import seams
from fingerprint_app.matching.repeats.links import Link, within_plays
from fingerprint_app.matching.repeats.nesting import SHORTEST_SOUND_S, Group
from fingerprint_app.matching.repeats.patterns import SAME_EDGE_S, PatternStart

_LONGEST_ADVERT_S = 120.0  # A longer sound is a song or a programme, which has no short cut but may hold jingles.
_INSET_SHARE = 0.25


@dataclass(frozen=True, slots=True)
class Airing:
    """One occurrence of a sound.

    The sound would begin at `origin_s` of the recording. It is heard from `start_s` to `end_s` there.
    """

    recording: int
    origin_s: float
    start_s: float
    end_s: float
    similarity: float


@dataclass(eq=False)
class RepeatedSound:
    """A sound that is heard more than once.

    One that `is_copy` is all of each of its recordings. `related` sounds share a part with it, or a bed of music.
    One that `is_drawn` is the user's, and need not repeat.
    """

    length_s: float
    airings: list[Airing]
    is_copy: bool = False
    related: set["RepeatedSound"] = field(default_factory=set)
    is_drawn: bool = False


def of(links: list[Link], lengths_s: Mapping[int, float]) -> list[RepeatedSound]:
    nesting = seams.taken_apart(within_plays(links), lengths_s)
    sounds = dict[Group, RepeatedSound]()
    for group in nesting.groups:
        hosts = [(sounds[host], at_s) for host, at_s in group.hosts if host in sounds]
        cuts = [(host, at_s) for host, at_s in hosts if not _is_inset(group, host, at_s)]
        places = group.free if cuts else group.places
        is_own = group.is_sure and group.length_s >= SHORTEST_SOUND_S and len(places) > 1
        if cuts:  # Two airings that stop at the same point are a shorter cut.
            is_own &= len(nesting.with_own_edges(group)) > 1 and all(h.length_s <= _LONGEST_ADVERT_S for h, _ in cuts)
        if is_own:
            airings = [_airing(place, 0, group.length_s, group.length_s) for place in places]
            sounds[group] = RepeatedSound(group.length_s, airings, nesting.is_copy(group))
        elif cuts:
            host, at_s = max(cuts, key=lambda cut: len(cut[0].airings))
            if group.is_sure or group.length_s > host.length_s / 2:
                host.airings += [_airing(place, at_s, group.length_s, host.length_s) for place in group.free]
        if group.length_s >= SHORTEST_SOUND_S:
            longer = [host for host, _ in cuts]
            _relate([*longer, sounds[group]] if is_own else longer)
    for link in nesting.alike:
        sides = ((link.recording, link.start_s), (link.other, link.other_start_s))
        _relate([sounds[g] for side in sides for g, _ in nesting.holding(*side, link.length_s)[-1:] if g in sounds])
    for sound in sounds.values():
        sound.airings = _joined(sound.airings)
    return list(sounds.values())


def _is_inset(group: Group, host: RepeatedSound, at_s: float) -> bool:
    """Whether a group is a thing of its own within its host, as a jingle is in a programme that is aired again."""
    is_at_an_end = min(at_s, host.length_s - at_s - group.length_s) <= 2 * SAME_EDGE_S
    if host.is_copy or group.length_s >= _INSET_SHARE * host.length_s:
        return host.is_copy
    return (host.length_s > _LONGEST_ADVERT_S and len(group.free) != 1) or (bool(group.free) and not is_at_an_end)


def _airing(place: PatternStart, at_s: float, length_s: float, whole_s: float) -> Airing:
    origin_s = place.start_s - at_s
    start_s, end_s = max(place.start_s, origin_s), min(place.start_s + length_s, origin_s + whole_s)
    return Airing(place.recording, origin_s, start_s, end_s, place.similarity)


def _relate(some: list[RepeatedSound]) -> None:
    for sound, other in itertools.permutations(dict.fromkeys(some), 2):
        sound.related.add(other)


def _joined(airings: list[Airing]) -> list[Airing]:
    """Put the airings in order. The parts of one that something loud has broken into are one again."""
    joined: list[Airing] = []
    for airing in sorted(airings, key=lambda occurrence: (occurrence.recording, occurrence.origin_s)):
        last = joined[-1] if joined else None
        if last and last.recording == airing.recording and airing.origin_s - last.origin_s <= SAME_EDGE_S:
            edges = min(last.start_s, airing.start_s), max(last.end_s, airing.end_s)
            joined[-1] = Airing(airing.recording, last.origin_s, *edges, min(last.similarity, airing.similarity))
        elif airing.end_s > airing.start_s:
            joined.append(airing)
    return joined
