"""Every row becomes a booking or an error."""

import datetime

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fingerprint_app import FingerprintAppError
from fingerprint_app.library.log.schedule import rows, tables

DAY = datetime.date(2026, 3, 14)


@pytest.fixture
def read(tmp_path):
    def read(content, **layout):
        (path := tmp_path / "booked.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return rows.read(path, rows.Layout(**layout), years={2026})

    return read


def hours(row):
    return row.start.seconds / 3600, row.end and row.end.seconds / 3600


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "old" else "visible"
        for line in lines:
            sheet.append(line)
    book.save(path)
    return book


@pytest.mark.parametrize(
    "content",
    [
        "Week 11\n\nSender;Datum;Von;Bis;Titel\nFM;14.03.2026;20:00;21:30;Café\n;;;;\nTotal;;;;1\n".encode("cp1252"),
        "Channel\tAir date\tTime band\tAd title\r\nFM\t3/14/26\t8-9:30 pm\tCafé\r\n".encode("utf-16"),
        'sep=|\nstation|start|end|spot\nFM|2026-03-14 20:00|2026-03-14 21:30|"Café"'.encode("utf-8-sig"),
        "Station, Date, From, To, Spot\rFM, Sat 14 Mar 2026, 2000, 2130, Café\r",
        "Station,FM,Spot name,Café\nStation,Date,From,To,Spot\nFM,2026-03-14,20:00,21:30,Café\n",
        "Radio;Jour;Durée;Début;Fin;Prix;Titre\nFM;14/03/2026;0:30;20h00;21h30;12.50;Café",
        "Station,Day,Date,From,To,AM/PM,Spot\nFM,Sat,2026-03-14,8:00,9:30,PM,Café",
    ],
)
def test_schedules_as_spreadsheets_save_them(read, content):
    (row,) = read(content).rows
    assert (row.station, row.day, hours(row), row.title) == ("FM", DAY, (20, 21.5), "Café")


@pytest.mark.parametrize(
    ("headings", "cells", "wanted"),
    [
        ("Hour,Minute", "8,15", [(8.25, None)]),
        ("Time,AM/PM", "12:30,AM", [(0.5, None)]),
        ("Time,Spots", "08:00,3", [(8, None)] * 3),
        ("Time", "25:30", [(25.5, None)]),
        ("Time", "00:00-09:00", [(0, 9)]),
        ("Time", "23:00-01:00", [(23, 25)]),
        ("From,To,End date", "23:00,01:00,2026-03-15", [(23, 25)]),
        ("Client", "A bank", [(0, 24)]),
    ],
)
def test_columns_that_change_a_time_are_heeded(read, headings, cells, wanted):
    assert list(map(hours, read(f"Date,Spot,{headings}\n2026-03-14,Bank,{cells}\n").rows)) == wanted


def test_an_offset_is_no_span(read):
    (row,) = read("Start,Spot\n2026-03-14T08:00:00-05:00,Bank\n").rows
    assert (row.day, hours(row), row.start.utc_offset_s) == (DAY, (8, None), -18_000)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("2026-02-30,08:00,Bank", "row 2: “2026-02-30” is not a date"),
        ("mardi 3,08:00,Bank", "row 2: “mardi 3” is not a date"),
        ("Mon 14 Mar 2026,08:00,Bank", "row 2: .* is not a date"),
        ("26-03-26,08:00,Bank\n26-03-02,08:00,Bank\n01/02/26,08:00,Bank", "ambiguous|not a date"),
        ("2026-03-14,9-5,Bank", "row 2: .* has two readings"),
        ("2026-03-14,08:00,Bank\n2026-03-15,09:00,", "row 3: it has no spot"),
        ("2026-03-14,08:00,Bank\n#N/A,09:00,Sofa", "row 3: “#N/A” is not a date"),
        ('2026-03-14,08:00,"Bank\n2026-03-14,09:00,Sofa', "row 2: a quote is not closed"),
        ("2026-03-14,08:00,Bank,cancelled", "meant by “column 4”"),
    ],
)
def test_a_row_that_cannot_be_read_in_one_way_is_named(read, lines, words):
    with pytest.raises(FingerprintAppError, match=words):
        read(f"Date,Time,Spot\n{lines}\n")


