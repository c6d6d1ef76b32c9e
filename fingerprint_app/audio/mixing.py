"""Mixes channels so that the mix keeps what any one of them holds plainly.

Ordinary channels are averaged. One that would cancel the others is turned over for as long as it does. One that holds
only a loud, steady signal of its own, such as time code, hum or static, is left out.
"""

from collections.abc import Sequence

import numpy as np

_LOUDEST = 1e10  # Some programs write floats at integer scale; anything beyond that is damage.
_PROBED_SAMPLES = 512
# Correlations. Wide stereo stays above the first on the whole, and above the second at nearly every moment.
_OPPOSED, _OPPOSED_NOW = -0.5, -0.8
_UNRELATED = 0.3
_STEP_S, _SAMPLES_A_STEP = 0.1, 96
_MEMORY_S = 0.15
_FRAME_S = 0.05
_FEWEST_FRAMES = 16
_STEADY_DB, _LIVELY_DB = 0.9, 1.5  # Spreads of a channel's level. Noise has less, and music and speech have more.
_DROWNING = 3.0  # Times the power. The search copes with less.

Channels = Sequence[np.ndarray] | np.ndarray  # Equally long float32 arrays, or the rows of one.


class Mixer:
    """Takes the blocks of one sound in turn. The channels may change from one to the next."""

    def __init__(self) -> None:
        self._start(0)

    def mix(self, block: Channels, rate_hz: int) -> np.ndarray:
        if not len(block) or not len(block[0]):
            return np.zeros(0, np.float32)
        with np.errstate(all="ignore"):
            mono = np.array(block[0]) if len(block) == 1 else self._weighted(block, rate_hz)
            if not mono @ mono < _LOUDEST**2:  # One quick pass, which NaN fails too.
                mono[~(np.abs(mono) < _LOUDEST)] = 0
        return mono

    def _start(self, channels: int) -> None:
        self._products = np.zeros((channels, channels))
        self._recent: np.ndarray | None = None
        self._is_left_out = np.zeros(channels, bool)

    def _weighted(self, block: Channels, rate_hz: int) -> np.ndarray:
        if len(self._products) != len(block):
            self._start(len(block))
        probe = _probe(block, len(block[0]) // _PROBED_SAMPLES | 1)
        self._products += (products := probe @ probe.T)
        self._leave_out(block, rate_hz, products)
        heard = np.flatnonzero(~self._is_left_out)
        opposed = self._opposed(block, rate_hz, heard, probe)
        first, *others = (_turned(block[number], opposed[:, number]) for number in heard.tolist())
        mono = sum(others[1:], first + others[0]) if others else np.array(first)
        mono *= np.float32(1 / len(heard))
        return np.asarray(mono)

    def _opposed(self, block: Channels, rate_hz: int, heard: np.ndarray, probe: np.ndarray) -> np.ndarray:
        """Return (steps, channels): which oppose the loudest channel, at that moment or else on the whole."""
        energies = self._products.diagonal()
        # Of channels that are about equally loud the first leads, so that the lead does not flicker.
        lead = heard[np.argmax(energies[heard] >= energies[heard].max() / 4)]
        so_far = _correlations(self._products)[lead]
        steps = min(max(round(len(block[0]) / rate_hz / _STEP_S), 1), probe.shape[1])
        leaning = probe * probe[lead] - _OPPOSED * np.abs(probe * probe[lead])
        if (
            np.add.reduceat(leaning, np.arange(steps) * probe.shape[1] // steps, axis=1).min() >= 0
            and so_far.min() >= _OPPOSED
        ):  # Nearly all stereo, and so worth a shortcut.
            self._recent = None
            return np.zeros((1, len(block)), bool)
        probe = _probe(block, round(_STEP_S * rate_hz / _SAMPLES_A_STEP) | 1)
        probe = probe[:, : probe.shape[1] // steps * steps].reshape(len(block), steps, -1).swapaxes(0, 1)
        now = _correlations(probe @ probe.swapaxes(1, 2))[:, lead]
        kept = np.exp(-len(block[0]) / rate_hz / steps / _MEMORY_S)
        recent = so_far if self._recent is None else self._recent
        for step in range(steps):
            now[step] = self._recent = recent = (1 - kept) * now[step] + kept * recent
        return np.asarray((now < _OPPOSED_NOW) | ((so_far < _OPPOSED) & (now < -_OPPOSED_NOW)))

    def _leave_out(self, block: Channels, rate_hz: int, products: np.ndarray) -> None:
        """Leave out each steady channel that drowns a lively one. It stays out through the other's pauses."""
        powers = products.diagonal()
        are_unrelated = np.abs(_correlations(products)) < _UNRELATED
        drowns = are_unrelated & (powers[:, None] > _DROWNING * powers)
        if len(block[0]) >= _FEWEST_FRAMES * _FRAME_S * rate_hz and (drowns.any() or self._is_left_out.any()):
            spreads_db = np.array([_spread_db(channel, rate_hz) for channel in block])
            is_unwanted = (drowns & (spreads_db > _LIVELY_DB)).any(axis=1) | (
                self._is_left_out & are_unrelated.any(axis=1)
            )
            left_out = is_unwanted & (spreads_db < _STEADY_DB)
            self._is_left_out = left_out & ~left_out.all()


def is_lively(block: Channels, rate_hz: int) -> bool:
    """Whether any channel's level moves as that of music or speech does."""
    with np.errstate(all="ignore"):
        is_long = len(block[0]) >= _FEWEST_FRAMES * _FRAME_S * rate_hz
        return is_long and any(_spread_db(channel, rate_hz) > _LIVELY_DB for channel in block)


def _turned(channel: np.ndarray, is_turned: np.ndarray) -> np.ndarray:
    """Turn a channel over in some of its equal steps."""
    if not is_turned.any():
        return channel
    return np.where(is_turned.repeat(-(-len(channel) // len(is_turned)))[: len(channel)], -channel, channel)


def _probe(block: Channels, step: int) -> np.ndarray:
    probe = np.array([channel[::step] for channel in block], np.float64)
    probe[~(np.abs(probe) < _LOUDEST)] = 0
    return np.asarray(probe - probe.mean(axis=1, keepdims=True))


def _correlations(products: np.ndarray) -> np.ndarray:
    """Turn the channels' products into correlations. A silent channel has none."""
    sizes = np.sqrt(products.diagonal(axis1=-2, axis2=-1))
    return np.asarray(products / (sizes[..., :, None] * sizes[..., None, :] + 1e-30))


def _spread_db(channel: np.ndarray, rate_hz: int) -> float:
    """Return how far the level moves, with the bass turned down: rumble would make any noise seem lively."""
    size = round(_FRAME_S * rate_hz)
    slopes = np.diff(channel[: len(channel) // size * size].reshape(-1, size))
    levels_db = np.sort(10 * np.log10(np.einsum("ij,ij->i", slopes, slopes) / size + 1e-12))
    tenth = len(levels_db) // 10
    return float(levels_db[-1 - tenth] - levels_db[tenth]) / 2.56  # A standard deviation that a click does not sway.
