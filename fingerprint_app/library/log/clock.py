"""Moments: a recording's start, and the limits of a period. One that is not sure is refused."""

from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from fingerprint_app.errors import FingerprintAppError

GIVEN = "given"
FOLLOWS = "follows"
HEADER = "header"
NAME = "name"
LIVE = "live"
STREAM = "stream"

Time = str | date | datetime


@dataclass(frozen=True)
class Start:
    """When a recording began, and how that is known.

    `at` is in seconds since 1970, or None, and then `problem` may say why. `utc_offset_s` is None where the computer's
    own zone applies, with its changes of daylight saving.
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


def zone_named(name: str) -> tzinfo:
    try:
        return ZoneInfo(name) if name[:1] not in "+-" else datetime.strptime(name, "%z").tzinfo or UTC
    except (LookupError, ValueError, OSError):
        raise FingerprintAppError(f"{name!r} is not a time zone such as Europe/Paris, UTC or +05:30") from None


def start_at(when: Time, origin: str = GIVEN, zone: tzinfo | None = None) -> Start:
    """Raise unless this names one moment. With no offset, it is in the `zone`, or else on the computer's own clock."""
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
    readings = (moment.replace(fold=n, tzinfo=zone).timestamp() for n in (0, 1))
    first, second = (datetime.fromtimestamp(at, UTC).astimezone(zone) for at in readings)
    if first.timestamp() != second.timestamp():
        what = "came twice" if first.replace(tzinfo=None) == moment else "was skipped"
        example = first.isoformat(timespec="seconds")
        raise FingerprintAppError(f"{moment} {what} when the clocks changed; give its offset, as in {example}")
    return start_at(first, origin) if zone else Start(first.timestamp(), None, origin)


def bound(when: Time | None, *, is_end: bool) -> float | None:
    """Return a limit of a period. A date that ends one counts whole."""
    if when is None:
        return None
    try:
        day = date.fromisoformat(when.strip()) if isinstance(when, str) else when
    except ValueError:
        return start_at(when).at
    if isinstance(day, datetime) or not 1971 <= day.year <= 2999:
        return start_at(day).at
    return datetime.combine(day + timedelta(days=1) if is_end else day, time()).timestamp()
