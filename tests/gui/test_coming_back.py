import threading

import numpy as np
import pytest
from PySide6.QtCore import Qt

from fingerprint_app.errors import Cancelled
from fingerprint_app.gui.scan import page as scan_page
from fingerprint_app.gui.shell import application, launches
from fingerprint_app.library import identify, ingest, scan
from tests.support import sounds
from tests.support.acting import PATIENCE_MS, branches, column, dialog, drop, fill_in, press, settle
from tests.support.events import device


@pytest.fixture
def recording(tmp_path):
    return sounds.write(tmp_path / "set.wav", np.concatenate([sounds.song(1), sounds.song(4)]))


@pytest.mark.parametrize("is_saved", [False, True])
def test_the_timeline_comes_back_without_a_scan(qtbot, window, open_window, library, recording, is_saved, monkeypatch):
    window.scan(recording)
    settle(qtbot, window)
    if is_saved:
        window.timeline.view.save_wanted.emit()
        settle(qtbot, window)
    pieces = window.timeline.view.scan.pieces
    window.close()
    monkeypatch.setattr(scan_page, "scan_all", None)
    again = open_window(library.path)
    assert (again.page, again.timeline.view.scan.pieces) == (again.timeline, pieces)
    assert branches(again.timeline.view.tree, 0) == ["song1", "song4"]
    assert len(library.log.plays()) == 2 * is_saved


def test_a_timeline_whose_file_has_changed_does_not_come_back(qtbot, window, open_window, library_path, recording):
    window.scan(recording)
    settle(qtbot, window)
    window.close()
    sounds.write(recording, sounds.song(2))
    assert open_window(library_path).timeline.view.scan is None


def test_a_history_entry_reopens_and_is_not_counted_again(qtbot, window, library, tmp_path):
    drop(window, clip := sounds.write(tmp_path / "clip.wav", sounds.clip(3)))
    settle(qtbot, window)
    for has_evidence in (True, False):
        window.go_to(window.history)
        settle(qtbot, window)
        window.history.entries.table.selectRow(0)
        press(qtbot, window.history, "Open")
        settle(qtbot, window)
        shown = window.identify
        assert (window.page, shown.answer.title.text(), shown.evidence.isVisible()) == (shown, "song3", has_evidence)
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
        for module, name in (
            (ingest, "run_import"),
            (scan, "scan_all"),
            (scan_page, "scan_all"),
            (identify, "look_up_all"),
        ):
            patch.setattr(module, name, endless)
        {
            "import": lambda: window._finish_import([other]),
            "queue": lambda: window.add_recordings([recording]),
            "scan": lambda: window.scan(recording),
            "batch": lambda: window.take([recording, other]),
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
        "scan": lambda: len(again.timeline.view.entries) == 2,
        "batch": lambda: column(again.identify.batch.table, 0) == ["new.wav", "set.wav"],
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
    window.go_to(window.log)
    window.setWindowState(Qt.WindowState.WindowMinimized)
    for name in ("song1.wav", "song2.wav"):
        with pytest.raises(launches.HandedOver):
            launches.claim(None, launches.Request([music / name]))
    qtbot.waitUntil(lambda: column(window.identify.batch.table, 1) == ["song1", "song2"], timeout=PATIENCE_MS)
    assert (window.isMinimized(), library.log.plays()) == (False, [])
    window.quit_now()
    launches.claim(None, launches.Request()).close()


def test_the_edits_of_a_track_list_outlive_another_scan_and_a_restart(
    qtbot, window, open_window, library_path, recording, music
):
    window.scan(recording)
    settle(qtbot, window)
    window.timeline.view.tree.select_at(5)
    press(qtbot, window.timeline.view, "Name…")
    fill_in(qtbot, window, "Save", Title="Dubplate")
    window.scan(music / "song2.wav")
    settle(qtbot, window)
    window.close()
    again = open_window(library_path)
    again.scan(recording)
    settle(qtbot, again)
    assert branches(again.timeline.view.tree, 0) == ["Dubplate", "song4"]


def test_a_line_up_comes_back_with_its_corrections(qtbot, window, open_window, library_path, tmp_path):
    window.go_to(window.lineup)
    drop(window.lineup, device(tmp_path / "a.wav", 0, 30), device(tmp_path / "b.wav", 10, 20))
    settle(qtbot, window)
    window.lineup.table.selectRow(1)
    press(qtbot, window.lineup, "Make the reference")
    settle(qtbot, window)
    window.close()
    again = open_window(library_path)
    again.go_to(again.lineup)
    settle(qtbot, again)
    assert column(again.lineup.table, 2) == ["+0:00.000", "−0:10.000"]
