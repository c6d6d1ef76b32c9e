"""Offers to finish a rename or a binning that a crash or a Cancel cut short."""

from functools import partial

from PySide6.QtWidgets import QWidget

from fingerprint_app import text
from fingerprint_app.gui.parts import preview, widgets
from fingerprint_app.gui.parts.session import Session
from fingerprint_app.gui.parts.tasks import Lane
from fingerprint_app.gui.tracks.duplicates import send_to_bin
from fingerprint_app.library.collection import renaming, tagging
from fingerprint_app.library.collection.copies import binning


def offer(parent: QWidget, session: Session) -> None:
    def ask(left: tuple[int, binning.Wanted]) -> None:
        renames, keepers = left
        if renames:
            words = (
                f"A rename was stopped with {text.count(renames, 'file')} to go. "
                "You can finish it, or take it back with Edit ▸ Undo the Last Rename."
            )
            finish = partial(preview.carry_out, parent, session, "Renaming", renaming.finish, "Renamed {}.")
            widgets.confirm(parent, words, "Finish", finish, "Later")
        elif keepers:
            words = f"Sending copies to the bin was stopped with {text.count(len(keepers), 'file')} to go."
            dialog = widgets.confirm(
                parent, words, "Finish", partial(send_to_bin, parent, session, keepers), "Keep them"
            )
            dialog.rejected.connect(lambda: session.change(binning.give_up))

    if session.database and not session.database.read_only:
        session.run(Lane.BULK, lambda database, _: tagging.recover(database))
        session.run(Lane.EDIT, lambda database, _: (renaming.waiting(database), binning.unfinished(database)), ask)
