"""Fingerprints files on every core or on a cluster, in processes whose crash or hang costs one file."""

import threading
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from fingerprint_app.audio import child
from fingerprint_app.audio.isolation import Worker, cores
from fingerprint_app.errors import AudioError
from fingerprint_app.fingerprint.recipe import Recipe
from fingerprint_app.library import cluster
from fingerprint_app.library.importing.analysis import Outcome, analyse
from fingerprint_app.library.importing.images import Song


class Analyst(Worker):
    """A worker that fingerprints."""

    def analyse(self, path: Path, recipe: Recipe, songs: Sequence[Song]) -> Outcome:
        try:
            return self.call(analyse, path, recipe, child.beat, songs)
        except AudioError as error:
            return error


class ClusterPool:
    def __init__(self, recipe: Recipe, address: str) -> None:
        self._recipe, self._cluster = recipe, cluster.Cluster(address)
        self.jobs, self.close = self._cluster.jobs, self._cluster.close

    def submit(self, path: Path, songs: Sequence[Song] = ()) -> Future[Outcome]:
        return self._cluster.submit(path, _on_cluster, path, self._recipe, songs)


def _on_cluster(path: Path, recipe: Recipe, songs: Sequence[Song]) -> Outcome:
    if not path.exists():
        return AudioError("the cluster's worker cannot see it; every worker needs the same paths")
    try:
        return cluster.apart(analyse, path, recipe, child.beat, songs)
    except AudioError as error:
        return error


class LocalPool:
    """Starts up to `jobs` workers, each when it is first needed."""

    def __init__(self, recipe: Recipe, jobs: int | None = None) -> None:
        self.jobs = jobs or cores()
        self._recipe = recipe
        self._threads = ThreadPoolExecutor(self.jobs, "import")
        self._workers: dict[int, Analyst] = {}
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, path: Path, songs: Sequence[Song] = ()) -> Future[Outcome]:
        return self._threads.submit(self._analyse, path, songs)

    def close(self) -> None:
        with self._lock:
            self._closed = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers.values():
            worker.stop()
        self._threads.shutdown()

    def _analyse(self, path: Path, songs: Sequence[Song]) -> Outcome:
        with self._lock:
            if self._closed:
                return AudioError("the import was stopped")
            worker = self._workers.get(threading.get_ident())
            if worker is None or not worker.is_alive:
                if worker:
                    worker.stop()
                worker = self._workers[threading.get_ident()] = Analyst(gives_way=True)
        return worker.analyse(path, self._recipe, songs)
