"""Reads the dates and times in a schedule's cells. A cell with two readings gives both, or raises ValueError."""

import calendar
import contextlib
import functools
import re
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from typing import Any

from dateutil import parser

from fingerprint_app import wording

DAY_S = 86_400
DATE_ORDERS = wording.SCHEDULE_DATE_ORDERS
_HALF_DAY_S = DAY_S // 2
_EXCEL_EPOCH = date(1899, 12, 30)
_DEFAULTS = (datetime(2004, 1, 1), datetime(2008, 3, 2))  # What a cell leaves out differs between the two.
_DATE_AND_TIME = re.compile(r"(.*?\d.*?\d\d)(?:T|[\s,]+(?:at\s+)?)(\d{1,2}(?:[:h]\d\d|\s*[ap]\.?m).*)", re.IGNORECASE)
_CLOCK = re.compile(r"(\d{1,2})(?:[:.h]?(\d\d)(?:[:.]?(\d\d)(?:[.,]\d+)?)?)?h?\s*(?:([ap])\.?m?\.?)?", re.IGNORECASE)
_OFFSET = re.compile(r"(.+?)\s*(?:Z|UTC|GMT|(?:UTC|GMT)?([-+])(\d\d):?(\d\d))")
_TO = re.compile(r"\s*(?:[-–—−]|\bto\b)\s*")


@dataclass(frozen=True, slots=True)
class Clock:
    """A time as seconds from the start of a day. One that `is_open` may be meant twelve hours later."""

    seconds: int
    is_open: bool = False
    is_twelve_hour: bool = False
    utc_offset_s: int | None = None


