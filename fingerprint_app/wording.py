"""Describes records in words, the same way in the window, the command and the reports."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date

from fingerprint_app import text
from fingerprint_app.records import (
    Aired,
    Booking,
    BookingStatus,
    Coverage,
    IndexPlan,
    Outcome,
    Placement,
    Play,
    PlayedTrack,
    Repeat,
    ScheduleReading,
    SheetReading,
    Spans,
    TagChange,
)

DATE_ORDERS = {"dmy": "day first", "mdy": "month first"}
SCHEDULE_DATE_ORDERS = DATE_ORDERS | {"ymd": "year first"}
# What a column of a schedule can mean.
COLUMN_MEANINGS = {
    "station": "station",
    "date": "date",
    "start": "time",
    "end": "end time",
    "end_date": "end date",
    "minute": "minute",
    "am_pm": "AM or PM",
    "cart": "cart number",
    "title": "title",
    "count": "number of spots",
    "ignore": "not used",
}
FIELDS = {
    "title": "Title",
    "artist": "Artist",
    "album": "Album",
    "album_artist": "Album artist",
    "track_number": "Track",
    "disc_number": "Disc",
    "year": "Year",
    "isrc": "ISRC",
    "genre": "Genre",
    "cover": "Cover",
}
_MOST_NOTES = 5
_MOST_LOG_ODDS = math.log(999_000)
# For each `stage` of an explanation. They follow "Found".
STAGES = {
    "glance": "with a few of the clip's keys",
    "plain": "with the clip's own keys",
    "under": "after taking a louder track out of the clip",
    "cleaned": "after cleaning the clip up",
    "deep": "after cleaning the clip up, with many more keys",
    "deepest": "after cleaning the clip up, with the most keys that are tried",
    "further": "by searching on, after the usual search had failed",
    "further_warps": "by searching on through small changes of speed and pitch",
    "near_warps": "by trying small changes of speed and pitch",
    "far_warps": "by trying large changes of speed and pitch",
}
CHANCE_AGREEMENT = "Unrelated music gets about 50%, and the closest of it 60 to 70%."
# For each value of a recording's `start_from`.
START_ORIGINS = {
    "given": "as you set it",
    "follows": "following the recording before it",
    "header": "from its Broadcast WAV header",
    "name": "from its name",
    "live": "from this computer's clock",
    "stream": "from the station's own clock",
}


def odds(log_odds: float) -> str:
    """Write odds as "1,700 to 1" or "1 to 40", to three digits."""
    ratio = float(f"{math.exp(min(abs(log_odds), _MOST_LOG_ODDS)):.3g}")
    words = "over a million" if abs(log_odds) >= _MOST_LOG_ODDS else f"{ratio:,g}"
    return f"{words} to 1" if log_odds >= 0 else f"1 to {words}"


def outcome_counts(outcomes: Iterable[Outcome]) -> str:
    counts = Counter(outcomes)
    return ", ".join(f"{counts[outcome]:,} {outcome}" for outcome in Outcome)


def tag_change(change: TagChange) -> str:
    said = []
    for name, new in change.after.items():
        old = change.before.get(name)
        label = name.replace("_", " ")
        if not new:
            said.append(f"no {label}")
        elif name == "cover":
            said.append("another cover" if old else "a cover")
        else:
            said.append(f"{label} “{new}” (was “{old}”)" if old else f"{label} “{new}”")
    return ", ".join(said)


def index_plan(plan: IndexPlan) -> tuple[str, str]:
    split, each = (f", in {plan.shards:,} files", " in each") if plan.shards > 1 else ("", "")
    met = f"{plan.recall:.1%} of noisy clips meet their track"
    strays = text.count(round(plan.strays_a_window), "chance hit")
    size = f"{text.size(plan.size_bytes)}{each}"
    return f"K = {plan.k}, L = {plan.tables}{split}", f"{met}, with {strays} for each fingerprint. About {size}."


def times_heard(sound: Repeat) -> int:
    return sum(sound.is_copy or not occurrence.in_a_copy for occurrence in sound.occurrences)


def recorded_time(coverage: list[Coverage]) -> str:
    recorded_s, period_s = (sum(getattr(covered, name) for covered in coverage) for name in ("recorded_s", "period_s"))
    unit, unit_s = ("hours", 3600) if period_s >= 7200 else ("minutes", 60)
    whole = f"{round(period_s / unit_s, 1):,g} {unit}"
    if not any(covered.missing for covered in coverage):
        return f"All {whole} were recorded." if coverage else ""
    part = min(round(recorded_s / unit_s, 1), round(round(period_s / unit_s, 1) - 0.1, 1))  # Never the whole.
    return f"{max(part, 0):,g} of {whole} were recorded."


def play_time(play: Play, *, zone: bool = False) -> str:
    """Return a play's clock time, or else its place in its recording."""
    return (
        text.moment(play.heard_at, zone=zone)
        or f"{play.recording and play.recording.name} at {text.clock(play.clip_start_s)}"
    )


