"""The dialogs that give tracks other names in the library: typed for many at once, or read from their files' names."""

from collections.abc import Callable, Mapping, Sequence

from PySide6.QtWidgets import QComboBox, QLineEdit, QWidget

from fingerprint_app import text, wording
from fingerprint_app.api import tracks
from fingerprint_app.api.library import Library
from fingerprint_app.gui.parts import preview, widgets
from fingerprint_app.gui.parts.forms import Form
from fingerprint_app.gui.parts.table import Column
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Report, Task
from fingerprint_app.records import NAME_FIELDS, TrackChange

_PATTERNS = (
    "{artist} - {title}",
    "{track} - {title}",
    "{track}. {artist} - {title}",
    "{artist}/{album}/{track} {title}",
)


def edit(session: Session, track_ids: Sequence[int], values: Mapping[str, str]) -> None:
    def work(library: Library, progress: Report) -> None:
        library.edit(track_ids, values, apply=True, progress=progress)

    session.run(Lane.EDIT, work, undo="Editing the Name" if len(track_ids) == 1 else "Editing the Names")


def ask(
    parent: QWidget,
    title: str,
    about: str,
    held: Mapping[str, str | None],
    take: Callable[[dict[str, str]], object],
) -> None:
    """Ask for the fields, and hand over those that were changed. One `held` as None differs among the tracks."""
    boxes = {name: QLineEdit(held.get(name) or "") for name in NAME_FIELDS}
    touched = set[str]()
    for name, box in boxes.items():
        if name in held and held[name] is None:
            box.setPlaceholderText("Differs; left as it is")
        box.textChanged.connect(lambda _, name=name: touched.add(name))
        box.textChanged.connect(lambda _, box=box: box.setPlaceholderText(""))

    def act() -> None:
        take(tracks.checked({name: boxes[name].text() for name in touched}))

    Form(parent, title, about, {wording.FIELDS[name]: box for name, box in boxes.items()}, "Save", act).open()


class FromNameDialog(preview.Preview):
    """The preview of what a pattern reads in the files' names. It starts with the pattern that fits most."""

    def __init__(self, parent: QWidget, session: Session, track_ids: Sequence[int], proposed: str) -> None:
        pattern = QComboBox(editable=True)
        about = widgets.label(
            "Use {artist}, {title}, {album}, {album_artist}, {genre}, {track}, {disc} and {year}, and {name} for a "
            "part to pass over. A slash reaches into the folders. Only the library is changed, and no file.",
            "muted",
            wrap=True,
        )
        columns = [Column("File", lambda change: change.path.name), Column("Becomes", _becomes)]
        super().__init__(parent, "Names from the files' names", "Name {}", columns, about, pattern, noun="track")
        self.pattern = pattern
        self._session = session
        self._track_ids = track_ids
        self._planned: list[TrackChange] = []
        self._task: Task | None = None
        pattern.setAccessibleName("Pattern")
        pattern.addItems(list(dict.fromkeys([proposed, *_PATTERNS])))
        pattern.editTextChanged.connect(self._plan)
        self.accepted.connect(self._name)
        self.finished.connect(lambda: self._task.cancel() if self._task else None)
        self._plan()

    def _plan(self) -> None:
        def show(changes: list[TrackChange]) -> None:
            self._planned = changes
            self.show_changes(changes)

        words = self.pattern.currentText()
        track_ids = self._track_ids
        self.go.setEnabled(False)
        if self._task:
            self._task.cancel()
        self._task = self._session.run(
            Lane.TABLE,
            lambda library, progress: library.catalogue.preview_edit(track_ids, {}, words, progress=progress),
            show,
            failed=lambda why: self.show_changes([], widgets.sentence(why)),
        )

    def _name(self) -> None:
        planned = [change for change in self._planned if change.status == "planned"]
        session = self._session
        session.run(
            Lane.EDIT,
            lambda library, _: list(library.catalogue.apply_edit(planned)),
            lambda _: session.said.emit(f"Named {text.count(len(planned), 'track')}."),
            undo="Naming from the Files",
        )


def _becomes(change: TrackChange) -> str:
    if change.status != "planned":
        return f"Stays: {change.reason or 'it has these names already'}"
    return "  ·  ".join(f"{wording.FIELDS[name]}: {value}" for name, value in change.after.items())
