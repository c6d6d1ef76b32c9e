"""Follows the last clip, or the demo's, through the method."""

from functools import cached_property
from typing import TypeVar, cast

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSizePolicy, QStackedWidget, QWidget

from fingerprint_app import locations
from fingerprint_app.api import lesson
from fingerprint_app.api.evidence import Evidence
from fingerprint_app.api.library import Library
from fingerprint_app.demo import demo_library
from fingerprint_app.gui.method.index_view import IndexView
from fingerprint_app.gui.method.parts import Step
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
_ATTRIBUTES = ("fingerprint", "minhash", "lsh", "votes", "verdict")
INDEX = len(_STEPS) - 1

W = TypeVar("W", bound=QWidget)


class MethodPage(Page):
    """Shows one step at a time. Each is built and drawn when it is turned to, since all at once would be felt."""

    title = "How it works"

    def __init__(self, session: Session, theme: Theme) -> None:
        super().__init__(session, theme)
        self._drawn: dict[QWidget, LastClip] = {}
        self._demo: Task | None = None
        self.step = widgets.Choice("Step", _STEPS)
        self._save = widgets.button("Save…", self._ask, tip="Save this worked example as a page")
        self._waiting = Notice(theme, "grid", "Preparing the demo's clip…", "Or drop a clip of your own on the window.")
        self._name = widgets.Line("muted", Qt.TextElideMode.ElideMiddle)
        self._pages = QStackedWidget()
        self._pages.addWidget(self._waiting)
        self.arrange([(self._name, 1), self.step, self._save], (self._pages, 1))
        self._pages.currentChanged.connect(self._fit)
        self._fit()
        self.step.chosen.connect(self.invalidate)
        session.explained.connect(self.invalidate)
        session.tracks_changed.connect(self.invalidate)
        theme.changed.connect(self._draw_again)

    @cached_property
    def fingerprint(self) -> FingerprintStep:
        return self._added(FingerprintStep(self.theme))

    @cached_property
    def minhash(self) -> MinHashStep:
        return self._added(MinHashStep(self.theme))

    @cached_property
    def lsh(self) -> LshStep:
        return self._added(LshStep(self.theme))

    @cached_property
    def votes(self) -> VotesStep:
        return self._added(VotesStep(self.theme))

    @cached_property
    def verdict(self) -> VerdictStep:
        return self._added(VerdictStep(self.theme))

    @cached_property
    def index(self) -> IndexView:
        return self._added(IndexView(self.session, self.theme))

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
        self._pages.setCurrentWidget(self._step_with(clip, _ATTRIBUTES[self.step.current]))

    def _step_with(self, clip: LastClip, name: str) -> Step:
        if name == "minhash":  # It goes on with the two sets of the first step.
            self._step_with(clip, "fingerprint")
            self.minhash.show_pair(self.fingerprint.pair)
            return self.minhash
        step = getattr(self, name)
        if self._drawn.get(step) is not clip:
            self._drawn[step] = clip
            step.show_clip(clip)
        return step

    def _added(self, page: W) -> W:
        self._pages.addWidget(page)
        self._fit()
        return page

    def _fit(self) -> None:
        """Let only the step that is showing say how much room the page needs."""
        for number in range(self._pages.count()):
            policy = (
                QSizePolicy.Policy.Preferred if number == self._pages.currentIndex() else QSizePolicy.Policy.Ignored
            )
            cast("QWidget", self._pages.widget(number)).setSizePolicy(policy, policy)

    def _ask(self) -> None:
        path = file_dialogs.ask_new_file(self, "Save the worked example", "worked example.html")
        if path and (clip := self.session.last_clip):
            title = self._name.text()
            sections = [self._step_with(clip, name).as_section() for name in _ATTRIBUTES]
            self.session.save(path, lambda _: lesson.save_page(path, title, sections))

    def _draw_again(self) -> None:
        self._drawn = {}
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
