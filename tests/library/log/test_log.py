"""The airplay log, filled from recordings."""

import csv
import json
import shutil

import pytest

from fingerprint_app import AudioError, Library, LibraryError
from tests.support import sounds
from tests.support.command import HOSTILE
from tests.support.sounds import UNKNOWN, clip
from tests.support.station import JINGLE, NOON, TOTALS, seconds, totals


def test_a_play_across_two_recordings_is_one_play(station, files):
    pieces = station.scan(files, save=True)
    assert ([piece.play for piece in pieces], seconds(pieces)) == ([1, 2, 3, 3, 4], [5, 15, 26, 30, 50])
    plays = station.log.plays()
    assert (seconds(plays), totals(station.log)) == ([5, 15, 26, 50], TOTALS)
    assert (plays[2].pieces, plays[2].recording, round(plays[2].clip_end_s), round(plays[2].heard_s)) == (
        2,
        files[0],
        6,
        10,
    )


def test_nothing_counts_twice_in_whatever_order_it_is_scanned(station, files, tmp_path):
    for path in (files[1], files[0], files[0], files[1], shutil.copy(files[0], tmp_path)):
        station.scan(path, save=True)
    assert (totals(station.log), len(station.log.recordings())) == (TOTALS, 2)


def test_the_same_sound_at_another_time_counts_again(logged, files):
    logged.scan(shutil.copy(files[1], files[1].with_name("2026-03-02_12-00-30.wav")), save=True)
    assert totals(logged.log) == [("advert", 4, 36), ("jingle", 2, 6)]


def test_a_start_is_given_followed_corrected_and_kept(station, files):
    files = [path.rename(path.with_name(f"{n}.wav")) for n, path in enumerate(files)]
    assert {piece.heard_at for piece in station.scan(files, save=True)} == {None}
    assert (len(station.log.plays()), station.log.where(since="2000-01-01").plays()) == (5, [])
    station.scan(files, save=True, start=NOON)
    assert (seconds(station.log.plays()), [row.start_from for row in station.log.recordings()]) == (
        [5, 15, 26, 50],
        ["given", "follows"],
    )
    station.log.set_start(station.log.recordings()[1].recording_id, "2026-03-01 13:00")
    station.scan(files[1], save=True)
    assert seconds(station.log.plays()) == [5, 15, 26, 3600, 3620]


def test_filters(logged):
    assert seconds(logged.log.where(since="2026-03-01T12:00:10", until="2026-03-01T12:00:28").plays()) == [15, 26]
    assert totals(logged.log.where(since="2026-03-01T12:00:28")) == TOTALS[1:]
    assert totals(logged.log.where(since="2026-03-01", until="2026-03-01", source="fm")) == TOTALS
    assert totals(logged.log.where(track="JING")) == totals(logged.log.where(track=2)) == TOTALS[1:]
    assert logged.log.where(until="2026-02-28").plays() == []


def test_deleting_a_recording_frees_the_play_that_ran_on_from_it(logged, files):
    logged.log.delete_recording(logged.log.recordings()[0].recording_id)
    assert (seconds(logged.log.plays()), files[0].exists()) == ([30, 50], True)
    with pytest.raises(LibraryError, match="no recording"):
        logged.log.delete_recording(2**70)


def test_the_log_outlives_tracks_and_files_and_goes_along(logged, files, tmp_path):
    logged.log.correct_play(logged.log.plays()[0].play, "jingle")
    logged.remove(1)
    shutil.rmtree(files[0].parent)
    expected = [("advert", 2, 20), ("jingle", 2, 13)]
    logged.backup(tmp_path / "backup.db")
    with Library(tmp_path / "backup.db") as backup, Library(tmp_path / "merged.db") as merged:
        for _ in range(2):
            merged.merge(logged.path)
        assert totals(logged.log) == totals(backup.log) == totals(merged.log) == expected
        assert [(play.track_id, play.edit) for play in merged.log.plays()] == [
            (1, "corrected"),
            (0, None),
            (0, None),
            (1, None),
        ]


