"""Measures a file's sound quality: all that could be lost if another copy were kept in its stead."""

import contextlib
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np
import soxr

from fingerprint_app.audio import decode, limits
from fingerprint_app.audio.report import Report
from fingerprint_app.errors import AudioError
from fingerprint_app.progress import BUSY, Progress, no_progress

RATE_HZ = 16_000
BAND_HZ = 250
_FRAMES_A_SECOND = 24
_SAMPLED = 2
_NOTHING = 1e-16
_QUIETEST_CLIPPING = 0.1
_HEIGHTS = np.arange(1_000) / 500
_LOUDEST = 1e3  # Anything beyond is damage.


@dataclass(frozen=True)
class SoundQuality:
    """What a file's sound is like: its spectrum, channels, bit depth and clipping.

    `spectrum` is the mean power in steps of BAND_HZ, up to half of the file's own rate. `liveliness_db` is how far each
    band's usual level lies below its mean: under 1 for hiss, and more for music. `spread` is the power of each
    independent mix of the channels, strongest first. `bits` are those that are in use, `clipped` is the share of the
    samples that lie on a flat top, and `heights` counts those of each of the _HEIGHTS.
    """

    spool: IO[bytes]  # Every channel at RATE_HZ. It is on disk, since a file can last a day.
    length: int
    channels: int
    spectrum: np.ndarray
    liveliness_db: np.ndarray
    spread: np.ndarray
    bits: int
    clipped: float
    heights: np.ndarray
    report: Report

    def crest(self, share: float) -> float:
        """Return the height that this share of the samples reach, over their mean height."""
        reaching = np.cumsum(self.heights[::-1])[::-1] > share * self.heights.sum()
        return float(_HEIGHTS[reaching].max(initial=0) * self.heights.sum() / (self.heights @ _HEIGHTS + _NOTHING))

    def samples(self, start: int, end: int) -> np.ndarray:
        """Return (channels, samples), silent where the take has none."""
        block = np.zeros((end - start, self.channels), np.float32)
        first = min(max(start, 0), end)
        if (count := min(end, self.length) - first) > 0:
            self.spool.seek(first * self.channels * 4)
            self.spool.readinto(block[first - start :][:count].data)  # type: ignore[attr-defined]
        return np.ascontiguousarray(block.T)


@contextlib.contextmanager
def measure(
    path: Path, start_s: float = 0.0, end_s: float = limits.LONGEST_S, progress: Progress = no_progress
) -> Iterator[SoundQuality]:
    report = Report()
    layout = None
    used = 0
    length = 0
    flat = 0.0
    sums = products = heights = np.zeros(1)
    with tempfile.TemporaryFile() as spool:
        for block, rate_hz in _blocks(path, start_s, end_s, report):
            progress(BUSY)
            if layout is None:
                layout = (rate_hz, len(block))
                resampler = soxr.ResampleStream(rate_hz, RATE_HZ, len(block))
            if block.any() and (rate_hz, len(block)) != layout:
                raise AudioError("its rate or its channels change on the way")
            block = np.broadcast_to(block, (layout[1], block.shape[1]))  # A hole is filled with one silent channel.
            length += spool.write(resampler.resample_chunk(np.ascontiguousarray(block.T)).data) // (4 * layout[1])
            sums = sums + _spectrum(block, rate_hz)
            some = block[:, ::7] - block[:, ::7].mean(axis=1, keepdims=True, dtype=np.float64)
            products = products + some @ some.T
            steps = np.minimum(np.abs(some.ravel()) / _HEIGHTS[1], len(_HEIGHTS) - 1).astype(np.int64)
            heights = heights + np.bincount(steps[steps > 0], minlength=len(_HEIGHTS))
            if (peak := block.max()) > _QUIETEST_CLIPPING:
                flat += 2 * (np.count_nonzero(block == peak) - 1) / (rate_hz * len(block))
            used |= int(np.bitwise_or.reduce((block[:, ::7] * 2**23).astype(np.int64), axis=None))
        if layout is None:
            raise AudioError("it ends before the track begins")
        rest = resampler.resample_chunk(np.zeros((0, layout[1]), np.float32), last=True)
        length += spool.write(rest.data) // (4 * layout[1])
        report.damage_s = [at_s - start_s for at_s in report.damage_s]
        spread = np.linalg.eigvalsh(products)[::-1]
        bits = 25 - (used & -used).bit_length()
        power, usual_db = sums[1:] / (sums[0] + 1e-9)
        liveliness_db = 10 * np.log10(power + _NOTHING) - usual_db
        clipped = flat * RATE_HZ / max(length, 1)
        yield SoundQuality(spool, length, layout[1], power, liveliness_db, spread, bits, clipped, heights, report)


def _blocks(path: Path, start_s: float, end_s: float, report: Report) -> Iterator[tuple[np.ndarray, int]]:
    with decode.open_file(path) as file:
        for channels, rate_hz in decode.channels(file, path.suffix, report):
            block = np.array(channels, np.float32)
            block[~(np.abs(block) < _LOUDEST)] = 0
            first, end = (max(round((s - report.decoded_s) * rate_hz) + block.shape[1], 0) for s in (start_s, end_s))
            if first < block.shape[1] and end:
                yield block[:, first:end], rate_hz
            if report.decoded_s > end_s:
                return


def _spectrum(block: np.ndarray, rate_hz: int) -> np.ndarray:
    """Return three rows of sums over time, from some frames: of 1, of each band's power, and of its level."""
    size = 1 << (rate_hz // _FRAMES_A_SECOND).bit_length()
    edges = np.arange(rate_hz // (2 * BAND_HZ) + 1) * BAND_HZ * size // rate_hz
    count = block.shape[1] // size
    frames = block[:, : count * size].reshape(len(block), count, size)[:, ::_SAMPLED]
    frames = frames[:, frames.any(axis=(0, 2))] * np.blackman(size).astype(np.float32)
    power = np.abs(np.fft.rfft(frames, norm="forward")[..., : edges[-1]]) ** 2
    power = np.add.reduceat(power.mean(axis=0, dtype=np.float64), edges[:-1], axis=1)
    return np.array(
        [np.full(len(edges) - 1, len(power)), power.sum(axis=0), 10 * np.log10(power + _NOTHING).sum(axis=0)]
    )
