import csv
import os
import re
import shutil

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QTextDocument
from PySide6.QtWidgets import (
    QApplication,
    QLabel,
    QLineEdit,
)

from fingerprint_app import diagnostics
from fingerprint_app.gui.parts import file_dialogs, theme
from fingerprint_app.gui.shell import crashes
from fingerprint_app.gui.state.tasks import Lane
from fingerprint_app.gui.tracks.relocation import RelocationDialog
from tests.support import sounds
from tests.support.acting import PATIENCE_MS, column, dialog, drop, pages, press, settle, turn_to
from tests.support.libraries import backdate, old_library_with_a_file
from tests.support.sounds import clip, look_up


@pytest.fixture
def visit(qtbot, window):
    def visit(page):
        window.session.refresh()
        turn_to(window, page)
        settle(qtbot, window)
        return page

    return visit


def test_search_ignores_case_and_accents_and_the_table_sorts(qtbot, window, visit, library_path):
    for title, artist in (("Jóga", "Björk"), ("ÉTÉ 100%", "Mø"), ("apple", "")):
        sounds.store(library_path, title, clip(9, 0, 2), artist)
    page = visit(window.pages.tracks)
    assert column(page.table, 0)[:4] == ["apple", "ÉTÉ 100%", "Jóga", "song0"]
    for words, expected in (("BJORK joga", ["Jóga"]), ("ete mo", ["ÉTÉ 100%"]), ("%", ["ÉTÉ 100%"]), ("zzz", [])):
        page.search.clear()
        qtbot.keyClicks(page.search, words)
        settle(qtbot, window)
        assert column(page.table, 0) == expected
    page.search.clear()
    page.table.horizontalHeader().setSortIndicator(1, Qt.SortOrder.DescendingOrder)
    settle(qtbot, window)
    assert column(page.table, 1)[:2] == ["Mø", "Björk"]


def test_a_table_of_100_000_rows(qtbot, window, visit, database):
    with database.write() as connection:
        connection.execute(
            "WITH RECURSIVE n(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM n WHERE i < 99994) "
            "INSERT INTO tracks "
            "SELECT NULL, i, CAST('/gone/' || i AS BLOB), 'Title ' || i, '', '', 0, 1, '', 1, 1, x'', "
            "0, 132, 0, NULL, NULL, '', NULL, NULL, NULL, '', 0, 1, 0, '', '' FROM n"
        )
    page = visit(window.pages.tracks)
    assert page.table.rows.rowCount() == 100_000
    page.search.setText("title 54321")
    settle(qtbot, window)
    assert column(page.table, 0) == ["Title 54321"]


def test_editing_and_removing_by_keyboard(qtbot, window, visit, library, music):
    table = visit(window.pages.tracks).table
    table.setFocus()
    table.setCurrentIndex(table.rows.index(0, 1))
    qtbot.keyClick(table, Qt.Key.Key_F2)
    editor = table.findChild(QLineEdit)
    qtbot.keyClicks(editor, "Someone")
    qtbot.keyClick(editor, Qt.Key.Key_Return)
    settle(qtbot, window)
    assert library.tracks()[0].name == "Someone – song0"
    qtbot.keyClick(table, Qt.Key.Key_Delete)
    press(qtbot, dialog(window), "Remove")
    settle(qtbot, window)
    assert column(table, 0) == [f"song{n}" for n in range(1, 6)]
    assert (music / "song0.wav").exists()


def test_missing_files_are_marked_relocated_and_rescanned(qtbot, window, visit, library, tmp_path):
    library.import_paths(sounds.write(tmp_path / "old" / "away.wav", clip(8)).parent)
    shutil.move(tmp_path / "old", tmp_path / "new")
    page = visit(window.pages.tracks)
    press(qtbot, page, "Missing (1)")
    settle(qtbot, window)
    assert column(page.table, page.table.fields.index("file_name")) == ["Missing: away.wav"]
    press(qtbot, page, "Relocate…")
    relocation = page.findChild(RelocationDialog)
    assert relocation.old.text() == str(tmp_path / "old")
    relocation.new.setText(str(tmp_path / "new"))
    press(qtbot, relocation, "Relocate")
    settle(qtbot, window)
    assert (page.table.missing, library.tracks()[-1].path) == (set(), tmp_path / "new" / "away.wav")
    press(qtbot, page, "Rescan")
    settle(qtbot, window)
    assert tmp_path / "new" in window.router.wizard.choose.paths


def test_most_queried_is_live_and_follows_the_period_and_the_sketch(qtbot, window, visit, library, database):
    backdate(database, 3, 10, times=5)
    page = visit(window.pages.history)
    ranked = lambda: [(track.title, track.count) for track in page.table.rows.items]
    look_up(library, clip(0), history=True)  # From outside the window.
    qtbot.waitUntil(lambda: ranked() == [("song2", 5), ("song0", 1)], timeout=PATIENCE_MS)
    assert page.counters.minimum.text().endswith("min(5, 5, 5, 5, 5, 5, 5) = 5, true count 5.")
    qtbot.keyClick(page.table, Qt.Key.Key_Down)
    assert page.counters.minimum.text().startswith("x = 1.")
    cells = page.counters.grid.cells
    headings = [cells.headerData(number, Qt.Orientation.Horizontal) for number in range(cells.columnCount())]
    for row, (a, b, place, count) in enumerate(
        zip(*(column(page.counters.rows, n) for n in (1, 2, 3, 4)), strict=True)
    ):
        assert (int(a) * 1 + int(b)) % 2147483647 % 200 == int(place)
        assert cells.index(row, headings.index(place)).data() == count
    look_up(library, clip(40), history=True)
    qtbot.waitUntil(lambda: "N = 6 look-ups, without the 1 that" in page.counters.error.text(), timeout=PATIENCE_MS)
    page.entries.search.setText("no match")
    settle(qtbot, window)
    assert column(page.entries.table, 2) == ["No match"]
    page.counters.column_count.setValue(4)
    press(qtbot, page, "7 days")
    settle(qtbot, window)
    assert (ranked(), cells.rowCount(), cells.columnCount()) == ([("song0", 1)], 7, 4)


