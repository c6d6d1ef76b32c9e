"""Stations: replays, restarts, secrets and kept sound. And the report that is made of them."""

import io
import json
import os
import re
import shutil
import sqlite3
import subprocess
import time
from contextlib import closing
from datetime import datetime

import keyring
import numpy as np
import pytest

from fingerprint_app import AudioError, FingerprintAppError, LibraryError, locations, text
from fingerprint_app.cli.main import main
from tests.support import sounds
from tests.support.command import COMMAND
from tests.support.formats import saved
from tests.support.radio import mp3
from tests.support.sounds import RATE, babble, clip, cut
from tests.support.station import ADVERT, JINGLE, NOON, TOTALS, programme, seconds, totals


def until(library, count):
    return lambda: len(library.log.plays()) >= count


def air(*spans):
    """Stretches of one encoding of the programme, which is 8,000 bytes a second."""
    data = sounds.bare_mp3(programme(), bit_rate=64_000)
    return [data[round(8_000 * first) : round(8_000 * end)] for first, end in spans]


@pytest.mark.parametrize("spans", [[(0, 12), (3, 60)], [(0, 27), (2, 51), (49, 60)], [(0, 22), (12, 24), (14, 60)]])
def test_what_a_server_sends_again_counts_once(station, radio, spans):
    radio.answers = {"/live": [*air(*spans), 503]}
    station.monitor(f"{radio.url}/live", start=NOON, should_stop=lambda: len(radio.asked) > len(spans) + 1)
    assert (totals(station.log), seconds(station.log.plays())) == (TOTALS, [5, 15, 26, 50])
    assert ({play.aired for play in station.log.plays()}, len(station.log.gaps())) == ({"full"}, 1)


def test_a_kill_leaves_the_open_play_and_a_gap_and_a_restart_joins_on(station, radio):
    def hang(request):
        request.wfile.write(air((0, 36))[0])
        while not radio.done.wait(0.3):  # At the pace of the clock.
            request.wfile.write(next(rest))

    rest = iter(air(*((36 + n * 0.3, 36.3 + n * 0.3) for n in range(80))))
    radio.answers = {"/live": [hang, *air((18, 60)), 503]}
    command = [*COMMAND, "monitor", f"{radio.url}/live", "--library", station.path]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while not any(recording.duration_s > 30 for recording in station.log.recordings()):
            time.sleep(0.1)
        with pytest.raises(LibraryError, match="being followed already"):
            station.monitor(f"{radio.url}/live")
        process.kill()
    assert (len(station.log.plays()), ["without warning" in gap.reason for gap in station.log.gaps()]) == (3, [True])
    station.monitor(f"{radio.url}/live", should_stop=lambda: len(radio.asked) > 2)
    assert (totals(station.log), len(station.log.recordings())) == (TOTALS, 1)
    assert not any("without warning" in gap.reason for gap in station.log.gaps())


def test_the_time_between_two_runs_is_a_gap(station):
    for hour in (12, 14):
        station.monitor(io.BytesIO(saved(programme())), start=NOON.replace(hour=hour))
    ((gap,), (hours,)) = station.log.gaps(), station.log.coverage()
    assert (text.moment(gap.start)[11:], gap.end[11:19], hours.recorded_s) == (
        "12:01:00",
        "14:00:00",
        pytest.approx(120, abs=0.1),
    )


def test_several_sources_are_followed_and_one_that_fails_stops_no_other(station, radio):
    def is_done():
        return has_both() and [path for path, _ in radio.asked].count("/c") >= 3

    has_both = until(station, 2)
    radio.answers = {"/a": [mp3(ADVERT), 503], "/b": [mp3(JINGLE), 503], "/c": [401]}
    with pytest.raises(AudioError, match="C: the server refused"):
        station.monitor([f"{radio.url}/{name}" for name in "abc"], name=list("ABC"), should_stop=is_done)
    assert sorted((play.source, play.title) for play in station.log.plays()) == [("A", "advert"), ("B", "jingle")]
    with pytest.raises(FingerprintAppError, match="twice"):
        station.monitor([f"{radio.url}/a"] * 2)


