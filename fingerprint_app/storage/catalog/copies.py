"""What the search for duplicates has found, how far it is, and what the user has chosen."""

import json
import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

_PAIRS = ("overlaps", "comparisons", "choices")
_IF_BOTH_ARE_THERE = "FROM tracks AS a, tracks AS b WHERE a.id = ? AND b.id = ?"
_MOST_CANDIDATES, _BUCKETS_OF_A_COPY = 50, 12  # Those that meet in so many buckets count beyond the limit.


class SearchState(IntEnum):
    """How far the search for duplicates has got with a track."""

    SIGNED = 0
    COPIES_KNOWN = 1
    RELATED_KNOWN = 2


class Signed(NamedTuple):
    """The MinHash signatures of a whole track, and their LSH keys."""

    track_id: int
    heard_s: float
    signatures: np.ndarray
    keys: np.ndarray


def unsigned(connection: sqlite3.Connection) -> list[int]:
    query = "SELECT id FROM tracks WHERE id NOT IN (SELECT track_id FROM copy_search) ORDER BY id"
    return [track_id for (track_id,) in connection.execute(query)]


def sign(connection: sqlite3.Connection, new: Iterable[Signed]) -> None:
    """Enter tracks into the LSH table of whole tracks, but for those that have gone or that another program entered."""
    is_late = count(connection, SearchState.RELATED_KNOWN) > 0
    postings = []
    for track_id, heard_s, signatures, keys in new:
        query = "INSERT OR IGNORE INTO copy_search SELECT id, 0, ?, ?, NULL FROM tracks WHERE id = ?"
        if connection.execute(query, (is_late, heard_s, track_id)).rowcount:
            blobs = signatures.astype("<i2").tobytes(), keys.astype("<i4").tobytes()
            connection.execute("INSERT INTO whole_signatures VALUES (?, ?, ?)", (track_id, *blobs))
            postings += [(key, track_id) for key in keys.tolist()]
    connection.executemany("INSERT OR IGNORE INTO whole_buckets VALUES (?, ?)", sorted(postings))


def signed(connection: sqlite3.Connection, track_id: int) -> Signed | None:
    query = (
        "SELECT heard_s, signatures, keys FROM copy_search JOIN whole_signatures USING (track_id) WHERE track_id = ?"
    )
    row = connection.execute(query, (track_id,)).fetchone()
    return row and Signed(track_id, row[0], np.frombuffer(row[1], "<i2"), np.frombuffer(row[2], "<i4"))


def sharing(
    connection: sqlite3.Connection, track_id: int, keys: np.ndarray, heard_s: tuple[float, float]
) -> dict[int, np.ndarray]:
    """Return the signatures of the tracks that lie in two or more of these buckets, and have such a length."""
    rows = connection.execute(
        "SELECT track_id, met, signatures FROM (SELECT track_id, count(*) AS met FROM whole_buckets "
        "WHERE key IN (SELECT value FROM json_each(?)) GROUP BY track_id HAVING met > 1 ORDER BY met DESC, track_id) "
        "CROSS JOIN copy_search USING (track_id) CROSS JOIN whole_signatures USING (track_id) "
        "WHERE heard_s BETWEEN ? AND ? AND track_id != ?",
        (json.dumps(keys.ravel().tolist()), *heard_s, track_id),
    )
    found: dict[int, np.ndarray] = {}
    for other_id, met, signatures in rows:
        if len(found) >= _MOST_CANDIDATES and met < _BUCKETS_OF_A_COPY:
            break
        found[other_id] = np.frombuffer(signatures, "<i2")
    return found


def stage_of(connection: sqlite3.Connection, track_id: int) -> SearchState:
    return SearchState(
        connection.execute("SELECT stage FROM copy_search WHERE track_id = ?", (track_id,)).fetchone()[0]
    )


def has_longer_copy(connection: sqlite3.Connection, track_id: int) -> bool:
    query = "SELECT count(*) FROM overlaps WHERE track_id = ? AND kinship = 'same'"
    return bool(connection.execute(query, (track_id,)).fetchone()[0])


def at_stage(connection: sqlite3.Connection, stage: SearchState) -> dict[int, bool]:
    """Return the tracks, and whether each came late."""
    return dict(connection.execute("SELECT track_id, is_late FROM copy_search WHERE stage = ? ORDER BY 1", (stage,)))


