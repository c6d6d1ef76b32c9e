"""Decides from the stretches that two recordings share whether they ran at the same time.

Two devices at one event agree wherever both have sound, though either may pause. A song that was played twice agrees
only for its own length, and what comes before or after it does not.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from fingerprint_app.matching.align.correlogram import Sound
from fingerprint_app.matching.align.tracking import Stretch
from fingerprint_app.spans import Span

LEAST_DROP_S = 0.008  # A smaller step is another way that the sound took, as when another person speaks.
LONGEST_SONG_S = 600.0
SLACK_S = 8.0
_SLACK_SHARE = 0.12
_EDGE_S = 3.0  # By which two stretches may overlap.
_JUMP_COST_S = 3.0
_RIVAL_SHARE = 0.88
_ECHO_S = 0.6  # A line this near to a clearer one is its echo.
ONLY_A_PASSAGE = "it shares only a passage with {}, as when a song is played twice"
SEVERAL_PLACES = "it fits several places in {}"


@dataclass(frozen=True)
class Overlap:
    """What two recordings share, in the time of the `first`. If that proves nothing, `doubt` says why.

    The `rivals` are other stretches that the two share as clearly.
    """

    first: int
    second: int
    stretches: tuple[Stretch, ...]
    doubt: str = ""
    rivals: tuple[Stretch, ...] = ()

    @property
    def length_s(self) -> float:
        return sum(stretch.length_s for stretch in self.stretches)

    def span(self, number: int) -> Span:
        """Return where it begins and ends in one of its two recordings."""
        own = self.stretches if number == self.first else [stretch.inverse() for stretch in self.stretches]
        return own[0].start_s, own[-1].end_s


def is_within(inner: Span, outer: Span) -> bool:
    return outer[0] - _EDGE_S < inner[0] and inner[1] < outer[1] + _EDGE_S


def graph(count: int, overlaps: Sequence[Overlap], weights: Sequence[int]) -> sparse.csr_array:
    """Return the recordings as the nodes of a graph, whose edges are the overlaps."""
    ends = np.array([(overlap.first, overlap.second) for overlap in overlaps], np.int32).reshape(-1, 2).T
    one_way = sparse.csr_array((np.array(weights, np.int32), tuple(ends)), shape=(count, count))
    return one_way + one_way.T


def connected(count: int, overlaps: Sequence[Overlap]) -> list[list[int]]:
    """Return the groups of two recordings or more that trusted overlaps connect."""
    trusted = [overlap for overlap in overlaps if not overlap.doubt]
    _, labels = csgraph.connected_components(graph(count, trusted, [1] * len(trusted)))
    return [np.flatnonzero(labels == label).tolist() for label in np.flatnonzero(np.bincount(labels) > 1)]


def judged(first: int, second: int, sounds: Sequence[Sound], stretches: Sequence[Stretch]) -> Overlap:
    """Choose the clearest chain that is whole. Music that repeats gives others, which may be longer but are fainter."""
    chains = []
    while stretches:
        chains.append(chain := _best_chain(stretches))
        stretches = [
            stretch
            for stretch in stretches
            if stretch not in chain and all(abs(step_s(own, stretch)) > _ECHO_S for own in chain)
        ]
    chains.sort(key=_height, reverse=True)
    whole = [chain for chain in chains if _is_whole(sounds[first], sounds[second], chain)]
    is_whole = bool(whole) and _height(whole[0]) >= _height(chains[0]) / 2
    best = whole[0] if is_whole else chains[0]
    others = [chain for chain in chains if chain is not best and _height(chain) >= _RIVAL_SHARE * _height(best)]
    rivals = tuple(itertools.chain(*others))
    if not is_whole:
        return Overlap(first, second, tuple(best), ONLY_A_PASSAGE, rivals)
    is_tied = any(chain in whole for chain in others)
    return Overlap(first, second, tuple(_on_one_path(best)), SEVERAL_PLACES if is_tied else "", rivals)


def _height(chain: Sequence[Stretch]) -> float:
    return sum(stretch.height * stretch.length_s for stretch in chain) / sum(stretch.length_s for stretch in chain)


def step_s(before: Stretch, after: Stretch) -> float:
    """Return by how much the offset jumps between two stretches. Where lines cross between them, it does not."""
    steps_s = [after.line.offset(at_s) - before.line.offset(at_s) for at_s in (before.end_s, after.start_s)]
    return 0.0 if steps_s[0] * steps_s[1] < 0 else min(steps_s, key=abs)


def _weight(chain: Sequence[Stretch]) -> float:
    return sum(stretch.height * stretch.length_s for stretch in chain) - _JUMP_COST_S * (len(chain) - 1) * max(
        stretch.height for stretch in chain
    )


def _best_chain(stretches: Sequence[Stretch]) -> list[Stretch]:
    """Return the heaviest stretches that follow each other in both recordings."""
    chains: list[list[Stretch]] = [[]]
    for stretch in sorted(stretches, key=lambda part: part.end_s):
        chains.append(max((longer for chain in chains if (longer := _continued(chain, stretch))), key=_weight))
    return max(chains[1:], key=_weight, default=[])


def _continued(chain: list[Stretch], stretch: Stretch) -> list[Stretch]:
    """Return a chain with one more stretch, or nothing if that cannot follow."""
    if not chain:
        return [stretch]
    last = chain[-1]
    shared_s = max(last.end_s - stretch.start_s, last.line.other(last.end_s) - stretch.line.other(stretch.start_s))
    if shared_s > max(_EDGE_S, min(last.length_s, stretch.length_s) / 4) and abs(step_s(last, stretch)) > LEAST_DROP_S:
        return []
    if shared_s > _EDGE_S:  # The same line from two seeds, or music that repeats across a jump.
        stretch = replace(stretch, start_s=stretch.start_s + shared_s)
    return [*chain, stretch] if stretch.length_s > 0 else []


def _is_whole(ours: Sound, theirs: Sound, chain: Sequence[Stretch]) -> bool:
    """Whether little is left in which both recordings have sound and do not agree."""
    starts = [(0.0, 0.0), *((stretch.end_s, stretch.line.other(stretch.end_s)) for stretch in chain)]
    ends = [
        *((stretch.start_s, stretch.line.other(stretch.start_s)) for stretch in chain),
        (ours.duration_s, theirs.duration_s),
    ]
    left_s = 0
    for number, (start, end) in enumerate(zip(starts, ends, strict=True)):
        length_s = min(end[0] - start[0], end[1] - start[1])
        firsts = [at_s - length_s for at_s in end] if number == 0 else start
        is_one_line = 0 < number < len(chain) and abs(step_s(*chain[number - 1 : number + 1])) < 0.1
        if not is_one_line:
            left_s += min(
                sound.loud_s(at_s, at_s + length_s) for sound, at_s in zip((ours, theirs), firsts, strict=True)
            )
    shared_s = sum(stretch.length_s for stretch in chain)
    is_long = any(stretch.length_s > LONGEST_SONG_S for stretch in chain) or (
        shared_s > LONGEST_SONG_S and left_s < shared_s / 2
    )
    return is_long or left_s <= max(min(SLACK_S, 0.75 * shared_s), _SLACK_SHARE * shared_s)


def _on_one_path(chain: list[Stretch]) -> list[Stretch]:
    """Take small steps out, from the longest stretch outwards. They add to the error."""
    chain = list(chain)
    longest = max(range(len(chain)), key=lambda number: chain[number].length_s)
    for numbers in (range(longest, len(chain)), range(longest, -1, -1)):
        for known, number in itertools.pairwise(numbers):
            stretch = chain[number]
            off_s = step_s(chain[known], stretch) if number > known else -step_s(stretch, chain[known])
            if abs(off_s) < LEAST_DROP_S:
                line = replace(stretch.line, offset_s=stretch.line.offset_s - off_s)
                chain[number] = replace(stretch, line=line, offset_error_s=max(stretch.offset_error_s, abs(off_s)))
    return chain
