import json
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import mutagen
import pytest

from fingerprint_app import FingerprintAppError
from fingerprint_app.cli.main import main
from fingerprint_app.library.files.naming import NamePattern, likeliest_pattern
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Database
from tests.support import sounds


def tagged(path, seed, **tags):
    file = mutagen.File(sounds.write(path, sounds.clip(seed, 0, 3), format="FLAC"))
    file.update(tags)
    file.save()
    return path


def names(library, *fields):
    return [tuple(getattr(track, field) for field in fields) for track in library.tracks()]


@pytest.mark.parametrize(
    ("pattern", "path", "fields"),
    [
        ("{artist} - {title}", "A-ha - Take - Live.mp3", {"artist": "A-ha", "title": "Take - Live"}),
        ("{artist} - {title}", "Bjo\u0308rk  –  Jóga.mp3", {"artist": "Björk", "title": "Jóga"}),
        ("{track}. {title}", "A1. 1979.flac", {"track": "A1", "title": "1979"}),
        ("{title} ({year})", "Song (Live) (1999).mp3", {"title": "Song (Live)", "year": "1999"}),
        (
            "{artist}/{name}/{track} {title}",
            "/m/Can/x/02 Spoon.ogg",
            {"artist": "Can", "track": "02", "title": "Spoon"},
        ),
        ("{artist}/{artist} - {title}", "/m/X - Y/X - Y - Z.ogg", {"artist": "X - Y", "title": "Z"}),
        ("{track}. {title}", "Mr. Blue.mp3", None),
        ("{artist} - {title}", "/m/a - b/memo.mp3", None),
        ("{artist} - {title}", "Nobody - .mp3", None),
    ],
)
def test_a_pattern_reads_a_name(pattern, path, fields):
    assert NamePattern(pattern).read(Path(path)) == fields


@pytest.mark.parametrize(
    ("stems", "pattern"),
    [
        (["01 - One", "02 - Two", "A - B"], "{track} - {title}"),
        (["01. A - One", "02. B - Two", "memo", "note", "x"], "{track}. {artist} - {title}"),
        (["50 Cent - One", "A - Two", "03 Three"], "{artist} - {title}"),
    ],
)
def test_the_pattern_that_fits_most_is_proposed(stems, pattern):
    assert likeliest_pattern(Path(f"{stem}.mp3") for stem in stems) == pattern


def test_an_edit_outranks_the_tags_only_in_its_own_fields(empty, tmp_path):
    path = tagged(tmp_path / "lib/a.flac", 0, title="One", artist="Someone", genre="Rock")
    empty.import_paths(path.parent)
    (change,) = empty.edit(path, {"genre": "Pop", "track": "b2", "title": "One"})
    assert (change.before, change.after) == (
        {"genre": "Rock", "track_number": None},
        {"genre": "Pop", "track_number": "b2"},
    )
    assert names(empty, "genre") == [("Rock",)]
    empty.edit(path, change.after, apply=True)
    tagged(path, 0, title="Two", artist="Another", genre="Jazz", tracknumber="9")
    empty.import_paths(path.parent)
    assert names(empty, "title", "artist", "genre", "side", "track_number") == [("Two", "Another", "Pop", "B", 2)]


def test_written_names_are_the_files_own_and_are_undone_with_it(empty, tmp_path):
    path = tagged(tmp_path / "lib/a.flac", 0, title="One", artist="Someone", genre="Rock")
    before = path.read_bytes()
    empty.import_paths(path.parent)
    (change,) = empty.edit(path.parent, {"artist": "Björk", "genre": ""}, write=True, apply=True)
    assert (change.status, change.tags.status) == ("done", "done")
    assert dict(mutagen.File(path)) == {"title": ["One"], "artist": ["Björk"]}
    assert names(empty, "artist", "genre") == [("Björk", "")]
    empty.files.undo_tag()
    assert (path.read_bytes(), names(empty, "artist", "genre")) == (before, [("Someone", "Rock")])


