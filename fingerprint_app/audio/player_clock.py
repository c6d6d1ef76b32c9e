"""Converts our times, which count samples, to a player's, which count from the picture and through gaps."""

import bisect
import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fingerprint_app.audio import decode
from fingerprint_app.errors import AudioError

_STAMPED = ("matroska", "mov", "mpeg", "avi", "flv", "asf", "rm")
_SHORTEST_GAP_S = 0.05
LONGEST_GAP_S = 600.0  # A longer jump is a new count, which players pass over too.


@dataclass(frozen=True)
class PlayerClock:
    """From each of `starts_s` in the samples on, a player's time is later by that one of `shifts_s`."""

    starts_s: tuple[float, ...] = (0.0,)
    shifts_s: tuple[float, ...] = (0.0,)

    def time(self, sample_s: float) -> float:
        return sample_s + self.shifts_s[max(bisect.bisect(self.starts_s, sample_s) - 1, 0)]

    def sample_time(self, player_s: float) -> float:
        return player_s - self.shift_at(player_s)

    def shift_at(self, player_s: float) -> float:
        """Return by how much a player's time is later than the samples'."""
        return self.shifts_s[max(bisect.bisect(list(map(self.time, self.starts_s)), player_s) - 1, 0)]


def read(path: Path) -> PlayerClock:
    """Return a file's clock, from its time stamps. That of a file which cannot be read changes nothing."""
    import av

    from fingerprint_app.audio import av_reader

    starts_s = [0.0]
    shifts_s = [0.0]
    with contextlib.suppress(AudioError, av.FFmpegError, IndexError), decode.open_file(path) as file:
        if (container := av_reader.opened(file)) is None:
            return PlayerClock()
        with container:
            if not container.format.name.startswith(_STAMPED):
                return PlayerClock()
            stream = av_reader.sound_track(container)
            tick_s = float(stream.time_base or 0)
            first_s = (stream.start_time or 0) * tick_s
            shifts_s[0] = max(first_s - max((container.start_time or 0) / av.time_base, 0), 0)
            # The reader fills Matroska's gaps with silence itself.
            frames = () if container.format.name.startswith("matroska") else _frames(container, stream)
            heard_s = 0.0
            due_s = None
            for at_s, length_s in frames:
                if at_s is not None and due_s is not None and _SHORTEST_GAP_S < at_s - due_s < LONGEST_GAP_S:
                    starts_s.append(heard_s)
                    shifts_s.append(shifts_s[-1] + at_s - due_s)
                due_s = None if at_s is None else at_s + length_s
                heard_s += length_s
    return PlayerClock(tuple(starts_s), tuple(shifts_s))


def _frames(container: Any, stream: Any) -> Iterator[tuple[float | None, float]]:
    """Yield each packet's time and length. MP4 hides a gap in a packet's length, so none counts for more than usual."""
    tick_s = float(stream.time_base or 0)
    usual = stream.codec_context.frame_size / (stream.codec_context.sample_rate or 1)
    for packet in container.demux(stream):
        if packet.duration:
            length_s = packet.duration * tick_s
            yield None if packet.pts is None else packet.pts * tick_s, usual if 0 < 2.5 * usual < length_s else length_s


def padded(blocks: Iterable[np.ndarray], rate_hz: int, clock: PlayerClock) -> Iterator[np.ndarray]:
    """Yield blocks of samples, with silence wherever a player would wait."""
    waits = zip(clock.starts_s, np.diff(clock.shifts_s, prepend=0), strict=True)
    waiting = [(round(start_s * rate_hz), round(wait_s * rate_hz)) for start_s, wait_s in waits]
    done = 0
    for block in blocks:
        used = 0
        while waiting and waiting[0][0] < done + len(block):
            at, count = waiting.pop(0)
            yield block[used : at - done]
            used = at - done
            for first in range(0, count, rate_hz):
                yield np.zeros((min(rate_hz, count - first), *block.shape[1:]), block.dtype)
        yield block[used:]
        done += len(block)
