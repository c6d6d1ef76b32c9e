"""Decodes any supported file as a stream of mono samples, in constant memory."""

import contextlib
import itertools
import math
import os
import stat
from collections.abc import Generator, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from fingerprint_app.audio import bitstreams, limits, sniff
from fingerprint_app.audio.mixing import Channels
from fingerprint_app.audio.mono import MonoStream
from fingerprint_app.audio.report import Report
from fingerprint_app.errors import AudioError, NotAudioError
from fingerprint_app.workers import pool

Source = Path | BinaryIO  # A file, or a pipe that is read once.

_WARM_UP_S = 0.3  # A decoder that starts in mid-stream is wrong at first.
_BITSTREAM_WITHIN_S = 6.0
NOT_STREAMED = "it is empty, or not audio that can be streamed (most MP4 and M4A files cannot)"

# These can start in mid-stream, with no header to recognise. Only then does the extension count,
# and any other is taken to mean MP3.
_HEADERLESS = {".flac": "flac", ".aac": "aac", ".ac3": "ac3"}


def open_file(path: Path) -> BinaryIO:
    """Open a regular file for reading, by descriptor, so that no decoder ever interprets its name."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise NotAudioError("it is a folder, not an audio file")
        if not stat.S_ISREG(status.st_mode):
            raise NotAudioError("it is a pipe or a device, not a regular file")
        if not status.st_size:
            raise AudioError("the file is empty")
        return os.fdopen(os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0)), "rb", buffering=0)
    except FileNotFoundError:
        raise AudioError("the file does not exist") from None
    except (OSError, ValueError) as error:
        raise unreadable(error) from None


def peek(path: Path) -> bytes:
    """Return enough of a file's start to tell what it is, or nothing if it cannot be read."""
    try:
        with open_file(path) as file:
            return file.read(sniff.HEAD_BYTES)
    except (AudioError, OSError):
        return b""


def has_sound(path: Path) -> bool:
    """Ask the decoders whether they can read a file."""
    with contextlib.suppress(AudioError), contextlib.closing(stream(path, 8_000, Report())) as blocks:
        return next(blocks, None) is not None
    return False


def unreadable(error: Exception) -> AudioError:
    return AudioError(f"it cannot be read: {str(getattr(error, 'strerror', None) or error).lower()}")


def warm_up() -> None:
    """Load the decoders in the process that will run them."""
    pool.decoding(_load_readers)


def _load_readers() -> None:
    from fingerprint_app.audio import av_reader, sndfile_reader  # noqa: F401


def stream(source: Source, rate_hz: int, report: Report) -> Generator[np.ndarray]:
    """Yield blocks of mono float32 samples at `rate_hz`. Lengths are counted, never taken from a header."""
    if isinstance(source, Path) and (decoders := pool.Pool.for_decoders):
        with decoders.worker() as worker:
            worker.call(_begin, source, rate_hz, report)
            try:
                while (step := worker.call(_go_on))[0] is not None:
                    vars(report).update(vars(step[1]))
                    yield step[0]
            finally:
                with contextlib.suppress(AudioError):
                    worker.call(_end)
        return
    mono = MonoStream(rate_hz)
    with open_file(source) if isinstance(source, Path) else contextlib.nullcontext(source) as file:
        for block, source_hz in channels(file, _suffix(source), report):
            with np.errstate(all="ignore"):
                some = block[0][::97]
                variance = float(np.square(some - some.sum() / len(some)).sum() / len(some))
            report.energy += variance * len(block[0]) / source_hz if math.isfinite(variance) else 0
            yield mono.push(block, source_hz)
    yield mono.finish()


def _suffix(source: Source) -> str | None:
    """Return a file's suffix, "" for an open file that can be read like one, or None for a pipe."""
    if isinstance(source, Path):
        return source.suffix
    with contextlib.suppress(AttributeError, OSError):
        return "" if source.seekable() and not source.tell() else None
    return None


def channels(file: BinaryIO, suffix: str | None, report: Report) -> Iterator[tuple[Channels, int]]:
    """Yield blocks as they are in the file, with their rate. A pipe has no suffix."""
    try:
        for block, rate_hz in _read_pipe(file, report) if suffix is None else _read(file, suffix.lower(), report):
            report.decoded_s += len(block[0]) / rate_hz
            limits.check_length(report.decoded_s)
            yield block, rate_hz
    except OSError as error:
        raise unreadable(error) from None


