"""A library survives kills, full disks, damage and other programs."""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import psutil
import pytest

from fingerprint_app import Library, LibraryError
from fingerprint_app.storage.db import schema
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.index import compaction
from tests.support import sounds
from tests.support.command import COMMAND, sql
from tests.support.libraries import DATA
from tests.support.sounds import clip, look_up
from tests.support.systems import CTRL_C_AND_A_KILL, linux_only

# Runs a command, and kills it once a storage function has returned for the nth time.
KILLED_AFTER = """
import importlib, itertools, os, sys
from fingerprint_app.cli.main import main
module, name, nth = sys.argv[1].split(".")
folder = "catalog" if module == "fingerprints" else "index"
module = importlib.import_module(f"fingerprint_app.storage.{folder}.{module}")
function, calls = getattr(module, name), itertools.count(1)
def doomed(*arguments):
    result = function(*arguments)
    if next(calls) == int(nth):
        os.kill(os.getpid(), 9)
    return result
setattr(module, name, doomed)
main(sys.argv[2:])
"""


def assert_sound(path, titles):
    with Library(path) as library:
        assert library.check().problems == ()
        assert [track.title for track in library.tracks()] == [f"song{n}" for n in titles]
        assert [look_up(library, clip(n)).best.title for n in titles] == [f"song{n}" for n in titles]


@pytest.fixture
def more(tmp_path):
    for seed in (6, 7):
        sounds.write(tmp_path / "more" / f"song{seed}.wav", sounds.song(seed))
        sounds.store(tmp_path / "other.db", f"song{seed}", sounds.song(seed))
    return tmp_path


@pytest.mark.parametrize(
    ("point", "command", "left", "final"),
    [
        ("fingerprints.put.2", "import more --jobs 1", range(7), range(8)),
        ("building._write.1", "import more --jobs 1", range(8), range(8)),
        ("fingerprints.delete.2", "remove 1 2 3", range(6), range(3, 6)),
        ("compaction._swap.1", "remove 1 2 3", range(3, 6), range(3, 6)),
        ("segments.add_tracks.1", "merge other.db", range(6), range(8)),
        ("compaction._swap.1", "rebuild -k 4", range(6), range(6)),
        ("compaction._sweep.1", "rebuild -k 4", range(6), range(6)),
    ],
)
def test_a_kill_leaves_a_sound_library_and_the_next_run_carries_on(point, command, left, final, library_path, more):
    arguments = [*command.split(), "--library", library_path]
    assert abs(subprocess.run([sys.executable, "-c", KILLED_AFTER, point, *arguments], cwd=more).returncode) == 9
    assert_sound(library_path, left)
    assert subprocess.run([*COMMAND, *arguments], cwd=more).returncode in (0, 1)
    assert_sound(library_path, final)
    assert sql(library_path, "SELECT count(*) FROM buckets WHERE id >> 39 NOT IN (SELECT segment_id FROM places)") == [
        (0,)
    ]


@pytest.mark.parametrize("blow", CTRL_C_AND_A_KILL)
def test_ctrl_c_is_clean_and_neither_it_nor_a_kill_leaves_a_worker(blow, music, empty, tmp_path):
    for n in range(150):
        os.link(music / "song0.wav", tmp_path / f"{n:03}.wav")
    command = [*COMMAND, "import", tmp_path, "--json", "--library", empty.path]
    obeying = (lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) if blow == "SIGINT" else None
    with psutil.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, preexec_fn=obeying
    ) as process:
        process.stdout.readline()
        workers = process.children()
        process.send_signal(getattr(signal, blow))
        errors = process.communicate()[1]
    assert workers
    assert [w for w in psutil.wait_procs(workers, 10)[1] if w.status() != psutil.STATUS_ZOMBIE] == []
    if blow == "SIGINT":
        assert (process.returncode, errors.splitlines()[-1]) == (130, "Stopped. Everything finished so far is saved.")
    assert 0 < len(empty.tracks()) < 150
    assert empty.check().ok


def test_a_full_disk_gives_a_clear_message_and_loses_nothing(library_path, more):
    resource = pytest.importorskip("resource")

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (library_path.stat().st_size + 4_096,) * 2)

    command = [*COMMAND, "import", more / "more", "--library", library_path]
    done = subprocess.run(command, preexec_fn=limit_files, capture_output=True, text=True)
    assert done.returncode == 2
    assert "the disk is full" in done.stderr
    assert "Traceback" not in done.stderr
    assert_sound(library_path, range(6))
    subprocess.run(command, check=True)
    assert_sound(library_path, range(8))


def test_a_read_only_library_can_be_searched_but_not_changed(library_path, music):
    before = library_path.read_bytes()
    with Library(library_path, read_only=True) as library:
        assert look_up(library, clip(1), history=True).best.title == "song1"
        assert library.check().ok
        for change in (lambda: library.remove(1), lambda: library.import_paths(music)):
            with pytest.raises(LibraryError, match="is read-only"):
                change()
    assert library_path.read_bytes() == before


