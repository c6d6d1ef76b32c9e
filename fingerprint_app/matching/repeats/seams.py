"""Cuts the links of groups that are only other sounds, aired back to back more than once."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from fingerprint_app.matching.repeats.links import SHORTEST_LINK_S, Link
from fingerprint_app.matching.repeats.nesting import SHORTEST_SOUND_S, Group, Nesting
from fingerprint_app.matching.repeats.patterns import SAME_EDGE_S, SAME_SOUND_SHARE

_ROUNDS = 4  # Each cut can free a sound whose edges then show another.


def taken_apart(links: list[Link], lengths_s: Mapping[int, float]) -> Nesting:
    nesting = Nesting(links, lengths_s)
    for _ in range(_ROUNDS - 1):
        if not (cuts := _cuts(nesting)):
            break
        links = [part for link in links for part in _cut(link, cuts)]
        nesting = Nesting(links, lengths_s)
    return nesting


def _cuts(nesting: Nesting) -> dict[int, list[tuple[float, float]]]:
    """Return, for each recording, where to cut, each time with the length of what is to be cut."""
    parts = defaultdict[Group, list[tuple[int, float, float]]](list)
    for group in nesting.groups:
        if group.is_sure and group.hosts and group.length_s >= SHORTEST_SOUND_S:
            alone = len(nesting.with_own_edges(group))
            for host, at_s in group.hosts if alone else ():
                if group.similarity >= SAME_SOUND_SHARE * host.similarity:
                    parts[host].append((alone, at_s, at_s + group.length_s))
    cuts = defaultdict[int, list[tuple[float, float]]](list)
    for host, some in parts.items():
        for at_s, place in itertools.product([] if nesting.is_copy(host) else _seams(nesting, host, some), host.places):
            cuts[place.recording].append((place.start_s + at_s, host.length_s))
    return cuts


def _seams(nesting: Nesting, host: Group, parts: list[tuple[int, float, float]]) -> list[float]:
    """Return where a group is to be cut.

    A part that is aired alone only once may have been cut short by chance, but not just where another begins.
    """
    slack_s = max(SAME_EDGE_S, 0.02 * host.length_s)
    apart = list[tuple[int, float, float]]()
    for part in sorted(parts, key=lambda part: (-part[0], part[1] - part[2])):
        if all(min(part[2], end_s) - max(part[1], start_s) <= slack_s for _, start_s, end_s in apart):
            apart.append(part)
    sure = [
        (start_s, end_s)
        for alone, start_s, end_s in apart
        if alone > 1 or any(min(abs(start_s - other[2]), abs(end_s - other[1])) <= 2 * slack_s for other in apart)
    ]
    # Two airings may share an edge only because a file ends there.
    is_by_chance = len(host.places) == 2 and any(
        min(place.start_s, nesting.lengths_s[place.recording] - place.start_s - host.length_s) <= SAME_EDGE_S
        for place in host.places
    )
    if len(sure) < (1 if is_by_chance else 2) or sum(end_s - start_s for start_s, end_s in sure) < host.length_s / 2:
        return []
    return [at_s for part in sure for at_s in part if slack_s < at_s < host.length_s - slack_s]


def _cut(link: Link, cuts: Mapping[int, list[tuple[float, float]]]) -> Iterator[Link]:
    """Cut a link at the seams. A longer link, such as a programme that is aired again, stays whole."""
    edges = [
        at_s - start_s
        for recording, start_s in ((link.recording, link.start_s), (link.other, link.other_start_s))
        for at_s, length_s in cuts.get(recording, ())
        if SAME_EDGE_S < at_s - start_s < link.length_s - SAME_EDGE_S and link.length_s < 1.05 * length_s + 1
    ]
    for from_s, to_s in itertools.pairwise([0, *sorted(edges if not link.is_inner else []), link.length_s]):
        if to_s - from_s >= SHORTEST_LINK_S:
            yield replace(
                link, start_s=link.start_s + from_s, other_start_s=link.other_start_s + from_s, length_s=to_s - from_s
            )
