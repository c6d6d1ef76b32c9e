"""Writes Final Cut Pro 7's XML (xmeml), which Resolve and Premiere import. It counts in whole frames.

OpenTimelineIO's adapter writes no `<format>` for the picture, without which Resolve shows no timeline.
"""

import math
import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from fingerprint_app import text
from fingerprint_app.audio import media
from fingerprint_app.audio.media import Media
from fingerprint_app.records import PlacedPiece, Placement

_NTSC = Fraction(1000, 1001)
_WITHOUT_FILM = Fraction(60)  # Frames a second.
_TIME_CODE = re.compile(r"(\d\d):(\d\d):(\d\d)([:;.])(\d+)")

Row = Sequence[tuple[Placement, PlacedPiece]]


def timeline(rows: Sequence[Row]) -> str:
    """Return a sequence with a track for each device's picture, and one for each of its channels."""
    files = {placement.path: media.read(placement.path) for row in rows for placement, _ in row}
    film = next((media for media in files.values() if media.frame_rate), Media())
    fps = _stated_rate(film.frame_rate or _WITHOUT_FILM)
    length_s = max((piece.on_the_clock(piece.file_end_s) for row in rows for _, piece in row), default=0)
    root = Element("xmeml", version="4")
    sequence = _add(root, "sequence", name="Lined up", duration=math.ceil(length_s * fps))
    sequence.set("id", "sequence-1")
    _add_rate(sequence, fps)
    _add_time_code(sequence, Media(), fps)
    tracks = _add(sequence, "media")
    video, audio = _add(tracks, "video"), _add(tracks, "audio")
    _add_picture(_add(video, "format"), film, fps)
    _add(_add(audio, "format"), "samplecharacteristics", depth=16, samplerate=48_000)
    items: list[tuple[Element, Placement]] = []
    for row in rows:
        first = files[row[0][0].path]
        own = [("video", 1, _add(video, "track"), len(video) - 1)] if first.frame_rate else []
        own += [("audio", channel, _add(audio, "track"), len(audio) - 1) for channel in range(1, first.channels + 1)]
        for number, (placement, edges) in enumerate(_clips(row, float(fps)), 1):
            for kind, channel, track, index in own:
                item = _add(
                    track,
                    "clipitem",
                    name=placement.path.name,
                    enabled="TRUE",
                    duration=round(placement.duration_s * fps),
                )
                item.set("id", f"{kind}-{index}-{number}")
                _add_rate(item, fps)
                _fill(item, **edges)
                items.append((_add(item, "file"), placement))
                if kind == "audio":
                    _add(item, "sourcetrack", mediatype="audio", trackindex=channel)
                for other_kind, _, _, other in own if len(own) > 1 else ():
                    link = f"{other_kind}-{other}-{number}"
                    _add(item, "link", linkclipref=link, mediatype=other_kind, trackindex=other, clipindex=number)
    placed = dict(items)
    ids: dict[Path, str] = {}
    for element in root.iter("file"):  # The first mention of a file in the document describes it.
        path = placed[element].path
        if path not in ids:
            _describe(element, placed[element], files[path], fps)
        element.set("id", ids.setdefault(path, f"file-{len(ids) + 1}"))
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE xmeml>\n{ElementTree.tostring(root, "unicode")}\n'


def _stated_rate(fps: Fraction) -> Fraction:
    """Return a rate that the format can state: a whole number, or one that is slower by NTSC's 0.1%.

    A phone's film has neither. All times are counted in the stated rate, so they stay right.
    """
    whole = Fraction(max(round(fps), 1))
    return whole * _NTSC if abs(fps / whole / _NTSC - 1) < 1e-4 else whole


def _clips(row: Row, fps: float) -> Iterator[tuple[Placement, dict[str, int]]]:
    """Yield clips with their frames on the timeline and in the file. None drifts by more than a frame."""
    reached = 0
    for placement, piece in row:
        first, end = round(piece.file_start_s * fps), int(piece.file_end_s * fps)
        step = max(min(int(1e6 / max(abs(piece.drift_ppm), 1e-3)) // 2, end - first), 1)
        for at in range(first, end, step):
            count = min(step, end - at)
            start = max(round(piece.on_the_clock((at + count / 2) / fps) * fps - count / 2), 0)
            if (over := max(reached - start, 0)) < count:
                reached = start + count
                yield placement, {"start": start + over, "end": reached, "in": at + over, "out": at + count}


def _describe(file: Element, placement: Placement, own: Media, fps: Fraction) -> None:
    fps = _stated_rate(own.frame_rate) if own.frame_rate else fps
    _fill(file, name=placement.path.name, pathurl=placement.path.as_uri().replace("file:///", "file://localhost/"))
    _add_rate(file, fps)
    _fill(file, duration=round(placement.duration_s * fps))
    _add_time_code(file, own, fps)
    kinds = _add(file, "media")
    if own.frame_rate:
        _add_picture(_add(kinds, "video"), own, fps)
    _add(sound := _add(kinds, "audio"), "samplecharacteristics", depth=16, samplerate=own.rate_hz)
    _fill(sound, channelcount=own.channels)


def _add_time_code(parent: Element, own: Media, fps: Fraction) -> None:
    """Resolve finds a clip's file by its time code."""
    base = round(fps)
    if stated := _TIME_CODE.fullmatch(own.time_code):
        hours, minutes, seconds, frames = (int(stated[group]) for group in (1, 2, 3, 5))
        is_dropping = stated[4] != ":"
        minutes += 60 * hours
        dropped = base // 15 * (minutes - minutes // 10) if is_dropping else 0
        frame, written = (60 * minutes + seconds) * base + frames - dropped, own.time_code
    else:
        is_dropping, frame = False, round(own.start_s * fps)
        seconds, frames = divmod(frame, base)
        written = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}:{frames:02}"
    _add_rate(code := _add(parent, "timecode"), fps)
    _fill(code, string=written, frame=frame, displayformat="DF" if is_dropping else "NDF")


def _add_picture(parent: Element, own: Media, fps: Fraction) -> None:
    _add_rate(picture := _add(parent, "samplecharacteristics"), fps)
    _fill(
        picture,
        width=own.width,
        height=own.height,
        anamorphic="FALSE",
        pixelaspectratio="square",
        fielddominance="none",
    )


def _add_rate(parent: Element, fps: Fraction) -> None:
    _add(parent, "rate", timebase=round(fps), ntsc="FALSE" if fps.denominator == 1 else "TRUE")


def _add(parent: Element, tag: str, **children: object) -> Element:
    _fill(element := ElementTree.SubElement(parent, tag), **children)
    return element


def _fill(element: Element, **children: object) -> None:
    for name, value in children.items():
        ElementTree.SubElement(element, name).text = text.one_line(value)
