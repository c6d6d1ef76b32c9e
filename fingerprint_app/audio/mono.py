"""Turns blocks of any rate and channel count into one mono stream at one rate."""

import numpy as np
import soxr

_LOUDEST = 1e10  # Some programs write floats at integer scale; anything beyond that is damage.
_PROBED_SAMPLES = 512
_OPPOSED = -0.5  # Wide stereo stays above this correlation; a cable wired the wrong way falls below it.


class MonoStream:
    """Mixes down and resamples. The rate and the channels may change from one block to the next."""

    def __init__(self, rate_hz: int) -> None:
        self._rate_hz = rate_hz
        self._source_hz = rate_hz
        self._resampler: soxr.ResampleStream | None = None
        self._products = np.zeros((0, 0))

    def push(self, block: np.ndarray, rate_hz: int) -> np.ndarray:
        """Take (channels, samples) and return the mono float32 samples that are ready."""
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

    def _mix(self, block: np.ndarray) -> np.ndarray:
        if not block.size:
            return np.zeros(0, np.float32)
        with np.errstate(all="ignore"):
            mono = np.array(block[0]) if len(block) == 1 else self._polarities(block) / np.float32(len(block)) @ block
        if not -_LOUDEST < mono.min() <= mono.max() < _LOUDEST:
            mono[~(np.abs(mono) < _LOUDEST)] = 0
        return mono

    def _polarities(self, block: np.ndarray) -> np.ndarray:
        """Return -1 for each channel that has so far opposed the loudest one, since adding would cancel."""
        probe = block[:, :: block.shape[1] // _PROBED_SAMPLES | 1].astype(np.float64)
        probe[~(np.abs(probe) < _LOUDEST)] = 0
        probe -= probe.mean(axis=1, keepdims=True)
        if len(self._products) != len(block):
            self._products = np.zeros((len(block), len(block)))
        self._products += probe @ probe.T
        energies = self._products.diagonal()
        # Of channels that are about equally loud the first leads, so that the lead does not flicker.
        lead = int(np.argmax(energies >= energies.max() / 4))
        opposed = self._products[lead] < _OPPOSED * np.sqrt(energies * energies[lead])
        return np.where(opposed, np.float32(-1), np.float32(1))


def to_mono(samples: np.ndarray, rate_hz: int, target_hz: int) -> np.ndarray:
    """Convert (samples,) or (samples, channels) in one go. Integers are taken at their type's full scale."""
    block = np.atleast_2d(np.asarray(samples).T)
    scale = np.iinfo(block.dtype).max if block.dtype.kind in "iu" else 1
    stream = MonoStream(target_hz)
    return np.concatenate([stream.push(block.astype(np.float32) / scale, rate_hz), stream.finish()])
