"""The most-queried tracks, each with its estimate, its bound and its trend."""

from collections.abc import Mapping, Sequence

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QRectF, QSize
from PySide6.QtGui import QColor, QImage, QPainter
from PySide6.QtWidgets import QStyledItemDelegate, QStyleOptionViewItem

from fingerprint_app.api import history
from fingerprint_app.gui.parts.cover import small_cover
from fingerprint_app.gui.parts.table import Column, Table
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.records import CountedTrack

SHOWN = 20
_BAR_COLUMN = 1


class RankingTable(Table):
    """A row for each track. Its bar is the true count, and then what collisions have added."""

    def __init__(self, theme: Theme) -> None:
        self.covers: dict[int, QImage | None] = {}
        self._trend: Mapping[int, int] = {}
        columns = [
            Column(
                "Track",
                lambda track: track.name,
                icon=lambda track: small_cover(track.album or track.title, self.covers.get(track.track_id)),
            ),
            Column("Share", lambda _: "", 70),
            Column("Estimate", _estimate, 76, right=True),
            Column("True", lambda track: f"{track.true_count:,}", 56, right=True),
            Column("Trend", self._trend_of, 62, right=True),
        ]
        super().__init__("Most queried", columns)
        self.setIconSize(QSize(22, 22))
        self.setItemDelegateForColumn(_BAR_COLUMN, _Bars(self, theme))
        self.horizontalHeader().setToolTip(
            "A star marks a heavy hitter. The trend is the last seven days against the seven before."
        )

    def show_ranking(self, ranking: history.Ranking) -> None:
        self._trend = ranking.trend
        self.fill(ranking.tracks, key=lambda track: track.track_id)
        if ranking.tracks and not self.selected():
            self.selectRow(0)

    def _trend_of(self, track: CountedTrack) -> str:
        change = self._trend.get(track.track_id, 0)
        return f"{'▲' if change > 0 else '▼'} {abs(change):,}" if change else ""


def _estimate(track: CountedTrack) -> str:
    return f"★ {track.count:,}" if track.heavy_hitter else f"{track.count:,}"


class _Bars(QStyledItemDelegate):
    """Paints the estimates."""

    def __init__(self, table: RankingTable, theme: Theme) -> None:
        super().__init__(table)
        self._table = table
        self._theme = theme

    def paint(
        self, painter: QPainter, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex
    ) -> None:
        super().paint(painter, option, index)
        rows: Sequence[CountedTrack] = self._table.rows.items
        area = QRectF(self._table.visualRect(index)).adjusted(6, 8, -6, -8)
        track = rows[index.row()]
        for count, colour in (
            (track.count, self._theme.colours.differ),
            (track.true_count, self._theme.colours.accent),
        ):
            painter.fillRect(
                QRectF(area.left(), area.top(), area.width() * count / rows[0].count, area.height()), QColor(colour)
            )
