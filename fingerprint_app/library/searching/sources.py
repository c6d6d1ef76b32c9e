"""Gives the samples of a file, a stream or an array, a few seconds at a time."""

import math
from collections.abc import Iterator

import numpy as np

from fingerprint_app.audio import decode, limits
from fingerprint_app.audio.mono import to_mono
from fingerprint_app.audio.report import Report
from fingerprint_app.errors import AudioError, FingerprintAppError
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.progress import BUSY, Progress

Source = decode.Source | np.ndarray


class TooLongError(FingerprintAppError):
    """A source is longer than the caller takes a clip to be."""


def blocks_of(source: Source, report: Report, progress: Progress, longest_s: float = math.inf) -> Iterator[np.ndarray]:
    if isinstance(source, np.ndarray):
        report.expected_s = report.decoded_s = len(source) / p.RATE_HZ
        blocks: Iterator[np.ndarray] = iter([source])
    else:
        blocks = decode.stream(source, p.RATE_HZ, report)
    step = 5 * p.RATE_HZ
    done = 0
    for block in blocks:
        for at in range(0, len(block), step):
            done_s = (done + at) / p.RATE_HZ
            if max(done_s, report.expected_s) > longest_s:
                raise TooLongError
            progress(min(done_s / report.expected_s, 1) if report.expected_s else BUSY)
            yield block[at : at + step]
        done += len(block)


def as_samples(clip: np.ndarray, rate_hz: int | None) -> np.ndarray:
    """Check a caller's samples, and return them as mono at the fingerprint's rate."""
    if rate_hz is None:
        raise AudioError("samples need their rate_hz")
    if clip.ndim not in (1, 2) or 0 in clip.shape[1:] or clip.dtype.kind not in "iuf":
        raise AudioError("samples must be numbers shaped (n,) or (n, channels)")
    limits.check_layout(rate_hz, clip.shape[1] if clip.ndim == 2 else 1)
    return to_mono(clip, rate_hz, p.RATE_HZ)
