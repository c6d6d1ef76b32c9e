import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from distributed import Client, LocalCluster

from fingerprint_app import FingerprintAppError, Library
from fingerprint_app.library.importing import cluster
from tests import sounds


def content(path):
    """All of a library but its random identifiers."""
    queries = ["SELECT id, path, title, duration_s, file_hash, checksum FROM tracks"]
    queries += [f"SELECT * FROM {table}" for table in ("windows", "dense", "places", "buckets")]
    with closing(sqlite3.connect(path)) as connection:
        return [connection.execute(query).fetchall() for query in queries]


@pytest.fixture
def scheduler():
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=50) as running:
        yield running.scheduler_address


def test_a_cluster_import_equals_a_local_one_though_a_worker_is_killed(scheduler, empty, tmp_path):
    for n in range(80):
        sounds.write(tmp_path / "music" / f"{n:02}.wav", sounds.clip(n % 6, n // 6, 15))
    (tmp_path / "music" / "broken.mp3").write_bytes(b"no audio" * 99)
    command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler, "--host", "127.0.0.1", "--nthreads", "1"]
    command += ["--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
    try:
        with Client(scheduler, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        spread = empty.import_paths(tmp_path / "music", scheduler=scheduler, on_result=lambda _: workers[0].kill())
        assert workers[0].wait() == -9
    finally:
        for worker in workers:
            worker.kill()
            worker.wait()
    with Library(tmp_path / "local.db") as local:
        assert local.import_paths(tmp_path / "music") == spread
    assert content(empty.path) == content(local.path)
    assert len(empty.tracks()) == 80


def test_a_scheduler_with_no_workers_is_an_error(scheduler, empty, music, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_S", 2)
    with pytest.raises(FingerprintAppError, match="has no workers"):
        empty.import_paths(music, scheduler=scheduler)


def test_a_missing_extra_is_named(empty, music, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(FingerprintAppError, match="'cluster' extra"):
        empty.import_paths(music, scheduler="tcp://127.0.0.1:1")