def words(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()


def split(cell: Any) -> tuple[Any, Any]:
    """Return the date and the time of a cell that has both. Of any other, return None and the cell."""
    if isinstance(cell, datetime):
        if cell.year <= 1900:  # Excel's 25:30 is a time on its first day.
            return None, cell - datetime(1899, 12, 31)
        return cell.date(), cell.time()
    if isinstance(cell, date):
        return (cell, None) if cell.year > 1900 else (None, cell - date(1899, 12, 31))
    if isinstance(cell, float) and 30_000 <= cell < 80_000 and cell % 1:
        return int(cell), cell % 1
    if isinstance(cell, str) and (both := _DATE_AND_TIME.fullmatch(cell.strip())) and days(both[1]):
        return both[1], f"T{both[2]}" if cell.strip()[both.end(1)] in "Tt" else both[2]
    return None, cell


@functools.lru_cache(maxsize=4_096)
def days(cell: Any) -> dict[str, date]:
    """Return the day that a cell means in each order of day, month and year in which it can be read."""
    if isinstance(cell, date):
        return dict.fromkeys(DATE_ORDERS, cell)
    if re.fullmatch(r"[3-7]\d{4}", written := " ".join(words(cell).split()).lstrip("'")):
        return dict.fromkeys(DATE_ORDERS, _EXCEL_EPOCH + timedelta(int(written)))
    numbers = re.findall(r"\d+", written)
    is_plain = len(numbers) < 3 or len(numbers[0]) == 4  # It names its month, or begins with its year.
    found = {}
    for order in DATE_ORDERS if len(written) < 50 and len(numbers) <= 3 else ():
        with contextlib.suppress(ValueError, OverflowError):
            options = {"dayfirst": order == "dmy" and not is_plain, "yearfirst": order == "ymd" and not is_plain}
            first, second = (parser.parse(written, default=one, ignoretz=True, **options).date() for one in _DEFAULTS)
            parts = {"d": first.day, "m": first.month, "y": first.year % 100}
            is_in_order = is_plain or [int(number) % 100 for number in numbers] == [parts[part] for part in order]
            weekdays = {name.lower() for name in calendar.day_abbr} & set(re.findall(r"\b[a-z]{3}", written.lower()))
            if first == second and 1971 <= first.year <= 2999 and is_in_order and weekdays <= {f"{first:%a}".lower()}:
                found[order] = first
    return found


@functools.lru_cache(maxsize=4_096)
def times(start: Any, end: Any = "", am_pm: str = "") -> tuple[Clock, Clock | None]:
    """Read a time, or a span from one cell or two. An end never lies before its start."""
    if isinstance(start, str) and not _has_offset(start) and len(span := _TO.split(start.strip())) == 2:
        if words(end):
            raise ValueError(f"“{start}” is a span, and “{words(end)}” another end")
        start, end = span
    first = _with_half(_clock(start), am_pm)
    if not words(end):
        return first, None
    last = _with_half(_clock(end), am_pm)
    if first.is_open and last.is_twelve_hour:  # As in 3-7pm and 10-2pm.
        length_s = (last.seconds - first.seconds) % _HALF_DAY_S or _HALF_DAY_S
        first = replace(first, seconds=(last.seconds - length_s) % DAY_S)
    elif last.is_open and first.is_twelve_hour:
        last = replace(last, seconds=first.seconds + ((last.seconds - first.seconds) % _HALF_DAY_S or _HALF_DAY_S))
    elif first.is_open and last.is_open and last.seconds < first.seconds:
        raise ValueError(
            f"from “{words(start)}” to “{words(end)}” has two readings; add am and pm, or write 17:00 or 05:00"
        )
    if last.seconds == first.seconds and first.seconds:
        return first, None
    return first, last if last.seconds > first.seconds else replace(last, seconds=last.seconds + DAY_S)


def _has_offset(cell: str) -> bool:
    """Whether what follows a minus is an offset from UTC, and not the end of a span."""
    if not (found := _OFFSET.fullmatch(cell := cell.strip())):
        return False
    if found[2] != "-" or cell.startswith("T") or re.search("UTC|GMT", cell):
        return True
    if found[1].count(":") == 2 and int(found[3]) <= 12:
        raise ValueError(f"“{cell}” has two readings, a span and a time with an offset; write the seconds of both ends")
    return False


def _clock(cell: Any) -> Clock:
    """Read a time of day. A broadcast day runs on past midnight, as in 25:30."""
    if isinstance(cell, time):
        return Clock(cell.hour * 3600 + cell.minute * 60 + cell.second + round(cell.microsecond / 1e6))
    if isinstance(cell, timedelta):
        return Clock(round(cell.total_seconds()))
    if isinstance(cell, float) and cell % 1:
        if not 0 < cell < 1:
            raise ValueError(f"the number {cell:g} has two readings as a time; write it as 08:30")
        return Clock(round(cell * DAY_S))
    written, utc_offset_s = words(cell).lstrip("'"), None
    if _has_offset(written) and (found := _OFFSET.fullmatch(written)):
        written, utc_offset_s = found[1], int(f"{found[2] or '+'}{3600 * int(found[3] or 0) + 60 * int(found[4] or 0)}")
    if found := _CLOCK.fullmatch(written.removeprefix("T")):
        hours, minutes, seconds = (int(part or 0) for part in found.groups()[:3])
        if hours < (13 if found[4] else 30) and minutes < 60 and seconds < 60:
            is_open = not found[4] and 0 < hours <= 12 and not found[1].startswith("0")
            return _with_half(
                Clock(hours * 3600 + minutes * 60 + seconds, is_open, False, utc_offset_s), found[4] or ""
            )
    raise ValueError(f"“{words(cell)}” is not a time such as 08:30 or 8:30 pm")


def _with_half(clock: Clock, am_pm: str) -> Clock:
    if not am_pm:
        return clock
    half = {"a": 0, "am": 0, "p": _HALF_DAY_S, "pm": _HALF_DAY_S}.get(am_pm.lower().replace(".", ""))
    is_fixed = clock.is_twelve_hour or clock.seconds >= _HALF_DAY_S + 3600
    if half is None or (is_fixed and clock.seconds - clock.seconds % _HALF_DAY_S != half):
        raise ValueError(f"“{am_pm}” is not the AM or PM of its time")
    return replace(clock, seconds=clock.seconds % _HALF_DAY_S + half, is_open=False, is_twelve_hour=True)
