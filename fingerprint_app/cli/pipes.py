"""Standard input as a source of audio."""

import sys
from typing import BinaryIO

from fingerprint_app.errors import AudioError


def standard_input() -> BinaryIO:
    """Return standard input, unbuffered: a thread that waits on a buffer holds a lock that Python needs to exit."""
    if sys.stdin is None or sys.stdin.isatty():
        raise AudioError("nothing is piped into standard input")
    return getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)
