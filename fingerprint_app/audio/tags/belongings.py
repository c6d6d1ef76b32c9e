"""Tells which tags, pictures and lyrics one file has that another lacks, whatever their formats."""

import contextlib
import functools
import re
from pathlib import Path

from fingerprint_app import stand_ins, text
from fingerprint_app.audio.tags import contents, keys, pictures, reading
from fingerprint_app.audio.tags.pictures import Picture

COVER = "cover"
CUE_POINTS = "cue points"
_CUE_POINTS = re.compile("serato|traktor|cuepoints|markers")
# These describe the file and not the music, so another file has no use for them.
_TECHNICAL = re.compile(
    r"encode|encoding|replaygain|r128_|mp3gain|rva|itun(norm|smpb|pgap|es_cddb)|pgap|(major|compatible)_brands?|"
    r"minor_version|creation_time|handler_name|vendor_id|duration|language$|header_object|wmfsdk|isvbr|peakvalue|"
    r"averagelevel|deviceconformance|waveformatextensible|tool_?(name|version)|cuesheet$"
)
_TIME_STAMPS = re.compile(r"\[[^\]\n]*:[^\]\n]*\]|<\d+:[\d.]+>")

Belongings = frozenset[tuple[str, str]]  # Names with values, in a form that does not depend on the format.


def lacking(path: Path, other: Path) -> list[str]:
    """Name what the first file's tags hold and the other's do not. The other's cover and lyrics may lie beside it."""
    missing = _of(path) - _of(other)
    if any(name == COVER for name, _ in missing) and (cover := reading.cover_beside(other)):
        missing -= {(COVER, Picture(cover).digest)}
    if any(name == keys.LYRICS for name, _ in missing):
        with contextlib.suppress(OSError):
            missing -= {(keys.LYRICS, _words(contents.decoded(other.with_suffix(".lrc").read_bytes())))}
    their_pictures = {value for name, value in _of(other) if name in (COVER, keys.PICTURE)}
    names = {name for name, value in missing if value not in their_pictures}
    return sorted(names, key=lambda name: ((*keys.FIELDS, name).index(name), name))


def _of(path: Path) -> Belongings:
    try:
        status = path.stat()
    except OSError:
        return frozenset()
    return _read(path, (status.st_size, status.st_mtime_ns, status.st_ctime_ns))


@functools.lru_cache(maxsize=4096)
def _read(path: Path, _stamp: tuple[int, int, int]) -> Belongings:
    tags = reading.all_tags(path)
    found = set()
    for tag in tags:
        cover = pictures.cover_among(tag.pictures)
        found |= {(COVER if picture is cover else keys.PICTURE, picture.digest) for picture in tag.pictures}
        for key, texts in tag.values.items():
            name = keys.name_of(tag.kind, key)
            if name not in keys.FIELDS and not _TECHNICAL.match(name):
                found |= _comparable(name, reading.readable(reading.joined(texts)))
    for name, value in reading.fields(path).items():
        found |= _comparable(name, value)
    return frozenset(found)


def _comparable(name: str, value: str) -> set[tuple[str, str]]:
    if name in ("track_number", "disc_number"):
        number, _, total = (part.strip().lstrip("0").upper() for part in value.partition("/"))
        pairs = {(name, number), (name.replace("number", "total"), total)}
    elif name == "year":  # A whole date has its year in it.
        pairs = {(name, value[:4]), ("date", value if len(value) > 4 else "")}
    elif name == keys.LYRICS:
        pairs = {(name, _words(value))}
    elif name == "isrc":
        pairs = {(name, reading.isrc(value))}
    elif stand_ins.is_stand_in(name, value):
        pairs = set()
    else:
        pairs = {(CUE_POINTS if _CUE_POINTS.search(name) else name, text.folded(value).lstrip("0"))}
    return {(name, value) for name, value in pairs if value}


def _words(lyrics: str) -> str:
    return " ".join(text.folded(_TIME_STAMPS.sub(" ", lyrics.lstrip("\ufeff"))).split())
