"""Divides recordings into events, so that a song that was played twice does not join two moments.

If one file ends within such a song and another begins within its second play, the two agree wherever both run. Only
other overlaps show the mistake, in two ways. The same passage also fits somewhere else, and then an overlap within it
is not used. Or the solution lays two files side by side that share the song, and nothing around it. The lightest
overlaps that keep those two together are then taken out, by a minimum cut.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from scipy.sparse import csgraph

from fingerprint_app.matching.lineup import solving
from fingerprint_app.matching.lineup.overlaps import (
    LONGEST_SONG_S,
    ONLY_A_PASSAGE,
    SEVERAL_PLACES,
    SLACK_S,
    Overlap,
    connected,
    graph,
    is_within,
    step_s,
)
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
    overlaps = _doubted_in_repeats(durations_s, overlaps)
    waiting = connected(len(durations_s), overlaps)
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
            waiting += connected(len(durations_s), [one for one in trusted if one not in false])
        else:
            outvoted = [pair for pair in zip(trusted, off_s, strict=True) if pair[1] > _SAME_TIME_S]
            found.append(Event(reference, members, outvoted))
    return sorted(found, key=lambda event: rank(event.reference)), overlaps


def _doubted_in_repeats(durations_s: Sequence[float], overlaps: Sequence[Overlap]) -> list[Overlap]:
    """Return the overlaps, with a doubt on each that lies within a passage which also fits somewhere else."""
    of_file = defaultdict[int, list[Overlap]](list)
    for one in overlaps:
        of_file[one.first].append(one)
        of_file[one.second].append(one)

    def is_in_a_repeat(one: Overlap) -> bool:
        return any(
            _is_a_jingle(one, other, number) or _is_in_a_tie(one, other, number, durations_s)
            for number in (one.first, one.second)
            for other in of_file[number]
        )

    return [replace(one, doubt=IN_A_REPEAT) if not one.doubt and is_in_a_repeat(one) else one for one in overlaps]


def _is_a_jingle(one: Overlap, other: Overlap, number: int) -> bool:
    """Whether an overlap is no more than a passage of this recording that the other overlap has at another time."""
    passages = other.rivals + (other.stretches if other.doubt == ONLY_A_PASSAGE else ())
    own = passages if number == other.first else [passage.inverse() for passage in passages]
    span = one.span(number)
    return any(
        is_within(span, (passage.start_s, passage.end_s)) and is_within((passage.start_s, passage.end_s), span)
        for passage in own
    )


def _is_in_a_tie(one: Overlap, tie: Overlap, number: int, durations_s: Sequence[float]) -> bool:
    """Whether an overlap lies in a passage that fits several places, and its partner is too short to compare them."""
    if tie.doubt != SEVERAL_PLACES or not is_within(one.span(number), tie.span(number)):
        return False
    partner = one.first + one.second - number
    start_s, end_s = one.span(partner)
    apart_s = min(abs(step_s(_longest(tie), rival)) for rival in tie.rivals)
    return start_s < apart_s and durations_s[partner] - end_s < apart_s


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
    capacities = graph(count, overlaps, weights)
    flow = csgraph.maximum_flow(capacities, ends.first, ends.second)
    if flow.flow_value >= _UNCUTTABLE:
        return []
    near = set(csgraph.breadth_first_order((capacities - flow.flow) > 0, ends.first, return_predecessors=False))
    return [one for one in overlaps if (one.first in near) != (one.second in near)]