def count(connection: sqlite3.Connection, stage: SearchState) -> int:
    return connection.execute("SELECT count(*) FROM copy_search WHERE stage = ?", (stage,)).fetchone()[0]


def advance(connection: sqlite3.Connection, track_ids: Iterable[int], stage: SearchState) -> None:
    query = "UPDATE copy_search SET stage = ?1 WHERE track_id = ?2 AND stage = ?1 - 1"
    connection.executemany(query, [(stage, track_id) for track_id in track_ids])


def search_all_related_again(connection: sqlite3.Connection) -> None:
    connection.execute("UPDATE copy_search SET stage = min(stage, 1), is_late = 0")


def bit_rates(connection: sqlite3.Connection) -> dict[int, int]:
    return dict(connection.execute("SELECT track_id, bit_rate_kbps FROM copy_search WHERE bit_rate_kbps IS NOT NULL"))


def put_bit_rates(connection: sqlite3.Connection, rates: Mapping[int, int]) -> None:
    connection.executemany("UPDATE copy_search SET bit_rate_kbps = ?2 WHERE track_id = ?1", list(rates.items()))


def add_overlap(connection: sqlite3.Connection, track_id: int, other_id: int, facts: Sequence[object]) -> None:
    """Store how two tracks overlap. Two that were once found to be the same stay so."""
    query = "DELETE FROM overlaps WHERE track_id = ? AND other_id = ? AND kinship != 'same'"
    connection.execute(query, (track_id, other_id))
    query = f"INSERT OR IGNORE INTO overlaps SELECT a.id, b.id, ?, ?, ?, ?, ?, ? {_IF_BOTH_ARE_THERE}"
    connection.execute(query, (*facts, track_id, other_id))


def overlaps(connection: sqlite3.Connection) -> list[Any]:
    return connection.execute("SELECT * FROM overlaps").fetchall()


def add_comparison(connection: sqlite3.Connection, track_id: int, other_id: int, differences: object) -> None:
    query = f"INSERT OR REPLACE INTO comparisons SELECT a.id, b.id, ? {_IF_BOTH_ARE_THERE}"
    connection.execute(query, (json.dumps(differences), track_id, other_id))


def comparison(connection: sqlite3.Connection, track_id: int, other_id: int) -> Any:
    query = "SELECT differences FROM comparisons WHERE track_id = ? AND other_id = ?"
    row = connection.execute(query, (track_id, other_id)).fetchone()
    return json.loads(row[0]) if row else None


def choose(connection: sqlite3.Connection, kept: Iterable[int], among: Sequence[int]) -> None:
    """Replace what was chosen among these tracks."""
    listed = "IN (SELECT value FROM json_each(?1))"
    connection.execute(f"DELETE FROM choices WHERE track_id {listed} AND other_id {listed}", (json.dumps(among),))
    connection.executemany("INSERT INTO choices VALUES (?, ?)", [(a, b) for a in kept for b in among if a != b])


def choices(connection: sqlite3.Connection) -> set[tuple[int, int]]:
    return set(connection.execute("SELECT track_id, other_id FROM choices"))


def forget(connection: sqlite3.Connection, track_id: int, *, choices_too: bool = False) -> None:
    """Take a track that has gone, or has another sound. The copies that were linked to it are searched again."""
    connection.execute(
        "UPDATE copy_search SET stage = 0 WHERE track_id IN "
        "(SELECT track_id FROM overlaps WHERE other_id = ? AND kinship = 'same')",
        (track_id,),
    )
    for (keys,) in connection.execute("SELECT keys FROM whole_signatures WHERE track_id = ?", (track_id,)).fetchall():
        rows = [(key, track_id) for key in np.frombuffer(keys, "<i4").tolist()]
        connection.executemany("DELETE FROM whole_buckets WHERE key = ? AND track_id = ?", rows)
    for table in ("copy_search", "whole_signatures"):
        connection.execute(f"DELETE FROM {table} WHERE track_id = ?", (track_id,))
    for table in _PAIRS if choices_too else _PAIRS[:-1]:
        connection.execute(f"DELETE FROM {table} WHERE track_id = ?1 OR other_id = ?1", (track_id,))


def forget_comparisons(connection: sqlite3.Connection, track_id: int) -> None:
    connection.execute("DELETE FROM comparisons WHERE track_id = ?1 OR other_id = ?1", (track_id,))
