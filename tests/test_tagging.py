import errno
import json
import os
import shutil

import mutagen
import pytest

from fingerprint_app import FingerprintAppError, Library
from fingerprint_app.audio.tags import writing
from fingerprint_app.audio.tags.reading import Tags, own_cover, read_tags
from fingerprint_app.cli.main import main
from fingerprint_app.library.collection import moving
from tests import sounds
from tests.sounds import clip
from tests.systems import posix_only

COVER, CUES = b"\x89PNG a picture", b"application/octet-stream\0\0Serato Markers2\0\1\2\3"
NAMES = {"TIT2": "Été <b>", "TPE1": "東京", "TALB": "Live", "TPE2": "Band", "TRCK": "7/12", "TPOS": "2", "TYER": "1999"}
FULL = Tags("Été <b>", "東京", "Live", "Band", 7, 2, 1999, "GBAYE0601498")
FORMATS = {
    "mp3": ("mp3", "libmp3lame"),
    "flac": ("flac", "flac"),
    "m4a": ("ipod", "aac"),
    "ogg": ("ogg", "vorbis"),
    "opus": ("ogg", "libopus"),
    "wav": ("wav", "pcm_s16le"),
    "aiff": ("aiff", "pcm_s16be"),
    "wv": ("wv", "wavpack"),
    "wma": ("asf", "wmav2"),
}
SOUND = clip(0, 0, 6)


@pytest.fixture
def named(empty, tmp_path):
    (tmp_path / "known.mp3").write_bytes(sounds.id3(COVER, TSRC="GB-AYE-06-01498", **NAMES) + sounds.bare_mp3(SOUND))
    empty.import_paths(tmp_path / "known.mp3", jobs=1)
    return empty


@pytest.fixture
def file(tmp_path):
    (tmp_path / "inbox").mkdir()
    (path := tmp_path.resolve() / "inbox" / "a.mp3").write_bytes(
        sounds.id3(TIT2="Mine", GEOB=CUES) + sounds.bare_mp3(SOUND)
    )
    return path


def tag(library, path, **options):
    return library.files.tag(library.identify_all(path, history=False), **{"apply": True, **options})


@pytest.mark.parametrize("suffix", FORMATS)
def test_every_format_gets_all_fields_and_its_very_bytes_back_after_a_restart(named, tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    path.write_bytes(before := sounds.encoded(SOUND, *FORMATS[suffix], rate=48_000, bit_rate=128_000))
    mtime_ns = path.stat().st_mtime_ns
    assert ([change.status for change in tag(named, path, apply=False)], path.read_bytes()) == (["planned"], before)
    assert [(change.status, change.reason) for change in tag(named, path)] == [("done", None)]
    assert (read_tags(path), own_cover(path)) == (FULL, COVER)
    assert [change.status for change in tag(named, path)] == ["unchanged"]
    with Library(named.path) as again:
        assert [change.status for change in again.files.undo_tag()] == ["done"]
    assert (path.read_bytes(), path.stat().st_mtime_ns) == (before, mtime_ns)


def test_a_filled_field_is_replaced_only_when_asked_and_unknown_tags_survive(named, file):
    tag(named, file)
    assert (read_tags(file).title, read_tags(file).artist) == ("Mine", "東京")
    (change,) = tag(named, file, replace=["title"])
    assert (change.before, change.after) == ({"title": "Mine"}, {"title": FULL.title})
    tags = mutagen.File(file).tags
    assert (tags["GEOB:Serato Markers2"].data, tags.version) == (b"\1\2\3", (2, 3, 0))
    named.files.undo_tag()
    assert (read_tags(file).title, read_tags(file).artist) == ("Mine", "東京")
    with pytest.raises(FingerprintAppError, match="no field genre"):
        tag(named, file, replace=["genre"])


def test_a_song_of_another_album_gets_none_of_this_ones_facts(named, file):
    file.write_bytes(sounds.id3(TALB="Best of") + sounds.bare_mp3(SOUND))
    assert set(tag(named, file)[0].after) == {"title", "artist", "isrc"}


def test_undo_keeps_what_another_program_wrote_since(named, file):
    tag(named, file)
    theirs = mutagen.File(file)
    theirs["TALB"], theirs["TBPM"] = mutagen.id3.TALB(text="Theirs"), mutagen.id3.TBPM(text="128")
    theirs.save()
    named.files.undo_tag()
    assert (read_tags(file), own_cover(file), "TBPM" in mutagen.File(file)) == (Tags("Mine", "", "Theirs"), None, True)


def test_a_tagged_track_needs_no_new_import(named, file):
    named.import_paths(file, jobs=1)
    tag(named, file, unsure=True)
    assert (named.tracks()[1].album, named.import_paths(file, jobs=1)[0].status) == ("Live", "unchanged")


def full_disk(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def spoiling(real):
    def write(path, draft, *values):
        data = bytearray(draft.read_bytes())
        data[-5_000:-4_000] = bytes(1_000)
        draft.write_bytes(data)
        real(path, draft, *values)

    return write


@pytest.mark.parametrize(
    "trouble", ["read-only", "disk is full", "sound", "format", pytest.param("hard links", marks=posix_only)]
)
def test_a_file_that_cannot_be_tagged_is_skipped_with_its_cause_and_untouched(named, file, monkeypatch, trouble):
    if trouble == "read-only":
        file.chmod(0o444)
    elif trouble == "disk is full":
        monkeypatch.setattr(shutil, "copyfile", full_disk)
    elif trouble == "sound":
        monkeypatch.setattr(writing, "write", spoiling(writing.write))
    elif trouble == "format":
        file.write_bytes(sounds.encoded(SOUND, "au", "pcm_s16be"))
    else:
        os.link(file, file.parents[1] / "twin.mp3")
    before = file.read_bytes()
    (change,) = tag(named, file)
    assert (change.status, trouble in change.reason) == ("skipped", True), change
    assert (file.read_bytes(), list(file.parent.iterdir()), named.files.undo_tag()) == (before, [file], [])


@pytest.mark.parametrize("is_after", [False, True])
def test_a_tagging_that_dies_at_the_swap_can_be_undone(named, file, monkeypatch, is_after):
    def die(draft, path):
        if is_after:
            draft.replace(path)
        raise KeyboardInterrupt

    before = file.read_bytes()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(moving, "swap_in", die)
        tag(named, file)
    assert (len(named.files.undo_tag()), file.read_bytes(), list(file.parent.iterdir())) == (is_after, before, [file])


def test_the_command_previews_applies_and_undoes(named, file, capsys):
    command, before = ["tag", "--library", str(named.path), "--json"], file.read_bytes()
    assert (main([*command, str(file.parent), "--replace", "all"]), file.read_bytes()) == (0, before)
    line = json.loads(capsys.readouterr().out)
    assert (line["status"], line["before"]["title"], line["after"]["track_number"]) == ("planned", "Mine", "7")
    assert (main([*command, str(file), "--apply"]), read_tags(file).year) == (0, 1999)
    assert (main([*command, "--undo"]), file.read_bytes(), main(command)) == (0, before, 2)
