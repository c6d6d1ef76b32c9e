"""The commands that open the window."""

import argparse

from fingerprint_app.cli import libraries
from fingerprint_app.gui.shell import requirements


def open_window(arguments: argparse.Namespace) -> int:
    library = libraries.named(arguments)
    requirements.ensure()
    from fingerprint_app.gui.shell import application

    return application.run(library, [clip.absolute() for clip in arguments.clips])


def demo(_arguments: argparse.Namespace) -> int:
    requirements.ensure()
    from fingerprint_app.gui.shell import application

    return application.run(None, [], demo=True)
