from fingerprint_app.library.tracks import catalogue
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Database
from tests.support import sounds


def test_a_catalogue_follows_changes_and_sorts_across_its_runs(empty, monkeypatch):
    monkeypatch.setattr(catalogue, "_RUN_ROWS", 2)
    for seed, title in enumerate(["Part 10", "Old", "Gone", "Part 2", "Air"]):
        sounds.store(empty.path, title, sounds.clip(seed, 0, 1))
    with Database(empty.path) as database:
        before = catalogue.Catalogue(database)
        with database.write() as connection:
            tracks.set_names(connection, 2, {"title": "Zither"})
            tracks.remove(connection, 3)
        after = catalogue.Catalogue(database, before)
    assert [row.title for row in after.view("", "title", descending=False)] == ["Air", "Part 2", "Part 10", "Zither"]
    assert [row.track_id for row in after.view("zith", "title", descending=False)] == [2]
    assert after.rows[0] is before.rows[0]
