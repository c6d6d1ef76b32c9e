"""Tells whether a monitor still runs, and saves what one that was killed had heard so far."""

import contextlib
import json
import os
import platform
import time
from collections.abc import Iterable
from dataclasses import replace

from fingerprint_app.library.log import joining, rows
from fingerprint_app.records import Match
from fingerprint_app.storage.db.database import Connection, Database
from fingerprint_app.storage.log import plays, recordings, runs

KILLED = "the monitor was ended without warning"
_SILENT_S = 300.0  # After which one on another computer counts as gone.
_here: set[str] = set()  # The owners in this process.


def new_owner() -> str:
    import psutil

    _here.add(owner := json.dumps([platform.node(), os.getpid(), psutil.Process().create_time(), os.urandom(4).hex()]))
    return owner


def retire(owner: str) -> None:
    _here.discard(owner)


def is_alive(run: runs.Run, recording: recordings.RecordingRow) -> bool:
    import psutil

    computer, pid, created, _ = json.loads(run.owner or "[0, 0, 0, 0]")
    if computer != platform.node():
        return bool(run.owner) and time.time() - recording.saved_at < _SILENT_S
    with contextlib.suppress(psutil.Error):
        is_there = abs((process := psutil.Process(pid)).create_time() - created) < 2
        return is_there and process.status() != psutil.STATUS_ZOMBIE and (pid != os.getpid() or run.owner in _here)
    return False


def packed(pieces: Iterable[tuple[int, Match]]) -> str:
    return json.dumps([(name_id, rows.new(0, name_id, [piece]).pieces) for name_id, piece in pieces])


def recover(database: Database) -> None:
    with database.read() as connection:
        is_due = bool(_orphans(connection))
    if is_due and not database.read_only:
        with database.write() as connection:
            for run, recording in _orphans(connection):
                for name_id, stored in json.loads(run.open_pieces):
                    if track := plays.known_name(connection, name_id):
                        row = replace(rows.by_hand(recording.id, name_id, 0, 0), pieces=stored)
                        joining.add(connection, recording, name_id, rows.as_found(row, track, recording)[0])
                runs.put(connection, run._replace(owner="", trouble=run.trouble or KILLED, open_pieces="[]"))
                recordings.put(connection, recording)


def _orphans(connection: Connection) -> list[tuple[runs.Run, recordings.RecordingRow]]:
    owned = ((run, recordings.get(connection, run.recording_id)) for run in runs.unsettled(connection) if run.owner)
    return [(run, recording) for run, recording in owned if recording and not is_alive(run, recording)]
