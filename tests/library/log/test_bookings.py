import itertools
import re
import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fingerprint_app import FingerprintAppError, Library
from fingerprint_app.cli.main import main
from fingerprint_app.library.log import assignment
from fingerprint_app.library.plays import grouping
from tests.support.morning import BOOKED, STATUSES, morning, spot
from tests.support.sounds import RATE, cut, song, write
from tests.support.systems import posix_only


@pytest.fixture
def station(tmp_path):
    with Library(morning(tmp_path)) as library:
        yield library


def test_each_booking_gets_its_status(station, tmp_path):
    (tmp_path / "booked.csv").write_text(BOOKED)
    found = station.log.bookings(tmp_path / "booked.csv", export=[tmp_path / "check.csv", tmp_path / "check.html"])
    assert [(one.title, one.status) for one in found] == STATUSES
    assert re.fullmatch(r"cut short \([45]\d%\), lacks 0:0[56]–0:1[12]", found[1].remarks)
    assert "differs at 0:04–0:0" in found[2].remarks
    assert all(found[2].remarks in (tmp_path / name).read_text("utf-8") for name in ("check.csv", "check.html"))
    assert [(total.title, total.plays) for total in station.log.totals(zeros=True)][-1] == ("1004 Shoes", 0)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("Cost FM,2026-03-14,08:00,,1001", "nearest is “Coast FM”"),
        ("Coast FM,2026-03-14,08:00,,1001 Bnak", "nearest is “1001 Bank”"),
        ("Coast FM,03/04/2026,08:00,,1001", "3 April 2026 or 4 March 2026"),
        ("Coast FM,2026-03-14,08:61,,1001", "row 2: “08:61” is not a time"),
    ],
)
def test_a_schedule_that_would_give_a_false_miss_is_refused(station, tmp_path, row, words):
    (tmp_path / "booked.csv").write_text(f"Station,Date,From,To,Spot\n{row}\n")
    with pytest.raises(FingerprintAppError, match=words):
        station.log.bookings(tmp_path / "booked.csv")


def test_an_unknown_source_or_track_is_no_clean_zero(station):
    for wanted, nearest in (({"source": "CoastFM"}, "Coast FM"), ({"track": "sofas"}, "1002 Sofa")):
        with pytest.raises(FingerprintAppError, match=nearest):
            station.log.where(**wanted)
    assert station.log.where(track="shoes").plays() == []


def test_a_cart_outranks_a_title_and_a_title_must_be_equal(station, tmp_path):
    def check(cart, title):
        (tmp_path / "booked.csv").write_text(f"Date,Time,Cart,Title\n2026-03-14,08:00,{cart},{title}\n")
        return [(one.title, one.status) for one in station.log.bookings(tmp_path / "booked.csv") if one.row]

    assert check("1004", "1001 Bank") == [("1004 Shoes", "missed")]
    assert check("", " 1001  BANK") == [("1001 Bank", "aired")]
    for cart, title in (("", "1001 Bank!"), ("", "10.01 Bank"), ("1009", "1001 Bank")):
        with pytest.raises(FingerprintAppError, match="the library has no"):
            check(cart, title)


def test_the_users_word_on_columns_is_read_back_and_remembered(station, tmp_path, capsys):
    def log(*words):
        status = main(["log", "--library", str(station.path), "--bookings", str(tmp_path / "booked.csv"), *words])
        return status, "".join(capsys.readouterr())

    (tmp_path / "booked.csv").write_text("Flight,Time,Spot,Client\n2026-03-14,08:00,1001 Bank,A bank\n")
    status, said = log()
    assert (status, "“Flight”" in said, "--column" in said) == (2, True, True)
    for words in (["--column", "Flight=date"], []):
        assert log(*words)[1].splitlines()[:2] == [
            "Read 1 booking, 14 March 2026.",
            "Date from “Flight”, time from “Time”, title from “Spot”. Not used: “Client”.",
        ]


@posix_only
def test_a_computer_that_has_changed_its_zone_asks_for_the_stations(station, tmp_path, monkeypatch):
    (tmp_path / "booked.csv").write_text(BOOKED)
    try:
        with monkeypatch.context() as patch:
            patch.setenv("TZ", "Pacific/Marquesas")
            time.tzset()
            with pytest.raises(FingerprintAppError, match="another time zone"):
                station.log.bookings(tmp_path / "booked.csv")
            station.log.set_source("Coast FM", zone="Europe/Paris")
            assert [(one.title, one.status) for one in station.log.bookings(tmp_path / "booked.csv")] == STATUSES
    finally:
        time.tzset()


def test_the_check_does_not_replace_its_schedule(station, tmp_path):
    (path := tmp_path / "booked.csv").write_text(BOOKED)
    with pytest.raises(FingerprintAppError, match="is an input"):
        station.log.bookings(path, export=path)
    assert path.read_text() == BOOKED


@given(st.lists(st.tuples(st.integers(0, 11), st.integers(1, 12)), min_size=1, max_size=14))
def test_the_pairs_that_are_weighed_hold_a_largest_pairing(windows):
    firsts, ends = np.array([(first, min(first + length, 12)) for first, length in windows]).T
    every = np.array([(row, play) for row in range(len(firsts)) for play in range(firsts[row], ends[row])]).T
    some = assignment.likely_pairs(firsts, ends, firsts, np.ones(12, bool))
    assert len({len(assignment.best_pairs(*pairs, np.ones(pairs.shape[1]))) for pairs in (every, some)}) == 1


