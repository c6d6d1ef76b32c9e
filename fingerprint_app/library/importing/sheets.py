"""Reads the CUE sheets that cut album images into songs."""

import re
import unicodedata
import zlib
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

from fingerprint_app.audio import decode, legacy_text, limits
from fingerprint_app.errors import AudioError
from fingerprint_app.library.importing import playlists

SUFFIX = ".cue"
_LARGEST = 1 << 20
_FRAMES_A_SECOND = 75
_LONGEST_PREGAP_S = 10.0
_COMMAND = re.compile(r'[\s\ufeff]*(FILE|TRACK|TITLE|PERFORMER|INDEX)(?:\s+|(?="))(.*?)\s*', re.IGNORECASE)
_FILE = re.compile(r'"(.*)".*|(.*?)(?:\s+(?:WAVE|MP3|AIFF|FLAC|BINARY|MOTOROLA))?', re.IGNORECASE)
_INDEX = re.compile(r"(\d{1,3})\s+(\d{1,5}):(\d{1,2})[:.](\d{1,3})", re.ASCII)
_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "cp1253", "cp932", "gb18030", "big5", "cp949"]


@dataclass(frozen=True, slots=True)
class Song:
    """A stretch of a file. `sheet` is a checksum of all the songs that its sheet gives that file."""

    start_s: float
    end_s: float
    title: str = ""
    artist: str = ""
    album: str = ""
    sheet: int | None = None


Cuts = tuple[tuple[Song, ...], str | None]  # With a warning.


class Sheets:
    """Reads each folder's sheets once, when a file in it is first asked about."""

    def __init__(self, audio_suffixes: Collection[str]) -> None:
        self._suffixes = audio_suffixes
        self._folders: dict[Path, dict[Path, Cuts]] = {}

    def of(self, file: Path) -> Cuts:
        if file.parent not in self._folders:
            self._folders[file.parent] = self._read(file.parent)
        return self._folders[file.parent].get(file, ((), None))

    def _read(self, folder: Path) -> dict[Path, Cuts]:
        names, found = _listing(folder), dict[Path, Cuts]()
        sheets = [path for path in names if path.suffix.lower() == SUFFIX and not path.name.startswith("._")]
        audio = [path for path in names if path.suffix.lower() in self._suffixes] if sheets else []
        for sheet in sheets:
            try:
                text, guessed = _text(sheet)
                for file, songs in _resolved(sheet, text, audio).items():
                    if len(songs) > 1 and not found.get(file, ((),))[0]:
                        found[file] = _cuts(sheet, songs, guessed)
            except AudioError as error:
                for file in _namesakes(sheet.stem, audio):
                    found.setdefault(file, ((), f"{sheet.name} was not used: {error}"))
        return found


def files_of(sheet: Path, audio_suffixes: Collection[str]) -> list[Path | str]:
    """Return the files beside a sheet that it describes."""
    audio = [path for path in _listing(sheet.parent) if path.suffix.lower() in audio_suffixes]
    return [*_resolved(sheet, _text(sheet)[0], audio)]


@dataclass
class _Entry:
    """The sheet's head, or one of its tracks. `file` is the one in which its INDEX 01 lies."""

    number: str = ""
    names: dict[str, str] = field(default_factory=dict)
    file: str = ""
    start_s: float | None = None