def test_history_is_exported_deleted_turned_off_and_cleared(qtbot, window, visit, library, tmp_path, monkeypatch):
    for seed in (0, 0, 1):
        look_up(library, clip(seed), history=True)
    page = visit(window.pages.history)
    monkeypatch.setattr(file_dialogs, "ask_new_file", lambda *_: tmp_path / "history.csv")
    press(qtbot, page, "Export…")
    page.entries.table.selectRow(0)
    press(qtbot, page, "Delete")
    page.entries.keep.click()
    settle(qtbot, window)
    rows = csv.DictReader((tmp_path / "history.csv").read_text("utf-8-sig").splitlines())
    assert [row["title"] for row in rows] == ["song1", "song0", "song0"]
    look_up(library, clip(1), history=True)
    assert (
        [(t.title, t.count) for t in library.top()]
        == [(t.title, t.count) for t in visit(window.pages.history).table.rows.items]
        == [("song0", 2)]
    )
    visit(page)
    press(qtbot, page, "Clear…")
    press(qtbot, dialog(window), "Clear")
    settle(qtbot, window)
    assert (library.top(), column(page.entries.table, 0)) == ([], [])


def test_an_old_library_is_updated_in_the_background(open_window, tmp_path):
    window = open_window(old_library_with_a_file(tmp_path))
    assert window.session.library.stats().outdated_tracks == 2


def test_the_planner_rebuilds_the_index(qtbot, window, visit, library):
    press(qtbot, visit(window.pages.method), "Your index")
    page = visit(window.pages.method).index
    assert page.figures.values["Tracks"].text() == "6"
    page.planner.recall.setValue(99)
    plan = page.planner.plan
    press(qtbot, page, "Rebuild the index…")
    press(qtbot, dialog(window), "Rebuild")
    settle(qtbot, window)
    assert (page.stats.k, page.stats.tables) == (plan.k, plan.tables) != (3, 10)
    assert look_up(library, clip(0)).best.title == "song0"


def test_titles_stay_text_in_labels_and_tooltips(qtbot, window, visit, library_path, tmp_path):
    title = "<img src=x><b>&amp;\n[red]"
    sounds.store(library_path, title, sounds.song(8), title)
    drop(window, sounds.write(tmp_path / ("&lt;i&gt;.wav" if os.name == "nt" else "<i>.wav"), clip(8)))
    settle(qtbot, window)
    for page in pages(window):
        visit(page).grab()
    labels = [label for label in window.findChildren(QLabel) if re.search("<img|<i>|&lt;i", label.text())]
    assert len(labels) >= 4
    assert {label.textFormat() for label in labels} == {Qt.TextFormat.PlainText}
    for tip in (
        window.pages.identify.answer.title.toolTip(),
        window.pages.tracks.table.rows.index(0, 0).data(Qt.ItemDataRole.ToolTipRole),
    ):
        shown = QTextDocument()
        shown.setHtml(tip)
        assert shown.toPlainText() == title.replace("\n", " ")


def test_the_theme_follows_the_system_and_the_layout_is_remembered(
    qtbot, window, open_window, library_path, monkeypatch
):
    hints = QApplication.styleHints()
    with monkeypatch.context() as patch:
        patch.setattr(hints, "colorScheme", lambda: Qt.ColorScheme.Dark)
        hints.colorSchemeChanged.emit(Qt.ColorScheme.Dark)
        assert window.theme.colours is theme.DARK
    window.theme.set_mode("light")
    window.pages.tracks.table.setColumnWidth(1, 222)
    qtbot.keyClick(window, Qt.Key.Key_6, Qt.KeyboardModifier.ControlModifier)
    window.close()
    again = open_window(library_path)
    assert (again.theme.mode, again.pages.tracks.isVisible(), again.pages.tracks.table.columnWidth(1)) == (
        "light",
        True,
        222,
    )


def test_another_library_is_created_and_a_foreign_file_refused(qtbot, window, tmp_path, music):
    window.libraries.switch_to(tmp_path / "superseded.db")
    window.libraries.switch_to(tmp_path / "second.db")
    settle(qtbot, window)
    assert (window.session.library.path.name, window.session.track_count) == ("second.db", 0)
    window.libraries.switch_to(music / "song0.wav")
    settle(qtbot, window)
    assert "is not a Fingerprint App library" in dialog(window).text()
    assert window.session.library.path.name == "second.db"


@pytest.mark.qt_no_exception_capture
def test_an_unexpected_error_gives_one_dialog_and_a_log(qtbot, window, monkeypatch):
    monkeypatch.setattr("sys.excepthook", crashes.report)
    with diagnostics.shown_by(print):
        for _ in range(3):
            window.session.runner.start(Lane.VIEW, lambda _: 1 / 0)
        settle(qtbot, window)
    assert "division by zero" in dialog(window).text()
    assert diagnostics.file().read_text().count("ZeroDivisionError") == 3
