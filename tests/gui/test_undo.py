import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog

from fingerprint_app.gui.maintenance import upkeep
from fingerprint_app.gui.shell.pages import PageName
from tests.support import sounds
from tests.support.acting import dialog, drop, menu_item, press, settle
from tests.support.sounds import clip, look_up


@pytest.fixture
def undo(qtbot, window):
    def undo(name):
        settle(qtbot, window)
        item = menu_item(window, f"Undo {name}")
        assert item.shortcut().toString() == "Ctrl+Z"
        item.trigger()
        settle(qtbot, window)

    return undo


def test_edits_in_several_places_are_undone_last_first(qtbot, window, library, undo):
    look_up(library, clip(1), history=True)
    before = library.tracks(), library.top()
    assert not menu_item(window, "Undo").isEnabled()
    window.pages.turn_to(PageName.TRACKS)
    settle(qtbot, window)
    window.pages.tracks.table.rows.setData(window.pages.tracks.table.rows.index(1, 0), "Another title")
    settle(qtbot, window)
    upkeep.remove(window, window.session, [2, 3])
    press(qtbot, dialog(window), "Remove")
    window.pages.turn_to(PageName.HISTORY)
    settle(qtbot, window)
    press(qtbot, window.pages.history, "Clear…")
    press(qtbot, dialog(window), "Clear")
    window.pages.turn_to(PageName.METHOD)
    undo("Clearing the History")
    undo("Removing 2 Tracks")
    assert look_up(library, clip(1)).best.title == "Another title"
    window.activateWindow()
    qtbot.waitUntil(window.isActiveWindow)
    qtbot.keyClick(window, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    settle(qtbot, window)
    assert (library.tracks(), library.top()) == before
    assert (library.check().ok, menu_item(window, "Undo").isEnabled()) == (True, False)


def test_an_import_is_undone_after_asking_and_can_be_done_again(qtbot, window, library, undo, tmp_path):
    new = sounds.write(tmp_path / "new.wav", sounds.song(20))
    window.router.import_music([new])
    window.router.wizard.resume()
    undo("Importing 1 Track…")
    press(qtbot, dialog(window), "Cancel")
    assert len(library.tracks()) == 7
    undo("Importing 1 Track…")
    press(qtbot, dialog(window), "Undo the import")
    settle(qtbot, window)
    assert (len(library.tracks()), [result.status for result in library.import_paths(tmp_path)]) == (6, ["added"])


def test_scanning_into_the_log_is_undone(qtbot, window, library, undo, music):
    window.pages.turn_to(PageName.LOG)
    drop(window, music / "song1.wav")
    settle(qtbot, window)
    assert [play.title for play in library.log.plays()] == ["song1"]
    undo("Scanning into the Log")
    assert (library.log.plays(), library.log.recordings()) == ([], [])


def test_a_rename_stays_the_last_step_after_a_restart(qtbot, window, open_window, library_path, tmp_path):
    (folder := tmp_path / "unknown").mkdir()
    for seed in (1, 2):
        sounds.write(folder / f"{seed}.wav", sounds.song(seed))
    drop(window, folder)
    for words in ("Rename…", "Rename 2 files"):
        settle(qtbot, window)
        qtbot.waitUntil(lambda: window.pages.identify.batch.rename.isEnabled())
        press(qtbot, window, words)
    settle(qtbot, window)
    window.close()
    again = open_window(library_path)
    menu_item(again, "Undo Renaming…").trigger()
    settle(qtbot, again)
    press(qtbot, again.findChild(QDialog), "Rename 2 files back")
    settle(qtbot, again)
    assert (sorted(path.name for path in folder.iterdir()), again.session.undo.last) == (["1.wav", "2.wav"], None)
