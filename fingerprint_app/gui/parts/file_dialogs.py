"""Asks for files, reads them from drops, and shows them in the file manager."""

import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from urllib.parse import unquote_to_bytes

from PySide6.QtCore import QMimeData, Qt, QUrl
from PySide6.QtGui import QDesktopServices, QDropEvent
from PySide6.QtWidgets import QFileDialog, QWidget

from fingerprint_app.suffixes import AUDIO_SUFFIXES, VIDEO_SUFFIXES

_PATTERNS = " ".join(f"*{suffix}" for suffix in sorted(AUDIO_SUFFIXES | VIDEO_SUFFIXES))
AUDIO = f"Audio and video ({_PATTERNS});;All files (*)"
MUSIC = f"Audio, video and playlists ({_PATTERNS} *.m3u *.m3u8 *.pls *.xspf);;All files (*)"
LIBRARIES = "Libraries (*.db);;All files (*)"
_SHORT_FILTERS = QFileDialog.Option.HideNameFilterDetails


def dropped(data: QMimeData) -> list[Path]:
    """Return the local files in a drop or on the clipboard. Other URLs are never opened."""
    if data.hasUrls():
        return [_path(url) for url in data.urls() if url.isLocalFile()]
    lines = (line.strip().strip('"') for line in data.text().splitlines()[:1_000])
    return [Path(line) for line in lines if Path(line).is_absolute() and os.path.lexists(line)]


def _path(url: QUrl) -> Path:
    if sys.platform == "win32":
        return Path(url.toLocalFile())
    # By way of bytes, because toLocalFile would spoil a name that is not UTF-8.
    encoded = bytes(url.toEncoded().data()).removeprefix(b"file:").removeprefix(b"//")
    return Path(os.fsdecode(unquote_to_bytes(encoded[encoded.find(b"/") :])))


def ask_files(parent: QWidget, title: str, kinds: str = AUDIO) -> list[Path]:
    return [Path(name) for name in QFileDialog.getOpenFileNames(parent, title, "", kinds, options=_SHORT_FILTERS)[0]]


def ask_file(parent: QWidget, title: str, kinds: str = AUDIO) -> Path | None:
    name = QFileDialog.getOpenFileName(parent, title, "", kinds, options=_SHORT_FILTERS)[0]
    return Path(name) if name else None


def ask_folder(parent: QWidget, title: str) -> Path | None:
    name = QFileDialog.getExistingDirectory(parent, title)
    return Path(name) if name else None


def ask_new_file(parent: QWidget, title: str, suggestion: str, kinds: Sequence[str] = ()) -> Path | None:
    filters = [f"*{suffix}" for suffix in kinds or [Path(suggestion).suffix]]
    name, chosen = QFileDialog.getSaveFileName(parent, title, suggestion, ";;".join(filters))
    suffix = (chosen if chosen in filters else filters[0]).lstrip("*")
    if not name:
        return None
    with_suffix = Path(name + suffix)  # The dialog has not asked about replacing this one.
    return Path(name) if Path(name).suffix or with_suffix.exists() else with_suffix


def reveal(path: Path, say: Callable[[str], None]) -> None:
    """Show a file in its folder, or say that the folder is gone."""
    if not path.parent.is_dir():
        say(f"The folder {path.parent} is gone.")
    elif sys.platform == "darwin" and path.exists():
        subprocess.Popen(["open", "-R", path])
    elif sys.platform == "win32" and path.exists():
        subprocess.Popen(["explorer", "/select,", path])
    else:
        QDesktopServices.openUrl(QUrl.fromEncoded(path.parent.as_uri().encode()))


def accept_as_copy(event: QDropEvent) -> None:
    """Accept a drop as a copy. After a move, the file manager would delete the user's file."""
    event.setDropAction(Qt.DropAction.CopyAction)
    event.accept()
