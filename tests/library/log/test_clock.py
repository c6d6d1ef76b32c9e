"""When a recording began."""

import struct
import time
from pathlib import Path

import pytest

from fingerprint_app import FingerprintAppError, KnownSource
from fingerprint_app.library.log import clock, dating
from tests.support import sounds
from tests.support.formats import saved


@pytest.fixture
def in_berlin(monkeypatch):
    if not hasattr(time, "tzset"):
        if [time.localtime(day * 86_400).tm_gmtoff for day in (20_000, 20_100)] != [7_200, 3_600]:
            pytest.skip("needs a time zone that can be set, or Central European Time")
        yield
        return
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


pytestmark = pytest.mark.usefixtures("in_berlin")


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("2026-03-01_14-30-05", "2026-03-01T14:30:05+01:00"),
        ("fm4_20260701-143005", "2026-07-01T14:30:05+02:00"),
        ("20260301143005", "2026-03-01T14:30:05+01:00"),
        ("202603011430", "2026-03-01T14:30:00+01:00"),
        ("radio 101.5 2026-03-01-14", "2026-03-01T14:00:00+01:00"),
        ("2026.03.01 14h30", "2026-03-01T14:30:00+01:00"),
        ("2026-03-01 at 2.30.05 PM", "2026-03-01T14:30:05+01:00"),
        ("2026-03-01 12.30 AM", "2026-03-01T00:30:00+01:00"),
        ("20260301T143005Z", "2026-03-01T14:30:05+00:00"),
        ("2026-03-01T143005-0500", "2026-03-01T14:30:05-05:00"),
        ("2026-10-25_0230+0100", "2026-10-25T02:30:00+01:00"),
        ("25-03-2026 1430", "2026-03-25T14:30:00+01:00"),
        ("03-25-2026_14-30", "2026-03-25T14:30:00+01:00"),
        ("Live set 2026", None),
        ("take 12345678", None),
    ],
)
def test_a_time_in_a_name(name, start):
    found = dating.start_of(Path(f"{name}.mp3"))
    assert (found.iso(), found.problem) == (start and start.replace(start[19:], ".000" + start[19:]), None)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("01-02-2026_1430", "2026-01-02 14:30 or 2026-02-01 14:30"),
        ("260301_1430", "year of two digits"),
        ("show 2026-03-01", "no time of day"),
        ("2026-10-25_02-30", "came twice"),
        ("2026-03-29_02-30", "was skipped"),
    ],
)
def test_an_ambiguous_name_gets_a_message_and_no_time(name, reason):
    found = dating.start_of(Path(f"{name}.mp3"))
    assert (found.at, reason in found.problem) == (None, True)


@pytest.mark.parametrize(
    ("start", "an_hour_later"),
    [
        ("2026-03-29T01:30", "2026-03-29T03:30:00.000+02:00"),
        ("2026-10-25T02:30+02:00", "2026-10-25T02:30:00.000+01:00"),
        ("2026-12-31 23:30", "2027-01-01T00:30:00.000+01:00"),
        ("2026-03-29T01:30-08:00", "2026-03-29T02:30:00.000-08:00"),
    ],
)
def test_midnight_and_the_changes_of_the_clocks(start, an_hour_later):
    assert clock.start_at(start).iso(3600) == an_hour_later


def test_a_day_of_25_hours_counts_whole():
    assert clock.bound("2026-10-25", is_end=True) - clock.bound("2026-10-25", is_end=False) == 25 * 3600


@pytest.mark.parametrize("words", ["yesterday", "01/02/2026", "0001-01-01", ""])
def test_what_is_not_a_time_is_refused(words):
    with pytest.raises(FingerprintAppError):
        clock.bound(words, is_end=True)


@pytest.mark.parametrize(
    ("stamp", "reference_s", "start"),
    [
        (b"2026-03-0114:30:05", 0, "14:30:05.000"),
        (b"2026:03:0114.30.05", 52_205.5, "14:30:05.500"),
        (bytes(18), 0, "09:00:00.000"),
    ],
)
def test_a_broadcast_wav_header_comes_before_the_name(stamp, reference_s, start, tmp_path):
    wav, bext = (
        saved(sounds.clip(0, 0, 1)),
        bytes(320) + stamp + struct.pack("<Q", round(reference_s * sounds.RATE)) + bytes(256),
    )
    (path := tmp_path / "2026-03-01_0900.wav").write_bytes(wav + b"bext" + struct.pack("<I", len(bext)) + bext)
    assert dating.start_of(path).iso() == f"2026-03-01T{start}+01:00"


@pytest.mark.parametrize(
    "path",
    [
        *(
            "fm/2026-05-28/14-00",
            "fm/2026/05/28/1400",
            "fm/2026/5/28/14",
            "fm/20260528/FM 98.5 14h00",
            "fm/28.05.2026/14.00",
        ),
        *("fm/2026-05/28/140000", "fm/2026/05/28_1400", "fm/2026/05/28/14/00", "fm/2026/2026-05-28/14/1400"),
        *("fm/2026/05/2026-05-28_14", "2026-05-28/fm/1400", "fm/2026-05-27/2026-05-28 14-00"),
    ],
)
def test_a_date_in_the_folders_counts_and_the_source_is_above_them(path):
    file = Path(f"/logs/{path}.mp3")
    assert (dating.start_of(file).iso(), dating.source_of(file)) == ("2026-05-28T14:00:00.000+02:00", "fm")


def test_an_end_is_not_taken_for_an_offset():
    file, local = Path("fm/20260528100000-1100.mp3"), "2026-05-28T10:00:00.000+02:00"
    assert "its end or an offset" in dating.start_of(file, 600).problem
    assert dating.start_of(file, 3_599).iso() == local
    assert dating.start_of(file, 600, KnownSource(name="fm", zone="Europe/Paris")).iso() == local
