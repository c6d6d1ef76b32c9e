"""The whole job, as the command and the Python API ask for it."""

import logging
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from fingerprint_app import text
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library.ingest import discovery
from fingerprint_app.library.repeats import cutting, exporting, finding, listing, skipping, stores
from fingerprint_app.records import Repeat
from fingerprint_app.storage.db.database import Database

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SoundChanges:
    """Changes to sounds, by their numbers. `trim` has a number, and its new start and end."""

    advert: Sequence[int] = ()
    keep: Sequence[int] = ()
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
) -> listing.Listing:
    """Search, change, export and cut, in that order. Only the recordings that are named are cut."""
    for path in exports:
        exporting.format_for(path)
    named = list(recordings)
    paths = discovery.find_recordings(named, copies=cut)
    if cut:
        cutting.require_apart(cut, paths)
    if not paths and (named or not (store and store.is_file())):
        raise FingerprintAppError(
            "there are no recordings in that folder" if named else "name recordings, or a store that has some"
        )
    with stores.open_store(store or stores.cached_for(paths)) as kept:
        finding.add_recordings(kept, paths, work, only=not store)
        found = listing.read_listing(kept, library)
        if changes and changes != SoundChanges():
            _change(kept, found, changes)
            found = listing.read_listing(kept, library)
    for path in exports if found.recordings else ():
        exporting.export_repeats(found, path)
    if cut:
        chosen = [one for one in found.recordings if not named or one.path in paths]
        for copy in cutting.cut_all(found.sounds + found.dismissed, chosen, cut, work.problem, work.progress):
            _log.info("Wrote %s, %s.", copy.path, f"{text.span(copy.removed_s)} shorter" if copy.removed_s else "whole")
    return found


def _change(store: Database, found: listing.Listing, changes: SoundChanges) -> None:
    """Make all the changes or none."""
    sounds = {sound.sound: sound for sound in found.sounds + found.dismissed}

    def numbered(numbers: Sequence[float]) -> list[Repeat]:
        for number in (number for number in numbers if number not in sounds):
            raise FingerprintAppError(f"there is no sound {number:g}")
        return [sounds[int(number)] for number in numbers]

    with store.write():
        for kind, numbers in ((skipping.ADVERT, changes.advert), (skipping.KEEP, changes.keep), (None, changes.unmark)):
            listing.dismiss(store, [sound for sound in numbered(numbers) if sound in found.dismissed], restore=True)
            listing.mark(store, numbered(numbers), kind)
        listing.dismiss(store, numbered(changes.dismiss))
        if changes.trim:
            listing.trim(store, numbered(changes.trim[:1])[0], *changes.trim[1:])
        listing.join(store, numbered(changes.join))
