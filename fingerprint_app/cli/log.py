"""The commands that read and correct the airplay log."""

import argparse
from contextlib import closing

from fingerprint_app import text
from fingerprint_app.cli import libraries, output, scans
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library.airplay import amending, clock, queueing, reading, reports, track_list
from fingerprint_app.library.opening import Database
from fingerprint_app.records import Play


def log(arguments: argparse.Namespace) -> int:
    wanted, count = reading.Filter(arguments.since, arguments.until, arguments.source, arguments.track), 0
    with libraries.one(arguments) as database:
        for path in arguments.export:
            reports.export(database, wanted, path, totals=arguments.totals)
        gaps = reading.gaps(database, wanted)
        if arguments.gaps:
            for gap in gaps:
                output.show(
                    arguments.json,
                    gap,
                    f"{text.moment(gap.start)} to {text.moment(gap.end)}  {gap.source}: {gap.reason}",
                )
            return output.DONE
        for track in reading.totals(database, wanted) if arguments.totals else ():
            output.show(arguments.json, track, f"{track.plays:>7,}  {text.clock(track.heard_s):>9}  {track.name}")
            count += 1
        for play in () if arguments.totals else reading.log(database, wanted):
            output.show(arguments.json, play, _line(play))
            count += 1
    if not count:
        output.note("No plays. 'scan --save' and 'monitor' add to the log.")
    if gaps:
        output.note(f"A live source was not heard {text.count(len(gaps), 'time')} in this period: see 'log --gaps'.")
    return output.DONE


def recordings(arguments: argparse.Namespace) -> int:
    with libraries.one(arguments) as database:
        if arguments.rescan:
            return _rescan(database, arguments)
        if arguments.track_list:
            scan = reading.scan(database, arguments.track_list)
            lines = track_list.lines(track_list.entries(scan.pieces, scan.recording.duration_s, scan.edits))
            output.show(arguments.json, {"lines": lines}, *lines)
            return output.DONE
        if arguments.delete:
            amending.delete_recording(database, arguments.delete)
        if arguments.set_start:
            number, when = arguments.set_start
            amending.set_start(database, int(number) if number.isdecimal() else 0, when)
        for row in reading.every_recording(database):
            start = (
                f"{text.moment(row.start, zone=True)} {clock.ORIGINS[row.start_from]}"
                if row.start_from
                else "start not known"
            )
            output.show(
                arguments.json,
                row,
                f"{row.recording_id:>6}  {text.clock(row.duration_s):>8}  {row.path or row.source}  ({start})",
            )
    return output.DONE


def amend(arguments: argparse.Namespace) -> int:
    play, stretch = arguments.play, (arguments.recording, arguments.start_s, arguments.end_s)
    if (play is None) == (stretch == (None,) * 3) or (play is None and (None in stretch or not arguments.title)):
        raise FingerprintAppError("name either a PLAY, or a stretch with --recording, --from, --to and --title")
    with libraries.one(arguments) as database:
        if play is None:
            play = amending.name(database, *stretch, arguments.title, arguments.artist)
        elif arguments.title:
            amending.correct(database, play, arguments.title, arguments.artist)
        else:
            (amending.delete if arguments.delete else amending.restore)(database, play)
    output.show(arguments.json, {"play": play}, f"Play {play} is amended.")
    return output.DONE


def _rescan(database: Database, arguments: argparse.Namespace) -> int:
    with output.progress_bar("Scanning") as advance:
        done = queueing.scan_all([database], queueing.saved_files(database), save=True, progress=advance)
        with closing(done):
            return scans.status(scans.report(done, arguments, several=True))


def _line(play: Play) -> str:
    edit = f", {play.edit} by hand" if play.edit else ""
    return f"{play.play:>7}  {reports.when(play)}  {text.clock(play.heard_s):>7}  {play.name}  ({play.source}{edit})"
