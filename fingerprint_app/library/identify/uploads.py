"""Decodes the bytes that someone else has sent. It runs in a worker, and opens nothing but those bytes."""

import io

import numpy as np

from fingerprint_app import text
from fingerprint_app.audio import decode
from fingerprint_app.audio.report import Report
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.library.searching.sources import TooLongError

LONGEST_S = 600.0


def decoded(data: bytes) -> tuple[np.ndarray, str | None]:
    """Return mono samples at the fingerprint's rate, and what was wrong with the file."""
    report = Report()
    blocks = []
    for block in decode.stream(io.BytesIO(data), p.RATE_HZ, report):
        if report.decoded_s > LONGEST_S:
            raise TooLongError(f"it is longer than the limit of {text.span(LONGEST_S)}")
        blocks.append(block)
    return np.concatenate(blocks), report.warning


def warm_up() -> None:
    """Decode a moment of stereo noise, so that all is loaded and compiled before an upload is timed."""
    import soundfile

    decode.warm_up()
    soundfile.write(file := io.BytesIO(), np.random.default_rng(0).uniform(-1, 1, (48_000, 2)), 48_000, format="FLAC")
    decoded(file.getvalue())
