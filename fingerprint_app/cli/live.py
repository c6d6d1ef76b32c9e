"""The commands that hear a device or a stream."""

import argparse
import signal
import threading
from pathlib import Path

from fingerprint_app.cli import libraries, lookups, output, pipes, scans
from fingerprint_app.library import counting
from fingerprint_app.library.airplay import clock, monitoring, sources
from fingerprint_app.library.collection import batch
from fingerprint_app.library.recognition import listening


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
    source = sources.choose(pipes.standard_input() if arguments.source == "-" else arguments.source)
    start, stop = clock.given(arguments.start) if arguments.start else None, threading.Event()
    calls = monitoring.Calls(
        piece=lambda piece: scans.show_pieces([piece], arguments.json),
        playing=lambda track: output.note(f"Now playing: {track.name}") if track else None,
        say=output.note,
        should_stop=stop.is_set,
    )
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        with libraries.one(arguments) as database:
            monitoring.monitor(database, source, calls, start=start)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    if stop.is_set():
        raise KeyboardInterrupt
    return output.DONE
