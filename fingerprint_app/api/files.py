"""`Library.files`: renames, tags or bins the user's files."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from fingerprint_app.api.arguments import PathLike, collected, ignore
from fingerprint_app.library.duplicates import binning, findings
from fingerprint_app.library.duplicates.binning import BinPlan
from fingerprint_app.library.files import naming, proposals, renaming, tag_preview, tagging
from fingerprint_app.progress import Progress, no_progress, steady
from fingerprint_app.records import Answer, DuplicateGroup, FileChange, TagChange
from fingerprint_app.storage.db.database import Database

OnChange = Callable[[FileChange], None]


class Files:
    """Changes the user's files. `rename`, `tag` and `bin` only give a preview unless `apply` is set.

    `on_result` gets each change as soon as it is made, so that a program that is stopped knows what was done. The
    `apply_` methods carry a preview out, and yield each change for the same reason.
    """

    def __init__(self, database: Database) -> None:
        self._database = database

    def rename(
        self,
        answers: Iterable[Answer],
        pattern: str = "{artist} - {title}",
        *,
        into: PathLike | None = None,
        unsure: bool = False,
        typed: Mapping[Path, str] | None = None,
        apply: bool = False,
        on_result: OnChange = ignore,
    ) -> list[FileChange]:
        """Name files after their matches, from `Library.identify_all`, or as was `typed` for some of them."""
        changes = proposals.preview_rename(
            answers, naming.NamePattern(pattern), Path(into) if into else None, unsure=unsure, typed=typed
        )
        return collected(self.apply_rename(changes) if apply else changes, on_result)

    def apply_rename(self, changes: Iterable[FileChange], progress: Progress = no_progress) -> Iterator[FileChange]:
        return renaming.rename(self._database, changes, progress)

    def preview_undo_rename(self) -> list[FileChange]:
        return renaming.preview_undo_rename(self._database)

    def undo_rename(self, *, on_result: OnChange = ignore) -> list[FileChange]:
        return collected(self.apply_undo_rename(), on_result)

    def apply_undo_rename(self, progress: Progress = no_progress) -> Iterator[FileChange]:
        return renaming.undo_rename(self._database, progress)

    def resume_rename(self, progress: Progress = no_progress) -> Iterator[FileChange]:
        return renaming.finish_rename(self._database, progress)

    def tag(
        self,
        answers: Iterable[Answer],
        *,
        replace: Collection[str] = (),
        unsure: bool = False,
        typed: Mapping[Path, Mapping[str, str]] | None = None,
        apply: bool = False,
        on_result: OnChange = ignore,
        progress: Progress = no_progress,
    ) -> list[TagChange]:
        """Fill the files' empty fields and covers from their matches, and `replace` the named fields, or "all"."""
        named = [replace] if isinstance(replace, str) else replace
        fields = tag_preview.TAG_FIELDS if "all" in named else named
        changes = tag_preview.preview_tags(answers, replacing=fields, unsure=unsure, typed=typed, progress=progress)
        return collected(self.apply_tags(changes) if apply else changes, on_result)

    def can_tag(self, path: Path) -> bool:
        return tag_preview.can_tag(path)

    def apply_tags(self, changes: Sequence[TagChange], progress: Progress = no_progress) -> Iterator[TagChange]:
        return tagging.write_tags(self._database, changes, progress)

    def preview_undo_tag(self) -> list[TagChange]:
        return tagging.preview_undo_tags(self._database)

    def undo_tag(self, *, on_result: OnChange = ignore) -> list[TagChange]:
        return collected(self.apply_undo_tag(), on_result)

    def apply_undo_tag(self, progress: Progress = no_progress) -> Iterator[TagChange]:
        return tagging.undo_tags(self._database, progress)

    def covers(self, change: TagChange, *, of_undo: bool = False) -> tuple[bytes | None, bytes | None]:
        """Return the pictures before and after a change of a preview."""
        return tagging.covers_of_undo(self._database, change) if of_undo else tag_preview.covers(change)

    def keep(self, *track_ids: int, groups: Iterable[DuplicateGroup] | None = None) -> None:
        """Remember that these copies are to stay. It replaces what was chosen in their groups."""
        findings.keep(self._database, groups or findings.find(self._database).groups, track_ids)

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
        plan = binning.plan_binning(groups, discard)
        return collected((self.apply_bin if apply else self.preview_bin)(plan, steady(progress)), on_result)

    def preview_bin(self, plan: BinPlan, progress: Progress = no_progress) -> Iterable[FileChange]:
        return binning.preview_binning(self._database, plan, progress)

    def apply_bin(self, plan: BinPlan, progress: Progress = no_progress) -> Iterable[FileChange]:
        return binning.send_to_bin(self._database, plan, progress)

    def unfinished(self) -> tuple[int, BinPlan]:
        """Clear up after a tagging that was stopped. Return how many renames, and which binnings, are left to do."""
        tagging.recover_tagging(self._database)
        return renaming.renames_waiting(self._database), binning.unfinished_binning(self._database)

    def give_up_bin(self) -> None:
        binning.give_up_binning(self._database)

    def finish(self) -> list[FileChange]:
        """Go on with a rename or a binning that was stopped, and clear up after a tagging."""
        _, plan = self.unfinished()
        return [*self.resume_rename(), *self.apply_bin(plan)]
