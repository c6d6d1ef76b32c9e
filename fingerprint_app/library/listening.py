"""Listens to an input until the answer is sure."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing

import numpy as np

from fingerprint_app.audio import devices
from fingerprint_app.audio.mono import MonoStream, to_mono
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.library import identifying
from fingerprint_app.records import Identification
from fingerprint_app.storage.database import Database

LONGEST_S = 25.0
_HEARD_S = 10.0  # Each try takes the latest this many seconds.
_FIRST_TRY_S, _TRY_EVERY_S = 1.5, 0.75


def listen(
    database: Database, device: devices.Input, go_on: Callable[[float, float], bool]
) -> tuple[np.ndarray, Identification]:
    """Return what was heard, at the device rate, and the answer for it. Nothing is recorded in the history.

    `go_on` gets the seconds so far and the peak level of each block. It returns False to answer now.
    """

    def look_up(samples: np.ndarray) -> tuple[np.ndarray, Identification]:
        return samples, identifying.identify([database], to_mono(samples, devices.RATE_HZ, p.RATE_HZ))

    mono, heard = MonoStream(devices.RATE_HZ), np.zeros(0, np.float32)
    seconds, next_try_s = 0.0, _FIRST_TRY_S
    attempt: Future[tuple[np.ndarray, Identification]] | None = None
    with ThreadPoolExecutor(1, "listen") as matcher, closing(devices.record(device)) as blocks:
        for block in blocks:
            heard = np.concatenate([heard, mono.push(block, devices.RATE_HZ)])[-round(_HEARD_S * devices.RATE_HZ) :]
            seconds += block.shape[1] / devices.RATE_HZ
            if not go_on(seconds, float(np.abs(block).max())) or seconds >= LONGEST_S:
                break
            if attempt and attempt.done():
                samples, result = attempt.result()
                if identifying.is_sure(result) or (result.best and seconds >= _HEARD_S):
                    return samples, result
                attempt = None
            if not attempt and seconds >= next_try_s:
                attempt, next_try_s = matcher.submit(look_up, heard), seconds + _TRY_EVERY_S
    return look_up(heard)
