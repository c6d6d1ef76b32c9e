"""A small dialog of labelled fields."""

from collections.abc import Callable, Mapping

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QFormLayout, QWidget

from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.gui.parts import widgets


class Form(QDialog):
    """A dialog that runs `act` when it is confirmed.

    If `act` raises for what was typed, the dialog says why and stays open.
    """

    def __init__(
        self,
        parent: QWidget,
        title: str,
        about: str,
        fields: Mapping[str, QWidget],
        verb: str,
        act: Callable[[], object],
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setMinimumWidth(480)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.fields = fields
        self._act = act
        self.problem = widgets.label(role="warn", wrap=True)
        self.problem.hide()
        grid = QFormLayout(horizontalSpacing=12)
        grid.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for name, field in fields.items():
            field.setAccessibleName(name)
            grid.addRow(name, field)
        go = widgets.button(verb, self._finish, "primary")
        go.setDefault(True)
        buttons = widgets.row(widgets.STRETCH, widgets.button("Cancel", self.reject), go)
        self.setLayout(
            widgets.column(widgets.label(about, "muted", wrap=True), grid, self.problem, buttons, spacing=12, margin=18)
        )
        self.resize(self.minimumWidth(), self.heightForWidth(self.minimumWidth()))

    def _finish(self) -> None:
        try:
            self._act()
        except (FingerprintAppError, ValueError) as error:
            self.problem.setText(widgets.sentence(str(error)))
            self.problem.show()
            self.resize(self.width(), max(self.height(), self.heightForWidth(self.width())))
        else:
            self.accept()
