"""Finds the sounds that repeat in recordings, and marks, names and cuts them."""

import logging
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from fingerprint_app.api.arguments import OnProblem, PathLike, Paths, ignore, several, targets
from fingerprint_app.api.library import Changes, Library
from fingerprint_app.errors import AudioError, FingerprintAppError
from fingerprint_app.library.importing.discovery import find_recordings
from fingerprint_app.library.maintenance import undoing
from fingerprint_app.library.plays.outline import WaveformOutline
from fingerprint_app.library.repeats import cutting, exporting, finding, listing, naming, stores
from fingerprint_app.library.repeats.cutting import CutCopy
from fingerprint_app.library.repeats.finding import SearchOptions
from fingerprint_app.library.repeats.listing import ADVERT, KEEP, Listing
from fingerprint_app.library.repeats.stores import bring_back_show, first_show, forget_show, new_show, shows
from fingerprint_app.progress import Progress, no_progress
from fingerprint_app.records import Repeat, Track
from fingerprint_app.storage.catalog import repeats as repeat_rows

__all__ = [
    "ADVERT",
    "KEEP",
    "CutCopy",
    "Listing",
    "SearchOptions",
    "Store",
    "bring_back_show",
    "first_show",
    "forget_show",
    "new_show",
    "repeats",
    "shows",
]

ALL = "all"
_HOW_TO_MARK = "Run this again with their numbers, as in --advert 1 3, or with --advert all --keep 2."
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SoundChanges:
    """Changes to sounds, by their numbers. `trim` has a number, and its new start and end.

    "all" as `advert` or `keep` stands for the sounds that have no mark yet, and are not whole recordings.
    """

    advert: Sequence[int | str] = ()
    keep: Sequence[int | str] = ()
    unmark: Sequence[int] = ()
    dismiss: Sequence[int] = ()
    join: Sequence[int] = ()
    trim: tuple[float, float, float] | None = None


class Store:
    """The recordings that have been searched, their sounds, and the user's word on those. A `library` names them."""

    def __init__(self, path: Path, library: Library | None = None) -> None:
        self._store = stores.open_store(path)
        self._library = library._database if library else None

    def add(self, recordings: Sequence[Path], options: SearchOptions, *, only: bool = False) -> None:
        """Search these files, and those that have changed or are still waiting. With `only`, all others are dropped."""
        finding.add_recordings(self._store, recordings, options, only=only)

    def listing(self) -> Listing:
        return listing.read_listing(self._store, self._library)

    def mark(self, sounds: Sequence[Repeat], kind: str | None) -> None:
        listing.mark(self._store, sounds, kind)

    def dismiss(self, sounds: Sequence[Repeat], *, restore: bool = False) -> None:
        listing.dismiss(self._store, sounds, restore=restore)

    def join(self, sounds: Sequence[Repeat]) -> None:
        listing.join(self._store, sounds)

    def trim(self, sound: Repeat, start_s: float, end_s: float) -> None:
        listing.trim(self._store, sound, start_s, end_s)

    def draw(self, recording: Track, start_s: float, end_s: float) -> None:
        listing.draw(self._store, recording.track_id, start_s, end_s)

    def erase(self, sound: Repeat) -> None:
        listing.erase(self._store, sound)

    def split(self, sound: Repeat, at_s: float) -> None:
        listing.split(self._store, sound, at_s)

    def outline(self, recording: Track) -> WaveformOutline:
        with self._store.read() as connection:
            return WaveformOutline.unpacked(repeat_rows.for_the_log(connection, recording.track_id)[1])

    def name(self, sound: Repeat, title: str, artist: str) -> tuple[str, int]:
        """Make a sound a track, unless it is one, and log its occurrences. Return its name and their number."""
        assert self._library
        track = sound.track or naming.make_track(self._library, sound, title, artist)
        start_s = sound.track_start_s if sound.track else -sound.cleanest.sound_start_s
        return track.name, naming.log_plays(self._store, self._library, sound, track, start_s or 0)

    def export(self, found: Listing, path: Path) -> list[Path]:
        return exporting.export_repeats(found, path)

    def cut(
        self, found: Listing, folder: Path, only: Collection[Path] | None, on_problem: OnProblem, progress: Progress
    ) -> list[CutCopy]:
        """Write copies without the adverts: of all the recordings, or `only` of these."""
        wanted = [recording for recording in found.recordings if only is None or recording.path in only]
        return cutting.cut_all(self._store, found, wanted, folder, on_problem, progress)

    @contextmanager
    def noting(self, changes: Changes) -> Iterator[None]:
        """Meanwhile, note what this thread changes in the store, so that it can be taken back."""
        with self._store.watched_by(changes.noting):
            yield

    def take_back(self, changes: Changes) -> None:
        undoing.take_back(self._store, changes)

    def take_over_edits(self, other: Path) -> None:
        with stores.open_store(other) as source:
            stores.take_over_edits(self._store, source)

    def change(self, found: Listing, wanted: SoundChanges) -> None:
        """Make all the changes or none."""
        sounds = {sound.sound: sound for sound in found.sounds + found.dismissed}

        def numbered(numbers: Sequence[float | str]) -> list[Repeat]:
            if unknown := [number for number in numbers if number not in sounds and number != ALL]:
                raise FingerprintAppError(f"there is no sound {unknown[0]}")
            unmarked = [sound for sound in found.sounds if ALL in numbers and not (sound.marked or sound.is_copy)]
            return unmarked + [sounds[int(number)] for number in numbers if number != ALL]

        marks = ((ADVERT, wanted.advert), (KEEP, wanted.keep), (None, wanted.unmark))
        with self._store.write():
            for kind, numbers in sorted(marks, key=lambda mark: ALL not in mark[1]):  # A number outranks "all".
                self.dismiss([sound for sound in numbered(numbers) if sound in found.dismissed], restore=True)
                self.mark(numbered(numbers), kind)
            self.dismiss(numbered(wanted.dismiss))
            if wanted.trim:
                self.trim(numbered(wanted.trim[:1])[0], *wanted.trim[1:])
            self.join(numbered(wanted.join))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._store.close()


