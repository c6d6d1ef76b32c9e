"""Chooses K and L for a library, by applying the LSH planner to the statistics of music."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.sketches import lsh
from fingerprint_app.storage.settings import DEFAULT_K, DEFAULT_TABLES, MOST_K, MOST_TABLES

# Measured by benchmarks/projection.py; docs/scaling.md gives the method.
CLIP_SIMILARITY = 0.2  # A café clip and its track, for the worst twentieth of clips.
BACKGROUND_SIMILARITY = 0.06
TRACK_S = 240.0
WINDOWS_A_CLIP = 39  # The track's windows under a 5 s clip, each a chance to meet.
# Strays cost time, and drown the true votes. The default index stands just inside the count at 10,000 tracks.
# The share keeps a small library from being given keys so short that they tell nothing.
_MOST_STRAYS, _MOST_STRAY_SHARE = 50_000, 0.005

DEFAULTS = (DEFAULT_K, DEFAULT_TABLES)

_WINDOW_S = p.WINDOW_HOP_FRAMES * p.FRAME_S
_FINGERPRINT_BYTES = 51.5  # For each window: its cells, and two dense frames.
_POSTING_BYTES = 4.35


@dataclass(frozen=True)
class IndexPlan:
    k: int
    tables: int
    recall: float  # The chance that a noisy 5 s clip meets its track at all.
    strays_a_window: float
    size_bytes: float
    shards: int = 1  # The strays and the size are each shard's.


def describe(k: int, tables: int, tracks: int) -> IndexPlan:
    windows = tracks * TRACK_S / _WINDOW_S
    return IndexPlan(
        k,
        tables,
        recall=lsh.retrieval_probability(CLIP_SIMILARITY, k, tables * WINDOWS_A_CLIP),
        strays_a_window=windows * lsh.retrieval_probability(BACKGROUND_SIMILARITY, k, tables),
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
        items=windows,
        strays=min(_MOST_STRAYS, _MOST_STRAY_SHARE * windows),
        max_k=max_k,
        max_tables=max_tables,
    )
    return describe(chosen.k, chosen.tables, tracks)


def plan_shards(recall: float, tracks: int) -> IndexPlan:
    """Return the plan for the fewest library files that can give this recall, or raise ValueError."""
    fits, too_many = 1, tracks + 1
    while too_many - fits > 1:
        middle = (fits + too_many) // 2
        try:
            plan(recall, middle)
            fits = middle
        except ValueError:
            too_many = middle
    shards = -(-tracks // fits)
    return replace(plan(recall, -(-tracks // shards)), shards=shards)
