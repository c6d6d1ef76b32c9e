"""Plays a stretch of a file, or of what was heard."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np

from fingerprint_app.audio import decode, devices
from fingerprint_app.errors import AudioError

_STRETCH_S = 120.0  # Decoded at a time.


def play(source: Path | np.ndarray, start_s: float, end_s: float, progress: Callable[[float], None]) -> None:
    """Play a file, or samples at the devices' rate. `progress` gets the second being heard, and raises to stop."""
    for at_s in np.arange(start_s, end_s, _STRETCH_S).tolist():
        until_s = min(at_s + _STRETCH_S, end_s)
        if isinstance(source, Path):
            try:
                samples = decode.load(source, devices.RATE_HZ, start_s=at_s, end_s=until_s, exact=False)
            except AudioError as error:
                raise AudioError(f"{source.name}: {error}") from None
        else:
            samples = source[round(at_s * devices.RATE_HZ) : round(until_s * devices.RATE_HZ)]
        with closing(devices.play(samples)) as heard:
            for seconds in heard:
                progress(at_s + seconds)
