import csv
import json
import re
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fingerprint_app import FingerprintAppError, Library, Track
from fingerprint_app.cli.main import main
from fingerprint_app.library.files import moving
from fingerprint_app.library.files.naming import NamePattern
from tests.support import sounds
from tests.support.folders import contents
from tests.support.sounds import babble, clip, song
from tests.support.systems import posix_only


def track(title, artist="", album=""):
    return Track(track_id=1, path=Path(), title=title, artist=artist, album=album, duration_s=1, codec="", size_bytes=1)


@pytest.fixture
def unknown(tmp_path):
    """Two files of song1, one of song2, a medley, a stranger and an empty file."""
    medley = np.concatenate([clip(3, 5, 3), babble(9)])
    for name, samples in {"a": clip(1), "b": clip(1, 15), "c": clip(2), "d": medley, "e": babble(3)}.items():
        sounds.write(tmp_path / "unknown" / f"{name}.wav", samples)
    (tmp_path / "unknown" / "f.mp3").touch()
    return tmp_path.resolve() / "unknown"


def test_a_batch_sorts_its_answers_and_exports_them(library, unknown, tmp_path):
    answers = library.identify_all(unknown, export=tmp_path / "table.csv")
    assert [answer.outcome for answer in answers] == ["matched"] * 3 + ["unsure", "unknown", "unreadable"]
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text("utf-8-sig").splitlines()))
    assert [(Path(row["clip"]).name, row["title"]) for row in rows[2:5]] == [
        ("c.wav", "song2"),
        ("d.wav", "song3"),
        ("e.wav", ""),
    ]
    assert (rows[5]["note"], library.stats().lookups) == ("the file is empty", 5)


def test_the_command_answers_the_same_on_two_cores_and_filters(library_path, unknown, capsys):
    def run(*options):
        assert main(["identify", str(unknown), "--json", "--library", str(library_path), *options]) == 2
        return [json.loads(line) | {"elapsed_ms": 0} for line in capsys.readouterr().out.splitlines()]

    assert run("--jobs", "2") == run("--jobs", "1")
    assert [line["status"] for line in run("--only", "unknown", "--only", "unreadable")] == ["no_match", "error"]


@pytest.mark.parametrize("seconds", [10, 70])
def test_a_file_of_the_library_shows_its_other_copies_first_and_dead_entries_last(empty, tmp_path, seconds):
    paths = [sounds.write(tmp_path.resolve() / f"{name}.wav", song(0, seconds)) for name in "abc"]
    empty.import_paths(paths, jobs=1)
    paths[1].unlink()
    assert [match.title for match in empty.identify(paths[0]).matches] == ["c", "b", "a"]


def test_a_miss_names_the_nearest_candidate_and_the_threshold(library):
    result = sounds.look_up(library, clip(sounds.UNKNOWN))
    assert (result.matches, result.nearest.score > 0) == ((), True)
    assert result.nearest.confidence < result.nearest.threshold == pytest.approx(0.924, abs=0.001)


@pytest.mark.parametrize(
    ("pattern", "named", "wanted"),
    [
        ("{artist} - {title}", track("Back: In?", "AC/DC"), "AC-DC - Back - In_.mp3"),
        ("{artist} - {title} [{album}]", track("Solo"), "Solo.mp3"),
        ("{artist}/{album}/{title}", track("..", "../..", "/etc"), "-/-etc/Unknown.mp3"),
        ("{artist}/{title}", track("nul.txt", "CON"), "CON_/nul_.txt.mp3"),
        ("{title} ({name})", track("{artist}\n", "x"), "{artist} (old).mp3"),
    ],
)
def test_names(pattern, named, wanted):
    assert NamePattern(pattern).path_for(named, Path("old.mp3")).as_posix() == wanted


@given(st.text(max_size=300), st.text(st.sampled_from("./\\: \0CON~"), max_size=8))
def test_any_tag_gives_names_that_every_system_takes(title, artist):
    parts = NamePattern("{artist}/{title}").path_for(track(title, artist), Path("a.flac")).parts
    assert len(parts) == len(PureWindowsPath(*parts).parts) == 2
    for part in parts:
        assert not re.search(r'[\0-\x1f<>:"/\\|?*]|^[. ]|[. ]$|^CON(\.|$)', part)
        assert len(part.encode()) < 255


