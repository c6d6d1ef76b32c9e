import sqlite3
from contextlib import closing

import pytest

from fingerprint_app.api.history import History
from fingerprint_app.errors import LibraryError
from fingerprint_app.library.log import amending
from fingerprint_app.library.maintenance import merging, undoing
from fingerprint_app.library.scan import queueing
from fingerprint_app.library.tracks import editing
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db import reversal
from fingerprint_app.storage.db.database import Database
from tests.support import sounds

_OWN = ("tracks", "windows", "dense", "history", "left_out", "recordings", "plays", "outlines", "gaps")


def contents(path):
    with closing(sqlite3.connect(path)) as connection:
        return [connection.execute(f"SELECT * FROM {table}").fetchall() for table in _OWN]


def noted(database, work):
    with database.watched_by((changes := undoing.Changes()).noting):
        work()
    return changes


def merge_another(database, folder):
    sounds.store(folder / "other.db", "new", sounds.song(20))
    with Database(folder / "other.db") as other:
        merging.merge(database, other, lambda _: None)


@pytest.mark.parametrize(
    "edit",
    [
        lambda database, _: sounds.rename(database, 2, "'; DROP TABLE tracks; --", "Édith"),
        lambda database, _: editing.remove(database, range(1, 7)),
        lambda database, _: History(database).clear(),
        lambda database, _: amending.delete_recording(database, 1),
        lambda database, _: amending.set_start(database, 1, "2026-03-01 14:00:00"),
        lambda database, _: amending.amend(database, amending.Amendment(None, ("Jingle", ""), 1, 5, recording_id=1)),
        merge_another,
    ],
)
def test_an_edit_is_taken_back_whole(database, library, music, tmp_path, edit):
    Database(tmp_path / "other.db", create=True).close()
    sounds.look_up(library, sounds.clip(1), history=True)
    list(queueing.scan_all([database], [music / "song1.wav"], save=True, jobs=1))
    before = contents(database.path), library.top(), library.log.plays()
    changes = noted(database, lambda: edit(database, tmp_path))
    assert contents(database.path) != before[0]
    undoing.take_back(database, changes)
    assert (contents(database.path), library.top(), library.log.plays()) == before
    assert (sounds.look_up(library, sounds.clip(4)).best.track_id, library.check().ok) == (5, True)


def test_what_has_happened_since_stays(database, library):
    changes = noted(database, lambda: editing.remove(database, [2]))
    sounds.look_up(library, sounds.clip(3), history=True)
    undoing.take_back(database, changes)
    assert ([track.title for track in library.top()], len(library.tracks())) == (["song3"], 6)


def test_nothing_is_undone_if_something_else_has_changed_the_same(database):
    changes = noted(database, lambda: [sounds.rename(database, track_id, "Mine", "") for track_id in (1, 2)])
    sounds.rename(database, 2, "Another program's", "")
    before = contents(database.path)
    with pytest.raises(LibraryError, match="something else"):
        undoing.take_back(database, changes)
    assert contents(database.path) == before


def test_a_change_that_failed_leaves_nothing_to_undo_and_no_trigger(database):
    def fail():
        with pytest.raises(KeyError), database.write() as connection:
            tracks.remove(connection, 1)
            raise KeyError

    assert not noted(database, fail)
    assert noted(database, lambda: sounds.rename(database, 1, "Mine", ""))


def test_a_change_too_large_to_hold_says_so(database, monkeypatch):
    monkeypatch.setattr(reversal, "MOST_BYTES", 1_000)
    changes = noted(database, lambda: editing.remove(database, [1]))
    with pytest.raises(LibraryError, match="too large"):
        undoing.take_back(database, changes)
