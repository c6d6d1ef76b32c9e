"""`Library.copies`: finds the tracks that hold one recording, and their excerpts and versions."""

from collections.abc import Callable, Sequence
from pathlib import Path

from fingerprint_app.library.duplicates import findings, search
from fingerprint_app.library.duplicates.binning import BinPlan, plan_binning
from fingerprint_app.library.duplicates.findings import Findings, export_findings
from fingerprint_app.library.export import saving
from fingerprint_app.progress import Progress, steady
from fingerprint_app.storage.db.database import Database

__all__ = ["BinPlan", "Copies", "Findings", "export_findings", "plan_binning"]


class Copies:
    """The search for duplicates, which goes on from where it has got to."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def find(
        self,
        progress: Progress,
        *,
        related: bool,
        exports: Sequence[Path] = (),
        so_far: Callable[[Findings], None] | None = None,
    ) -> Findings:
        for path in exports:
            saving.require_rows_suffix(path)
        found = findings.find(self._database, steady(progress), related=related, so_far=so_far)
        for path in exports:
            export_findings(found, path)
        return found

    def stored(self) -> Findings:
        return findings.stored_findings(self._database)

    def has_begun(self) -> bool:
        return search.has_begun(self._database)

    def is_due(self) -> bool:
        """Whether some tracks have not been searched for yet."""
        return search.is_due(self._database, related=True)
