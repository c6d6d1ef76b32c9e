"""Turns an unexpected error into one readable dialog and a log entry."""

import contextlib
import sys
import traceback
from datetime import datetime
from pathlib import Path
from types import TracebackType

from PySide6.QtWidgets import QApplication, QMessageBox

from fingerprint_app import locations
from fingerprint_app.gui.parts import widgets

_LARGEST_LOG = 1 << 20
_seen: set[tuple[object, ...]] = set()


def log_path() -> Path:
    return locations.home() / "errors.log"


def install() -> None:
    sys.excepthook = report


def report(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """Log an error, and show it unless the same fault has been shown or a dialog is still open."""
    details = "".join(traceback.format_exception(kind, error, trace))
    with contextlib.suppress(OSError):
        log = log_path()
        log.parent.mkdir(parents=True, exist_ok=True)
        if log.exists() and log.stat().st_size > _LARGEST_LOG:
            log.replace(log.with_suffix(".old.log"))
        with log.open("a", encoding="utf-8", errors="replace") as file:
            file.write(f"{datetime.now().isoformat(timespec='seconds')}\n{details}\n")
    fault = (kind, *((frame.filename, frame.lineno) for frame in traceback.extract_tb(trace)[-1:]))
    showing = any(w.objectName() == "crash" and w.isVisible() for w in QApplication.topLevelWidgets())
    if fault in _seen or showing:
        return
    _seen.add(fault)
    words = f"{kind.__name__}: {error}\n\nYour library and your files are safe. The details are in {log_path()}"
    parent = QApplication.activeWindow() or next((w for w in QApplication.topLevelWidgets() if w.isVisible()), None)
    box = widgets.message(parent, "Something went wrong", words, QMessageBox.Icon.Critical)
    box.setObjectName("crash")
