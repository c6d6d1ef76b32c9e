"""Pins what releases promise. Never rewrite a file in data/: a new format adds its own, and a migration."""

import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from fingerprint_app import Library, publishing
from fingerprint_app.audio.mono import to_mono
from fingerprint_app.cli.main import main
from fingerprint_app.errors import Cancelled, LibraryError
from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint.filter_bank import default_filter_bank
from fingerprint_app.fingerprint.hashing import Hashing
from fingerprint_app.fingerprint.stream import fingerprint
from fingerprint_app.library.log import known_sources
from fingerprint_app.storage.catalog import fingerprints, folders
from fingerprint_app.storage.db import schema
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.log import layouts
from tests.support import sounds
from tests.support.command import sql
from tests.support.libraries import DATA, old_library_with_a_file, tune
from tests.support.systems import posix_only


@pytest.fixture(params=sorted(path.name for path in DATA.glob("format*.db")))
def released(request, tmp_path):
    return shutil.copyfile(DATA / request.param, tmp_path / "released.db")


def test_a_released_library_opens_whole_and_answers(released):
    with Library(released) as library:
        assert [(t.track_id, t.name, t.duration_s) for t in library.tracks()] == [
            (1, "tune1", 12),
            (2, "Édith – 東京", 12),
            (4, "tune4", 12),
        ]
        assert [(track.track_id, track.count) for track in library.top()] == [(2, 2), (1, 1)]
        assert library.check().ok
        for number in (1, 2, 4):
            best = library.identify(tune(number)[32_000:64_000], rate_hz=8_000).best
            assert (best.track_id, best.grade, best.track_start_s) == (number, "certain", pytest.approx(4, abs=0.04))
        assert not library.identify(tune(3), rate_hz=8_000).matches


@pytest.mark.parametrize("name", ["format2.db", "format3.db", "format4.db", "format5.db"])
def test_a_released_log_is_whole(name, tmp_path):
    with Library(shutil.copyfile(DATA / name, tmp_path / "released.db")) as library:
        assert [(play.title, play.heard_at[:19], play.pieces, play.edit) for play in library.log.plays()] == [
            ("tune1", "2026-03-01T14:00:00", 1, None),
            ("Jingle", "2026-03-01T14:00:12", 1, "named"),
            ("tune4", "2026-03-01T14:00:24", 2, None),
        ]


def test_the_fingerprint_of_a_fixed_signal_has_not_drifted(released):
    """Another processor may round a near tie the other way, and format 1 listened at 8 kHz, hence the allowances."""
    with Database(released) as database, database.read() as connection:
        pinned = fingerprints.get(connection, 1)
        assert database.bank.resembles(default_filter_bank())
    fresh = fingerprint([to_mono(tune(1), 8_000, 16_000)], default_filter_bank())
    if pinned.bands == 132:
        assert np.mean(np.sort(fresh.windows) == np.sort(pinned.windows)) > 0.99
    same = (binarize.signs(fresh.dense) == binarize.signs(pinned.dense))[:, : pinned.bands]
    assert np.mean(same) > (0.995 if pinned.bands == 132 else 0.9)
    assert np.mean(binarize.loudness_steps(fresh.dense) == binarize.loudness_steps(pinned.dense)) > 0.98


def test_the_keys_of_a_fixed_fingerprint_have_not_drifted():
    keys, postings = Hashing.new().postings(np.arange(42).reshape(3, 14) * 37 % 528)[0]
    assert (keys.tolist(), postings.tolist()) == ([712963, 548635, 304904], [20479, 65535, 97311])


def test_an_old_library_that_may_not_be_written_is_searched_and_left_as_it_is(tmp_path):
    path = shutil.copyfile(DATA / "format1.db", tmp_path / "old.db")
    with Library(path, read_only=True) as library:
        assert library.identify(tune(2), rate_hz=8_000).best.track_id == 2
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], (DATA / "format1.db").read_bytes())


def test_a_conversion_shows_its_progress_and_can_be_cancelled(tmp_path):
    path, shares = shutil.copyfile(DATA / "format1.db", tmp_path / "old.db"), []

    def cancel(share):
        if share > 0.5:
            raise Cancelled

    with pytest.raises(Cancelled):
        Database(path, progress=cancel)
    assert (path.read_bytes(), list(tmp_path.glob("*.bak"))) == ((DATA / "format1.db").read_bytes(), [])
    Database(path, progress=shares.append).close()
    assert (shares[0], max(shares), len(list(tmp_path.glob("*.bak")))) == (0, 1, 1)


@pytest.mark.parametrize(
    ("name", "step"),
    [("format1.db", "migration._widen"), ("format2.db", "compaction._swap"), ("format3.db", "pathlib.Path.replace")],
)
def test_a_library_survives_a_kill_in_the_middle_of_its_conversion(name, step, tmp_path):
    path = shutil.copyfile(DATA / name, tmp_path / "old.db")
    program = (
        "import os, pathlib, sys\n"
        "from fingerprint_app.storage.db import database, migration\n"
        "from fingerprint_app.storage.index import compaction\n"
        f"{step} = lambda *_: os._exit(9)\n"
        "database.Database(sys.argv[1])"
    )
    assert subprocess.run([sys.executable, "-c", program, path]).returncode == 9
    assert path.read_bytes() == (DATA / name).read_bytes()
    test_a_released_library_opens_whole_and_answers(path)
    (left,) = set(tmp_path.iterdir()) - {path}
    assert (left.name, left.read_bytes()) == (f"old.db.{name[:-3]}.bak", (DATA / name).read_bytes())


