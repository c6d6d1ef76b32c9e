import json
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pytest
from distributed import Client, LocalCluster

from fingerprint_app import FingerprintAppError, Library
from fingerprint_app.cli import output
from fingerprint_app.cli.main import main
from fingerprint_app.workers import cluster
from tests.support import sounds
from tests.support.systems import IS_WINE

pytestmark = pytest.mark.skipif(IS_WINE, reason="Dask waits for a clock as coarse as Windows', and Wine's is finer")


def content(path):
    """All of a library but its random identifiers."""
    queries = ["SELECT id, path, title, duration_s, file_hash, checksum FROM tracks"]
    queries += [f"SELECT * FROM {table}" for table in ("windows", "dense", "places", "buckets")]
    with closing(sqlite3.connect(path)) as connection:
        return [connection.execute(query).fetchall() for query in queries]


@pytest.fixture
def running():
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=50) as started:
        yield started


@pytest.fixture
def scheduler(running):
    return running.scheduler_address


@pytest.fixture
def workers(scheduler):
    command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler, "--host", "127.0.0.1", "--nthreads", "1"]
    command += ["--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    started = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
    try:
        with Client(scheduler, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield started
    finally:
        for worker in started:
            worker.kill()
            worker.wait()


def answers(capsys, *arguments):
    main([*map(str, arguments), "--json"])
    return [json.loads(line) | {"elapsed_ms": 0} for line in capsys.readouterr().out.splitlines()]


def killing(monkeypatch, name, victims):
    """Kill workers just after the first answer has been printed."""
    real = getattr(output, name)
    monkeypatch.setattr(output, name, lambda *values: (real(*values), [victim.kill() for victim in victims]))


def test_shards_and_scans_on_a_cluster_answer_as_here_though_workers_are_killed(
    scheduler, workers, library_path, tmp_path, capsys, monkeypatch
):
    for title, seed in (("copy", 1), ("other", 9)):
        sounds.store(tmp_path / "second.db", title, sounds.song(seed))
    clips = [
        sounds.clip(9),
        sounds.clip(1),
        sounds.in_room(sounds.clip(2)),
        sounds.at_speed(sounds.clip(9), 1.2),
        sounds.babble(4),
    ]
    for number, samples in enumerate(clips):
        sounds.write(tmp_path / "clips" / f"{number}.wav", samples)
        sounds.write(tmp_path / "tapes" / f"{number}.wav", np.concatenate([sounds.clip(number), samples]))
    shards = ["--library", library_path, "--library", tmp_path / "second.db"]
    commands = [["identify", tmp_path / "clips", *shards], ["scan", tmp_path / "tapes", "--jobs", 1, *shards]]
    local = [answers(capsys, *command) for command in commands]
    assert [len(line["matches"]) for line in local[0]] == [1, 2, 1, 1, 0]
    assert answers(capsys, *commands[0], "--scheduler", scheduler) == local[0]
    killing(monkeypatch, "show", workers[:1])
    assert [answers(capsys, *command, "--scheduler", scheduler) for command in commands[::-1]] == local[::-1]
    killing(monkeypatch, "show", workers)
    monkeypatch.setattr(cluster, "_PATIENCE_S", 2)
    assert main([*map(str, commands[0]), "--scheduler", scheduler]) == 2
    assert f"no answer for the shard {library_path.resolve()}: no worker is left" in capsys.readouterr().err


def test_repeats_on_a_cluster_are_those_found_here(scheduler, workers, tmp_path, capsys):
    for number in range(3):
        parts = [sounds.babble(4 + number, number), sounds.clip(0, 5, 8), sounds.babble(5, 10 + number)]
        sounds.write(tmp_path / "feed" / f"{number}.wav", np.concatenate(parts))
    (local,) = answers(capsys, "repeats", tmp_path / "feed", "--jobs", 1, "--store", tmp_path / "here.db")
    assert [round(one["start_s"]) for one in local["occurrences"]] == [4, 5, 6]
    spread = answers(capsys, "repeats", tmp_path / "feed", "--scheduler", scheduler, "--store", tmp_path / "there.db")
    assert spread == [local]


def test_a_cluster_import_equals_a_local_one_though_a_worker_is_killed(scheduler, workers, empty, tmp_path):
    for n in range(80):
        sounds.write(tmp_path / "music" / f"{n:02}.wav", sounds.clip(n % 6, n // 6, 15))
    (tmp_path / "music" / "broken.mp3").write_bytes(b"no audio" * 99)
    spread = empty.import_paths(tmp_path / "music", scheduler=scheduler, on_result=lambda _: workers[0].kill())
    assert workers[0].wait() != 0
    with Library(tmp_path / "local.db") as local:
        assert local.import_paths(tmp_path / "music") == spread
    assert content(empty.path) == content(local.path)
    assert len(empty.tracks()) == 80


def test_a_job_that_is_stopped_holds_up_neither_the_next_one_nor_the_exit(scheduler, workers):
    script = """
import sys, time
from fingerprint_app.workers.cluster import Cluster

for _ in range(3):
    cluster = Cluster(sys.argv[1])
    print(cluster.submit("a sum", sum, [1, 2]).result(30))
    unfinished = [cluster.submit("a nap", time.sleep, 0.2) for _ in range(200)]
    unfinished[0].result(30)
    cluster.close()
"""
    done = subprocess.run([sys.executable, "-c", script, scheduler], capture_output=True, text=True, timeout=90)
    assert (done.returncode, done.stdout.split()) == (0, ["3"] * 3)


def test_a_scheduler_that_goes_is_named_as_the_cause(running, scheduler, workers, monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE_S", 5)
    with closing(cluster.Cluster(scheduler)) as spread:
        early = spread.submit("a nap", time.sleep, 200)
        running.close()
        assert "no answer for a nap: its scheduler has gone" in str(early.exception(60))
        for _ in range(2):  # While the client tries to reconnect, and after it has given up.
            assert "no answer for a sum" in str(spread.submit("a sum", sum, [1, 2]).exception(60))


def test_a_scheduler_with_no_workers_is_an_error(scheduler, empty, music, monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE_S", 2)
    with pytest.raises(FingerprintAppError, match="has no workers"):
        empty.import_paths(music, scheduler=scheduler)


def test_a_missing_extra_is_named(empty, music, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(FingerprintAppError, match="'cluster' extra"):
        empty.import_paths(music, scheduler="tcp://127.0.0.1:1")
