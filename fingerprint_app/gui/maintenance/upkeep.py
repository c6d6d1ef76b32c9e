"""Removing, merging, backing up and checking, with the questions and answers that go with them."""

from collections.abc import Callable, Sequence
from datetime import date

from PySide6.QtWidgets import QMessageBox, QWidget

from fingerprint_app import text
from fingerprint_app.gui.parts import file_dialogs, widgets
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane
from fingerprint_app.gui.state.undo import Step
from fingerprint_app.records import CheckResult, MergeResult

_MOST_PROBLEMS = 8


def remove(
    parent: QWidget, session: Session, track_ids: Sequence[int], then: Callable[[], None] = lambda: None
) -> None:
    def done(removed: list[object]) -> None:
        session.said.emit(f"Removed {text.count(len(removed), 'track')}.")
        then()

    def start() -> None:
        name = f"Removing {text.count(len(track_ids), 'Track')}"
        session.run(
            Lane.BULK,
            lambda library, progress: library.remove(track_ids, on_missing=lambda _: None, progress=progress),
            done,
            title="Removing",
            undo=name,
        )

    if track_ids:
        words = f"Remove {text.count(len(track_ids), 'track')} from the library? The audio files stay where they are."
        widgets.confirm(parent, words, "Remove", start)


def import_step(parent: QWidget, session: Session, track_ids: Sequence[int]) -> Step:
    """Return the step that undoes an import. It asks first, since importing again can take hours."""
    name = f"Importing {text.count(len(track_ids), 'Track')}…"

    def start() -> None:
        session.undo.drop(name)
        session.run(
            Lane.BULK, lambda library, progress: library.importer.take_back(track_ids, progress), title="Undoing"
        )

    words = f"Take the {text.count(len(track_ids), 'new track')} out of the library again? The audio files stay."
    return Step(name, lambda: widgets.confirm(parent, words, "Undo the import", start), asks=True)


def merge(parent: QWidget, session: Session) -> None:
    path = file_dialogs.ask_file(parent, "Merge another library into this one", file_dialogs.LIBRARIES)
    if not path:
        return

    def done(result: MergeResult) -> None:
        damaged = f" {result.tracks_damaged:,} were damaged and left out." if result.tracks_damaged else ""
        added = text.count(result.tracks_added, "track")
        session.said.emit(f"Added {added}; {result.tracks_already_there:,} were here already.{damaged}")

    session.run(
        Lane.BULK,
        lambda library, progress: library.merge(path, progress=progress),
        done,
        title="Merging",
        undo="Merging",
    )


def back_up(parent: QWidget, session: Session) -> None:
    if path := file_dialogs.ask_new_file(parent, "Back up the library", f"library-{date.today()}.db"):
        session.save(path, lambda library: library.backup(path))


def check(parent: QWidget, session: Session, *, repair: bool = False) -> None:
    def done(result: CheckResult) -> None:
        problems = "\n".join(map(widgets.sentence, result.problems[:_MOST_PROBLEMS]))
        if result.ok:
            words = "The library was repaired. No problems are left." if result.repaired else "No problems found."
            widgets.message(parent, "Check", words, QMessageBox.Icon.Information)
        elif repair:
            widgets.message(parent, "Check", problems)
        else:
            widgets.confirm(parent, problems, "Repair", lambda: check(parent, session, repair=True))

    session.run(
        Lane.BULK, lambda library, progress: library.check(repair=repair, progress=progress), done, title="Checking"
    )
