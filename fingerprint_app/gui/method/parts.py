"""What the steps of How it works are drawn with: sets of cells, sums and sliders."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QFrame, QGridLayout, QLabel, QSlider, QWidget

from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.parts.widgets import STRETCH, column, label, row

_CHIP_PIXELS = 44
_LINE_PIXELS = 30
_NAME_PIXELS = 150


@dataclass(frozen=True)
class CellRow:
    """A named set of cells, in some order. The `marked` ones stand out."""

    name: str
    cells: Sequence[int]
    marked: Sequence[int]


class CellRows(QWidget):
    """Rows of numbered chips."""

    def __init__(self, theme: Theme, name: str) -> None:
        super().__init__(accessibleName=name)
        self._theme = theme
        self.rows: Sequence[CellRow] = []
        theme.changed.connect(self.update)

    def show_rows(self, rows: Sequence[CellRow]) -> None:
        self.rows = rows
        self.setFixedHeight(_LINE_PIXELS * len(rows))
        self.setAccessibleDescription("; ".join(f"{row.name}: {', '.join(map(str, row.cells))}" for row in rows))
        self.update()

    def paintEvent(self, _: QPaintEvent) -> None:
        colours = self._theme.colours
        longest = max((len(row.cells) for row in self.rows), default=1)
        step = min(_CHIP_PIXELS, (self.width() - _NAME_PIXELS) / max(longest, 1))
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for number, one in enumerate(self.rows):
                top = number * _LINE_PIXELS
                painter.setPen(QColor(colours.muted))
                painter.drawText(QRectF(0, top, _NAME_PIXELS, _LINE_PIXELS), Qt.AlignmentFlag.AlignVCenter, one.name)
                for place, cell in enumerate(one.cells):
                    chip = QRectF(_NAME_PIXELS + place * step, top + 3, step - 3, _LINE_PIXELS - 6)
                    painter.setPen(Qt.PenStyle.NoPen)
                    painter.setBrush(QColor(colours.accent if cell in one.marked else colours.hover))
                    painter.drawRoundedRect(chip, 5, 5)
                    painter.setPen(QColor(colours.on_accent if cell in one.marked else colours.ink))
                    painter.drawText(chip, Qt.AlignmentFlag.AlignCenter, str(cell))


class Sums(QWidget):
    """A list of named numbers, each of which follows from those above it."""

    def __init__(self) -> None:
        super().__init__()
        self.values: dict[str, QLabel] = {}
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(5)
        self._grid.setColumnStretch(0, 1)

    def show_values(self, values: Mapping[str, object]) -> None:
        for name, value in values.items():
            if name not in self.values:
                self._grid.addWidget(label(name), len(self.values), 0)
                self._grid.addWidget(shown := label(role="heading"), len(self.values), 1, Qt.AlignmentFlag.AlignRight)
                self.values[name] = shown
            self.values[name].setText(str(value))


class Step(QFrame):
    """One step: a title and a few sentences, the sets, and a plot beside the sums."""

    def __init__(self, theme: Theme, title: str, about: str) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.theme = theme
        self.sums = Sums()
        self._head = column(label(title, "figure"), label(about, "muted", wrap=True), spacing=3)

    def arrange(self, above: Sequence[widgets.Part], picture: widgets.Part, *controls: widgets.Part) -> None:
        side = widgets.box(column(*controls, self.sums, STRETCH, spacing=8))
        side.setFixedWidth(360)
        self.setLayout(column(self._head, *above, (row(picture, side, spacing=24), 1), spacing=10, margin=14))


def slider(name: str, least: int, most: int, value: int) -> QSlider:
    control = QSlider(Qt.Orientation.Horizontal)
    control.setRange(least, most)
    control.setValue(value)
    control.setAccessibleName(name)
    return control


def named(control: QSlider) -> widgets.Part:
    """Return a slider with its name before it."""
    name = label(control.accessibleName(), "muted")
    name.setFixedWidth(_NAME_PIXELS - 8)
    return row(name, (control, 1))
