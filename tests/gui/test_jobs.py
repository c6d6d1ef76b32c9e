"""A traffic manager's, a listener's, a DJ's and an editor's job, from start to end."""

import numpy as np
import pytest
import soundfile

from fingerprint_app.gui.log.columns_dialog import ColumnsDialog
from fingerprint_app.gui.parts import file_dialogs
from fingerprint_app.gui.parts.forms import Form
from fingerprint_app.gui.shell.pages import PageName
from tests.support import sounds
from tests.support.acting import PATIENCE_MS, branches, column, drag, drop, fill_in, press, settle, turn_to
from tests.support.events import device
from tests.support.morning import BOOKED, STATUSES, morning
from tests.support.programmes import ADVERT, episode


def test_bookings_are_checked_and_the_proof_written(qtbot, open_window, tmp_path, monkeypatch):
    window = open_window(morning(tmp_path))
    (tmp_path / "booked.csv").write_text(BOOKED)
    monkeypatch.setattr(file_dialogs, "ask_file", lambda *_: tmp_path / "booked.csv")
    monkeypatch.setattr(file_dialogs, "ask_folder", lambda *_: tmp_path / "proof")
    page = turn_to(window, window.pages.log)
    settle(qtbot, window)
    assert column(page.totals, 1)[-1] == "0"
    press(qtbot, page, "Bookings")
    press(qtbot, page, "Open a schedule…")
    page.write_proof()
    settle(qtbot, window)
    assert column(page.bookings.table, 3) == [status.replace("_", " ").capitalize() for _, status in STATUSES]
    assert len(list((tmp_path / "proof").glob("*.mp3"))) == 4
    (tmp_path / "booked.csv").write_text(BOOKED.replace("2026-03-14", "03/04/2026"))
    press(qtbot, page, "Open a schedule…")
    settle(qtbot, window)
    (asking := window.findChild(ColumnsDialog)).order.setCurrentText("Day first")
    press(qtbot, asking, "Check")
    settle(qtbot, window)
    assert page.bookings.summary.text().endswith("5 not recorded, 0 unbooked.")


def test_an_advert_is_marked_trimmed_and_cut(qtbot, window, tmp_path, monkeypatch):
    for number in (0, 1):
        episode(tmp_path / f"feed/{number}.wav", 2 * number, ADVERT, 2 * number + 1)
    monkeypatch.setattr(file_dialogs, "ask_folder", lambda *_: tmp_path / "clean")
    page = turn_to(window, window.pages.repeats)
    drop(page, tmp_path / "feed")
    settle(qtbot, window)
    assert column(page.view.sounds, 4) == ["Kept: no mark"]
    press(qtbot, page, "Advert")
    settle(qtbot, window)
    region = page.view.timeline.picture.regions[0]
    drag(qtbot, page.view.timeline, 0, region.end_s, region.start_s + 5)
    page.cut()
    settle(qtbot, window)
    assert soundfile.info(tmp_path / "clean/0.wav").duration == pytest.approx(31, abs=0.1)


def test_a_track_list_is_edited_before_it_is_in_the_log(qtbot, window, open_window, library, tmp_path):
    parts = [sounds.clip(0, 0, 12), sounds.babble(10), sounds.clip(1, 0, 12), sounds.babble(10, 1)]
    window.router.scan(sounds.write(tmp_path / "mix.wav", np.concatenate(parts)))
    settle(qtbot, window)
    view = window.pages.scan.view
    for row, button in ((1, "Delete"), (3, "Name…"), (2, "Name…")):
        view.tree.setCurrentItem(view.tree.topLevelItem(row))
        press(qtbot, view, button)
        if button == "Name…":
            fill_in(qtbot, window, "Save", Title=f"Row {row}")
        settle(qtbot, window)
        assert view.tree.currentIndex().row() == row
    window.session.undo.undo()
    settle(qtbot, window)
    assert (branches(view.tree, 0), library.log.plays()) == (["song0", "Unknown", "song1", "Row 3"], [])
    window.quit_now()
    again = open_window(library.path)
    again.pages.turn_to(PageName.SCAN)
    settle(qtbot, again)
    press(qtbot, again.pages.scan, "Add to the log")
    settle(qtbot, again)
    assert library.log.track_list(1) == ["0:00 song0", "0:22 song1", "0:34 Row 3"]


def test_files_are_lined_up_corrected_heard_and_exported(qtbot, null_sink, window, tmp_path, monkeypatch):
    files = [
        device(tmp_path / f"{name}.wav", start_s, seconds)
        for name, start_s, seconds in (("a", 0, 40), ("b", 10, 30), ("c", 15, 20))
    ]
    page = turn_to(window, window.pages.align)
    drop(page, *files)
    press(qtbot, page, "Cancel")
    settle(qtbot, window)
    assert page.notice.isVisible()
    drop(page, *files[:2])
    drop(page, files[2])
    settle(qtbot, window)
    assert column(page.table, 2) == ["+0:00.000", "+0:10.000", "+0:15.000"]
    page.table.selectRow(1)
    press(qtbot, page, "Play")
    qtbot.waitUntil(lambda: page.timeline.cursor_s > 10.2, timeout=PATIENCE_MS)
    press(qtbot, page, "Make the reference")
    settle(qtbot, window)
    page.table.selectRow(2)
    press(qtbot, page, "Nudge…")
    window.findChild(Form).fields["By"].setValue(20)
    fill_in(qtbot, window, "Nudge")
    assert column(page.table, 2) == ["+0:00.000", "−0:10.000", "+0:05.020"]
    press(qtbot, page, "Unlink")
    settle(qtbot, window)
    assert column(page.table, 5)[2].endswith("you have unlinked it")
    monkeypatch.setattr(file_dialogs, "ask_folder", lambda *_: tmp_path / "out")
    page.write()
    settle(qtbot, window)
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["a.wav", "b.wav"]
