"""What the user has said of schedules, by their headings: the columns' meanings, and the order of dates."""

import json
import sqlite3
from collections.abc import Mapping


def get(connection: sqlite3.Connection, headings: str) -> tuple[dict[str, str], str] | None:
    query = "SELECT meanings, date_order FROM schedule_layouts WHERE headings = ?"
    return next(((json.loads(meanings), order) for meanings, order in connection.execute(query, (headings,))), None)


def put(connection: sqlite3.Connection, headings: str, meanings: Mapping[str, str], date_order: str) -> None:
    connection.execute(
        "INSERT OR REPLACE INTO schedule_layouts VALUES (?, ?, ?)", (headings, json.dumps(meanings), date_order)
    )
