"""Divides recordings into events, so that a song that was played twice does not join two moments.

If one file ends within such a song and another begins within its second play, the two agree wherever both run. Only
other files show the mistake: the solution lays two of them side by side that share the song, and nothing around it.
The lightest overlaps that keep those two together are then taken out, by a minimum cut.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from fingerprint_app.matching.lineup import solving
from fingerprint_app.matching.lineup.overlaps import LONGEST_SONG_S, ONLY_A_PASSAGE, SLACK_S, Overlap
from fingerprint_app.matching.lineup.solving import Solved
from fingerprint_app.matching.lineup.tracking import Stretch
from fingerprint_app.spans import Span

IN_A_REPEAT = "it overlaps {} only within a passage that was played twice"
_SAME_TIME_S = 0.5
_WHOLE_SHARE = 0.9
_UNCUTTABLE = 1 << 24


@dataclass(frozen=True)
class Event:
    """Recordings on the clock of their reference. The `outvoted` overlaps are so many seconds off it."""

    reference: int
    members: dict[int, Solved]
    outvoted: list[tuple[Overlap, float]]


def events(
    durations_s: Sequence[float], overlaps: Sequence[Overlap], rank: Callable[[int], tuple[float, ...]]
) -> tuple[list[Event], list[Overlap]]:
    """Return the events, and the overlaps with any new doubts. An event's reference is its member of lowest rank."""
    found = []
    overlaps = list(overlaps)
    waiting = _connected(len(durations_s), overlaps)
    while waiting:
        group = waiting.pop()
        own = [one for one in overlaps if one.first in group and one.second in group]
        trusted = [one for one in own if not one.doubt]
        reference = min(group, key=rank)
        members = solving.solve({number: durations_s[number] for number in group}, trusted, reference)
        off_s = [_off_s(members, one) for one in trusted]
        held = [one for one, by_s in zip(trusted, off_s, strict=True) if by_s <= _SAME_TIME_S]
        if false := next(_false_overlaps(members, held, own), None):
            overlaps = [replace(one, doubt=IN_A_REPEAT) if one in false else one for one in overlaps]
            waiting += _connected(len(durations_s), [one for one in trusted if one not in false])
        else:
            outvoted = [pair for pair in zip(trusted, off_s, strict=True) if pair[1] > _SAME_TIME_S]
            found.append(Event(reference, members, outvoted))
    return sorted(found, key=lambda event: rank(event.reference)), overlaps


def _connected(count: int, overlaps: Sequence[Overlap]) -> list[list[int]]:
    """Return the groups of two recordings or more that trusted overlaps connect."""
    trusted = [one for one in overlaps if not one.doubt]
    _, labels = csgraph.connected_components(_graph(count, trusted, [1] * len(trusted)))
    return [np.flatnonzero(labels == label).tolist() for label in np.flatnonzero(np.bincount(labels) > 1)]


def _graph(count: int, overlaps: Sequence[Overlap], weights: Sequence[int]) -> sparse.csr_array:
    ends = np.array([(one.first, one.second) for one in overlaps], np.int32).reshape(-1, 2).T
    one_way = sparse.csr_array((np.array(weights, np.int32), tuple(ends)), shape=(count, count))
    return one_way + one_way.T


def _longest(overlap: Overlap) -> Stretch:
    return max(overlap.stretches, key=lambda one: one.length_s)


def _off_s(members: Mapping[int, Solved], overlap: Overlap) -> float:
    """Return how far the solution is from an overlap."""
    stretch = _longest(overlap)
    at_s = (stretch.start_s + stretch.end_s) / 2
    return abs(members[overlap.first].time(at_s) - members[overlap.second].time(stretch.line.other(at_s)))


def _false_overlaps(
    members: Mapping[int, Solved], held: Sequence[Overlap], overlaps: Sequence[Overlap]
) -> Iterator[list[Overlap]]:
    """Yield, for each passage that the solution has wrongly put at one time, the overlaps that are to blame."""
    for passage in overlaps:
        if passage.doubt == ONLY_A_PASSAGE and _off_s(members, passage) <= _SAME_TIME_S:
            start_s, end_s = _song(members, passage)
            weights = [
                round(one.length_s) + 1
                if start_s <= members[one.first].time(one.stretches[0].start_s)
                and members[one.first].time(one.stretches[-1].end_s) <= end_s
                else _UNCUTTABLE
                for one in held
            ]
            if cut := _minimum_cut(max(members) + 1, held, weights, passage):
                # A file that lies within the song fits both of its plays, and stays with neither.
                inside = {
                    number
                    for one in cut
                    for number in (one.first, one.second)
                    if one.length_s > _WHOLE_SHARE * members[number].duration_s
                }
                yield [one for one in held if one in cut or inside & {one.first, one.second}]


def _song(members: Mapping[int, Solved], passage: Overlap) -> Span:
    """Return how far a passage's song can reach, on the clock. Where a file ends with the passage, it may go on."""
    both = members[passage.first], members[passage.second]
    stretch = _longest(passage)
    start_s, end_s = both[0].time(stretch.start_s), both[0].time(stretch.end_s)
    run_before_s = start_s - max(one.time(0) for one in both)
    run_after_s = min(one.time(one.duration_s) for one in both) - end_s
    if max(run_before_s, run_after_s) < SLACK_S:  # It was doubted for another reason, and shows no edge of a song.
        return start_s, start_s
    return (
        end_s - LONGEST_SONG_S if run_before_s < SLACK_S else start_s - SLACK_S / 2,
        start_s + LONGEST_SONG_S if run_after_s < SLACK_S else end_s + SLACK_S / 2,
    )


def _minimum_cut(count: int, overlaps: Sequence[Overlap], weights: Sequence[int], ends: Overlap) -> list[Overlap]:
    """Return the lightest overlaps that part two recordings, or none if they cannot be parted."""
    graph = _graph(count, overlaps, weights)
    flow = csgraph.maximum_flow(graph, ends.first, ends.second)
    if flow.flow_value >= _UNCUTTABLE:
        return []
    near = set(csgraph.breadth_first_order((graph - flow.flow) > 0, ends.first, return_predecessors=False))
    return [one for one in overlaps if (one.first in near) != (one.second in near)]
