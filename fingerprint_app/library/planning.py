"""Chooses K and L for a library, by applying the LSH planner to the statistics of music."""

from dataclasses import dataclass

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.sketches import lsh
from fingerprint_app.storage.settings import MOST_K, MOST_TABLES

# Measured by benchmarks/projection.py; docs/scaling.md gives the method.
CLIP_SIMILARITY = 0.2
BACKGROUND_SIMILARITY = 0.026
TRACK_S = 240.0
WINDOWS_A_CLIP = 10  # Independent chances that a 5 s clip has: its windows overlap, and not all survive.
STRAYS_A_WINDOW = 5_000

_WINDOW_S = p.WINDOW_HOP_FRAMES * p.FRAME_S
_FINGERPRINT_BYTES = 40.5  # For each window: its cells, and two dense frames.
_POSTING_BYTES = 4.35


@dataclass(frozen=True)
class IndexPlan:
    k: int
    tables: int
    recall: float  # The chance that a noisy 5 s clip meets its track at all.
    strays_a_window: float
    size_bytes: float


def describe(k: int, tables: int, tracks: int, *, similarity: float = CLIP_SIMILARITY) -> IndexPlan:
    windows = tracks * TRACK_S / _WINDOW_S
    return IndexPlan(
        k,
        tables,
        recall=lsh.retrieval_probability(similarity, k, tables * WINDOWS_A_CLIP),
        strays_a_window=windows * lsh.retrieval_probability(BACKGROUND_SIMILARITY, k, tables),
        size_bytes=windows * (_FINGERPRINT_BYTES + tables * _POSTING_BYTES),
    )


def plan(recall: float, tracks: int, *, similarity: float = CLIP_SIMILARITY) -> IndexPlan:
    """Return the cheapest index that gives a noisy 5 s clip this recall, or raise ValueError."""
    chosen = lsh.plan(
        similarity=similarity,
        recall=1 - (1 - recall) ** (1 / WINDOWS_A_CLIP),
        background=BACKGROUND_SIMILARITY,
        items=round(tracks * TRACK_S / _WINDOW_S),
        strays=STRAYS_A_WINDOW,
        max_k=MOST_K,
        max_tables=MOST_TABLES,
    )
    return describe(chosen.k, chosen.tables, tracks, similarity=similarity)
