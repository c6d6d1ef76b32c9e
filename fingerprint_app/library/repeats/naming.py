"""Makes a track of a sound that repeats, and puts its occurrences into the log."""

import io
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import soundfile

from fingerprint_app import publishing
from fingerprint_app.audio import decode
from fingerprint_app.errors import AudioError, FingerprintAppError
from fingerprint_app.library.files.naming import valid
from fingerprint_app.library.importing import stretches
from fingerprint_app.library.log import dating, saving
from fingerprint_app.library.plays import grouping
from fingerprint_app.records import Grade, Match, Occurrence, Repeat, Track
from fingerprint_app.storage.catalog import repeats, tracks
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.log import recordings, sources

_RATE_HZ = 44_100
_CERTAIN_SIMILARITY = 0.65


def make_track(library: Database, sound: Repeat, title: str, artist: str = "") -> Track:
    """Add a sound to a library.

    The sound is copied into a folder beside the library, so that the track does not need the recording.
    """
    if not title.strip():
        raise FingerprintAppError("the sound needs a name")
    library.require_writable()
    occurrence = sound.cleanest
    try:
        samples = decode.load(occurrence.recording, _RATE_HZ, start_s=occurrence.start_s, end_s=occurrence.end_s)
    except AudioError as error:
        raise AudioError(f"{occurrence.recording}: {error}") from None
    path = _written(library.path.with_name(f"{library.path.stem} sounds"), title, samples)
    added = stretches.add_stretch(library, path, title=title, artist=artist)
    with library.read() as connection:
        track = tracks.get(connection, added.track_id or 0)
    if not track:
        path.unlink()
        raise AudioError(f"the sound cannot be a track: {added.error}")
    return track


def log_plays(store: Database, library: Database, sound: Repeat, track: Track, track_start_s: float = 0.0) -> int:
    """Return how many plays that is. Doing it twice counts none twice, and copies of a recording count once."""
    by_recording = defaultdict[int, list[Match]](list)
    for occurrence in (airing for airing in sound.occurrences if not airing.in_a_copy):
        by_recording[occurrence.recording_id].append(_piece(library, occurrence, track, track_start_s))
    for recording_id, pieces in by_recording.items():
        with store.read() as connection:
            (stored,) = tracks.with_id(connection, recording_id)
            sample_hash, outline = repeats.for_the_log(connection, recording_id)
        file = stored.file
        with library.read() as connection:
            source = sources.get(connection, name := dating.source_of(file.path))
        start = dating.start_of(file.path, file.duration_s, source)
        facts = (start.at, start.utc_offset_s, start.origin, time.time(), file.size_bytes, file.mtime_ns, sample_hash)
        row = recordings.RecordingRow(
            0, saving.uid_of(file.path, sample_hash), file.path, name, file.duration_s, *facts
        )
        saving.save(library, row, grouping.numbered(pieces), outline)
    return sum(map(len, by_recording.values()))


def _piece(library: Database, occurrence: Occurrence, track: Track, track_start_s: float) -> Match:
    start_s = max(track_start_s + occurrence.sound_start_s, 0)
    return Match(
        **vars(track),
        score=0,
        confidence=1,
        grade=Grade.CERTAIN if occurrence.similarity >= _CERTAIN_SIMILARITY else Grade.STRONG,
        similarity=occurrence.similarity,
        ambiguous=False,
        clip_start_s=occurrence.start_s,
        clip_end_s=occurrence.end_s,
        track_start_s=round(start_s, 3),
        track_end_s=round(min(start_s + occurrence.end_s - occurrence.start_s, track.duration_s), 3),
        tempo=1,
        pitch=1,
        library=library.path,
    )


def _written(folder: Path, title: str, samples: np.ndarray) -> Path:
    """Write samples to a new FLAC file, never over another."""
    encoded = io.BytesIO()
    soundfile.write(encoded, samples / max(np.abs(samples).max(initial=0), 1), _RATE_HZ, format="FLAC")
    path = folder / f"{valid(title)}.flac"
    with publishing.explained(path):
        folder.mkdir(exist_ok=True)
        with publishing.draft_for(path) as draft:
            draft.write_bytes(encoded.getvalue())
            return publishing.add(draft, path)
