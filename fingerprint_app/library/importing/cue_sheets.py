"""The text of CUE sheets: what one says, and how to make it follow a file that is renamed."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path, PurePath, PureWindowsPath
from typing import TypeVar

from fingerprint_app.audio import decode
from fingerprint_app.errors import AudioError
from fingerprint_app.text import encoding_of

P = TypeVar("P", bound=PurePath)

SUFFIX = ".cue"
_LARGEST = 1 << 20
_FRAMES_A_SECOND = 75
_WORDS = r"FILE|TRACK|TITLE|PERFORMER|INDEX|ISRC|REM\s+(?:DATE|DISCNUMBER|RECORDED_BY)"
_COMMAND = re.compile(rf'[\s\ufeff]*({_WORDS})(?:\s+|(?="))(.*?)\s*', re.IGNORECASE)
_FILE = re.compile(r'"(.*)".*|(.*?)(?:\s+(?:WAVE|MP3|AIFF|FLAC|BINARY|MOTOROLA))?', re.IGNORECASE)
_INDEX = re.compile(r"(\d{1,3})\s+(\d{1,5}):(\d{1,2})[:.](\d{1,3})", re.ASCII)


@dataclass
class CueTrack:
    """One track. `file` is the one in which its INDEX 01 lies, at this `time`."""

    number: str = ""
    names: dict[str, str] = field(default_factory=dict)
    file: str = ""
    time: tuple[int, int, int] | None = None

    def start_s(self, *, in_hours: bool = False) -> float:
        a, b, c = self.time or (0, 0, 0)
        return 3600.0 * a + 60 * b + c if in_hours else round(60 * a + b + c / _FRAMES_A_SECOND, 3)


@dataclass(frozen=True)
class CueSheet:
    """A parsed CUE sheet. `names` are those of its head. One that a DJ program wrote `is_of_a_set`."""

    names: dict[str, str]
    files: dict[str, list[CueTrack]]
    is_of_a_set: bool


def parse(text: str) -> CueSheet:
    """Parse a CUE sheet.

    A FILE inside a track names the song that a DJ played, unless the times start again with it.
    """
    entries = [head := CueTrack()]
    file = ""
    inner = None
    is_of_a_set = False
    for command in filter(None, map(_COMMAND.fullmatch, re.split(r"[\r\n]", text))):
        word = command[1].upper().split()[-1]
        rest = command[2]
        entry = entries[-1]
        if word == "FILE":
            is_inner = bool(file) and entry is not head and entry.time is None
            file, inner = (file, _file_name(rest)) if is_inner else (_file_name(rest), None)
        elif word == "TRACK":
            entries.append(CueTrack(rest.split()[0] if "AUDIO" in rest.upper() else ""))
        elif word == "INDEX":
            if not (index := _INDEX.fullmatch(rest)):
                raise AudioError(f"“INDEX {rest[:40]}” is not a time")
            number, minutes, seconds, frames = map(int, index.groups())
            if inner is not None and len(entries) > 2 and not (is_of_a_set or minutes or seconds):
                file = inner
            elif inner is not None:
                is_of_a_set = True
            inner = None
            if number == 1 or (number == 0 and entry.time is None):
                entry.file = file
                entry.time = (minutes, seconds, frames)
        else:
            entry.names[word] = (rest[1:-1] if rest[:1] == rest[-1:] == '"' else rest).strip()[:1_000]
    files: dict[str, list[CueTrack]] = {}
    for entry in entries:
        if entry.number and entry.time:
            files.setdefault(entry.file, []).append(entry)
    if not files:
        raise AudioError("it lists no audio tracks")
    return CueSheet(head.names, files, is_of_a_set or "RECORDED_BY" in head.names)


def namesakes(name: str, files: Iterable[P]) -> list[P]:
    """Return the files that a name may mean. An image is often converted after its sheet was written."""

    def folded(words: str) -> str:
        return unicodedata.normalize("NFC", words).casefold()

    name = re.split(r"[\\/]", name)[-1]
    files = list(files)
    exact = [path for path in files if path.name == name] or [p for p in files if folded(p.name) == folded(name)]
    by_stem = ([p for p in files if folded(p.stem) == folded(stem)] for stem in (name, name.rpartition(".")[0]))
    return exact or next(filter(None, by_stem), [])


def read(sheet: Path) -> bytes:
    try:
        with decode.open_file(sheet) as file:
            raw = file.read(_LARGEST + 1)
    except OSError as error:
        raise decode.unreadable(error) from None
    if len(raw) > _LARGEST:
        raise AudioError("it is too large for a CUE sheet")
    return raw


def text_of(raw: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """Return a sheet's text, and its code page if that is only a guess. `encoding` is the user's word for that."""
    likely = encoding_of(raw := raw.rstrip(b"\x1a"))
    if likely.startswith("utf") or raw.isascii():
        return raw.decode(likely, "replace").rstrip("\x1a\0"), None
    return raw.decode(encoding or likely, "replace").rstrip("\0"), None if encoding else likely


def pointed_at(raw: bytes, old_name: str, new_name: str) -> bytes:
    """Return a sheet in which a file has another name. All its other bytes stay, whatever their code page."""
    own = encoding_of(raw)
    text = raw.decode(own, "surrogateescape")
    names = {PureWindowsPath(name): name for name in parse(text).files}
    meant = [names[path] for path in namesakes(old_name, names)[:1]] or ([*names.values()] if len(names) == 1 else [])
    lines = re.split(r"([\r\n])", text)
    for number, line in enumerate(lines):
        if (command := _COMMAND.fullmatch(line)) and command[1].upper() == "FILE" and _file_name(command[2]) in meant:
            kind = command[2].replace(_file_name(command[2]), "", 1).strip('" \t')
            lines[number] = f'{line[: command.end(1)]} "{new_name}" {kind or "WAVE"}'
            break
    new = "".join(lines)
    if own.startswith("utf") or new_name.isascii():
        return new.encode(own, "surrogateescape")
    if raw.isascii():  # Without the mark, Windows' players would read it in their own code page.
        return new.encode("utf-8-sig", "surrogateescape")
    try:
        return new.encode(own, "surrogateescape")
    except UnicodeEncodeError:
        raise AudioError(f"its code page, probably {own}, cannot spell the new name; save it as UTF-8") from None


def _file_name(rest: str) -> str:
    named = _FILE.fullmatch(rest)
    return (named[1] or named[2] or "") if named else ""