def test_a_conversion_checks_for_room_first(tmp_path, monkeypatch):
    path = shutil.copyfile(DATA / "format3.db", tmp_path / "old.db")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1_000))
    with pytest.raises(LibraryError, match=r"needs .* free some space"):
        Database(path)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], (DATA / "format3.db").read_bytes())


def test_two_programs_that_open_an_old_library_at_once_convert_it_once(tmp_path):
    path = shutil.copyfile(DATA / "format3.db", tmp_path / "old.db")

    def titles(_):
        with Library(path) as library:
            return [track.title for track in library.tracks()]

    with ThreadPoolExecutor(2) as threads:
        first, second = threads.map(titles, range(2))
    assert (first, len(first), len(list(tmp_path.glob("*.bak")))) == (second, 3, 1)


def test_a_conversion_keeps_every_row_and_a_k_and_l_that_the_user_has_set(tmp_path):
    def rows(path):
        with closing(sqlite3.connect(path)) as connection:
            names = [name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
            kept = set(names) - {"buckets", "segments"}
            return {name: connection.execute(f"SELECT count(*) FROM {name}").fetchone()[0] for name in kept}

    path = shutil.copyfile(DATA / "format3.db", tmp_path / "old.db")
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("REPLACE INTO settings VALUES ('k', 2), ('tables', 7), ('automatic', 0)")
    before = rows(path)
    with Library(path) as library:
        assert (library.stats().k, library.stats().tables, library.check().ok) == (2, 7, True)
    new = dict.fromkeys(("streams", "tag_encodings", "schedule_layouts"), 0)
    assert rows(path) == before | new | {"loads": 1, "settings": before["settings"] - 1}


def test_a_converted_library_has_exactly_the_schema_of_a_new_one(empty, released):
    def tables(path):
        with closing(sqlite3.connect(path)) as connection:
            query = "SELECT type, name, sql FROM sqlite_master"
            return set(connection.execute(query)), schema.version(connection)

    Database(released).close()
    assert tables(empty.path) == tables(released)


def test_what_format_3_added_is_whole(tmp_path):
    with Library(shutil.copyfile(DATA / "format3.db", tmp_path / "released.db")) as library:
        track = library.tracks()[0]
        assert (track.track_number, track.year, track.isrc) == (3, 1999, "USAAA9900001")
        assert {source.name: source.zone for source in library.log.sources()} == {"fm": "Europe/Vienna", "music": None}
        assert library.log.plays()[0].aired == "full"


def test_what_format_5_added_is_whole(tmp_path):
    path = shutil.copyfile(DATA / "format5.db", tmp_path / "released.db")
    with Database(path) as database, database.read() as connection:
        assert list(folders.tag_encodings(connection).values()) == ["cp1251"]
        assert layouts.get(connection, '["sender", "wann"]') == ({"sender": "source"}, "dmy")
    with Database(path) as database:
        assert known_sources.claim_name(database, "http://radio.example/b") == "radio.example (2)"


def test_rebuild_updates_old_tracks_from_their_files_and_all_stay_findable(tmp_path):
    path = old_library_with_a_file(tmp_path)
    sounds.store(path, "new", sounds.song(0))
    assert main(["rebuild", "--library", str(path)]) == 0
    with Library(path) as library:
        assert (library.stats().outdated_tracks, library.tracks()[1].name, library.top()[0].count) == (
            2,
            "Édith – 東京",
            2,
        )
        assert [library.identify(tune(n)[:40_000], rate_hz=8_000).best.track_id for n in (1, 2, 4)] == [1, 2, 4]
        assert sounds.look_up(library, sounds.clip(0)).best.title == "new"
        assert library.check().ok


def test_a_conversion_takes_the_addresses_out_and_keeps_plays_and_stations(tmp_path, secrets):
    path, address = shutil.copyfile(DATA / "format4.db", tmp_path / "old.db"), "http://fm.example/dj/opensesame/live"
    sql(path, "UPDATE recordings SET source = ?", address)
    sql(path, "INSERT INTO sources VALUES (?, 'uid', '', '', ?, 0, NULL, 30, 1)", address, address)
    with Library(path) as library:
        assert [play.source for play in library.log.plays()] == ["fm.example"] * 3
        assert [(one.name, one.address, one.is_on) for one in library.log.sources()] == [("fm.example",) * 2 + (True,)]
    assert [file.name for file in tmp_path.iterdir() if b"opensesame" in file.read_bytes()] == []
    assert list(secrets.values()) == [address]


@posix_only
def test_nothing_can_be_written_to_the_old_file_until_the_swap(tmp_path, monkeypatch):
    def flush(_):
        program = "import sqlite3, sys; sqlite3.connect(sys.argv[1], timeout=0).execute('BEGIN IMMEDIATE')"
        said.append(subprocess.run([sys.executable, "-c", program, path], capture_output=True).stderr)

    path, said = shutil.copyfile(DATA / "format4.db", tmp_path / "old.db"), []
    monkeypatch.setattr(publishing, "flush", flush)
    Database(path).close()
    assert [b"locked" in words for words in said] == [True]
