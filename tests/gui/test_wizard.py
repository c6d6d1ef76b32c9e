import os

import pytest
from PySide6.QtCore import Qt

from fingerprint_app import Library
from tests.support import sounds
from tests.support.acting import PATIENCE_MS, column, dialog, drop, press, settle
from tests.support.sounds import clip


def figures(page):
    return {name: int(label.text()) for name, label in page.figures.values.items() if label.text() != "0"}


def review(qtbot, window, *paths):
    qtbot.keyClick(window, Qt.Key.Key_I, Qt.KeyboardModifier.ControlModifier)
    assert not window.router.wizard.choose.isComplete()
    drop(window.router.wizard.choose.table, *paths)
    press(qtbot, window.router.wizard, "Next")
    settle(qtbot, window)
    return window.router.wizard


@pytest.fixture
def importing(qtbot, window, tmp_path):
    """A wizard that has imported a few of 300 files."""
    first = sounds.write(tmp_path / "many" / "000.wav", sounds.song(9))
    for n in range(1, 300):
        os.link(first, first.with_stem(f"{n:03}"))
    wizard = review(qtbot, window, first.parent)
    press(qtbot, wizard, "Import")
    qtbot.waitUntil(lambda: bool(wizard.progress.file.text()), timeout=PATIENCE_MS)
    return wizard


def test_the_whole_wizard(qtbot, window, library, music, tmp_path):
    folder = tmp_path / "new"
    library.import_paths(sounds.write(folder / "changed.wav", clip(7)))
    sounds.write(folder / "changed.wav", clip(8, 0, 6))
    sounds.write(folder / "fresh.wav", sounds.song(9))
    (folder / "broken.mp3").write_bytes(b"no audio" * 99)
    (folder / "cover.jpg").write_bytes(b"picture")
    wizard = review(qtbot, window, folder, music)
    assert figures(wizard.review) == {"New": 2, "Changed": 1, "Unchanged": 6, "Unsupported": 1}
    assert "will grow by about" in wizard.review.words.text()
    press(qtbot, wizard, "Import")
    settle(qtbot, window)
    assert (wizard.currentPage(), wizard.summary.heading.text()) == (wizard.summary, "Import finished")
    assert figures(wizard.summary) == {"Added": 1, "Updated": 1, "Unchanged": 6, "Skipped": 1}
    assert column(wizard.summary.table, 0) + column(wizard.summary.table, 1) == [
        "broken.mp3",
        "Skipped: it is not audio in any known format",
    ]
    press(qtbot, wizard, "Finish")
    assert (wizard.isVisible(), window.session.track_count) == (False, 8)


def test_look_ups_work_during_an_import_and_cancel_keeps_what_is_done(qtbot, window, importing, library, tmp_path):
    drop(window, sounds.write(tmp_path / "clip.wav", clip(1)))
    qtbot.waitUntil(lambda: window.pages.identify.answer.title.text() == "song1", timeout=PATIENCE_MS)
    assert importing.currentPage() is importing.progress
    press(qtbot, importing, "Cancel")
    settle(qtbot, window)
    assert importing.summary.heading.text() == "Import stopped"
    assert 0 < figures(importing.summary)["Added"] == len(library.tracks()) - 6 < 300
    assert library.check().ok
    press(qtbot, importing, "Resume")
    settle(qtbot, window)
    assert (importing.summary.heading.text(), len(library.tracks())) == ("Import finished", 306)


def test_closing_the_window_during_an_import(qtbot, window, importing, library_path):
    window.close()
    press(qtbot, dialog(window), "Quit")
    assert not (window.isVisible() or importing.isVisible())
    with Library(library_path) as library:
        assert 6 < len(library.tracks()) < 306
        assert library.check().ok


def test_a_folder_dropped_on_an_empty_library_starts_an_import(open_window, empty, music):
    window = open_window(empty.path)
    drop(window, music)
    assert (window.router.wizard.isVisible(), window.router.wizard.choose.paths) == (True, [music])


def test_the_wizard_offers_the_code_page_of_old_tags(qtbot, window, library, tmp_path):
    (tmp_path / "old").mkdir()
    tag = sounds.id3(TIT2="Группа крови на рукаве".encode("cp1251"))
    (tmp_path / "old/a.mp3").write_bytes(tag + sounds.bare_mp3(clip(9)))
    wizard = review(qtbot, window, tmp_path / "old")
    for words in ("Import", "Read their tags as Cyrillic…", "Next", "Import"):
        press(qtbot, wizard, words)
        settle(qtbot, window)
    assert (library.tracks()[-1].title, wizard.summary.reread.isVisible()) == ("Группа крови на рукаве", False)