def repeats(
    recordings: Paths,
    *,
    library: Library | None = None,
    store: PathLike | None = None,
    export: Paths | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    on_problem: OnProblem | None = None,
    on_recording: Callable[[Path], None] = ignore,
    cut: PathLike | None = None,
    advert: Sequence[int | str] = (),
    keep: Sequence[int | str] = (),
    unmark: Sequence[int] = (),
    dismiss: Sequence[int] = (),
    join: Sequence[int] = (),
    trim: tuple[int, float, float] | None = None,
    progress: Progress = no_progress,
) -> list[Repeat]:
    """List the sounds of 2 s or more that are heard more than once, by airtime. A `library` only names them.

    `advert`, `keep`, `unmark`, `dismiss` and `join` take the numbers of sounds, and `trim` one with its new start and
    end. `advert=["all"]` marks all that have no mark. `cut` is a folder for copies without the marked adverts.
    `on_recording` gets each recording that was searched.
    A bad file stops nothing. It goes to `on_problem`, as do warnings, or else raises once the rest are done.
    """
    named = several(recordings)
    exports = targets(export, named)
    has_skip_list = any([exporting.format_for(path).skips for path in exports])  # noqa: C419 (each must be checked)
    paths = _recordings(named, store, cut)
    problems: dict[Path, str] = {}
    options = SearchOptions(jobs, scheduler, progress, on_problem or problems.__setitem__)
    wanted = SoundChanges(tuple(advert), tuple(keep), tuple(unmark), tuple(dismiss), tuple(join), trim)
    chosen, *others = [Path(store)] if store else stores.stores_for(set(paths))
    with Store(chosen, library) as kept:
        wanted = _change_as_seen(kept, wanted, paths)
        kept.add(paths, options, only=not store)
        for path in others:
            kept.take_over_edits(path)
        if wanted != SoundChanges():
            kept.change(kept.listing(), wanted)
        found = kept.listing()
        for recording in found.recordings:
            problems.pop(recording.path, None)  # It was only a warning.
            on_recording(recording.path)
        for path in exports if found.recordings else ():
            kept.export(found, path)
        if (cut or has_skip_list) and not found.has_adverts:
            _log.warning("Nothing is cut or skipped, since no sound is marked as an advert. %s", _HOW_TO_MARK)
        elif cut:
            for copy in kept.cut(found, Path(cut), paths if named else None, options.problem, progress):
                _log.info("Wrote %s, %s.", copy.path, copy.in_words())
    if problems:
        raise AudioError("{}: {}".format(*next(iter(problems.items()))))
    return found.sounds


def _recordings(named: list[PathLike], store: PathLike | None, cut: PathLike | None) -> list[Path]:
    paths = find_recordings(named, copies=Path(cut) if cut else None, only_originals=True)
    if cut:
        cutting.require_apart(Path(cut), paths)
    if named and not paths:
        raise FingerprintAppError("there are no recordings in that folder")
    if not (paths or (store and Path(store).is_file())):
        raise FingerprintAppError("name recordings, or a store that has some")
    return paths


def _change_as_seen(store: Store, wanted: SoundChanges, paths: list[Path]) -> SoundChanges:
    """Make the changes by number before any new recording renumbers the sounds. Return those that are left to make."""
    if wanted == SoundChanges():
        return wanted
    seen = store.listing()
    if not seen.sounds or set(paths) <= {recording.path for recording in seen.recordings}:
        return wanted
    advert, keep = ([number for number in some if number != ALL] for some in (wanted.advert, wanted.keep))
    store.change(seen, replace(wanted, advert=advert, keep=keep))
    return SoundChanges(advert=[ALL] if ALL in wanted.advert else (), keep=[ALL] if ALL in wanted.keep else ())
