"""The whole job, as the command and the Python API ask for it."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library.repeats import exporting, finding, listing, stores
from fingerprint_app.storage.database import Database


def find(
    recordings: Iterable[str | os.PathLike[str]],
    work: finding.Work,
    *,
    library: Database | None = None,
    store: Path | None = None,
    exports: Sequence[Path] = (),
) -> listing.Listing:
    for path in exports:
        exporting.kind_of(path)
    if not (paths := finding.files(recordings)):
        raise FingerprintAppError("there are no recordings in that folder")
    with stores.opened(store or stores.cached_for(paths)) as kept:
        finding.add(kept, paths, work, only=not store)
        found = listing.read(kept, library)
    for path in exports if found.recordings else ():
        exporting.export(found.sounds, found.recordings, path)
    return found
