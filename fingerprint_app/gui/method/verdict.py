"""Step 5: the bits of a candidate, its waveform, and the odds that they give."""

import math

import numpy as np
import pyqtgraph as pg

from fingerprint_app.api import lesson
from fingerprint_app.gui.method.parts import CellRow, CellRows, Step
from fingerprint_app.gui.parts.plots import Plot
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.parts.widgets import STRETCH, column
from fingerprint_app.gui.state.session import LastClip

_SHOWN_BITS = 24
_SHOWN_MS = (-200, 400)


class VerdictStep(Step):
    """The checks that turn a candidate into an answer."""

    def __init__(self, theme: Theme) -> None:
        about = (
            "Peaks find a candidate, and a denser fingerprint checks it. That has a bit for each band and moment of "
            "the spectrogram: 1 if it is louder than its surroundings, and else 0. The clip's surest bits are compared "
            "with the track's. Unrelated sound agrees on half, and similar music on more. So a small network, fitted "
            "on known matches and strangers, turns this and how evenly it is spread into odds."
        )
        super().__init__(theme, "The bits are compared, and give the odds", about)
        self.cells = CellRows(theme, "Some of the bits")
        self._waveform_note = self.paragraph()
        self._waveform = Plot(theme, "The waveforms' cross-correlation, by delay")
        self._waveform.hideAxis("left")
        self._waveform.getAxis("bottom").setTicks([[(ms, f"{ms} ms") for ms in (0, 200)]])
        self.arrange([self.cells], (column(self._waveform_note, (self._waveform, 100), STRETCH, spacing=4), 1))

    def show_clip(self, clip: LastClip) -> None:
        proof = clip.contender.proof
        ours, theirs = lesson.some_bits(clip.contender, _SHOWN_BITS)
        same = [place for place in range(len(ours)) if ours[place] == theirs[place]]
        self.cells.show_rows(
            [CellRow(f"{len(ours)} of the clip's bits", ours, same), CellRow("The track's", theirs, same)]
        )
        compared, agreeing = proof.bits.compared, proof.bits.agreeing
        by_bits, log_odds = round(proof.odds_by_bits, 2), round(proof.compared.scored.log_odds, 2)
        self.sums.show_values(
            {
                "Bits compared, n": f"{compared:,}",
                "Bits that agree, a": f"{agreeing:,}",
                "Agreement, a / n": f"{proof.bits.agreement:.1%}",
                "Beyond coin tosses, (2a − n) / √n": f"{(2 * agreeing - compared) / math.sqrt(max(compared, 1)):.1f}",
                "The network's log-odds": f"{by_bits:.2f}",
                "For the waveform, or a longer search": f"{log_odds - by_bits:+.2f}",
                "Together, x": f"{log_odds:.2f}",
                "Confidence, 1 / (1 + e⁻ˣ)": f"{(1 + math.tanh(log_odds / 2)) / 2:.2%}",
                "A match needs x of": f"{lesson.MATCH_ODDS:.2f}",
                "Verdict": "Match" if clip.contender.is_match else "No match",
            }
        )
        correlation = proof.compared.correlation
        self._waveform.setVisible(correlation is not None)
        if not correlation:
            self._waveform_note.setText(
                "Where the bits leave a doubt, the two waveforms are compared too. Here they were not."
            )
            return
        is_clear = correlation.burst >= lesson.CLEAR_BURST
        self._waveform_note.setText(
            "The bits left a doubt, so the two waveforms were multiplied at each delay and summed. Only the same "
            f"recording gives a spike. This one is {correlation.burst:.1f} high, and {lesson.CLEAR_BURST:g} is clear."
        )
        heights = np.sqrt(correlation.power)
        colour = self.theme.colours.agree if is_clear else self.theme.colours.muted
        self._waveform.clear()
        self._waveform.plot(np.arange(len(heights)) - len(heights) / 2, heights, pen=pg.mkPen(colour))
        self._waveform.setRange(xRange=_SHOWN_MS, yRange=(0, max(heights.max(), 3)), padding=0)
