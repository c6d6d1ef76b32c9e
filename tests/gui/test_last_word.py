"""A collector corrects names and answers, and each correction can be undone and is there after a restart."""

import mutagen
import pytest

from fingerprint_app.gui.files.names import FromNameDialog
from fingerprint_app.gui.files.renaming import RenameDialog
from fingerprint_app.gui.files.tagging import TagDialog
from fingerprint_app.gui.identify.picker import TrackPicker
from fingerprint_app.gui.parts.columns import Columns
from fingerprint_app.gui.parts.forms import Form
from tests.support import sounds
from tests.support.acting import PATIENCE_MS, column, drop, fill_in, pages, press, settle, turn_to, type_into


def flac(path, seed, **tags):
    file = mutagen.File(sounds.write(path, sounds.clip(seed, 0, 6), format="FLAC"))
    file.update(tags)
    file.save()
    return path


def shown(qtbot, window, kind):
    settle(qtbot, window)
    (dialog,) = [dialog for dialog in window.findChildren(kind) if dialog.isVisible()]
    return dialog


def test_downloads_are_imported_in_part_named_edited_tagged_and_renamed(qtbot, open_window, tmp_path):
    folder = tmp_path / "Downloads"
    for seed, name in enumerate(["Ana - One", "Bo - Two", "memo", "junk/Cy - Three", "junk/x"]):
        flac(folder / f"{name}.flac", seed)
    window = open_window(tmp_path / "own.db")
    window.router.import_music([folder])
    wizard = window.router.wizard
    wizard.next()
    settle(qtbot, window)
    wizard.review.table.selectRow(next(n for n, name in enumerate(column(wizard.review.table, 0)) if "Three" in name))
    press(qtbot, wizard, "Leave out the folder")
    assert column(wizard.review.table, 1).count("Left out") == 2
    wizard.next()
    settle(qtbot, window)
    press(qtbot, wizard, "Name 3 tracks as {artist} - {title}…")
    press(qtbot, shown(qtbot, window, FromNameDialog), "Name 2 tracks")
    wizard.accept()
    window.session.library.import_paths(folder, jobs=1)  # What was left out stays so.
    page = turn_to(window, window.pages.tracks)
    settle(qtbot, window)
    assert list(zip(column(page.table, 0), column(page.table, 1), strict=True)) == [
        ("memo", ""),
        ("One", "Ana"),
        ("Two", "Bo"),
    ]

    page.table.selectAll()
    press(qtbot, page, "Edit…")
    form = shown(qtbot, window, Form)
    fill_in(qtbot, window, "Save", Year="last")
    assert form.problem.text() == "“last” is not a year, such as 1997."
    fill_in(qtbot, window, "Save", Year="1997", Genre="Dub")
    assert (column(page.table, 1), column(page.table, 4)) == (["", "Ana", "Bo"], ["1997"] * 3)
    page.search.setText("dub ana downloads")
    settle(qtbot, window)
    page.table.selectAll()
    press(qtbot, page, "Tag…")
    tagging = shown(qtbot, window, TagDialog)
    type_into(tagging.table, column(tagging.table, 1).index("Genre"), 3, "Ska")
    settle(qtbot, window)
    press(qtbot, tagging, "Tag 1 file")
    settle(qtbot, window)
    assert dict(mutagen.File(folder / "Ana - One.flac")) == {
        "title": ["One"],
        "artist": ["Ana"],
        "date": ["1997"],
        "genre": ["Ska"],
    }
    assert column(page.table, 5) == []  # It is no longer dub.
    page.search.setText("ska")
    settle(qtbot, window)
    page.table.selectAll()
    press(qtbot, page, "Rename…")
    renaming = shown(qtbot, window, RenameDialog)
    type_into(renaming.table, 0, 1, "Mine")
    settle(qtbot, window)
    press(qtbot, renaming, "Rename 1 file")
    settle(qtbot, window)
    assert column(page.table, page.table.fields.index("file_name")) == ["Mine.flac"]

    page.table.columns.show_column(page.table.fields.index("folder"), is_shown=True)
    fields = page.table.shown_fields
    window.quit_now()
    assert open_window(tmp_path / "own.db").pages.tracks.table.shown_fields == fields