def load(
    path: Path, rate_hz: int, *, start_s: float = 0.0, end_s: float = limits.LONGEST_S, exact: bool = True
) -> np.ndarray:
    """Return one stretch of a file. Unless `exact`, it passes over what lies before it undecoded, which is quicker."""
    report = Report(skip_s=0 if exact else max(start_s - _WARM_UP_S, 0))
    blocks = stream(path, rate_hz, report)
    first = next(blocks)
    parts = cut(itertools.chain([first], blocks), rate_hz, start_s - report.skipped_s, end_s - report.skipped_s)
    return np.concatenate([first[:0], *parts])


def cut(blocks: Iterator[np.ndarray], rate_hz: int, start_s: float, end_s: float) -> Iterator[np.ndarray]:
    """Yield the part of a stream between two times, and read no further."""
    return next(split(blocks, rate_hz, [(start_s, end_s)]))


def split(
    blocks: Iterator[np.ndarray], rate_hz: int, stretches: Iterable[tuple[float, float]]
) -> Iterator[Iterator[np.ndarray]]:
    """Cut stretches that are in order out of one stream. Each must be read to its end before the next."""
    at = 0
    held = np.zeros(0, np.float32)

    def part(start: int, end: int) -> Iterator[np.ndarray]:
        nonlocal at, held
        for block in itertools.chain([held], blocks):
            if start - at < len(block) > 0:
                yield block[max(start - at, 0) : max(end - at, 0)]
            if at + len(block) >= end:
                held = block
                return
            at += len(block)
        held = held[:0]

    for start_s, end_s in stretches:
        yield part(round(start_s * rate_hz), round(end_s * rate_hz))


def _read(file: BinaryIO, suffix: str, report: Report) -> Iterator[tuple[Channels, int]]:
    """Yield the blocks of the first reader that produces any."""
    head = file.read(sniff.HEAD_BYTES)
    if sniff.is_playlist(head):
        raise NotAudioError("it is a playlist or other text, not audio")
    if score := sniff.score_kind(head):
        raise AudioError(f"it is {score}, which holds notes and no recording; render it to WAV or FLAC first")
    if sniff.is_protected(file, head):
        raise AudioError("it is protected (DRM) and cannot be decoded")
    for blocks in _readers(file, head, suffix, report):
        file.seek(0)
        report.warning = None
        report.damage_s = []
        for block, rate_hz in blocks:
            if report.is_lossless and report.decoded_s < _BITSTREAM_WITHIN_S and bitstreams.is_packed(block):
                raise AudioError("it holds DTS or Dolby surround sound packed as plain samples; convert it first")
            yield block, rate_hz
        if report.decoded_s or report.skipped_s:
            return
    if sniff.is_audio(head):
        raise AudioError("it holds no audio that can be decoded: it is damaged, or its codec is unknown")
    raise NotAudioError("it is not audio in any known format")


def _read_pipe(pipe: BinaryIO, report: Report) -> Iterator[tuple[Channels, int]]:
    from fingerprint_app.audio import av_reader

    yield from av_reader.read(Pipe(pipe), report)
    if not report.decoded_s:
        raise NotAudioError(NOT_STREAMED)


class Pipe:
    """A stream as PyAV reads it: with no seeking, and no name to guess from."""

    def __init__(self, file: BinaryIO) -> None:
        self.read = getattr(file, "read1", file.read)


def _readers(file: BinaryIO, head: bytes, suffix: str, report: Report) -> Iterator[Iterator[tuple[Channels, int]]]:
    """Offer readers in order of trust, importing each only when its turn comes."""
    if sniff.is_plain_audio(head):
        from fingerprint_app.audio import sndfile_reader

        yield sndfile_reader.read(file, report)
    from fingerprint_app.audio import av_reader

    yield av_reader.read_ogg(file, report) if head.startswith(b"OggS") else av_reader.read_file(file, report)
    if head.startswith((b"OggS", b"fLaC")):
        from fingerprint_app.audio import sndfile_reader

        yield sndfile_reader.read(file, report)
    yield av_reader.read(file, report, container_name=_HEADERLESS.get(suffix, "mp3"))


# In a worker, the stream that it is working through.
_open: list[tuple[Iterator[np.ndarray], Report]] = []


def _begin(path: Path, rate_hz: int, report: Report) -> None:
    _open[:] = [(stream(path, rate_hz, report), report)]


def _go_on() -> tuple[np.ndarray | None, Report]:
    return next(_open[0][0], None), _open[0][1]


def _end() -> None:
    """Close the file, which Windows would not let the user move or delete meanwhile."""
    _open.clear()
