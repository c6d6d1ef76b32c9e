"""The answer, large: which track, where in it, and how sure."""

from PySide6.QtWidgets import QApplication, QFrame

from fingerprint_app import text
from fingerprint_app.gui.identify.cover import Cover
from fingerprint_app.gui.identify.lookups import Details
from fingerprint_app.gui.parts import file_dialogs, icons, widgets
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.parts.widgets import STRETCH, Line, column, row
from fingerprint_app.gui.state.session import Session
from fingerprint_app.records import Grade, Identification, Match, Nearest

GRADES = {
    Grade.CERTAIN: ("Certain", "This very recording, and close to its own sound."),
    Grade.STRONG: ("Strong match", "This very recording, through noise or other damage."),
    Grade.LIKELY: ("Likely match", "Probably this recording, but faint or brief. A longer clip would tell."),
    Grade.RELATED: ("Related version", "Shares material with the clip, but another track fits better."),
    Grade.ACCEPTED: ("Accepted by you", "The app was not sure, and you said that this is the track."),
}


class AnswerCard(QFrame):
    """The card that names the track, or says why there is none."""

    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__()
        self.setAccessibleName("AnswerCard")
        self.setProperty("role", "card")
        self._session = session
        self._theme = theme
        self.match: Match | None = None
        self.cover = Cover(theme)
        self.title = Line("answer")
        self.artist = Line("large")
        self.where = Line()
        self.grade = widgets.label(role="good-pill")
        self.remark = Line("warn")
        self.accept = widgets.button("That's it", role="primary", tip="Take this track as the answer, on your word")
        self.nearest = widgets.button("Show the nearest", tip="It is probably wrong, but you can listen to both")
        self.again = widgets.button("Try again", tip="Look this clip up in the library as it is now")
        self.copy = widgets.button("Copy name", self.copy_name)
        self.reveal = widgets.button("Show in folder", self._reveal)
        self.tag = widgets.button("Tag…", tip="Write this match into the tags of the file that you dropped")
        self.rename = widgets.button("Rename…", tip="Name the file that you dropped after this match")
        self.for_file = widgets.box(column(STRETCH, self.tag, self.rename, STRETCH))
        self._offers = (self.nearest, self.again, self.accept)
        self._actions = widgets.box(column(STRETCH, self.copy, self.reveal, STRETCH))
        words = column(STRETCH, self.title, self.artist, spacing=0)
        words.addSpacing(7)
        self._facts = widgets.box(row(self.grade, (self.where, 1), spacing=10))
        words.addWidget(self._facts)
        words.addWidget(self.remark)
        words.addStretch(1)
        buttons = widgets.box(row(self.for_file, self._actions))
        self.setLayout(row(self.cover, (widgets.box(words), 1), buttons, *self._offers, spacing=16, margin=14))
        theme.changed.connect(self._paint)
        self._paint()

    def show_match(self, match: Match, ties: int, warning: str | None) -> None:
        self._show(match, match.title, " · ".join(filter(None, [match.artist, match.album])) or match.path.parent.name)
        self.cover.show_tile("note", match.album or match.title)
        words, meaning = GRADES[match.grade]
        self.grade.setText(words)
        self.grade.setToolTip(f"{meaning} Score {match.score:.1f}, confidence {match.confidence:.3f}.")
        widgets.set_role(self.grade, "good-pill" if match.grade in (Grade.CERTAIN, Grade.STRONG) else "warn-pill")
        where = f"at {text.clock(match.track_start_s, tenths=True)} of {text.clock(match.duration_s)}"
        self.where.show_text("  ·  ".join(filter(None, [where, text.change(match.tempo, match.pitch)])))
        self._remark(f"{ties} tracks in your library have this sound." if match.ambiguous and ties > 1 else warning)

    def show_words(self, icon: str, title: str, words: str, warning: str | None = None) -> None:
        self._show(None, title, words)
        self.cover.show_tile(icon)
        self._remark(warning)

    def show_miss(self, result: Identification) -> None:
        self.show_words("question", "No match", result.hint or "", result.warning)
        self.nearest.setVisible(result.nearest is not None)
        self.again.show()

    def show_nearest(self, track: Nearest, warning: str | None) -> None:
        title = f"It may be {track.name}" if track.may_be else f"No match. The nearest is {track.name}"
        chance = f"{min(track.confidence, 0.99):.0%}" if track.confidence >= 0.01 else "Under 1%"
        words = (
            f"At {text.clock(track.track_start_s)} of {text.clock(track.duration_s)}. {chance} likely. Listen to both."
        )
        self.show_words("question", title, words, warning)
        self.again.show()
        self.accept.show()

    def show_details(self, details: Details) -> None:
        if details.cover and self.match:
            self.cover.show_image(details.cover)
        if details.missing and self.match and self.remark.isHidden():
            self._remark("The track's file is missing. The match rests on its stored fingerprint.")

    def copy_name(self) -> None:
        if self.match:
            QApplication.clipboard().setText(text.one_line(self.match.name))
            self._session.said.emit(f"Copied “{self.match.name}”.")

    def _show(self, match: Match | None, title: str, second_line: str) -> None:
        self.match = match
        for offer in (*self._offers, self.for_file):
            offer.hide()
        self.title.show_text(title)
        self.artist.show_text(second_line)
        self.setAccessibleDescription(f"{self.title.text()}. {self.artist.text()}")
        for part in (self._facts, self._actions):
            part.setVisible(match is not None)

    def _remark(self, words: str | None) -> None:
        self.remark.show_text(widgets.sentence(words) if words else "")
        self.remark.setVisible(bool(words))

    def _reveal(self) -> None:
        if self.match:
            file_dialogs.reveal(self.match.path, self._session.said.emit)

    def _paint(self) -> None:
        self.copy.setIcon(icons.icon("copy", self._theme.colours.ink))
        self.reveal.setIcon(icons.icon("folder", self._theme.colours.ink))
