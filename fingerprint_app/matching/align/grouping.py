"""Divides recordings into events, so that a song that was played twice does not join two moments.

If one file ends within such a song and another begins within its second play, the two agree wherever both run. Only
other overlaps show the mistake, in two ways. The same passage also fits somewhere else, and then an overlap within it
is not used. Or the solution lays two files side by side that share the song, and nothing around it. The lightest
overlaps that keep those two together are then taken out, by a minimum cut.

Music that loops gives overlaps that contradict each other. One is given up if the others then put its files apart,
since that makes it a repeat. Where a contradiction cannot be explained so, the join is unsure, and is not made.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from scipy.sparse import csgraph

from fingerprint_app.matching.align import solving
from fingerprint_app.matching.align.correlogram import Line
from fingerprint_app.matching.align.overlaps import (
    LONGEST_SONG_S,
    ONLY_A_PASSAGE,
    SEVERAL_PLACES,
    SLACK_S,
    Overlap,
    connected,
    graph,
    is_within,
)
from fingerprint_app.matching.align.solving import Solved
from fingerprint_app.matching.align.tracking import SHORTEST_S, Stretch
from fingerprint_app.spans import Span

IN_A_REPEAT = "it overlaps {} only within a passage that was played twice"
CONTRADICTED = "its overlap with {} and others contradict each other, so that several places fit"
VAGUE = "its place in {} cannot be told to a tenth of a second"
_VAGUE_S = 0.1
_SAME_TIME_S = 0.5
_ROUGH_S = 2.0  # By which a line may miss, far from where it was measured.
_WHOLE_SHARE = 0.9
_UNCUTTABLE = 1 << 24


@dataclass(frozen=True)
class Event:
    """Recordings on the clock of their reference."""

    reference: int
    members: dict[int, Solved]


def events(
    durations_s: Sequence[float], overlaps: Sequence[Overlap], rank: Callable[[int], tuple[float, ...]]
) -> tuple[list[Event], list[Overlap]]:
    """Return the events, and the overlaps with any new doubts. An event's reference is its member of lowest rank."""
    found = []
    whole = [
        overlap for overlap in overlaps if not overlap.doubt
    ]  # One that is not used can still speak against a join.
    overlaps = [
        replace(overlap, doubt=VAGUE) if not overlap.doubt and _is_vague(overlap) else overlap for overlap in overlaps
    ]
    overlaps = _doubted_by_a_third(durations_s, _doubted_in_repeats(overlaps))
    waiting = connected(len(durations_s), overlaps)
    while waiting:
        group = waiting.pop()
        own = [overlap for overlap in overlaps if overlap.first in group and overlap.second in group]
        trusted = [overlap for overlap in own if not overlap.doubt]
        reference = min(group, key=rank)
        members = solving.solve({number: durations_s[number] for number in group}, trusted, reference)
        held = [overlap for overlap in trusted if _off_s(members, overlap) <= _SAME_TIME_S]
        false = next(_false_overlaps(members, held, own), [])
        witnesses = [overlap for overlap in whole if overlap.first in group and overlap.second in group]
        if doubted := false or _contradicting(members, held, witnesses):
            doubt = IN_A_REPEAT if false else CONTRADICTED
            overlaps = [replace(overlap, doubt=doubt) if overlap in doubted else overlap for overlap in overlaps]
            waiting += connected(len(durations_s), [overlap for overlap in trusted if overlap not in doubted])
        else:
            found.append(Event(reference, members))
    return sorted(found, key=lambda event: rank(event.reference)), overlaps


def _is_vague(overlap: Overlap) -> bool:
    """Whether an echo or a beat fits as well as the offset that was chosen."""
    return all(stretch.offset_error_s > _VAGUE_S for stretch in overlap.stretches)


def _doubted_in_repeats(overlaps: Sequence[Overlap]) -> list[Overlap]:
    """Return the overlaps, with a doubt on each that lies within a passage which also fits somewhere else."""
    of_file = defaultdict[int, list[Overlap]](list)
    for overlap in overlaps:
        of_file[overlap.first].append(overlap)
        of_file[overlap.second].append(overlap)

    def is_in_a_repeat(pair: Overlap) -> bool:
        return any(
            _is_a_jingle(pair, other, number) or _is_in_a_tie(pair, other, number)
            for number in (pair.first, pair.second)
            for other in of_file[number]
        )

    return [replace(pair, doubt=IN_A_REPEAT) if not pair.doubt and is_in_a_repeat(pair) else pair for pair in overlaps]


