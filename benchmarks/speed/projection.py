"""Measures what the planner assumes about music, then works out 8 million songs from it."""

import math
import statistics
from pathlib import Path

import numpy as np

from benchmarks.harness import Bench, identify, show
from benchmarks.speed import scale
from benchmarks.yardstick.sets import Row
from fingerprint_app.audio import decode
from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.library import planning
from fingerprint_app.matching import evidence, stages
from fingerprint_app.matching.alignment import Alignment
from fingerprint_app.matching.clip.pictures import Clip
from fingerprint_app.matching.leads import probing
from fingerprint_app.storage import fingerprints, inspection, tracks
from fingerprint_app.storage.database import Database
from fingerprint_app.storage.index import open_index
from fingerprint_app.storage.settings import Hashing

_SONGS, _SHARD_SONGS = 8_000_000, 100_000


def _clip(row: Row, database: Database) -> Clip:
    return Clip.from_samples(decode.load(row["clip"], p.RATE_HZ), database.recipe)


def _windows(clip: Clip) -> np.ndarray:
    return binarize.windows(clip.view().contrast.tones, np.arange(clip.frames - binarize.SPAN_FRAMES))


def _usual(sizes: list[np.ndarray]) -> float:
    """The mean size of the buckets met, without the fullest twentieth, which a look-up passes over."""
    ordered = np.sort(sizes, axis=None)
    return float(ordered[: len(ordered) * 19 // 20].sum() / len(ordered))


def _similarities(bench: Bench, rows: list[Row]) -> dict[str, float]:
    """For each K, the one Jaccard similarity that would collide as often as real pairs of windows do."""
    with Database(bench.library) as database, open_index(database) as index:
        ids = {"/".join(track.path.parts[-2:]): track.track_id for track in tracks.every(index.connection)}
        lines = [Alignment(0, ids[row["track"]], row["start_s"] / p.FRAME_S) for row in rows]
        found = [evidence.gather(index, _clip(row, database), line) for row, line in zip(rows, lines, strict=True)]
        stored = np.concatenate([fingerprints.windows(index.connection, track_id) for track_id in ids.values()])
        unknown = [_clip(row, database) for row in bench.open.truth if row["condition"] == "unknown-cafe"]
    strangers = [_windows(clip) for clip in unknown]
    figures = {}
    for k in (3, 4):
        per_clip = [np.mean([pair.jaccard**k for pair in each.pairs]) ** (1 / k) for each in found if each.pairs]
        figures[f"café clip and its track, K={k}: median clip"] = float(np.median(per_clip))
        figures[f"café clip and its track, K={k}: worst twentieth"] = float(np.percentile(per_clip, 5))
        hashing = Hashing.new(k, 12)
        tables = np.sort(hashing.keys(stored[binarize.filled(stored)]).T)
        shares = [
            _usual(
                [
                    np.searchsorted(t, keys, "right") * (keys >= 0) - np.searchsorted(t, keys)
                    for t, keys in zip(tables, probed, strict=True)
                ]
            )
            for probed in (hashing.keys(windows).T for windows in strangers)
        ]
        figures[f"café clip and other tracks, K={k}: median clip"] = float(np.median(shares) / tables.shape[1]) ** (
            1 / k
        )
    return figures


def _buckets(path: Path, rows: list[Row]) -> dict[str, float]:
    with Database(path) as database:
        sizes = inspection.bucket_sizes(database)
        with open_index(database) as index:
            met: list[float] = []
            read: list[float] = []
            for row in rows:
                windows = _windows(_clip(row, database))
                probes = probing.exact(index.layout.hashing, np.arange(len(windows)), windows)
                for counts, budget in ((met, 1 << 40), (read, stages.PLAIN.hits_per_window * len(windows))):
                    counts.append(float(index.look_up(probes, budget=budget).sizes.sum()))
            figures = {"hours": index.layout.hours, "bytes a window": path.stat().st_size / index.layout.windows}
    answers = identify(path, [row["clip"] for row in rows], jobs=1)
    return figures | {
        "mean bucket": float(sizes.mean()),
        "99th percentile bucket": float(np.percentile(sizes, 99)),
        "postings in a 5 s clip's buckets": statistics.median(met),
        "of those, counted": statistics.median(read),
        "5 s café clip, ms": statistics.median(answer["elapsed_ms"] for answer in answers),
    }


def _balance(lengths: np.ndarray, shards: int) -> dict[str, float]:
    """Deal songs of real lengths to shards: by hash, or to the emptier of two chosen at random."""
    rng = np.random.default_rng(0)
    songs, choices = rng.choice(lengths, _SONGS), rng.integers(0, shards, (2, _SONGS))
    hashed, loads = np.bincount(choices[0], songs), [0.0] * shards
    for length, a, b in zip(songs.tolist(), *choices.tolist(), strict=True):
        loads[a if loads[a] <= loads[b] else b] += length
    return {
        "fullest shard over the mean, by hash, %": float(100 * (hashed.max() / hashed.mean() - 1)),
        "the same with two choices, %": 100 * (max(loads) / statistics.mean(loads) - 1),
    }


def _plan(songs: int) -> dict[str, float]:
    plan = planning.plan(0.95, songs, max_k=32, max_tables=10_000_000)
    shards, probes_a_clip = math.ceil(_SONGS / songs), 5 / p.FRAME_S
    return {
        "K": plan.k,
        "L": plan.tables,
        "shards": shards,
        "GB a shard": plan.size_bytes / 1e9,
        "TB in all": plan.size_bytes * shards / 1e12,
        "keys a 5 s clip, each shard": probes_a_clip * plan.tables,
        "postings a 5 s clip, each shard": probes_a_clip * plan.strays_a_window,
    }


def run(bench: Bench) -> None:
    rows = [row for row in bench.open.truth if row["condition"] == "cafe-5s"]
    show("effective Jaccard similarity", {"measured": {k: f"{v:.4f}" for k, v in _similarities(bench, rows).items()}})
    show("buckets", {f"{size:,} tracks": _buckets(scale.library(bench, size), rows) for size in scale.SIZES})
    show("95% recall, projected", {f"{songs:,} songs a shard": _plan(songs) for songs in (_SHARD_SONGS, _SONGS)})
    lengths = np.array([len(recording.samples) for recording in bench.open.library.values()], float)
    show("balance", {"simulated": _balance(lengths, _SONGS // _SHARD_SONGS)})
