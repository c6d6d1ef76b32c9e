"""Writes a film's shape into a Matroska file. PyAV cannot tell FFmpeg's muxer of it."""

import re
from fractions import Fraction
from pathlib import Path

_HEAD_BYTES = 1 << 16
# The muxer gives a track's length eight bytes, and says of the picture that its display unit is unknown.
_TRACK = re.compile(rb"\xae\x01\0{5}(..)(\xd7.+?\xe0)([\x80-\xf8])(\xb0.+?)\x54\xb2\x81\x04", re.DOTALL)


def state_shape(copy: Path, aspect: Fraction, height: int) -> None:
    """Give the first picture a display size. That takes six bytes more, which a shorter form of the length frees."""
    height = -(-height // aspect.denominator) * aspect.denominator
    width = int(height * aspect)
    with copy.open("r+b") as file:
        if track := _TRACK.search(file.read(_HEAD_BYTES)):
            size = b"\x54\xb0\x82" + width.to_bytes(2) + b"\x54\xba\x82" + height.to_bytes(2)
            length = (0x4000 | int.from_bytes(track[1]) + 6).to_bytes(2)
            file.seek(track.start())
            file.write(b"\xae" + length + track[2] + bytes([track[3][0] + 6]) + track[4] + size)
