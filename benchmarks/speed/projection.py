"""Measures what the planner assumes about music, then works out 8 million songs from it."""

import statistics
from pathlib import Path

import numpy as np

from benchmarks.harness import Bench, show
from benchmarks.speed import scale
from benchmarks.yardstick.sets import Row
from fingerprint_app.api import maintenance, planning
from fingerprint_app.audio import decode
from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.hashing import BLOCK_FRAMES, SIGNATURE_BITS, Hashing
from fingerprint_app.matching.candidates import probing
from fingerprint_app.matching.query.features import Clip
from fingerprint_app.matching.stages import SearchBudget
from fingerprint_app.records import IndexPlan
from fingerprint_app.storage.catalog import fingerprints, tracks
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.index import inspection
from fingerprint_app.storage.index.lsh_table import open_index

_EVERYTHING = SearchBudget(keys=1 << 30, postings=1 << 50, candidates=0, verified=0)
_SONGS = 8_000_000
_SHARD_SONGS = 100_000


def _windows(row: Row, database: Database, first_frame: int = 0) -> np.ndarray:
    clip = Clip.from_samples(decode.load(row["clip"], p.RATE_HZ), database.bank)
    starts = np.arange(first_frame, clip.frames - binarize.SPAN_FRAMES, p.WINDOW_HOP_FRAMES)
    return binarize.windows(clip.view().contrast.tones, starts)


def _collisions(hashing: Hashing, ours: np.ndarray, theirs: np.ndarray) -> float:
    """Return the share of keys that two aligned fingerprints have in common."""
    tables = zip(hashing.postings(ours), hashing.postings(theirs), strict=True)
    pairs = ([keys << 20 | postings >> SIGNATURE_BITS for keys, postings in sides] for sides in tables)
    return sum(len(np.intersect1d(*pair)) for pair in pairs) / len(ours) / hashing.tables


def _similarities(bench: Bench, known: list[Row], unknown: list[Row]) -> dict[str, float]:
    """For each K, the one Jaccard similarity that would collide as often as a clip and its track do."""
    pairs = []
    with Database(bench.library) as database, database.read() as connection:
        ids = {"/".join(track.path.parts[-2:]): track.track_id for track in tracks.every(connection)}
        for row in known:
            first = round(row["start_s"] / p.FRAME_S)
            ours = _windows(row, database, -first % p.WINDOW_HOP_FRAMES)
            theirs = fingerprints.windows(connection, ids[row["track"]])[-(-first // p.WINDOW_HOP_FRAMES) :]
            pairs.append((ours, theirs[: len(ours)]))
        stored = np.concatenate([fingerprints.windows(connection, track_id) for track_id in ids.values()])
        strangers = np.concatenate([_windows(row, database) for row in unknown])
    figures = {}
    for k in (2, 3, 4, 5):
        hashing = Hashing.new(k)
        per_clip = [_collisions(hashing, *pair) ** (1 / k) for pair in pairs]
        figures[f"café clip and its track, K={k}: median clip"] = float(np.median(per_clip))
        figures[f"café clip and its track, K={k}: worst twentieth"] = float(np.percentile(per_clip, 5))
        met = 0
        for (keys, _), (asked, _) in zip(hashing.postings(stored), hashing.postings(strangers), strict=True):
            keys.sort()
            met += int((keys.searchsorted(asked, "right") - keys.searchsorted(asked)).sum())
        figures[f"other tracks, K={k}: collisions in 10,000"] = (
            1e4 * met / len(stored) / len(strangers) / hashing.tables
        )
        figures[f"predicted, K={k}"] = 1e4 * planning.BACKGROUND_SHARE * planning.BACKGROUND_SIMILARITY**k
    return figures


def _buckets(path: Path, unknown: list[Row]) -> dict[str, float]:
    with Database(path) as database:
        sizes = inspection.bucket_sizes(database)
        stats = maintenance.stats(database)
        strangers = [_windows(row, database) for row in unknown]
        with open_index(database) as index:
            keys, counts = np.unique(
                probing.exact(index.layout, strangers, BLOCK_FRAMES, _EVERYTHING).keys, return_counts=True
            )
            met = float(index.buckets(keys).sizes @ counts)
    return {
        "hours": stats.duration_s / 3600,
        "MB an hour": stats.size_bytes / 1e6 / (stats.duration_s / 3600),
        "mean bucket": float(sizes.mean()),
        "99th percentile bucket": float(np.percentile(sizes, 99)),
        "strays a window, measured": met / sum(map(len, strangers)),
        "predicted": planning.describe_index(stats.k, stats.tables, planning.tracks_in(stats)).strays_a_window,
    }


def _balance(lengths: np.ndarray, shards: int) -> dict[str, float]:
    """Deal songs of real lengths to shards: by hash, or to the emptier of two chosen at random."""
    rng = np.random.default_rng(0)
    songs = rng.choice(lengths, _SONGS)
    choices = rng.integers(0, shards, (2, _SONGS))
    hashed = np.bincount(choices[0], songs)
    loads = [0.0] * shards
    for length, a, b in zip(songs.tolist(), *choices.tolist(), strict=True):
        loads[a if loads[a] <= loads[b] else b] += length
    return {
        "fullest shard over the mean, by hash, %": float(100 * (hashed.max() / hashed.mean() - 1)),
        "the same with two choices, %": 100 * (max(loads) / statistics.mean(loads) - 1),
    }


def _plan(plan: IndexPlan, shards: int) -> dict[str, float]:
    return {"K": plan.k, "L": plan.tables, "shards": shards, "TB in all": plan.size_bytes * shards / 1e12}


def run(bench: Bench) -> None:
    known = [row for row in bench.open.truth if row["condition"] == "cafe-5s"]
    unknown = [row for row in bench.open.truth if row["condition"] in ("unknown-10s", "unknown-cafe")][::3]
    figures = _similarities(bench, known, unknown)
    show("keys", {"measured": {name: f"{value:.4f}" for name, value in figures.items()}})
    sizes = bench.sizes or scale.SIZES
    show("buckets", {f"{size:,} tracks": _buckets(scale.library(bench, size), unknown) for size in sizes})
    measured = planning.plan(0.95, _SHARD_SONGS)
    fewest = planning.plan_shards(0.95, _SONGS)
    plans = {"as measured": _plan(measured, _SONGS // _SHARD_SONGS), "the fewest files": _plan(fewest, fewest.shards)}
    show("95% recall, projected", plans)
    lengths = np.array([len(recording.samples) for recording in bench.open.library.values()], float)
    show("balance", {"simulated": _balance(lengths, _SONGS // _SHARD_SONGS)})
