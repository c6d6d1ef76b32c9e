"""Takes the user's word on clips with no match: the nearest track, one that they pick, or a name of their own."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtWidgets import QWidget

from fingerprint_app.api import identify
from fingerprint_app.api.library import Changes, Library
from fingerprint_app.gui.files import names
from fingerprint_app.gui.identify.picker import TrackPicker
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane, Report
from fingerprint_app.gui.state.undo import Step
from fingerprint_app.records import Identification, Track

Show = Callable[[Sequence[Identification]], None]  # Gets the answers as they are now, and again after an undo.


def accept(session: Session, missed: Sequence[Identification], chosen: Sequence[Track | None], show: Show) -> None:
    """Answer each clip with its track, or else with its nearest. The history follows."""
    changes = Changes()

    def work(library: Library, _: Report) -> list[Identification]:
        with library.noting(changes):
            return [library.accept(result, track) for result, track in zip(missed, chosen, strict=True)]

    def take_back() -> None:
        session.run(
            Lane.EDIT, lambda library, _: library.take_back(changes) if changes else None, lambda _: show(missed)
        )

    def done(accepted: list[Identification]) -> None:
        show(accepted)
        session.undo.push(Step("Accepting the Track", take_back))

    session.run(Lane.EDIT, work, done)


def pick(parent: QWidget, session: Session, missed: Sequence[Identification], show: Show) -> None:
    TrackPicker(parent, session, lambda track: accept(session, missed, [track] * len(missed), show)).open()


def name(
    parent: QWidget, session: Session, clips: Sequence[Path], missed: Sequence[Identification], show: Show
) -> None:
    """Ask for names. Of several clips, each keeps its file's name as its title, unless one is typed for all."""

    def take(values: dict[str, str]) -> None:
        pairs = zip(clips, missed, strict=True)
        chosen = [identify.named(clip, result.duration_s, {"title": clip.stem} | values) for clip, result in pairs]
        accept(session, missed, chosen, show)

    about = "Your word becomes the answer. Tag… and Rename… then put it on the file."
    title = "Name this clip" if len(clips) == 1 else f"Name {len(clips):,} files"
    names.ask(parent, title, about, {"title": clips[0].stem if len(clips) == 1 else None}, take)
