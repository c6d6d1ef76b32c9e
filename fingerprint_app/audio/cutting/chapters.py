"""Moves a file's own chapters to where their sound is after a cut, and gives the copy the original's tags."""

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO

import mutagen
from mutagen import asf, flac, id3

from fingerprint_app.audio.tags import blocks, contents
from fingerprint_app.spans import Span

_SHORTEST_CHAPTER_S = 0.5
# These describe the original's length or encoding, and would be false of the copy.
_STALE = ("TLEN", "MLLT", "SEEK", "ASPI", "COMM:iTunSMPB", "----:com.apple.iTunes:iTunSMPB")


def moved(at_s: float, cuts: Sequence[Span]) -> float:
    return at_s - sum(min(end_s, at_s) - start_s for start_s, end_s in cuts if start_s < at_s)


def is_cut_out(start_s: float, end_s: float, cuts: Sequence[Span]) -> bool:
    return moved(end_s, cuts) - moved(start_s, cuts) < min(_SHORTEST_CHAPTER_S, (end_s - start_s) / 2)


def for_the_muxer(chapters: list[Any], cuts: Sequence[Span]) -> list[Any]:
    """Take and return chapters as PyAV has them."""
    kept = []
    for chapter in chapters:
        tick_s = float(chapter["time_base"])
        edges = chapter["start"] * tick_s, chapter["end"] * tick_s
        if not is_cut_out(*edges, cuts):
            start, end = (round(moved(at_s, cuts) * 1000) for at_s in edges)
            kept.append(chapter | {"start": start, "end": end, "time_base": Fraction(1, 1000)})
    return kept


def copy_tags(original: Path, copy: Path, cuts: Sequence[Span]) -> None:
    """Replace the muxer's tags, which lose pictures and unknown fields, by the original's."""
    with original.open("rb") as old_file, copy.open("r+b") as new_file:
        old, new = mutagen.File(old_file), mutagen.File(new_file)
        if old is None or new is None or old.tags is None:
            return
        if new.tags is None:
            new.add_tags()
        if type(old.tags) is not type(new.tags):
            return
        new.tags.clear()
        options: dict[str, Any] = {}
        if isinstance(old.tags, id3.ID3):
            old_file.seek(0)
            old = type(old)(old_file, known_frames=contents.ID3_FRAMES, translate=False, load_v1=False)
            _move_id3_chapters(old.tags, cuts)
            for key in [key for key in old.tags if key.startswith(_STALE)]:
                del old.tags[key]
            new.tags = old.tags  # With the frames that mutagen does not know.
            options = {"v2_version": max(old.tags.version[1], 3), "v23_sep": None}
        elif isinstance(old.tags, asf.ASFTags):
            new.tags.extend(old.tags)
        elif isinstance(old.tags, list):  # Vorbis comments, whose order matters to readers of chapters.
            new.tags.extend(_with_moved_chapters(list(old.tags), cuts, old.info.length))
        else:
            for key in (key for key in old.tags if not key.startswith(_STALE)):
                new.tags[key] = old.tags[key]
        if isinstance(old, flac.FLAC):
            for picture in old.pictures:
                new.add_picture(picture)
        new_file.seek(0)
        new.save(new_file, **options)
        _sort_id3_chapters(new_file)


def _sort_id3_chapters(file: BinaryIO) -> None:
    """Put an MP3 file's chapters in order of time. mutagen sorts them by size, and players take them as they come."""
    file.seek(0)
    if not (header := file.read(10)).startswith(b"ID3"):
        return
    tag = file.read(blocks.syncsafe(header[6:]))
    frames = []
    at = 0
    while tag[at : at + 4].isalnum():
        stated = tag[at + 4 : at + 8]
        frames.append(tag[at : at + 10 + (blocks.syncsafe(stated) if header[3] == 4 else int.from_bytes(stated))])
        at += len(frames[-1])
    # A chapter's start follows its name.
    frames.sort(key=lambda frame: frame[10:].partition(b"\0")[2][:4] if frame.startswith(b"CHAP") else b"")
    file.seek(10)
    file.write(b"".join(frames))


def _move_id3_chapters(tags: Any, cuts: Sequence[Span]) -> None:
    for chapter in tags.getall("CHAP"):
        edges = chapter.start_time / 1000, chapter.end_time / 1000
        if is_cut_out(*edges, cuts):
            del tags[chapter.HashKey]
            for table in tags.getall("CTOC"):
                table.child_element_ids = [one for one in table.child_element_ids if one != chapter.element_id]
        chapter.start_time, chapter.end_time = (round(moved(at_s, cuts) * 1000) for at_s in edges)
        chapter.start_offset = 0xFFFFFFFF  # Not given.
        chapter.end_offset = 0xFFFFFFFF


def _with_moved_chapters(
    comments: list[tuple[str, str]], cuts: Sequence[Span], length_s: float
) -> Iterator[tuple[str, str]]:
    starts = {}
    for key, value in comments:
        if (time := re.fullmatch(r"(\d+):(\d+):(\d+(?:\.\d*)?)", value)) and re.fullmatch(r"chapter\d+", key.lower()):
            starts[key.lower()] = int(time[1]) * 3600 + int(time[2]) * 60 + float(time[3])
    for key, value in comments:
        chapter = re.match(r"chapter\d+", key.lower())
        if not chapter or (start_s := starts.get(chapter[0])) is None:
            yield key, value
        elif not is_cut_out(start_s, min((at_s for at_s in starts.values() if at_s > start_s), default=length_s), cuts):
            seconds, ms = divmod(round(moved(start_s, cuts) * 1000), 1000)
            new_time = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}.{ms:03}"
            yield key, new_time if key.lower() == chapter[0] else value
