"""Works out from its header, its name and its folders when a recording began and whose it is, and never guesses."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path

from fingerprint_app.audio.tags import broadcast, reading
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library.log import clock
from fingerprint_app.records import KnownSource

_DATES = (
    r"(?P<year>(?:19|20)\d\d)(?P<gap>[-_. ]?)(?P<month>\d\d)(?P=gap)(?P<day>\d\d)",
    r"(?P<first>\d\d?)(?P<gap>[-_. ])(?P<second>\d\d?)(?P=gap)(?P<year>(?:19|20)\d\d)",
    r"(?P<first>\d\d)(?P<second>\d\d)(?P<year>(?:19|20)\d\d)",
)
_TIME = re.compile(
    r"""
    (?: [-_.\ T@,]{0,3} | [\ _]at[\ _] )
    (?P<hour> \d\d | \d(?=[:.h]\d) ) (?: [-_.:h\ ]? (?P<minute>\d\d) (?: [-_.:m\ ]? (?P<second>\d\d) )? )? (?!\d) s?
    \s? (?P<half> [ap]m(?![a-z]) )? [_\ ]?
    (?P<zone> (?:Z|UTC|GMT)(?![a-z]|[+-]\d) | \+\d\d:?\d\d | (?(second) -(?:0\d|1[0-2]):?[03]0(?!\d) | (?!) ) )?
    """,
    re.IGNORECASE | re.VERBOSE,
)
_SHORT_YEAR = re.compile(r"(?<!\d)\d\d([-_.]?)[0-3]\d\1\d\d[-_ T]+[0-2]\d[-_.:]?[0-5]\d")
_NUMBERS = re.compile(r"\d[-_. \d]*")
_BARE_TIME = re.compile(r"(?<![\d])(\d\d?[-_.:h]\d\d|\d{4})|^\d\d?h?$")
_LONGEST_RECORDING = timedelta(hours=12)
_LENGTH_SLACK_S = 120


def source_of(path: Path) -> str:
    """Return the name of the file's folder, or of the one above those that only tell its date."""
    dated = _dated_folders(path.parent)
    return reading.name_as_text(path.parents[len(dated)].name or path.parent.name)


def start_of(path: Path, duration_s: float = 0.0, source: KnownSource | None = None) -> clock.Start:
    zone, order = (source.zone and clock.zone_named(source.zone), source.date_order) if source else (None, None)
    try:
        if moment := broadcast.origination(path):
            return clock.start_at(moment, clock.HEADER, zone or None)
        moment = _in_name(_with_its_date(path), order, zone or None, duration_s)
        return clock.start_at(moment, clock.NAME, zone or None) if moment else clock.Start()
    except FingerprintAppError as error:
        return clock.Start(problem=f"its start is not known: {error}")


def _dated_folders(folder: Path) -> list[str]:
    """Return the innermost folders if they are numbers that begin with a year or a date, as 2026/05/28 does."""
    names: list[str] = []
    for above in (folder, *folder.parents)[:4]:
        if not _NUMBERS.fullmatch(above.name):
            break
        names.insert(0, above.name)
    while names and not re.match(r"(19|20)\d\d|\d\d?[-_. ]?\d\d?[-_. ]?(19|20)\d\d$", names[0]):
        names.pop(0)
    return names


def _with_its_date(path: Path) -> str:
    """Put the folders' date before a name that has only a time. It may stand above the station's folder too."""
    names = _dated_folders(path.parent) or _dated_folders(path.parent.parent)
    if not names or any(_dates(path.stem, None)):
        return path.stem
    whole = [n for n, name in enumerate(names) if any(_dates(name, None))]
    dated = "-".join(name.zfill(2) for name in names[whole[-1] if whole else 0 :])
    dated = dated if whole else re.sub(r"^(\d{4})[-_. ]?(\d\d)(?=-|$)", r"\1-\2", dated)
    if not (found := next(_dates(dated, None), None)):  # The name may bring the day, as in 2026/05/28_1400.
        return f"{dated}-{path.stem}"
    if found[0].end() < len(dated):  # And a folder the hour.
        if re.fullmatch(r"\d\d", path.stem):
            return f"{dated}-{path.stem}"
        return f"{dated[: found[0].end()]}_{_time_in(path.stem) or dated[found[0].end() + 1 :]}"
    return f"{dated}_{_time_in(path.stem)}"


def _time_in(stem: str) -> str:
    """Return a name from its time on. A station's frequency may stand before that."""
    times = [found for found in _BARE_TIME.finditer(stem) if int(found[0][:2].strip("-_.:h")) < 24]
    if not times:
        return ""
    rest = stem[times[0].start() :]
    return re.sub(r"^(\d)(?!\d)", r"0\1", rest)


def _dates(name: str, order: str | None) -> Iterator[tuple[re.Match[str], datetime]]:
    for found in (found for form in _DATES for found in re.finditer(rf"(?<!\d){form}", name)):
        parts = found.groupdict()
        if "month" in parts:
            pairs = [(parts["month"], parts["day"])]
        else:
            ways = {"mdy": (1,), "dmy": (-1,)}.get(order or "", (1, -1))
            pairs = [(parts["first"], parts["second"])[::way] for way in ways]  # type: ignore[misc]
        for month, day in pairs:
            try:
                yield found, datetime(int(parts["year"]), int(month), int(day))
            except ValueError:
                continue


def _in_name(name: str, order: str | None, zone: tzinfo | None, duration_s: float) -> datetime | None:
    readings = set()
    has_date = False
    for found, midnight in _dates(name, order):
        has_date |= not name[found.end() :][:1].isdigit()
        if time := _TIME.match(name, found.end()):
            try:
                readings.add(_with_time(midnight, time, zone, duration_s))
            except ValueError:
                continue
    if len(readings) > 1:
        both = " or ".join(sorted(f"{one:%Y-%m-%d %H:%M}" for one in readings))
        raise FingerprintAppError(f"the date in its name can be {both}; set its source's order of day and month")
    if not readings and has_date:
        raise FingerprintAppError("its name has a date, but no time of day")
    if not readings and _SHORT_YEAR.search(name):
        raise FingerprintAppError("the date in its name has a year of two digits, so the order of its parts is open")
    return readings.pop() if readings else None


def _with_time(midnight: datetime, time: re.Match[str], zone: tzinfo | None, duration_s: float) -> datetime:
    hour, minute, second = (int(time[name] or 0) for name in ("hour", "minute", "second"))
    if time["half"]:
        hour = hour % 12 + (12 if time["half"].lower() == "pm" else 0)
    moment = midnight.replace(hour=hour, minute=minute, second=second)
    if not (written := time["zone"]):
        return moment
    offset = UTC if written.isalpha() else clock.zone_named(written)
    if written.startswith("-"):  # 100000-1100 may be from 10:00 to 11:00.
        lasts = (midnight - (offset.utcoffset(None) or timedelta()) - moment) % timedelta(days=1)
        is_own = moment.replace(tzinfo=offset).timestamp() == moment.replace(tzinfo=zone).timestamp()
        if is_own or abs(lasts.total_seconds() - duration_s) < _LENGTH_SLACK_S < duration_s:
            return moment
        if timedelta() < lasts <= _LONGEST_RECORDING:
            if zone:
                return moment
            raise FingerprintAppError(f"{written} in its name can be its end or an offset; set its source's time zone")
    return moment.replace(tzinfo=offset)
