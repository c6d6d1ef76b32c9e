"""Standard input as a source of audio."""

import sys
from typing import BinaryIO

from fingerprint_app.errors import AudioError


def standard_input() -> BinaryIO:
    """Unbuffered, so that a thread which is waiting on it holds no lock that Python needs in order to exit."""
    if sys.stdin is None or sys.stdin.isatty():
        raise AudioError("nothing is piped into standard input")
    return getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)
