"""The answer, large: which track, where in it, and how sure."""

from __future__ import annotations

from typing import TYPE_CHECKING

from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication, QFrame

from fingerprint_app import text
from fingerprint_app.gui.parts import file_dialogs, icons, widgets
from fingerprint_app.gui.parts.cover import Cover
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.parts.widgets import STRETCH, Line, column, row
from fingerprint_app.gui.state.session import Session
from fingerprint_app.records import Grade, Identification, Match, Miss, Nearest

if TYPE_CHECKING:
    from fingerprint_app.api.evidence import Details

GRADES = {
    Grade.CERTAIN: ("Certain", "This very recording, and close to its own sound."),
    Grade.STRONG: ("Strong match", "This very recording, through noise or other damage."),
    Grade.LIKELY: ("Likely match", "Probably this recording, but faint or brief. A longer clip would tell."),
    Grade.RELATED: ("Related version", "Shares material with the clip, but another track fits better."),
    Grade.ACCEPTED: ("Accepted by you", "The app was not sure, and you said that this is the track."),
}


_MISSES = {
    Miss.TOO_SHORT: "No match: the clip is too short",
    Miss.TOO_QUIET: "No match: the clip is too quiet",
    Miss.CLIPPED: "No match: the clip is distorted",
    Miss.NOISY: "No match: too much noise",
    Miss.ANOTHER_PERFORMANCE: "No match: near, but another performance",
    Miss.NOTHING_NEAR: "Not in your library",
    Miss.EMPTY_LIBRARY: "Your library is empty",
}
_LACKS_MUSIC = (Miss.NOTHING_NEAR, Miss.ANOTHER_PERFORMANCE, Miss.EMPTY_LIBRARY)


class AnswerCard(QFrame):
    """The card that names the track, or says why there is none."""

    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__()
        self.setAccessibleName("Answer")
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
        self.import_more = widgets.button("Import music…")
        self.name = widgets.button("Name it…", tip="Say yourself what this is")
        self.pick = widgets.button("Pick its track…", tip="Say which track of the library this is")
        self.add = widgets.button("Add to the library", tip="Import this file, so that it is known from now on")
        self.own_word = widgets.box(row(self.name, self.pick, self.add, self.import_more, STRETCH))
        self.advice = widgets.label(wrap=True)
        self.copy = widgets.button("Copy name", self.copy_name)
        self.reveal = widgets.button("Show in folder", self._reveal)
        self.tag = widgets.button("Tag…", tip="Write this match into the tags of the file that you dropped")
        self.rename = widgets.button("Rename…", tip="Name the file that you dropped after this match")
        self.for_file = widgets.box(column(STRETCH, self.tag, self.rename, STRETCH))
        self._actions = widgets.box(column(STRETCH, self.copy, self.reveal, STRETCH))
        words = column(STRETCH, self.title, self.artist, self.advice, spacing=0)
        words.addSpacing(7)
        self._facts = widgets.box(row(self.grade, (self.where, 1), spacing=10))
        words.addWidget(self._facts)
        words.addSpacing(3)
        words.addWidget(self.remark)
        self.stop = widgets.button("Stop")
        self.still_looking = widgets.box(column(STRETCH, widgets.label("Still looking…", "muted"), self.stop, STRETCH))
        self.still_looking.hide()
        self.own_word.setContentsMargins(0, 4, 0, 0)
        words.addWidget(self.own_word)
        words.addStretch(1)
        buttons = widgets.box(row(self.for_file, self._actions))
        self.setLayout(
            row(self.cover, (widgets.box(words), 1), buttons, self.accept, self.still_looking, spacing=16, margin=14)
        )
        self._show(None, "", "")
        theme.changed.connect(self._paint)
        self._paint()

    def show_match(self, match: Match, ties: int, warning: str | None) -> None:
        self._show(match, match.title, " · ".join(filter(None, [match.artist, match.album])))
        self.artist.setVisible(bool(self.artist.text()))
        self.cover.show_tile("note", match.album or match.title)
        words, meaning = GRADES[match.grade]
        self.grade.setText(words)
        self.grade.setToolTip(f"{meaning} Score {match.score:.1f}, confidence {match.confidence:.3f}.")
        widgets.set_role(self.grade, "good-pill" if match.grade in (Grade.CERTAIN, Grade.STRONG) else "warn-pill")
        where = f"at {text.clock(match.track_start_s, tenths=True)} of {text.clock(match.duration_s)}"
        facts = [where, text.change(match.tempo, match.pitch)] if match.score else []  # Else it is the user's word.
        self.where.show_text("  ·  ".join(filter(None, facts)))
        self.reveal.setVisible(bool(match.track_id))
        self._announce(match.name, words, *facts)
        self._remark(f"{ties} tracks in your library have this sound." if match.ambiguous and ties > 1 else warning)

    def show_words(self, icon: str, title: str, words: str, warning: str | None = None) -> None:
        self._show(None, title, words)
        self.cover.show_tile(icon)
        self._remark(warning)

    def show_miss(self, result: Identification) -> None:
        """Say why there is no match, and offer the next step."""
        self._advise(_MISSES[result.miss] if result.miss else "No match", result.hint or "", result.warning)
        self.import_more.setVisible(result.miss in _LACKS_MUSIC)
        self.pick.setVisible(result.miss is not Miss.EMPTY_LIBRARY)

    def show_nearest(self, track: Nearest, warning: str | None) -> None:
        """Show the closest track. Accepting it is the main button only if it is likely."""
        where = f"At {text.clock(track.track_start_s)} of {text.clock(track.duration_s)}"
        title = f"It may be {track.name}" if track.may_be else f"Probably not {track.name}"
        self._advise(title, f"{where}, and {text.chance(track.confidence)} likely. Listen to both.", warning)
        widgets.set_role(self.accept, "primary" if track.may_be else "")
        self.import_more.hide()
        self.pick.show()
        self.accept.show()

    def _advise(self, title: str, words: str, warning: str | None) -> None:
        self.show_words("question", title, "", warning)
        self.artist.hide()
        self.advice.setText(text.one_line(words))
        self.advice.show()
        self.own_word.show()
        self._announce(title, words)

    def _announce(self, *parts: str) -> None:
        self.setAccessibleDescription(text.one_line(". ".join(filter(None, parts))))
        widgets.announce(self, self.accessibleDescription())

    def show_details(self, details: Details, cover: QImage | None) -> None:
        if cover and self.match:
            self.cover.show_image(cover)
        if details.missing and self.match and self.remark.isHidden():
            self._remark("The track's file is missing. The match rests on its stored fingerprint.")

    def copy_name(self) -> None:
        if self.match:
            QApplication.clipboard().setText(text.one_line(self.match.name))
            self._session.said.emit(f"Copied “{self.match.name}”.")

    def _show(self, match: Match | None, title: str, second_line: str) -> None:
        self.match = match
        for offer in (self.accept, self.own_word, self.for_file, self.advice):
            offer.hide()
        self.artist.show()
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
