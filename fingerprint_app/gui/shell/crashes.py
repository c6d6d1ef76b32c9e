"""Turns an unexpected error into one readable dialog and a log entry."""

import logging
import sys
import traceback
from types import TracebackType

from PySide6.QtWidgets import QApplication, QMessageBox

from fingerprint_app import diagnostics
from fingerprint_app.gui.parts import widgets

_log = logging.getLogger(__name__)
_seen: set[tuple[object, ...]] = set()


def install() -> None:
    sys.excepthook = report


def report(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """Log an error, and show it unless the same fault has been shown or a dialog is still open."""
    _log.error("An unexpected error reached the window.", exc_info=(kind, error, trace))
    fault = (kind, *((frame.filename, frame.lineno) for frame in traceback.extract_tb(trace)[-1:]))
    showing = any(w.objectName() == "crash" and w.isVisible() for w in QApplication.topLevelWidgets())
    if fault in _seen or showing:
        return
    _seen.add(fault)
    words = f"{kind.__name__}: {error}\n\nYour library and your files are safe. The details are in {diagnostics.file()}"
    parent = QApplication.activeWindow() or next((w for w in QApplication.topLevelWidgets() if w.isVisible()), None)
    box = widgets.message(parent, "Something went wrong", words, QMessageBox.Icon.Critical)
    box.setObjectName("crash")
