"""A waveform at one bit a sample: whether it rises. That is enough to tell whether two sounds are the same take.

Two such waveforms agree on half of their bits if they are unrelated, and on nearly all if one is a copy of the other,
whatever its volume or its codec. The same notes played again agree little more than chance.
"""

from collections.abc import Callable

import numpy as np
import soxr

from fingerprint_app.fingerprint import parameters as p

RATE_HZ = 8_000
BLOCK = RATE_HZ // 4
BLOCK_S = BLOCK / RATE_HZ

Read = Callable[[int, int], np.ndarray]  # So many samples from this one on, as +1 and -1, or 0 beyond the ends.


class OneBitWaveform:
    """Collects blocks of samples at the fingerprint's rate. It grows by 3.6 MB an hour."""

    def __init__(self) -> None:
        self._resampler = soxr.ResampleStream(p.RATE_HZ, RATE_HZ, 1)
        self._unpacked = np.zeros(1, np.float32)  # The last sample that was used, and those that fill no byte yet.
        self._bits = bytearray()

    def add(self, block: np.ndarray, *, is_last: bool = False) -> None:
        samples = np.concatenate([self._unpacked, self._resampler.resample_chunk(block, last=is_last)])
        count = (len(samples) - 1) // 8 * 8
        self._bits += np.packbits(np.diff(samples[: count + 1]) > 0).tobytes()
        self._unpacked = samples[count:]

    def packed(self) -> bytes:
        self.add(np.zeros(0, np.float32), is_last=True)
        return bytes(self._bits)


def unpacked(bits: bytes, first: int, count: int) -> np.ndarray:
    """Return a stretch of a packed waveform as +1 and -1, with 0 beyond its ends."""
    signs = np.zeros(count, np.float32)
    start, end = max(first, 0), min(first + count, 8 * len(bits))
    if end > start:
        held = np.unpackbits(np.frombuffer(bits[start // 8 : (end + 7) // 8], np.uint8))
        signs[start - first : end - first] = held[start % 8 :][: end - start] * np.float32(2) - 1
    return signs
