"""Renaming knows what belongs together, and importing knows the sheets and downloads that people have."""

import sqlite3
from contextlib import closing

import mutagen
import numpy as np
import pytest

from tests.support import sounds
from tests.support.folders import contents
from tests.support.sounds import clip, song
from tests.support.systems import posix_only

SHEET = 'PERFORMER "Band"\nTITLE "Album"\nFILE "{}" WAVE\n'


@pytest.fixture
def inbox(tmp_path):
    (tmp_path / "inbox").mkdir()
    return tmp_path.resolve() / "inbox"


def rename(library, folder, pattern="{title}", **options):
    return library.files.rename(library.identify_all(folder, history=False), pattern, apply=True, **options)


def sheet(name, *entries):
    tracks = (f'TRACK {n:02} AUDIO\nTITLE "Song {n}"\n{entry}\n' for n, entry in enumerate(entries, 1))
    return SHEET.format(name) + "".join(tracks)


def image(path, *seeds):
    return sounds.write(path, np.concatenate([clip(seed, 0, 10) for seed in seeds]), format=path.suffix[1:].upper())


def test_files_of_the_same_stem_go_along_and_come_back(library, inbox):
    sounds.write(inbox / "t01.wav", song(1))
    for name in ("t01.lrc", "t01.de.srt", "t01.wav.asd", "._t01.wav", "t011.txt", "song1.lrc"):
        (inbox / name).write_text(name)
    before = contents(inbox)
    rename(library, inbox)
    moved = {"song1 (2).wav", "song1 (2).lrc", "song1 (2).de.srt", "song1 (2).wav.asd", "._song1 (2).wav"}
    assert set(contents(inbox)) == moved | {"t011.txt", "song1.lrc"}
    library.files.undo_rename()
    assert contents(inbox) == before


def test_an_image_is_named_after_its_album_and_its_sheet_still_finds_it(library, inbox):
    image(inbox / "rip.wav", 1, 2)
    (inbox / "CDImage.cue").write_bytes(sheet("rip.wav", "INDEX 01 00:00:00", "INDEX 01 00:10:00").encode("utf-16"))
    image(inbox / "bare.wav", 3, 4)
    before = contents(inbox)
    rename(library, inbox, "{artist} - {title}", unsure=True)
    assert set(contents(inbox)) == {"Band - Album.wav", "Band - Album.cue", "bare.wav"}
    assert 'FILE "Band - Album.wav"' in (inbox / "Band - Album.cue").read_text("utf-16")
    library.files.undo_rename()
    assert contents(inbox) == before


def test_an_excerpt_leaves_the_name_to_its_song(library, inbox):
    sounds.write(inbox / "song1.wav", clip(1))
    whole = sounds.write(inbox / "z.wav", song(1)).read_bytes()
    rename(library, inbox)
    assert (set(contents(inbox)), contents(inbox)["song1.wav"] == whole) == ({"song1.wav", "song1 (excerpt).wav"}, True)


@posix_only
def test_no_link_is_followed_out_of_the_folder_or_left_dead(library, inbox, tmp_path):
    outside = [sounds.write(tmp_path / "store" / f"{n}.wav", song(n)) for n in (1, 2)]
    (inbox / "link.wav").symlink_to(outside[0])
    (inbox / "folder").symlink_to(outside[0].parent)
    (inbox / "best.wav").symlink_to(sounds.write(inbox / "c.wav", song(3)).name)
    rename(library, inbox)
    assert all(path.exists() for path in (*outside, *inbox.iterdir()))


def test_details_reach_patterns_and_an_older_library_gets_them_without_new_fingerprints(empty, inbox, tmp_path):
    tag = sounds.id3(TIT2="One", TPE2="Band", TRCK="7/12", TPOS="2/2", TYER="1999", TSRC="GBAYE0601498")
    (tmp_path / "known.mp3").write_bytes(tag + sounds.bare_mp3(clip(1)))
    empty.import_paths(tmp_path / "known.mp3", jobs=1)
    with closing(sqlite3.connect(empty.path)) as connection, connection:
        connection.execute("UPDATE tracks SET track_number = NULL, year = NULL, isrc = '', detailed = 0")
        places = connection.execute("SELECT * FROM places").fetchall()
    empty.import_paths(tmp_path / "known.mp3", jobs=1)
    with closing(sqlite3.connect(empty.path)) as connection:
        assert connection.execute("SELECT * FROM places").fetchall() == places
    sounds.write(inbox / "a.wav", clip(1))
    rename(empty, inbox, "{album_artist}/{year}/{disc}-{track} {title}")
    empty.identify_all(inbox, export=tmp_path / "table.csv")
    assert set(contents(inbox)) == {"Band/1999/2-07 One.wav"}
    assert "GBAYE0601498" in (tmp_path / "table.csv").read_text()


def test_a_dj_programs_sheet_names_the_songs_of_its_recording(empty, inbox):
    image(inbox / "set.wav", 1, 2)
    entries = [f'FILE "/dj/{n}.mp3" WAVE\nINDEX 01 00:{10 * n:02}:00' for n in (0, 1)]
    (inbox / "set.cue").write_text(sheet("set.wav", *entries))
    empty.import_paths(inbox, jobs=1)
    assert [(t.title, t.track_number, t.file_start_s) for t in empty.tracks()] == [("Song 1", 1, 0), ("Song 2", 2, 10)]


def test_a_song_before_track_one_is_found(empty, inbox):
    image(inbox / "cd.wav", 1, 2, 3)
    (inbox / "cd.cue").write_text(sheet("cd.wav", "INDEX 00 00:00:00\nINDEX 01 00:10:00", "INDEX 01 00:20:00"))
    empty.import_paths(inbox, jobs=1)
    best = sounds.look_up(empty, clip(1, 2)).best
    assert (len(empty.tracks()), best.file_start_s, best.duration_s) == (3, 0, pytest.approx(10))


@pytest.mark.parametrize("suffix", ["flac", "wv"])
def test_a_sheet_in_the_tags_is_read(empty, inbox, suffix):
    samples = np.concatenate([clip(1, 0, 10), clip(2, 0, 10)])
    (path := inbox / f"cd.{suffix}").write_bytes(sounds.encoded(samples, suffix, suffix.replace("wv", "wavpack")))
    file = mutagen.File(path)
    file["Cuesheet"] = sheet("other name.wav", "INDEX 01 00:00:00", "INDEX 01 00:10:00")
    file.save()
    empty.import_paths(inbox, jobs=1)
    assert [track.name for track in empty.tracks()] == ["Band – Song 1", "Band – Song 2"]


def test_unfinished_downloads_are_passed_over(empty, inbox):
    for name in ("a.mp3.part", "b.mp3.crdownload", "c.mp3.download/c.mp3", "d.mp3.!qB", "e.mp3", "f.mp3"):
        sounds.write(inbox / name, clip(1))
    (inbox / "e.mp3.aria2").touch()
    empty.import_paths(inbox, jobs=1)
    assert [track.path.name for track in empty.tracks()] == ["f.mp3"]
