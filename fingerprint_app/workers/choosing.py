"""Chooses where a job's calls are made: on this computer, or on a cluster."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Protocol, TypeVar

from fingerprint_app.progress import Progress
from fingerprint_app.workers.cluster import Cluster
from fingerprint_app.workers.pool import Pool

R = TypeVar("R")


class Workers(Protocol):
    """A `Pool` or a `Cluster`. `jobs` is how many calls run at once."""

    jobs: int

    def submit(
        self, about: object, function: Callable[..., R], *arguments: object, progress: Progress = ...
    ) -> Future[R]: ...

    def close(self) -> None: ...


def open_workers(jobs: int | None, scheduler: str | None) -> Workers:
    """Return the cluster of a Dask scheduler, or else a pool on this computer."""
    if not scheduler:
        return Pool(jobs)
    return Cluster(scheduler)