def _listing(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError:
        return []


def _resolved(sheet: Path, text: str, audio: list[Path]) -> dict[Path, list[Song]]:
    """An image is often converted or renamed after its sheet was written."""
    by_name, found = _parse(text), {}
    for name, songs in by_name.items():
        files = _namesakes(re.split(r"[\\/]", name)[-1], audio)
        for file in (files or (_namesakes(sheet.stem, audio) if len(by_name) == 1 else []))[:1]:
            found[file] = songs
    return found


def _namesakes(name: str, audio: list[Path]) -> list[Path]:
    def folded(words: str) -> str:
        return unicodedata.normalize("NFC", words).casefold()

    exact = [path for path in audio if path.name == name] or [p for p in audio if folded(p.name) == folded(name)]
    by_stem = (
        [path for path in audio if folded(path.stem) == folded(stem)] for stem in (name, name.rpartition(".")[0])
    )
    return exact or next(filter(None, by_stem), [])


def _parse(text: str) -> dict[str, list[Song]]:
    """Return the songs of each file that a sheet names, as yet with no ends."""
    entries, file = [head := _Entry()], ""
    for command in filter(None, map(_COMMAND.fullmatch, re.split(r"[\r\n]", text))):
        word, rest, entry = command[1].upper(), command[2], entries[-1]
        if word == "FILE" and (named := _FILE.fullmatch(rest)):
            file = named[1] or named[2] or ""
        elif word == "TRACK":
            entries.append(_Entry(rest.split()[0] if "AUDIO" in rest.upper() else ""))
        elif word == "INDEX":
            if not (index := _INDEX.fullmatch(rest)):
                raise AudioError(f"“INDEX {rest[:40]}” is not a time")
            number, minutes, seconds, frames = map(int, index.groups())
            if number == 1 or (number == 0 and entry.start_s is None):
                entry.file, entry.start_s = file, round(60 * minutes + seconds + frames / _FRAMES_A_SECOND, 3)
        else:
            entry.names[word] = (rest[1:-1] if rest[:1] == rest[-1:] == '"' else rest).strip()[:1_000]
    files: dict[str, list[Song]] = {}
    for entry in entries:
        if entry.number and entry.start_s is not None:
            title = entry.names.get("TITLE") or f"Track {entry.number}"
            artist = entry.names.get("PERFORMER") or head.names.get("PERFORMER", "")
            files.setdefault(entry.file, []).append(Song(entry.start_s, 0, title, artist, head.names.get("TITLE", "")))
    if not files:
        raise AudioError("it lists no audio tracks")
    return files


def _cuts(sheet: Path, songs: list[Song], guessed: str | None) -> Cuts:
    """The pause before a song counts as the end of the one before it, as on a CD."""
    ends = [*(song.start_s for song in songs[1:]), limits.LONGEST_S]
    if any(end_s <= song.start_s for song, end_s in zip(songs, ends, strict=True)):
        raise AudioError("its times are not in order")
    checksum = zlib.crc32(ascii([(song.start_s, song.title, song.artist, song.album) for song in songs]).encode())
    hidden = f"{sheet.name} gives its first {songs[0].start_s:.0f} s to no song"
    cut = tuple(replace(song, end_s=end_s, sheet=checksum) for song, end_s in zip(songs, ends, strict=True))
    doubt = f"{sheet.name} names no encoding, and was read as {guessed}; if the titles are wrong, save it as UTF-8"
    return cut, hidden if songs[0].start_s > _LONGEST_PREGAP_S else doubt if guessed else None


def _text(sheet: Path) -> tuple[str, str | None]:
    """Return a sheet's text, and its code page if that is only a guess."""
    try:
        with decode.open_file(sheet) as file:
            raw = file.read(_LARGEST + 1)
    except OSError as error:
        raise decode.unreadable(error) from None
    if len(raw) > _LARGEST:
        raise AudioError("it is too large for a CUE sheet")
    text = playlists.decoded(raw).rstrip("\x1a\0")
    broken = len(re.findall("[\udc80-\udcff]", text))
    if not broken:
        return text, None
    if sum(not letter.isascii() for letter in text) > 4 * broken:  # No code page passes for UTF-8 so often.
        return raw.decode("utf-8-sig", "replace"), "UTF-8"
    if repaired := legacy_text.repair([raw.decode("latin-1")])[0]:
        return repaired, None
    from charset_normalizer import from_bytes

    foreign = b"\n".join(line.partition(b'"')[2] or line for line in raw.splitlines() if not line.isascii())
    guess = from_bytes(foreign, cp_isolation=_CODE_PAGES).best()
    encoding = guess.encoding if guess else "cp1252"
    return raw.decode(encoding, "replace"), encoding
