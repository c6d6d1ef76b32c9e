"""Writes the log for others: as CSV, as JSON, or as a page to print."""

import html
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path

from fingerprint_app import text, wording
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library.airplay import coverage, reading
from fingerprint_app.library.export import saving
from fingerprint_app.records import Coverage, Gap, PlayedTrack
from fingerprint_app.storage.db.database import Database
from fingerprint_app.wording import incomplete_plays, play_remarks, play_time, undated_plays

SUFFIXES = (".csv", ".json", ".html")
_PLAY_COLUMNS = "heard_at title artist album heard_s source recording clip_start_s grade edit play".split()
_PLAY_COLUMNS += ["isrc", "aired", "aired_share", "proof", "proof_start_s"]
_TOTAL_COLUMNS = ["title", "artist", "album", "plays", "heard_s", "isrc", "cut_short", "partly_recorded"]
_SHORT = {"When", "From", "To", "ISRC", "Heard", "Plays", "Length", "Full", "Cut short", "Time heard"}
_STYLE = """
body { font: 10.5pt/1.45 system-ui, sans-serif; color: #1a1e28; max-width: 60em; margin: 2em auto; padding: 0 1em }
h1 { margin-bottom: 0 } h2 { margin: 1.6em 0 0.3em; break-after: avoid } p { color: #5b6474; margin-top: 0.2em }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums } tr { break-inside: avoid }
th, td { text-align: left; padding: 0.25em 1.2em 0.25em 0; border-bottom: 1px solid #dcdfe7; overflow-wrap: anywhere }
.short { white-space: nowrap } .lead { color: inherit; font-size: 12pt; margin-top: 0.8em }
"""


def export_log(database: Database, wanted: reading.Filter, path: Path, *, totals: bool = False) -> None:
    """Write the log to a file. The name chooses the format. A page has both the totals and the plays."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise FingerprintAppError(f"{path}: the name must end in one of {', '.join(SUFFIXES)}")
    records: Iterable[object] = reading.totals(database, wanted) if totals else reading.logged_plays(database, wanted)
    if suffix == ".csv":
        saving.save(path, saving.table(_TOTAL_COLUMNS if totals else _PLAY_COLUMNS, records))
    elif suffix == ".json":
        saving.save(path, "[\n" + ",\n".join(map(saving.to_json, records)) + "\n]\n")
    else:
        saving.save(path, _page(database, wanted))


def log_summary(totals: Sequence[PlayedTrack], hours: list[Coverage], undated: int) -> str:
    plays = f"{text.count(sum(track.plays for track in totals), 'play')} of {text.count(len(totals), 'track')}"
    parts = [
        ", ".join(filter(None, [plays, incomplete_plays(totals)])) + ".",
        wording.recorded_time(hours),
        undated_plays(undated),
    ]
    return " ".join(filter(None, parts))


def _page(database: Database, wanted: reading.Filter) -> str:
    totals = reading.totals(database, wanted)
    hours = coverage.recorded_hours(database, wanted)
    limits = {"From": wanted.since, "To": wanted.until, "Source": wanted.source, "Track": wanted.track}
    facts = [f"{name}: {value}." for name, value in limits.items() if value]
    facts += [f"Made on {datetime.now():%Y-%m-%d at %H:%M} by Fingerprint App."]
    sums = (
        (t.name, t.isrc, *(f"{n:,}" for n in (t.plays, t.cut_short, t.partly_recorded)), text.clock(t.heard_s))
        for t in totals
    )
    recorded = [(one.source, *_ends(one), wording.recorded_time([one])) for one in hours]
    missed = [(gap.source, *_ends(gap), _length(gap), gap.reason) for one in hours for gap in one.missing]
    plays = (
        (
            play_time(play, zone=True),
            play.name,
            play.isrc,
            text.clock(play.heard_s),
            play.source,
            play_remarks(play) or play.aired or "",
        )
        for play in reading.logged_plays(database, wanted)
    )
    parts = [
        f'<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>Airplay report</title><style>{_STYLE}</style>',
        f"<h1>Airplay report</h1><p>{_safe(' '.join(facts))}</p>",
        f'<p class="lead">{_safe(log_summary(totals, hours, reading.count_undated(database, wanted)))}</p>',
        _table("Totals", ("Track", "ISRC", "Plays", "Cut short", "Partly recorded", "Time heard"), sums),
        _table("Hours recorded", ("Source", "From", "To", "Recorded"), recorded) if recorded else "",
        _table("Not recorded", ("Source", "From", "To", "Length", "Why"), missed) if missed else "",
        "<p>A play in those times is not counted, and one that reaches into them is partly recorded.</p>"
        if missed
        else "",
        _table("Plays", ("When", "Track", "ISRC", "Heard", "Source", "Aired"), plays),
    ]
    return "\n".join(parts) + "</html>\n"


def _ends(span: Coverage | Gap) -> tuple[str, str]:
    return text.moment(span.start, zone=True), text.moment(span.end, zone=True)


def _length(gap: Gap) -> str:
    return text.clock((datetime.fromisoformat(gap.end) - datetime.fromisoformat(gap.start)).total_seconds())


def _table(title: str, heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    starts = ['<td class="short">' if name in _SHORT else "<td>" for name in heads]
    head = "".join(f"<th>{name}</th>" for name in heads)
    cells = ("".join(f"{start}{_safe(cell)}</td>" for start, cell in zip(starts, row, strict=True)) for row in rows)
    body = "\n".join(f"<tr>{row}</tr>" for row in cells)
    return f"<h2>{title}</h2><table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table>"


def _safe(words: str) -> str:
    return html.escape(text.one_line(words))
