"""The commands that read and correct the airplay log: log, recordings, sources and amend."""

import argparse

from fingerprint_app import Booking, Log, text, wording
from fingerprint_app.api.log import Amendment
from fingerprint_app.cli import libraries, output
from fingerprint_app.cli.scan import Report
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.records import (
    Gap,
    Play,
    PlayedTrack,
    ScheduleReading,
)


def log(arguments: argparse.Namespace) -> int:
    with libraries.opened(arguments) as library:
        chosen = library.log.where(
            since=arguments.since, until=arguments.until, source=arguments.source, track=arguments.track
        )
        if arguments.proof:
            with output.progress_bar("Writing the proof") as progress:
                page = chosen.proof(arguments.proof, progress=progress)
            output.note(f"Wrote {page}. Send its whole folder.")
        if arguments.bookings:
            _show_bookings(chosen, arguments)
            return output.DONE
        zeros = arguments.zeros or bool(arguments.track)
        for path in arguments.export:
            chosen.export(path, totals=arguments.totals, zeros=zeros)
        if arguments.hours:
            _show_hours(chosen, arguments.json)
        elif arguments.gaps:
            for gap in chosen.gaps():
                output.show(arguments.json, gap, f"{_span(gap)}  {gap.source}: {gap.reason}")
        else:
            _show_plays(chosen, arguments.json, as_totals=arguments.totals, zeros=zeros)
    return output.DONE


def recordings(arguments: argparse.Namespace) -> int:
    with libraries.opened(arguments) as library:
        if arguments.rescan:
            report = Report(arguments.json, is_several=True)
            with output.progress_bar("Scanning") as progress:
                library.log.rescan(on_problem=lambda *_: None, on_result=report.add, progress=progress)
            return report.status
        if arguments.track_list:
            lines = library.log.track_list(arguments.track_list)
            output.show(arguments.json, {"lines": lines}, *lines)
            return output.DONE
        if arguments.delete:
            library.log.delete_recording(arguments.delete)
        if arguments.set_start:
            number, when = arguments.set_start
            library.log.set_start(int(number) if number.isdecimal() else 0, when)
        for recording in library.log.recordings():
            start = "start not known"
            if recording.start_from:
                start = f"{text.moment(recording.start, zone=True)} {wording.START_ORIGINS[recording.start_from]}"
            name = recording.path or recording.source
            line = f"{recording.recording_id:>6}  {text.clock(recording.duration_s):>8}  {name}  ({start})"
            output.show(arguments.json, recording, line)
    return output.DONE


def sources(arguments: argparse.Namespace) -> int:
    is_setting = arguments.zone is not None or arguments.date_order is not None
    if (is_setting or arguments.forget) and not arguments.name:
        raise FingerprintAppError("name the source to change")
    with libraries.opened(arguments) as library:
        if is_setting:
            count = library.log.set_source(arguments.name, zone=arguments.zone, date_order=arguments.date_order)
            output.note(f"{text.count(count, 'saved recording')} got another start.")
        if arguments.forget:
            library.log.forget_source(arguments.name)
        for source in (source for source in library.log.sources() if arguments.name in (None, source.name)):
            kept = (
                f"kept in {source.keep_folder} for {text.count(source.keep_days, 'day')}" if source.keep_folder else ""
            )
            facts = (source.address, kept, source.zone, wording.DATE_ORDERS.get(source.date_order or ""))
            output.show(arguments.json, source, "  ".join(filter(None, (source.name, *facts))))
    return output.DONE


def amend(arguments: argparse.Namespace) -> int:
    play = arguments.play
    stretch = (arguments.recording, arguments.start_s, arguments.end_s)
    start = arguments.at or arguments.start_s
    is_retimed = start is not None or arguments.end_s is not None
    is_undone = arguments.delete or arguments.restore
    if (None in stretch or not arguments.title) if play is None else arguments.recording or (is_retimed and is_undone):
        raise FingerprintAppError("name either a PLAY, or a stretch with --recording, --from, --to and --title")
    if not (arguments.title or is_retimed or is_undone):
        raise FingerprintAppError("say what to change: --title, --from, --to, --at, --delete or --restore")
    with libraries.opened(arguments) as library:
        if play is None:
            play = library.log.add_play(*stretch, arguments.title, arguments.artist)
        elif arguments.delete:
            library.log.delete_play(play)
        elif arguments.restore:
            library.log.restore_play(play)
        elif arguments.title:
            library.log.amend(Amendment(play, (arguments.title, arguments.artist), start, arguments.end_s))
        else:
            library.log.retime_play(play, start, arguments.end_s)
    output.show(arguments.json, {"play": play}, f"Play {play} is amended.")
    return output.DONE


def _show_bookings(chosen: Log, arguments: argparse.Namespace) -> None:
    def read_back(reading: ScheduleReading) -> None:
        for line in wording.schedule_reading(reading):
            if arguments.json:
                output.note(line)
            else:
                output.show(False, None, line)

    found = chosen.bookings(
        arguments.bookings,
        tolerance_s=arguments.tolerance,
        date_order=arguments.date_order,
        columns=dict(arguments.column),
        export=arguments.export,
        on_read=read_back,
    )
    for booking in found:
        output.show(arguments.json, booking, "" if arguments.json else _booking_line(booking))
    output.note(wording.booking_counts(found))
    if undated := chosen.count_undated():
        output.note(f"{wording.undated_plays(undated)} 'recordings' shows which lack a start.")


def _booking_line(booking: Booking) -> str:
    heard = f"heard {text.moment(booking.heard_at)}" if booking.heard_at else ""
    facts = ", ".join(filter(None, [booking.source, heard, booking.remarks]))
    return f"{wording.booked_time(booking):<28}  {booking.status.replace('_', ' '):<12}  {booking.title}  ({facts})"


def _show_hours(chosen: Log, as_json: bool) -> None:
    for covered in chosen.coverage():
        missing = (f"  {_span(gap)}: {gap.reason}" for gap in covered.missing)
        output.show(as_json, covered, f"{covered.source}: {wording.recorded_time([covered])}", *missing)


def _show_plays(chosen: Log, as_json: bool, *, as_totals: bool, zeros: bool) -> None:
    rows = chosen.totals(zeros=zeros) if as_totals else chosen.plays()
    for row in rows:
        output.show(as_json, row, _play_line(row) if isinstance(row, Play) else _total_line(row))
    if not rows:
        output.note("No plays. 'scan --save' and 'monitor' add to the log.")
    if undated := chosen.undated():
        output.note(f"{wording.undated_plays(undated)} 'recordings' shows which lack a start.")
    hours = chosen.coverage()
    if gaps := chosen.gaps():
        output.note(f"A live source was not heard {text.count(len(gaps), 'time')} in this period: see 'log --gaps'.")
    elif any(covered.missing for covered in hours):
        output.note(f"{wording.recorded_time(hours)} See 'log --hours'.")


def _span(gap: Gap) -> str:
    return f"{text.moment(gap.start)} to {text.moment(gap.end)}"


def _total_line(track: PlayedTrack) -> str:
    line = f"{track.plays:>7,}  {text.clock(track.heard_s):>9}  {track.name}"
    return f"{line}  ({words})" if (words := wording.incomplete_plays([track])) else line


def _play_line(play: Play) -> str:
    facts = ", ".join(filter(None, [play.source, wording.play_remarks(play)]))
    return f"{play.play:>7}  {wording.play_time(play)}  {text.clock(play.heard_s):>7}  {play.name}  ({facts})"
