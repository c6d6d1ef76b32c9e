"""The index hits in one track, as its time against the clip's."""

import numpy as np
import pyqtgraph as pg

from fingerprint_app.api.evidence import Contender, Evidence, track_time
from fingerprint_app.gui.parts.plots import Plot
from fingerprint_app.gui.parts.theme import Theme, faded

_MOST_DOTS = 2_000


class VotesPlot(Plot):
    """The hits that voted for a candidate lie on a diagonal. The others fall anywhere."""

    def __init__(self, theme: Theme) -> None:
        super().__init__(theme, "Index hits, as clip time against track time", time_axes=("bottom", "left"))
        self.getAxis("left").setWidth(50)
        self.getPlotItem().setContentsMargins(0, 8, 8, 0)
        self.others = pg.ScatterPlotItem(size=4, pen=None)
        self.voters = pg.ScatterPlotItem(size=6, pen=None)
        self.strays_in_view = 0
        self.addItem(self.others)
        self.addItem(self.voters)

    def show_votes(self, evidence: Evidence, contender: Contender) -> None:
        """Show the hits near the line. Of very many, every so many is drawn."""
        votes = contender.proof.votes
        low, high = (track_time(contender.match, at_s) for at_s in (evidence.start_s, evidence.end_s))
        reach_s = (high - low) / 2
        shown_s = (low - reach_s, high + reach_s)
        is_near = (votes.track_s >= shown_s[0]) & (votes.track_s <= shown_s[1])
        self.strays_in_view = int((is_near & ~votes.on_line).sum())
        colours = self.theme.colours
        for item, chosen, colour in (
            (self.others, is_near & ~votes.on_line, faded(colours.muted, 0.45)),
            (self.voters, votes.on_line, colours.agree),
        ):
            shown = np.flatnonzero(chosen)[:: 1 + int(chosen.sum()) // _MOST_DOTS]
            item.setData(evidence.start_s + votes.clip_s[shown], votes.track_s[shown], brush=pg.mkBrush(colour))
        self.setRange(xRange=(evidence.start_s, evidence.end_s), yRange=shown_s, padding=0)
