"""The commands that read and correct the airplay log."""

import argparse
from contextlib import closing

from fingerprint_app import text
from fingerprint_app.cli import libraries, output, scans
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library.airplay import (
    amending,
    clock,
    coverage,
    dating,
    known_sources,
    queueing,
    reading,
    reports,
    track_list,
)
from fingerprint_app.library.opening import Database
from fingerprint_app.records import Play


def log(arguments: argparse.Namespace) -> int:
    wanted, count = reading.Filter(arguments.since, arguments.until, arguments.source, arguments.track), 0
    with libraries.one(arguments) as database:
        for path in arguments.export:
            reports.export(database, wanted, path, totals=arguments.totals)
        gaps, hours = coverage.gaps(database, wanted), coverage.of_sources(database, wanted)
        undated = reading.undated(database, wanted)
        if arguments.hours:
            for one in hours:
                missing = (f"  {text.moment(gap.start)} to {text.moment(gap.end)}: {gap.reason}" for gap in one.missing)
                output.show(arguments.json, one, f"{one.source}: {coverage.in_words([one])}", *missing)
            return output.DONE
        if arguments.gaps:
            for gap in gaps:
                output.show(
                    arguments.json,
                    gap,
                    f"{text.moment(gap.start)} to {text.moment(gap.end)}  {gap.source}: {gap.reason}",
                )
            return output.DONE
        for track in reading.totals(database, wanted) if arguments.totals else ():
            remark = f"  ({words})" if (words := reports.incomplete([track])) else ""
            output.show(
                arguments.json, track, f"{track.plays:>7,}  {text.clock(track.heard_s):>9}  {track.name}{remark}"
            )
            count += 1
        for play in () if arguments.totals else reading.log(database, wanted):
            output.show(arguments.json, play, _line(play))
            count += 1
    if not count:
        output.note("No plays. 'scan --save' and 'monitor' add to the log.")
    if undated:
        output.note(f"{reports.left_out(undated)} 'recordings' shows which lack a start.")
    if any(one.missing for one in hours) and not gaps:
        output.note(f"{coverage.in_words(hours)} See 'log --hours'.")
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


def sources(arguments: argparse.Namespace) -> int:
    is_setting = arguments.zone is not None or arguments.date_order is not None
    if (is_setting or arguments.forget) and not arguments.name:
        raise FingerprintAppError("name the source to change")
    with libraries.one(arguments) as database:
        if is_setting:
            count = known_sources.set_dating(database, arguments.name, arguments.zone, arguments.date_order)
            output.note(f"{text.count(count, 'saved recording')} got another start.")
        if arguments.forget:
            known_sources.forget(database, arguments.name)
        for source in (one for one in known_sources.every(database) if arguments.name in (None, one.name)):
            kept = f"kept in {source.keep_folder} for {text.count(source.keep_days, 'day')}" * bool(source.keep_folder)
            facts = (source.address, kept, source.zone, dating.DATE_ORDERS.get(source.date_order or ""))
            output.show(arguments.json, source, "  ".join(filter(None, (source.name, *facts))))
    return output.DONE


def amend(arguments: argparse.Namespace) -> int:
    play, stretch = arguments.play, (arguments.recording, arguments.start_s, arguments.end_s)
    start = arguments.at or arguments.start_s
    is_retimed, is_undone = start is not None or arguments.end_s is not None, arguments.delete or arguments.restore
    if (None in stretch or not arguments.title) if play is None else arguments.recording or (is_retimed and is_undone):
        raise FingerprintAppError("name either a PLAY, or a stretch with --recording, --from, --to and --title")
    if not (arguments.title or is_retimed or is_undone):
        raise FingerprintAppError("say what to change: --title, --from, --to, --at, --delete or --restore")
    with libraries.one(arguments) as database:
        if play is None:
            play = amending.name(database, *stretch, arguments.title, arguments.artist)
        elif is_undone:
            (amending.delete if arguments.delete else amending.restore)(database, play)
        else:
            names = (arguments.title, arguments.artist) if arguments.title else None
            amending.correct_all(database, play, names, (start, arguments.end_s) if is_retimed else None)
    output.show(arguments.json, {"play": play}, f"Play {play} is amended.")
    return output.DONE


def _rescan(database: Database, arguments: argparse.Namespace) -> int:
    with output.progress_bar("Scanning") as advance:
        done = queueing.scan_all([database], queueing.saved_files(database), save=True, progress=advance)
        with closing(done):
            return scans.status(scans.report(done, arguments, several=True))


def _line(play: Play) -> str:
    edit = f", {remarks}" if (remarks := reports.remarks(play)) else ""
    return f"{play.play:>7}  {reports.when(play)}  {text.clock(play.heard_s):>7}  {play.name}  ({play.source}{edit})"
