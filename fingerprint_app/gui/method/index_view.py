"""The library's size, how full its buckets are, and what its K and L retrieve."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel, QWidget

from fingerprint_app import text
from fingerprint_app.api import planning
from fingerprint_app.gui.method.planner import Planner
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.figures import Figures
from fingerprint_app.gui.parts.plots import Plot, swatches
from fingerprint_app.gui.parts.theme import Theme, faded
from fingerprint_app.gui.parts.widgets import STRETCH, label, row
from fingerprint_app.gui.state.session import Session
from fingerprint_app.records import Stats

_PERCENT_TICKS = [[(n / 100, f"{n}%") for n in range(0, 101, 25)]]


class IndexView(QWidget):
    """The library's own index, and the planner."""

    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__()
        self.theme = theme
        self.stats: Stats | None = None
        self._sizes = np.zeros(0, np.int64)
        self.figures = Figures(["Tracks", "Audio", "On disk", "Fingerprints", "Minima in a key (K)", "Tables (L)"])
        self.planner = Planner(session)
        self._loads = Plot(theme, "Bucket loads")
        self._curve = Plot(theme, "Retrieval curve")
        self._loads_note = widgets.Line("muted")
        self._legend = QLabel(textFormat=Qt.TextFormat.RichText)
        self._curve.getAxis("left").setTicks(_PERCENT_TICKS)
        self._curve.getAxis("bottom").setTicks([[(n / 5, f"{n / 5:g}") for n in range(6)]])
        self._curve.setRange(xRange=(0, 1), yRange=(0, 1), padding=0.04)
        self._curve.setLabel("bottom", "Jaccard similarity of two fingerprints")
        self._loads.setLabel("bottom", "Fingerprints in the bucket")
        about = widgets.Line("muted")
        about.show_text("The chance of meeting in a table: 1 − (1 − Jᴷ)ᴸ")
        loads = widgets.card(
            label("How full the buckets are", "heading"), self._loads_note, (self._loads, 1), spacing=3
        )
        curve = widgets.card(
            row(label("What the index finds", "heading"), STRETCH, self._legend), about, (self._curve, 1), spacing=3
        )
        self.setLayout(
            widgets.column(self.figures, (row((loads, 1), (curve, 1), spacing=10), 1), self.planner, spacing=10)
        )
        self.planner.planned.connect(self._draw_curve)
        theme.changed.connect(self._draw_curve)
        theme.changed.connect(self._draw_loads)

    def show_index(self, result: tuple[Stats, np.ndarray]) -> None:
        stats, self._sizes = result
        self.stats = stats
        values = (f"{stats.tracks:,}", text.span(stats.duration_s), text.size(stats.size_bytes), f"{stats.windows:,}")
        self.figures.show_values(
            dict(zip(self.figures.values, (*values, str(stats.k), str(stats.tables)), strict=True))
        )
        self.planner.show_in_use(stats)
        self._draw_loads()

    def _draw_loads(self) -> None:
        sizes = self._sizes
        self._loads.clear()
        shares = np.bincount(np.ceil(np.log2(sizes)).astype(int), minlength=6) / max(len(sizes), 1)
        names = ["1", "2", *(f"≤{2**n}" if n < 10 else f"≤{2 ** (n - 10)}k" for n in range(2, len(shares)))]
        self._loads.getAxis("bottom").setTicks([list(enumerate(names))[:: -(-len(names) // 10)]])
        top = max(float(shares.max()), 0.3)
        self._loads.getAxis("left").setTicks([[(n / 100, f"{n}%") for n in range(0, 101, 10 if top < 0.6 else 20)]])
        self._loads.setRange(xRange=(-0.6, len(shares) - 0.4), yRange=(0, top * 1.08), padding=0)
        brush = self.theme.colours.accent
        self._loads.addItem(
            pg.BarGraphItem(x=np.arange(len(shares)), height=shares, width=0.72, brush=brush, pen=pg.mkPen(None))
        )
        note = (
            f"Share of buckets. They hold {sizes.mean():.1f} on average, and up to {sizes.max():,}."
            if len(sizes)
            else ""
        )
        self._loads_note.show_text(note or "The buckets fill as you import music.")

    def _draw_curve(self) -> None:
        colours = self.theme.colours
        similarities = np.linspace(0, 1, 101)
        self._curve.clear()
        legend = []
        for shape, colour, name in (
            (self.stats, colours.accent, "in use"),
            (self.planner.plan, colours.track, "planned"),
        ):
            if shape:
                chances = planning.retrieval_curve(shape.k, shape.tables, similarities)
                if shape is self.stats:
                    self._curve.plot(
                        similarities, chances, pen=pg.mkPen(colour, width=2), fillLevel=0, brush=faded(colour, 0.12)
                    )
                else:
                    self._curve.plot(similarities, chances, pen=pg.mkPen(colour, width=2, style=Qt.PenStyle.DashLine))
                legend.append((colour, name))
        self._legend.setText(swatches(*legend))
