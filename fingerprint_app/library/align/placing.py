"""Turns a survey into placements: groups, their references, and a row for each device."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library.align.finding import Survey, Take
from fingerprint_app.records import Placement

PLACED = "placed"
ALONE = "alone"
ERROR = "error"
_TOUCHING_S = 0.05  # A recorder's files that overlap by less do so only by our error.
_SHORTEST_S = 4.0


@dataclass(frozen=True)
class Choices:
    """What the user has decided: the reference, files to leave alone, and seconds to add to others."""

    reference: Path | None = None
    unlinked: Collection[Path] = ()
    nudges_s: Mapping[Path, float] = field(default_factory=dict)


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

    unlinked = {number for number, take in enumerate(takes) if take.path in choices.unlinked}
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
    for group, event in enumerate(events, 1):
        members = []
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
        results |= {placement.path: placement for placement in _in_rows(members)}
    return [results[path] for path in found.paths]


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
