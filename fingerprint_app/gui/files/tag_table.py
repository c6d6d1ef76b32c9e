"""The preview of a tagging: a row for each field of each file, as it is and as it will be, with the covers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QIcon, QImage, QPixmap
from PySide6.QtWidgets import QWidget

from fingerprint_app import wording
from fingerprint_app.gui.parts import icons, preview, widgets
from fingerprint_app.gui.parts.table import Column
from fingerprint_app.progress import BUSY, Progress
from fingerprint_app.records import TagChange

_COVER_PIXELS = 52

Covers = Callable[[TagChange], tuple[bytes | None, bytes | None]]  # Before and after.


@dataclass(frozen=True)
class FieldRow:
    """One field of one file. Only a file's first row has its name.

    One that can be typed has the `place` of its file and its field. `offered` is the match's value, where the file
    keeps another.
    """

    file: str
    field: str
    before: str = ""
    after: str = ""
    old_cover: QImage | None = None
    new_cover: QImage | None = None
    place: tuple[Path, str] | None = None
    offered: str = ""


def rows_for(changes: Sequence[TagChange], covers: Covers, progress: Progress) -> list[FieldRow]:
    """Lay the changes out. It reads pictures, so it runs off the window's thread."""
    thumbnails: dict[int, tuple[str, QImage | None]] = {}

    def shown(data: bytes | None) -> tuple[str, QImage | None]:
        if hash(data) not in thumbnails:
            thumbnails[hash(data)] = _thumbnail(data)
        return thumbnails[hash(data)]

    rows = []
    for change in sorted(changes, key=lambda change: (not change.disagreements, change.status != "planned")):
        progress(BUSY)
        name = change.path.name
        for field, new in change.after.items():
            label = wording.FIELDS[field]
            if field == "cover":
                (before, old_cover), (after, new_cover) = map(shown, covers(change))
                rows.append(FieldRow(name, label, before, after, old_cover, new_cover))
            else:
                rows.append(
                    FieldRow(name, label, change.before.get(field) or "—", new or "—", place=(change.path, field))
                )
            name = ""
        for field, (own, offered) in change.disagreements.items():
            stays = f"Stays, though the match has “{offered}”"
            rows.append(FieldRow(name, wording.FIELDS[field], own, stays, place=(change.path, field), offered=offered))
            name = ""
        if change.status != "planned" and not change.disagreements:
            rows.append(FieldRow(name, "Left alone", widgets.sentence(change.reason or "there is nothing to add")))
        elif change.reason:
            rows.append(FieldRow(name, "Left out", widgets.sentence(change.reason)))
    return rows


class TagPreview(preview.Preview):
    """A table of tags before and after."""

    def __init__(
        self,
        parent: QWidget,
        title: str,
        verb: str,
        *above: widgets.Part,
        edit: Callable[[FieldRow, str], None] | None = None,
    ) -> None:
        columns = [
            Column("File", lambda row: row.file, 220),
            Column("Field", lambda row: row.field, 120),
            Column("Before", lambda row: row.before, icon=lambda row: _icon(row.old_cover)),
            Column(
                "After",
                lambda row: row.after,
                icon=self._after_icon,
                edit=edit,
                can_edit=lambda row: row.place,
                typed=lambda row: row.offered or row.after.removeprefix("—"),
            ),
        ]
        super().__init__(parent, title, verb, columns, *above)
        self.table.setIconSize(QSize(_COVER_PIXELS, _COVER_PIXELS))

    def _after_icon(self, row: FieldRow) -> QIcon | None:
        if row.offered:
            return QIcon(icons.pixmap("warning", self.palette().text().color().name(), 16, self.devicePixelRatioF()))
        return _icon(row.new_cover)

    def show_rows(self, found: tuple[list[TagChange], list[FieldRow]]) -> None:
        changes, rows = found
        self.table.clearSpans()
        self.show_changes(changes, rows=rows)
        for number, row in enumerate(rows):
            if row.old_cover or row.new_cover:
                self.table.setRowHeight(number, _COVER_PIXELS + 8)
            if not row.after:  # A remark has both columns.
                self.table.setSpan(number, 2, 1, 2)


def _thumbnail(data: bytes | None) -> tuple[str, QImage | None]:
    image = QImage.fromData(data or b"")
    if image.isNull():
        return "A picture that cannot be shown" if data else "—", None
    fit = Qt.AspectRatioMode.KeepAspectRatio
    smooth = Qt.TransformationMode.SmoothTransformation
    return f"{image.width()} × {image.height()}", image.scaled(2 * _COVER_PIXELS, 2 * _COVER_PIXELS, fit, smooth)


def _icon(image: QImage | None) -> QIcon | None:
    return QIcon(QPixmap.fromImage(image)) if image else None
