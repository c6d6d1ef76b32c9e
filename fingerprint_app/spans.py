"""Arithmetic on stretches of time, each a start and an end in seconds."""

from collections.abc import Iterable

Span = tuple[float, float]


def joined(spans: Iterable[Span], gap_s: float = 0.0) -> list[Span]:
    """Return the stretches in order, with those that overlap or lie within `gap_s` of each other as one."""
    result: list[Span] = []
    for start_s, end_s in sorted((start_s, end_s) for start_s, end_s in spans if end_s > start_s):
        if result and start_s <= result[-1][1] + gap_s:
            result[-1] = (result[-1][0], max(result[-1][1], end_s))
        else:
            result.append((start_s, end_s))
    return result


def without(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    """Return what is left of the stretches once the holes are taken out."""
    holes = joined(holes)
    left = []
    for start_s, end_s in joined(spans):
        reached_s = start_s
        for hole_start_s, hole_end_s in holes:
            if hole_start_s < end_s and hole_end_s > reached_s:
                left.append((reached_s, hole_start_s))
                reached_s = hole_end_s
        left.append((reached_s, end_s))
    return joined(left)


def length_s(spans: Iterable[Span]) -> float:
    return sum(end_s - start_s for start_s, end_s in joined(spans))


def rounded(spans: Iterable[Span]) -> tuple[Span, ...]:
    return tuple((round(float(start_s), 2), round(float(end_s), 2)) for start_s, end_s in spans)