def test_an_earlier_edit_can_be_written_later_and_a_missing_file_keeps_its_names(empty, tmp_path):
    paths = [tagged(tmp_path / f"lib/{seed}.flac", seed, title="One") for seed in range(2)]
    empty.import_paths(paths)
    empty.edit(paths, {"year": 1997}, apply=True)
    paths[1].unlink()
    changes = empty.edit(paths, {"year": 1997}, write=True, apply=True)
    assert [change.tags.status for change in changes] == ["done", "skipped"]
    assert (mutagen.File(paths[0])["date"], names(empty, "year")) == (["1997"], [(1997,), (1997,)])


@pytest.mark.parametrize(
    "values", [{"year": "97"}, {"title": " "}, {"mood": "x"}, {"isrc": "1"}, {"track": "seven"}, {"album": "x" * 1001}]
)
def test_a_bad_value_is_refused_and_changes_nothing(library, values):
    before = library.tracks()
    with pytest.raises(FingerprintAppError):
        library.edit([1, 2], {"artist": "New"} | values, apply=True)
    assert library.tracks() == before


def test_the_command_names_from_files_and_the_search_reaches_every_field(empty, tmp_path, capsys):
    def lines(*arguments):
        main([*map(str, arguments), "--library", str(empty.path), "--json"])
        return [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    tagged(tmp_path / "Old laptop/03. Björk - Jóga.flac", 0)
    tagged(tmp_path / "New/memo.flac", 1, date="2009", genre="Jazz")
    empty.import_paths([tmp_path / "Old laptop", tmp_path / "New"], jobs=1)
    changes = lines("edit", 1, 2, "--from-name", "{track}. {artist} - {title}", "--set", "album=Homogenic", "--apply")
    assert sorted(change["status"] for change in changes) == ["done", "unchanged"]
    found = [
        [line["title"] for line in lines("list", words)] for words in ("bjork HOMO", "2009 jazz", "old laptop", "z z9")
    ]
    assert found == [["Jóga"], ["memo"], ["Jóga"], []]


def test_a_preview_says_where_a_file_disagrees_and_takes_typed_values(library, tmp_path):
    path = tagged(tmp_path / "new/a.flac", 0, title="Wrong")
    answers = library.identify_all(path)
    (change,) = library.files.tag(answers)
    assert (change.after, change.disagreements) == ({}, {})  # The library's title is only its file's name.
    library.edit(1, {"title": "Right"}, apply=True)
    answers = library.identify_all(path)
    assert library.files.tag(answers)[0].disagreements == {"title": ("Wrong", "Right")}
    assert library.files.tag(answers, typed={path: {"title": "Mine"}})[0].after == {"title": "Mine"}
    (change,) = library.files.rename(answers, typed={path: "../A: B.flac"})
    assert change.new_path == path.parent / "Unknown" / "A - B.flac"


@pytest.mark.parametrize("suffix", ["mp3", "m4a", "ogg", "wav", "wma"])
def test_a_field_is_cleared_in_each_kind_of_tag_and_a_total_stays(empty, tmp_path, suffix):
    if not shutil.which("ffmpeg"):
        pytest.skip("needs ffmpeg")
    source, path = sounds.write(tmp_path / "source.wav", sounds.clip(0, 0, 2)), tmp_path / f"a.{suffix}"
    tags = [word for tag in ("title=One", "artist=Someone", "track=7/12") for word in ("-metadata", tag)]
    subprocess.run(["ffmpeg", "-v", "error", "-i", source, *tags, path], check=True)
    before = path.read_bytes()
    empty.import_paths(path, jobs=1)
    (change,) = empty.edit(path, {"artist": "", "track": 8}, write=True, apply=True)
    assert (change.tags.status, change.tags.after) == ("done", {"artist": None, "track_number": "8/12"})
    assert "Someone" not in subprocess.run(["ffprobe", path], capture_output=True, text=True, check=True).stderr
    empty.files.undo_tag()
    assert (path.read_bytes(), names(empty, "artist", "track_number")) == (before, [("Someone", 7)])


def test_a_name_that_was_edited_in_format_4_keeps_its_title_and_its_artist(tmp_path):
    path = shutil.copyfile(Path(__file__).parents[2] / "data" / "format4.db", tmp_path / "old.db")
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE tracks SET edited = id = 1")
    with Database(path) as database, database.read() as connection:
        assert [stored.edited for stored in tracks.every_stored(connection)][:2] == [{"title", "artist"}, set()]
