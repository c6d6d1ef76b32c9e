"""Cuts album images and recorded sets into songs, by the CUE sheet beside them or inside them."""

import contextlib
import zlib
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

from fingerprint_app.audio import limits
from fingerprint_app.audio.tags import reading
from fingerprint_app.errors import AudioError
from fingerprint_app.library.importing import cue_sheets
from fingerprint_app.library.importing.cue_sheets import CueSheet, CueTrack
from fingerprint_app.suffixes import AUDIO_SUFFIXES

_LONGEST_PREGAP_S = 4.0  # The usual is 2 s. More before track 1 may be a song.
_WITH_SHEETS_INSIDE = (".flac", ".ape", ".wv", ".tak", ".ogg", ".oga", ".opus")


@dataclass(frozen=True, slots=True)
class Song:
    """A stretch of a file. `sheet` is a checksum of all the songs that its sheet gives that file.

    `names` are those of its track's fields that the sheet fills. One that `is_hidden` lies before track 1.
    """

    start_s: float
    end_s: float
    names: dict[str, str | int] = field(default_factory=dict)
    sheet: int | None = None
    is_hidden: bool = False

    @property
    def title(self) -> str:
        return str(self.names.get("title", ""))


Cuts = tuple[tuple[Song, ...], str | None]  # With a warning.


class AlbumImages:
    """Reads each folder's sheets once, when a file in it is first asked about."""

    def __init__(self, encoding_for: Callable[[Path], str | None] = lambda _: None) -> None:
        self._encoding_for = encoding_for
        self._cuts: dict[Path, Cuts] = {}
        self._folders: dict[Path, dict[Path, Collection[Path]]] = {}

    def of(self, file: Path, *, look_inside: bool = True) -> Cuts:
        """Return a file's songs. A sheet beside the file comes before one inside it."""
        self.sheets_in(file.parent)
        cuts = self._cuts.get(file, ((), None))
        if cuts[0] or not look_inside or file.suffix.lower() not in _WITH_SHEETS_INSIDE:
            return cuts
        try:
            sheet = cue_sheets.parse(text) if (text := reading.embedded_sheet(file, self._encoding_for(file))) else None
            # Some rippers put the whole album's sheet into each song's file.
            whole = [e for e in sheet.files.values() if len(sheet.files) == 1] if sheet else []
            if sheet and whole and whole[0][-1].start_s() < reading.stated_length_s(file):
                return _songs(file, sheet, whole[0]), cuts[1]
        except AudioError as error:
            return (), f"the CUE sheet inside it was not used: {error}"
        return cuts

    def sheets_in(self, folder: Path) -> dict[Path, Collection[Path]]:
        """Return a folder's sheets, each with the files that it describes."""
        if folder not in self._folders:
            names = _listing(folder)
            found = [
                path for path in names if path.suffix.lower() == cue_sheets.SUFFIX and not path.name.startswith("._")
            ]
            audio = _audio(names) if found else []
            self._folders[folder] = {path: self._read(path, audio) for path in found}
        return self._folders[folder]

    def _read(self, path: Path, audio: list[Path]) -> Collection[Path]:
        described: dict[Path, list[CueTrack]] = {}
        try:
            text, guessed = cue_sheets.text_of(cue_sheets.read(path), self._encoding_for(path))
            doubt = f"{path.name} declares no code page, and was read as {guessed}; --tag-encoding sets another"
            described = _resolved(path, sheet := cue_sheets.parse(text), audio)
            for file, entries in described.items():
                if (songs := _songs(file, sheet, entries)) and not self._cuts.get(file, ((),))[0]:
                    self._cuts[file] = songs, doubt if guessed else None
        except AudioError as error:
            for file in cue_sheets.namesakes(path.stem, audio):
                self._cuts.setdefault(file, ((), f"{path.name} was not used: {error}"))
        return described.keys()


def files_of(sheet: Path) -> list[Path | str]:
    """Return the files beside a sheet that it describes."""
    return [
        *_resolved(
            sheet, cue_sheets.parse(cue_sheets.text_of(cue_sheets.read(sheet))[0]), _audio(_listing(sheet.parent))
        )
    ]


def _listing(folder: Path) -> list[Path]:
    with contextlib.suppress(OSError):
        return sorted(folder.iterdir())
    return []


def _audio(paths: list[Path]) -> list[Path]:
    return [path for path in paths if path.suffix.lower() in AUDIO_SUFFIXES]


def _resolved(path: Path, sheet: CueSheet, audio: list[Path]) -> dict[Path, list[CueTrack]]:
    """Return the files that a sheet describes.

    An image is often renamed together with its sheet, and the sheet's text is not.
    """
    by_own_name = cue_sheets.namesakes(path.stem, audio) if len(sheet.files) == 1 else []
    return {
        file: entries
        for name, entries in sheet.files.items()
        for file in (cue_sheets.namesakes(name, audio) or by_own_name)[:1]
    }


def _songs(file: Path, sheet: CueSheet, entries: list[CueTrack]) -> tuple[Song, ...]:
    """Return the songs of one file.

    The pause before a song counts as the end of the one before it, as on a CD. One song alone cuts nothing.
    """
    in_hours = sheet.is_of_a_set and _counts_hours(file, entries)
    songs = [Song(entry.start_s(in_hours=in_hours), 0, _names(sheet, entry)) for entry in entries]
    if sheet.is_of_a_set:  # Two decks can start in the same second.
        songs = list({song.start_s: song for song in songs}.values())
    if songs[0].start_s > _LONGEST_PREGAP_S and (len(songs) > 1 or len(sheet.files) > 1):
        title = "Before the first track" if sheet.is_of_a_set else "Hidden track"
        songs.insert(0, Song(0, 0, _names(sheet, CueTrack("0", {"TITLE": title})), is_hidden=True))
    ends = [*(song.start_s for song in songs[1:]), limits.LONGEST_S]
    if any(end_s <= song.start_s for song, end_s in zip(songs, ends, strict=True)):
        raise AudioError("its times are not in order")
    listed = [(song.start_s, *(song.names.get(name, "") for name in ("title", "artist", "album"))) for song in songs]
    checksum = zlib.crc32(ascii(listed).encode())
    cut = tuple(replace(song, end_s=end_s, sheet=checksum) for song, end_s in zip(songs, ends, strict=True))
    return cut if len(cut) > 1 else ()


def _counts_hours(file: Path, entries: list[CueTrack]) -> bool:
    """Whether a sheet's times are in hours.

    rekordbox writes hours, minutes and seconds. Read as minutes, they would all lie in the file's first sixtieth.
    """
    fits_a_clock = all(max(entry.time[1:]) < 60 for entry in entries if entry.time)
    return fits_a_clock and entries[-1].start_s(in_hours=True) < reading.stated_length_s(file)


def _names(sheet: CueSheet, entry: CueTrack) -> dict[str, str | int]:
    names = {
        "title": entry.names.get("TITLE") or f"Track {entry.number}",
        "artist": entry.names.get("PERFORMER") or sheet.names.get("PERFORMER"),
        "album": sheet.names.get("TITLE"),
        "album_artist": sheet.names.get("PERFORMER"),
        "track_number": reading.number(entry.number),
        "disc_number": reading.number(sheet.names.get("DISCNUMBER", "")),
        "year": reading.year(sheet.names.get("DATE", "")),
        "isrc": reading.isrc(entry.names.get("ISRC", "")),
    }
    return {name: value for name, value in names.items() if value not in (None, "")}  # type: ignore[misc]