def test_a_preview_shows_that_a_file_disagrees_with_its_match(qtbot, window, library, tmp_path):
    library.edit(1, {"title": "Right"}, apply=True)
    drop(page := window.pages.identify, flac(tmp_path / "a.flac", 0, title="Wrong"))
    settle(qtbot, window)
    assert page.answer.artist.text() == ""  # A folder is no artist.
    press(qtbot, page, "Tag…")
    table = shown(qtbot, window, TagDialog).table
    assert (column(table, 2), column(table, 3)) == (["Wrong"], ["Stays, though the match has “Right”"])
    type_into(table, 0, 3, "Right")
    settle(qtbot, window)
    assert column(table, 3) == ["Right"]


def test_an_unknown_file_is_named_or_given_a_track_and_that_is_remembered(qtbot, window, library, tmp_path):
    drop(page := window.pages.identify, flac(tmp_path / "a.flac", 40))
    settle(qtbot, window)
    press(qtbot, page, "Pick its track…")
    (picker := shown(qtbot, window, TrackPicker)).search.setText("song3")
    settle(qtbot, window)
    press(qtbot, picker, "That's it")
    settle(qtbot, window)
    assert (page.answer.title.text(), [track.title for track in library.top()]) == ("song3", ["song3"])
    window.session.undo.undo()
    settle(qtbot, window)
    press(qtbot, page, "Name it…")
    fill_in(qtbot, window, "Save", Title="<b>Mine", Artist="Me")
    page.reopen(library.history.latest().entries[0])
    settle(qtbot, window)
    assert (page.answer.match.name, page.answer.grade.text(), library.top()) == ("Me – <b>Mine", "Accepted by you", [])
    press(qtbot, page, "Rename…")
    press(qtbot, shown(qtbot, window, RenameDialog), "Rename 1 file")
    settle(qtbot, window)
    assert (tmp_path / "Me - _b_Mine.flac").exists()


@pytest.mark.parametrize("count", [1, 2])
def test_misses_that_are_added_to_the_library_are_found_by_themselves(qtbot, window, library, tmp_path, count):
    drop(page := window.pages.identify, *(flac(tmp_path / f"{n}.flac", 40 + n) for n in range(count)))
    settle(qtbot, window)
    page.batch.table.selectAll()
    press(qtbot, page, "Add to the library")
    qtbot.waitUntil(lambda: page.answer.match is not None, timeout=PATIENCE_MS)
    settle(qtbot, window)
    assert (page.answer.match.title, len(library.tracks()), library.history.latest().total) == ("0", 6 + count, count)


def test_unknown_files_of_a_batch_are_named_together(qtbot, window, tmp_path):
    drop(page := window.pages.identify, *(flac(tmp_path / f"{seed}.flac", seed) for seed in (0, 40, 41)))
    settle(qtbot, window)
    page.batch.table.selectAll()
    press(qtbot, page, "Name…")
    fill_in(qtbot, window, "Save", Artist="Me")
    assert column(page.batch.table, 1) == ["song0", "Me – 40", "Me – 41"]
    window.session.undo.undo()
    settle(qtbot, window)
    assert column(page.batch.table, 2)[1:] == ["No match"] * 2


def test_a_batchs_miss_that_is_found_later_is_corrected_in_the_history(qtbot, window, library, tmp_path):
    drop(page := window.pages.identify, *(flac(tmp_path / f"{seed}.flac", seed) for seed in (0, 40)))
    settle(qtbot, window)
    sounds.store(library.path, "later", sounds.song(40))
    qtbot.waitUntil(lambda: column(page.batch.table, 1) == ["song0", "later"], timeout=PATIENCE_MS)
    settle(qtbot, window)
    assert sorted(entry.title for entry in library.history.latest().entries) == ["later", "song0"]


@pytest.mark.parametrize("size", [(1093, 600), (900, 560)])
def test_names_keep_their_room_in_a_small_window(qtbot, window, music, size):
    window.router.scan(music / "song0.wav")
    window.resize(*size)
    for page in pages(window):
        settle(qtbot, window)
        assert page.width() <= window.pages.width(), page.title
        for view in (columns.parent() for columns in page.findChildren(Columns) if columns.parent().isVisible()):
            assert max(view.columnWidth(n) for n in range(view.model().columnCount())) >= 160
