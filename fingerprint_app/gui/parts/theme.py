"""The window's colours, light and dark."""

from dataclasses import dataclass

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

from fingerprint_app import bundle

MODES = ("system", "light", "dark")
# Okabe and Ito's set, which colour-blind eyes can tell apart.
SERIES = ("#56B4E9", "#E69F00", "#009E73", "#CC79A7", "#F0E442", "#D55E00", "#0072B2")
OUTSIDE_THE_SERIES = "#8a93a3"  # For what is unknown, or alone.


@dataclass(frozen=True)
class Colours:
    """One palette."""

    page: str
    side: str
    card: str
    line: str
    hover: str
    ink: str
    muted: str
    accent: str
    on_accent: str
    tint: str
    good: str
    warn: str
    clip: str
    track: str
    agree: str
    differ: str


LIGHT = Colours(
    page="#f5f6f9",
    side="#ebedf3",
    card="#ffffff",
    line="#dcdfe7",
    hover="#e4e7ef",
    ink="#1a1e28",
    muted="#5b6474",
    accent="#2f56d9",
    on_accent="#ffffff",
    tint="#dde5fc",
    good="#00734f",
    warn="#9a5200",
    clip="#56B4E9",
    track="#E69F00",
    agree="#009E73",
    differ="#D55E00",
)
DARK = Colours(
    page="#15171c",
    side="#101216",
    card="#1e2128",
    line="#30353f",
    hover="#2a2e38",
    ink="#eceef3",
    muted="#9aa3b4",
    accent="#88a6ff",
    on_accent="#0e1424",
    tint="#26314f",
    good="#4fd3a5",
    warn="#f2b24c",
    clip="#3b8fc4",
    track="#c98600",
    agree="#2fc79b",
    differ="#ff7a33",
)

