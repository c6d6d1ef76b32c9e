"""A small convolutional network that says, from a damaged clip, what the clean track's fingerprint probably holds.

It knows how sure it is of each cell. That weights the bands and moments of a comparison, and tells how much
agreement a true match should show. training/ trains it.
"""

from dataclasses import dataclass

import numpy as np

from fingerprint_app.bundle import weights
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.contrast import Contrast
from fingerprint_app.jit import kernel

INPUTS = 12
CHANNELS = 24
AROUND_STEPS = 64  # Means over time take 4 s, the length that it is trained on. A step is two frames.
_WIDE_STEPS = 32  # This many steps share their means over time.


@dataclass(frozen=True)
class Layer:
    """A convolution over the neighbours this far away in time and in pitch. With neither, it sees wide means."""

    steps: int
    bands: int

    @property
    def taps(self) -> list[tuple[int, int]]:
        return [(t, b) for t in sorted({-self.steps, 0, self.steps}) for b in sorted({-self.bands, 0, self.bands})]


FIRST = Layer(1, 1)
WIDE = Layer(0, 0)
# 24 and 14 bands are an octave and a fifth, where a note's other harmonics lie.
LAYERS = [Layer(1, 1), Layer(2, 2), WIDE, Layer(4, 0), Layer(0, 24), Layer(1, 5), Layer(0, 14), Layer(8, 0), WIDE]
LAYERS += [Layer(2, 1), Layer(1, 0)]


