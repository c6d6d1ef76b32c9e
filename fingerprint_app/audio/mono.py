"""Turns blocks of any rate and channel count into one mono stream at one rate."""

from collections.abc import Sequence

import numpy as np
import soxr

_LOUDEST = 1e10  # Some programs write floats at integer scale; anything beyond that is damage.
_PROBED_SAMPLES = 512
_OPPOSED = -0.5  # Wide stereo stays above this correlation; a cable wired the wrong way falls below it.

Channels = Sequence[np.ndarray] | np.ndarray  # Equally long float32 arrays, or the rows of one.


class MonoStream:
    """Mixes down and resamples. The rate and the channels may change from one block to the next."""

    def __init__(self, rate_hz: int) -> None:
        self._rate_hz = rate_hz
        self._source_hz = rate_hz
        self._resampler: soxr.ResampleStream | None = None
        self._products = np.zeros((0, 0))

    def push(self, block: Channels, rate_hz: int) -> np.ndarray:
        """Take some more of each channel, and return the mono float32 samples that are ready."""
        mono = self._mix(block)
        if rate_hz == self._source_hz:
            return self._resampler.resample_chunk(mono) if self._resampler else mono
        earlier = self.finish()
        self._source_hz = rate_hz
        self._resampler = soxr.ResampleStream(rate_hz, self._rate_hz, 1)
        return np.concatenate([earlier, self._resampler.resample_chunk(mono)])

    def finish(self) -> np.ndarray:
        nothing = np.zeros(0, np.float32)
        return self._resampler.resample_chunk(nothing, last=True) if self._resampler else nothing

    def _mix(self, block: Channels) -> np.ndarray:
        if not len(block) or not len(block[0]):
            return np.zeros(0, np.float32)
        with np.errstate(all="ignore"):
            if len(block) == 1:
                mono = np.array(block[0])
            else:
                opposed = self._opposed(block)
                mono = -block[0] if opposed[0] else block[0]
                for channel, turn in zip(block[1:], opposed[1:], strict=True):
                    mono = mono - channel if turn else mono + channel
                mono *= np.float32(1 / len(block))
            if not mono @ mono < _LOUDEST**2:  # One quick pass, which NaN fails too.
                mono[~(np.abs(mono) < _LOUDEST)] = 0
        return mono

    def _opposed(self, block: Channels) -> np.ndarray:
        """Return which channels have so far opposed the loudest one, since adding would cancel them."""
        step = len(block[0]) // _PROBED_SAMPLES | 1
        probe = np.array([channel[::step] for channel in block], np.float64)
        probe[~(np.abs(probe) < _LOUDEST)] = 0
        probe -= probe.mean(axis=1, keepdims=True)
        if len(self._products) != len(block):
            self._products = np.zeros((len(block), len(block)))
        self._products += probe @ probe.T
        energies = self._products.diagonal()
        # Of channels that are about equally loud the first leads, so that the lead does not flicker.
        lead = int(np.argmax(energies >= energies.max() / 4))
        return self._products[lead] < _OPPOSED * np.sqrt(energies * energies[lead])


def to_mono(samples: np.ndarray, rate_hz: int, target_hz: int) -> np.ndarray:
    """Convert (samples,) or (samples, channels) in one go. Integers are taken at their type's full scale."""
    block = np.atleast_2d(np.asarray(samples).T)
    scale = np.iinfo(block.dtype).max if block.dtype.kind in "iu" else 1
    stream = MonoStream(target_hz)
    return np.concatenate([stream.push(block.astype(np.float32) / scale, rate_hz), stream.finish()])