def test_edits_are_marked_and_survive_a_new_scan(logged, files):
    log, (first, second) = logged.log, (row.recording_id for row in logged.log.recordings())
    assert log.track_list(second) == ["0:00 advert", "0:06 Unknown", "0:20 jingle", "0:23 Unknown"]
    deleted, _, across, _ = (play.play for play in log.plays())
    log.delete_play(deleted)
    log.correct_play(across, "Other advert", "Firm")
    named = log.add_play(second, 6, 20, "Song", "Band")
    logged.scan(files, save=True)
    assert [(play.name, play.edit) for play in log.plays()] == [
        ("advert", None),
        ("Firm – Other advert", "corrected"),
        ("Band – Song", "named"),
        ("jingle", None),
    ]
    assert log.track_list(first) == ["0:00 Unknown", "0:15 advert", "0:26 Firm - Other advert"]
    for play in (deleted, across, named):
        log.restore_play(play)
    assert totals(log) == TOTALS


def test_a_stretch_of_a_recording_becomes_a_track(logged, files):
    result = logged.import_stretch(files[1], 7, 19, title="Bed")
    assert (result.status, logged.import_stretch(files[1], 7, 19, title="Bed").status) == ("added", "unchanged")
    best = sounds.look_up(logged, clip(UNKNOWN, 4, 4)).best
    assert (best.title, best.file_start_s, best.duration_s, best.track_start_s) == (
        "Bed",
        7,
        12,
        pytest.approx(3, abs=0.1),
    )
    logged.scan(files, save=True)
    assert ("Bed", 1, 12) in totals(logged.log)
    assert [result.status for result in logged.import_paths(files[1], jobs=1)] == ["added"]
    assert "too short" in logged.import_stretch(files[1], 40, 50).error


def test_one_bad_file_stops_nothing(station, files):
    (bad := files[0].with_name("0.mp3")).write_bytes(b"")
    with pytest.raises(AudioError, match=r"0\.mp3: the file is empty"):
        station.scan(bad.parent, save=True)
    assert totals(station.log) == TOTALS


def test_plays_and_look_ups_are_ranked_apart(logged):
    sounds.look_up(logged, JINGLE, history=True)
    assert [(track.title, track.count) for track in logged.top()] == [("jingle", 1)]
    assert [(track.title, track.count) for track in logged.top(plays=True)] == [("advert", 3), ("jingle", 1)]


def test_exports_keep_users_text_as_text(logged, tmp_path):
    for title in HOSTILE[:2]:
        logged.log.add_play(logged.log.recordings()[0].recording_id, 0, 4, title)
    for name in ("plays.csv", "plays.json", "report.html"):
        logged.log.export(tmp_path / name)
    logged.log.export(tmp_path / "totals.csv", totals=True)
    table = lambda name: list(csv.DictReader((tmp_path / name).read_text("utf-8-sig").splitlines()))
    assert [row["title"] for row in table("plays.csv")][:3] == ["<img src=x>", "'=1+1", "advert"]
    assert [row["plays"] for row in table("totals.csv")] == ["3", "1", "1", "1"]
    assert len(json.loads((tmp_path / "plays.json").read_text())) == 6
    page = (tmp_path / "report.html").read_text("utf-8")
    assert ("<img" in page, "&lt;img src=x&gt;" in page, "named by hand" in page) == (False, True, True)


def test_the_producers_job_on_the_command_line(run, station, files, monkeypatch):
    monkeypatch.setenv("FINGERPRINT_APP_LIBRARY", str(station.path))
    assert run("scan", files[0], "--save")[0] == 0
    status, pieces, notes = run("scan", files[0].parent, "--resume", "--json")
    assert (status, {piece["recording"] for piece in pieces}, "from its name" in notes) == (0, {str(files[1])}, True)
    assert [(row["title"], row["plays"]) for row in run("log", "--totals", "--json")[1]] == [
        ("advert", 3),
        ("jingle", 1),
    ]
    (jingle,) = run("log", "--from", "2026-03-01T12:00:40", "--to", "2026-03-01", "--json")[1]
    assert run("amend", jingle["play"], "--title", "Ident")[0] == 0
    assert "recordings --rescan" in run("import", files[1], "--from", "0:06", "--to", 20, "--title", "Bed")[2]
    assert run("recordings", "--rescan")[0] == 0
    assert run("recordings", "--track-list", jingle["recording_id"])[1] == [
        "0:00 advert",
        "0:06 Bed",
        "0:20 Ident",
        "0:23 Unknown",
    ]
    assert run("scan", files[1], "--track-list")[1][2] == "0:20 jingle"
    assert [
        run(*words)[0] for words in (("log", "--from", "soon"), ("amend", 99, "--delete"), ("amend", "--delete"))
    ] == [2] * 3
