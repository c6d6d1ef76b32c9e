"""Writes the log for others: as CSV, as JSON, or as a page to print."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path

from fingerprint_app import text, wording
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library.export import saving
from fingerprint_app.library.log import coverage, pages, reading
from fingerprint_app.records import Coverage, Gap, PlayedTrack
from fingerprint_app.storage.db.database import Database
from fingerprint_app.wording import incomplete_plays, play_remarks, play_time, undated_plays

SUFFIXES = (".csv", ".json", ".html")
_PLAY_COLUMNS = "heard_at title artist album heard_s source recording clip_start_s grade edit play".split()
_PLAY_COLUMNS += ["isrc", "aired", "aired_share", "proof", "proof_start_s", "lost", "differing", "ambiguous"]
_TOTAL_COLUMNS = ["title", "artist", "album", "plays", "heard_s", "isrc", "cut_short", "partly_recorded"]
_TOTAL_COLUMNS += ["differs", "ambiguous"]


def export_log(
    database: Database, wanted: reading.Filter, path: Path, *, totals: bool = False, zeros: bool = False
) -> None:
    """Write the log to a file. The name chooses the format. A page has both the totals and the plays."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise FingerprintAppError(f"{path}: the name must end in one of {', '.join(SUFFIXES)}")
    records: Iterable[object] = (
        reading.totals(database, wanted, zeros=zeros) if totals else reading.logged_plays(database, wanted)
    )
    if suffix == ".csv":
        saving.save(path, saving.table(_TOTAL_COLUMNS if totals else _PLAY_COLUMNS, records))
    elif suffix == ".json":
        saving.save(path, "[\n" + ",\n".join(map(saving.to_json, records)) + "\n]\n")
    else:
        saving.save(path, _page(database, wanted))


def log_summary(totals: Sequence[PlayedTrack], hours: list[Coverage], undated: int) -> str:
    counts = [track.plays for track in totals if track.plays]
    plays = f"{text.count(sum(counts), 'play')} of {text.count(len(counts), 'track')}"
    parts = [
        ", ".join(filter(None, [plays, incomplete_plays(totals)])) + ".",
        wording.recorded_time(hours),
        undated_plays(undated),
    ]
    return " ".join(filter(None, parts))


def _page(database: Database, wanted: reading.Filter) -> str:
    totals = reading.totals(database, wanted, zeros=True)
    hours = coverage.of_sources(database, wanted)
    limits = {"From": wanted.since, "To": wanted.until, "Source": wanted.source, "Track": wanted.track}
    facts = [f"{name}: {value}." for name, value in limits.items() if value]
    facts += [f"Made on {datetime.now():%Y-%m-%d at %H:%M} by Fingerprint App."]
    sums = (
        (
            t.name,
            t.isrc,
            *(f"{n:,}" for n in (t.plays, t.cut_short, t.partly_recorded, t.differs, t.ambiguous)),
            text.clock(t.heard_s),
        )
        for t in totals
    )
    recorded = [(covered.source, *_ends(covered), wording.recorded_time([covered])) for covered in hours]
    missed = [(gap.source, *_ends(gap), _length(gap), gap.reason) for covered in hours for gap in covered.missing]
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
        pages.opening("Airplay report", " ".join(facts)),
        f'<p class="lead">{pages.safe(log_summary(totals, hours, reading.count_left_out(database, wanted)))}</p>',
        pages.table(
            "Totals",
            ("Track", "ISRC", "Plays", "Cut short", "Partly recorded", "Differing", "Ambiguous", "Time heard"),
            sums,
        ),
        pages.table("Hours recorded", ("Source", "From", "To", "Recorded"), recorded) if recorded else "",
        pages.table("Not recorded", ("Source", "From", "To", "Length", "Why"), missed) if missed else "",
        "<p>A play in those times is not counted, and one that reaches into them is partly recorded.</p>"
        if missed
        else "",
        pages.table("Plays", ("When", "Track", "ISRC", "Heard", "Source", "Aired"), plays),
    ]
    return "\n".join(parts) + "</html>\n"


def _ends(span: Coverage | Gap) -> tuple[str, str]:
    return text.moment(span.start, zone=True), text.moment(span.end, zone=True)


def _length(gap: Gap) -> str:
    return text.clock((datetime.fromisoformat(gap.end) - datetime.fromisoformat(gap.start)).total_seconds())
