"""Tells a very quiet recording from digital silence."""

import numpy as np

_QUIET_PEAK = 2e-3
_LIFTED_PEAK = 0.05
_SMOOTHNESS = 0.3  # Neighbouring samples of music and speech correlate. Those of dither do not.


class Level:
    """Measures how loud a sound is. Give it all the samples at 16 kHz, a block at a time."""

    def __init__(self) -> None:
        self._peak = self._power = self._product = 0.0

    def add(self, block: np.ndarray) -> None:
        if self._peak < _QUIET_PEAK and len(block):
            block = block.astype(np.float64) - block.mean(dtype=np.float64)
            self._peak = max(self._peak, float(np.abs(block).max()))
            self._power = self._power + block @ block
            self._product = self._product + block[1:] @ block[:-1]

    @property
    def gain(self) -> float:
        """The factor that lifts a sound that is quiet throughout above the fingerprint's floor, or else 1."""
        is_quiet = 1e-7 < self._peak < _QUIET_PEAK and self._product > _SMOOTHNESS * self._power
        return _LIFTED_PEAK / self._peak if is_quiet else 1.0


def lifted(samples: np.ndarray) -> np.ndarray:
    if np.abs(samples[::64]).max(initial=0) > _QUIET_PEAK:
        return samples
    level = Level()
    level.add(samples)
    return samples * np.float32(level.gain)
