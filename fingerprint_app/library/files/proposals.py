"""Proposes new names for a batch's files, and for what belongs with each. It changes nothing."""

import contextlib
import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from fingerprint_app import publishing, stand_ins
from fingerprint_app.library.files import eligibility, moving
from fingerprint_app.library.files.eligibility import Eligibility
from fingerprint_app.library.files.naming import NamePattern, typed_path
from fingerprint_app.library.importing import discovery
from fingerprint_app.library.importing.album_images import Song
from fingerprint_app.locations import absolute
from fingerprint_app.records import Answer, FileChange, Track
from fingerprint_app.suffixes import AUDIO_SUFFIXES, VIDEO_SUFFIXES

_SOUND = AUDIO_SUFFIXES | VIDEO_SUFFIXES
_APPLE_DOUBLE = "._"  # macOS keeps a file's attributes under this prefix, on drives that have none.


@dataclass
class _Bundle:
    """Files that are to have one stem. `others` has, for each that is no sound, what follows the stem in its name."""

    sounds: dict[Path, Path]  # Each with the name that it wants.
    is_excerpt: bool
    song_file: Path
    others: dict[Path, str] = field(default_factory=dict)

    @property
    def stem(self) -> Path:
        return _stem(next(iter(self.sounds.values())))

    def names(self, addition: str) -> dict[Path, Path]:
        stem = self.stem
        endings = {old: new.suffix for old, new in self.sounds.items()} | self.others
        return {
            old: stem.with_name(
                (_APPLE_DOUBLE if old.name.startswith(_APPLE_DOUBLE) else "") + stem.name + addition + ending
            )
            for old, ending in endings.items()
        }


def preview_rename(
    answers: Iterable[Answer],
    pattern: NamePattern,
    into: Path | None = None,
    *,
    unsure: bool = False,
    typed: Mapping[Path, str] | None = None,
) -> list[FileChange]:
    """Plan each file's name, in its own folder or else `into` one. A name that is taken gets a number.

    For some files, the user may have `typed` a name in place of the pattern's.
    """
    by_entry = {eligibility.entry(answer): answer for answer in answers}
    rules = Eligibility(by_entry.values(), unsure=unsure)
    folders = _Folders()
    links = discovery.links_in(rules.folders)
    for folder in {old.parent for old in by_entry}:
        links |= {absolute(path): path for path in folders.entries(folder) if path.is_symlink()}
    changes: dict[Path, list[FileChange]] = {old: [] for old in by_entry}
    bundles: dict[tuple[object, ...], _Bundle] = {}
    for old, answer in by_entry.items():
        own = (typed or {}).get(old)
        wanted = rules.objection(answer) or _wanted(old, answer, rules.songs(answer), own or pattern, into)
        if isinstance(wanted, Path) and wanted != old and old in links:
            wanted = f"the link {links[old]} leads to it, and would then lead nowhere"
        if isinstance(wanted, str):
            changes[old].append(FileChange(path=old, status="skipped", reason=wanted))
            continue
        bundle = _Bundle({}, eligibility.is_excerpt(answer) and not rules.songs(answer), answer.matches[0].path)
        key = (_folded(_stem(old)), _stem(wanted), bundle.is_excerpt)
        is_clash = key in bundles and wanted in bundles[key].sounds.values()
        bundles.setdefault((*key, old) if is_clash else key, bundle).sounds[old] = wanted
    whole = {_folded(bundle.stem) for bundle in bundles.values() if not bundle.is_excerpt}
    made_way = []
    # Excerpts go first, since one may hold the name that its song is to have.
    for bundle in sorted(bundles.values(), key=lambda bundle: not bundle.is_excerpt):
        leader = next(iter(bundle.sounds))
        if why := _gather(bundle, folders, rules):
            for old in bundle.sounds:
                changes[old].append(FileChange(path=old, status="skipped", reason=why))
            continue
        is_beside_its_song = _folded(bundle.stem) in whole or _folded(bundle.stem) == _folded(_stem(bundle.song_file))
        names = folders.claim(bundle, " (excerpt)" if bundle.is_excerpt and is_beside_its_song else "")
        made_way += list(bundle.sounds) if _folded(_stem(leader)) in whole and bundle.is_excerpt else []
        for old, new in names.items():
            change = FileChange(path=old, new_path=new, status="unchanged" if new == old else "planned")
            if old in bundle.sounds:
                changes[old].append(change)
            elif new != old:
                changes[leader].append(replace(change, goes_with=leader if names[leader] != leader else None))
    return [change for old in dict.fromkeys([*made_way, *changes]) for change in changes[old]]


def _wanted(
    old: Path, answer: Answer, songs: tuple[Song, ...], pattern: NamePattern | str, into: Path | None
) -> Path | str:
    """Return the name that a file should have, by a pattern or as it was typed, or why it has to stay."""
    if not (track := _album(songs) if songs else answer.best):
        return "it holds several songs, and its sheet names no album"
    if stand_ins.is_stand_in("title", track.title):
        return f"its match is called “{track.title}”, which is no name"
    root = absolute(into) if into else old.parent
    relative = typed_path(pattern, old) if isinstance(pattern, str) else pattern.path_for(track, old)
    if not into and old.parent.parts[-len(relative.parts) :][1:] == relative.parent.parts:
        root = old.parents[len(relative.parts) - 1]  # It has been sorted into these folders before.
    if not (folder := absolute(root / relative.parent)).is_relative_to(root):
        return "a link would lead it out of the folder"
    return (
        "it is a link, which cannot be moved" if folder != old.parent and old.is_symlink() else folder / relative.name
    )


