"""Steps 1 and 2: two real sets of cells, their Jaccard similarity, and its estimates."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, QSignalBlocker, Qt
from PySide6.QtWidgets import QLabel

from fingerprint_app import text
from fingerprint_app.api import lesson
from fingerprint_app.api.evidence import BANDS, decibels
from fingerprint_app.gui.method.parts import CellRow, CellRows, Step, named, slider
from fingerprint_app.gui.parts.plots import Plot, swatches
from fingerprint_app.gui.parts.theme import Theme, faded
from fingerprint_app.gui.parts.widgets import STRETCH, column, label, row
from fingerprint_app.gui.state.session import LastClip


class FingerprintStep(Step):
    """From the spectrogram to two sets, and their Jaccard similarity."""

    def __init__(self, theme: Theme) -> None:
        about = (
            "The spectrogram shows which pitches sound when. Binarizing it keeps only its strongest peaks, so each "
            "window of an eighth of a second becomes a small set of cells. Cell n is band n mod 132, counted from the "
            "lowest pitch, and a band that is held longer has more cells. The Jaccard similarity of two windows is the "
            "share of their cells that both have."
        )
        super().__init__(theme, "Spectrogram, binarized fingerprint, and Jaccard similarity", about)
        self._clip: LastClip | None = None
        self.cells = CellRows(theme, "The two windows' cells")
        self.window_number = slider("Window", 0, 0, 0)
        self._spectrogram = Plot(theme, "The clip's spectrogram", time_axes=("bottom",))
        self._peaks = Plot(theme, "The binarized fingerprints", time_axes=("bottom",))
        self._image = pg.ImageItem(axisOrder="col-major")
        self._image.setColorMap(pg.colormap.get("magma"))
        self._spectrogram.addItem(self._image)
        self._spectrogram.hideAxis("bottom")
        self._dots = [pg.ScatterPlotItem(symbol="s", size=size, pen=None, antialias=False) for size in (3, 3, 5)]
        for dots in self._dots:
            self._peaks.addItem(dots)
        self._marks = [pg.LinearRegionItem(movable=False) for _ in range(2)]
        for plot, mark in zip((self._spectrogram, self._peaks), self._marks, strict=True):
            plot.hideAxis("left")
            plot.addItem(mark)
        self._legend = QLabel(textFormat=Qt.TextFormat.RichText)
        peaks = row(label("The binarized fingerprints", "heading"), STRETCH, self._legend)
        plots = column(
            label("The clip's spectrogram", "heading"), (self._spectrogram, 4), peaks, (self._peaks, 5), spacing=3
        )
        self.arrange([self.cells], (plots, 1), named(self.window_number))
        self.window_number.valueChanged.connect(self._choose)

    @property
    def pair(self) -> lesson.BlockPair:
        assert self._clip
        return self._clip.contender.proof.pairs[self.window_number.value()]

    def show_clip(self, clip: LastClip) -> None:
        self._clip = clip
        colours = self.theme.colours
        pairs = clip.contender.proof.pairs
        picture = decibels(clip.evidence.clip, clip.contender.match.pitch)
        length_s = clip.evidence.end_s - clip.evidence.start_s
        self._image.setImage(picture, levels=(max(picture.max() - 50, 0), max(picture.max(), 1)))
        self._image.setRect(QRectF(0, 0, length_s, BANDS))
        ours = {(pair.clip_s, cell % BANDS) for pair in pairs for cell in pair.clip_cells}
        theirs = {(pair.clip_s, cell % BANDS) for pair in pairs for cell in pair.track_cells}
        layers = ((ours - theirs, colours.clip), (theirs - ours, colours.track), (ours & theirs, colours.agree))
        for dots, (points, colour) in zip(self._dots, layers, strict=True):
            times, bands = np.reshape(list(points), (-1, 2)).T
            dots.setData(times + lesson.BLOCK_S / 2, bands, brush=pg.mkBrush(colour))
        self._legend.setText(swatches((colours.clip, "clip"), (colours.track, "track"), (colours.agree, "both")))
        for plot in (self._spectrogram, self._peaks):
            plot.setRange(xRange=(0, length_s), yRange=(0, BANDS), padding=0)
        with QSignalBlocker(self.window_number):
            self.window_number.setMaximum(len(pairs) - 1)
            self.window_number.setValue(lesson.typical_pair(pairs))
        self._choose()

    def _choose(self) -> None:
        pair = self.pair
        shared = sorted(set(pair.clip_cells) & set(pair.track_cells))
        sets = {
            f"A: clip, {pair.clip_s:.2f} s": pair.clip_cells,
            f"B: track, {text.clock(pair.track_s, tenths=True)}": pair.track_cells,
        }
        self.cells.show_rows([CellRow(name, cells, list(map(cells.index, shared))) for name, cells in sets.items()])
        for mark in self._marks:
            mark.setRegion((pair.clip_s, pair.clip_s + lesson.BLOCK_S))
            mark.setBrush(faded(self.theme.colours.muted, 0.2))
            for line in mark.lines:
                line.setPen(pg.mkPen(self.theme.colours.muted))
        self.sums.show_values(
            {
                "Cells in A": len(pair.clip_cells),
                "Cells in B": len(pair.track_cells),
                "In both, |A ∩ B|": len(shared),
                "In either, |A ∪ B|": len({*pair.clip_cells, *pair.track_cells}),
                "Jaccard similarity, J = both / either": f"{lesson.similarity(pair):.3f}",
            }
        )


class MinHashStep(Step):
    """The same two sets under one permutation after another."""

    def __init__(self, theme: Theme) -> None:
        about = (
            "Shuffle all cells with a random permutation, and take each set's first. The two minima are the same with "
            "probability J, so the share of k permutations on which they agree estimates J. Parity keeps only one bit "
            "of each minimum: that is far smaller, and twice as uncertain."
        )
        super().__init__(theme, "MinHash: estimating the similarity from a few minima", about)
        self._pair: lesson.BlockPair | None = None
        self.cells = CellRows(theme, "The two sets under the last permutation")
        self.k = slider("Permutations, k", 1, lesson.PERMUTATIONS, 100)
        self._plot = Plot(theme, "The estimate as k grows")
        self._plot.setLabel("bottom", "Permutations, k")
        self._plot.getAxis("left").setTicks([[(x, f"{x:g}") for x in (0, 0.25, 0.5, 0.75, 1)]])
        self._plot.setRange(xRange=(1, lesson.PERMUTATIONS), yRange=(-0.1, 1.1), padding=0.01)
        self._legend = QLabel(textFormat=Qt.TextFormat.RichText)
        self.arrange([self.cells], (column(self._legend, (self._plot, 1)), 1), named(self.k))
        self.k.valueChanged.connect(self._draw)

    def show_pair(self, pair: lesson.BlockPair) -> None:
        self._pair = pair
        self._draw()

    def _draw(self) -> None:
        assert self._pair
        k = self.k.value()
        exact = lesson.similarity(self._pair)
        found = lesson.estimates(self._pair)
        rows = []
        for name, cells in (("A", self._pair.clip_cells), ("B", self._pair.track_cells)):
            ordered = lesson.in_order(cells, k - 1)
            rows.append(CellRow(f"{name}, in permutation {k}", ordered, [0] if found.same_minimum[k - 1] else []))
        self.cells.show_rows(rows)
        minima = int(found.same_minimum[:k].sum())
        bits = int(found.same_parity[:k].sum())
        self.sums.show_values(
            {
                "Exact Jaccard similarity, J": f"{exact:.3f}",
                "Permutations, k": k,
                "Minima that agree, m": minima,
                "MinHash estimate, m / k": f"{minima / k:.3f}",
                "Its 95% bound, √(ln(2 / 0.05) / 2k)": f"±{lesson.error_bound(k):.3f}",
                "Parity bits that agree, b": bits,
                "Parity estimate, 2b / k − 1": f"{2 * bits / k - 1:.3f}",
                "Its bound, twice MinHash's": f"±{2 * lesson.error_bound(k):.3f}",
            }
        )
        self._draw_estimates(exact, found)

    def _draw_estimates(self, exact: float, found: lesson.Estimates) -> None:
        colours = self.theme.colours
        ks = np.arange(1, lesson.PERMUTATIONS + 1)
        bounds = np.array([lesson.error_bound(k) for k in ks.tolist()])
        self._plot.clear()
        edges = [pg.PlotCurveItem(ks, exact + side * bounds) for side in (-1, 1)]
        self._plot.addItem(pg.FillBetweenItem(*edges, brush=faded(colours.agree, 0.13)))
        self._plot.addItem(pg.InfiniteLine(exact, angle=0, pen=pg.mkPen(colours.ink, style=Qt.PenStyle.DashLine)))
        self._plot.plot(ks, 2 * found.same_parity.cumsum() / ks - 1, pen=pg.mkPen(colours.muted))
        self._plot.plot(ks, found.same_minimum.cumsum() / ks, pen=pg.mkPen(colours.agree, width=2))
        self._plot.addItem(pg.InfiniteLine(self.k.value(), pen=pg.mkPen(colours.ink)))
        entries = ((colours.agree, "MinHash, within its bound"), (colours.muted, "parity"), (colours.ink, "exact J"))
        self._legend.setText(swatches(*entries))
