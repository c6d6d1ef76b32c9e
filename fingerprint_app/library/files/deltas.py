"""Keeps a file as its difference from a retagged copy: a few kilobytes, whatever its size, in constant memory.

Each block of the old file is XORed with the stretch of the new one that it has moved to, if there is one. That also
covers Ogg, in which new tags change a few bytes of every page.
"""

import mmap
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

_BLOCK = 1 << 13
_PROBE = 48
_REACH = 20 << 20  # Tags hardly move anything further than the largest cover.
_STEP = struct.Struct("<qq?")  # From where in the new file, how many bytes, and whether as many follow, to XOR.


def between(old: Path, new: Path) -> bytes:
    packer = zlib.compressobj()
    parts = []
    run_start = run_length = 0
    for source, block, theirs in _placed(old, new):
        if block == theirs and source == run_start + run_length:
            run_length += len(block)
            continue
        step = _STEP.pack(run_start, run_length, False) + _STEP.pack(source, len(block), True) + _xor(block, theirs)
        parts.append(packer.compress(step))
        run_start = source + len(block)
        run_length = 0
    return b"".join([*parts, packer.compress(_STEP.pack(run_start, run_length, False)), packer.flush()])


def restore(new: Path, delta: bytes, target: Path) -> None:
    steps = zlib.decompress(delta)
    at = 0
    with new.open("rb") as source, target.open("wb") as file:
        while at < len(steps):
            start, length, differs = _STEP.unpack_from(steps, at)
            at += _STEP.size + length * differs
            source.seek(start)
            if differs:
                file.write(_xor(steps[at - length : at], source.read(length)))
            for done in range(0, 0 if differs else length, 1 << 20):
                file.write(source.read(min(length - done, 1 << 20)))


def _placed(old: Path, new: Path) -> Iterator[tuple[int, bytes, bytes]]:
    """Yield each block's place in the new file, the block, and what lies there. Past the end lies nothing."""
    with old.open("rb") as ours, new.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as theirs:
        expected = 0
        while block := ours.read(_BLOCK):
            source = expected
            middle = len(block) // 2
            if not _is_alike(block, theirs[source : source + len(block)]):
                found = theirs.find(block[middle : middle + _PROBE], max(source - _REACH, middle), source + _REACH)
                is_moved = found >= 0 and _is_alike(block, theirs[found - middle : found - middle + len(block)])
                source = found - middle if is_moved else len(theirs)
            expected = (expected if source == len(theirs) else source) + len(block)
            yield source, block, theirs[source : source + len(block)]


def _is_alike(block: bytes, other: bytes) -> bool:
    return block == other or _xor(block, other).count(0) > len(block) / 2


def _xor(block: bytes, other: bytes) -> bytes:
    return (np.frombuffer(block, np.uint8) ^ np.frombuffer(other.ljust(len(block), b"\0"), np.uint8)).tobytes()