def _album(songs: tuple[Song, ...]) -> Track | None:
    """Return an album image as one track, so that it can be named like a song."""
    shared = {name: value for name, value in songs[-1].names.items() if name in ("album_artist", "disc_number", "year")}
    album, artist = (str(songs[-1].names.get(name, "")) for name in ("album", "album_artist"))
    nothing = Track(
        track_id=0, path=Path(), title=album, artist=artist, album=album, duration_s=0, codec="", size_bytes=0
    )
    return replace(nothing, **shared) if album else None  # type: ignore[arg-type]


def _gather(bundle: _Bundle, folders: "_Folders", rules: Eligibility) -> str | None:
    """Find what goes with a bundle's sounds. Return why they have to stay, if they do."""
    leader = next(iter(bundle.sounds))
    namesakes = {path: ending for path, ending in folders.namesakes(leader).items() if path not in bundle.sounds}
    strangers = [path for path, ending in namesakes.items() if ending.lower() in _SOUND and path.name[:2] != "._"]
    bundle.others = {
        path: ending
        for path, ending in namesakes.items()
        if not any(ending.lower().startswith(stranger.suffix.lower()) for stranger in strangers)
    }
    for sheet, described in rules.images.sheets_in(leader.parent).items():
        if not set(described) <= bundle.sounds.keys():
            bundle.others.pop(sheet, None)
        elif described and sheet not in bundle.others:
            is_taken = sheet.suffix.lower() in map(str.lower, bundle.others.values())
            bundle.others[sheet] = f".{sheet.name}" if is_taken else sheet.suffix
        if bundle.sounds.keys() & described and _stem(leader) != bundle.stem:
            try:
                moving.require_replaceable(sheet)
            except OSError as error:
                return f"{sheet.name} could not be made to follow it: {publishing.cause(error)}"
    own = tuple(path.suffix.lower() for path in bundle.sounds)
    shared = [
        path for path, ending in bundle.others.items() if path in namesakes and not ending.lower().startswith(own)
    ]
    if strangers and shared and _stem(leader) != bundle.stem:
        return f"it shares {shared[0].name} with {strangers[0].name}, which would not get the same name"
    if bundle.stem.parent != leader.parent and (link := next(filter(Path.is_symlink, bundle.others), None)):
        return f"{link.name} goes with it, and is a link, which cannot be moved"
    return None


class _Folders:
    """Lists each folder once. Names that differ only in case count as one, so that it can be copied to any system."""

    def __init__(self) -> None:
        self._entries: dict[Path, list[Path]] = {}
        self._taken: set[str] = set()
        self._by_stem: dict[str, dict[Path, str]] = {}

    def entries(self, folder: Path) -> list[Path]:
        if folder not in self._entries:
            self._entries[folder] = []
            with contextlib.suppress(OSError):
                self._entries[folder] = sorted(folder.iterdir())
            self._taken |= set(map(_folded, self._entries[folder]))
            for path in self._entries[folder]:
                for stem, ending in _readings(path.name.removeprefix(_APPLE_DOUBLE)):
                    self._by_stem.setdefault(_folded(folder / stem), {})[path] = ending
        return self._entries[folder]

    def namesakes(self, sound: Path) -> dict[Path, str]:
        """Return the files that have a sound's stem, such as song.lrc, song.de.srt and song.mp3.asd."""
        self.entries(sound.parent)
        found = self._by_stem.get(_folded(_stem(sound)), {})
        longer = {_stem(path).name for path, ending in found.items() if ending != path.suffix and _is_sound(path)}
        return {
            path: ending
            for path, ending in found.items()
            if not (path.is_dir() or discovery.is_unfinished(path))
            and not any(path.name.removeprefix(_APPLE_DOUBLE).startswith(f"{stem}.") for stem in longer)
        }

    def claim(self, bundle: _Bundle, addition: str) -> dict[Path, Path]:
        """Return names that are free for all of a bundle's files."""

        def is_free(old: Path, new: Path) -> bool:
            if _folded(old) == _folded(new):
                return new == old or not moving.is_listed(new)
            return _folded(new) not in self._taken

        self.entries(bundle.stem.parent)
        tries = (bundle.names(addition + (f" ({number})" if number > 1 else "")) for number in itertools.count(1))
        names = next(names for names in tries if all(itertools.starmap(is_free, names.items())))
        self._taken -= set(map(_folded, names)) if addition else set()
        self._taken |= set(map(_folded, names.values()))
        return names


def _readings(name: str) -> list[tuple[str, str]]:
    """Return the ways to read a name as a stem and one or two short extensions."""
    stem, dot, last = name.rpartition(".")
    shorter, _, middle = stem.rpartition(".")
    is_extension = 0 < len(middle) <= 5 and middle[0].isalpha() and " " not in middle
    readings = [(stem, dot + last)] if stem else []
    if shorter and is_extension:
        readings.append((shorter, f".{middle}.{last}"))
    return readings


def _is_sound(path: Path) -> bool:
    return path.suffix.lower() in _SOUND


def _stem(path: Path) -> Path:
    return path.with_name(path.stem)


def _folded(path: Path) -> str:
    return f"{path.parent}/{moving.composed(path.name).casefold()}"
