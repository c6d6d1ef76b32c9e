"""Adds a stretch of a file as a track, such as a jingle in a recording."""

import os
from dataclasses import replace

from fingerprint_app import text
from fingerprint_app.audio import limits
from fingerprint_app.errors import AudioError, FingerprintAppError
from fingerprint_app.library.importing import storing
from fingerprint_app.library.importing.album_images import Song
from fingerprint_app.library.importing.analysis import analyse
from fingerprint_app.library.importing.origins import Retags
from fingerprint_app.library.importing.review import remembered_encoding
from fingerprint_app.locations import absolute
from fingerprint_app.records import ImportResult
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.index import compaction


def add_stretch(
    database: Database,
    file: str | os.PathLike[str],
    start_s: float = 0.0,
    end_s: float | None = None,
    *,
    title: str = "",
    artist: str = "",
) -> ImportResult:
    """Add a stretch as a track. With no end, it runs to the file's. The same start again replaces the track."""
    path = absolute(file)
    end_s = limits.LONGEST_S if end_s is None else min(end_s, limits.LONGEST_S)
    if not 0 <= start_s < end_s:
        raise FingerprintAppError("the stretch must end after it starts")
    database.require_writable()
    outcome = analyse(
        path, database.bank, songs=[Song(round(start_s, 3), end_s)], encoding=remembered_encoding(database, path)
    )
    if isinstance(outcome, AudioError):
        return ImportResult(path=path, status="skipped", error=str(outcome))
    (analysis,) = outcome
    title = title.strip() or f"{analysis.file.title} at {text.clock(start_s)}"
    with database.write() as connection:
        titled = replace(analysis, file=replace(analysis.file, title=title))
        (result,) = storing.store(database, [titled], (), Retags())
        names = {"title": title, "artist": artist.strip() or analysis.file.artist}
        tracks.set_names(connection, result.track_id or 0, names)
    compaction.tidy(database)
    return result
