"""What goes wrong on Windows, on macOS or on odd machines, each with a stand-in that runs anywhere."""

import _thread
import json
import os
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pytest

from fingerprint_app import LibraryError, system
from fingerprint_app.cli.parser import parse
from fingerprint_app.library.duplicates import system_bin
from fingerprint_app.library.importing import discovery, playlists
from fingerprint_app.library.tracks import catalogue, editing
from fingerprint_app.storage.db import paths
from fingerprint_app.workers.worker import Worker
from tests.support import sounds
from tests.support.command import COMMAND, sql
from tests.support.sounds import clip
from tests.support.systems import linux_only, posix_only


@pytest.fixture
def strict_names(monkeypatch):
    """On Windows, os.fsdecode is UTF-8 that lets only surrogates pass."""
    monkeypatch.setattr(
        os,
        "fsdecode",
        lambda name: name.decode("utf-8", "surrogatepass") if isinstance(name, bytes) else os.fspath(name),
    )


def test_a_worker_leaves_descriptor_0_to_the_null_device():
    worker = Worker()
    try:
        assert (worker.call(os.read, 0, 10), worker.call(abs, -3)) == (b"", 3)
    finally:
        worker.stop()


@posix_only
def test_a_worker_that_gives_way_has_a_lower_priority_in_the_same_session_and_no_ctrl_c():
    worker = Worker(low_priority=True)
    try:
        assert worker.call(os.nice, 0) >= min(os.nice(0) + 10, 19)
        assert worker.call(os.getsid, 0) == os.getsid(0)
        assert worker.call(os.getpgrp) != os.getpgrp()
    finally:
        worker.stop()


@posix_only
def test_on_windows_a_worker_gives_way_by_its_priority_class(monkeypatch):
    asked, start = [], subprocess.Popen
    monkeypatch.delattr(os, "setpriority")
    monkeypatch.setattr("fingerprint_app.workers.worker._WINDOWS_LOW_PRIORITY", 0x4000)
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, creationflags, **k: asked.append(creationflags) or start(*a, **k)
    )
    for low_priority in (False, True):
        Worker(low_priority=low_priority).stop()
    assert asked == [0, 0x4000]


@posix_only
@pytest.mark.filterwarnings("ignore:pathlib.PurePath.as_uri")  # Only this stand-in for Windows' paths is pure.
def test_a_library_on_a_share_has_an_address_that_sqlite_takes(library_path):
    share = PureWindowsPath("/" + str(library_path))  # As \\host\share\…, which this system reads as //host/share/…
    assert paths.uri(PureWindowsPath(r"\\nas\music\a #1.db")) == "file:////nas/music/a%20%231.db"
    with pytest.raises(sqlite3.OperationalError, match="authority"):
        sqlite3.connect(share.as_uri(), uri=True)
    with closing(sqlite3.connect(paths.uri(share), uri=True)) as connection:
        assert connection.execute("SELECT count(*) FROM tracks").fetchone() == (6,)


def test_a_cp1252_playlist_and_a_latin_1_path_do_not_raise_on_windows(tmp_path, library, strict_names):
    (tmp_path / "list.m3u").write_bytes("Café.mp3\r\n".encode("cp1252"))
    assert playlists.read(tmp_path / "list.m3u") == [tmp_path / "Café.mp3"]
    sql(library.path, "UPDATE tracks SET path = ? WHERE id = 1", b"/music/caf\xe9.mp3")
    assert library.tracks()[0].path.name == "caf\ufffd.mp3"


@posix_only
def test_a_junction_that_leads_round_a_loop_is_followed_once(tmp_path, monkeypatch):
    class Junction:
        def __init__(self, entry):
            self.name, self.path, self.is_dir, self.is_file = entry.name, entry.path, entry.is_dir, entry.is_file
            self.is_symlink = lambda: False

    def scandir(folder, real=os.scandir):
        with real(folder) as entries:
            return closing(Junction(entry) for entry in list(entries))

    song = sounds.write(tmp_path.resolve() / "music" / "a.wav", clip(0))
    (song.parent / "again").symlink_to(song.parent)
    with monkeypatch.context() as patch:
        patch.setattr(os, "scandir", scandir)
        assert [found.path for found in discovery.discover([song.parent])] == [song]


@pytest.mark.parametrize("name", ["ÉTÉ.wav", "e\u0301te\u0301.wav"])
def test_a_rename_of_only_case_or_accents_is_a_move(name, empty, tmp_path):
    old = sounds.write(tmp_path.resolve() / "music" / "été.wav", clip(0))
    empty.import_paths(old, jobs=1)
    new = old.rename(old.with_name(name))
    if not old.exists():  # As on a disk that ignores the difference.
        os.link(new, old)
    assert [result.status for result in empty.import_paths(new, jobs=1)] in (["moved"], ["unchanged"])
    assert [track.track_id for track in empty.tracks()] == [1]