def inputs(magnitudes: np.ndarray, contrast: Contrast, peakiness: np.ndarray) -> np.ndarray:
    """Return (steps, 132, 12). Each step holds two frames, which halves the work. No array depends on the volume."""
    floor = np.float32(p.EMPTY_SHARE) * contrast.loudness.mean() + np.float32(1e-6)
    loud = np.log(magnitudes + floor)
    level = np.log(contrast.level + floor / 4)
    pictures = np.stack([contrast.tones, contrast.changes, np.log(peakiness) * 2 + 2, 2 * loud, 2 * level], axis=2)
    pictures = np.concatenate([pictures, pictures[-1:]])[: (len(pictures) + 1) // 2 * 2]
    result = np.empty((len(pictures) // 2, p.BANDS, INPUTS), np.float32)
    result[..., :5] = pictures[::2]
    result[..., 5:10] = pictures[1::2]
    usual = _around(pictures[::2, :, 3:])
    result[..., 3:5] -= usual
    result[..., 8:10] -= usual
    result[..., 10] = (usual[..., 0] - usual[..., 0].mean(axis=1, keepdims=True)) / 2
    result[..., 11] = np.linspace(-1.5, 1.5, p.BANDS)
    return result


def restore(pictures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Take `inputs`, and return two (2 × steps, 132) arrays of log-odds: that a dense bit is set, and of a peak."""
    x = np.zeros((CHANNELS, len(pictures), p.BANDS), np.float32)
    _add_convolution(x, pictures.transpose(2, 0, 1), FIRST, "first", least=-np.inf)
    for number, layer in enumerate(LAYERS):
        if layer == WIDE:
            _apply_wide(x, f"layers.{number}")
        else:
            _add_convolution(x, x, layer, f"layers.{number}", least=0)
    outputs = np.zeros((12, *x.shape[1:]), np.float32)
    _add_convolution(outputs, x, WIDE, "last", least=-np.inf)
    odds = (outputs[:4] * outputs[4:8] + outputs[8:]).reshape(2, 2, -1, p.BANDS)
    bits, peaks = odds.transpose(1, 2, 0, 3).reshape(2, -1, p.BANDS)
    return bits, peaks


def _add_convolution(x: np.ndarray, source: np.ndarray, layer: Layer, name: str, *, least: float) -> None:
    """Add one layer's convolution of `source` to `x`.

    Each channel is laid out flat, with zeros between its steps, so that a tap is only an offset.
    """
    from fingerprint_app.matching.query.convolution import (
        CELLS,
        convolve,  # Late, because it loads numba.
    )

    channels, steps, _ = source.shape
    width = p.BANDS + layer.bands
    learned = weights("cleanup")
    padded = np.empty((channels, steps + 2 * layer.steps + 2, width), np.float32)
    _pad(np.ascontiguousarray(source), np.float32(least), layer.steps + 1, padded)
    taps = np.array([(layer.steps + 1 + step) * width + band for step, band in layer.taps])
    starts = (np.arange(channels)[:, None] * padded[0].size + taps).ravel()
    factors = learned[f"{name}.weight"].reshape(len(taps), channels, -1).transpose(1, 0, 2).reshape(len(starts), -1)
    sums = np.empty((len(x), -(-steps * width // CELLS) * CELLS), np.float32)
    convolve(padded.ravel(), starts, np.ascontiguousarray(factors), sums)
    _add(sums, learned[f"{name}.bias"], width, x)


@kernel
def _pad(source: np.ndarray, least: np.float32, margin: int, padded: np.ndarray) -> None:
    for channel in range(len(padded)):
        for step in range(padded.shape[1]):
            row = padded[channel, step]
            is_inside = 0 <= step - margin < source.shape[1]
            for band in range(p.BANDS * is_inside):
                row[band] = max(source[channel, np.uint64(step - margin), band], least)
            for band in range(p.BANDS * is_inside, len(row)):
                row[band] = 0


@kernel
def _add(sums: np.ndarray, bias: np.ndarray, width: int, x: np.ndarray) -> None:
    for channel in range(len(x)):
        for step in range(x.shape[1]):
            row = sums[channel, step * width :]
            constant = bias[channel]
            for band in range(p.BANDS):
                x[channel, step, band] += row[band] + constant


@kernel
def _gate(by_band: np.ndarray, by_moment: np.ndarray, first: int, x: np.ndarray) -> None:
    """Scale and shift `x` in place. Each gate has the scales of all channels, and then their shifts."""
    for channel in range(CHANNELS):
        scales = by_band[channel]
        shifts = by_band[CHANNELS + channel]
        for step in range(by_moment.shape[1]):
            row = x[channel, first + step]
            scale = by_moment[channel, step]
            shift = by_moment[CHANNELS + channel, step]
            for band in range(p.BANDS):
                row[band] = row[band] * (scales[band] + scale) + (shifts[band] + shift)


def _apply_wide(x: np.ndarray, name: str) -> None:
    """Scale and shift each cell by what its band holds over time, and by what its moment holds across the bands."""
    learned = weights("cleanup")

    def linear(part: str, values: np.ndarray) -> np.ndarray:
        return (
            np.einsum("io,in->on", learned[f"{name}.{part}.weight"], values) + learned[f"{name}.{part}.bias"][:, None]
        )

    def gate(part: str, means: np.ndarray, whole: np.ndarray) -> np.ndarray:
        both = np.concatenate([means, np.broadcast_to(whole, means.shape)])
        gates = linear(f"by_{part}", np.maximum(linear(part, both), 0))
        gates[:CHANNELS] = (1 + np.tanh(gates[:CHANNELS] / 2)) / 2
        return gates

    active = np.maximum(x, np.zeros(p.BANDS, np.float32))
    steps = x.shape[1]
    moments = np.einsum("csb->cs", active) / np.float32(p.BANDS)
    for begin in range(0, steps, _WIDE_STEPS):
        first = max(min(begin + (_WIDE_STEPS - AROUND_STEPS) // 2, steps - AROUND_STEPS), 0)
        bands = np.einsum("csb->cb", active[:, first : first + AROUND_STEPS]) / np.float32(min(AROUND_STEPS, steps))
        whole = bands.mean(axis=1, keepdims=True)
        _gate(gate("band", bands, whole), gate("moment", moments[:, begin : begin + _WIDE_STEPS], whole), begin, x)


def _around(values: np.ndarray) -> np.ndarray:
    """Return the mean of the 64 steps around each, or of the first or last 64 near an end."""
    width = min(AROUND_STEPS, len(values))
    sums = np.concatenate([np.zeros_like(values[:1]), values.cumsum(axis=0)])
    firsts = np.clip(np.arange(len(values)) - width // 2, 0, len(values) - width)
    return (sums[firsts + width] - sums[firsts]) / np.float32(width)
