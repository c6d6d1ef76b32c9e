"""The table of tracks: its columns, and the covers of the rows that are in view."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QSize, Qt, QTimer, Signal
from PySide6.QtGui import QIcon, QImage

from fingerprint_app import text, wording
from fingerprint_app.api.tracks import TrackRow
from fingerprint_app.gui.parts import icons
from fingerprint_app.gui.parts.cover import cover_of, small_cover
from fingerprint_app.gui.parts.table import Column, Table
from fingerprint_app.gui.parts.theme import Theme
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane

_COVER_PIXELS = 22
_KEPT_COVERS = 2_000
_COVERS_AT_ONCE = 40  # The last that were asked for. The rows before them have been scrolled past.
_FIELD_WIDTHS = {"title": 0, "artist": 0, "album": 160, "track_number": 58, "year": 62, "genre": 100}
_FIELD_WIDTHS |= {"album_artist": 150, "disc_number": 54, "isrc": 130}
_HIDDEN_AT_FIRST = ("album_artist", "disc_number", "isrc", "codec", "size_bytes", "folder")


class TrackTable(Table):
    """A row for each track. `fields` has what each column is sorted by."""

    edited = Signal(object, str, str)  # A row, a field and what was typed.

    def __init__(self, session: Session, theme: Theme) -> None:
        columns = {name: self._editable(name, width) for name, width in _FIELD_WIDTHS.items()}
        columns |= {
            "duration_s": Column("Length", lambda row: text.clock(row.duration_s), 72, right=True),
            "codec": Column("Format", lambda row: text.codec(row.codec), 80),
            "size_bytes": Column("Size", lambda row: text.size(row.size_bytes), 84, right=True),
            "file_name": Column("File", self._file, 170),
            "folder": Column("Folder", lambda row: row.folder, 240),
        }
        super().__init__("Tracks", list(columns.values()), many=True)
        self.fields = list(columns)
        self.missing: set[bytes] = set()
        self._session = session
        self._theme = theme
        self._covers: dict[tuple[bytes, int], QImage | None] = {}
        self._wanted: dict[tuple[bytes, int], TrackRow] = {}
        self._is_reading = False
        self._soon = QTimer(self, interval=50, singleShot=True)
        self._soon.timeout.connect(self._read_covers)
        self.setIconSize(QSize(_COVER_PIXELS, _COVER_PIXELS))
        for name in _HIDDEN_AT_FIRST:
            self.columns.show_column(self.fields.index(name), is_shown=False)
        self.horizontalHeader().setSortIndicatorShown(True)
        self.horizontalHeader().setSortIndicator(0, Qt.SortOrder.AscendingOrder)

    @property
    def shown_fields(self) -> list[str]:
        return [name for number, name in enumerate(self.fields) if not self.isColumnHidden(number)]

    def _editable(self, name: str, width: int) -> Column:
        icon: Callable[[TrackRow], QIcon] | None = self._icon if name == "title" else None
        value = partial(_field, name)
        return Column(
            wording.FIELDS[name], value, width, icon=icon, edit=lambda row, new: self.edited.emit(row, name, new)
        )

    def _file(self, row: TrackRow) -> str:
        return ("Missing: " if row.raw_path in self.missing else "") + row.file_name

    def _icon(self, row: TrackRow) -> QIcon:
        if row.raw_path in self.missing:
            return icons.icon("warning", self._theme.colours.warn)
        if (key := (row.raw_path, row.size_bytes)) not in self._covers:
            self._wanted[key] = row
            self._soon.start()
        return small_cover(row.album or row.title, self._covers.get(key))

    def _read_covers(self) -> None:
        def show(covers: dict[tuple[bytes, int], QImage | None]) -> None:
            self._covers = dict([*self._covers.items(), *covers.items()][-_KEPT_COVERS:])
            self.viewport().update()

        def end() -> None:
            self._is_reading = False

        wanted = list(self._wanted.items())[-_COVERS_AT_ONCE:]
        self._wanted = {}
        if wanted and not self._is_reading:
            self._is_reading = True
            self._session.run(
                Lane.BACKGROUND,
                lambda *_: {key: cover_of(row.track, 2 * _COVER_PIXELS) for key, row in wanted},
                show,
                failed=lambda _: None,
                ended=end,
            )


def _field(name: str, row: TrackRow) -> str:
    return (row.side if name == "track_number" else "") + str(getattr(row, name) or "")
