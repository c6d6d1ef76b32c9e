"""Opens a library file: makes it if it is new, makes sure that it is ours, and brings it up to date."""

import json
import os
import sqlite3
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Self

from fingerprint_app import locations, publishing
from fingerprint_app.errors import LibraryError
from fingerprint_app.fingerprint import parameters
from fingerprint_app.fingerprint.filter_bank import FilterBank, default_filter_bank
from fingerprint_app.progress import Progress, no_progress
from fingerprint_app.storage.db import failures, paths, schema, settings
from fingerprint_app.storage.db.transactions import Connection, Transactions

__all__ = ["Connection", "Database", "require_one_filter_bank"]


class Database(Transactions):
    """One library file. With `create`, a missing or empty file becomes a new library.

    `progress` hears how far the conversion of an older library is, and can raise to leave it as it was.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        create: bool = False,
        read_only: bool = False,
        progress: Progress = no_progress,
    ) -> None:
        self._progress = progress
        self.old_file: Path | None = None  # Where the library is kept as it was, if opening has converted it.
        super().__init__(_resolved(Path(path).expanduser()), read_only=read_only)
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        try:
            self._prepare(create and not read_only)
            self.bank = self._verify()
        except BaseException:
            self.close()
            raise

    @property
    def key(self) -> str:
        """A short name for this library, for what is kept about it elsewhere."""
        return locations.key_of(self.path)

    def backup(self, target: Path) -> None:
        """Copy the library as it is at one moment. The copy appears whole or not at all."""
        if target.exists():
            raise LibraryError(f"{target} already exists; choose a new name for the backup")
        self.catch_up()
        with self.read() as connection, _new_file(target) as copy:
            connection.backup(copy)

    def close(self) -> None:
        super().close()
        if self._scratch:
            self._scratch.cleanup()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _prepare(self, create: bool) -> None:
        try:
            if self.path.exists() and not self.path.is_file():
                raise failures.not_ours(self.path)
            empty = not self.path.exists() or not self.path.stat().st_size
            if empty and not create:
                raise LibraryError(f"there is no library at {self.path}; import some music to start one")
        except OSError as error:
            raise LibraryError(f"{self.path} cannot be opened: {error.strerror}") from None
        if empty:
            with _new_file(self.path) as connection:
                schema.create(connection, default_filter_bank())
        # An ordinary connection could recover or checkpoint another program's database.
        try:
            with closing(sqlite3.connect(f"{paths.uri(self.path)}?immutable=1", uri=True)) as peek:
                self._require_ours(peek)
        except sqlite3.Error:
            pass  # It may be ours and in the middle of a commit. The next connection will tell.

    def _require_ours(self, connection: Connection) -> None:
        if connection.execute("PRAGMA application_id").fetchone()[0] != schema.APPLICATION_ID:
            raise failures.not_ours(self.path)

    def _verify(self) -> FilterBank:
        with self.read() as connection:
            self._require_ours(connection)
            version = schema.version(connection)
        if version > schema.FORMAT_VERSION:
            raise LibraryError(
                f"{self.path} comes from a newer version of Fingerprint App (format {version}); "
                "update the app to open it"
            )
        if version < schema.FORMAT_VERSION:
            if version < 1:
                raise failures.explain(self.path, sqlite3.DatabaseError(f"unknown format {version}"))
            self._migrate()
        with self.read() as connection:
            bank = FilterBank(settings.get(connection, "taper"), settings.get(connection, "centres"))
            recorded = settings.get(connection, "parameters")
        if recorded != json.dumps(parameters.as_record()) or not bank.is_valid:
            raise LibraryError(f"{self.path} is damaged, or was made with other fingerprint parameters")
        return bank

    def _migrate(self) -> None:
        """Bring the file up to date, or else a temporary copy of it, which is then read instead."""
        from fingerprint_app.storage.db import migration  # Late, since few openings need all that it loads.

        if not self.read_only:
            self.old_file = migration.in_place(self, self._progress)
            return
        self._scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        copy = Path(self._scratch.name, self.path.name)
        migration.convert(self, copy, self._progress)
        self.reconnect()
        self._file = copy
        self._read_only = True


def require_one_filter_bank(databases: Sequence[Database]) -> None:
    """Raise unless the libraries' fingerprints can be compared and mixed."""
    for other in databases[1:]:
        if not other.bank.resembles(databases[0].bank):
            raise LibraryError(f"{other.path} and {databases[0].path} were made with different filter banks")


def _resolved(path: Path) -> Path:
    try:
        return path.resolve()
    except OSError:  # Some of Windows' drives cannot say where a name leads.
        return path.absolute()


@contextmanager
def _new_file(path: Path) -> Iterator[Connection]:
    """Build a database beside `path` and then move it there, unless another process was quicker."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with publishing.draft_for(path) as draft:
            with closing(sqlite3.connect(draft, isolation_level=None)) as connection:
                yield connection
            try:
                publishing.move(draft, path)
            except FileExistsError:
                if not path.stat().st_size:
                    draft.replace(path)
    except OSError as error:
        raise LibraryError(f"{path} cannot be created: {publishing.cause(error)}") from None
    except sqlite3.Error as error:
        raise failures.explain(path, error) from error