@pytest.mark.parametrize("has_keyring", [True, False])
def test_a_remembered_address_is_in_the_keyring_or_in_a_private_file(station, radio, secrets, monkeypatch, has_keyring):
    monkeypatch.setattr(keyring.get_keyring(), "priority", int(has_keyring))
    radio.answers, address = {"/live": [mp3(JINGLE), 503]}, radio.url.replace("//", "//dj:s3cret@") + "/live?k=s3cret"
    station.monitor(address, name="FM", remember=True, should_stop=until(station, 1))
    assert (list(secrets.values()), b"s3cret" in station.path.read_bytes()) == ([address] * has_keyring, False)
    assert [(source.name, source.address) for source in station.log.sources()] == [("FM", "127.0.0.1")]
    private = [(file.read_text(), file.stat().st_mode & 0o77) for file in locations.home().glob("secrets/*")]
    assert private == ([] if has_keyring else [(address, 0o66 if os.name == "nt" else 0)])
    radio.answers, radio.asked = {"/live": [mp3(ADVERT), 503]}, []
    station.monitor([], should_stop=until(station, 2))
    assert radio.asked[0][0] == "/live?k=s3cret"
    station.log.forget_source("FM")
    assert (secrets, list(locations.home().glob("secrets/*"))) == ({}, [])


def test_a_stream_without_a_name_goes_by_its_host_and_keeps_its_number(station, radio, tmp_path):
    for count, word in enumerate(("opensesame", "swordfish", "opensesame"), 1):
        radio.answers = {f"/{word}/live": [mp3(ADVERT if count < 3 else JINGLE), 503]}
        station.monitor(f"{radio.url}/{word}/live", keep=tmp_path / "kept", should_stop=until(station, count))
    assert sorted(play.source for play in station.log.plays()) == ["127.0.0.1", "127.0.0.1", "127.0.0.1 (2)"]
    station.log.proof(tmp_path / "proof")
    files = [file for file in tmp_path.rglob("*") if file.is_file()]
    assert [file for file in files if re.search(b"opensesame|swordfish", bytes(file) + file.read_bytes())] == []


def test_kept_sound_is_cut_by_the_hour_proves_a_play_is_searched_again_and_expires(station, tmp_path):
    def monitor(start):
        station.monitor(io.BytesIO(saved(programme())), start=start, name="FM/1", keep=tmp_path / "kept", keep_days=2)
        return sorted(path.name[:19] for path in (tmp_path / "kept" / "FM-1").iterdir())

    assert monitor("2026-03-01T11:59:40") == ["2026-03-01_11-59-40", "2026-03-01_12-00-00"]
    jingle = station.log.plays()[-1]
    assert (jingle.proof.name[11:19], jingle.proof_start_s) == ("12-00-00", pytest.approx(30, abs=0.2))
    assert [round(p.clip_start_s) for p in station.scan(jingle.proof) if p.title == "jingle"] == [30]
    sounds.store(station.path, "new", clip(sounds.UNKNOWN, 0, 14))
    assert main(["recordings", "--rescan", "--library", str(station.path)]) == 0
    station.scan(tmp_path / "kept", save=True)
    assert (totals(station.log), len(station.log.recordings())) == ([TOTALS[0], ("new", 1, 14), TOTALS[1]], 1)
    (jingle.proof.parent / "mine.mp3").touch()
    with closing(sqlite3.connect(station.path)) as connection, connection:
        connection.execute("UPDATE kept_sound SET ended_at = ended_at - 3 * 86400")
    assert (monitor("2026-03-04T09:00"), station.log.plays()[0].proof) == (["2026-03-04_09-00-00", "mine.mp3"], None)


def test_kept_sound_keeps_the_term_that_it_was_recorded_under(station, tmp_path):
    for folder, days in (("archive", 365), ("trial", 1), ("trial", 1)):
        station.monitor(io.BytesIO(saved(clip(0))), name="FM", keep=tmp_path / folder, keep_days=days)
        with closing(sqlite3.connect(station.path)) as connection, connection:
            connection.execute("UPDATE kept_sound SET ended_at = ended_at - 40 * 86400")
    assert [len(list((tmp_path / folder).rglob("*.mp3"))) for folder in ("archive", "trial")] == [1, 1]