@pytest.mark.parametrize(
    "pattern", ["", "plain", "{mood}", "{title", "../{title}", "/{title}", "C:{title}", "{title.__class__}"]
)
def test_a_bad_pattern_is_refused(pattern):
    with pytest.raises(FingerprintAppError, match="pattern"):
        NamePattern(pattern)


def test_a_rename_previews_never_overwrites_and_is_undone_after_a_restart(library, unknown):
    (unknown / "SONG1.WAV").write_bytes(b"mine")
    before, answers = contents(unknown), library.identify_all(unknown)
    planned = [change.new_path.name for change in library.files.rename(answers) if change.status == "planned"]
    assert (planned, contents(unknown)) == (["song1 (2).wav", "song1 (3).wav", "song2.wav"], before)
    library.files.rename(answers, apply=True)
    assert (contents(unknown)["song1 (2).wav"], contents(unknown)["SONG1.WAV"]) == (before["a.wav"], b"mine")
    assert "planned" not in {change.status for change in library.files.rename(library.identify_all(unknown))}
    with Library(library.path) as later:
        assert [change.status for change in later.files.undo_rename()] == ["done"] * 3
        assert (contents(unknown), later.files.undo_rename()) == (before, [])


def test_the_library_follows_its_own_files_into_folders_and_back(empty, tmp_path):
    old = sounds.write(tmp_path.resolve() / "music" / "x.wav", clip(0))
    empty.import_paths(old, jobs=1)
    empty.files.rename(empty.identify_all(old), "{album}/{title}!", into=tmp_path / "sorted", apply=True)
    assert empty.tracks()[0].path == tmp_path.resolve() / "sorted" / "Unknown" / "x!.wav"
    empty.files.undo_rename()
    assert (empty.tracks()[0].path, old.exists(), (tmp_path / "sorted").exists()) == (old, True, False)


def test_an_undo_does_not_overwrite_and_can_be_tried_again(library, unknown):
    library.files.rename(library.identify_all(unknown / "c.wav"), apply=True)
    (unknown / "c.wav").write_bytes(b"new")
    assert [change.reason for change in library.files.undo_rename()] == ["a file of that name is there"]
    assert (unknown / "c.wav").read_bytes() == b"new"
    (unknown / "c.wav").unlink()
    assert [change.status for change in library.files.undo_rename()] == ["done"]


@posix_only
def test_a_link_cannot_lead_a_file_out_of_the_folder(library, unknown, tmp_path):
    (unknown / "song2").symlink_to(tmp_path)
    (change,) = library.files.rename(library.identify_all(unknown / "c.wav"), "{title}/{name}", apply=True)
    assert (change.status, (unknown / "c.wav").exists()) == ("skipped", True)


@pytest.mark.parametrize("is_after", [False, True])
@pytest.mark.parametrize("steps", [["rename", "finish"], ["rename", "undo"], ["undo", "undo"]])
def test_dying_in_the_middle_loses_nothing(library, unknown, monkeypatch, is_after, steps):
    before, real, calls = contents(unknown), moving.move, []
    answers = library.identify_all([unknown / f"{name}.wav" for name in "abc"])
    act = {"rename": lambda: library.files.rename(answers, apply=True), "undo": library.files.undo_rename}

    def die(old, new):
        calls.append(old)
        if len(calls) != 2 or is_after:
            real(old, new)
        if len(calls) == 2:
            raise KeyboardInterrupt

    if steps[0] == "undo":
        act["rename"]()
    monkeypatch.setattr(moving, "move", die)
    with pytest.raises(KeyboardInterrupt):
        act[steps[0]]()
    if steps[1] == "finish":
        library.files.finish()
        assert contents(unknown).keys() - before.keys() == {"song1.wav", "song1 (2).wav", "song2.wav"}
    library.files.undo_rename()
    assert contents(unknown) == before


def test_the_command_renames_only_when_told(library_path, unknown):
    run = lambda *words: main(["rename", "--library", str(library_path), *map(str, words)])
    assert (run(unknown / "c.wav"), (unknown / "c.wav").exists()) == (0, True)
    assert (run(unknown / "c.wav", "--pattern", "my {title}", "--apply"), (unknown / "my song2.wav").exists()) == (
        0,
        True,
    )
    assert (run("--undo"), (unknown / "c.wav").exists(), run()) == (0, True, 2)
