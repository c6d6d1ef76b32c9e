"""Finds the audio files among folders, playlists and files, without decoding any."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from fingerprint_app import publishing
from fingerprint_app.audio import decode, sniff
from fingerprint_app.audio.live import addresses
from fingerprint_app.errors import AudioError, FingerprintAppError
from fingerprint_app.library.importing import album_images, cue_sheets, playlists
from fingerprint_app.locations import absolute
from fingerprint_app.suffixes import AUDIO_SUFFIXES, VIDEO_SUFFIXES

_OTHER_SUFFIXES = frozenset(
    (
        ".7z .accurip .asd .bmp .csv .cue .doc .docx .exe .gif .gz .heic .htm .html .ini .jpeg .jpg .json .log .lrc "
        ".m3u .m3u8 .md .md5 .mid .nfo .pdf .pls .png .py .rar .sfv .srt .svg .tif .tiff .txt .url .webp .xml "
        ".xspf .zip"
    ).split()
)
# Closing any descriptor of a database drops this process's locks on it, so these are never even opened.
_DATABASE_SUFFIXES = (".db", ".sqlite", "-journal", ".bak", ".lock", ".partial")

# The bins of Windows, Linux, macOS and network drives, and where those keep old versions and thumbnails.
_BINS = re.compile(
    r"\$recycle\.bin|recycler|\.trash(es|-\d+)?|[#@.]recycle|#snapshot|@recently-snapshot|@eadir|\.stversions"
    r"|system volume information",
    re.IGNORECASE,
)
# What browsers, torrent programs and synchronisers call a file until it is whole.
_UNFINISHED = re.compile(
    r".*\.(part(-frag\d+)?|partial|filepart|(cr|op|fdm|un)?download|!(ut|qb|bt|sync)|bc!|incomplete|te?mp|ytdl|dctmp)"
    r"|.*\.temp\.\w+|\..+\.(flac|m4a|mp3|ogg|opus|wav)\.[0-9a-z]{6}",
    re.IGNORECASE,
)
_WORK_IN_PROGRESS = (".part", ".aria2")  # Beside such a file, the one with the final name is empty or has holes.


class FileKind(Enum):
    """What a file's name and first bytes suggest."""

    AUDIO = auto()  # Named by the user, or plainly meant as audio: any failure is reported.
    VIDEO = auto()  # It may rightly have no sound.
    UNKNOWN = auto()  # Worth a try, in silence.
    OTHER = auto()  # Plainly not audio.


@dataclass(frozen=True, slots=True)
class Found:
    """A file that was found, or a folder or playlist that could not be read."""

    path: Path
    kind: FileKind
    error: str | None = None

    def may_have_sound(self) -> bool:
        """Where neither its name nor its first bytes tell, the decoders are asked."""
        return decode.has_sound(self.path) if self.kind is FileKind.UNKNOWN else self.kind is not FileKind.OTHER


def discover(paths: Iterable[str | os.PathLike[str]], *, library: Path | None = None) -> Iterator[Found]:
    """Yield each file once, in a fixed order. Links are followed, but never round a loop."""
    seen: set[str] = {str(library)}
    for given in paths:
        path = absolute(given)
        is_sheet = path.suffix.lower() == cue_sheets.SUFFIX
        if not (is_sheet or path.suffix.lower() in playlists.SUFFIXES) or os.path.isdir(path):  # noqa: PTH112
            yield from _named(path, seen)
            continue
        try:
            entries = album_images.files_of(path) if is_sheet else playlists.read(path)
        except AudioError as error:
            yield Found(path, FileKind.AUDIO, str(error))
            continue
        if not entries:
            yield Found(
                path, FileKind.AUDIO, "it names no file that is there" if is_sheet else "the playlist names no files"
            )
        for entry in entries:
            if isinstance(entry, str):
                yield Found(path, FileKind.AUDIO, f"an entry is a URL ({addresses.host(entry)}), and none is opened")
            else:
                yield from _named(absolute(entry), seen)


