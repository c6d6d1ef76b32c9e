"""Writes mono sound to an MP3 file frame by frame, so that a kill leaves all of it but the last moment."""

from pathlib import Path
from typing import Any

import av
import numpy as np

BITS_A_SECOND = 48_000


class Recorder:
    """An MP3 file that is being written."""

    def __init__(self, path: Path, rate_hz: int) -> None:
        self._file = path.open("xb", buffering=0)
        self._rate_hz = rate_hz
        self._encoder: Any = av.CodecContext.create("libmp3lame", "w")
        self._encoder.sample_rate = rate_hz
        self._encoder.layout = "mono"
        self._encoder.format = "fltp"
        self._encoder.bit_rate = BITS_A_SECOND

    def add(self, samples: np.ndarray) -> None:
        if len(samples):
            frame = av.AudioFrame.from_ndarray(samples.clip(-1, 1).astype(np.float32)[None], "fltp", "mono")
            frame.sample_rate = self._rate_hz
            self._file.write(b"".join(map(bytes, self._encoder.encode(frame))))

    def close(self) -> None:
        with self._file:
            self._file.write(b"".join(map(bytes, self._encoder.encode(None))))
