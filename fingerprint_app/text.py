"""Shows users' text and the app's numbers the same way everywhere."""

import contextlib
import re
import unicodedata
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

# Those that old tags are usually in.
CODE_PAGES = {
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "koi8-r": "Cyrillic, KOI8",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp1257": "Baltic",
    "cp1258": "Vietnamese",
    "cp874": "Thai",
    "cp932": "Japanese",
    "gb18030": "Chinese, simplified",
    "cp950": "Chinese, traditional",
    "cp949": "Korean",
    "utf-8": "Unicode",
}
# Control characters and line separators, and the marks that reverse the direction of what follows.
_BREAKS = re.compile("[\t\n\v\f\r\x85\u2028\u2029]+")
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def one_line(text: object) -> str:
    """Return `text` on one line, with nothing in it that a terminal would obey or fail to encode."""
    return _CONTROLS.sub("\ufffd", _BREAKS.sub(" ", spelled(text)))


def folded(name: str) -> str:
    """Return a name without what its spellings may differ in: case, spaces, dashes, and how accents are stored."""
    return " ".join(re.sub("[–—]", "-", unicodedata.normalize("NFKC", name)).casefold().split())


def spelled(name: object) -> str:
    """Return text in which the bytes of a file's name are read as UTF-8 where they can be, whatever the locale."""
    try:
        return str(name).encode(errors="surrogateescape").decode(errors="surrogateescape")
    except UnicodeEncodeError:
        return str(name)


def clock(seconds: float, *, tenths: bool = False) -> str:
    """Format a time as 3:07, 1:02:03 or 3:07.4."""
    whole, tenth = divmod(round(max(seconds, 0) * 10) if tenths else round(max(seconds, 0)) * 10, 10)
    minutes, second = divmod(whole, 60)
    hours, minute = divmod(minutes, 60)
    text = f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"
    return f"{text}.{tenth}" if tenths else text


def moment(iso: str | None, *, zone: bool = False) -> str:
    """Shorten a time in ISO 8601 to 2026-03-01 14:00:05, to the nearest second."""
    if not iso:
        return ""
    return (datetime.fromisoformat(iso) + timedelta(seconds=0.5)).isoformat(" ", "seconds")[: None if zone else 19]


def seconds(words: str) -> float:
    """Read 83.5, 1:23.5 or 1:01:23, or raise ValueError."""
    if not re.fullmatch(r"(\d{1,6}:){0,2}\d{1,6}(\.\d*)?", words.strip(), re.ASCII):
        raise ValueError(f"{words!r} is not a time such as 83.5 or 1:23.5")
    return sum(float(part) * 60**place for place, part in enumerate(reversed(words.split(":"))))


def size(n_bytes: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if n_bytes >= scale:
            return f"{n_bytes / scale:.1f} {unit}"
    return f"{n_bytes:.0f} bytes"


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}" if n == 1 else f"{n:,} {noun}s"


def chance(probability: float) -> str:
    """Format a probability, which is never shown as certain or impossible."""
    if probability < 0.01:
        return "under 1%"
    return "over 99%" if probability > 0.99 else f"{probability:.0%}"


def change(tempo: float, pitch: float) -> str:
    """Describe a match's factors, as in "4.2% fast". Empty when neither differs audibly from 1."""
    faster, higher = (tempo - 1) * 100, (pitch - 1) * 100
    pace = f"{abs(faster):.1f}% {'fast' if faster > 0 else 'slow'}"
    if abs(faster) >= 0.2 and abs(faster - higher) < 0.2:
        return pace
    parts = [f"tempo {pace}"] if abs(faster) >= 0.2 else []
    if abs(higher) >= 0.2:
        parts.append(f"pitch {abs(higher):.1f}% {'high' if higher > 0 else 'low'}")
    return ", ".join(parts)


def span(seconds: float) -> str:
    """Format a length roughly: 40 s, 12 min, 3.5 h."""
    if seconds >= 3600:
        return f"{seconds / 3600:,.1f} h"
    return f"{seconds / 60:.0f} min" if seconds >= 90 or not seconds else f"{seconds:.0f} s"


def codec(name: str) -> str:
    """Spell a codec as people know it."""
    if name.startswith(("pcm", "wma", "adpcm", "amr")):
        return name.split("_")[0].upper().removesuffix("V2")
    return {"vorbis": "Vorbis", "opus": "Opus", "wavpack": "WavPack", "wavex": "WAV"}.get(name, name.upper())


def encoding_of(raw: bytes) -> str:
    """Return the encoding that a text's byte-order mark declares, or else the likeliest."""
    import chardet  # Late, since few commands read a text.

    # The plain fields of a table or a sheet say nothing of its code page, and drown those that do. UTF-16 has none.
    fields = [raw] if b"\0" in raw else [field for field in re.split(rb'[\r\n\t",;/]', raw) if not field.isascii()]
    raw = b" ".join(fields) or raw
    options: dict[str, Any] = {"encoding_era": chardet.EncodingEra.MODERN_WEB, "prefer_superset": True}
    return chardet.detect(raw, max_bytes=len(raw) + 1, compat_names=False, **options)["encoding"] or "utf-8"


def decoded(raw: bytes) -> str:
    return raw.decode(encoding_of(raw), "replace")


def are_same_bytes(a: str, b: str) -> bool:
    """Whether two texts are the same bytes, read in different code pages."""

    def spellings(words: str) -> Iterator[bytes]:
        for encoding in (*CODE_PAGES, "latin-1"):
            with contextlib.suppress(UnicodeEncodeError):
                yield words.encode(encoding)

    return not set(spellings(a)).isdisjoint(spellings(b))


def clauses(*parts: str | None) -> str | None:
    """Join the parts that are not empty with semicolons, or return None if all are."""
    return "; ".join(filter(None, parts)) or None


_ACCENTS = re.compile("[\u0300-\u036f]")
_NUMBER = re.compile("[0-9]+")
_STROKES = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ı": "i", "æ": "ae", "œ": "oe", "’": "'"})


def searchable(words: str) -> str:
    """Drop case and accents, so that "bjork" finds Björk."""
    if words.isascii():
        return words.lower()
    return _ACCENTS.sub("", unicodedata.normalize("NFKD", words.casefold())).translate(_STROKES)


def natural(words: str) -> str:
    """Sort "Part 2" before "Part 10"."""
    return _NUMBER.sub(lambda number: number[0].zfill(9), searchable(words))
