"""Opens a library in the window, and takes up what was left of it."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSettings
from PySide6.QtWidgets import (
    QWidget,
)

from fingerprint_app import locations
from fingerprint_app.gui.files import renaming, tagging
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.shell.pages import PageName, Pages
from fingerprint_app.gui.shell.routing import Router
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Report
from fingerprint_app.records import KnownSource


class Libraries:
    """Moves the window from one library to another."""

    def __init__(self, parent: QWidget, session: Session, theme: Theme, pages: Pages, settings: QSettings) -> None:
        self._parent = parent
        self._session = session
        self._pages = pages
        self._settings = settings
        self.router = Router(parent, session, theme, pages, lambda then: self.open(then=then), self.open_demo)
        pages.built.connect(self._restore_page)
        session.undo.changed.connect(self._remember_last_step)

    @property
    def comes_back(self) -> bool:
        return str(self._settings.value("back", 1)) != "0"

    @property
    def running_stations(self) -> list[str]:
        return self._pages.log.stations.running if PageName.LOG in self._pages.existing else []

    def open(
        self, path: Path | None = None, clips: Sequence[Path] = (), then: Callable[[], None] = lambda: None
    ) -> None:
        """Open `path`, or else the user's own library: the one named by the environment, or the last one used."""
        last = Path(str(self._settings.value("library", "")))
        use_last = not os.environ.get(locations.LIBRARY_VARIABLE) and last.is_file()
        self.router.early_clips += clips
        create = bool(path) or locations.may_create_default()
        path = path or (last if use_last else locations.default_library())
        self._session.open(path, create=create, then=partial(self._opened, then), failed=self._session.failed.emit)

    def switch_to(self, path: Path | None) -> None:
        if path:
            self._leave(lambda: self.open(path, then=lambda: self._settings.setValue("library", str(path))))

    def open_demo(self) -> None:
        clips: list[Path] = []

        def prepare(progress: Report) -> None:
            from fingerprint_app.demo import demo_library  # Late, so that the window does not wait for it.

            clips.append(demo_library.prepare(progress))

        opened = partial(self._opened, lambda: self.router.open_files(clips))
        self._leave(
            lambda: self._session.open(
                locations.demo_library(), then=opened, failed=self._session.failed.emit, prepare=prepare
            )
        )

    def _leave(self, then: Callable[[], None]) -> None:
        if self.running_stations:
            widgets.confirm(self._parent, "This library's stations stop until it is opened again.", "Leave it", then)
        else:
            then()

    def _opened(self, then: Callable[[], None]) -> None:
        """Take up what was left: the way back from a change to files, stopped jobs, the timeline and the stations."""
        session = self._session
        waiting, self.router.early_clips = self.router.early_clips, []
        if not session.track_count:  # It has the first step.
            self._pages.turn_to(PageName.IDENTIFY)
        for step in (renaming.step(self._parent, session), tagging.step(self._parent, session)):
            if step.name == session.memory.get("undo"):
                session.undo.push(step)
        self.router.offer_unfinished()
        for name in list(self._pages.existing):
            self._restore_page(name)
        session.run(Lane.STATIONS, lambda library, _: library.log.stations(), self._resume_stations)
        self.router.open_files(waiting)
        then()

    def _restore_page(self, name: PageName) -> None:
        if name is PageName.SCAN and self.comes_back and self._session.library:
            self._pages.scan.come_back()

    def _resume_stations(self, stations: list[KnownSource]) -> None:
        """Build the Log page if a station is on, since that follows them."""
        if any(station.is_on for station in stations):
            self._pages.get(PageName.LOG)

    def _remember_last_step(self) -> None:
        step = self._session.undo.last
        self._session.memory.put("undo", step.name if step else None)
