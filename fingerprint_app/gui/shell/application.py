"""Starts Qt and the window."""

import gc
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QObject, QSettings, QTimer
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QApplication

from fingerprint_app import bundle
from fingerprint_app.gui.shell import crashes, menus
from fingerprint_app.gui.shell.window import MainWindow
from fingerprint_app.library import locations

_COLLECT_MS = 200
_FULL_COLLECTION_EVERY = 600


def run(library: Path | None, clips: Sequence[Path], *, demo: bool = False) -> int:
    app, window = start(library, clips, demo=demo)
    signal.signal(signal.SIGINT, lambda *_: window.quit_now())
    return app.exec()


def start(library: Path | None, clips: Sequence[Path], *, demo: bool = False) -> tuple[QApplication, MainWindow]:
    gc.disable()
    sys.setswitchinterval(0.0005)  # Painting takes the GIL many times, and must not wait 5 ms for each.
    app = QApplication(["fingerprint-app"])
    app.setApplicationName("Fingerprint App")
    app.setWindowIcon(QIcon(str(bundle.asset("icon.svg"))))
    crashes.install()
    window = new_window(QSettings(str(locations.home() / "window.ini"), QSettings.Format.IniFormat))
    window.show()
    if demo:
        window.open_demo()
    else:
        window.open_library(library, clips)
    gc.freeze()
    _collect_garbage(app)
    return app, window


def new_window(settings: QSettings) -> MainWindow:
    window = MainWindow(settings)
    menus.build(window)
    return window


def _collect_garbage(parent: QObject) -> None:
    """Collect only on this thread. On another, the collector could destroy a widget and crash Qt."""
    rounds = 0

    def collect() -> None:
        nonlocal rounds
        rounds += 1
        gc.collect(2 if rounds % _FULL_COLLECTION_EVERY == 0 else 1)

    timer = QTimer(parent, interval=_COLLECT_MS)
    timer.timeout.connect(collect)
    timer.start()
