"""The figure that decided, the votes, and the tracks that the clip was compared with."""

from PySide6.QtCore import QRectF, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from fingerprint_app import text, wording
from fingerprint_app.api.evidence import Contender, Evidence
from fingerprint_app.gui.parts.table import Column, Table
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.parts.votes_plot import VotesPlot
from fingerprint_app.gui.parts.widgets import column, label

_ROW_PIXELS = 26
_CHANCE_REACHES = 0.7


class Gauge(QWidget):
    """A bar from 50% to 100%, over the range that chance reaches."""

    def __init__(self, theme: Theme) -> None:
        super().__init__(accessibleName="Agreement against chance")
        self.setFixedHeight(30)
        self._theme = theme
        self._agreement = 0.5
        self._is_match = False

    def show_agreement(self, agreement: float, *, is_match: bool) -> None:
        self._agreement = agreement
        self._is_match = is_match
        self.update()

    def paintEvent(self, _: QPaintEvent) -> None:
        colours = self._theme.colours

        def up_to(share: float, top: float, height: float) -> QRectF:
            return QRectF(0, top, self.width() * max(2 * share - 1, 0.02), height)

        with QPainter(self) as painter:
            painter.fillRect(up_to(1, 0, 12), QColor(colours.hover))
            painter.fillRect(up_to(self._agreement, 0, 12), QColor(colours.agree if self._is_match else colours.differ))
            painter.setPen(QColor(colours.muted))
            edge = up_to(_CHANCE_REACHES, 0, 0).right()
            painter.drawLine(round(edge), 0, round(edge), 28)
            painter.drawText(up_to(1, 14, 16), Qt.AlignmentFlag.AlignLeft, "50%")
            painter.drawText(
                up_to(_CHANCE_REACHES, 14, 16).adjusted(0, 0, -5, 0), Qt.AlignmentFlag.AlignRight, "chance"
            )
            painter.drawText(up_to(1, 14, 16), Qt.AlignmentFlag.AlignRight, "100%")


class Verdict(QWidget):
    """The column beside the pictures."""

    chosen = Signal(object)

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.setFixedWidth(340)
        self.figure = label(role="figure")
        self._gauge = Gauge(theme)
        self.found = label(role="muted", wrap=True)
        self.votes = VotesPlot(theme)
        columns = [
            Column("Compared with", lambda one: one.match.title),
            Column("Votes", lambda one: f"{one.votes:.1f}", 62, right=True),
            Column("Bits", lambda one: f"{one.proof.bits.agreement:.0%}", 58, right=True),
        ]
        self.table = Table("Compared with", columns)
        self.table.verticalHeader().setMinimumSectionSize(_ROW_PIXELS)
        self.table.verticalHeader().setDefaultSectionSize(_ROW_PIXELS)
        self.table.setToolTip("Choose a track to see and hear it against the clip.")
        chance = label(wording.CHANCE_AGREEMENT, "muted", wrap=True)
        self.setLayout(column(self.figure, self._gauge, chance, (self.votes, 1), self.found, self.table, spacing=4))
        self.table.selectionModel().currentRowChanged.connect(
            lambda index: self.chosen.emit(self.table.rows.items[index.row()])
        )

    def show_contender(self, evidence: Evidence, contender: Contender) -> None:
        agreement = contender.proof.bits.agreement
        self.figure.setText(f"{agreement:.0%} of the bits agree")
        self._gauge.show_agreement(agreement, is_match=contender.is_match)
        hits = text.count(int(contender.proof.votes.on_line.sum()), "index hit")
        self.found.setText(f"{hits} in line, found {wording.STAGES[contender.stage]}.")
        self.votes.show_votes(evidence, contender)
        with QSignalBlocker(self):
            if self.table.rows.items is not evidence.contenders:
                self.table.fill(evidence.contenders)
            self.table.selectRow(evidence.contenders.index(contender))
        self.table.setFixedHeight(
            self.table.horizontalHeader().sizeHint().height() + len(evidence.contenders) * _ROW_PIXELS + 4
        )
