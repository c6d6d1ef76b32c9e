"""Says when each source was recorded, and when it was not."""

import itertools
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

from fingerprint_app.library.log import clock, continuing, recovery, rows
from fingerprint_app.library.log.reading import Filter
from fingerprint_app.records import Coverage, Gap
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.log import recordings, runs
from fingerprint_app.storage.log.recordings import RecordingRow

NOT_RUNNING = "the monitor was not running"
NO_RECORDING = "there is no recording of it"
_SEARCH_LAG_S = 60.0  # A running monitor has saved nothing of its last seconds yet.


class _Span(NamedTuple):
    """A time in seconds since 1970, and why it was not recorded."""

    start: float
    end: float
    reason: str = ""


class _SourceTimes(NamedTuple):
    """A source's recordings that have a time, and its gaps, in seconds since 1970."""

    recordings: list[RecordingRow]
    gaps: list[_Span]
    is_running: bool


def gaps(database: Database, wanted: Filter) -> list[Gap]:
    """Return the times in the period at which a live source was not heard, between two runs of the monitor too."""
    since, until = clock.bound(wanted.since, is_end=False) or 0, clock.bound(wanted.until, is_end=True) or float("inf")
    found = [
        (gap.start, _record(source, history, gap))
        for source, history in _histories(database, wanted).items()
        for gap in history.gaps
        if gap.end > since and gap.start < until
    ]
    return [gap for _, gap in sorted(found, key=lambda pair: pair[0])]


def of_sources(database: Database, wanted: Filter) -> list[Coverage]:
    """Return how much of the period each source was recorded for.

    A period that is open runs from the source's first recording to its last. None reaches into the future.
    """
    found = []
    for source, history in sorted(_histories(database, wanted).items()):
        heard = [_Span(row.start or 0, (row.start or 0) + row.duration_s) for row in history.recordings]
        last = max(span.end for span in heard + history.gaps)
        now = last if history.is_running and time.time() - last < _SEARCH_LAG_S else max(time.time(), last)
        since = clock.bound(wanted.since, is_end=False) or heard[0].start
        until = min(clock.bound(wanted.until, is_end=True) or last, now)
        if until <= since:
            continue
        reason = NO_RECORDING if history.recordings[-1].path else NOT_RUNNING
        holes = list(_holes(sorted(heard + history.gaps), since, until, reason))
        spans = [_Span(max(start, since), min(end, until), why) for start, end, why in sorted(history.gaps + holes)]
        missing = [span for span in spans if span.end > span.start]
        period = _record(source, history, _Span(since, until))
        found.append(
            Coverage(
                source=source,
                start=period.start,
                end=period.end,
                period_s=round(until - since, 3),
                recorded_s=round(max(until - since - sum(span.end - span.start for span in missing), 0), 3),
                missing=tuple(_record(source, history, span) for span in missing),
            )
        )
    return found


def covered_clock_hours(covered: Sequence[Coverage]) -> set[datetime]:
    """Return the hours of which some source was recorded at all, by the clock on its wall."""
    hours = set()
    for source_hours in covered:
        edges = [
            source_hours.start,
            *(edge for gap in source_hours.missing for edge in (gap.start, gap.end)),
            source_hours.end,
        ]
        moments = [datetime.fromisoformat(edge).replace(tzinfo=None) for edge in edges]
        for start, end in zip(moments[::2], moments[1::2], strict=True):
            hour = start.replace(minute=0, second=0, microsecond=0)
            while max(hour, start) + timedelta(seconds=continuing.ABUTTING_S) < end:
                hours.add(hour)
                hour += timedelta(hours=1)
    return hours


def _histories(database: Database, wanted: Filter) -> dict[str, _SourceTimes]:
    recovery.recover(database)
    with database.read() as connection:
        every = recordings.every(connection)
        stored = recordings.gaps(connection)
        unsettled = {run.recording_id: run for run in runs.unsettled(connection)}
    by_source = defaultdict[str, list[recordings.RecordingRow]](list)
    within = defaultdict[int, list[_Span]](list)
    for row in (row for row in every if row.start is not None and wanted.source in (None, row.source)):
        by_source[row.source].append(row)
    for recording_id, *gap in stored:
        within[recording_id].append(_Span(*gap))  # type: ignore[arg-type]
    return {source: _history(own, within, unsettled) for source, own in by_source.items()}


def _history(
    own: list[recordings.RecordingRow], within: dict[int, list[_Span]], unsettled: dict[int, runs.Run]
) -> _SourceTimes:
    found = list[_Span]()
    reached = 0.0
    is_running = False
    for row, following in itertools.pairwise([*(row for row in own if not row.path), None]):
        assert row and row.start
        found += [_Span(row.start + start_s, row.start + end_s, why) for start_s, end_s, why in within[row.id]]
        reached = max(reached, row.start + row.duration_s)
        run = unsettled.get(row.id)
        is_running = bool(run and recovery.is_alive(run, row))
        trouble = run and (run.trouble or ("" if is_running else recovery.KILLED))
        until = (following.start or 0) if following else max(time.time(), reached + 0.1) if trouble else 0
        if until > reached:
            found.append(_Span(reached, until, trouble or NOT_RUNNING))
    return _SourceTimes(own, sorted(found), is_running)


def _holes(covered: list[_Span], since: float, until: float, reason: str) -> Iterator[_Span]:
    reached = since
    for start, end, _ in [*covered, _Span(until, until)]:
        if min(start, until) - reached > continuing.ABUTTING_S:
            yield _Span(reached, start, reason)
        reached = max(reached, end)


def _record(source: str, history: _SourceTimes, span: _Span) -> Gap:
    begun = [row for row in history.recordings if (row.start or 0) <= span.start] or history.recordings
    start, end = (replace(rows.start_of(begun[-1]), at=at).iso() or "" for at in span[:2])
    return Gap(source=source, start=start, end=end, reason=span.reason)
