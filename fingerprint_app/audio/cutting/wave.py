"""Gives the copy of a WAV file the original's other chunks, byte for byte. FFmpeg would drop or respell them."""

import struct
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

from fingerprint_app.audio.cutting import chapters
from fingerprint_app.audio.tags import chunks
from fingerprint_app.spans import Span

# The copy has its own of the first four. The others describe the original's samples, and would be false of the copy.
_NOT_COPIED = (b"ds64", b"fmt ", b"fact", b"data", b"JUNK", b"junk", b"PAD ", b"levl", b"PEAK", b"MD5 ", b"smpl")
_CUE_POINT = struct.Struct("<II12sI")  # Its name, its position, where its block is, and its sample there.


def copy_chunks(original: Path, copy: Path, cuts: Sequence[Span], rate_hz: int) -> None:
    """Append the chunks to a copy that has only its format and its samples."""
    with original.open("rb") as old, copy.open("r+b") as new:
        new.write(bytes(new.seek(0, 2) % 2))
        for name, length in chunks.walk(old):
            if name not in _NOT_COPIED:
                content = old.read(length)
                new.write(chunks.packed(name, _moved_cues(content, cuts, rate_hz) if name == b"cue " else content))
        _state_length(new)


def _moved_cues(content: bytes, cuts: Sequence[Span], rate_hz: int) -> bytes:
    """Move the markers to where their sound is. One within a cut lands on its join."""
    points = _CUE_POINT.iter_unpack(content[4:][: (len(content) - 4) // _CUE_POINT.size * _CUE_POINT.size])
    moved = []
    for name, position, block, sample in points:
        position, sample = (round(chapters.moved(at / rate_hz, cuts) * rate_hz) for at in (position, sample))
        moved.append(_CUE_POINT.pack(name, position, block, sample))
    return content[:4] + b"".join(moved)


def _state_length(file: BinaryIO) -> None:
    length = file.tell() - 8
    file.seek(0)
    is_riff = file.read(4) == b"RIFF"
    file.seek(4 if is_riff else 20)  # RF64 has it in its first chunk.
    file.write(length.to_bytes(4 if is_riff else 8, "little"))
