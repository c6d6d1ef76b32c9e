"""The command that follows live sources into the log."""

import argparse
import signal
import threading

from fingerprint_app import system, text
from fingerprint_app.cli import inputs, libraries, output
from fingerprint_app.cli.scan import show_pieces
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.records import (
    Match,
)


def monitor(arguments: argparse.Namespace) -> int:
    system.share_heaps()
    if arguments.keep_days and not arguments.keep:
        raise FingerprintAppError("--keep-days goes with --keep")

    def show(piece: Match) -> None:
        if len(arguments.sources) == 1 or arguments.json:
            show_pieces([piece], arguments.json)
        else:
            output.show(
                False, None, f"{text.moment(piece.heard_at)}  {piece.source}  {piece.name}: {output.details(piece)}"
            )

    stop = threading.Event()
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        with libraries.opened(arguments) as library:
            library.monitor(
                [inputs.standard_input() if source == "-" else source for source in arguments.sources],
                start=arguments.start or None,
                on_piece=show,
                should_stop=stop.is_set,
                name=arguments.name,
                keep=arguments.keep,
                keep_days=arguments.keep_days or 30,
                remember=arguments.remember,
            )
    except FingerprintAppError:
        if not stop.is_set():
            raise
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    if stop.is_set():
        raise KeyboardInterrupt
    return output.DONE
