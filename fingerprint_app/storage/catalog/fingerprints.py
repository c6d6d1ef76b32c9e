"""Stores each track's fingerprints. They are the truth from which the LSH table is derived."""

import sqlite3
import zlib

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.stream import Fingerprint
from fingerprint_app.storage.catalog import peaks
from fingerprint_app.storage.db import blobs

CHUNK_FRAMES = 59  # Four chunks fill one page, and a candidate is verified from a few of them.
_CHUNK_BYTES = CHUNK_FRAMES * p.DENSE_BYTES
CHUNK_BITS = 24


def put(connection: sqlite3.Connection, track_id: int, fingerprint: Fingerprint) -> None:
    delete(connection, track_id)
    cells = peaks.pack(fingerprint.windows)
    dense = fingerprint.dense.tobytes()
    connection.execute("INSERT INTO windows VALUES (?, ?)", (track_id, cells))
    starts = range(0, len(dense), _CHUNK_BYTES)
    rows = (((track_id << CHUNK_BITS) + i, dense[at : at + _CHUNK_BYTES]) for i, at in enumerate(starts))
    connection.executemany("INSERT INTO dense VALUES (?, ?)", rows)
    facts = (zlib.crc32(cells + dense), fingerprint.bands, len(fingerprint.windows), track_id)
    connection.execute("UPDATE tracks SET checksum = ?, bands = ?, windows = ? WHERE id = ?", facts)


def delete(connection: sqlite3.Connection, track_id: int) -> None:
    connection.execute("DELETE FROM windows WHERE track_id = ?", (track_id,))
    connection.execute("DELETE FROM dense WHERE id BETWEEN ? AND ?", _chunk_range(track_id))


def get(connection: sqlite3.Connection, track_id: int) -> Fingerprint:
    return _read(connection, track_id)[0]


def get_if_intact(connection: sqlite3.Connection, track_id: int) -> Fingerprint | None:
    sound, intact = _read(connection, track_id)
    return sound if intact else None


def dense_frames(connection: sqlite3.Connection, track_id: int) -> np.ndarray:
    return _frames(_dense_bytes(connection, track_id))


def windows(connection: sqlite3.Connection, track_id: int) -> np.ndarray:
    return peaks.unpack(_window_bytes(connection, track_id))


def windows_until(connection: sqlite3.Connection, track_id: int, frame: float) -> np.ndarray:
    """Return the windows that begin by a frame. Each is coded against the one before, so none can be stepped over."""
    return peaks.unpack(_window_bytes(connection, track_id), max(round(frame) // p.WINDOW_HOP_FRAMES + 1, 0))


def is_intact(connection: sqlite3.Connection, track_id: int) -> bool:
    """Whether a track's fingerprints are the ones that were written. A track that is gone is not at fault."""
    row = connection.execute("SELECT checksum FROM tracks WHERE id = ?", (track_id,)).fetchone()
    return not row or row[0] == zlib.crc32(b"".join(stored_bytes(connection, track_id)))


def stored_bytes(connection: sqlite3.Connection, track_id: int) -> tuple[bytes, bytes]:
    """Return a track's windows and its dense frames, as they lie in the file."""
    return _window_bytes(connection, track_id), _dense_bytes(connection, track_id)


def stretch(connection: sqlite3.Connection, track_id: int, first: int, count: int) -> np.ndarray:
    """Return (count, 17): one track's dense frames from `first` on. Outside the track they are silent."""
    base = track_id << CHUNK_BITS
    frames = np.zeros((count, p.DENSE_BYTES), np.uint8)
    wanted = (base + max(first // CHUNK_FRAMES, 0), base + (first + count - 1) // CHUNK_FRAMES)
    for chunk, data in connection.execute("SELECT id, frames FROM dense WHERE id BETWEEN ? AND ?", wanted):
        at = (chunk - base) * CHUNK_FRAMES - first
        length = min(len(data) // p.DENSE_BYTES, CHUNK_FRAMES)
        rows = np.frombuffer(data, np.uint8, length * p.DENSE_BYTES).reshape(-1, p.DENSE_BYTES)[
            max(-at, 0) : count - at
        ]
        frames[max(at, 0) :][: len(rows)] = rows
    return frames


def stretches(connection: sqlite3.Connection, track_ids: np.ndarray, firsts: np.ndarray, count: int) -> np.ndarray:
    """Return (tracks, count, 17): many a `stretch` in one query."""
    first_chunks = firsts // CHUNK_FRAMES
    chunks = first_chunks[:, None] + np.arange((count + CHUNK_FRAMES - 2) // CHUNK_FRAMES + 1)
    needed = (chunks >= 0) & (chunks * CHUNK_FRAMES < (firsts + count)[:, None])
    wanted, places = np.unique(np.where(needed, (track_ids[:, None] << CHUNK_BITS) + chunks, -1), return_inverse=True)
    rows = blobs.fetch(connection, "dense", "frames", wanted)
    joined = np.array(rows, f"S{_CHUNK_BYTES}")[places]  # Each is padded with silence.
    length = count * p.DENSE_BYTES
    runs = np.ndarray((joined.nbytes - length + 1, length), np.uint8, joined, strides=(1, 1))
    starts = firsts + (np.arange(len(firsts)) * chunks.shape[1] - first_chunks) * CHUNK_FRAMES
    return runs[starts * p.DENSE_BYTES].reshape(len(firsts), count, p.DENSE_BYTES)


def _read(connection: sqlite3.Connection, track_id: int) -> tuple[Fingerprint, bool]:
    cells, dense = stored_bytes(connection, track_id)
    checksum = zlib.crc32(cells + dense)
    row = connection.execute("SELECT bands, checksum FROM tracks WHERE id = ?", (track_id,)).fetchone()
    bands, written = row or (p.BANDS, checksum)
    return Fingerprint(peaks.unpack(cells), _frames(dense), bands), written == checksum


def _frames(dense: bytes) -> np.ndarray:
    return np.frombuffer(dense, np.uint8, len(dense) // p.DENSE_BYTES * p.DENSE_BYTES).reshape(-1, p.DENSE_BYTES)


def _chunk_range(track_id: int) -> tuple[int, int]:
    return track_id << CHUNK_BITS, ((track_id + 1) << CHUNK_BITS) - 1


def _window_bytes(connection: sqlite3.Connection, track_id: int) -> bytes:
    row = connection.execute("SELECT cells FROM windows WHERE track_id = ?", (track_id,)).fetchone()
    return row[0] if row else b""


def _dense_bytes(connection: sqlite3.Connection, track_id: int) -> bytes:
    rows = connection.execute("SELECT frames FROM dense WHERE id BETWEEN ? AND ?", _chunk_range(track_id))
    return b"".join([frames for (frames,) in rows])
