"""What the steps of How it works are drawn with: sets of cells, sums and sliders."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from PySide6.QtCore import QBuffer, QPoint, QRect, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPixmap, QResizeEvent
from PySide6.QtWidgets import QFrame, QGridLayout, QLabel, QSlider, QWidget

from fingerprint_app.api import lesson
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.plots import Plot
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.parts.widgets import STRETCH, column, label, row, selectable

_CHIP_MARGIN_PIXELS = 13
_LINE_PIXELS = 26
_NAME_PIXELS = 156


@dataclass(frozen=True)
class CellRow:
    """A named set of cells, in some order. Those at the `marked` places agree with the other row."""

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
        self._fit()
        self.setAccessibleDescription("; ".join(f"{row.name}: {', '.join(map(str, row.cells))}" for row in rows))
        self.update()

    def resizeEvent(self, _: QResizeEvent) -> None:
        self._fit()

    def chips(self) -> Iterator[tuple[CellRow, int, QRectF]]:
        """Yield each row's places with their areas. A row that is too long goes on in the next line."""
        widest = max(
            (self.fontMetrics().horizontalAdvance(str(cell)) for own in self.rows for cell in own.cells), default=0
        )
        step = widest + _CHIP_MARGIN_PIXELS
        in_a_line = max((self.width() - _NAME_PIXELS) // step, 1)
        top = 0
        for own in self.rows:
            for place in range(len(own.cells)):
                line, number = divmod(place, in_a_line)
                yield (
                    own,
                    place,
                    QRectF(_NAME_PIXELS + number * step, top + line * _LINE_PIXELS + 2, step - 3, _LINE_PIXELS - 4),
                )
            top += _LINE_PIXELS * math.ceil(len(own.cells) / in_a_line)

    def paintEvent(self, _: QPaintEvent) -> None:
        colours = self._theme.colours
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for own, place, chip in self.chips():
                if place == 0:
                    painter.setPen(QColor(colours.muted))
                    name = QRectF(0, chip.top(), _NAME_PIXELS, chip.height())
                    painter.drawText(name, Qt.AlignmentFlag.AlignVCenter, own.name)
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(QColor(colours.good if place in own.marked else colours.hover))
                painter.drawRoundedRect(chip, 5, 5)
                painter.setPen(QColor(colours.on_accent if place in own.marked else colours.ink))
                painter.drawText(chip, Qt.AlignmentFlag.AlignCenter, str(own.cells[place]))

    def _fit(self) -> None:
        self.setFixedHeight(round(max((chip.bottom() + 2 for _, _, chip in self.chips()), default=0)))


class Sums(QWidget):
    """A list of named numbers, each of which follows from those above it."""

    def __init__(self) -> None:
        super().__init__()
        self.values: dict[str, QLabel] = {}
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(3)
        self._grid.setColumnStretch(0, 1)

    def show_values(self, values: Mapping[str, object]) -> None:
        for name, value in values.items():
            if name not in self.values:
                self._grid.addWidget(selectable(label(name)), len(self.values), 0)
                self._grid.addWidget(
                    shown := selectable(label(role="heading")), len(self.values), 1, Qt.AlignmentFlag.AlignRight
                )
                self.values[name] = shown
            self.values[name].setText(str(value))


class Step(QFrame):
    """One step: a title and a few sentences, the sets, and a plot beside the sums."""

    def __init__(self, theme: Theme, title: str, about: str) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.theme = theme
        self.sums = Sums()
        self._title = title
        self._paragraphs: list[QLabel] = []
        self._head = column(selectable(label(title, "figure")), self.paragraph(about, "muted"), spacing=3)

    def paragraph(self, words: str = "", role: str = "") -> QLabel:
        """Return a label for words that belong to the worked example."""
        self._paragraphs.append(widgets.Paragraph(words, role))
        return self._paragraphs[-1]

    def as_section(self) -> lesson.Section:
        rows = [row for part in self.findChildren(CellRows) for row in part.rows]
        values = [(own.name, " ".join(map(str, own.cells))) for own in rows]
        values += [(name, value.text()) for name, value in self.sums.values.items()]
        plots = [plot for plot in self.findChildren(Plot) if plot.isVisibleTo(self)]
        self.grab()  # Which lays out a step that has not been shown yet.
        pictures = [
            (plot.accessibleName(), _png(self.grab(QRect(plot.mapTo(self, QPoint()), plot.size())))) for plot in plots
        ]
        return lesson.Section(self._title, [words.text() for words in self._paragraphs], values, pictures)

    def arrange(self, above: Sequence[widgets.Part], picture: widgets.Part, *controls: widgets.Part) -> None:
        side = widgets.box(column(*controls, self.sums, STRETCH, spacing=8))
        side.setFixedWidth(360)
        self.setLayout(column(self._head, *above, (row(picture, side, spacing=24), 1), spacing=10, margin=14))


def _png(picture: QPixmap) -> bytes:
    buffer = QBuffer()
    picture.save(buffer, "PNG")
    return bytes(buffer.data().data())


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
