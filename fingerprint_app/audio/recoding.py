"""Reads a short stretch of a file as it is, and codes other samples in the same way: its codec, at its bit rate."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import soundfile

from fingerprint_app.audio import decode
from fingerprint_app.audio.report import Report

_ENCODERS = {"mp3": "libmp3lame", "opus": "libopus", "aac": "aac", "ac3": "ac3", "eac3": "eac3", "mp2": "mp2"}
_ENCODERS |= {"wmav1": "wmav1", "wmav2": "wmav2"}
_VORBIS_KBPS = (64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 500)  # Of stereo, at each tenth of its quality.
_VORBIS_BLOCK = 1 << 15  # The encoder puts what it is given on the stack.


@dataclass(frozen=True)
class Excerpt:
    """Samples shaped (channels, n), and how their file codes them."""

    samples: np.ndarray
    rate_hz: int
    codec: str
    is_lossless: bool


def excerpt(path: Path, start_s: float, length_s: float) -> Excerpt:
    with decode.open_file(path) as file:
        return _read(file, path.suffix, start_s, length_s)


def bits_a_second(path: Path, start_s: float, length_s: float) -> float:
    """Return a lossy file's bit rate in one stretch."""
    from fingerprint_app.audio import av_reader

    size = seconds = 0.0
    with decode.open_file(path) as file:
        if (container := av_reader.opened(file)) is not None:
            with container:
                stream = av_reader.sound_track(container)
                times_s = []
                for packet in (packet for packet in container.demux(stream) if packet.pts is not None):
                    if (at_s := float((packet.pts - (stream.start_time or 0)) * packet.time_base)) >= start_s:
                        times_s.append(at_s)
                        if at_s > start_s + length_s:
                            break
                        size += packet.size
                seconds = times_s[-1] - times_s[0] if times_s else 0
    return 8 * size / seconds if seconds else 0


def recoded(samples: np.ndarray, like: Excerpt, bit_rate: float) -> np.ndarray | None:
    """Return the samples as they come out of that codec, or None if it is one that we cannot code in."""
    import av

    try:
        if like.codec == "vorbis":
            coded = _in_vorbis(samples, like.rate_hz, bit_rate)
        else:
            with av.open(coded := io.BytesIO(), "w", format="asf" if "wma" in like.codec else "matroska") as file:
                layout = "mono" if len(samples) == 1 else "stereo"
                stated = round(bit_rate / 16_000) * 16_000 if "ac3" in like.codec or like.codec == "mp2" else bit_rate
                options: dict[str, Any] = {"rate": like.rate_hz, "layout": layout, "bit_rate": round(stated)}
                stream: Any = file.add_stream(_ENCODERS[like.codec], **options)
                frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples, np.float32), "fltp", layout)
                frame.sample_rate, frame.pts = like.rate_hz, 0
                file.mux([*stream.encode(frame), *stream.encode(None)])
    except (av.FFmpegError, soundfile.SoundFileError, KeyError, ValueError):
        return None
    coded.seek(0)
    return _read(coded, "", 0, samples.shape[1] / like.rate_hz).samples


def _in_vorbis(samples: np.ndarray, rate_hz: int, bit_rate: float) -> io.BytesIO:
    """Vorbis takes a quality, and not a bit rate. A second try corrects the first."""
    quality = float(np.interp(bit_rate / 1000 * 2 / len(samples), _VORBIS_KBPS, np.arange(11) / 10))
    for _ in range(2):
        coded = io.BytesIO()
        with soundfile.SoundFile(
            coded, "w", rate_hz, len(samples), format="OGG", compression_level=1 - quality
        ) as file:
            for at in range(0, samples.shape[1], _VORBIS_BLOCK):
                file.write(samples[:, at : at + _VORBIS_BLOCK].T)
        reached = 8 * len(coded.getvalue()) * rate_hz / samples.shape[1]
        quality = float(
            np.clip(quality + np.log(bit_rate / reached) / np.log(_VORBIS_KBPS[-1] / _VORBIS_KBPS[0]), 0, 1)
        )
    return coded


def _read(file: BinaryIO, suffix: str, start_s: float, length_s: float) -> Excerpt:
    report = Report(skip_s=max(start_s - 1, 0))
    blocks = []
    rate_hz = 0
    for block, rate_hz in decode.channels(file, suffix, report):
        first = round((start_s - report.skipped_s - report.decoded_s) * rate_hz) + len(block[0])
        blocks.append(np.array(block, np.float32)[:, max(first, 0) :])
        if report.skipped_s + report.decoded_s >= start_s + length_s:
            break
    channels = max(map(len, blocks))  # A hole is filled with one silent channel.
    samples = np.hstack([np.broadcast_to(block, (channels, block.shape[1])) for block in blocks])
    return Excerpt(np.nan_to_num(samples[:, : round(length_s * rate_hz)]), rate_hz, report.codec, report.is_lossless)
