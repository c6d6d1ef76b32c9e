"""Places the recordings of one group by least squares over all their overlaps, and outvotes a wrong one.

A recording is cut into parts where it dropped out or its drift changed. Each part has two unknowns: where its middle
lies on the common clock, and its drift.
"""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from fingerprint_app.matching.align.overlaps import LEAST_DROP_S, Overlap, connected, is_within, step_s
from fingerprint_app.records import PlacedPiece
from fingerprint_app.spans import Span

_SAME_BREAK_S = 5.0
_CONTRADICTED_S = 0.03
_TRUSTED_S = 200.0  # A longer overlap counts no more, so that two others can still outvote it.
_COVERED_SHARE = 0.05  # Of the trust, for an overlap that longer ones cover.
_STRAIGHT_S = 0.001  # Parts that one line fits so well are one piece.
_ROUNDS = 200
_DRIFT_UNIT = 1e-4  # Keeps the equations well scaled.
# Standard errors of what is assumed where no overlap tells.
_FIXED = 1e-6
_ANY_OFFSET_S = 30.0
_ANY_DRIFT = 1e-3
_STEADY_DRIFT = 2e-5


@dataclass(frozen=True)
class Solved:
    """One recording on the clock."""

    pieces: tuple[PlacedPiece, ...]
    error_s: float
    inverted: bool

    @property
    def duration_s(self) -> float:
        return self.pieces[-1].file_end_s

    def time(self, file_s: float) -> float:
        """Return where a second of the recording lies on the clock."""
        return next((piece for piece in self.pieces if file_s < piece.file_end_s), self.pieces[-1]).on_the_clock(file_s)


@dataclass(frozen=True)
class _Part:
    """A straight part of a recording. `column` is that of its first unknown."""

    start_s: float
    end_s: float
    column: int
    follows_a_drop: bool

    @property
    def middle_s(self) -> float:
        return (self.start_s + self.end_s) / 2

    def time(self, at_s: float, sign: float = 1.0) -> dict[int, float]:
        """Return the terms that, added to a second of the recording, give its time on the clock."""
        return {self.column: sign, self.column + 1: sign * (at_s - self.middle_s) * _DRIFT_UNIT}


@dataclass(frozen=True)
class _Equation:
    """Σ terms = value.

    One that was measured has the number of its `overlap`, and a `trust` that grows with its length.
    """

    terms: Mapping[int, float]
    value: float
    error: float
    overlap: int = -1
    trust: float = 0.0  # Only of offsets.


def solve(durations_s: Mapping[int, float], overlaps: Sequence[Overlap], reference: int) -> dict[int, Solved]:
    """Place recordings that the overlaps connect, on the clock of the reference."""
    count = max(durations_s) + 1
    while True:
        parts = _parts(durations_s, overlaps, reference)
        equations = [*_assumed(parts, reference), *_measured(parts, overlaps)]
        fewer = ([*overlaps[:wrong], *overlaps[wrong + 1 :]] for wrong in _contradicted(equations))
        if not (rest := next((some for some in fewer if connected(count, some) == [sorted(durations_s)]), None)):
            break
        overlaps = rest
    errors = np.array([equation.error for equation in equations])
    unknowns, _, normal = _robust_fit(equations, errors, 2 * errors)
    inverted = _polarities(overlaps, reference)

    solved = {}
    for number, own in parts.items():
        variances = []
        edges = [(part, edge_s) for part in own for edge_s in (part.start_s, part.end_s)]
        for part, at_s in edges:
            terms = np.zeros(len(unknowns))
            terms[part.column : part.column + 2] = list(part.time(at_s).values())
            variances.append(terms @ normal.solve(terms))
        solved[number] = Solved(_pieces(own, unknowns), 2 * float(np.sqrt(max(variances))), inverted.get(number, False))
    return solved