@linux_only
def test_a_library_without_write_permission_can_be_searched(library_path, music):
    unprivileged = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    if unprivileged and (not shutil.which("setpriv") or subprocess.run([*unprivileged, "true"]).returncode):
        pytest.skip("root cannot give up its right to write here")
    library_path.chmod(0o444)
    library_path.parent.chmod(0o555)
    run = lambda *words: subprocess.run(
        [*unprivileged, *COMMAND, *words, "--library", library_path], capture_output=True, text=True
    )
    found, removed = run("identify", music / "song2.wav"), run("remove", "1")
    library_path.parent.chmod(0o755)
    assert (found.returncode, removed.returncode) == (0, 2)
    assert "song2: 0:00.0" in found.stdout
    assert "is read-only" in removed.stderr


def foreign(path):
    path.unlink()
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript("PRAGMA journal_mode = WAL; CREATE TABLE tracks (id)")


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda path: path.write_bytes(b"Dear diary. " * 500), "not a Fingerprint App library"),
        (foreign, "not a Fingerprint App library"),
        (lambda path: path.write_bytes(path.read_bytes()[:30_000]), "is damaged"),
        (lambda path: sql(path, "DROP TABLE settings"), "is damaged"),
        (
            lambda path: sql(path, "UPDATE settings SET value = '{}' WHERE name = 'parameters'"),
            "other fingerprint parameters",
        ),
        (lambda path: sql(path, "UPDATE settings SET value = zeroblob(864) WHERE name = 'centres'"), "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes().replace(b"TABLE places", b"TABLE \xfflaces")), "is damaged"),
        (lambda path: sql(path, "PRAGMA user_version = 99"), "newer version"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_by_name_and_left_untouched(spoil, reason, library_path):
    spoil(library_path)
    before = {path: path.read_bytes() for path in library_path.parent.iterdir()}
    with pytest.raises(LibraryError, match=reason) as refusal:
        Library(library_path)
    assert str(library_path) in str(refusal.value)
    assert {path: path.read_bytes() for path in library_path.parent.iterdir()} == before


@pytest.mark.parametrize(
    ("damage", "problem"),
    [
        ("DELETE FROM buckets WHERE id % 3 = 0", "index differs"),
        ("UPDATE buckets SET postings = zeroblob(length(postings)) WHERE id % 5 = 0", "index differs"),
        ("UPDATE buckets SET postings = substr(postings, 1, 7) WHERE id % 5 = 0", "index differs"),
        ("DELETE FROM places WHERE track_id = 2", "lost the place of 1 track"),
        ("DELETE FROM segments", "lost the place of 6 tracks"),
        ("UPDATE sketches SET counters = x'00'", "count-min"),
        ("DELETE FROM sketches", "count-min"),
    ],
)
def test_check_finds_damage_and_repairs_it(damage, problem, library):
    look_up(library, clip(0), history=True)
    sql(library.path, damage)
    assert problem in library.check().problems[0]
    result = library.check(repair=True)
    assert result.ok
    assert problem in result.repaired[0]
    assert library.top()[0].count == 1
    assert_sound(library.path, range(6))


def test_a_damaged_fingerprint_is_named_and_replaced_by_the_next_import(library, music):
    sql(library.path, "UPDATE dense SET frames = zeroblob(length(frames)) WHERE id >> 24 = 3")
    (problem,) = library.check(repair=True).problems
    assert str(music / "song2.wav") in problem
    assert [result.status for result in library.import_paths(music)].count("updated") == 1
    assert_sound(library.path, range(6))


def test_a_broken_page_is_reported_and_a_merge_saves_the_rest(library_path, empty):
    (page,) = sql(library_path, "SELECT rootpage FROM sqlite_master WHERE name = 'buckets'")[0]
    with library_path.open("r+b") as file:
        file.seek((page - 1) * 4_096)
        file.write(np.random.default_rng(0).bytes(4_096))
    before = library_path.read_bytes()
    with Library(library_path) as library:
        assert "the file itself is damaged" in library.check(repair=True).problems[0]
        with pytest.raises(LibraryError, match="is damaged"):
            look_up(library, clip(0))
    with Database(library_path) as database, pytest.raises(LibraryError, match="is damaged"):
        compaction.rebuild(database)
    assert empty.merge(library_path).tracks_added == 6
    assert library_path.read_bytes() == before
    assert_sound(empty.path, range(6))


def test_a_backup_can_be_made_in_use_and_overwrites_nothing(library, database, tmp_path):
    backup = tmp_path / "backup.db"
    compaction.rebuild(database, progress=lambda _: backup.exists() or library.backup(backup))
    assert_sound(backup, range(6))
    with pytest.raises(LibraryError, match="already exists"):
        library.backup(backup)


@pytest.mark.parametrize("fails", [False, True])
def test_a_migration_is_all_or_nothing_and_keeps_the_old_file(fails, tmp_path, monkeypatch):
    path = shutil.copyfile(DATA / "format1.db", tmp_path / "old.db")
    before = sql(path, "SELECT * FROM windows")
    if fails:
        monkeypatch.setattr(compaction, "_swap", lambda connection, *_: connection.execute("not SQL"))
        with pytest.raises(LibraryError):
            Database(path)
    else:
        Database(path).close()
    assert (sql(path, "SELECT * FROM windows") == before) == fails
    assert sql(path, "PRAGMA user_version") == [(1 if fails else schema.FORMAT_VERSION,)]
    (backup,) = tmp_path.iterdir() if fails else tmp_path.glob("*.bak")
    assert (sql(backup, "SELECT * FROM windows"), sql(backup, "PRAGMA user_version")) == (before, [(1,)])
