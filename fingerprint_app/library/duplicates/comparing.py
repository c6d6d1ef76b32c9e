"""Reads two copies through, and says what each has that the other lacks. The answer is stored while neither changes."""

import contextlib

from fingerprint_app.audio import limits, quality
from fingerprint_app.audio.tags import belongings
from fingerprint_app.audio.tags import reading as tags
from fingerprint_app.errors import AudioError
from fingerprint_app.library.importing.analysis import file_hash
from fingerprint_app.matching.duplicates import differences
from fingerprint_app.matching.duplicates.differences import Both, Difference, Weight
from fingerprint_app.progress import Progress
from fingerprint_app.records import Copy, Track
from fingerprint_app.storage.catalog import copies, tracks
from fingerprint_app.storage.catalog.tracks import TrackFile
from fingerprint_app.storage.db.database import Database
from fingerprint_app.workers import pool

FILM = Difference(Weight.CONTENT, "has a picture")
_SAME_SPEED = 1e-4
_MOST_TAGS_NAMED = 5


class NotYetError(Exception):
    """The files would have to be read."""


class Comparisons:
    """Compares pairs of copies, and remembers the results. `new` were read here; `passing` are failures that may not
    last.
    """

    def __init__(self, database: Database, progress: Progress | None = None) -> None:
        """Files are read only if `progress` is given. Otherwise a pair that is not known raises NotYetError."""
        self._database = database
        self._progress = progress
        self.new: dict[tuple[int, int], list[Difference]] = {}
        self.passing: dict[tuple[int, int], list[Difference]] = {}

    def __call__(self, a: Copy, b: Copy) -> Both:
        ours, theirs = self._sounds(a, b)
        if a.missing or b.missing:
            return ours, theirs
        return ours + _tags_of(a, b), theirs + _tags_of(b, a)

    def _sounds(self, a: Copy, b: Copy) -> Both:
        if a.missing or b.missing:
            return doubt("cannot be compared, as a file is missing")
        if abs(a.speed / b.speed - 1) > _SAME_SPEED:
            return doubt("runs at another speed, so the two cannot be compared")
        keys = (a.track_id, b.track_id), (b.track_id, a.track_id)
        for known in (self.new, self.passing):
            if keys[0] in known:
                return known[keys[0]], known[keys[1]]
        with self._database.read() as connection:
            ours, theirs = (copies.comparison(connection, *key) for key in keys)
            if ours is not None and theirs is not None:
                return _loaded(ours), _loaded(theirs)
            files = [stored.file for copy in (a, b) for stored in tracks.with_id(connection, copy.track_id)]
        if self._progress is None:
            raise NotYetError
        try:
            if why := "is no longer in the library" if len(files) < 2 else change(files[0], files[1], self._progress):
                raise AudioError(why)
            offset_s = (a.offset_s - b.offset_s) / b.speed
            rates = (a.bit_rate_kbps, b.bit_rate_kbps)
            found = pool.long_decoding(_read, *files, rates, offset_s, progress=self._progress)
            known = self.new
        except (AudioError, OSError) as error:
            found = doubt(f"cannot be compared: {error}")
            known = self.passing
        known.update(zip(keys, found, strict=True))
        return found

    def store(self) -> None:
        if self.new and not self._database.read_only:
            with self._database.write() as connection:
                for key, found in self.new.items():
                    copies.add_comparison(connection, *key, found)
            self.new = {}


def doubt(words: str) -> Both:
    return [Difference(Weight.DOUBT, words)], [Difference(Weight.DOUBT, words)]


def change(a: TrackFile, b: TrackFile, progress: Progress) -> str | None:
    """Say so if either file is not what was imported."""
    for file in (a, b):
        try:
            if file_hash(file.path, progress) != file.file_hash:
                return f"{file.path.name} has changed since it was imported; rescan first"
        except (AudioError, OSError):
            return f"{file.path.name} cannot be read"
    return None


def bit_rate_kbps(track: Track) -> int:
    return round(tags.stated_bit_rate_kbps(track.path) or track.size_bytes * 8 / 1000 / track.duration_s)


def _loaded(rows: list[list]) -> list[Difference]:
    return [Difference(Weight(weight), words, at_s) for weight, words, at_s in rows]


def _read(a: TrackFile, b: TrackFile, rates: tuple[int, int], offset_s: float, progress: Progress) -> Both:
    if a.file_hash == b.file_hash and a.file_start_s is None and b.file_start_s is None:
        return [], []
    with contextlib.ExitStack() as stack:
        read = [stack.enter_context(quality.measure(file.path, *_stretch(file), progress)) for file in (a, b)]
        ours, theirs = (
            differences.ComparedFile(file.path, file.file_start_s or 0, measured, rate)
            for file, measured, rate in zip((a, b), read, rates, strict=True)
        )
        found = differences.between(ours, theirs, offset_s, progress)
    for some, measured in zip(found, read, strict=True):
        if measured.report.has_picture:
            some.append(FILM)
        if measured.report.sound_tracks > 1:
            some.append(Difference(Weight.CONTENT, "has other sound tracks"))
    return found


def _stretch(file: TrackFile) -> tuple[float, float]:
    return (
        (0, limits.LONGEST_S) if file.file_start_s is None else (file.file_start_s, file.file_start_s + file.duration_s)
    )


def _tags_of(copy: Copy, other: Copy) -> list[Difference]:
    """Return the tags that a copy has and the other lacks.

    Tags are quick to read, and a cover or lyrics beside a file can go at any time, so they are never stored.
    """
    names = [name.replace("_", " ") for name in belongings.lacking(copy.path, other.path)]
    if len(names) > _MOST_TAGS_NAMED:
        names[_MOST_TAGS_NAMED - 1 :] = [f"{len(names) - _MOST_TAGS_NAMED + 1} more"]
    return [Difference(Weight.TAGS, f"has tags of its own ({', '.join(names)})")] if names else []
