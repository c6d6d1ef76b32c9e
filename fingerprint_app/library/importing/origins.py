"""Finds where a new file came from, if the library knew it under another name.

A sample pack has thousands of files of one size and one length. So an import looks for the known files of each size or
length only once, and compares a new file's sound with only a few of them.
"""

import functools
import itertools
import math
import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fingerprint_app.errors import AudioError
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.library.importing.analysis import Analysis, file_hash
from fingerprint_app.locations import is_missing
from fingerprint_app.matching.duplicates import overlap
from fingerprint_app.storage.catalog import fingerprints, left_out, tracks
from fingerprint_app.storage.db.database import Connection, Database

_RETAGGED_S = 0.1  # A tagger that writes a file anew may lose or add a codec's padding.
_MOUNT = re.compile(r"(/Volumes|/mnt|(/run)?/media/[^/]+|/media)/[^/]+(?=/)")
_KEPT_SIZES = 1_000
_COMPARED = 16  # Of the gone tracks of one length, a new file is compared with the likeliest.


class Moves:
    """Recognises a moved file by its content. Each old name is given to one new file."""

    def __init__(self, database: Database) -> None:
        self._of_size = functools.lru_cache(_KEPT_SIZES)(functools.partial(_SameSize, database))
        self._claimed = set[Path]()

    def origin(self, path: Path, size_bytes: int) -> Path | None:
        known = self._of_size(size_bytes)
        if not (known.has_missing or known.by_spelling.get(_spelling(path), set()) - {path}):
            return None
        try:
            alike = known.by_hash.get(file_hash(path), [])
        except (AudioError, OSError):
            return None
        for old in sorted(alike, key=lambda old: old.name != path.name):
            if old != path and old not in self._claimed and _has_left(old, path):
                self._claimed.add(old)
                return old
        return None


class Retags:
    """Recognises a moved and retagged file by its sound."""

    def __init__(self) -> None:
        self._gone: dict[int, tuple[list[tracks.Stored], np.ndarray]] = {}  # By length, in steps of _RETAGGED_S.
        self._claimed = set[int]()

    def origin(self, connection: Connection, analysis: Analysis) -> tracks.Stored | None:
        """Return the track whose file is gone and had this very sound."""
        for candidate in itertools.islice(self._likeliest(connection, analysis), _COMPARED):
            for old in tracks.with_id(connection, candidate.track_id):
                theirs = fingerprints.dense_frames(connection, old.track_id)
                # Another import may have taken it over meanwhile.
                if _has_gone(old.file.path) and overlap.is_identical(analysis.fingerprint.dense, theirs):
                    self._claimed.add(old.track_id)
                    return old
        return None

    def _likeliest(self, connection: Connection, analysis: Analysis) -> Iterator[tracks.Stored]:
        file = analysis.file
        step = math.floor(analysis.file.duration_s / _RETAGGED_S)
        near = [] if file.is_excerpt else [self._gone_at(connection, n) for n in range(step - 1, step + 2)]
        if gone := [old for some, _ in near for old in some]:
            ours = _profile(analysis.fingerprint.windows)
            likeness = np.concatenate([profiles @ ours for _, profiles in near])
            for old in (gone[number] for number in np.argsort(-likeness, kind="stable")):
                is_alike = old.file.codec == file.codec and abs(old.file.duration_s - file.duration_s) <= _RETAGGED_S
                if is_alike and old.track_id not in self._claimed:
                    yield old

    def _gone_at(self, connection: Connection, step: int) -> tuple[list[tracks.Stored], np.ndarray]:
        if step not in self._gone:
            alike = tracks.imported_with_length(connection, step * _RETAGGED_S, (step + 1) * _RETAGGED_S)
            gone = [old for old in alike if _has_gone(old.file.path)]
            profiles = [_profile(fingerprints.windows(connection, old.track_id)) for old in gone]
            self._gone[step] = gone, np.reshape(profiles, (-1, p.BANDS))
        return self._gone[step]


def _profile(windows: np.ndarray) -> np.ndarray:
    """How a sound's peaks are spread over the bands, as a unit vector. A little padding hardly changes it."""
    counts = np.bincount(windows[windows >= 0] % p.BANDS, minlength=p.BANDS)
    return np.sqrt(counts / max(counts.sum(), 1), dtype=np.float32)


class _SameSize:
    """The files of one size that are in the library, or that the user removed from it."""

    def __init__(self, database: Database, size_bytes: int) -> None:
        with database.read() as connection:
            known = [(s.file.path, s.file.file_hash) for s in tracks.imported_with_size(connection, size_bytes)]
            known += [(mark.path, mark.file_hash) for mark in left_out.removed_with_size(connection, size_bytes)]
        self.has_missing = any(is_missing(path) for path, _ in known)
        self.by_hash = defaultdict[bytes, list[Path]](list)
        self.by_spelling = defaultdict[str, set[Path]](set)
        for path, digest in known:
            self.by_hash[digest].append(path)
            self.by_spelling[_spelling(path)].add(path)


def _spelling(path: Path) -> str:
    return unicodedata.normalize("NFC", str(path)).casefold()


def _has_left(old: Path, new: Path) -> bool:
    """Whether a file is no longer at its old name.

    Windows and macOS still find a file by its old name if only its case or the form of its accents has changed.
    """
    try:
        return is_missing(old) or (_spelling(old) == _spelling(new) and old.samefile(new))
    except OSError:
        return False


def _has_gone(path: Path) -> bool:
    """Whether a file is missing from a drive that is there."""
    if not is_missing(path):
        return False
    mount = _MOUNT.match(str(path))
    try:
        return bool(os.listdir(mount[0] if mount else path.anchor))  # noqa: PTH208
    except OSError:
        return False