_SHEET = """
QMainWindow, QDialog, QMenuBar, QStatusBar {{ background: {page}; }}
QMenuBar, QStatusBar {{ background: {side}; }}
QStatusBar {{ border-top: 1px solid {line}; color: {muted}; }}
QStatusBar::item {{ border: none; }}
QMenuBar {{ border-bottom: 1px solid {line}; }}
QMenuBar::item {{ padding: 4px 10px; background: transparent; }}
QMenuBar::item:selected, QMenu::item:selected {{ background: {tint}; color: {ink}; }}
QMenu {{ background: {card}; border: 1px solid {line}; padding: 4px; }}
QMenu::item {{ padding: 5px 22px; border-radius: 4px; }}
QMenu::item:disabled {{ color: {muted}; }}
QMenu::separator {{ height: 1px; background: {line}; margin: 4px 8px; }}
QToolTip {{ background: {card}; color: {ink}; border: 1px solid {line}; padding: 4px; }}
#side {{ background: {side}; border-right: 1px solid {line}; }}
#places {{ background: transparent; border: none; outline: none; font-size: 14px; }}
#places::item {{ padding: 8px; margin: 1px 0; border: 1px solid transparent; border-radius: 8px; }}
#places::item:hover {{ background: {hover}; }}
#places::item:selected {{ background: {tint}; color: {ink}; }}
#places::item:focus {{ border-color: {accent}; }}
[role="card"] {{ background: {card}; border: 1px solid {line}; border-radius: 10px; }}
[role="drop"] {{ background: {card}; border: 2px dashed {line}; border-radius: 14px; }}
[role="page"] {{ font-size: 21px; font-weight: 600; }}
[role="answer"] {{ font-size: 26px; font-weight: 600; }}
[role="large"] {{ font-size: 16px; }}
[role="heading"] {{ font-weight: 600; }}
[role="figure"] {{ font-size: 20px; font-weight: 600; }}
[role="muted"] {{ color: {muted}; }}
[role="warn"] {{ color: {warn}; }}
[role="good-pill"], [role="warn-pill"], [role="muted-pill"] {{
    border-radius: 8px; padding: 2px 10px; font-weight: 600; }}
[role="muted-pill"] {{ color: {muted}; border: 1px solid {line}; }}
[role="good-pill"] {{ color: {good}; border: 1px solid {good}; }}
[role="warn-pill"] {{ color: {warn}; border: 1px solid {warn}; }}
QPushButton {{ background: {card}; border: 1px solid {line}; border-radius: 7px; padding: 6px 12px; outline: none; }}
QPushButton:hover {{ background: {hover}; }}
QPushButton:checked {{ background: {tint}; border-color: {tint}; }}
QPushButton:focus {{ border-color: {accent}; }}
QPushButton:disabled {{ color: {muted}; background: transparent; }}
QPushButton::menu-indicator {{ image: url("{down}"); subcontrol-position: right center; right: 7px; width: 11px; }}
QWizard QPushButton {{ min-width: 64px; }}
QWizard QPushButton:default:enabled {{ background: {accent}; border-color: {accent}; color: {on_accent}; }}
QPushButton[role="primary"] {{ font-weight: 600; padding: 6px 18px; }}
QPushButton[role="primary"]:enabled {{ background: {accent}; border-color: {accent}; color: {on_accent}; }}
QPushButton[role="primary"]:focus {{ border: 2px solid {ink}; padding: 5px 17px; }}
QPushButton[has_menu="true"], QPushButton[has_menu="true"]:focus {{ padding-right: 24px; }}
QPushButton[role="primary"]::menu-indicator:enabled {{ image: url("{down_on_accent}"); }}
QPushButton[role="choice"] {{ border-color: transparent; background: transparent; color: {muted}; padding: 5px 10px; }}
QPushButton[role="choice"]:checked {{ background: {tint}; color: {ink}; }}
QPushButton[role="choice"]:focus {{ border-color: {accent}; }}
QPushButton[role="mark"] {{ color: {good}; border-color: {good}; background: transparent; font-weight: 600; }}
QRadioButton::indicator {{ border: 1px solid {muted}; border-radius: 8px; width: 14px; height: 14px; }}
QRadioButton::indicator:checked {{ border: 5px solid {accent}; background: {card}; width: 6px; height: 6px; }}
QRadioButton::indicator:focus {{ border-color: {accent}; }}
QStatusBar QPushButton {{ padding: 1px 10px; }}
QLineEdit, QComboBox, QAbstractSpinBox {{
    background: {card}; border: 1px solid {line}; border-radius: 7px; padding: 5px 8px; }}
QLineEdit:focus, QComboBox:focus, QAbstractSpinBox:focus {{ border-color: {accent}; }}
QTableView QLineEdit {{ padding: 0 4px; border-radius: 0; }}
QComboBox::drop-down, QAbstractSpinBox::up-button, QAbstractSpinBox::down-button {{ border: none; width: 22px; }}
QComboBox::down-arrow, QAbstractSpinBox::down-arrow {{ image: url("{down}"); width: 11px; }}
QAbstractSpinBox::up-arrow {{ image: url("{up}"); width: 11px; }}
QTableView, QTreeView, QListView {{ background: {card}; border: 1px solid {line}; border-radius: 8px; outline: none;
    selection-background-color: {tint}; selection-color: {ink}; }}
QTableView:focus, QTreeView:focus, QListView:focus {{ border-color: {muted}; }}
QTableView::item, QTreeView::item, QListView::item {{ padding: 4px 6px; border: none; }}
QTableView::item:selected, QTreeView::item:selected, QListView::item:selected {{ background: {tint}; color: {ink}; }}
QTreeView::branch:selected {{ background: {tint}; }}
#grid::item, #grid QHeaderView::section {{ padding: 0 4px; }}
#grid QTableCornerButton::section {{ background: transparent; border: none; }}
QHeaderView {{ background: transparent; }}
QHeaderView::section {{ background: transparent; color: {muted}; border: none; border-bottom: 1px solid {line};
    padding: 6px 9px; }}
QHeaderView::down-arrow {{ image: url("{down}"); width: 11px; subcontrol-position: right center; }}
QHeaderView::up-arrow {{ image: url("{up}"); width: 11px; subcontrol-position: right center; }}
QProgressBar {{ background: {line}; border: none; border-radius: 3px; max-height: 6px; min-height: 6px; }}
QProgressBar::chunk {{ background: {accent}; border-radius: 3px; }}
QScrollBar {{ background: transparent; }}
QAbstractScrollArea::corner {{ background: transparent; border: none; }}
QScrollBar:vertical {{ width: 11px; }}
QScrollBar:horizontal {{ height: 11px; }}
QScrollBar::handle {{ background: {line}; border-radius: 3px; margin: 2px; min-height: 28px; min-width: 6px; }}
QScrollBar::handle:hover {{ background: {muted}; }}
QScrollBar::add-line, QScrollBar::sub-line {{ width: 0; height: 0; }}
QScrollBar::add-page, QScrollBar::sub-page {{ background: transparent; }}
QDialogButtonBox {{ dialogbuttonbox-buttons-have-icons: 0; }}
QCheckBox::indicator, QTreeView::indicator, QListView::indicator {{
    border: 1px solid {muted}; border-radius: 3px; width: 12px; height: 12px; }}
QCheckBox::indicator:checked, QTreeView::indicator:checked, QListView::indicator:checked {{
    background: {ticked}; border-color: {ticked}; image: url("{tick}"); }}
QCheckBox::indicator:focus {{ border-color: {ink}; }}
QSlider::groove:horizontal {{ height: 4px; background: {line}; border-radius: 2px; }}
QSlider::handle:horizontal {{ width: 14px; margin: -5px 0; background: {accent}; border-radius: 7px; }}
QSlider::handle:horizontal:focus {{ background: {ink}; }}
QSplitter::handle {{ background: transparent; }}
"""


