"""Libraries with a past: old look-ups, and old formats."""

import os
import secrets
import shutil
import sqlite3
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from fingerprint_app.storage.catalog import history
from tests.support import sounds


def backdate(database, track_id, days_ago, times=1):
    at = (datetime.now().astimezone() - timedelta(days_ago)).isoformat(timespec="seconds")
    with database.write() as connection:
        history.add(
            connection,
            [
                history.HistoryEntry(secrets.token_bytes(16), at, "c", track_id, "t", "", "certain", 0)
                for _ in range(times)
            ],
        )


DATA = Path(__file__).parents[1] / "data"


def tune(number):
    """Twelve seconds at 8 kHz from arithmetic alone, so that no library's random numbers can change it."""
    t, state, samples = np.arange(6_000) / 8_000, number, np.zeros(102_000)
    for start in range(0, 96_000, 750):
        state = (state * 1_103_515_245 + 12_345) % 2**31
        hz = 170 * 2 ** ((state >> 8) % 3_300 / 1_000)
        samples[start : start + 6_000] += sum(np.sin(2 * np.pi * hz * h * t) / h for h in (1, 2)) * np.exp(-9 * t)
    return (0.15 * samples[:96_000]).astype(np.float32)


def old_library_with_a_file(folder):
    """Return a library of format 1 in which only track 2 has its file, and track 4 has one that has changed."""
    path = shutil.copyfile(DATA / "format1.db", folder / "old.db")
    with closing(sqlite3.connect(path)) as connection, connection:
        for number in (2, 4):
            file = sounds.write(folder.resolve() / f"{number}.wav", tune(number), 8_000)
            facts = (os.fsencode(file), file.stat().st_size + (number == 4), file.stat().st_mtime_ns, number)
            connection.execute("UPDATE tracks SET path = ?, size_bytes = ?, mtime_ns = ? WHERE id = ?", facts)
    return path
