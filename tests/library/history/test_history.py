import pytest

from fingerprint_app import Library, LibraryError
from fingerprint_app.api.history import History
from fingerprint_app.storage.catalog import history
from fingerprint_app.storage.db.database import Database
from tests.support import sounds
from tests.support.libraries import backdate
from tests.support.sounds import UNKNOWN, clip, look_up


def counts(library, **options):
    return [(track.title, track.count) for track in library.top(**options)]


def entries(database):
    with database.read() as connection:
        return history.entries(connection)


def test_matches_are_counted_and_every_look_up_is_listed(library, database):
    for seed in (1, 2, 1, UNKNOWN, 1):
        look_up(library, clip(seed, 5, 2.5), history=True)
    look_up(library, clip(2), history=False)
    assert counts(library) == [("song1", 3), ("song2", 1)]
    assert library.top()[0].error_bound == pytest.approx(0.04)
    assert [entry.title for entry in entries(database)] == ["song1", "", "song1", "song2", "song1"]


def test_periods_add_up_the_days(library, database):
    for track_id, days_ago, times in ((1, 0, 1), (2, 6, 2), (3, 7, 3), (4, 29, 4), (5, 30, 5), (1, 400, 6)):
        backdate(database, track_id, days_ago, times)
    assert counts(library, days=1) == [("song0", 1)]
    assert counts(library, days=7) == [("song1", 2), ("song0", 1)]
    assert counts(library, days=30) == [("song3", 4), ("song2", 3), ("song1", 2), ("song0", 1)]
    assert counts(library, limit=2) == [("song0", 7), ("song4", 5)]


def test_deleting_entries_and_tracks_keeps_the_ranking_right(library, database):
    for track_id, times in ((1, 3), (2, 2), (3, 1)):
        backdate(database, track_id, 0, times)
    doomed = [entry.uid for entry in entries(database) if entry.track_id == 1][:2]
    History(database).delete(doomed * 2)
    assert counts(library) == [("song1", 2), ("song0", 1), ("song2", 1)]
    library.remove(2)
    assert counts(library) == [("song0", 1), ("song2", 1)]
    assert len(entries(database)) == 4
    assert library.check().ok


def test_the_counts_come_from_the_sketch_so_a_tiny_one_collides(library, database):
    for track_id in range(1, 7):
        backdate(database, track_id, 0, 1 if track_id > 1 else 200)
    assert [track.heavy_hitter for track in library.top()] == [True] + [False] * 5
    History(database).resize(0.9, 0.5)
    assert History(database).ranking().sketch.counters.shape == (1, 3)
    assert sum(count for _, count in counts(library)) > 205
    History(database).resize(0.01, 0.01)
    assert sum(count for _, count in counts(library)) == 205


def test_history_can_be_turned_off_and_cleared(library, database):
    look_up(library, clip(0), history=True)
    History(database).switch(is_on=False)
    look_up(library, clip(0), history=True)
    assert counts(library) == [("song0", 1)]
    History(database).clear()
    assert (counts(library), entries(database)) == ([], [])


def test_a_merge_adds_tracks_and_counts_once_however_often_it_is_run(library, tmp_path, music):
    look_up(library, clip(1), history=True)
    with Library(tmp_path / "other.db") as other:
        sounds.store(other.path, "theirs", sounds.song(8))
        other.import_paths(music / "song1.wav")
        for seed in (8, 1, 1):
            look_up(other, clip(seed), history=True)
        with Database(other.path) as database:
            History(database).resize(0.3, 0.2)
        first, second = library.merge(other.path), library.merge(other.path)
        assert (first.tracks_added, first.tracks_already_there, first.lookups_added) == (1, 1, 3)
        assert (second.tracks_added, second.lookups_added) == (0, 0)
        assert other.merge(library.path).lookups_added == 1
    assert library.merge(other.path).tracks_added == 0
    assert counts(library) == [("song1", 3), ("theirs", 1)]
    assert look_up(library, clip(8)).best.title == "theirs"
    with pytest.raises(LibraryError, match="into itself"):
        library.merge(library.path)


def test_two_machines_with_different_music_at_one_path_both_survive_a_merge(empty, tmp_path):
    path = tmp_path / "a.wav"
    with Library(tmp_path / "other.db") as other:
        other.import_paths(sounds.write(path, sounds.song(0)))
    empty.import_paths(sounds.write(path, sounds.song(1)))
    assert empty.merge(other.path).tracks_added == 1
    assert [look_up(empty, clip(seed)).best.track_id for seed in (1, 0)] == [1, 2]
    assert [result.status for result in empty.import_paths(path)] == ["unchanged"]


def test_a_look_up_does_not_wait_for_another_programs_reading_and_is_counted_later(library_path):
    with Database(library_path) as other:
        with Library(library_path) as library, other.read():
            assert (look_up(library, clip(1), history=True).warning, entries(other)) == (None, [])
        assert [entry.title for entry in entries(other)] == ["song1"]
