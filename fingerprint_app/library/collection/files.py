"""The part of the Python API that renames, tags or bins the user's files. docs/python.md describes it."""

import os
from collections.abc import Collection, Iterable
from pathlib import Path

from fingerprint_app.library.collection import naming, proposals, renaming, tag_preview, tagging
from fingerprint_app.library.collection.copies import binning, findings
from fingerprint_app.records import Answer, DuplicateGroup, FileChange, TagChange
from fingerprint_app.storage.database import Database


class Files:
    """`rename`, `tag` and `bin` only give a preview unless `apply` is set."""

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
        changes = proposals.preview(answers, naming.Pattern(pattern), Path(into) if into else None, unsure=unsure)
        return list(renaming.carry_out(self._database, changes)) if apply else changes

    def undo_rename(self) -> list[FileChange]:
        return list(renaming.undo(self._database))

    def tag(
        self, answers: Iterable[Answer], *, replace: Collection[str] = (), unsure: bool = False, apply: bool = False
    ) -> list[TagChange]:
        """Fill the files' empty fields and covers from their matches, and `replace` the fields that are named."""
        replacing = [replace] if isinstance(replace, str) else replace
        changes = tag_preview.preview(answers, replacing=replacing, unsure=unsure)
        return list(tagging.carry_out(self._database, changes)) if apply else changes

    def undo_tag(self) -> list[TagChange]:
        return list(tagging.undo(self._database))

    def keep(self, *track_ids: int) -> None:
        """Remember that these copies are to stay. It replaces what was chosen in their groups."""
        findings.keep(self._database, findings.find(self._database).groups, track_ids)

    def bin(
        self, groups: Iterable[DuplicateGroup], *, discard: Collection[int] = (), apply: bool = False
    ) -> list[FileChange]:
        """Send each group's spare copies to the system's bin, and those to `discard` whatever they have."""
        wanted = binning.wanted(groups, discard)
        return list(binning.carry_out(self._database, wanted)) if apply else binning.preview(self._database, wanted)

    def finish(self) -> list[FileChange]:
        """Go on with a rename or a binning that was stopped, and clear up after a tagging."""
        tagging.recover(self._database)
        return [
            *renaming.finish(self._database),
            *binning.carry_out(self._database, binning.unfinished(self._database)),
        ]
