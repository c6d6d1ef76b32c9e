"""The commands that hear a device or a stream."""

import argparse
import signal
import threading
from pathlib import Path

from fingerprint_app import system, text
from fingerprint_app.cli import libraries, lookups, output, pipes, scans
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library import counting
from fingerprint_app.library.airplay import clock, known_sources
from fingerprint_app.library.collection import batch
from fingerprint_app.library.recognition import listening
from fingerprint_app.records import Match


def devices(arguments: argparse.Namespace) -> int:
    inputs = listening.inputs()
    for device in inputs:
        output.show(arguments.json, {"name": device.label, "is_system_audio": device.is_system_audio}, device.label)
    if not inputs:
        output.note("No microphone or system-audio input was found.")
    return output.DONE if inputs else output.INCOMPLETE


def listen(arguments: argparse.Namespace) -> int:
    with libraries.one(arguments) as database:
        device = listening.input_named(arguments.device)
        output.note(f"Listening to {device.label}…")
        result = listening.listen(database, device, lambda *_: True, arguments.seconds or listening.LONGEST_S)[1]
        if not arguments.no_history:
            result = counting.record([database], listening.NAME, result)
    lookups.show_answer(batch.answer(Path(device.label), result), arguments.json, device.label)
    return output.DONE if result.matches else output.INCOMPLETE


def monitor(arguments: argparse.Namespace) -> int:
    from fingerprint_app.library.airplay.live import keeping, monitoring, stations

    system.share_heaps()
    if arguments.keep_days and not arguments.keep:
        raise FingerprintAppError("--keep-days goes with --keep")
    start, stop = clock.given(arguments.start) if arguments.start else None, threading.Event()
    keep = arguments.keep and keeping.Keep(arguments.keep, arguments.keep_days or known_sources.KEEP_DAYS)
    wanted = [pipes.standard_input() if source == "-" else source for source in arguments.sources]
    calls = monitoring.Calls(lambda piece: _show(piece, arguments.json, len(jobs) > 1), output.note, stop.is_set)
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        with libraries.one(arguments) as database:
            jobs = stations.jobs_for(database, wanted, names=arguments.name, start=start, keep=keep)
            for job in jobs:
                if arguments.remember and not stations.remember(database, job):
                    output.note(f"warning: there is no keyring, so the secret of {job.source.name} is not remembered.")
            if keep:
                output.note(f"The sound is kept in {keep.folder} for {text.count(keep.days, 'day')}.")
            errors = stations.follow_all(database, jobs, calls)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    if stop.is_set():
        raise KeyboardInterrupt
    return output.ERROR if errors else output.DONE


def _show(piece: Match, as_json: bool, is_one_of_several: bool) -> None:
    if is_one_of_several and not as_json:
        output.show(
            False, None, f"{text.moment(piece.heard_at)}  {piece.source}  {piece.name}: {output.details(piece)}"
        )
    else:
        scans.show_pieces([piece], as_json)
