"""Trains the clean-up: the twin, in PyTorch, of fingerprint_app/matching/cleanup.py."""

import copy
import time
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from fingerprint_app.matching.query import cleanup
from fingerprint_app.matching.query.cleanup import CHANNELS, Layer
from training import examples
from training.material import Material

STEPS = 10_000
_SHAPES = ((128, 3), (128, 3), (96, 4), (64, 6), (32, 12))  # Frames and examples in a batch.
_REUSE, _POOL = 4, 1_500  # Making a batch takes as long as learning from it, so each is used several times.
_PEAK_WEIGHT = 1.5


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first = _convolution(cleanup.FIRST, cleanup.INPUTS)
        self.layers = nn.ModuleList(
            _Wide() if layer == cleanup.WIDE else _convolution(layer, CHANNELS) for layer in cleanup.LAYERS
        )
        self.last = nn.Linear(CHANNELS, 12)
        with torch.no_grad():
            for weight in self.layers.parameters():
                weight *= 0.5

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        """Take (n, steps, bands, 12), and return (n, frames, bands, 2): the log-odds of a set bit, and of a peak."""
        x = self.first(inputs.permute(0, 3, 1, 2))
        for layer in self.layers:
            x = layer(x) if isinstance(layer, _Wide) else x + layer(x.relu())
        a, b, c = self.last(x.permute(0, 2, 3, 1)).chunk(3, dim=3)
        return (a * b + c).unflatten(3, (2, 2)).transpose(2, 3).flatten(1, 2)

    def arrays(self) -> dict[str, np.ndarray]:
        """Convolutions become (taps, in, out), and matrices (in, out)."""
        arrays = {}
        for name, weight in self.state_dict().items():
            turned = weight.permute(2, 3, 1, 0).flatten(0, 1) if weight.ndim == 4 else weight.t()
            arrays[name] = np.ascontiguousarray(turned.numpy())
        return arrays


class _Wide(nn.Module):
    """Scales and shifts each cell by what its band holds over time, and by what its moment holds across the bands."""

    def __init__(self) -> None:
        super().__init__()
        self.band, self.moment = (nn.Linear(2 * CHANNELS, CHANNELS) for _ in range(2))
        self.by_band, self.by_moment = (nn.Linear(CHANNELS, 2 * CHANNELS) for _ in range(2))

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        x = x.permute(0, 2, 3, 1)
        active = x.relu()
        bands = active.mean(1, keepdim=True)
        moments = active.mean(2, keepdim=True)
        whole = bands.mean(2, keepdim=True)
        by_band = self.by_band(self.band(torch.cat([bands, whole.expand_as(bands)], 3)).relu())
        by_moment = self.by_moment(self.moment(torch.cat([moments, whole.expand_as(moments)], 3)).relu())
        scale, shift = by_band.chunk(2, 3)
        scale_now, shift_now = by_moment.chunk(2, 3)
        return torch.addcmul(shift + shift_now, x, scale.sigmoid() + scale_now.sigmoid()).permute(0, 3, 1, 2)


def _convolution(layer: Layer, inputs: int) -> nn.Conv2d:
    reach = (layer.steps, layer.bands)
    size = tuple(3 if far else 1 for far in reach)
    dilation = tuple(max(far, 1) for far in reach)
    return nn.Conv2d(inputs, CHANNELS, size, padding=reach, dilation=dilation)


def train(material: Material, target: Path, seed: int, steps: int = STEPS) -> None:
    """Matrices follow orthogonalised momentum (Muon), which needs fewer steps than Adam does."""
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    network = Network().to(memory_format=torch.channels_last)
    matrices = [weight for weight in network.layers.parameters() if weight.ndim > 1] + [network.first.weight]
    others = [weight for weight in network.parameters() if all(weight is not matrix for matrix in matrices)]
    adam = torch.optim.Adam(others, betas=(0.9, 0.98))
    momenta = [torch.zeros_like(matrix) for matrix in matrices]
    average = copy.deepcopy(network)
    losses = []
    began = time.monotonic()
    pool: list[examples.Batch] = []
    for step in range(steps):
        if step % _REUSE == 0:
            pool = [*pool[-_POOL:], examples.batch(material, *_SHAPES[rng.integers(len(_SHAPES))], rng)]
        loss = _loss(network, pool[-1] if step % _REUSE == 0 else pool[rng.integers(len(pool))])
        network.zero_grad()
        (loss[0] + _PEAK_WEIGHT * loss[1]).backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        pace = min((step + 1) / 50, 1.02 - step / steps)
        adam.param_groups[0]["lr"] = 3e-3 * pace
        adam.step()
        with torch.no_grad():
            for matrix, momentum in zip(matrices, momenta, strict=True):
                direction = _orthogonal((matrix.grad + 0.95 * momentum.mul_(0.95).add_(matrix.grad)).flatten(1))
                matrix.mul_(1 - 1e-4 * pace).sub_(direction.reshape(matrix.shape), alpha=0.008 * pace)
            for mean, weight in zip(average.parameters(), network.parameters(), strict=True):
                mean.lerp_(weight, 0.01)
        losses.append(loss.detach().numpy())
        if (step + 1) % 500 == 0 or step + 1 == steps:
            bits, peaks = np.mean(losses[-500:], axis=0)
            print(f"step {step + 1}, {time.monotonic() - began:.0f} s: bits {bits:.4f}, peaks {peaks:.4f}", flush=True)
            np.savez(target, **average.arrays())


def _loss(network: Network, batch: examples.Batch) -> torch.Tensor:
    bits, peaks = network(torch.from_numpy(batch.inputs).float()).unbind(3)
    signs = torch.from_numpy(batch.signs).float()
    stored = signs.abs()
    bits_loss = (functional.softplus(-bits * signs) * stored).sum() / stored.sum()
    return torch.stack(
        [bits_loss, functional.binary_cross_entropy_with_logits(peaks, torch.from_numpy(batch.peaks) / 4)]
    )


def _orthogonal(matrix: torch.Tensor) -> torch.Tensor:
    """Bring the singular values near 1, by Newton-Schulz steps."""
    x = matrix / (matrix.norm() + 1e-9)
    for _ in range(5):
        gram = x @ x.T
        x = 3.4445 * x + (2.0315 * gram @ gram - 4.775 * gram) @ x
    return x
