"""Steps 3 and 4: one real key and its bucket, and the votes that became the answer."""

import math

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
from fingerprint_app.gui.parts.widgets import column, label, row
from fingerprint_app.gui.state.session import LastClip
from fingerprint_app.records import Key

_SHOWN_MS = (-200, 400)


class LshStep(Step):
    """One key from its minima to its vote, and the curve of what K and L retrieve."""

    def __init__(self, theme: Theme) -> None:
        about = (
            "K minima, from K windows in a row, make one key. Each of L tables files every track's windows in buckets "
            "by such keys, so a look-up reads a few buckets instead of the whole library. Two stretches meet in at "
            "least one table with probability 1 − (1 − Jᴷ)ᴸ."
        )
        super().__init__(theme, "LSH: locality-sensitive hashing", about)
        self._true: list[float] = []
        self._strays: list[float] = []
        self.cells = CellRows(theme, "The minima of one key")
        self.bucket = label(wrap=True)
        self.bucket.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.bucket.setFixedWidth(360)
        self.k = slider("Minima in a key, K", 1, planning.LARGEST_SHAPE[0], planning.DEFAULT_SHAPE[0])
        self.tables = slider("Tables, L", 1, planning.LARGEST_SHAPE[1], planning.DEFAULT_SHAPE[1])
        self._plot = Plot(theme, "The chance of meeting, by similarity")
        self._plot.setLabel("bottom", "Jaccard similarity, J")
        self._plot.getAxis("left").setTicks([[(n / 2, f"{n / 2:.0%}") for n in range(3)]])
        self._plot.getAxis("bottom").setTicks([[(n / 5, f"{n / 5:g}") for n in range(6)]])
        self._plot.setRange(xRange=(0, 1), yRange=(0, 1), padding=0.04)
        self._legend = QLabel(textFormat=Qt.TextFormat.RichText)
        picture = column(self._legend, (self._plot, 1), spacing=2)
        self.arrange([row((self.cells, 1), self.bucket, spacing=24)], (picture, 1), named(self.k), named(self.tables))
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
            rows.append(CellRow(ours, minimum.clip_cells, [minimum.cell]))
            rows.append(
                CellRow(f"Track, {text.clock(minimum.track_s, tenths=True)}", minimum.track_cells, [minimum.cell])
            )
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
    cells = ", ".join(str(minimum.cell) for minimum in key.minima)
    listed = [
        f"    {text.one_line(track.title)[:32]}, {text.clock(at_s, tenths=True)}" for track, at_s in contender.bucket
    ]
    offset_s = key.minima[0].track_s - contender.match.tempo * key.minima[0].clip_s
    return "\n".join(
        [
            f"The minima {cells} give key {key.hash:,} of table {key.table}. In SQLite, its bucket holds "
            f"{text.count(key.bucket_size, 'posting')}{', such as' if key.bucket_size > len(listed) else ''}:",
            *listed,
            f"The posting at {text.clock(key.minima[0].track_s, tenths=True)} of this track votes that the clip starts "
            f"at {text.clock(offset_s, tenths=True)} of it.",
        ]
    )


class VotesStep(Step):
    """The votes as a line, and the checks that turn a candidate into an answer."""

    def __init__(self, theme: Theme) -> None:
        about = (
            "Each hit pairs a moment of the clip with one of a track. True hits lie on one line, as in a Hough "
            "transform, and strays fall anywhere. The best-voted lines are then compared bit by bit, and a small model "
            "turns that into odds. If a doubt is left, the two waveforms are cross-correlated."
        )
        super().__init__(theme, "The votes become a line, and the verdict", about)
        self._votes = VotesPlot(theme)
        self._votes.setLabel("bottom", "Time in the clip")
        self._waveform_note = label(role="muted", wrap=True)
        self._waveform = Plot(theme, "The waveforms' cross-correlation, by delay")
        self._waveform.hideAxis("left")
        self._waveform.getAxis("bottom").setTicks([[(ms, f"{ms} ms") for ms in (0, 200)]])
        self._waveform.setFixedHeight(90)
        heading = label("Time in the track, for each hit", "heading")
        self.arrange([], (column(heading, (self._votes, 1), self._waveform_note, self._waveform, spacing=4), 1))

    def show_clip(self, clip: LastClip) -> None:
        proof = clip.contender.proof
        self._votes.show_votes(clip.evidence, clip.contender)
        log_odds = round(proof.compared.scored.log_odds, 2)
        self.sums.show_values(
            {
                "Hits in this track": f"{len(proof.votes.on_line):,}",
                "On the line": f"{int(proof.votes.on_line.sum()):,}",
                "Elsewhere": f"{int((~proof.votes.on_line).sum()):,}",
                "Bits compared": f"{proof.bits.compared:,}",
                "Bits that agree": f"{proof.bits.agreeing:,}",
                "Agreement": f"{proof.bits.agreement:.1%}",
                "The model's log-odds, x": f"{log_odds:.2f}",
                "Confidence, 1 / (1 + e⁻ˣ)": f"{(1 + math.tanh(log_odds / 2)) / 2:.2%}",
                "A match needs x of": f"{lesson.MATCH_ODDS:.2f}",
                "Verdict": "Match" if clip.contender.is_match else "No match",
            }
        )
        correlation = proof.compared.correlation
        self._waveform.setVisible(correlation is not None)
        self._waveform_note.setText("The waveforms were not compared.")
        if correlation:
            is_clear = correlation.burst >= lesson.CLEAR_BURST
            words = "a spike, which only the same recording gives" if is_clear else "no clear spike"
            self._waveform_note.setText(f"The waveforms' cross-correlation has {words}.")
            heights = np.sqrt(correlation.power)
            colour = self.theme.colours.accent if is_clear else self.theme.colours.muted
            self._waveform.clear()
            self._waveform.plot(np.arange(len(heights)) - len(heights) / 2, heights, pen=pg.mkPen(colour))
            self._waveform.setRange(xRange=_SHOWN_MS, yRange=(0, max(heights.max(), 3)), padding=0)
