"""The odds that decided, the votes, and the tracks that the clip was compared with."""

from PySide6.QtCore import QPointF, QRectF, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QResizeEvent
from PySide6.QtWidgets import QWidget

from fingerprint_app import text, wording
from fingerprint_app.api.evidence import Contender, Evidence, Standing
from fingerprint_app.gui.parts.table import Column, Table
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.parts.votes_plot import VotesPlot
from fingerprint_app.gui.parts.widgets import Paragraph, column, label

_ROW_PIXELS = 24
_SCALE = 14.0  # The log-odds at either end of the gauge.
_BAR_PIXELS = 12
_ROOM_FOR_VOTES_PIXELS = 430


class Gauge(QWidget):
    """The odds on a logarithmic scale: the candidate's bar, the threshold's line, and a dot for each other track."""

    def __init__(self, theme: Theme) -> None:
        super().__init__(accessibleName="Odds")
        self.setFixedHeight(42)
        self._theme = theme
        self.standing: Standing | None = None

    def show_standing(self, standing: Standing) -> None:
        self.standing = standing
        self.setAccessibleName(f"Odds: {wording.odds(standing.log_odds)}")
        self.setAccessibleDescription(_comparison(standing))
        self.update()

    def pixel(self, log_odds: float) -> float:
        return 4 + (self.width() - 8) * (min(max(log_odds / _SCALE, -1), 1) + 1) / 2

    def paintEvent(self, _: QPaintEvent) -> None:
        if not (standing := self.standing):
            return
        colours = self._theme.colours
        threshold = self.pixel(standing.threshold)
        is_beyond = standing.log_odds >= standing.threshold
        words = QRectF(0, self.height() - 18, self.width(), 18)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(QRectF(0, 2, self.width(), _BAR_PIXELS), QColor(colours.hover))
            bar = QRectF(0, 2, self.pixel(standing.log_odds), _BAR_PIXELS)
            painter.fillRect(bar, QColor(colours.agree if is_beyond else colours.differ))
            painter.setPen(QPen(QColor(colours.ink), 1.5))
            painter.drawLine(QPointF(threshold, 0), QPointF(threshold, self.height() - 2))
            painter.drawText(words.adjusted(threshold + 6, 0, 0, 0), Qt.AlignmentFlag.AlignVCenter, "a match →")
            painter.setPen(QColor(colours.muted))
            painter.setBrush(QColor(colours.muted))
            for log_odds in standing.unrelated:
                painter.drawEllipse(QPointF(self.pixel(log_odds), _BAR_PIXELS + 8), 2.5, 2.5)
            if standing.unrelated:
                painter.drawText(words, Qt.AlignmentFlag.AlignVCenter, "other tracks")


class Verdict(QWidget):
    """The column beside the pictures."""

    chosen = Signal(object)

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.setFixedWidth(340)
        self.figure = label(role="figure")
        self.gauge = Gauge(theme)
        self.reasons = Paragraph()
        self.found = label(role="muted", wrap=True)
        self.votes = VotesPlot(theme)
        self.votes.setMinimumHeight(1)
        columns = [
            Column("Compared with", lambda other: other.match.title),
            Column("Odds", _short_odds, 104, right=True),
            Column("Bits", lambda other: f"{other.proof.bits.agreement:.0%}", 54, right=True),
        ]
        self.table = Table("Compared with", columns)
        self.table.verticalHeader().setMinimumSectionSize(_ROW_PIXELS)
        self.table.verticalHeader().setDefaultSectionSize(_ROW_PIXELS)
        self.table.setToolTip("Choose a track to see and hear it against the clip.")
        self.table.setMinimumHeight(3 * _ROW_PIXELS + 10)
        self.setLayout(
            column(self.figure, self.gauge, self.reasons, (self.table, 100), (self.votes, 1), self.found, spacing=4)
        )
        self.table.selectionModel().currentRowChanged.connect(
            lambda index: self.chosen.emit(self.table.rows.items[index.row()])
        )

    def resizeEvent(self, _: QResizeEvent) -> None:
        self.votes.setVisible(self.height() >= _ROOM_FOR_VOTES_PIXELS)

    def show_contender(self, evidence: Evidence, contender: Contender) -> None:
        standing = evidence.standing(contender)
        proof = contender.proof
        self.figure.setText(f"Odds of {wording.odds(standing.log_odds)}")
        self.gauge.show_standing(standing)
        bits = f"{proof.bits.agreeing:,} of {proof.bits.compared:,} bits agree."
        self.reasons.setText("\n".join(filter(None, [_comparison(standing), bits, _waveform(standing)])))
        hits = text.count(int(proof.votes.on_line.sum()), "hit")
        self.found.setText(f"{hits} in line, from {proof.keys:,} index keys.")
        self.found.setToolTip(f"Found {wording.STAGES[contender.stage]}.")
        self.votes.show_votes(evidence, contender)
        with QSignalBlocker(self):
            if self.table.rows.items is not evidence.contenders:
                self.table.fill(evidence.contenders)
            self.table.selectRow(evidence.contenders.index(contender))
        rows = max(len(evidence.contenders), 2)
        self.table.setMaximumHeight(self.table.horizontalHeader().sizeHint().height() + rows * _ROW_PIXELS + 4)


def _comparison(standing: Standing) -> str:
    needed = f"A match needs {wording.odds(standing.threshold)}."
    if not standing.unrelated:
        return f"{needed} No other track came near."
    return f"{needed}\nThe best other track has {wording.odds(max(standing.unrelated))}."


def _waveform(standing: Standing) -> str:
    if standing.peak is None:
        return ""
    found = "The waveforms line up" if standing.peak >= standing.clear_peak else "In the waveforms"
    return f"{found}: a peak of {standing.peak:.1f} ({standing.clear_peak:g} is clear)."


def _short_odds(contender: Contender) -> str:
    return wording.odds(contender.proof.compared.scored.log_odds).replace("over a million", "millions")