def play_remarks(play: Play) -> str:
    """Say all that keeps a play from being plainly its track in full."""
    edited = f"{play.edit} by hand" if play.edit else ""
    faults = airing_faults(play.aired, play.aired_share, play.lost, play.differing, is_ambiguous=play.ambiguous)
    return ", ".join(filter(None, [faults, edited]))


def airing_faults(aired: str | None, share: float | None, lost: Spans, differing: Spans, *, is_ambiguous: bool) -> str:
    words = []
    if aired in (Aired.CUT, Aired.UNCLEAR):
        words.append(f"{aired} ({share or 0:.0%})")
    if lost:
        words.append(f"lacks {stretches(lost)}")
    if differing:
        words.append(f"differs at {stretches(differing)}")
    if is_ambiguous:
        words.append("may be another track with the same sound")
    return ", ".join(words)


def stretches(spans: Spans) -> str:
    return " and ".join(f"{text.clock(start_s)}–{text.clock(max(end_s, start_s + 1))}" for start_s, end_s in spans)


def schedule_reading(reading: ScheduleReading) -> list[str]:
    """Say what was read of a schedule: a line for the whole, one for each kind of table, and the notes."""
    first, last = (date.fromisoformat(day) for day in (reading.first_day, reading.last_day))
    days = f"{first.day} {first:%B %Y}" + (f" to {last.day} {last:%B %Y}" if last != first else "")
    sheets = f" from {len(reading.sheets)} sheets" if len(reading.sheets) > 1 else ""
    whole = f", {reading.whole_days:,} of them for a whole day" if reading.whole_days else ""
    notes = [
        *reading.notes[:_MOST_NOTES],
        *([f"And {len(reading.notes) - _MOST_NOTES:,} more."] if reading.notes[_MOST_NOTES:] else []),
    ]
    tables = dict.fromkeys(map(_columns, reading.sheets))
    return [f"Read {text.count(reading.bookings, 'booking')}{sheets}, {days}{whole}.", *tables, *notes]


def _columns(sheet: SheetReading) -> str:
    order = {"date": f" ({SCHEDULE_DATE_ORDERS[sheet.date_order]})"} if sheet.date_order else {}
    used = ", ".join(
        f"{COLUMN_MEANINGS[meaning]} from “{heading}”{order.get(meaning, '')}"
        for heading, meaning in sheet.columns.items()
        if meaning != "ignore"
    )
    ignored = ", ".join(f"“{heading}”" for heading, meaning in sheet.columns.items() if meaning == "ignore")
    return f"{used[:1].upper()}{used[1:]}." + (f" Not used: {ignored}." if ignored else "")


def booking_counts(bookings: Sequence[Booking]) -> str:
    counts = Counter(booking.status for booking in bookings)
    return (
        ", ".join(
            f"{counts[status]:,} {status.replace('_', ' ').replace('differs', 'differing')}" for status in BookingStatus
        )
        + "."
    )


def incomplete_plays(totals: Sequence[PlayedTrack]) -> str:
    counts = {
        "cut short": sum(track.cut_short for track in totals),
        "partly recorded": sum(track.partly_recorded for track in totals),
        "differing": sum(track.differs for track in totals),
        "ambiguous": sum(track.ambiguous for track in totals),
    }
    return " and ".join(f"{count:,} {words}" for words, count in counts.items() if count)


def undated_plays(undated: int) -> str:
    return f"{text.count(undated, 'play')} with no date {'is' if undated == 1 else 'are'} left out." if undated else ""


def booked_time(booking: Booking) -> str:
    start = text.moment(booking.booked_from)
    return f"{start}–{text.moment(booking.booked_to)[11:]}" if booking.booked_to else start


def offset(seconds: float) -> str:
    """Write a time on a group's clock to the millisecond, as +1:02.345."""
    whole, ms = divmod(round(abs(seconds) * 1000), 1000)
    return f"{'−' if seconds <= -0.0005 else '+'}{text.clock(whole)}.{ms:03}"


def certainty(placement: Placement) -> str:
    return f"±{1000 * (placement.error_s or 0):.1f} ms"
