"""Any sequence of operations leaves the library agreeing with a set and a list."""

import tempfile
from collections import Counter
from concurrent.futures import Future
from pathlib import Path

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test

from fingerprint_app import Library
from fingerprint_app.api.history import History
from fingerprint_app.fingerprint.hashing import Hashing
from fingerprint_app.storage.catalog import history
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.index import compaction
from fingerprint_app.workers import pool
from tests.support import sounds
from tests.support.sounds import clip, look_up

songs = st.integers(0, sounds.SONGS - 1)
OTHERS = {"song4", "song5"}


def test_the_library_agrees_with_a_simple_model(music, tmp_path, monkeypatch):
    def without_a_process(_pool, _about, function, *arguments):
        future = Future()
        future.set_result(function(*arguments))
        return future

    monkeypatch.setattr(pool.Pool, "submit", without_a_process)
    with Library(tmp_path / "other.db") as other:
        other.import_paths([music / f"{title}.wav" for title in sorted(OTHERS)])
        look_up(other, clip(5), history=True)
    with Database(other.path) as database, database.read() as connection:
        (their_entry,) = history.entries(connection)

    class Machine(RuleBasedStateMachine):
        def __init__(self):
            super().__init__()
            self.library = Library(Path(tempfile.mkdtemp(dir=tmp_path)) / "library.db")
            self.database = Database(self.library.path)
            self.titles, self.lookups = set(), {}  # Each look-up's uid, with the title that it counts for.

        @rule(chosen=st.sets(songs, min_size=1, max_size=3))
        def import_files(self, chosen):
            results = self.library.import_paths([music / f"song{n}.wav" for n in sorted(chosen)])
            assert [r.status for r in results] == [
                "unchanged" if r.path.stem in self.titles else "added" for r in results
            ]
            self.titles |= {f"song{n}" for n in chosen}

        @precondition(lambda self: self.titles)
        @rule(n=songs)
        def remove(self, n):
            title = sorted(self.titles)[n % len(self.titles)]
            self.library.remove(music / f"{title}.wav")
            self.titles.remove(title)
            self.lookups = {uid: None if counted == title else counted for uid, counted in self.lookups.items()}

        @rule()
        def merge(self):
            self.library.merge(other.path)
            self.titles |= OTHERS
            self.lookups.setdefault(their_entry.uid, "song5")

        @rule(k=st.integers(2, 4), tables=st.integers(4, 14))
        def rebuild(self, k, tables):
            compaction.rebuild(self.database, Hashing.new(k, tables))

        @rule()
        def reopen(self):
            self.library.close()
            self.library = Library(self.library.path)

        @rule(n=songs)
        def identify(self, n):
            best = look_up(self.library, clip(n, 9, 2.5), history=True).best
            title = best.title if best else None
            assert title == (f"song{n}" if f"song{n}" in self.titles else None)
            (uid,) = self.uids() - set(self.lookups)
            self.lookups[uid] = title

        @precondition(lambda self: self.lookups)
        @rule(n=st.integers(0, 20))
        def delete_entry(self, n):
            uid = list(self.lookups)[n % len(self.lookups)]
            History(self.database).delete([uid])
            del self.lookups[uid]

        @invariant()
        def agrees(self):
            assert sorted(track.title for track in self.library.tracks()) == sorted(self.titles)
            assert {track.title: track.count for track in self.library.top()} == Counter(
                filter(None, self.lookups.values())
            )
            assert self.uids() == set(self.lookups)
            assert self.library.check().problems == ()

        def uids(self):
            with self.database.read() as connection:
                return {entry.uid for entry in history.entries(connection)}

        def teardown(self):
            self.library.close()
            self.database.close()

    run_state_machine_as_test(Machine, settings=settings(max_examples=20, stateful_step_count=20))