def test_the_report_tells_cut_plays_missing_hours_and_undated_plays(station, tmp_path):
    hour = np.concatenate([cut(ADVERT, 4, 6), babble(4), ADVERT, babble(4, 1), ADVERT[: 6 * RATE], babble(10, 2)])
    for name in ("2026-03-01_10-00", "2026-03-01_12-00", "undated"):
        station.scan(sounds.write(tmp_path / "fm" / f"{name}.wav", hour * (1 + len(name) / 99)), save=True)
    day = station.log.where(since="2026-03-01", until="2026-03-01")
    assert [(play.aired, play.aired_share) for play in day.plays()[:3]] == [
        ("partly recorded", pytest.approx(0.6, abs=0.05)),
        ("full", 1),
        ("cut short", pytest.approx(0.6, abs=0.05)),
    ]
    ((total,), (hours,)) = day.totals(), day.coverage()
    assert (total.plays, total.cut_short, total.partly_recorded, day.undated()) == (6, 2, 2, 3)
    assert (round(hours.recorded_s), [gap.start[11:16] for gap in hours.missing]) == (80, ["00:00", "10:00", "12:00"])
    day.export(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(
        words in page for words in ("2 cut short", "0 of 24 hours were recorded", "3 plays with no date", "ISRC")
    )


def test_one_name_is_one_total_and_a_removed_tracks_plays_outlive_a_rescan(logged, files):
    logged.remove(2)
    logged.scan(files, save=True)
    logged.log.correct_play(logged.log.plays()[0].play, " JINGLE")
    logged.log.add_play(1, 0, 2, "Advert")
    assert [(track.title, track.plays) for track in logged.log.totals()] == [("advert", 3), ("jingle", 2)]
    logged.import_paths(sounds.write(files[0].parents[1] / "other name.wav", JINGLE), jobs=1)
    logged.scan(files, save=True)
    assert len(logged.log.plays()) == 5


def test_an_undated_file_that_is_written_over_takes_no_plays_away_and_one_that_grows_counts_once(station, tmp_path):
    for samples in (programme()[: 20 * RATE], programme(), np.concatenate([babble(30, 5), JINGLE])):
        station.scan(sounds.write(tmp_path / "latest.wav", samples), save=True)
    assert [(track.title, track.plays) for track in station.log.totals()] == [("advert", 3), ("jingle", 2)]


def test_a_plays_times_are_corrected_survive_a_rescan_and_can_be_restored(logged, files, capsys):
    play, command = logged.log.plays()[-1].play, ["amend", "--library", str(logged.path)]
    assert main([*command, str(play), "--at", "2026-03-01T12:00:41", "--to", "13"]) == 0
    logged.scan(files, save=True)
    assert (seconds(logged.log.plays()), logged.log.plays()[-1].heard_s) == ([5, 15, 26, 41], 2)
    with pytest.raises(LibraryError, match="lie in the recording"):
        logged.log.retime_play(play, 99)
    logged.log.restore_play(play)
    assert (seconds(logged.log.plays()), totals(logged.log)) == ([5, 15, 26, 50], TOTALS)


def test_a_zone_and_an_order_are_set_once_for_a_source_and_its_saved_files(station, files, capsys):
    first, second = (shutil.move(path, path.with_name(f"01-02-2026_1{n}00.wav")) for n, path in enumerate(files))
    station.scan(first, save=True, on_problem=lambda *_: None)
    command = ["sources", "fm", "--library", str(station.path), "--json"]
    assert (
        main([*command, "--zone", "Mars/Base"]),
        main([*command, "--zone", "Asia/Tokyo", "--date-order", "dmy"]),
    ) == (2, 0)
    assert json.loads(capsys.readouterr().out)["zone"] == "Asia/Tokyo"
    station.scan(second, save=True)
    starts = [datetime.fromisoformat(one.start).isoformat() for one in station.log.recordings()]
    assert starts == ["2026-02-01T10:00:00+09:00", "2026-02-01T11:00:00+09:00"]
