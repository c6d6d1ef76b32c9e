"""Steps 3 and 4: one real key and its bucket, and the votes that became a line."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel

from fingerprint_app import text
from fingerprint_app.api import lesson, planning
from fingerprint_app.api.evidence import Contender
from fingerprint_app.gui.method.parts import CellRow, CellRows, Step, named, slider
from fingerprint_app.gui.parts.plots import Plot, swatches
from fingerprint_app.gui.parts.theme import Theme, faded
from fingerprint_app.gui.parts.votes_plot import VotesPlot
from fingerprint_app.gui.parts.widgets import STRETCH, column, label, row
from fingerprint_app.gui.state.session import LastClip
from fingerprint_app.records import Key

_SHOWN_MS = (-200, 400)


class LshStep(Step):
    """One key from its minima to its vote, and the curve of what K and L retrieve."""

    def __init__(self, theme: Theme) -> None:
        about = (
            "K minima, from K windows in a row, make one key. Below, each window is in the order of its permutation. A "
            "guess is a minimum that noise may have hidden, and is tried too. Each of L tables files every track's "
            "windows in buckets by such keys, so a look-up reads a few buckets instead of the whole library. Two "
            "stretches meet in at least one table with probability 1 − (1 − Jᴷ)ᴸ."
        )
        super().__init__(theme, "LSH: locality-sensitive hashing", about)
        self._true: list[float] = []
        self._strays: list[float] = []
        self.cells = CellRows(theme, "The minima of one key")
        self.bucket = self.paragraph()
        self.k = slider("Minima in a key, K", 1, planning.LARGEST_SHAPE[0], planning.DEFAULT_SHAPE[0])
        self.tables = slider("Tables, L", 1, planning.LARGEST_SHAPE[1], planning.DEFAULT_SHAPE[1])
        self._plot = Plot(theme, "The chance of meeting, by similarity")
        self._plot.setLabel("bottom", "Jaccard similarity, J")
        self._plot.getAxis("left").setTicks([[(n / 2, f"{n / 2:.0%}") for n in range(3)]])
        self._plot.getAxis("bottom").setTicks([[(n / 5, f"{n / 5:g}") for n in range(6)]])
        self._plot.setRange(xRange=(0, 1), yRange=(0, 1), padding=0.04)
        self._plot.setMinimumHeight(150)
        self._legend = QLabel(textFormat=Qt.TextFormat.RichText)
        picture = column(self._legend, (self._plot, 1), spacing=2)
        self.arrange([self.cells, self.bucket], (picture, 1), named(self.k), named(self.tables))
        self.k.valueChanged.connect(self._draw)
        self.tables.valueChanged.connect(self._draw)

    def show_clip(self, clip: LastClip) -> None:
        contender = clip.contender
        self._true = [lesson.similarity(pair) for pair in contender.proof.pairs]
        self._strays = lesson.stray_similarities(clip.evidence, contender)
        key = contender.proof.key
        rows = []
        for minimum in key.minima if key else ():
            ours = f"Clip, {minimum.clip_s:.2f} s{' (a guess)' if minimum.guessed else ''}"
            rows.append(CellRow(ours, minimum.clip_cells, [0]))
            rows.append(CellRow(f"Track, {text.clock(minimum.track_s, tenths=True)}", minimum.track_cells, [0]))
        self.cells.show_rows(rows)
        self.bucket.setText(_bucket_words(contender, key) if key else "No key of this clip met this track.")
        self._draw()

    def _draw(self) -> None:
        colours = self.theme.colours
        k, tables = self.k.value(), self.tables.value()
        self._plot.clear()
        similarities = np.linspace(0, 1, 101)
        self._plot.plot(similarities, planning.retrieval_curve(k, tables, similarities), pen=pg.mkPen(colours.ink))
        for some, colour in ((self._strays, colours.differ), (self._true, colours.agree)):
            chances = planning.retrieval_curve(k, tables, some)
            self._plot.addItem(pg.ScatterPlotItem(some, chances, size=9, pen=None, brush=faded(colour, 0.55)))
        self._legend.setText(
            swatches((colours.agree, "this clip's windows and the track's"), (colours.differ, "stray pairs"))
        )
        true, stray = (round(float(np.mean(some)), 2) for some in (self._true, self._strays))
        chances = planning.retrieval_curve(k, tables, (true, stray))
        self.sums.show_values(
            {
                "K, L": f"{k}, {tables}",
                "Mean J of the true pairs": f"{true:.2f}",
                "Such a pair meets, 1 − (1 − Jᴷ)ᴸ": f"{chances[0]:.1%}",
                "Mean J of the stray pairs": f"{stray:.2f}",
                "Such a stray meets": f"{chances[1]:.1%}",
            }
        )


def _bucket_words(contender: Contender, key: Key) -> str:
    listed = [
        f"{text.one_line(track.title)[:32]} at {text.clock(at_s, tenths=True)}" for track, at_s in contender.bucket
    ]
    hashed, keyed = lesson.key_working(key, contender.proof.key_bits)
    such = "such as " if key.bucket_size > len(listed) else ""
    held = text.count(key.bucket_size, "place")
    return f"{hashed} {keyed}\nIts bucket holds {held} in tracks: {such}{'; '.join(listed)}."


class VotesStep(Step):
    """The hits as dots, of which the true ones make a line."""

    def __init__(self, theme: Theme) -> None:
        about = (
            "Each place in a bucket is a hit: it pairs a moment of the clip with one of a track, and so votes for "
            "where in that track the clip starts. True hits agree, and lie on one line, as in a Hough transform. "
            "Strays fall anywhere. The lines with the most votes are the candidates."
        )
        super().__init__(theme, "The hits vote, and become a line", about)
        self._votes = VotesPlot(theme)
        self._votes.setLabel("bottom", "Time in the clip")
        self._legend = QLabel(textFormat=Qt.TextFormat.RichText)
        heading = row(label("Time in the track", "heading"), STRETCH, self._legend)
        self.arrange(
            [],
            (column(heading, (self._votes, 1), label("Hits from several tables share a dot.", "muted"), spacing=4), 1),
        )

    def show_clip(self, clip: LastClip) -> None:
        proof = clip.contender.proof
        self._votes.show_votes(clip.evidence, clip.contender)
        colours = self.theme.colours
        self._legend.setText(swatches((colours.agree, "on the line"), (colours.muted, "elsewhere")))
        values = {
            "Keys looked up": f"{proof.keys:,}",
            "Hits in this track": f"{len(proof.votes.on_line):,}",
            "On the line": f"{int(proof.votes.on_line.sum()):,}",
            "Elsewhere in the picture": f"{self._votes.strays_in_view:,}",
            "Outside it": f"{int((~proof.votes.on_line).sum()) - self._votes.strays_in_view:,}",
        }
        first = proof.key.minima[0] if proof.key else None
        clip_s, track_s = (round(at_s, 2) for at_s in ((first.clip_s, first.track_s) if first else (0, 0)))
        tempo = clip.contender.match.tempo
        values |= {
            "The last step's hit: in the clip, c": f"{clip_s:.2f}",
            "In the track, t": f"{track_s:.2f}",
            "The clip's speed, v": f"{tempo:.3f}",
            "It votes for a start at t − v × c": f"{track_s - tempo * clip_s:.2f}",
        }
        self.sums.show_values(values)
