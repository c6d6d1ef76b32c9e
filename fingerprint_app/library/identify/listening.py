"""Listens to an input until the answer is sure."""

import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import numpy as np

from fingerprint_app.audio import devices
from fingerprint_app.audio.mono import MonoStream, to_mono
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.library.identify import lookup
from fingerprint_app.records import Grade, Identification
from fingerprint_app.storage.db.database import Database

LISTEN_NAME = "Listen"  # In the history.
LONGEST_LISTEN_S = 20.0
TRIES_S = (1.5, 2.25, 3.0, 4.0, 5.5, 7.5, 10.0, 13.0, 16.0)  # Each try takes all that has been heard.
# Many tries are many chances of a false alarm. So an early answer must be strong, which is over a hundred times rarer
# than a match, and every answer needs twice the usual odds. Together they are wrong less often than one look-up.
LISTEN_DOUBT = math.log(2)


def for_matching(heard: np.ndarray) -> np.ndarray:
    return to_mono(heard, devices.RATE_HZ, p.RATE_HZ)


def listen(
    database: Database,
    device: devices.Input,
    go_on: Callable[[float, float], bool],
    longest_s: float = LONGEST_LISTEN_S,
) -> tuple[np.ndarray, Identification]:
    """Return what was heard, at the device rate, and the answer for it. Nothing is recorded in the history.

    `go_on` gets the seconds so far and the peak level of each block. It returns False to answer now.
    """

    def look_up(blocks: list[np.ndarray]) -> tuple[np.ndarray, Identification]:
        samples = np.concatenate(blocks)
        return samples, answer(database, for_matching(samples))

    mono = MonoStream(devices.RATE_HZ)
    heard = [np.zeros(0, np.float32)]
    seconds = 0.0
    due_s = TRIES_S[0]
    attempt: Future[tuple[np.ndarray, Identification]] | None = None
    with ThreadPoolExecutor(1, "listen") as matcher, closing(devices.record(device)) as blocks:
        for block in blocks:
            heard.append(mono.push(block, devices.RATE_HZ))
            seconds += block.shape[1] / devices.RATE_HZ
            if not go_on(seconds, float(np.abs(block).max(initial=0))) or seconds >= longest_s:
                break
            if attempt and attempt.done():
                if is_sure(attempt.result()[1]):
                    return attempt.result()
                attempt = None
            if not attempt and seconds >= due_s:
                attempt = matcher.submit(look_up, heard.copy())
                due_s = next_try_s(seconds)
    samples, result = look_up(heard)
    if len(samples) and not (samples.any() or device.is_system_audio):  # That is all that macOS tells of a refusal.
        result = replace(result, hint=f"The microphone gave only silence. Unmute it, or {devices.PERMISSION}.")
    return samples, result


def answer(database: Database, samples: np.ndarray) -> Identification:
    return lookup.look_up([database], samples, doubt=LISTEN_DOUBT)


def next_try_s(heard_s: float) -> float:
    """Return how much has to be heard before it is worth asking again."""
    return next((at_s for at_s in TRIES_S if at_s > heard_s), math.inf)


def is_sure(result: Identification) -> bool:
    """Whether more listening would change nothing."""
    return result.best is not None and result.best.grade in (Grade.CERTAIN, Grade.STRONG)
