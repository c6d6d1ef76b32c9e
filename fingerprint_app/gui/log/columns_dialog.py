"""Shows the top of a schedule, and lets the user say what each column means."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QAbstractItemView, QComboBox, QDialog, QTableWidget, QTableWidgetItem, QWidget

from fingerprint_app import text, wording
from fingerprint_app.api import log
from fingerprint_app.gui.parts import widgets

_ABOUT = "Say what each column means. That is remembered for schedules with the same headings."
_COLUMN_PIXELS = 148


class ColumnsDialog(QDialog):
    """A spreadsheet's import: a choice above each column's first cells."""

    def __init__(
        self, parent: QWidget, preview: log.Preview, question: str, check: Callable[[log.Layout], None]
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(
            f"Columns of “{text.one_line(preview.sheet)}”" if preview.sheet else "Columns of the schedule"
        )
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._check = check
        self.choices = {
            heading: _choice(heading, meaning)
            for heading, meaning in zip(preview.headings, preview.meanings, strict=True)
        }
        self.order = QComboBox()
        self.order.setAccessibleName("Order of dates")
        for order, words in {"": "As the dates show", **log.DATE_ORDERS}.items():
            self.order.addItem(words.capitalize(), order)
        self.order.setCurrentIndex(self.order.findData(preview.date_order))
        self.problem = widgets.label(widgets.sentence(question) if question else "", "warn", wrap=True)
        self.problem.setVisible(bool(question))
        go = widgets.button("Check", self._finish, "primary")
        go.setDefault(True)
        foot = widgets.row(
            widgets.label("Order of dates"), self.order, widgets.STRETCH, widgets.button("Cancel", self.reject), go
        )
        about = widgets.label(_ABOUT, "muted", wrap=True)
        self.setLayout(widgets.column(self.problem, about, (self._table(preview), 1), foot, spacing=12, margin=18))
        widgets.fit(self, max(560, min(_COLUMN_PIXELS * len(preview.headings) + 44, 1_100)), 420)

    def _table(self, preview: log.Preview) -> QTableWidget:
        table = QTableWidget(len(preview.rows) + 1, len(preview.headings))
        table.setAccessibleName("The first rows")
        table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        table.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        table.setShowGrid(False)
        table.setHorizontalHeaderLabels([widgets.shown(heading) for heading in preview.headings])
        table.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        table.horizontalHeader().setDefaultSectionSize(_COLUMN_PIXELS)
        table.verticalHeader().hide()
        table.setRowHeight(0, 38)
        for column, choice in enumerate(self.choices.values()):
            table.setCellWidget(0, column, widgets.box(widgets.column(choice, margin=3)))
            for row, cells in enumerate(preview.rows, 1):
                table.setItem(row, column, QTableWidgetItem(widgets.shown(cells[column])))
        return table

    def _finish(self) -> None:
        meanings = {heading: choice.currentData() for heading, choice in self.choices.items()}
        used = [meaning for meaning in meanings.values() if meaning != "ignore"]
        if None in used:
            self.problem.setText("Choose a meaning for each column, or Not used.")
        elif twice := [meaning for meaning in used if used.count(meaning) > 1]:
            self.problem.setText(f"Only one column can be the {wording.COLUMN_MEANINGS[twice[0]]}.")
        else:
            self.accept()
            self._check(log.Layout(meanings, self.order.currentData()))
        self.problem.show()


def _choice(heading: str, meaning: str | None) -> QComboBox:
    choice = QComboBox(placeholderText="Choose…")
    choice.setAccessibleName(f"Meaning of {text.one_line(heading)}")
    for name, label in wording.COLUMN_MEANINGS.items():
        choice.addItem(label[:1].upper() + label[1:], name)
    choice.setCurrentIndex(choice.findData(meaning))
    return choice
