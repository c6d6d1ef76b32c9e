"""Exact similarity of two sets."""

from collections.abc import Hashable, Iterable


def jaccard(a: Iterable[Hashable], b: Iterable[Hashable]) -> float:
    """Return |A ∩ B| / |A ∪ B|, or 0 when both are empty: two silences are not alike."""
    first, second = set(a), set(b)
    union = len(first | second)
    return len(first & second) / union if union else 0.0
