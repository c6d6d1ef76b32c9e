"""Reads many scattered rows in one query."""

import json
import sqlite3

import numpy as np


def fetch(connection: sqlite3.Connection, table: str, column: str, ids: np.ndarray) -> list[bytes]:
    """Return a blob for each id, empty if its row is not there. SQLite never reorders an outer join."""
    query = f"SELECT coalesce({column}, x'') FROM json_each(?) AS wanted LEFT JOIN {table} ON {table}.id = wanted.value"
    return [blob for (blob,) in connection.execute(query, (json.dumps(ids.tolist()),))]
