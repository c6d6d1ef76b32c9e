"""Offers to finish the jobs that a crash, a Cancel or quitting cut short, one after the other."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QWidget

from fingerprint_app import text
from fingerprint_app.gui.files import renaming as renaming_dialogs
from fingerprint_app.gui.parts import widgets
from fingerprint_app.gui.state.session import Session
from fingerprint_app.gui.state.tasks import Lane

if TYPE_CHECKING:
    from fingerprint_app.api.duplicates import BinPlan

# By the name under which each job keeps its files in the session's memory until it is done.
_JOBS = {
    "import": "Importing {}",
    "rescan": "Rescanning {}",
    "batch": "Identifying {}",
    "scan": "Scanning {}",
    "queue": "Scanning {} into the log",
    "repeats": "Finding what repeats in {}",
}

Finishers = Mapping[str, Callable[[list[Path]], object]]


@dataclass(frozen=True)
class _Offer:
    """A question about one stopped job."""

    words: str
    finish: Callable[[], object]
    no: str
    decline: Callable[[], object] = lambda: None


def offer(parent: QWidget, session: Session, finishers: Finishers) -> None:
    stopped = []
    for name, job in _JOBS.items():
        if paths := session.memory.paths(name):
            what = f"“{text.one_line(paths[0].name)}”" + (f" and {len(paths) - 1:,} more" if len(paths) > 1 else "")
            words = f"{job.format(what)} was stopped before its end."
            forget = partial(session.memory.put, name, None)
            stopped.append(_Offer(words, partial(finishers[name], paths), "Leave it", forget))

    def ask(left: tuple[int, BinPlan]) -> None:
        from fingerprint_app.gui.duplicates.view import send_to_bin  # Late, so that the window is up sooner.

        renames, keepers = left
        offers = []
        if renames:
            words = (
                f"A rename was stopped with {text.count(renames, 'file')} to go. "
                "You can finish it, or take it back with Edit ▸ Undo the Last Rename."
            )
            offers.append(_Offer(words, partial(renaming_dialogs.finish, parent, session), "Later"))
        if keepers:
            words = f"Sending copies to the bin was stopped with {text.count(len(keepers), 'file')} to go."
            give_up = partial(session.run, Lane.EDIT, lambda library, _: library.files.give_up_bin())
            offers.append(_Offer(words, partial(send_to_bin, parent, session, keepers), "Keep them", give_up))
        _ask(parent, offers + stopped)

    if session.library and not session.library.read_only:
        session.run(Lane.EDIT, lambda library, _: library.files.unfinished(), ask)
    else:
        _ask(parent, stopped)


def _ask(parent: QWidget, offers: Sequence[_Offer]) -> None:
    if offers:
        dialog = widgets.confirm(parent, offers[0].words, "Finish", offers[0].finish, offers[0].no)
        dialog.rejected.connect(lambda: offers[0].decline())
        dialog.finished.connect(lambda: _ask(parent, offers[1:]))
