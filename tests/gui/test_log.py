import subprocess

import numpy as np
import pytest
from PySide6.QtWidgets import QApplication

from fingerprint_app import devices
from fingerprint_app.api import identify
from fingerprint_app.gui.log.columns_dialog import ColumnsDialog
from fingerprint_app.gui.parts import file_dialogs as dialogs
from fingerprint_app.gui.parts.forms import Form
from fingerprint_app.gui.shell.drops import Drop
from fingerprint_app.gui.shell.pages import PageName
from tests.support import sounds
from tests.support.acting import PATIENCE_MS, branches, column, dialog, drop, fill_in, press, settle
from tests.support.morning import morning
from tests.support.radio import mp3
from tests.support.station import ADVERT, JINGLE, TOTALS, totals


def test_the_producers_job(qtbot, open_window, station, files, tmp_path, monkeypatch):
    monkeypatch.setattr(identify, "_RECORDING_S", 20)
    window = open_window(station.path)
    drop(window, *files)
    settle(qtbot, window)
    log = window.pages.log
    assert (log.isVisible(), log.queue.words.text(), column(log.totals, 1)) == (
        True,
        "Scanned 2 recordings.",
        ["3", "1"],
    )
    assert list(log.chart.counts.values()) == [4]
    qtbot.keyClicks(log.filters.track, "jin")
    settle(qtbot, window)
    assert column(log.plays, 0) == ["2026-03-01 12:00:50"]
    monkeypatch.setattr(dialogs, "ask_new_file", lambda *_: tmp_path / "report.html")
    log.export("airplay.html", totals=False)
    settle(qtbot, window)
    assert "1 play of 1 track" in (tmp_path / "report.html").read_text("utf-8")
    press(qtbot, log, "Plays")
    press(qtbot, log, "Open in the timeline")
    settle(qtbot, window)
    assert (window.pages.scan.isVisible(), window.pages.scan.view.tree.current.pieces[0].title) == (True, "jingle")


def test_a_queue_is_cancelled_and_resumed_and_names_a_bad_file(qtbot, open_window, station, files):
    files[0].with_name("broken.mp3").write_bytes(b"")
    window = open_window(station.path)
    window.router.do(Drop.LOG, [files[0].parent])
    qtbot.waitUntil(window.pages.log.queue.isVisible, timeout=PATIENCE_MS)
    press(qtbot, window.pages.log.queue, "Cancel")
    settle(qtbot, window)
    press(qtbot, window.pages.log.queue, "Resume")
    settle(qtbot, window)
    assert (totals(station.log), window.pages.log.queue.problems.text()) == (TOTALS, "broken.mp3: the file is empty")


def test_the_djs_job(qtbot, open_window, station, files):
    window = open_window(station.path)
    window.router.scan(files[1])
    settle(qtbot, window)
    view = window.pages.scan.view
    assert branches(view.tree, 0) == ["advert", "Unknown", "jingle", "Unknown"]
    assert station.log.plays() == []
    press(qtbot, view, "Add to the log")
    settle(qtbot, window)
    assert "from its name" in view.start.text()
    view.tree.select_at(10)
    press(qtbot, view, "Add as a track…")
    assert fill_in(qtbot, window, "Add").problem.text() == "It needs a title."
    fill_in(qtbot, window, "Add", Title="Bed", Artist="Me")
    press(qtbot, dialog(window), "Search")
    settle(qtbot, window)
    view.tree.select_at(25)
    press(qtbot, view, "Name…")
    fill_in(qtbot, window, "Save", Title="Goodbye")
    view.tree.select_at(2)
    press(qtbot, view, "Delete")
    press(qtbot, view, "Set the start…")
    fill_in(qtbot, window, "Save", Start="2026-04-01 22:00")
    press(qtbot, view, "Copy the track list")
    assert QApplication.clipboard().text() == "0:00 Unknown\n0:06 Me - Bed\n0:20 jingle\n0:23 Goodbye"
    assert branches(view.tree, 5)[-1] == "Named by hand"
    assert station.log.plays()[0].heard_at.startswith("2026-04-01T22:00:0")