@given(st.dictionaries(st.tuples(st.integers(0, 3), st.integers(0, 3)), st.integers(0, 9), min_size=1))
def test_the_pairing_is_the_best_of_all(costs):
    def worth(pairs):
        return len(pairs), -sum(costs[pair] for pair in pairs)

    rows, columns = np.array(list(costs)).T
    found = assignment.best_pairs(rows, columns, np.array(list(costs.values()), float))
    every = ([pair for pair in enumerate(order) if pair in costs] for order in itertools.permutations(range(4)))
    assert len(set(found.values())) == len(found)
    assert worth(list(found.items())) == max(map(worth, every))


def test_the_proof_stands_alone_and_says_when_the_sound_is_gone(station, tmp_path):
    page = station.log.proof(tmp_path / "proof")
    assert (page.read_text("utf-8").count("<audio"), str(tmp_path) in page.read_text("utf-8")) == (4, False)
    station.log.where(track="bank").proof(tmp_path / "proof")
    (sound,) = (tmp_path / "proof").glob("*.mp3")
    assert (station.identify(sound).best.title, round(station.identify(sound).duration_s)) == ("1001 Bank", 18)
    write(station.log.recordings()[0].path, song(9))
    assert station.log.proof(tmp_path / "proof").read_text("utf-8").count("has changed since it was scanned") == 3
    assert list((tmp_path / "proof").glob("*.mp3")) == [sound]
    with pytest.raises(FingerprintAppError, match="holds other files"):
        station.log.proof(tmp_path / "spots")


def test_a_proof_deletes_neither_a_strangers_file_nor_the_last_copy_of_a_play(station, tmp_path):
    station.log.proof(folder := tmp_path / "proof")
    before = set(folder.iterdir())
    (folder / "play-7.mp3").write_bytes(b"mine")
    with pytest.raises(FingerprintAppError, match="holds other files"):
        station.log.proof(folder)
    (folder / "play-7.mp3").unlink()
    station.log.recordings()[0].path.unlink()
    with pytest.raises(FingerprintAppError, match="last copy of 3 plays"):
        station.log.where(track="bank").proof(folder)
    assert set(folder.iterdir()) == before


def test_a_spots_music_under_a_presenter_is_one_play_and_a_second_airing_another(station):
    whole = station.log.plays()[0]

    def piece(clip_s, track_s, length_s):
        times = {"clip_start_s": clip_s, "clip_end_s": clip_s + length_s}
        return replace(whole, **times, track_start_s=track_s, track_end_s=track_s + length_s)

    assert [one.play for one in grouping.numbered([piece(0, 0, 2), piece(9, 9, 3), piece(20, 0, 12)])] == [1, 1, 2]


def test_a_cart_that_is_written_over_is_a_new_track_and_one_that_is_converted_is_not(station, tmp_path):
    before = {track.title: track.track_id for track in station.tracks()}
    write(tmp_path / "spots/1001 Bank.wav", song(20, 20))
    write(tmp_path / "spots/1002 Sofa.wav", spot(1) / 2)
    station.import_paths(tmp_path / "spots", jobs=1)
    assert [track.title for track in station.tracks() if track.track_id != before[track.title]] == ["1001 Bank"]
    assert [(play.track_id, play.duration_s) for play in station.log.where(track="bank").plays()] == [(0, 12)]


@pytest.mark.parametrize("overlap_s", [0, 5, 20])
@pytest.mark.parametrize("order", [1, -1])
def test_one_airing_of_one_version_is_one_play_across_files(tmp_path, overlap_s, order):
    for name, seed in (("saturday", 1), ("sunday", 2)):
        write(tmp_path / f"spots/{name}.wav", np.concatenate([cut(song(0), 0, 16), cut(song(seed), 10, 4)]))
    quiet = np.zeros(20 * RATE)
    with Library(tmp_path / "own.db") as library:
        library.import_paths(tmp_path / "spots", jobs=1)
        for day, seed in ((1, 1), (2, 2)):
            air = np.concatenate([quiet, cut(song(0), 0, 16), cut(song(seed), 10, 4), quiet])
            files = [
                write(tmp_path / f"fm/2026-03-0{day}_08-00-{at:02}.wav", cut(air, at, 28 + overlap_s + at))
                for at in (0, 28)
            ]
            for file in files[::order]:
                library.scan(file, save=True)
        plays = [(play.title, play.aired, play.ambiguous, round(play.heard_s)) for play in library.log.plays()]
    assert plays == [("saturday", "full", False, 20), ("sunday", "full", False, 20)]


def test_a_cart_may_be_given_with_its_suffix(station, tmp_path):
    (tmp_path / "booked.csv").write_text("Station,Date,File\nCoast FM,2026-03-14,1001 Bank.wav\n")
    found = station.log.bookings(tmp_path / "booked.csv")
    assert [one.title for one in found if one.status == "aired"] == ["1001 Bank"]


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (3, 2, 1, 0), (0, 3, 2, 1)])
def test_one_airing_is_one_play_in_files_that_begin_together_or_lie_within_each_other(tmp_path, order):
    air = np.concatenate([np.zeros(20 * RATE), cut(song(0), 0, 20), np.zeros(10 * RATE)])
    parts = [(0, 50, "wav"), (0, 45, "flac"), (10, 22, "wav"), (15, 35, "wav")]
    files = [write(tmp_path / f"fm/2026-03-01_08-00-{at:02}.{end}", cut(air, at, length)) for at, length, end in parts]
    with Library(tmp_path / "own.db") as library:
        library.import_paths(write(tmp_path / "spot.wav", cut(song(0), 0, 20)), jobs=1)
        for number in order:
            library.scan(files[number], save=True)
        assert [(play.aired, round(play.heard_s)) for play in library.log.plays()] == [("full", 20)]
