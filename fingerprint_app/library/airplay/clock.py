"""Works out when a recording began, and never guesses."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta, timezone
from pathlib import Path

from fingerprint_app.audio.tags import broadcast
from fingerprint_app.errors import FingerprintAppError

GIVEN, FOLLOWS, HEADER, NAME, LIVE = "given", "follows", "header", "name", "live"
ORIGINS = {
    GIVEN: "as you set it",
    FOLLOWS: "following the recording before it",
    HEADER: "from its Broadcast WAV header",
    NAME: "from its name",
    LIVE: "from this computer's clock",
}

Time = str | date | datetime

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


@dataclass(frozen=True)
class Start:
    """`at` is in seconds since 1970, or None, and then `problem` may say why.

    `utc_offset_s` is None where the computer's own zone applies, with its changes of daylight saving.
    """

    at: float | None = None
    utc_offset_s: int | None = None
    origin: str = ""
    problem: str | None = None

    def moment(self, after_s: float) -> datetime | None:
        if self.at is None:
            return None
        zone = None if self.utc_offset_s is None else timezone(timedelta(seconds=self.utc_offset_s))
        return datetime.fromtimestamp(self.at + after_s, UTC).astimezone(zone)

    def iso(self, after_s: float = 0) -> str | None:
        moment = self.moment(after_s)
        return moment.isoformat(timespec="milliseconds") if moment else None

    def later(self, by_s: float) -> "Start":
        return replace(self, at=self.at + by_s, origin=FOLLOWS) if self.at is not None else Start()


def given(when: Time, origin: str = GIVEN) -> Start:
    """Raise unless this names one moment. With no offset, it is on the computer's own clock."""
    try:
        moment = datetime.fromisoformat(when.strip()) if isinstance(when, str) else when
    except ValueError:
        raise FingerprintAppError(f"{when!r} is not a time such as 2026-03-01 or 2026-03-01T14:00:00+01:00") from None
    moment = moment if isinstance(moment, datetime) else datetime.combine(moment, time())
    if not 1971 <= moment.year <= 2999:
        raise FingerprintAppError(f"the year {moment.year} is outside the log's range, 1971 to 2999")
    if (offset := moment.utcoffset()) is not None:
        is_own = offset == moment.astimezone().utcoffset()
        return Start(moment.timestamp(), None if is_own else round(offset.total_seconds()), origin)
    first, second = (datetime.fromtimestamp(moment.replace(fold=n).timestamp(), UTC).astimezone() for n in (0, 1))
    if first != second:
        what = "came twice" if first.replace(tzinfo=None) == moment else "was skipped"
        example = first.isoformat(timespec="seconds")
        raise FingerprintAppError(f"{moment} {what} when the clocks changed; give its offset, as in {example}")
    return Start(first.timestamp(), None, origin)


def bound(when: Time | None, *, is_end: bool) -> float | None:
    """Return a limit of a period. A date that ends one counts whole."""
    if when is None:
        return None
    try:
        day = date.fromisoformat(when.strip()) if isinstance(when, str) else when
    except ValueError:
        return given(when).at
    if isinstance(day, datetime) or not 1971 <= day.year <= 2999:
        return given(day).at
    return datetime.combine(day + timedelta(is_end), time()).timestamp()


def of_file(path: Path) -> Start:
    try:
        if moment := broadcast.origination(path):
            return given(moment, HEADER)
        moment = _in_name(path.stem)
        return given(moment, NAME) if moment else Start()
    except FingerprintAppError as error:
        return Start(problem=f"its start is not known: {error}")


def _in_name(name: str) -> datetime | None:
    readings, has_date = set(), False
    for found in (found for form in _DATES for found in re.finditer(rf"(?<!\d){form}", name)):
        parts, clock = found.groupdict(), _TIME.match(name, found.end())
        pairs = (
            [(parts["month"], parts["day"])]
            if "month" in parts
            else [(parts["first"], parts["second"])[::way] for way in (1, -1)]
        )
        for month, day in pairs:
            try:
                midnight = datetime(int(parts["year"]), int(month), int(day))
                has_date |= not name[found.end() :][:1].isdigit()
                readings |= {_with_time(midnight, clock)} if clock else set()
            except ValueError:
                continue
    if len(readings) > 1:
        raise FingerprintAppError(
            f"the date in its name can be {' or '.join(sorted(f'{one:%Y-%m-%d %H:%M}' for one in readings))}"
        )
    if not readings and has_date:
        raise FingerprintAppError("its name has a date, but no time of day")
    if not readings and _SHORT_YEAR.search(name):
        raise FingerprintAppError("the date in its name has a year of two digits, so the order of its parts is open")
    return readings.pop() if readings else None


def _with_time(midnight: datetime, clock: re.Match[str]) -> datetime:
    hour, minute, second = (int(clock[name] or 0) for name in ("hour", "minute", "second"))
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "pm")
    zone = clock["zone"] and (UTC if clock["zone"].isalpha() else datetime.strptime(clock["zone"], "%z").tzinfo)
    return midnight.replace(hour=hour, minute=minute, second=second, tzinfo=zone or None)