def find_recordings(
    paths: Iterable[str | os.PathLike[str]], *, copies: Path | None = None, only_originals: bool = False
) -> list[Path]:
    """Return the audio and video files among files and folders, each once.

    `copies` is the folder that a job will write to. It must not be one of those named, and is passed over if it lies
    within one. `only_originals` passes over the copies that the app has written into a folder of other recordings.
    """
    apart = absolute(copies) if copies else None
    recordings = []
    for named in map(absolute, paths):
        if named == apart:
            raise FingerprintAppError(f"{copies} holds the originals; choose another folder for the copies")
        found = [file.path for file in discover([named]) if file.may_have_sound()]
        if apart and apart.is_relative_to(named):
            found = [path for path in found if not path.is_relative_to(apart)]
        if only_originals:
            found = [path for path in found if not publishing.is_ours(path)] or found
        recordings += found
    return list(dict.fromkeys(recordings))


def _named(path: Path, seen: set[str]) -> Iterator[Found]:
    if os.path.isdir(path):  # noqa: PTH112 (unlike Path.is_dir, it never raises)
        for name, found in walk(path, seen):
            yield found if isinstance(found, Found) else Found(found, kind_of(name))
    elif str(path) not in seen:
        seen.add(str(path))
        yield Found(path, FileKind.AUDIO)


def walk(root: Path, seen: set[str]) -> Iterator[tuple[Path, Path | Found]]:
    """Yield each file's name with the path that it leads to, opening none, and the folders that cannot be read."""
    folders = [root]
    while folders:
        folder = folders.pop()
        if str(folder) in seen:
            continue
        seen.add(str(folder))
        try:
            with os.scandir(folder) as listing:
                entries = sorted(listing, key=lambda entry: entry.name)
        except OSError as error:
            yield folder, Found(folder, FileKind.AUDIO, str(decode.unreadable(error)))
            continue
        below = []
        for entry in entries:
            try:
                # Any folder may lead elsewhere: Windows does not count its junctions as links.
                path = absolute(entry.path) if entry.is_symlink() or entry.is_dir() else Path(entry.path)
                if entry.is_dir():
                    below += [] if _is_shunned(Path(entry.path)) else [path]
                elif entry.is_file() and str(path) not in seen:
                    seen.add(str(path))
                    yield Path(entry.path), path
            except OSError:  # A link that leads to itself.
                continue
        folders += reversed(below)


def is_passed_over(path: Path, root: Path) -> bool:
    """Whether a walk from the root would not get to a path."""
    return any(_is_shunned(folder) for folder in (path, *path.parents) if root in folder.parents)


def links_in(folders: Iterable[Path]) -> dict[Path, Path]:
    """Return the files that a link in these folders leads to, each with the link."""
    links: dict[Path, Path] = {}
    for folder in folders:
        for parent, _, names in os.walk(folder):
            links |= {absolute(path): path for name in names if os.path.islink(path := Path(parent, name))}  # noqa: PTH114
    return links


def is_unfinished(path: Path) -> bool:
    if _UNFINISHED.fullmatch(path.name):
        return True
    part, control = (os.path.lexists(f"{path}{mark}") for mark in _WORK_IN_PROGRESS)
    return control or (part and not decode.peek(path))


def _is_shunned(folder: Path) -> bool:
    """Whether a folder is a bin, a snapshot, or a download of Safari's."""
    return (
        bool(_BINS.fullmatch(folder.name))
        or folder.suffix == ".download"
        or folder.parts[-3:] == (".local", "share", "Trash")
    )


def kind_of(path: Path) -> FileKind:
    suffix = path.suffix.lower()
    if path.name.startswith("._") or path.name == ".DS_Store" or path.name.endswith(_DATABASE_SUFFIXES):
        return FileKind.OTHER
    if is_unfinished(path):
        return FileKind.OTHER
    if suffix in AUDIO_SUFFIXES:
        return FileKind.AUDIO
    if suffix in VIDEO_SUFFIXES:
        return FileKind.VIDEO
    head = decode.peek(path)
    if not head:
        return FileKind.OTHER
    if sniff.score_kind(head):
        return FileKind.AUDIO
    if sniff.is_audio(head):
        return FileKind.VIDEO
    return FileKind.OTHER if suffix in _OTHER_SUFFIXES else FileKind.UNKNOWN
