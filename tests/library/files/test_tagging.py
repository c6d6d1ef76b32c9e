import errno
import json
import os
import shutil

import mutagen
import pytest

from fingerprint_app import FingerprintAppError, Library, publishing
from fingerprint_app.audio.tags import writing
from fingerprint_app.audio.tags.reading import Tags, own_cover, read_tags
from fingerprint_app.cli.main import main
from fingerprint_app.library.files import lock
from fingerprint_app.storage.db.database import Database
from tests.support import sounds
from tests.support.sounds import clip
from tests.support.systems import posix_only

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
    with pytest.raises(FingerprintAppError, match="no field mood"):
        tag(named, file, replace=["mood"])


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
        real(path, draft, *values)
        data = bytearray(draft.read_bytes())
        data[-5_000:-4_000] = bytes(1_000)
        draft.write_bytes(data)

    return write


@pytest.mark.parametrize(
    "trouble", ["read-only", "disk is full", "sound", "format", pytest.param("hard links", marks=posix_only)]
)
def test_a_file_that_cannot_be_tagged_is_skipped_with_its_cause_and_untouched(named, file, monkeypatch, trouble):
    if trouble == "read-only":
        file.chmod(0o444)
    elif trouble == "disk is full":
        monkeypatch.setattr(shutil, "copyfileobj", full_disk)
    elif trouble == "sound":
        monkeypatch.setattr(writing, "_write", spoiling(writing._write))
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
        patch.setattr(publishing, "swap_in", die)
        tag(named, file)
    assert (len(named.files.undo_tag()), file.read_bytes(), list(file.parent.iterdir())) == (is_after, before, [file])


def test_the_command_previews_applies_and_undoes(named, file, capsys):
    command, before = ["tag", "--library", str(named.path), "--json"], file.read_bytes()
    assert (main([*command, str(file.parent), "--replace", "all"]), file.read_bytes()) == (0, before)
    line = json.loads(capsys.readouterr().out)
    assert (line["status"], line["before"]["title"], line["after"]["track_number"]) == ("planned", "Mine", "7")
    assert (main([*command, str(file), "--apply"]), read_tags(file).year) == (0, 1999)
    assert (main([*command, "--undo"]), file.read_bytes(), main(command)) == (0, before, 2)


def test_whatever_one_file_raises_the_batch_goes_on(named, file, monkeypatch):
    def write(path, *rest, real=writing.write):
        return 1 / 0 if path == file else real(path, *rest)

    shutil.copy(file, file.with_stem("b"))
    monkeypatch.setattr(writing, "write", write)
    first, second = tag(named, file.parent)
    assert (first.status, "ZeroDivisionError" in first.reason, second.status) == ("skipped", True, "done")


@pytest.mark.parametrize("verb", ["tag", "rename"])
def test_undo_passes_a_folder_that_is_away_and_comes_back_to_it(named, file, verb):
    def contents(folder):
        return {path.name: path.read_bytes() for path in folder.iterdir()}

    one, two, away = file.parent, file.parent.with_name("two"), file.parent.with_name("away")
    before, undo = contents(one), getattr(named.files, f"undo_{verb}")
    shutil.copytree(one, two)
    for folder in (one, two):
        getattr(named.files, verb)(named.identify_all(folder), apply=True)
    two.rename(away)
    assert [(change.status, "folder is gone" in change.reason) for change in undo()] == [("skipped", True)]
    assert ([change.status for change in undo()], contents(one)) == (["done"], before)
    away.rename(two)
    assert ([change.status for change in undo()], contents(two), undo()) == (["done"], before, [])


def test_undo_follows_a_relocated_folder(named, file):
    before, new = file.read_bytes(), file.parent.with_name("new")
    tag(named, file)
    named.files.rename(named.identify_all(file), apply=True)
    file.parent.rename(new)
    main(["relocate", "--library", str(named.path), str(file.parent), str(new)])
    assert [change.status for change in named.files.undo_rename() + named.files.undo_tag()] == ["done", "done"]
    assert (new / file.name).read_bytes() == before


def test_one_program_at_a_time_changes_files(named, file, monkeypatch):
    monkeypatch.setattr(lock, "PATIENCE_S", 0)
    with Database(named.path) as other, lock.alone(other), pytest.raises(FingerprintAppError, match="another program"):
        named.files.rename(named.identify_all(file), apply=True)
    assert file.exists()


def test_stand_ins_and_file_names_are_never_written_and_give_way_to_names(empty, file, tmp_path):
    rip = sounds.id3(TIT2="Track 01", TPE1="Unknown Artist", TALB="Unknown Album (1/2/2003 4:05:06 PM)")
    for name, tags in (("rip", rip), ("bare", b"")):
        (tmp_path / f"{name}.mp3").write_bytes(tags + sounds.bare_mp3(SOUND))
        empty.import_paths(tmp_path / f"{name}.mp3", jobs=1)
        assert [change.status for change in tag(empty, file, replace=["title"])] == ["unchanged"]
    empty.import_paths(file, jobs=1)
    assert tag(empty, tmp_path / "rip.mp3")[0].after == {"title": "Mine"}


def test_a_files_own_album_breaks_a_tie(empty, file, tmp_path):
    for album, number in (("Best of", "14"), ("Debut", "3")):
        (path := tmp_path / f"{album}.mp3").write_bytes(
            sounds.id3(TIT2="One", TALB=album, TRCK=number) + sounds.bare_mp3(SOUND)
        )
        empty.import_paths(path, jobs=1)
    file.write_bytes(sounds.id3(TALB="Debut", TRCK="0/12") + sounds.bare_mp3(SOUND))
    assert tag(empty, file)[0].after == {"title": "One", "track_number": "3/12"}


def test_an_export_that_fails_leaves_the_old_one(named, file, tmp_path, monkeypatch):
    def half(path, data):
        path.write_text("half")
        full_disk()

    (report := file.with_name("report.csv")).write_text("last month")
    monkeypatch.setattr(type(report), "write_bytes", half)
    assert main(["identify", "--library", str(named.path), str(file), "--export", str(report)]) == 2
    assert (report.read_text(), sorted(file.parent.iterdir())) == ("last month", [file, report])
