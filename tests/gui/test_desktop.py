import re

import pytest
from PySide6.QtCore import QPoint, Qt, QUrl
from PySide6.QtGui import QAccessible, QTextLayout
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QAbstractSpinBox,
    QComboBox,
    QDialog,
    QGraphicsView,
    QHeaderView,
    QLineEdit,
    QSlider,
    QTextBrowser,
)

from fingerprint_app import bundle
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.plots import Plot
from fingerprint_app.gui.shell import guide
from fingerprint_app.gui.shell.drops import Drop
from fingerprint_app.gui.shell.pages import PageName
from tests.support import sounds
from tests.support.acting import drop, menu_item, page_shown, pages, press, settle, turn_to

_KINDS = (QAbstractButton, QAbstractItemView, QAbstractSpinBox, QComboBox, QGraphicsView, QLineEdit, QSlider)


def out_of_reach(top):
    """Return the controls that are showing and have no name, or that Tab passes over."""
    every = [
        c for kind in (*_KINDS, QTextBrowser) for c in top.findChildren(kind) if c.isVisible() and c.window() is top
    ]
    controls = [
        c for c in every if not isinstance(c, QHeaderView) and not any(k is not c and k.isAncestorOf(c) for k in every)
    ]

    def is_named(control):
        return control.accessibleName() or QAccessible.queryAccessibleInterface(control).text(QAccessible.Text.Name)

    def takes_tab(control):
        if type(control) is Plot:  # A picture, which takes no click either.
            return True
        group = control.group() if isinstance(control, QAbstractButton) else None  # The arrow keys move within one.
        return any(c.focusPolicy() & Qt.FocusPolicy.TabFocus for c in (group.buttons() if group else [control]))

    return [control for control in controls if not (is_named(control) and takes_tab(control))]


def test_every_control_of_every_place_is_named_reached_by_tab_and_fits_1366_by_768(qtbot, window, music):
    window.router.do(Drop.LOG, [music / "song1.wav"])
    window.router.scan(music / "song2.wav")
    window.pages.turn_to(PageName.IDENTIFY)
    drop(window, *sorted(music.iterdir()))
    settle(qtbot, window)
    window.resize(1366, 768 - 70)  # Less a title bar and a task bar.
    for page in pages(window):
        settle(qtbot, window)
        assert out_of_reach(window) == []
        assert page.size() == page.parentWidget().size(), f"{page.title} has to scroll"


@pytest.mark.parametrize(
    "words", ["Preferences…", "Guide", "Import Music…", "Monitor a Station…", "Relocate a Moved Folder…"]
)
def test_every_control_of_a_dialog_is_named_and_reached_by_tab(qtbot, window, words):
    menu_item(window, words).trigger()
    settle(qtbot, window)
    assert out_of_reach(window.findChild(QDialog)) == []


def test_at_double_scale_the_window_fits_and_what_has_the_focus_scrolls_into_view(qtbot, window):
    window.resize(683, 344)
    window.pages.turn_to(PageName.METHOD)
    press(qtbot, window.pages.method, "Your index")
    settle(qtbot, window)
    assert (window.width(), window.height()) == (683, 344)
    window.pages.method.index.planner.k.setFocus()
    qtbot.keyClick(window.pages.method.index.planner.k, Qt.Key.Key_Tab)
    assert not window.pages.method.index.planner.tables.visibleRegion().isEmpty()


def test_a_clip_is_looked_up_from_any_place_by_the_zone_that_says_so(qtbot, window, library, tmp_path):
    for seed, page in enumerate((window.pages.scan, window.pages.repeats, window.pages.log)):
        turn_to(window, page)
        drop(page, sounds.write(tmp_path / f"{seed}.wav", sounds.clip(seed)), at=QPoint(page.width() - 30, 30))
        settle(qtbot, window)
        assert (window.glow.words, window.pages.identify.answer.title.text()) == ("Drop to identify", f"song{seed}")
    assert (page_shown(window), library.log.recordings()) == (window.pages.identify, [])


def test_preferences_take_hold_and_are_remembered(qtbot, window, open_window, library_path):
    window.pages.turn_to(PageName.LOG)
    menu_item(window, "Preferences…").trigger()
    fields = (form := window.findChild(QDialog)).fields
    fields["Appearance"].setCurrentText("Dark")
    fields["Cores for long jobs"].setValue(1)
    fields["At the start"].setChecked(False)
    press(qtbot, form, "Save")
    assert menu_item(window, "Dark").isChecked()
    window.close()
    again = open_window(library_path)
    assert (again.theme.mode, again.session.jobs, page_shown(again)) == ("dark", 1, again.pages.identify)


def test_the_guide_follows_its_links(window):
    menu_item(window, "Guide").trigger()
    (shown := window.findChild(guide.Guide)).follow(QUrl("library.md#the-file"))
    assert (shown.contents.currentItem().text(), shown.page.toPlainText().split()[1]) == ("Library", "library")


def test_every_link_of_the_manual_leads_somewhere():
    pages = {path.name: path.read_text("utf-8") for path in bundle.manual("").glob("*.md")}
    assert set(guide.PAGES) <= set(pages)
    for name, words in pages.items():
        for target, part in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", words):
            assert bundle.manual(target or name).is_file(), (name, target)
            headings = re.findall(r"^#+ (.*)", pages.get(target or name, ""), re.MULTILINE)
            assert not part or part in map(guide.anchor, headings), (name, target, part)


def test_an_artist_stays_left_of_the_title_in_a_right_to_left_script(qapp):
    layout = QTextLayout(line := widgets.shown("אבג – דהו"))
    layout.beginLayout()
    laid = layout.createLine()
    layout.endLayout()
    assert laid.cursorToX(line.index("ב"))[0] < laid.cursorToX(line.index("ה"))[0]


def test_the_planner_counts_the_tracks_that_the_library_has(qtbot, window):
    window.pages.turn_to(PageName.METHOD)
    press(qtbot, window.pages.method, "Your index")
    settle(qtbot, window)
    assert window.pages.method.index.planner.tracks.value() == 6
