"""The whole job, as the command and the Python API ask for it."""

import logging
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library.ingest import discovery
from fingerprint_app.library.repeats import cutting, exporting, finding, listing, stores
from fingerprint_app.records import Repeat
from fingerprint_app.storage.db.database import Database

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


def find_repeats(
    recordings: Iterable[str | os.PathLike[str]],
    work: finding.SearchOptions,
    *,
    library: Database | None = None,
    store: Path | None = None,
    exports: Sequence[Path] = (),
    changes: SoundChanges | None = None,
    cut: Path | None = None,
    not_cut: Callable[[Path, str], None] = lambda *_: None,
) -> listing.Listing:
    """Search, change, export and cut, in that order. Only the recordings that are named are cut."""
    for path in exports:
        exporting.format_for(path)
    named = list(recordings)
    changes = changes or SoundChanges()
    paths = discovery.find_recordings(named, copies=cut, only_originals=True)
    if cut:
        cutting.require_apart(cut, paths)
    if not paths and (named or not (store and store.is_file())):
        raise FingerprintAppError(
            "there are no recordings in that folder" if named else "name recordings, or a store that has some"
        )
    chosen, *others = [store] if store else stores.stores_for(set(paths))
    with stores.open_store(chosen) as kept:
        if changes != SoundChanges() and (seen := listing.read_listing(kept)).sounds:
            changes = _change_as_seen(kept, seen, changes, paths)
        finding.add_recordings(kept, paths, work, only=not store)
        for path in others:
            with stores.open_store(path) as other:
                stores.take_over_edits(kept, other)
        found = listing.read_listing(kept, library)
        if changes != SoundChanges():
            _change(kept, found, changes)
            found = listing.read_listing(kept, library)
        for path in exports if found.recordings else ():
            exporting.export_repeats(found, path)
        if (cut or any(exporting.format_for(path).skips for path in exports)) and not found.has_adverts:
            _log.warning("Nothing is cut or skipped, since no sound is marked as an advert. %s", _HOW_TO_MARK)
        elif cut:
            wanted = [one for one in found.recordings if not named or one.path in paths]
            for copy in cutting.cut_all(kept, found, wanted, cut, not_cut, work.progress):
                _log.info("Wrote %s, %s.", copy.path, copy.in_words())
    return found


def _change_as_seen(store: Database, seen: listing.Listing, changes: SoundChanges, paths: list[Path]) -> SoundChanges:
    """Make the changes by number before any new recording renumbers the sounds. Return those that are left to make."""
    if set(paths) <= {recording.path for recording in seen.recordings}:
        return changes
    advert, keep = ([number for number in some if number != ALL] for some in (changes.advert, changes.keep))
    _change(store, seen, replace(changes, advert=advert, keep=keep))
    return SoundChanges(advert=[ALL] if ALL in changes.advert else (), keep=[ALL] if ALL in changes.keep else ())


def _change(store: Database, found: listing.Listing, changes: SoundChanges) -> None:
    """Make all the changes or none."""
    sounds = {sound.sound: sound for sound in found.sounds + found.dismissed}

    def numbered(numbers: Sequence[float | str]) -> list[Repeat]:
        if unknown := [number for number in numbers if number not in sounds and number != ALL]:
            raise FingerprintAppError(f"there is no sound {unknown[0]}")
        unmarked = [sound for sound in found.sounds if ALL in numbers and not (sound.marked or sound.is_copy)]
        return unmarked + [sounds[int(number)] for number in numbers if number != ALL]

    marks = ((listing.ADVERT, changes.advert), (listing.KEEP, changes.keep), (None, changes.unmark))
    with store.write():
        for kind, numbers in sorted(marks, key=lambda mark: ALL not in mark[1]):  # A number outranks "all".
            listing.dismiss(store, [sound for sound in numbered(numbers) if sound in found.dismissed], restore=True)
            listing.mark(store, numbered(numbers), kind)
        listing.dismiss(store, numbered(changes.dismiss))
        if changes.trim:
            listing.trim(store, numbered(changes.trim[:1])[0], *changes.trim[1:])
        listing.join(store, numbered(changes.join))
