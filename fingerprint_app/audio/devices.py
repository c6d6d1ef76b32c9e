"""Records from and plays to sound devices. Every call blocks, so the window makes them on other threads.

This uses SoundCard, not Qt Multimedia, because it also offers what the computer is playing as an input.
"""

from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from fingerprint_app.errors import FingerprintAppError

RATE_HZ = 44_100
_BLOCK = 2_048


@dataclass(frozen=True)
class Input:
    id: str | int
    name: str
    is_system_audio: bool


def inputs() -> list[Input]:
    """Return the inputs, microphones first and the default before all. None, if there is no sound server."""
    try:
        with _sound("input") as soundcard:
            found = [Input(m.id, m.name, m.isloopback) for m in soundcard.all_microphones(include_loopback=True)]
    except FingerprintAppError:
        return []
    try:
        with _sound("input") as soundcard:
            default = soundcard.default_microphone().id
    except FingerprintAppError:
        default = None
    return sorted(found, key=lambda device: (device.id != default, device.is_system_audio))


def record(device: Input) -> Generator[np.ndarray, None, None]:
    """Yield (channels, samples) blocks at RATE_HZ until closed."""
    with _sound("input") as soundcard:
        microphone = soundcard.get_microphone(device.id, include_loopback=device.is_system_audio)
        with microphone.recorder(RATE_HZ, blocksize=_BLOCK // 2) as recorder:
            while True:
                yield recorder.record(_BLOCK).astype(np.float32).T


def play(samples: np.ndarray) -> Generator[float, None, None]:
    """Play mono samples at RATE_HZ until they end or this is closed, yielding the seconds heard so far."""
    with _sound("output") as soundcard, soundcard.default_speaker().player(RATE_HZ, 1, _BLOCK) as player:
        for at in range(0, len(samples), _BLOCK):
            player.play(np.clip(samples[at : at + _BLOCK], -1, 1))
            yield max(at - _BLOCK, 0) / RATE_HZ


@contextmanager
def _sound(kind: str) -> Iterator[Any]:
    try:
        import soundcard  # Importing it connects to the sound server.

        yield soundcard
    except (AssertionError, IndexError, OSError, RuntimeError, TypeError) as error:
        raise FingerprintAppError(f"no sound {kind} is available, or it was unplugged") from error
