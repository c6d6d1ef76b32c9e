"""The part of the Python API that renames the user's files or sends them to the bin. docs/python.md describes it."""

import os
from collections.abc import Iterable
from pathlib import Path

from fingerprint_app.library.collection import binning, naming, renaming
from fingerprint_app.records import Answer, DuplicateGroup, FileChange
from fingerprint_app.storage.database import Database


class Files:
    """`rename` and `bin` only give a preview unless `apply` is set."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def rename(
        self,
        answers: Iterable[Answer],
        pattern: str = naming.DEFAULT_PATTERN,
        *,
        into: str | os.PathLike[str] | None = None,
        unsure: bool = False,
        apply: bool = False,
    ) -> list[FileChange]:
        """Name files after their matches, from `Library.identify_all`."""
        changes = renaming.preview(answers, naming.Pattern(pattern), Path(into) if into else None, unsure=unsure)
        return list(renaming.carry_out(self._database, changes)) if apply else changes

    def undo_rename(self) -> list[FileChange]:
        return list(renaming.undo(self._database))

    def bin(self, groups: Iterable[DuplicateGroup], *, apply: bool = False) -> list[FileChange]:
        """Send each group's tracks, but for its `keeper_id`, to the system's bin."""
        keepers = binning.spare(groups)
        return list(binning.carry_out(self._database, keepers)) if apply else binning.preview(self._database, keepers)

    def finish(self) -> list[FileChange]:
        """Go on with a rename or a binning that was stopped."""
        return [
            *renaming.finish(self._database),
            *binning.carry_out(self._database, binning.unfinished(self._database)),
        ]