@pytest.mark.parametrize(
    ("stored", "typed"),
    [
        ("D:\\Music\\Old\\", "d:/music/old"),
        ("\\\\nas\\music\\", "\\\\nas\\music"),
        ("/Users/me/Music/", "\\Users\\me\\Music"),
    ],
)
def test_a_library_from_another_system_is_relocated(stored, typed, database, library, music):
    for n in range(6):
        sql(database.path, "UPDATE tracks SET path = ? WHERE id = ?", f"{stored}song{n}.wav".encode(), n + 1)
    rows = catalogue.Catalogue(database).rows
    assert (rows[0].file_name, catalogue.common_folder(row.raw_path for row in rows).rstrip("\\")) == (
        "song0.wav",
        stored[:-1],
    )
    with pytest.raises(LibraryError, match="no track"):
        editing.relocate(database, Path(typed + "x"), music)
    assert editing.relocate(database, Path(typed), music) == (6, 0)
    assert [track.path for track in library.tracks()] == sorted(music.iterdir())


def test_a_damaged_index_of_the_kernels_cache_is_replaced(tmp_path):
    script = "import numpy as n; from fingerprint_app.matching.scan.path import *; print(best_path(n.ones((2, 1)), 1))"
    run = lambda: (
        subprocess.run(
            [sys.executable, "-c", script],
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
            capture_output=True,
            text=True,
        ).stdout
    )
    assert run() == "[0 0]\n"
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(damaged := index.read_bytes()[:40])
    assert run() == "[0 0]\n"
    assert index.read_bytes() != damaged


@linux_only
def test_a_library_is_never_mapped_into_memory(library):
    assert sounds.look_up(library, clip(0)).best.title == "song0"
    assert str(library.path) not in Path("/proc/self/maps").read_text()


def test_ctrl_c_is_noticed_while_waiting_for_a_lock(library):
    with closing(sqlite3.connect(library.path, isolation_level=None)) as other:
        other.execute("BEGIN EXCLUSIVE")
        threading.Timer(0.3, _thread.interrupt_main).start()
        with pytest.raises(KeyboardInterrupt) as stopped:
            library.tracks()
    assert stopped.value.__context__ is None or stopped.value.__context__.sqlite_errorname == "SQLITE_BUSY"
    assert len(library.tracks()) == 6


def test_a_lock_that_is_held_for_a_while_is_waited_for(library):
    with closing(sqlite3.connect(library.path, isolation_level=None, check_same_thread=False)) as other:
        other.execute("BEGIN EXCLUSIVE")
        threading.Timer(0.7, other.rollback).start()
        assert library.remove(1)[0].title == "song0"


def test_the_home_folder_and_wildcards_are_expanded(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    files = [sounds.write(tmp_path / f"[live] {n}.wav", clip(0, 0, 1)) for n in range(2)]
    assert [Path(word) for word in parse(["import", "~/[live] *.wav", "none*"]).paths] == [*files, Path("none*")]
    scan = parse(["scan", "~/*1.wav", "--export", "~/out.cue"])
    assert (Path(*scan.recordings), scan.export) == (files[1], [tmp_path / "out.cue"])


@linux_only
def test_json_paths_are_text_under_an_ascii_locale(empty, tmp_path):
    song = sounds.write(tmp_path / "Jóga.wav", clip(0))
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run(
        [*COMMAND, "import", "--json", song, "--library", empty.path], env=ascii_only, capture_output=True
    )
    assert json.loads(done.stdout)["path"] == str(song)


@pytest.mark.parametrize("is_allowed", [True, False])
def test_on_macos_finder_bins_a_file_so_that_it_can_be_put_back(is_allowed, tmp_path, bin_folder, monkeypatch):
    def osascript(command, **_):
        asked.append(command[-1])
        if is_allowed:
            command[-1].rename(tmp_path / "by Finder")

    asked, file = [], tmp_path / "it's & more.mp3"
    file.touch()
    monkeypatch.setattr(system_bin, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(system_bin.subprocess, "run", osascript)
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    system_bin.send(file)
    assert (asked, (tmp_path / "by Finder").exists()) == ([file], is_allowed)
    assert (bin_folder / file.name).exists() != is_allowed


def test_a_path_of_over_260_characters_is_imported_where_links_cannot_be_followed(empty, tmp_path, monkeypatch):
    def realpath(path, **options):
        if len(str(path)) > 260:
            raise OSError("More data is available")
        return real(path, **options)

    system.allow_long_paths()
    file, real = (
        sounds.write(tmp_path.joinpath(*["a long name " * 4 + "Ж"] * 6, "a.wav"), sounds.song(1)),
        os.path.realpath,
    )
    monkeypatch.setattr(os.path, "realpath", realpath)
    assert [(result.path, result.status) for result in empty.import_paths(tmp_path / file.parts[-7])] == [
        (file, "added")
    ]


def test_a_save_of_the_kernels_cache_that_fails_leaves_no_older_kernel(tmp_path):
    def answer(number, prelude=""):
        (tmp_path / "adding.py").write_text(
            f"from fingerprint_app.jit import kernel\n@kernel\ndef add(x):\n    return x + {number}\n"
        )
        os.utime(tmp_path / "adding.py", (number, number))
        command = [sys.executable, "-B", "-c", f"{prelude}import adding; print(adding.add(0))"]
        return int(subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout)

    full_disk = "from numba.core.caching import IndexDataCacheFile as f; f._save_data = None; "
    assert [answer(1), answer(2, full_disk), answer(2)] == [1, 2, 2]
