"""Asks all shards at once, each on the worker of a cluster that keeps it open.

The workers do what grows with a library: the index, the votes and the screening. The few lines that are left are judged
here, as in any look-up, so the answer is the same.
"""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fingerprint_app.fingerprint.filter_bank import FilterBank
from fingerprint_app.matching.query.features import Clip
from fingerprint_app.matching.search import Screener, screened
from fingerprint_app.matching.stages import Stage, WarpStage
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.index.lsh_table import open_index
from fingerprint_app.workers.cluster import Cluster


def screener(cluster: Cluster, databases: Sequence[Database], samples: np.ndarray) -> Screener:
    def ask(stage: Stage | WarpStage, part: slice) -> list[np.ndarray]:
        sound = samples.astype(np.float32).tobytes()
        futures = [
            cluster.submit(f"the shard {d.path}", _screen, d.path, sound, stage, part, stay=True) for d in databases
        ]
        return [future.result().copy() for future in futures]

    return ask


def _screen(shard: Path, sound: bytes, stage: Stage | WarpStage, part: slice) -> np.ndarray:
    database = _opened(shard, _identity(shard))
    with open_index(database) as index:
        return screened(index, _clip(sound, database.bank), stage, part)


def _identity(shard: Path) -> int:
    """Return a value that changes when a shard's file is replaced.

    A worker outlives the look-ups, and a shard's file may be replaced between them.
    """
    return shard.stat().st_ino if shard.exists() else 0


@functools.lru_cache(maxsize=256)
def _opened(shard: Path, _identity: int) -> Database:
    return Database(shard, read_only=True)


@functools.lru_cache(maxsize=2)
def _clip(sound: bytes, bank: FilterBank) -> Clip:
    return Clip.from_samples(np.frombuffer(sound, np.float32), bank)