class Theme(QObject):
    """The current palette. Widgets that paint themselves read `colours`, and paint again on `changed`."""

    changed = Signal()

    def __init__(self, parent: QObject, mode: str) -> None:
        super().__init__(parent)
        self.colours = LIGHT
        self.mode = mode
        QApplication.styleHints().colorSchemeChanged.connect(self._follow_system)
        self.set_mode(mode)

    def set_mode(self, mode: str) -> None:
        self.mode = mode
        system_is_dark = QApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
        c = self.colours = DARK if mode == "dark" or (mode != "light" and system_is_dark) else LIGHT
        palette = QPalette(QColor(c.card), QColor(c.page))
        role = QPalette.ColorRole
        for roles, colour in (
            ((role.WindowText, role.Text, role.ButtonText, role.ToolTipText), c.ink),
            ((role.Base, role.ToolTipBase), c.card),
            ((role.Highlight, role.Link, role.Accent), c.accent),
            ((role.HighlightedText,), c.on_accent),
            ((role.PlaceholderText,), c.muted),
            ((role.AlternateBase,), c.page),
        ):
            for each in roles:
                palette.setColor(each, QColor(colour))
        arrows = {name: bundle.asset(f"{name}.svg").as_posix() for name in ("up", "down", "tick")}
        on_accent = bundle.asset("down-dark.svg" if c is DARK else "down-light.svg").as_posix()
        app = QApplication.instance()
        assert isinstance(app, QApplication)
        if not app.styleSheet():  # Only once: a style that is replaced leaves Qt's caches pointing at dead widgets.
            app.setStyle("Fusion")
        app.setPalette(palette)
        if (
            sheet := _SHEET.format(**vars(c), **arrows, down_on_accent=on_accent, ticked=LIGHT.accent)
        ) != app.styleSheet():
            app.setStyleSheet(sheet)
        self.changed.emit()

    def _follow_system(self) -> None:
        self.set_mode(self.mode)


def faded(colour: str, alpha: float) -> QColor:
    result = QColor(colour)
    result.setAlphaF(alpha)
    return result