def test_a_column_is_never_known_by_its_cells(read):
    content = "Order date,Flight,Break,Spot\n2026-01-02,2026-03-14,08:00,Bank\n"
    with pytest.raises(rows.UnclearScheduleError, match="“Order date”, “Flight”, “Break”"):
        read(content)
    (row,) = read(content, meanings={"order DATE": "ignore", "Flight": "date", "Break": "start"}).rows
    assert (row.day, hours(row)) == (DAY, (8, None))


@given(st.dates(datetime.date(2000, 1, 1), datetime.date(2049, 12, 31)), st.sampled_from(["dmy", "mdy", "ymd"]))
def test_a_date_is_read_in_the_order_that_was_given(read, day, order):
    written = "/".join(day.strftime(f"%{part}") for part in order)
    assert read(f"Date,Spot\n{written},Bank\n", date_order=order).rows[0].day == day


def test_every_visible_sheet_is_read_with_its_merged_cells(tmp_path):
    header = ["Station", "Date", "Time", "Cart No."]
    book = workbook(
        path := tmp_path / "booked.xlsx",
        cover=[["Spring campaign"], ["Station", "FM", "Spot", "Bank"]],
        first=[["Week 11"], [], header, ["FM", DAY, datetime.time(8, 15), 1234], [None, None, "25:30"]],
        old=[header, ["FM", DAY, "09:00", 1]],
        second=[header, ["AM", DAY, datetime.timedelta(hours=25.5), "0077"]],
    )
    book["first"].merge_cells("D4:D5")
    book.save(path)
    found = rows.read(path)
    assert [(row.sheet, row.number, row.station, row.day, hours(row)[0], row.cart) for row in found.rows] == [
        ("first", 4, "FM", DAY, 8.25, "1234"),
        ("first", 5, "FM", DAY, 25.5, "1234"),
        ("second", 2, "AM", DAY, 25.5, "0077"),
    ]
    assert found.reading.notes == ("Sheet “cover” has no dates or times.",)


@pytest.mark.parametrize(("cell", "words"), [("#N/A", "#N/A"), ("=A2+1", "never calculated")])
def test_a_cell_with_no_value_is_not_the_row_above(tmp_path, cell, words):
    workbook(path := tmp_path / "booked.xlsx", week=[["Date", "Spot"], [DAY, "Bank"], [cell, "Sofa"]])
    with pytest.raises(FingerprintAppError, match=f"row 3 of “week”: .*{words}"):
        rows.read(path)


def test_a_workbooks_24_00_ends_the_day(tmp_path):
    lines = [["Date", "From", "To", "Spot"], [DAY, datetime.time(22), datetime.timedelta(1), "Bank"]]
    workbook(path := tmp_path / "booked.xlsx", week=lines)
    assert hours(rows.read(path).rows[0]) == (22, 24)


def test_a_schedule_past_a_limit_is_refused(read, tmp_path):
    with pytest.raises(FingerprintAppError, match="250,000 rows"):
        read("Date,Spot\n" + "2026-03-14,Bank\n" * tables.MOST_ROWS)
    with pytest.raises(FingerprintAppError, match="250,000 bookings"):
        read("Date,Spot,Spots\n" + "2026-03-14,Bank,200000\n" * 2)
    book = workbook(path := tmp_path / "booked.xlsx", week=[["Date", "Spot"], [DAY, "Bank"]])
    book["week"]["XFD1048576"] = "x"
    book.save(path)
    with pytest.raises(FingerprintAppError, match="limit"):
        rows.read(path)