def _parts(durations_s: Mapping[int, float], overlaps: Sequence[Overlap], reference: int) -> dict[int, list[_Part]]:
    """Cut the recordings.

    A jump is the loss of the one that falls behind. A bend may be either's, but for the reference.
    """
    breaks = defaultdict[int, list[tuple[float, bool]]](list)
    for overlap in overlaps:
        for before, after in itertools.pairwise(overlap.stretches):
            times_s = {
                overlap.first: (before.end_s + after.start_s) / 2,
                overlap.second: (before.line.other(before.end_s) + after.line.other(after.start_s)) / 2,
            }
            if abs(jump_s := step_s(before, after)) >= LEAST_DROP_S:
                loser = overlap.first if jump_s > 0 else overlap.second
                breaks[loser].append((times_s[loser], True))
            else:
                for number in times_s.keys() - {reference}:
                    breaks[number].append((times_s[number], False))
    parts = {}
    columns = itertools.count(0, 2)
    for number, duration_s in durations_s.items():
        clusters: list[list[tuple[float, bool]]] = []
        for one in sorted(one for one in breaks[number] if 0 < one[0] < duration_s):
            if not clusters or one[0] - clusters[-1][0][0] > _SAME_BREAK_S:
                clusters.append([])
            clusters[-1].append(one)
        edges_s = [0.0, *(float(np.median([at_s for at_s, _ in cluster])) for cluster in clusters), duration_s]
        drops = [False, *(any(is_drop for _, is_drop in cluster) for cluster in clusters)]
        parts[number] = [
            _Part(*span, next(columns), is_drop)
            for span, is_drop in zip(itertools.pairwise(edges_s), drops, strict=True)
        ]
    return parts


def _assumed(parts: Mapping[int, list[_Part]], reference: int) -> Iterator[_Equation]:
    yield _Equation(parts[reference][0].time(0), 0, _FIXED)
    for number, own in parts.items():
        for part in own:
            yield _Equation({part.column + 1: _DRIFT_UNIT}, 0, _FIXED / 1e4 if number == reference else _ANY_DRIFT)
        for before, after in itertools.pairwise(own):
            terms = before.time(after.start_s) | after.time(after.start_s, -1)
            yield _Equation(terms, 0, _ANY_OFFSET_S if after.follows_a_drop else _STRAIGHT_S / 10)
            yield _Equation({before.column + 1: _DRIFT_UNIT, after.column + 1: -_DRIFT_UNIT}, 0, _STEADY_DRIFT)


def _measured(parts: Mapping[int, list[_Part]], overlaps: Sequence[Overlap]) -> Iterator[_Equation]:
    """Yield an offset and a drift for each time in which a stretch lies within one part of each recording."""
    covered = _covered(overlaps)
    for number, overlap in enumerate(overlaps):
        share = _COVERED_SHARE if covered[number] else 1
        ours, theirs = parts[overlap.first], parts[overlap.second]
        for stretch in overlap.stretches:
            back = stretch.line.inverse()
            cuts_s = [*(part.start_s for part in ours[1:]), *(back.other(part.start_s) for part in theirs[1:])]
            inner_s = sorted(
                at_s for at_s in cuts_s if stretch.start_s + _SAME_BREAK_S < at_s < stretch.end_s - _SAME_BREAK_S
            )
            for start_s, end_s in itertools.pairwise([stretch.start_s, *inner_s, stretch.end_s]):
                at_s = (start_s + end_s) / 2
                their_s = stretch.line.other(at_s)
                a, b = _part_at(ours, at_s), _part_at(theirs, their_s)
                looser = np.sqrt(len(inner_s) + 1)  # Its parts are no new evidence.
                if end_s - start_s > _SAME_BREAK_S or not inner_s:
                    error_s = (
                        float(np.hypot(stretch.offset_error_s, stretch.drift_error * (at_s - stretch.line.at_s))) / 2
                    )
                    trust = share * float(np.sqrt(min(end_s - start_s, _TRUSTED_S)))
                    yield _Equation(a.time(at_s) | b.time(their_s, -1), their_s - at_s, looser * error_s, number, trust)
                    drifts = {a.column + 1: _DRIFT_UNIT, b.column + 1: -(1 + stretch.line.drift) * _DRIFT_UNIT}
                    yield _Equation(drifts, stretch.line.drift, looser * stretch.drift_error / 2, number)


def _covered(overlaps: Sequence[Overlap]) -> list[bool]:
    """Return which overlaps lie within longer ones in both their recordings.

    Those cannot outvote the longer ones, however many they are: if a passage was played twice, so were its parts.
    """
    spans = defaultdict[int, list[Span]](list)
    for overlap in overlaps:
        spans[overlap.first].append(overlap.span(overlap.first))
        spans[overlap.second].append(overlap.span(overlap.second))

    def is_covered(span: Span, number: int) -> bool:
        return any(is_within(span, other) and not is_within(other, span) for other in spans[number])

    return [all(is_covered(pair.span(number), number) for number in (pair.first, pair.second)) for pair in overlaps]


