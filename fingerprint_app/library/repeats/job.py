"""The whole job, as the command and the Python API ask for it."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library.repeats import exporting, finding, listing, stores
from fingerprint_app.storage.db.database import Database


def find_repeats(
    recordings: Iterable[str | os.PathLike[str]],
    work: finding.SearchOptions,
    *,
    library: Database | None = None,
    store: Path | None = None,
    exports: Sequence[Path] = (),
) -> listing.Listing:
    for path in exports:
        exporting.format_for(path)
    if not (paths := finding.find_recordings(recordings)):
        raise FingerprintAppError("there are no recordings in that folder")
    with stores.open_store(store or stores.cached_for(paths)) as kept:
        finding.add_recordings(kept, paths, work, only=not store)
        found = listing.read_listing(kept, library)
    for path in exports if found.recordings else ():
        exporting.export_repeats(found.sounds, found.recordings, path)
    return found
