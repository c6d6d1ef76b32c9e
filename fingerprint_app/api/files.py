"""`Library.files`: renames, tags or bins the user's files."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import TypeVar

from fingerprint_app.api.arguments import PathLike, ignore
from fingerprint_app.library import duplicates, files, maintenance
from fingerprint_app.records import Answer, DuplicateGroup, FileChange, TagChange
from fingerprint_app.workers.progress import Progress, no_progress, steady

Change = TypeVar("Change", bound=FileChange)
OnChange = Callable[[FileChange], None]


class Files:
    """Changes the user's files. `rename`, `tag` and `bin` only give a preview unless `apply` is set.

    `on_result` gets each change as soon as it is made, so that a program that is stopped knows what was done.
    """

    def __init__(self, database: maintenance.Database) -> None:
        self._database = database

    def rename(
        self,
        answers: Iterable[Answer],
        pattern: str = "{artist} - {title}",
        *,
        into: PathLike | None = None,
        unsure: bool = False,
        apply: bool = False,
        on_result: OnChange = ignore,
    ) -> list[FileChange]:
        """Name files after their matches, from `Library.identify_all`."""
        changes = files.preview_rename(answers, files.NamePattern(pattern), Path(into) if into else None, unsure=unsure)
        return _collected(files.rename(self._database, changes) if apply else changes, on_result)

    def undo_rename(self, *, on_result: OnChange = ignore) -> list[FileChange]:
        return _collected(files.undo_rename(self._database), on_result)

    def finish_rename(self, *, on_result: OnChange = ignore) -> list[FileChange]:
        """Go on with a rename that was stopped."""
        return _collected(files.finish_rename(self._database), on_result)

    def tag(
        self,
        answers: Iterable[Answer],
        *,
        replace: Collection[str] = (),
        unsure: bool = False,
        apply: bool = False,
        on_result: OnChange = ignore,
    ) -> list[TagChange]:
        """Fill the files' empty fields and covers from their matches, and `replace` the named fields, or "all"."""
        named = [replace] if isinstance(replace, str) else replace
        changes = files.preview_tags(answers, replacing=files.TAG_FIELDS if "all" in named else named, unsure=unsure)
        return _collected(files.write_tags(self._database, changes) if apply else changes, on_result)

    def undo_tag(self, *, on_result: OnChange = ignore) -> list[TagChange]:
        return _collected(files.undo_tags(self._database), on_result)

    def keep(self, *track_ids: int) -> None:
        """Remember that these copies are to stay. It replaces what was chosen in their groups."""
        duplicates.keep(self._database, duplicates.find(self._database).groups, track_ids)

    def bin(
        self,
        groups: Iterable[DuplicateGroup],
        *,
        discard: Collection[int] = (),
        apply: bool = False,
        on_result: OnChange = ignore,
        progress: Progress = no_progress,
    ) -> list[FileChange]:
        """Send each group's spare copies to the system's bin, and those to `discard` whatever they have."""
        act = duplicates.send_to_bin if apply else duplicates.preview_binning
        return _collected(act(self._database, duplicates.plan_binning(groups, discard), steady(progress)), on_result)

    def finish(self) -> list[FileChange]:
        """Go on with a rename or a binning that was stopped, and clear up after a tagging."""
        files.recover_tagging(self._database)
        renamed = self.finish_rename()
        return [*renamed, *duplicates.send_to_bin(self._database, duplicates.unfinished_binning(self._database))]


def _collected(changes: Iterable[Change], on_result: OnChange) -> list[Change]:
    done = []
    for change in changes:
        done.append(change)
        on_result(change)
    return done