def _part_at(parts: list[_Part], at_s: float) -> _Part:
    return parts[max(bisect.bisect([part.start_s for part in parts], at_s) - 1, 0)]


def _contradicted(equations: Sequence[_Equation]) -> list[int]:
    """Return the overlaps that others outvote, worst first. By least absolute errors, each counts by its trust."""
    is_offset = np.array([equation.trust > 0 for equation in equations])
    errors = np.array(
        [_CONTRADICTED_S / np.sqrt(equation.trust) if equation.trust else equation.error for equation in equations]
    )
    _, residuals, _ = _robust_fit(equations, errors, np.where(is_offset, _CONTRADICTED_S / 10, 2 * errors))
    beyond_s = np.abs(residuals) * is_offset - [_CONTRADICTED_S + 4 * equation.error for equation in equations]
    return [equations[row].overlap for row in np.argsort(-beyond_s) if beyond_s[row] > 0]


def _robust_fit(
    equations: Sequence[_Equation], errors: np.ndarray, knees: np.ndarray
) -> tuple[np.ndarray, np.ndarray, linalg.SuperLU]:
    """Return the unknowns, the residuals and the factored normal matrix, for Huber's loss with these knees."""
    cells = [
        (factor, row, column) for row, equation in enumerate(equations) for column, factor in equation.terms.items()
    ]
    factors, rows, columns = zip(*cells, strict=True)
    matrix = sparse.csr_array((factors, (rows, columns)))
    values = np.array([equation.value for equation in equations])
    unknowns = np.zeros(matrix.shape[1])
    weights = errors**-2
    for _ in range(_ROUNDS):
        normal = linalg.splu(sparse.csc_array(matrix.T @ sparse.diags_array(weights) @ matrix))
        change = normal.solve(matrix.T @ (weights * (values - matrix @ unknowns)))
        unknowns += change
        residuals = values - matrix @ unknowns
        if np.abs(change).max() < 1e-6:
            break
        weights = errors**-2 / np.maximum(np.abs(residuals) / knees, 1)
    return unknowns, residuals, normal


def _pieces(parts: list[_Part], unknowns: np.ndarray) -> tuple[PlacedPiece, ...]:
    """Return a recording's parts as pieces, with those joined that one line fits."""
    runs: list[list[tuple[float, float]]] = []
    for part in parts:
        ends = [
            (at_s, at_s + sum(unknowns[column] * factor for column, factor in part.time(at_s).items()))
            for at_s in (part.start_s, part.end_s)
        ]
        if runs and np.abs(_straight(runs[-1] + ends)[2]).max() < _STRAIGHT_S / 2:
            runs[-1] += ends
        else:
            runs.append(ends)
    pieces = []
    for run in runs:
        start_s, drift, _ = _straight(run)
        edges = {"file_start_s": round(run[0][0], 6), "file_end_s": round(run[-1][0], 6)}
        pieces.append(PlacedPiece(**edges, start_s=round(start_s, 6) + 0.0, drift_ppm=round(drift * 1e6, 4) + 0.0))
    return tuple(pieces)


def _straight(points: list[tuple[float, float]]) -> tuple[float, float, np.ndarray]:
    """Fit pairs of a file's time and the clock's. Return the first on the clock, the drift and the residuals."""
    own_s, clock_s = np.array(points).T
    drift, offset_s = np.polyfit(own_s - own_s[0], clock_s - own_s, 1)
    return float(own_s[0] + offset_s), float(drift), clock_s - own_s - offset_s - drift * (own_s - own_s[0])


def _polarities(overlaps: Sequence[Overlap], reference: int) -> dict[int, bool]:
    """Return which recordings are upside down against the reference, by the longest overlaps that tell."""
    votes = [
        (sum(stretch.polarity * stretch.length_s for stretch in overlap.stretches), overlap) for overlap in overlaps
    ]
    inverted = {reference: False}
    while open_votes := [
        (vote, overlap)
        for vote, overlap in votes
        if vote and (overlap.first in inverted) != (overlap.second in inverted)
    ]:
        vote, overlap = max(open_votes, key=lambda pair: abs(pair[0]))
        known, new = (overlap.first, overlap.second) if overlap.first in inverted else (overlap.second, overlap.first)
        inverted[new] = inverted[known] != (vote < 0)
    return inverted
