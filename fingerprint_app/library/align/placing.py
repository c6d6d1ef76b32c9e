"""Turns a survey into placements: groups, their references, and a row for each device."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library.align.finding import Survey, Take
from fingerprint_app.records import PlacedPiece, Placement

PLACED = "placed"
ALONE = "alone"
ERROR = "error"
_TOUCHING_S = 0.05  # A recorder's files that overlap by less do so only by our error.
_SHORTEST_S = 4.0


@dataclass(frozen=True)
class ByHand:
    """Where the user has put a file: it begins `at_s` into the one `beside`. It `is_snapped` if the waveforms agree."""

    beside: Path
    at_s: float
    is_snapped: bool = False


@dataclass(frozen=True)
class Choices:
    """What the user has decided: the reference, files to leave alone, seconds to add to others, and places for some."""

    reference: Path | None = None
    unlinked: Collection[Path] = ()
    nudges_s: Mapping[Path, float] = field(default_factory=dict)
    by_hand: Mapping[Path, ByHand] = field(default_factory=dict)


def place(found: Survey, choices: Choices) -> list[Placement]:
    """Return a placement for each file, in the order given."""
    from fingerprint_app.matching.align import grouping  # Late, since SciPy takes long to load.

    takes = found.takes
    if choices.reference in found.errors:
        raise FingerprintAppError(
            f"the reference {choices.reference} cannot be used: {found.errors[choices.reference]}"
        )

    def rank(number: int) -> tuple[float, ...]:
        return takes[number].path != choices.reference, -takes[number].duration_s, number

    overruled = {*choices.unlinked, *choices.by_hand}
    unlinked = {number for number, take in enumerate(takes) if take.path in overruled}
    given_up = [overlap for overlap in found.overlaps if {overlap.first, overlap.second} & unlinked]
    wanted = [overlap for overlap in found.overlaps if not {overlap.first, overlap.second} & unlinked]
    events, overlaps = grouping.events([take.duration_s for take in takes], wanted, rank)
    results = {path: Placement(path=path, status=ERROR, reason=why) for path, why in found.errors.items()}
    for number, take in enumerate(takes):
        results[take.path] = Placement(
            path=take.path,
            status=ALONE,
            duration_s=round(take.duration_s, 3),
            reason=_why_alone(replace(found, overlaps=overlaps + given_up), number, choices),
            warning=take.warning,
        )
    groups: list[list[Placement]] = []
    for group, event in enumerate(events, 1):
        groups.append(members := [])
        for number, solved in event.members.items():
            alone = results[takes[number].path]
            is_exact = number == event.reference and len(solved.pieces) == 1
            member = replace(
                alone,
                status=PLACED,
                group=group,
                drift_ppm=solved.pieces[0].drift_ppm,
                error_s=0.0 if is_exact else round(solved.error_s, 5),
                pieces=solved.pieces,
                is_reference=number == event.reference,
                inverted=solved.inverted,
                reason=None,
            )
            members.append(_moved(member, choices.nudges_s.get(member.path, 0.0)))
    _add_by_hand(groups, {path: results[path] for path in results if path not in found.errors}, choices)
    results |= {placement.path: placement for members in groups for placement in _in_rows(members)}
    return [results[path] for path in found.paths]


def on_its_own_clock(alone: Placement, start_s: float = 0.0) -> Placement:
    """Return a file in one piece, with no drift."""
    piece = PlacedPiece(file_start_s=0.0, file_end_s=alone.duration_s, start_s=round(start_s, 6), drift_ppm=0.0)
    return replace(alone, start_s=piece.start_s, drift_ppm=0.0, pieces=(piece,))


def _add_by_hand(groups: list[list[Placement]], alone: dict[Path, Placement], choices: Choices) -> None:
    """Add the files that the user has placed. One that is put beside a file which is alone starts a group with it."""
    placed = {member.path: member for members in groups for member in members}
    usable = alone.keys() - set(choices.unlinked)
    waiting = {path: word for path, word in choices.by_hand.items() if {path, word.beside} <= usable}
    while waiting:
        path = next((path for path, word in waiting.items() if word.beside not in waiting), next(iter(waiting)))
        word = waiting.pop(path)
        if word.beside not in placed:
            waiting.pop(word.beside, None)
            first = replace(alone[word.beside], status=PLACED, group=len(groups) + 1, is_reference=True, reason=None)
            groups.append([placed.setdefault(word.beside, on_its_own_clock(first))])
        beside = placed[word.beside]
        piece = next((piece for piece in beside.pieces[::-1] if piece.file_start_s <= word.at_s), beside.pieces[0])
        start_s = piece.on_the_clock(word.at_s) + choices.nudges_s.get(path, 0.0)
        member = replace(alone[path], status=PLACED, group=beside.group, reason=None, is_placed_by_hand=True)
        groups[(beside.group or 1) - 1].append(placed.setdefault(path, on_its_own_clock(member, start_s)))


def end_s(placement: Placement) -> float:
    return placement.pieces[-1].on_the_clock(placement.pieces[-1].file_end_s)


def _moved(placement: Placement, by_s: float) -> Placement:
    pieces = tuple(replace(piece, start_s=round(piece.start_s + by_s, 6)) for piece in placement.pieces)
    return replace(placement, pieces=pieces, start_s=pieces[0].start_s)


def _in_rows(members: list[Placement]) -> list[Placement]:
    """Give files one device if they share a folder, are named alike but for numbers, and never run together."""
    rows: list[list[Placement]] = []
    for placement in sorted(members, key=lambda placed: placed.start_s or 0):
        early_s = {
            n: end_s(row[-1]) - (placement.start_s or 0)
            for n, row in enumerate(rows)
            if _pattern(row[-1].path) == _pattern(placement.path)
        }
        number = max((n for n in early_s if early_s[n] < _TOUCHING_S), key=early_s.__getitem__, default=None)
        if number is None:
            rows.append([placement])
        elif early_s[number] <= 0:
            rows[number].append(placement)
        else:  # The reference never moves.
            last = rows[number].pop()
            overlap_s = early_s[number] + 1e-6
            rows[number] += (
                [_moved(last, -overlap_s), placement]
                if placement.is_reference
                else [last, _moved(placement, overlap_s)]
            )
    rows.sort(key=lambda row: not any(placed.is_reference for placed in row))
    return [replace(placed, device=number) for number, row in enumerate(rows, 1) for placed in row]


def _pattern(path: Path) -> Path:
    return path.with_name(re.sub(r"\d+", "0", path.stem) + path.suffix)


def _why_alone(found: Survey, number: int, choices: Choices) -> str:
    take: Take = found.takes[number]
    own = [overlap for overlap in found.overlaps if number in (overlap.first, overlap.second)]
    if take.path in choices.unlinked:
        return "you have unlinked it"
    if take.is_silent:
        return "it is silent"
    if take.duration_s < _SHORTEST_S:
        return f"it is shorter than {_SHORTEST_S:g} s"
    if own:
        longest = max(own, key=lambda overlap: (not overlap.doubt, overlap.length_s))
        other = found.takes[longest.first + longest.second - number].path.name
        return (longest.doubt or "it overlaps only {}, which you have unlinked").format(other)
    return "it shares no sound with any other file"
