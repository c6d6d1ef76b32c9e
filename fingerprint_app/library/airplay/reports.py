"""Writes the log for others: as CSV, as JSON, or as a page to print."""

import html
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path

from fingerprint_app import text
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library import exports
from fingerprint_app.library.airplay import reading
from fingerprint_app.records import Play
from fingerprint_app.storage.database import Database

SUFFIXES = (".csv", ".json", ".html")
_PLAY_COLUMNS = "heard_at title artist album heard_s source recording clip_start_s grade edit play".split()
_TOTAL_COLUMNS = ["title", "artist", "album", "plays", "heard_s"]
_STYLE = """
body { font: 10.5pt/1.45 system-ui, sans-serif; color: #1a1e28; max-width: 60em; margin: 2em auto; padding: 0 1em }
h1 { margin-bottom: 0 } h2 { margin: 1.6em 0 0.3em; break-after: avoid } p { color: #5b6474; margin-top: 0.2em }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums } tr { break-inside: avoid }
th, td { text-align: left; padding: 0.25em 1.2em 0.25em 0; border-bottom: 1px solid #dcdfe7; overflow-wrap: anywhere }
"""


def export(database: Database, wanted: reading.Filter, path: Path, *, totals: bool = False) -> None:
    """The name chooses the format. A page has both the totals and the plays."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise FingerprintAppError(f"{path}: the name must end in one of {', '.join(SUFFIXES)}")
    records: Iterable[object] = reading.totals(database, wanted) if totals else reading.log(database, wanted)
    if suffix == ".csv":
        exports.save(path, exports.table(_TOTAL_COLUMNS if totals else _PLAY_COLUMNS, records))
    elif suffix == ".json":
        exports.save(path, "[\n" + ",\n".join(map(exports.to_json, records)) + "\n]\n")
    else:
        exports.save(path, _page(database, wanted))


def when(play: Play, *, zone: bool = False) -> str:
    """Return a play's clock time, or else its place in its recording."""
    return (
        text.moment(play.heard_at, zone=zone)
        or f"{play.recording and play.recording.name} at {text.clock(play.clip_start_s)}"
    )


def _page(database: Database, wanted: reading.Filter) -> str:
    totals, gaps = reading.totals(database, wanted), reading.gaps(database, wanted)
    limits = {"From": wanted.since, "To": wanted.until, "Source": wanted.source, "Track": wanted.track}
    facts = [f"{name}: {value}." for name, value in limits.items() if value]
    facts += [f"{text.count(sum(track.plays for track in totals), 'play')} of {text.count(len(totals), 'track')}."]
    facts += [f"Made on {datetime.now():%Y-%m-%d at %H:%M} by Fingerprint App."]
    plays = (
        (
            when(play, zone=True),
            play.name,
            text.clock(play.heard_s),
            play.source,
            f"{play.edit} by hand" * bool(play.edit),
        )
        for play in reading.log(database, wanted)
    )
    missed = [
        (text.moment(gap.start, zone=True), text.moment(gap.end, zone=True), gap.source, gap.reason) for gap in gaps
    ]
    parts = [
        f'<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>Airplay report</title><style>{_STYLE}</style>',
        f"<h1>Airplay report</h1><p>{_safe(' '.join(facts))}</p>",
        _table(
            "Totals",
            ("Track", "Plays", "Time heard"),
            ((t.name, f"{t.plays:,}", text.clock(t.heard_s)) for t in totals),
        ),
        _table("Not heard", ("From", "To", "Source", "Why"), missed) if missed else "",
        _table("Plays", ("When", "Track", "Heard", "Source", "Note"), plays),
    ]
    return "\n".join(parts) + "</html>\n"


def _table(title: str, heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(f"<th>{name}</th>" for name in heads)
    body = "\n".join("<tr>" + "".join(f"<td>{_safe(cell)}</td>" for cell in row) + "</tr>" for row in rows)
    return f"<h2>{title}</h2><table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table>"


def _safe(words: str) -> str:
    return html.escape(text.one_line(words))
