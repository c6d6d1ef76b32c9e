"""Writes WAV files that start together, with each one's drift taken out."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile
import soxr

from fingerprint_app import publishing
from fingerprint_app.audio import decode, player_clock
from fingerprint_app.audio.mixing import Channels
from fingerprint_app.audio.report import Report
from fingerprint_app.errors import AudioError
from fingerprint_app.library.align import placing
from fingerprint_app.progress import Progress, no_progress, part_of
from fingerprint_app.records import PlacedPiece, Placement

_LARGEST_WAV = 0xFFF00000  # Bytes. A larger file is RF64.


def write_all(placements: Sequence[Placement], folder: Path, progress: Progress = no_progress) -> list[Placement]:
    """Return the placements with what was `written`, or with a `warning` that says why nothing was."""
    results = []
    for number, placement in enumerate(placements):
        try:
            if placement.status == placing.PLACED:
                origin_s = min(other.start_s or 0 for other in placements if other.group == placement.group)
                share = part_of(progress, number / len(placements), (number + 1) / len(placements))
                results.append(replace(placement, written=_write(placement, origin_s, folder, share)))
            else:
                results.append(placement)
        except (AudioError, OSError, soundfile.SoundFileError) as error:
            results.append(replace(placement, warning=f"it was not written: {publishing.cause(error)}"))
    return results


def _write(placement: Placement, origin_s: float, folder: Path, progress: Progress) -> Path:
    """Write 32-bit floats, which lose nothing of any source and cannot clip. A name that is taken gets a number."""
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"{placement.path.stem}.wav"
    with decode.open_file(placement.path) as file, publishing.draft_for(target) as draft:
        decoded = decode.channels(file, placement.path.suffix, Report())
        first, rate_hz = next(decoded)
        channels = len(first)
        blocks = _as_frames(itertools.chain([(first, rate_hz)], decoded), rate_hz, channels)
        blocks = player_clock.padded(blocks, rate_hz, player_clock.read(placement.path))
        length = round((placing.end_s(placement) - origin_s) * rate_hz)
        kind = "WAV" if 4 * channels * length < _LARGEST_WAV else "RF64"
        stretches = [(piece.file_start_s, piece.file_end_s) for piece in placement.pieces]
        with (
            draft.open("wb") as out,
            soundfile.SoundFile(out.fileno(), "w", rate_hz, channels, "FLOAT", format=kind, closefd=False) as sound,
        ):
            for piece, own in zip(placement.pieces, decode.split(blocks, rate_hz, stretches), strict=False):
                early = sound.frames - round((piece.start_s - origin_s) * rate_hz)
                for done in range(early, 0, rate_hz):
                    sound.write(np.zeros((min(-done, rate_hz), channels), np.float32))
                for block in _resampled(own, piece, rate_hz, channels):
                    progress(min(sound.frames / length, 1))
                    kept = block[max(early, 0) :]
                    sound.write(-kept if placement.inverted else kept)
                    early -= len(block)
        return publishing.add(draft, target)


def _as_frames(decoded: Iterator[tuple[Channels, int]], rate_hz: int, channels: int) -> Iterator[np.ndarray]:
    for block, own_hz in decoded:
        if len(block) not in (1, channels) or own_hz != rate_hz:
            raise AudioError("its rate or its channels change part-way")
        yield np.ascontiguousarray(np.broadcast_to(np.transpose(block), (len(block[0]), channels)), np.float32)


def _resampled(blocks: Iterator[np.ndarray], piece: PlacedPiece, rate_hz: int, channels: int) -> Iterator[np.ndarray]:
    if abs(piece.drift_ppm / 1e6 * (piece.file_end_s - piece.file_start_s) * rate_hz) < 1:  # Then no sample changes.
        yield from blocks
        return
    resampler = soxr.ResampleStream(rate_hz, rate_hz * (1 + piece.drift_ppm / 1e6), channels, quality="VHQ")
    for block in blocks:
        yield resampler.resample_chunk(block)
    yield resampler.resample_chunk(np.zeros((0, channels), np.float32), last=True)
