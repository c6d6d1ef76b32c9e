"""The dialogs that correct a saved scan by hand, and that teach the library a sound from it."""

from collections.abc import Callable

from PySide6.QtWidgets import QLineEdit, QWidget

from fingerprint_app import text
from fingerprint_app.api import log
from fingerprint_app.api.scan import TrackListEntry
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.parts.forms import Form
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane
from fingerprint_app.records import ImportResult, Recording


def set_start(parent: QWidget, session: Session, recording: Recording) -> None:
    field = QLineEdit(text.moment(recording.start), placeholderText="2026-03-01 14:00:00")

    def act() -> None:
        log.start_at(when := field.text())
        session.run(
            Lane.EDIT, lambda library, _: library.log.set_start(recording.recording_id, when), undo="Setting the Start"
        )

    about = "When did this recording begin? For a place in another time zone, add its offset, as in +01:00."
    Form(parent, "Start of the recording", about, {"Start": field}, "Save", act).open()


def name(parent: QWidget, entry: TrackListEntry, amend: Callable[[log.Amendment, str], None]) -> None:
    fields = _fields(entry)
    before = {label: field.text() for label, field in fields.items()}

    def act() -> None:
        names = _names(fields)
        start_s, end_s = _times(fields)
        changed = {label for label, field in fields.items() if field.text() != before[label]}
        if not entry.pieces:
            amend(log.Amendment(None, names, start_s, end_s), "Naming the Play")
        elif changed:
            edit = log.Amendment(
                entry.pieces[0].play,
                names if changed & {"Title", "Artist"} else None,
                start_s if "From" in changed else None,
                end_s if "To" in changed else None,
            )
            amend(edit, "Correcting the Play")

    about = "The row is marked as your own. It stays if the recording is scanned again."
    Form(parent, "Name this play", about, fields, "Save", act).open()


def teach(
    parent: QWidget, session: Session, recording: Recording, entry: TrackListEntry, search_again: Callable[[], object]
) -> None:
    fields = _fields(entry)
    path = recording.path

    def done(result: ImportResult) -> None:
        if result.error:
            widgets.message(parent, "Add as a track", f"This stretch cannot be a track: {result.error}.")
        else:
            but = f", but {result.warning}" if result.warning else ""
            widgets.confirm(
                parent, f"It is a track now{but}. Search the saved recordings for it?", "Search", search_again
            )

    def act() -> None:
        title, artist = _names(fields)
        times = _times(fields)
        if path:
            session.run(
                Lane.BULK,
                lambda library, _: library.import_stretch(path, *times, title=title, artist=artist),
                done,
                title="Adding the track",
                undo="Adding the Track",
            )

    about = "From now on this sound is recognised like any other track. Leave out what is different each time."
    Form(parent, "Add as a track", about, fields, "Add", act).open()


def _fields(entry: TrackListEntry) -> dict[str, QLineEdit]:
    values = (
        {"Title": entry.pieces[0].title, "Artist": entry.pieces[0].artist}
        if entry.pieces
        else {"Title": "", "Artist": ""}
    )
    values |= {"From": text.clock(entry.start_s, tenths=True), "To": text.clock(entry.end_s, tenths=True)}
    return {label: QLineEdit(value) for label, value in values.items()}


def _names(fields: dict[str, QLineEdit]) -> tuple[str, str]:
    if not fields["Title"].text().strip():
        raise ValueError("it needs a title")
    return fields["Title"].text(), fields["Artist"].text()


def _times(fields: dict[str, QLineEdit]) -> tuple[float, float]:
    start_s, end_s = (text.seconds(fields[label].text()) for label in ("From", "To"))
    if end_s <= start_s:
        raise ValueError("it must end after it starts")
    return start_s, end_s
