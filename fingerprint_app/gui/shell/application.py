"""Starts Qt and the window."""

import gc
import signal
import sys
import threading
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QEvent, QObject, QSettings, QTimer, Signal
from PySide6.QtGui import QFileOpenEvent, QIcon
from PySide6.QtWidgets import QApplication

from fingerprint_app import bundle, locations
from fingerprint_app.gui.shell import crashes, menus, pages
from fingerprint_app.gui.shell.launches import Inbox
from fingerprint_app.gui.shell.window import MainWindow
from fingerprint_app.gui.state.tasks import Lane

_INBOX_MS = 200
_WARM_UP_AFTER_S = 0.3  # The first painting comes first.
_COLLECT_MS = 50  # Often, so that each is short, even while a library is being loaded.
_FULL_COLLECTION_EVERY = 2_400


class _Application(QApplication):
    """The Qt application. It also takes the files that macOS opens by telling the running program."""

    file_opened = Signal(object)

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QFileOpenEvent) and event.file():
            self.file_opened.emit([Path(event.file())])
        return super().event(event)


def run(library: Path | None, clips: Sequence[Path], *, demo: bool = False, inbox: Inbox | None = None) -> int:
    app, window = start(library, clips, demo=demo)
    warm_up_in_the_background()
    signal.signal(signal.SIGINT, lambda *_: window.quit_now())
    if inbox:
        attend(window, inbox)
    return app.exec()


def warm_up_in_the_background() -> None:
    """Have the kernels compiled. That ends with this process, and what has been compiled by then stays."""

    def work() -> None:
        from fingerprint_app.demo import warm_up  # Late, so that the window does not wait for it.

        warm_up.in_a_worker()

    timer = threading.Timer(_WARM_UP_AFTER_S, work)
    timer.daemon = True
    timer.start()


def attend(window: MainWindow, inbox: Inbox) -> None:
    """Answer later launches for as long as the window is open."""

    def look() -> None:
        if request := inbox.take():
            window.answer(request)

    timer = QTimer(window, interval=_INBOX_MS)
    session = window.session
    timer.timeout.connect(look)
    timer.start()
    session.opened.connect(lambda: inbox.show_library(session.library.path) if session.library else None)
    window.leaving.connect(timer.stop)
    window.leaving.connect(lambda: inbox.close())


def start(library: Path | None, clips: Sequence[Path], *, demo: bool = False) -> tuple[QApplication, MainWindow]:
    gc.disable()
    sys.setswitchinterval(0.00005)  # Painting takes the GIL many times, and must not wait 5 ms for each.
    app = _Application(["fingerprint-app"])
    app.setApplicationName("Fingerprint App")
    app.setDesktopFileName("fingerprint-app")
    app.setWindowIcon(QIcon(str(bundle.asset("icon.svg"))))
    crashes.install()
    window = new_window(QSettings(str(locations.home() / "window.ini"), QSettings.Format.IniFormat))
    app.file_opened.connect(window.router.open_files)
    window.session.opened.connect(lambda: _get_ready(window))
    window.show()
    if demo:
        window.libraries.open_demo()
    else:
        window.libraries.open(library, clips)
    gc.freeze()
    _collect_garbage(app)
    return app, window


def new_window(settings: QSettings) -> MainWindow:
    window = MainWindow(settings)
    menus.build(window)
    return window


def _get_ready(window: MainWindow) -> None:
    """Load and build what the first answer needs, while the user looks for a clip."""

    def build(_: object) -> None:
        gc.freeze()  # A full collection need not go through all that was imported.
        window.pages.identify.prepare_evidence()

    window.session.run(Lane.BACKGROUND, lambda *_: pages.load_modules(), build)


def _collect_garbage(parent: QObject) -> None:
    """Collect garbage on this thread only. On another, the collector could destroy a widget and crash Qt."""
    rounds = 0

    def collect() -> None:
        nonlocal rounds
        rounds += 1
        gc.collect(2 if rounds % _FULL_COLLECTION_EVERY == 0 else 1)

    timer = QTimer(parent, interval=_COLLECT_MS)
    timer.timeout.connect(collect)
    timer.start()