def _doubted_by_a_third(durations_s: Sequence[float], overlaps: Sequence[Overlap]) -> list[Overlap]:
    """Return the overlaps, with a doubt on each whose two files a third one puts apart."""
    lines = defaultdict[int, dict[int, Line]](dict)
    for overlap in (pair for pair in overlaps if not pair.doubt and len(pair.stretches) == 1):
        lines[overlap.first][overlap.second] = overlap.stretches[0].line
        lines[overlap.second][overlap.first] = overlap.stretches[0].line.inverse()

    def is_put_apart(pair: Overlap) -> bool:
        for third in lines[pair.first].keys() & lines[pair.second].keys() if pair.second in lines[pair.first] else ():
            start_s = lines[third][pair.second].other(lines[pair.first][third].other(0))
            shared_s = min(start_s + durations_s[pair.first], durations_s[pair.second]) - max(start_s, 0)
            if shared_s < SHORTEST_S and abs(start_s - pair.stretches[0].line.other(0)) > _ROUGH_S:
                return True
        return False

    return [replace(pair, doubt=IN_A_REPEAT) if is_put_apart(pair) else pair for pair in overlaps]


def _contradicting(members: Mapping[int, Solved], held: Sequence[Overlap], whole: Sequence[Overlap]) -> list[Overlap]:
    """Return the overlaps of one contradiction that is left, if there is any.

    That is an outvoted overlap whose files run together in the solution, and the overlaps that join them there. It is
    only a slip if overlaps longer than any song join them, or twice as many ways as there are such slips.
    """

    def run_together(overlap: Overlap) -> bool:
        both = members[overlap.first], members[overlap.second]
        return min(file.time(file.duration_s) for file in both) - max(file.time(0) for file in both) > SLACK_S

    slips = [overlap for overlap in whole if _off_s(members, overlap) > _SAME_TIME_S and run_together(overlap)]
    capacities = graph(
        max(members) + 1, held, [_UNCUTTABLE if overlap.length_s > LONGEST_SONG_S else 1 for overlap in held]
    )
    for slip in slips:
        flow = csgraph.maximum_flow(capacities, slip.first, slip.second)
        if flow.flow_value < 2 * sum(
            bool({overlap.first, overlap.second} & {slip.first, slip.second}) for overlap in slips
        ):
            return [
                slip,
                *(
                    overlap
                    for overlap in held
                    if overlap.length_s <= LONGEST_SONG_S and flow.flow[overlap.first, overlap.second]
                ),
            ]
    return []


def _is_a_jingle(overlap: Overlap, other: Overlap, number: int) -> bool:
    """Whether an overlap is no more than a passage of this recording that the other overlap has at another time."""
    passages = other.rivals + (other.stretches if other.doubt == ONLY_A_PASSAGE else ())
    own = passages if number == other.first else [passage.inverse() for passage in passages]
    span = overlap.span(number)
    return any(
        is_within(span, (passage.start_s, passage.end_s)) and is_within((passage.start_s, passage.end_s), span)
        for passage in own
    )


def _is_in_a_tie(overlap: Overlap, tie: Overlap, number: int) -> bool:
    """Whether an overlap lies in a passage that fits several places. Its partner may hold another turn of the loop."""
    return tie.doubt == SEVERAL_PLACES and is_within(overlap.span(number), tie.span(number))


def _longest(overlap: Overlap) -> Stretch:
    return max(overlap.stretches, key=lambda stretch: stretch.length_s)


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
                round(overlap.length_s) + 1
                if start_s <= members[overlap.first].time(overlap.stretches[0].start_s)
                and members[overlap.first].time(overlap.stretches[-1].end_s) <= end_s
                else _UNCUTTABLE
                for overlap in held
            ]
            if cut := _minimum_cut(max(members) + 1, held, weights, passage):
                # A file that lies within the song fits both of its plays, and stays with neither.
                inside = {
                    number
                    for overlap in cut
                    for number in (overlap.first, overlap.second)
                    if overlap.length_s > _WHOLE_SHARE * members[number].duration_s
                }
                yield [overlap for overlap in held if overlap in cut or inside & {overlap.first, overlap.second}]


def _song(members: Mapping[int, Solved], passage: Overlap) -> Span:
    """Return how far a passage's song can reach, on the clock. Where a file ends with the passage, it may go on."""
    both = members[passage.first], members[passage.second]
    stretch = _longest(passage)
    start_s, end_s = both[0].time(stretch.start_s), both[0].time(stretch.end_s)
    run_before_s = start_s - max(member.time(0) for member in both)
    run_after_s = min(member.time(member.duration_s) for member in both) - end_s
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
    return [overlap for overlap in overlaps if (overlap.first in near) != (overlap.second in near)]
