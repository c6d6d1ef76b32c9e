"""Chooses K and L for a library, by applying the LSH planner to the statistics of music."""

from collections.abc import Iterable
from dataclasses import replace

from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.hashing import DEFAULT_K, DEFAULT_TABLES, MOST_K, MOST_TABLES
from fingerprint_app.records import IndexPlan, Stats
from fingerprint_app.sketches import lsh

# Measured by benchmarks/speed/projection.py; docs/scaling.md gives the method.
CLIP_SIMILARITY = 0.2  # A café clip and its track, for the worst twentieth of clips.
# Strays come from music that holds the same notes. It is as if this share of a library were so similar, and no more.
BACKGROUND_SHARE, BACKGROUND_SIMILARITY = 0.11, 0.19
TRACK_S = 240.0
WINDOWS_A_CLIP = 39  # The track's windows under a 5 s clip, each a chance to meet.
_MOST_STRAYS = 1_500_000  # They cost time, and drown the true votes. The default index of 100,000 tracks stays below.
_LEAST_K = 3  # A shorter key names only a chord, which the formula does not know.

DEFAULT_SHAPE = (DEFAULT_K, DEFAULT_TABLES)
LARGEST_SHAPE = (MOST_K, MOST_TABLES)

_WINDOW_S = p.WINDOW_HOP_FRAMES * p.FRAME_S
_FINGERPRINT_BYTES = 42.7  # For each window: its cells, and two dense frames.
_POSTING_BYTES = 4.1


def describe_index(k: int, tables: int, tracks: int) -> IndexPlan:
    windows = tracks * TRACK_S / _WINDOW_S
    return IndexPlan(
        k=k,
        tables=tables,
        recall=lsh.retrieval_probability(CLIP_SIMILARITY, k, tables * WINDOWS_A_CLIP),
        strays_a_window=BACKGROUND_SHARE * windows * lsh.retrieval_probability(BACKGROUND_SIMILARITY, k, tables),
        size_bytes=windows * (_FINGERPRINT_BYTES + tables * _POSTING_BYTES),
    )


def retrieval_curve(k: int, tables: int, similarities: Iterable[float]) -> list[float]:
    """Return the chance that two windows of each Jaccard similarity meet in the index."""
    return [lsh.retrieval_probability(similarity, k, tables) for similarity in similarities]


def plan(recall: float, tracks: int, *, max_k: int = MOST_K, max_tables: int = MOST_TABLES) -> IndexPlan:
    """Return the cheapest index that gives a noisy 5 s clip this recall, or raise ValueError."""
    windows = round(tracks * TRACK_S / _WINDOW_S)
    chosen = lsh.plan(
        similarity=CLIP_SIMILARITY,
        recall=1 - (1 - recall) ** (1 / WINDOWS_A_CLIP),
        background=BACKGROUND_SIMILARITY,
        items=round(BACKGROUND_SHARE * windows),
        strays=_MOST_STRAYS,
        min_k=_LEAST_K,
        max_k=max_k,
        max_tables=max_tables,
    )
    return describe_index(chosen.k, chosen.tables, tracks)


def tracks_in(stats: Stats) -> int:
    """Return how many tracks of the usual length a library amounts to."""
    return max(round(stats.duration_s / TRACK_S), 1)


def suggest_index(stats: Stats, recall: float | None = None, tracks: int | None = None) -> IndexPlan:
    """Plan for a library as it is, unless told otherwise. With no `recall`, the plan is no worse than its index."""
    present = describe_index(stats.k, stats.tables, tracks := tracks or tracks_in(stats))
    if recall is not None:
        return plan_shards(recall, tracks)
    try:
        other = plan(min(present.recall, 0.9999), tracks)
    except ValueError:
        return present
    is_better = other.recall >= present.recall and other.strays_a_window <= present.strays_a_window
    return other if is_better and other.size_bytes <= present.size_bytes else present


def plan_index(stats: Stats, recall: float | None, tracks: int | None, k: int | None, tables: int | None) -> IndexPlan:
    """Describe an index if its K or L is given, and else suggest one."""
    if not (
        0 < (recall if recall is not None else 0.5) < 1
        and 1 <= (k or 1) <= MOST_K
        and 1 <= (tables or 1) <= MOST_TABLES
    ):
        raise FingerprintAppError(f"the recall must lie between 0 and 1, K be 1 to {MOST_K} and L 1 to {MOST_TABLES}")
    if k or tables:
        return describe_index(k or stats.k, tables or stats.tables, tracks or tracks_in(stats))
    try:
        return suggest_index(stats, recall, tracks)
    except ValueError:
        raise FingerprintAppError("no index that a library can have reaches that recall") from None


def plan_shards(recall: float, tracks: int) -> IndexPlan:
    """Return the plan for the fewest library files that can give this recall, or raise ValueError."""
    fits = 1
    too_many = tracks + 1
    while too_many - fits > 1:
        middle = (fits + too_many) // 2
        try:
            plan(recall, middle)
            fits = middle
        except ValueError:
            too_many = middle
    shards = -(-tracks // fits)
    return replace(plan(recall, -(-tracks // shards)), shards=shards)
