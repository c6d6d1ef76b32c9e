"""Removing, merging, backing up and checking, with the questions and answers that go with them."""

from collections.abc import Callable, Sequence
from datetime import date

from PySide6.QtWidgets import QMessageBox, QWidget

from fingerprint_app import text
from fingerprint_app.gui.parts import file_dialogs, widgets
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.undo import Step
from fingerprint_app.library import maintenance, tracks
from fingerprint_app.library.maintenance import Database
from fingerprint_app.records import CheckResult, MergeResult
from fingerprint_app.workers.progress import Progress

_MOST_PROBLEMS = 8


def remove(
    parent: QWidget, session: Session, track_ids: Sequence[int], then: Callable[[], None] = lambda: None
) -> None:
    def done(removed: list[object]) -> None:
        session.said.emit(f"Removed {text.count(len(removed), 'track')}.")
        then()

    def start() -> None:
        name = f"Removing {text.count(len(track_ids), 'Track')}"
        session.job(
            "Removing", lambda database, progress: tracks.remove(database, track_ids, progress), done, undo=name
        )

    if track_ids:
        words = f"Remove {text.count(len(track_ids), 'track')} from the library? The audio files stay where they are."
        widgets.confirm(parent, words, "Remove", start)


def import_step(parent: QWidget, session: Session, track_ids: Sequence[int]) -> Step:
    """Return the step that undoes an import. It asks first, since importing again can take hours."""
    name = f"Importing {text.count(len(track_ids), 'Track')}…"

    def start() -> None:
        session.undo.drop(name)
        session.job("Undoing", lambda database, progress: maintenance.take_back_import(database, track_ids, progress))

    words = f"Take the {text.count(len(track_ids), 'new track')} out of the library again? The audio files stay."
    return Step(name, lambda: widgets.confirm(parent, words, "Undo the import", start), asks=True)


def merge(parent: QWidget, session: Session) -> None:
    path = file_dialogs.ask_file(parent, "Merge another library into this one", file_dialogs.LIBRARIES)
    if not path:
        return

    def work(database: Database, progress: Progress) -> MergeResult:
        with Database(path, read_only=True) as other:
            return maintenance.merge(database, other, progress)

    def done(result: MergeResult) -> None:
        damaged = f" {result.tracks_damaged:,} were damaged and left out." if result.tracks_damaged else ""
        added = text.count(result.tracks_added, "track")
        session.said.emit(f"Added {added}; {result.tracks_already_there:,} were here already.{damaged}")

    session.job("Merging", work, done, undo="Merging")


def back_up(parent: QWidget, session: Session) -> None:
    if path := file_dialogs.ask_new_file(parent, "Back up the library", f"library-{date.today()}.db"):
        session.job(
            "Backing up", lambda database, _: database.backup(path), lambda _: session.said.emit(f"Saved {path}")
        )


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

    session.job(
        "Checking", lambda database, progress: maintenance.check(database, repair=repair, progress=progress), done
    )
