"""Reads blocks with soundfile: quick to start, and the fallback for Ogg files that PyAV refuses."""

import io
import os
import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
import soundfile

from fingerprint_app.audio import limits
from fingerprint_app.audio.report import Report

_BLOCK_SAMPLES = 1 << 17
_SHORTFALL = re.compile(r"(?:data|SSND) : (\d+) \(should be (\d+)\)")
_NO_LENGTH = 0x7FFF0000  # Programs that stream a WAV file write a huge length in its header.


def read(file: BinaryIO, report: Report) -> Iterator[tuple[np.ndarray, int]]:
    """Yield (channels, samples) blocks with their rate, or nothing if soundfile cannot be trusted here."""
    # libsndfile's MP3 decoder corrupts block reads and prints to the terminal as soon as it opens a file.
    head = file.read(32)
    if head[:3] == b"ID3" or head[:1] == b"\xff" or (head[12:16] == b"fmt " and head[20:22] == b"\x55\0"):
        return
    try:
        sound = _open(file)
    except soundfile.SoundFileError:
        return
    with sound:
        if sound.subtype.startswith("MPEG"):
            return
        limits.check_layout(sound.samplerate, sound.channels)
        report.codec = sound.subtype.lower() if sound.format == "OGG" else sound.format.lower()
        report.is_lossless = sound.subtype.startswith(("PCM", "FLOAT", "DOUBLE", "ALAC"))
        if sound.frames < 2**62:
            report.expected_s = sound.frames / sound.samplerate
            limits.check_length(report.expected_s)
        shortfall = _SHORTFALL.search(sound.extra_info)
        try:
            if report.skip_s and sound.seekable():
                report.skipped_s = (
                    sound.seek(min(round(report.skip_s * sound.samplerate), sound.frames)) / sound.samplerate
                )
            left = sound.frames - round(report.skipped_s * sound.samplerate)
            is_short = sound.subtype == "PCM_16"  # NumPy converts those several times as fast.
            while len(block := sound.read(_BLOCK_SAMPLES, dtype="int16" if is_short else "float32", always_2d=True)):
                yield (block * np.float32(2**-15) if is_short else block).T, sound.samplerate
                if (left := left - len(block)) == 0:
                    break
            if shortfall and int(shortfall[2]) + 8 < int(shortfall[1]) < _NO_LENGTH:
                report.damaged("its end is cut off")
        except soundfile.SoundFileError:
            report.damaged("it cannot be read to its end")


def _open(file: BinaryIO) -> soundfile.SoundFile:
    if isinstance(file, io.BytesIO):
        file.seek(0)
        return soundfile.SoundFile(file)
    os.lseek(file.fileno(), 0, os.SEEK_SET)
    # libsndfile closes the descriptor of a file that it refuses, so it gets one of its own.
    return soundfile.SoundFile(os.dup(file.fileno()))
