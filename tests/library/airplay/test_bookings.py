import datetime
import itertools
import re

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fingerprint_app import FingerprintAppError, Library
from fingerprint_app.library.airplay import assignment, schedule
from tests.support.morning import BOOKED, STATUSES, morning, spot
from tests.support.sounds import RATE, cut, song, write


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
        ("Coast FM,03/04/2026,08:00,,1001", "3 April or 4 March"),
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


@pytest.mark.parametrize(
    "content",
    [
        "Week 11\n\nSender;Datum;Von;Bis;Titel\nFM;14.03.2026;20:00;21:30;Café\n;;;;\nTotal;;;;1\n".encode("cp1252"),
        "Channel\tAir date\tTime band\tAd title\r\nFM\t3/14/26\t8-9:30 pm\tCafé\r\n".encode("utf-16"),
        'sep=|\nstation|start|end|spot\nFM|2026-03-14 20:00|2026-03-14 21:30|"Café"'.encode("utf-8-sig"),
        "Station, Date, From, To, Spot\rFM, Sat 14 Mar 2026, 2000, 2130, Café\r".encode(),
        "Station,FM,Spot name,Café\nStation,Date,From,To,Spot\nFM,2026-03-14,20:00,21:30,Café\n".encode(),
        "Radio;Jour;Durée;Début;Terme;Prix;Titre\nFM;14/03/2026;0:30;20h00;21h30;12.50;Café".encode(),
        "Booked station,Day,Flight,Window start,Window end,Ad name\nFM,Sat,2026-03-14,20:00,21:30,Café".encode(),
        "Station,Date,Spot length,Size,Break,Spot or promo\nFM,2026-03-14,2:00,00:00:30,20:00-21:30,Café".encode(),
    ],
)
def test_schedules_as_spreadsheets_save_them(tmp_path, content):
    (tmp_path / "booked.csv").write_bytes(content)
    (row,) = schedule.read(tmp_path / "booked.csv")
    assert (row.station, row.day, row.start_s, row.end_s, row.title) == (
        "FM",
        datetime.date(2026, 3, 14),
        72_000,
        77_400,
        "Café",
    )


def test_a_workbook_with_a_cover_sheet_and_merged_cells(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Spring campaign"])
    book.active.append(["Station", "FM", "Spot", "Bank"])
    sheet = book.create_sheet()
    rows = [
        ["Week 11"],
        [],
        ["Station", "Date", "Time", "Cart No."],
        ["FM", datetime.date(2026, 3, 4), datetime.time(8, 5), 1234],
    ]
    for row in (*rows, [None, None, "25:30", "0077"]):
        sheet.append(row)
    book.save(tmp_path / "booked.xlsx")
    found = [
        (row.number, row.station, row.day.day, row.start_s, row.cart) for row in schedule.read(tmp_path / "booked.xlsx")
    ]
    assert found == [(4, "FM", 4, 29_100, "1234"), (5, "FM", 4, 91_800, "0077")]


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
    assert station.log.proof(tmp_path / "proof").read_text("utf-8").count("has changed since it was scanned") == 4
    assert not list((tmp_path / "proof").glob("*.mp3"))
    with pytest.raises(FingerprintAppError, match="holds other files"):
        station.log.proof(tmp_path / "spots")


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
