"""The dialog that gives a sound other edges, on its waveform."""

from collections.abc import Callable

import numpy as np
import pyqtgraph as pg
import shiboken6
from PySide6.QtWidgets import QDoubleSpinBox, QWidget

from fingerprint_app.api import repeats, scan
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.forms import Form
from fingerprint_app.gui.parts.player import Player
from fingerprint_app.gui.parts.plots import Plot
from fingerprint_app.gui.parts.theme import Theme, faded
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane
from fingerprint_app.records import Repeat

_REACH_S = 60
_SHOWN_AROUND_S = 8
_POINTS = 600


def ask(
    parent: QWidget, session: Session, theme: Theme, player: Player, sound: Repeat, trim: Callable[[float, float], None]
) -> None:
    start, end = (QDoubleSpinBox(suffix=" s", decimals=1, singleStep=0.5) for _ in range(2))
    for box, value_s in ((start, 0), (end, sound.duration_s)):
        box.setRange(-_REACH_S, sound.duration_s + _REACH_S)
        box.setValue(value_s)
    occurrence = sound.cleanest
    origin_s = occurrence.start_s - occurrence.sound_start_s
    shown = (-_SHOWN_AROUND_S, sound.duration_s + _SHOWN_AROUND_S)

    plot = Plot(theme, "Waveform", time_axes=("bottom",))
    plot.hideAxis("left")
    plot.setFixedHeight(130)
    plot.setRange(xRange=shown, yRange=(-1, 1), padding=0.01)
    colour = theme.colours.accent
    region = pg.LinearRegionItem((0, sound.duration_s), brush=faded(colour, 0.18), pen=pg.mkPen(colour, width=2))
    plot.addItem(region)

    def follow_the_region() -> None:
        first_s, last_s = region.getRegion()
        start.setValue(first_s)
        end.setValue(last_s)

    def draw(heights: np.ndarray) -> None:
        if shiboken6.isValid(plot):  # The dialog may have been closed.
            places = np.linspace(*shown, _POINTS).repeat(2)
            plot.plot(places, np.column_stack([heights, -heights]).ravel(), connect="pairs", pen=theme.colours.muted)

    def act() -> None:
        repeats.require_length(start.value(), end.value())
        trim(start.value(), end.value())

    region.sigRegionChangeFinished.connect(follow_the_region)
    for box in (start, end):
        box.editingFinished.connect(lambda: region.setRegion((start.value(), end.value())))
    session.run(
        Lane.VIEW,
        lambda *_: scan.outline_of(occurrence.recording, origin_s + shown[0], origin_s + shown[1], _POINTS),
        draw,
        failed=lambda _: None,
    )
    hear = widgets.button("Play it so", lambda: player.play(occurrence.recording, start.value(), end.value(), origin_s))
    about = "Drag the edges, or type them. The times count from where the sound starts now. All its occurrences follow."
    form = Form(
        parent, "Trim this sound", about, {"Waveform": plot, "Start": start, "End": end, "Listen": hear}, "Trim", act
    )
    form.resize(760, form.height())
    form.open()
