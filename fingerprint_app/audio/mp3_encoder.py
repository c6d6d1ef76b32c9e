"""Encodes mono sound as MP3, frame by frame, so that a kill leaves all of a file but its last moment."""

from pathlib import Path
from typing import Any

import av
import numpy as np

BITS_A_SECOND = 48_000


class Mp3Encoder:
    """Turns blocks of samples into the bytes of an MP3 file."""

    def __init__(self, rate_hz: int, bits_a_second: int = BITS_A_SECOND) -> None:
        self._codec: Any = av.CodecContext.create("libmp3lame", "w")
        self._codec.sample_rate = rate_hz
        self._codec.layout = "mono"
        self._codec.format = "fltp"
        self._codec.bit_rate = bits_a_second

    def encode(self, samples: np.ndarray) -> bytes:
        if not len(samples):
            return b""
        frame = av.AudioFrame.from_ndarray(samples.clip(-1, 1).astype(np.float32)[None], "fltp", "mono")
        frame.sample_rate = self._codec.sample_rate
        return b"".join(map(bytes, self._codec.encode(frame)))

    def finish(self) -> bytes:
        return b"".join(map(bytes, self._codec.encode(None)))


class Mp3File:
    """An MP3 file that is being written."""

    def __init__(self, path: Path, rate_hz: int) -> None:
        self._file = path.open("xb", buffering=0)
        self._encoder = Mp3Encoder(rate_hz)

    def add(self, samples: np.ndarray) -> None:
        self._file.write(self._encoder.encode(samples))

    def close(self) -> None:
        with self._file:
            self._file.write(self._encoder.finish())
