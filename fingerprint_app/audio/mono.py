"""Turns blocks of any rate and channel count into one mono stream at one rate."""

import numpy as np
import soxr

from fingerprint_app.audio.mixing import Channels, Mixer


class MonoStream:
    """Mixes down and resamples. The rate and the channels may change from one block to the next."""

    def __init__(self, rate_hz: int) -> None:
        self._rate_hz = rate_hz
        self._source_hz = rate_hz
        self._resampler: soxr.ResampleStream | None = None
        self._mixer = Mixer()

    def push(self, block: Channels, rate_hz: int) -> np.ndarray:
        """Take some more of each channel, and return the mono float32 samples that are ready."""
        mono = self._mixer.mix(block, rate_hz)
        if rate_hz == self._source_hz:
            return self._resampler.resample_chunk(mono) if self._resampler else mono
        earlier = self.finish()
        self._source_hz = rate_hz
        self._resampler = soxr.ResampleStream(rate_hz, self._rate_hz, 1)
        return np.concatenate([earlier, self._resampler.resample_chunk(mono)])

    def finish(self) -> np.ndarray:
        nothing = np.zeros(0, np.float32)
        return self._resampler.resample_chunk(nothing, last=True) if self._resampler else nothing


def to_mono(samples: np.ndarray, rate_hz: int, target_hz: int) -> np.ndarray:
    """Convert (samples,) or (samples, channels) in one go. Integers are taken at their type's full scale."""
    block = np.atleast_2d(np.asarray(samples).T)
    scale = np.iinfo(block.dtype).max if block.dtype.kind in "iu" else 1
    stream = MonoStream(target_hz)
    return np.concatenate([stream.push(block.astype(np.float32) / scale, rate_hz), stream.finish()])
