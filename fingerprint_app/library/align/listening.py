"""Plays two placed files together, one in each ear."""

from collections.abc import Callable, Sequence
from contextlib import closing

import numpy as np

from fingerprint_app.audio import decode, devices, player_clock
from fingerprint_app.errors import AudioError
from fingerprint_app.library.align import placing
from fingerprint_app.records import Placement

_STRETCH_S = 20.0
_LEVEL = 0.08  # Both ears get the same loudness.


def play_together(some: Sequence[Placement], start_s: float, progress: Callable[[float], None]) -> None:
    """Play from a time on the clock. `progress` gets the time being heard, and raises to stop."""
    clocks = [player_clock.read(placement.path) for placement in some]
    for at_s in np.arange(start_s, max(map(placing.end_s, some)), _STRETCH_S).tolist():
        ears = [on_the_clock(placement, clock, at_s, _STRETCH_S) for placement, clock in zip(some, clocks, strict=True)]
        with closing(devices.play(np.column_stack([ears[0], ears[-1]]))) as heard:
            for seconds in heard:
                progress(at_s + seconds)


def on_the_clock(placement: Placement, clock: player_clock.PlayerClock, start_s: float, length_s: float) -> np.ndarray:
    """Return what a file has of a stretch of the clock, at the devices' rate."""
    times_s = start_s + np.arange(round(length_s * devices.RATE_HZ)) / devices.RATE_HZ
    sound = np.zeros(len(times_s), np.float32)
    for piece in placement.pieces:
        own_s = piece.file_start_s + (times_s - piece.start_s) / (1 + piece.drift_ppm / 1e6)
        inside = (own_s >= piece.file_start_s) & (own_s < piece.file_end_s)
        if inside.any():
            own_s = own_s[inside] - clock.shift_at(own_s[inside][0])
            first_s = max(own_s[0], 0)
            try:
                samples = decode.load(
                    placement.path, devices.RATE_HZ, start_s=first_s, end_s=max(own_s[-1], first_s) + 0.01, exact=False
                )
            except AudioError as error:
                raise AudioError(f"{placement.path.name}: {error}") from None
            if len(samples):
                scaled = samples * _LEVEL / max(float(samples.std()), _LEVEL / 30)
                sound[inside] = np.interp((own_s - first_s) * devices.RATE_HZ, np.arange(len(samples)), scaled, 0, 0)
    return -sound if placement.inverted else sound
