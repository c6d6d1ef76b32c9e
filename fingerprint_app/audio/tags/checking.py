"""Compares a tagged copy with its original: the sound, and every tag, value, picture and chunk."""

import hashlib
from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from fingerprint_app.audio import decode
from fingerprint_app.audio.report import Report
from fingerprint_app.audio.tags import blocks, entries, keys
from fingerprint_app.audio.tags.blocks import Block, ByteRange, TagKind
from fingerprint_app.errors import AudioError
from fingerprint_app.workers import child

Part = tuple[TagKind | None, str, bytes]  # The kind of tag if it is in one, its key or name, and a digest.


def lost(original: Path, copy: Path, changed: Collection[str]) -> list[str]:
    """Name the parts of the original that the copy lacks, other than the fields that were to be `changed`."""
    missing = _inventory(original) - _inventory(copy)
    names = [
        f"{kind} tag's {key}".removesuffix("'s ") if kind else key
        for kind, key, _ in missing
        if not (kind and keys.name_of(kind, key) in changed)
    ]
    return list(dict.fromkeys(names))


def sound(path: Path, suffix: str) -> bytes:
    """Return a digest of every sample of every channel."""
    report = Report()
    digests: dict[int, Any] = {}
    rates = set()
    with decode.open_file(path) as file:
        for block, rate_hz in decode.channels(file, suffix, report):
            child.report()
            rates.add(rate_hz)
            for number, channel in enumerate(block):
                digests.setdefault(number, hashlib.sha256()).update(np.ascontiguousarray(channel).data)
    if report.has_picture:
        raise AudioError("it is a video")
    return repr(sorted(rates)).encode() + b"".join(digest.digest() for digest in digests.values())


def _inventory(path: Path) -> Counter[Part]:
    parts = Counter[Part]()
    with path.open("rb") as file:
        for part in list(blocks.walk(file)):
            if isinstance(part, Block):
                parts.update((part.kind, key, hashlib.sha256(raw).digest()) for key, raw in entries.split(part))
            elif part.name == "Ogg":
                parts.update(_ogg_streams(file, part))
            else:
                parts[None, part.name, _digest(file, part)] += 1
    return parts


def _digest(file: BinaryIO, stretch: ByteRange) -> bytes:
    digest = hashlib.sha256()
    left = stretch.end - stretch.start
    file.seek(stretch.start)
    while left > 0 and (data := file.read(min(left, 1 << 20))):
        child.report()
        digest.update(data)
        left -= len(data)
    return digest.digest()


def _ogg_streams(file: BinaryIO, stretch: ByteRange) -> list[Part]:
    """Return what identifies the sound of an Ogg file.

    Longer comments move the pages, so the packets are compared: all but each stream's second, its comments.
    """
    digests: dict[int, Any] = {}
    for serial, number, packet in blocks.ogg_packets(file, stretch.start, stretch.end):
        child.report()
        if number != 1:
            digests.setdefault(serial, hashlib.sha256()).update(packet)
    return [(None, "Ogg stream", digest.digest()) for digest in digests.values()]
