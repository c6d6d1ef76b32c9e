"""A small convolutional network that says, from a damaged clip, what the clean track's fingerprint probably holds.

It knows how sure it is of each cell. That weights the bands and moments of a comparison, and tells how much
agreement a true match should show. benchmarks/training/ trains it.
"""

from dataclasses import dataclass

import numpy as np

from fingerprint_app.bundle import weights
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.contrast import Contrast
from fingerprint_app.jit import kernel

INPUTS, CHANNELS = 12, 24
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


FIRST, WIDE = Layer(1, 1), Layer(0, 0)
# 24 and 14 bands are an octave and a fifth, where a note's other harmonics lie.
LAYERS = [Layer(1, 1), Layer(2, 2), WIDE, Layer(4, 0), Layer(0, 24), Layer(1, 5), Layer(0, 14), Layer(8, 0), WIDE]
LAYERS += [Layer(2, 1), Layer(1, 0)]


def inputs(magnitudes: np.ndarray, contrast: Contrast, peakiness: np.ndarray) -> np.ndarray:
    """Return (steps, 132, 12). Each step holds two frames, which halves the work. No picture depends on the volume."""
    floor = np.float32(p.EMPTY_SHARE) * contrast.loudness.mean() + np.float32(1e-6)
    loud, level = np.log(magnitudes + floor), np.log(contrast.level + floor / 4)
    pictures = np.stack([contrast.tones, contrast.changes, np.log(peakiness) * 2 + 2, 2 * loud, 2 * level], axis=2)
    pictures = np.concatenate([pictures, pictures[-1:]])[: (len(pictures) + 1) // 2 * 2]
    result = np.empty((len(pictures) // 2, p.BANDS, INPUTS), np.float32)
    result[..., :5], result[..., 5:10] = pictures[::2], pictures[1::2]
    usual = _around(pictures[::2, :, 3:])
    result[..., 3:5] -= usual
    result[..., 8:10] -= usual
    result[..., 10] = (usual[..., 0] - usual[..., 0].mean(axis=1, keepdims=True)) / 2
    result[..., 11] = np.linspace(-1.5, 1.5, p.BANDS)
    return result


def restore(pictures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Take `inputs`, and return two (2 × steps, 132) arrays of log-odds: that a dense bit is set, and of a peak."""
    learned = weights("cleanup")
    x = np.zeros((CHANNELS, len(pictures), p.BANDS), np.float32)
    _add_convolution(x, pictures.transpose(2, 0, 1), FIRST, "first", least=-np.inf)
    for number, layer in enumerate(LAYERS):
        if layer == WIDE:
            _apply_wide(x, f"layers.{number}")
        else:
            _add_convolution(x, x, layer, f"layers.{number}", least=0)
    outputs = np.zeros((12, *x.shape[1:]), np.float32)
    thirds = np.arange(CHANNELS).reshape(-1, 3) * x[0].size
    last = learned["last.weight"].reshape(-1, 3, 12)
    _convolve(x.ravel(), thirds, last, learned["last.bias"], outputs.reshape(12, -1))
    odds = (outputs[:4] * outputs[4:8] + outputs[8:]).reshape(2, 2, -1, p.BANDS)
    bits, peaks = odds.transpose(1, 2, 0, 3).reshape(2, -1, p.BANDS)
    return bits, peaks


def _add_convolution(x: np.ndarray, source: np.ndarray, layer: Layer, name: str, *, least: float) -> None:
    """Each channel is laid out flat, with zeros between its steps, so that a tap is only an offset."""
    (channels, steps, _), width, learned = source.shape, p.BANDS + layer.bands, weights("cleanup")
    padded = np.zeros((channels, steps + 2 * layer.steps + 2, width), np.float32)
    np.maximum(source, np.float32(least), out=padded[:, layer.steps + 1 : layer.steps + 1 + steps, : p.BANDS])
    taps = np.array([(layer.steps + 1 + step) * width + band for step, band in layer.taps])
    starts = (np.arange(channels)[:, None] * padded[0].size + taps).reshape(-1, 3)
    factors = learned[f"{name}.weight"].transpose(1, 0, 2).reshape(-1, 3, CHANNELS)
    sums = np.empty((CHANNELS, steps, width), np.float32)
    _convolve(
        padded.ravel(), starts, np.ascontiguousarray(factors), learned[f"{name}.bias"], sums.reshape(CHANNELS, -1)
    )
    x += sums[..., : p.BANDS]


@kernel
def _convolve(source: np.ndarray, starts: np.ndarray, factors: np.ndarray, bias: np.ndarray, sums: np.ndarray) -> None:
    """sums[o, i] = bias[o] + Σ factors[g, t, o] × source[starts[g, t] + i].

    Three taps and four outputs at a time fill the vector registers, and 1,024 cells the nearest cache.
    """
    for begin in range(0, sums.shape[1], 1024):
        end = min(begin + 1024, sums.shape[1])
        for o in range(0, len(sums), 4):
            w, x, y, z = sums[o, begin:end], sums[o + 1, begin:end], sums[o + 2, begin:end], sums[o + 3, begin:end]
            for i in range(end - begin):
                w[i], x[i], y[i], z[i] = bias[o], bias[o + 1], bias[o + 2], bias[o + 3]
            for g in range(len(starts)):
                a, b, c = source[starts[g, 0] + begin :], source[starts[g, 1] + begin :], source[starts[g, 2] + begin :]
                f = factors[g]
                aw, ax, ay, az = f[0, o], f[0, o + 1], f[0, o + 2], f[0, o + 3]
                bw, bx, by, bz = f[1, o], f[1, o + 1], f[1, o + 2], f[1, o + 3]
                cw, cx, cy, cz = f[2, o], f[2, o + 1], f[2, o + 2], f[2, o + 3]
                for i in range(end - begin):
                    u, v, t = a[i], b[i], c[i]
                    w[i] += aw * u + bw * v + cw * t
                    x[i] += ax * u + bx * v + cx * t
                    y[i] += ay * u + by * v + cy * t
                    z[i] += az * u + bz * v + cz * t


def _apply_wide(x: np.ndarray, name: str) -> None:
    """Scale and shift each cell by what its band holds over time, and by what its moment holds across the bands."""
    learned = weights("cleanup")

    def linear(part: str, values: np.ndarray) -> np.ndarray:
        return np.einsum("...i,io->...o", values, learned[f"{name}.{part}.weight"]) + learned[f"{name}.{part}.bias"]

    def gate(part: str, means: np.ndarray, whole: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        both = np.concatenate([means, np.broadcast_to(whole, means.shape)], axis=1)
        scale, shift = np.split(linear(f"by_{part}", np.maximum(linear(part, both), 0)).T, 2)
        return (1 + np.tanh(scale / 2)) / 2, shift

    active, steps = np.maximum(x, 0), x.shape[1]
    for begin in range(0, steps, _WIDE_STEPS):
        now = slice(begin, begin + _WIDE_STEPS)
        first = max(min(begin + (_WIDE_STEPS - AROUND_STEPS) // 2, steps - AROUND_STEPS), 0)
        bands = active[:, first : first + AROUND_STEPS].mean(axis=1).T
        scale, shift = gate("band", bands, bands.mean(axis=0))
        scale_now, shift_now = gate("moment", active[:, now].mean(axis=2).T, bands.mean(axis=0))
        x[:, now] *= scale[:, None] + scale_now[..., None]
        x[:, now] += shift[:, None] + shift_now[..., None]


def _around(values: np.ndarray) -> np.ndarray:
    """Return the mean of the 64 steps around each, or of the first or last 64 near an end."""
    width = min(AROUND_STEPS, len(values))
    sums = np.concatenate([np.zeros_like(values[:1]), values.cumsum(axis=0)])
    firsts = np.clip(np.arange(len(values)) - width // 2, 0, len(values) - width)
    return (sums[firsts + width] - sums[firsts]) / np.float32(width)
