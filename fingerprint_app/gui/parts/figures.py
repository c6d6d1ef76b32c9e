"""A row of large numbers, each over its name."""

from collections.abc import Mapping, Sequence

from PySide6.QtWidgets import QWidget

from fingerprint_app.gui.parts import widgets


class Figures(QWidget):
    """A row of cards, each with a number and its name."""

    def __init__(self, names: Sequence[str]) -> None:
        super().__init__()
        self.values = {name: widgets.label("–", "figure") for name in names}
        cards = [widgets.card(value, widgets.label(name, "muted"), spacing=0) for name, value in self.values.items()]
        self.setLayout(widgets.row(*((card, 1) for card in cards), spacing=10))

    def show_values(self, values: Mapping[str, str]) -> None:
        for name, value in values.items():
            self.values[name].setText(value)
            self.values[name].setAccessibleName(f"{name}: {value}")
