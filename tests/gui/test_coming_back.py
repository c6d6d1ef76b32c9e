import threading

import numpy as np
import pytest
from PySide6.QtCore import Qt

from fingerprint_app.errors import Cancelled
from fingerprint_app.gui.scan import page as scan_page
from fingerprint_app.gui.shell import application, launches
from fingerprint_app.gui.shell.drops import Drop
from fingerprint_app.gui.shell.pages import PageName
from fingerprint_app.library.identify import batch
from fingerprint_app.library.importing import pipeline
from fingerprint_app.library.scan import queueing
from tests.support import sounds
from tests.support.acting import PATIENCE_MS, branches, column, dialog, drop, fill_in, page_shown, press, settle
from tests.support.events import device


@pytest.fixture
def recording(tmp_path):
    return sounds.write(tmp_path / "set.wav", np.concatenate([sounds.song(1), sounds.song(4)]))


@pytest.mark.parametrize("is_saved", [False, True])
def test_the_timeline_comes_back_without_a_scan(qtbot, window, open_window, library, recording, is_saved, monkeypatch):
    window.router.scan(recording)
    settle(qtbot, window)
    if is_saved:
        window.pages.scan.view.save_wanted.emit()
        settle(qtbot, window)
    pieces = window.pages.scan.view.scan.pieces
    window.close()
    monkeypatch.setattr(scan_page.ScanPage, "scan", None)
    again = open_window(library.path)
    assert (page_shown(again), again.pages.scan.view.scan.pieces) == (again.pages.scan, pieces)
    assert branches(again.pages.scan.view.tree, 0) == ["song1", "song4"]
    assert len(library.log.plays()) == 2 * is_saved


def test_a_timeline_whose_file_has_changed_does_not_come_back(qtbot, window, open_window, library_path, recording):
    window.router.scan(recording)
    settle(qtbot, window)
    window.close()
    sounds.write(recording, sounds.song(2))
    assert open_window(library_path).pages.scan.view.scan is None


def test_a_history_entry_reopens_and_is_not_counted_again(qtbot, window, library, tmp_path):
    drop(window, clip := sounds.write(tmp_path / "clip.wav", sounds.clip(3)))
    settle(qtbot, window)
    for has_evidence in (True, False):
        window.pages.turn_to(PageName.HISTORY)
        settle(qtbot, window)
        window.pages.history.entries.table.selectRow(0)
        press(qtbot, window.pages.history, "Open")
        settle(qtbot, window)
        shown = window.pages.identify
        assert (page_shown(window), shown.answer.title.text(), shown.evidence.isVisible()) == (
            shown,
            "song3",
            has_evidence,
        )
        clip.unlink(missing_ok=True)
    assert (shown.answer.remark.text(), library.top()[0].count) == ("The clip's file is gone.", 1)


@pytest.mark.parametrize("job", ["import", "queue", "scan", "batch"])
def test_a_job_that_quitting_stopped_is_offered_once(qtbot, window, open_window, library, recording, job, monkeypatch):
    began, other = threading.Event(), sounds.write(recording.with_name("new.wav"), sounds.song(20))

    def endless(*_, **__):
        began.set()
        while not window.session.runner._closed:
            began.wait(0.01)
        raise Cancelled

    with monkeypatch.context() as patch:
        for module, name in ((pipeline, "run_import"), (queueing, "scan_all"), (batch, "look_up_all")):
            patch.setattr(module, name, endless)
        {
            "import": lambda: window.router._import_at_once([other]),
            "queue": lambda: window.router.do(Drop.LOG, [recording]),
            "scan": lambda: window.router.scan(recording),
            "batch": lambda: window.router.take([recording, other]),
        }[job]()
        qtbot.waitUntil(began.is_set, timeout=PATIENCE_MS)
        window.quit_now()
    again = open_window(library.path)
    assert "was stopped before its end" in dialog(again).text()
    press(qtbot, dialog(again), "Finish")
    settle(qtbot, again)
    assert {
        "import": lambda: len(library.tracks()) == 7,
        "queue": lambda: len(library.log.plays()) == 2,
        "scan": lambda: len(again.pages.scan.view.entries) == 2,
        "batch": lambda: column(again.pages.identify.batch.table, 0) == ["new.wav", "set.wav"],
    }[job]()
    again.close()
    with pytest.raises(ValueError, match="unpack"):
        dialog(open_window(library.path))


def test_an_offer_that_is_declined_is_not_made_again(qtbot, window, open_window, library_path, recording):
    for job in ("import", "queue"):
        window.session.memory.put(job, [recording])
    window.close()
    again = open_window(library_path)
    for words in ("Importing “set.wav”", "Scanning “set.wav” into the log"):
        assert dialog(again).text().startswith(words)
        press(qtbot, dialog(again), "Leave it")
        settle(qtbot, again)
    assert (again.session.memory.get("import"), again.session.memory.get("queue")) == (None, None)


def test_later_launches_are_answered_together_and_leave_the_log_alone(qtbot, window, library, music):
    application.attend(window, launches.claim(library.path, launches.Request()))
    window.pages.turn_to(PageName.LOG)
    window.setWindowState(Qt.WindowState.WindowMinimized)
    for name in ("song1.wav", "song2.wav"):
        with pytest.raises(launches.HandedOver):
            launches.claim(None, launches.Request([music / name]))
    qtbot.waitUntil(lambda: column(window.pages.identify.batch.table, 1) == ["song1", "song2"], timeout=PATIENCE_MS)
    assert (window.isMinimized(), library.log.plays()) == (False, [])
    window.quit_now()
    launches.claim(None, launches.Request()).close()


def test_the_edits_of_a_track_list_outlive_another_scan_and_a_restart(
    qtbot, window, open_window, library_path, recording, music
):
    window.router.scan(recording)
    settle(qtbot, window)
    window.pages.scan.view.tree.select_at(5)
    press(qtbot, window.pages.scan.view, "Name…")
    fill_in(qtbot, window, "Save", Title="Dubplate")
    window.router.scan(music / "song2.wav")
    settle(qtbot, window)
    window.close()
    again = open_window(library_path)
    again.router.scan(recording)
    settle(qtbot, again)
    assert branches(again.pages.scan.view.tree, 0) == ["Dubplate", "song4"]


def test_a_line_up_comes_back_with_its_corrections(qtbot, window, open_window, library_path, tmp_path):
    window.pages.turn_to(PageName.ALIGN)
    drop(window.pages.align, device(tmp_path / "a.wav", 0, 30), device(tmp_path / "b.wav", 10, 20))
    settle(qtbot, window)
    window.pages.align.table.selectRow(1)
    press(qtbot, window.pages.align, "Make the reference")
    settle(qtbot, window)
    window.close()
    again = open_window(library_path)
    again.pages.turn_to(PageName.ALIGN)
    settle(qtbot, again)
    assert column(again.pages.align.table, 2) == ["+0:00.000", "−0:10.000"]