def test_plays_are_ranked_apart_from_look_ups(qtbot, open_window, logged):
    window = open_window(logged.path)
    window.pages.turn_to(PageName.HISTORY)
    settle(qtbot, window)
    assert not window.pages.history.table.rows.items
    press(qtbot, window.pages.history, "Plays in the log")
    settle(qtbot, window)
    assert [track.count for track in window.pages.history.table.rows.items] == [3, 1]


def test_a_device_is_monitored_and_listened_to(qtbot, null_sink, window, library, tmp_path):
    (name,) = devices()
    song = sounds.write(tmp_path / "song.wav", np.tile(sounds.song(3), 3))
    with subprocess.Popen(["paplay", "--latency-msec=200", song]) as player:
        window.pages.turn_to(PageName.LOG)
        window.pages.log.stations.start("", name)
        settle(qtbot, window)
        assert library.listen("system audio").best.title == "song3"
        qtbot.waitUntil(
            lambda: window.pages.log.stations.rows[name].words.text() == "Now playing: song3", timeout=PATIENCE_MS
        )
        press(qtbot, window.pages.log, "Stop")
        settle(qtbot, window)
        player.kill()
    assert (column(window.pages.log.plays, 1)[0], column(window.pages.log.plays, 3)[0]) == ("song3", name)
    with pytest.raises(Exception, match="no input is called"):
        library.listen("theremin")


def test_stations_run_side_by_side_show_their_state_and_resume(qtbot, open_window, station, radio, tmp_path):
    radio.answers = {"/a": [mp3(ADVERT), 503], "/b": [mp3(JINGLE), 503]}
    window = open_window(station.path)
    window.pages.turn_to(PageName.LOG)
    for name in "ab":
        press(qtbot, window.pages.log, "Add a station…")
        settle(qtbot, window)
        (form,) = [form for form in window.findChildren(Form) if form.isVisible()]
        form.fields["Source"].setEditText(f"Http{radio.url[4:]}/{name}?key=s3cret")
        fill_in(qtbot, window, "Start", Name=name.upper())
    rows = window.pages.log.stations.rows
    qtbot.waitUntil(lambda: len(column(window.pages.log.plays, 1)) == 2, timeout=PATIENCE_MS)
    qtbot.waitUntil(lambda: all("No sound since" in row.words.text() for row in rows.values()), timeout=PATIENCE_MS)
    assert {row.pill.text() for row in rows.values()} == {"No sound"}
    press(qtbot, rows["B"], "Stop")
    settle(qtbot, window)
    assert (window.close(), "nothing of A is logged" in dialog(window).text()) == (False, True)
    press(qtbot, dialog(window), "Quit")
    radio.asked.clear()
    window = open_window(station.path)
    qtbot.waitUntil(lambda: bool(radio.asked), timeout=PATIENCE_MS)
    assert (window.pages.log.stations.running, radio.asked[0][0]) == (["A"], "/a?key=s3cret")
    window.quit_now()


def test_a_file_opened_at_launch_does_not_enter_the_log(qtbot, open_window, logged, tmp_path):
    window = open_window(logged.path)
    window.pages.turn_to(PageName.LOG)
    window.libraries.open(logged.path, [sounds.write(tmp_path / "clip.wav", ADVERT)])
    settle(qtbot, window)
    assert (window.pages.identify.answer.title.text(), totals(logged.log)) == ("advert", TOTALS)


def test_a_schedules_columns_are_named_in_a_preview_once(qtbot, open_window, tmp_path):
    window = open_window(morning(tmp_path))
    window.pages.turn_to(PageName.LOG)
    settle(qtbot, window)
    press(qtbot, window.pages.log, "Bookings")
    (schedule := tmp_path / "booked.csv").write_text("Flight,Time,Spot\n2026-03-14,08:00,1001 Bank\n")
    (view := window.pages.log.bookings).open_schedule(schedule)
    settle(qtbot, window)
    asking = window.findChild(ColumnsDialog)
    press(qtbot, asking, "Check")
    assert asking.problem.text() == "Choose a meaning for each column, or Not used."
    asking.choices["Flight"].setCurrentText("Date")
    press(qtbot, asking, "Check")
    for _ in range(2):
        settle(qtbot, window)
        assert view.reading.text().startswith("Read 1 booking, 14 March 2026. Date from “Flight”")
        assert view.bookings[0].status == "aired"
        view.open_schedule(schedule)
