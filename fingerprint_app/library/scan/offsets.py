"""Makes the positions of pieces exact, from the waveforms of the recording and of their tracks' files."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fingerprint_app.audio import decode
from fingerprint_app.audio.report import Report
from fingerprint_app.errors import AudioError
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.matching.verify import correlation
from fingerprint_app.progress import BUSY, Progress, no_progress
from fingerprint_app.records import Match

PRECISION_S = 0.002
_COMPARED_S = 4.0
_TRIES = 3  # From the piece's start on, as the clocks of two recorders drift apart.


def make_exact(pieces: Sequence[Match], recording: Path | np.ndarray, progress: Progress = no_progress) -> list[Match]:
    """Return the pieces with positions to 2 ms.

    A piece stays as it is if its speed is changed, its track's file is gone, or the waveforms do not agree.
    """
    result = list(pieces)
    steady = [number for number, piece in enumerate(pieces) if piece.tempo == piece.pitch == 1]
    lengths_s = {n: min(pieces[n].clip_end_s - pieces[n].clip_start_s, _TRIES * _COMPARED_S) for n in steady}
    heard = _stretches(recording, {n: (pieces[n].clip_start_s, lengths_s[n]) for n in steady}, progress)
    for path in {pieces[number].path for number in steady}:
        wanted = {
            n: (pieces[n].file_start_s + pieces[n].track_start_s, lengths_s[n])
            for n in steady
            if pieces[n].path == path
        }
        with contextlib.suppress(AudioError):
            for number, stored in _stretches(path, wanted, progress).items():
                result[number] = _lined_up(pieces[number], heard[number], stored)
    return result


def _lined_up(piece: Match, heard: np.ndarray, stored: np.ndarray) -> Match:
    step = round(_COMPARED_S * p.RATE_HZ)
    lags = (correlation.lag_s(heard[at : at + step], stored[at : at + step]) for at in range(0, len(heard), step))
    lag_s = next((lag_s for lag_s in lags if lag_s is not None), None)
    if lag_s is None:
        return piece
    early_s = max(-(piece.track_start_s + lag_s), 0)
    return replace(
        piece,
        clip_start_s=round(piece.clip_start_s + early_s, 4),
        track_start_s=round(piece.track_start_s + lag_s + early_s, 4),
        track_end_s=round(min(piece.track_end_s + lag_s, piece.duration_s), 4),
        offset_precision_s=PRECISION_S,
    )


def _stretches(
    source: Path | np.ndarray, wanted: dict[int, tuple[float, float]], progress: Progress
) -> dict[int, np.ndarray]:
    """Cut stretches, by their starts and lengths, in one pass from the file's start. Seeking is not exact."""
    spans = {
        key: (round(start_s * p.RATE_HZ), round((start_s + length_s) * p.RATE_HZ))
        for key, (start_s, length_s) in wanted.items()
    }
    parts: dict[int, list[np.ndarray]] = {key: [np.zeros(0, np.float32)] for key in spans}
    done = 0
    last = max((end for _, end in spans.values()), default=0)
    for block in decode.stream(source, p.RATE_HZ, Report()) if isinstance(source, Path) else [source]:
        progress(BUSY)
        for key, (start, end) in spans.items():
            if start < done + len(block) and end > done:
                parts[key].append(block[max(start - done, 0) : end - done].copy())
        if (done := done + len(block)) >= last:
            break
    return {key: np.concatenate(blocks) for key, blocks in parts.items()}
