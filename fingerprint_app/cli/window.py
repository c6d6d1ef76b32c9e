"""The commands that open the window."""

import argparse
import os
from pathlib import Path

from fingerprint_app import locations
from fingerprint_app.cli import libraries, output
from fingerprint_app.gui.shell import launches, requirements


def open_window(arguments: argparse.Namespace) -> int:
    return _launch(libraries.named(arguments), launches.Request([clip.absolute() for clip in arguments.clips]))


def demo(_arguments: argparse.Namespace) -> int:
    return _launch(None, launches.Request(demo=True))


def _launch(library: Path | None, request: launches.Request) -> int:
    requirements.ensure()
    by_variable = locations.default_library() if os.environ.get(locations.LIBRARY_VARIABLE) else None
    try:
        inbox = launches.claim(library or by_variable, request)
    except launches.HandedOver:
        output.note("The window that is open has taken over.")
        return output.DONE
    from fingerprint_app.gui.shell import application

    return application.run(library, request.clips, demo=request.demo, inbox=inbox)
