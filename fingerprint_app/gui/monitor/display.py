"""Shows what is playing: in the page, with the plays so far, or on the full screen."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QFont, QFontMetrics, QKeySequence, QResizeEvent, QShortcut
from PySide6.QtWidgets import QFrame, QSizePolicy, QWidget

from fingerprint_app import text
from fingerprint_app.gui.monitor.listening import Listening
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.cover import Cover
from fingerprint_app.gui.parts.table import Column, Table
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.parts.widgets import STRETCH, Line, column, row
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane

_LEAST_COVER = 104


class Display(QFrame):
    """The cover, the names and the running position. All of it grows with the room that it has."""

    def __init__(self, listening: Listening, theme: Theme, *actions: QWidget) -> None:
        super().__init__()
        self.setAccessibleName("Now playing")
        self.setProperty("role", "card")
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setMinimumHeight(_LEAST_COVER + 110)
        self._listening = listening
        self.cover = Cover(theme)
        self.title = Line()
        self.artist = Line()
        self.album = Line("muted")
        self.position = Line("muted")
        self.source = Line("muted")
        self._bar = widgets.progress_bar("Position in the track")
        self._level = widgets.progress_bar("Input level")
        self._level.setFixedWidth(70)
        self._progress = widgets.box(column(self._bar, self.position))
        self._words = column(STRETCH, self.title, self.artist, self.album, self._progress, STRETCH)
        self._stage = row(self.cover, (self._words, 1))
        pill = widgets.label("Listening", "good-pill")
        head = row(pill, self._level, (self.source, 1), *actions, spacing=10)
        head.setAlignment(pill, Qt.AlignmentFlag.AlignVCenter)
        self.setLayout(column(head, (self._stage, 1), margin=14))
        listening.track_changed.connect(self._name)
        listening.ticked.connect(self._run_on)
        self._name()
        self._run_on()

    def resizeEvent(self, _: QResizeEvent) -> None:
        self._scale()

    def _scale(self) -> None:
        side = max(round(min(self.height() * 0.8 - 70, self.width() * 0.36)), _LEAST_COVER)
        self.cover.setFixedSize(side, side)
        self._stage.setSpacing(side // 8)
        self._stage.setContentsMargins(side // 9, 0, side // 9, 0)
        self._words.setSpacing(side // 40)
        self._progress.setContentsMargins(0, side // 20, 0, 0)
        room = self.width() - side * 1.4 - 28
        _set_size(self.title, side / 8, 20, room, weight=600)
        _set_size(self.artist, side / 12, 16, room)
        for line in (self.album, self.position):
            _set_size(line, side / 17, 13, room)

    def _name(self) -> None:
        track = self._listening.track
        before = self.title.text()
        self.title.show_text(track.title if track else "Listening…")
        self.artist.show_text(track.artist if track else "")
        self.album.show_text(track.album if track else "A track of your library is named here as soon as it plays.")
        for line in (self.artist, self.album):
            line.setVisible(bool(line.text()))
        self._progress.setVisible(track is not None)
        self._scale()
        if cover := self._listening.cover:
            self.cover.show_image(cover)
        else:
            self.cover.show_tile("note" if track else "microphone", (track.album or track.title) if track else "")
        if track and before != self.title.text() and self.isVisible():
            widgets.announce(self, f"Now playing: {text.one_line(track.name)}")

    def _run_on(self) -> None:
        if not (now := self._listening.now):
            return
        state = "No sound is kept." if now.status.is_well else now.status.in_words()
        self.source.show_text(f"{now.source}  ·  {state}")
        widgets.set_share(self._level, now.status.level)
        if playing := now.playing:
            widgets.set_share(self._bar, playing.position_s / (playing.track.duration_s or 1))
            self.position.show_text(f"{text.clock(playing.position_s)} of {text.clock(playing.track.duration_s)}")


def _set_size(line: Line, pixels: float, least: int, room: float, *, weight: int = 400) -> None:
    """Give a line its size. A long name shrinks, by half at most, before it is cut."""
    font = line.font()
    font.setPixelSize(max(round(pixels), 1))
    font.setWeight(QFont.Weight(weight))
    share = min(max(room / (QFontMetrics(font).horizontalAdvance(line.text()) or 1), 0.5), 1)
    line.setStyleSheet(f"font-size: {max(int(pixels * share), least)}px; font-weight: {weight}")


class FullScreen(QWidget):
    """The display as a window of its own, which Esc closes."""

    def __init__(self, parent: QWidget, listening: Listening, theme: Theme) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setWindowTitle("Now playing")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setAttribute(Qt.WidgetAttribute.WA_QuitOnClose, on=False)
        self.display = Display(listening, theme, widgets.button("Leave full screen", self.close, tip="Esc"))
        self.display.setProperty("role", "")
        self.setLayout(column(self.display))
        for keys in ("Esc", "F11"):
            QShortcut(QKeySequence(keys), self, self.close)
        listening.switched.connect(self.close)
        self.setGeometry(parent.screen().geometry())


class NowPlayingView(QWidget):
    """The display, over the plays since listening began."""

    def __init__(self, session: Session, theme: Theme, listening: Listening) -> None:
        super().__init__()
        self._session = session
        self._theme = theme
        self._listening = listening
        self.display = Display(listening, theme, widgets.button("Full screen", self.fill_the_screen, tip="F11"))
        self.plays = Table(
            "Played so far",
            [
                Column("Began", lambda play: text.moment(play.heard_at)[-8:], 90),
                Column("Played so far", lambda play: play.name),
                Column("Heard", lambda play: text.clock(play.heard_s), 80, right=True),
            ],
        )
        self.setLayout(column((self.display, 3), (self.plays, 2), spacing=10))
        QShortcut(QKeySequence("F11"), self, self.fill_the_screen)
        listening.switched.connect(lambda: self.plays.fill([]))
        session.log_changed.connect(self._list)

    def fill_the_screen(self) -> None:
        (self.findChild(FullScreen) or FullScreen(self, self._listening, self._theme)).showFullScreen()

    def _list(self) -> None:
        if now := self._listening.now:
            self._session.run(
                Lane.TABLE,
                lambda *_: sorted(now.plays(), key=lambda play: play.heard_at or "", reverse=True),
                lambda plays: self.plays.fill(plays, lambda play: play.play),
                failed=self._session.said.emit,
            )
