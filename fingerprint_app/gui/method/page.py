"""Follows the last clip, or the demo's, through the method."""

from typing import cast

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSizePolicy, QStackedWidget, QWidget

from fingerprint_app import locations
from fingerprint_app.api import lesson
from fingerprint_app.api.evidence import Evidence
from fingerprint_app.api.library import Library
from fingerprint_app.demo import demo_library
from fingerprint_app.gui.method.index_view import IndexView
from fingerprint_app.gui.method.search import LshStep, VotesStep
from fingerprint_app.gui.method.sets import FingerprintStep, MinHashStep
from fingerprint_app.gui.method.verdict import VerdictStep
from fingerprint_app.gui.parts import file_dialogs, widgets
from fingerprint_app.gui.parts.notice import Notice
from fingerprint_app.gui.parts.page import Page
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.state.session import LastClip, Session
from fingerprint_app.gui.state.tasks import Lane, Report, Task
from fingerprint_app.records import Stats

_STEPS = ("1  Fingerprint", "2  MinHash", "3  LSH", "4  Votes", "5  Verdict", "Your index")
INDEX = len(_STEPS) - 1


class MethodPage(Page):
    """Shows one step at a time."""

    title = "How it works"

    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__(session, theme)
        self._drawn: LastClip | None = None
        self._demo: Task | None = None
        self.step = widgets.Choice("Step", _STEPS)
        self.fingerprint = FingerprintStep(theme)
        self.minhash = MinHashStep(theme)
        self.lsh = LshStep(theme)
        self.votes = VotesStep(theme)
        self.verdict = VerdictStep(theme)
        self._steps = (self.fingerprint, self.minhash, self.lsh, self.votes, self.verdict)
        self._save = widgets.button("Save…", self._ask, tip="Save this worked example as a page")
        self.index = IndexView(session, theme)
        self._waiting = Notice(theme, "grid", "Preparing the demo's clip…", "Or drop a clip of your own on the window.")
        self._name = widgets.Line("muted", Qt.TextElideMode.ElideMiddle)
        self._pages = QStackedWidget()
        for page in (*self._steps, self.index, self._waiting):
            self._pages.addWidget(page)
        self.arrange([(self._name, 1), self.step, self._save], (self._pages, 1))
        self._pages.currentChanged.connect(self._fit)
        self._fit()
        self.step.chosen.connect(self.invalidate)
        self.fingerprint.pair_chosen.connect(self.minhash.show_pair)
        session.explained.connect(self.invalidate)
        session.tracks_changed.connect(self.invalidate)
        theme.changed.connect(self._draw_again)

    def load(self) -> None:
        def read_index(library: Library, _: Report) -> tuple[Stats, np.ndarray]:
            return library.stats(), library.bucket_sizes()

        clip = self.session.last_clip
        self._save.setEnabled(bool(clip) and self.step.current != INDEX)
        if self.step.current == INDEX:
            self._pages.setCurrentWidget(self.index)
            self._name.show_text("")
            self.session.run(Lane.TABLE, read_index, self.index.show_index, ended=self.loaded)
            return
        if clip:
            self._draw(clip)
        else:
            self._pages.setCurrentWidget(self._waiting)
            self._demo = self._demo or self.session.run(
                Lane.TABLE, _explain_the_demo, self._take_demo, ended=self._end_demo
            )
        self.loaded()

    def _draw(self, clip: LastClip) -> None:
        self._name.show_text(f"{clip.name} against {clip.contender.match.name}")
        self._pages.setCurrentIndex(self.step.current)
        if clip is not self._drawn:
            self._drawn = clip
            for step in (self.fingerprint, self.lsh, self.votes, self.verdict):
                step.show_clip(clip)

    def _fit(self) -> None:
        """Let only the step that is showing say how much room the page needs."""
        for number in range(self._pages.count()):
            policy = (
                QSizePolicy.Policy.Preferred if number == self._pages.currentIndex() else QSizePolicy.Policy.Ignored
            )
            cast("QWidget", self._pages.widget(number)).setSizePolicy(policy, policy)

    def _ask(self) -> None:
        if path := file_dialogs.ask_new_file(self, "Save the worked example", "worked example.html"):
            title = self._name.text()
            sections = [step.as_section() for step in self._steps]
            self.session.save(path, lambda _: lesson.save_page(path, title, sections))

    def _draw_again(self) -> None:
        self._drawn = None
        self.invalidate()

    def _take_demo(self, evidence: Evidence) -> None:
        if not self.session.last_clip:
            self.session.explain("The demo's clip", evidence, evidence.contenders[0])

    def _end_demo(self) -> None:
        self._demo = None


def _explain_the_demo(_: Library, progress: Report) -> Evidence:
    """Look the demo's clip up in the demo's library. The user's own stays open."""
    path = demo_library.prepare(progress)
    with Library(locations.demo_library()) as library:
        clip = library.clips.lookup(path)
        return clip.explain(clip.search())
