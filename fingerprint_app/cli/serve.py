"""The command that runs the service."""

import argparse
import contextlib
import signal
import sys
import threading

import segno

from fingerprint_app import system
from fingerprint_app.cli import inputs, libraries, output
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.web.service import Service

_TICK_S = 0.2


def serve(arguments: argparse.Namespace) -> int:
    system.share_heaps()
    stop = threading.Event()
    with contextlib.ExitStack() as running:
        library = running.enter_context(libraries.opened(arguments))
        source = inputs.standard_input() if arguments.listen == "-" else arguments.listen
        now = None if source is None else running.enter_context(library.keep_listening(source))
        service = Service(
            library,
            port=arguments.port,
            network=arguments.network,
            playing=lambda: now.playing if now else None,
            renew_token=arguments.renew_token,
        )
        running.enter_context(service)
        for number in (signal.SIGINT, signal.SIGTERM):
            running.callback(signal.signal, number, signal.signal(number, lambda *_: stop.set()))
        _announce(service, now.source if now else None, as_json=arguments.json)
        while not stop.wait(_TICK_S):
            if now and now.status.is_over and now.status.problem:
                raise FingerprintAppError(f"{now.source}: {now.status.problem}")
    return output.DONE


def _announce(service: Service, source: str | None, *, as_json: bool) -> None:
    ready = {
        "url": service.url,
        "token": service.token,
        "page": service.page(),
        "fingerprint": service.fingerprint or None,
    }
    lines = [f"Serving at {service.url}. Ctrl+C stops it.", f"Token: {service.token}"]
    lines += [f"Page: {service.page(address)}" for address in service.addresses]
    if service.fingerprint:
        lines.append(f"A browser warns once, since the certificate was made here. Its SHA-256: {service.fingerprint}")
    output.show(as_json, ready, *lines)
    if service.fingerprint and not as_json and sys.stdout.isatty():
        segno.make_qr(service.page()).terminal(compact=True)
    if source:
        output.note(f"Listening to {source}. No sound is kept.")
