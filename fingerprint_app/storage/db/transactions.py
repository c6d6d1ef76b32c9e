"""Hands out transactions on a library file, to any number of threads.

The file uses SQLite's rollback journal, not WAL. That keeps a library one file, works in read-only
folders, and avoids a WAL race in SQLite up to 3.51.2. The price is that a commit waits for
readers, so every transaction is kept short.
"""

import atexit
import os
import sqlite3
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path

from fingerprint_app.errors import LibraryError
from fingerprint_app.storage.db import failures, paths

Connection = sqlite3.Connection
Change = Callable[[Connection], None]
Watcher = Callable[[Connection], AbstractContextManager[None]]

_PATIENCE_S = 120  # Longer than a backup or a check of a very large library holds its lock.
_CACHE_KB = 8_000  # For each connection, and only as far as it is used.
_SPILL = "PRAGMA cache_spill = ON"  # SQLite heeds it only outside a transaction.
_WAIT_S = 0.2  # SQLite waits no longer at a time, because Ctrl+C is not noticed while it does.
_BEGIN_IF_IDLE = "BEGIN EXCLUSIVE"
_behind: set["Transactions"] = set()  # Those that have put changes off, which a program may never close.


class _BusyError(Exception):
    """Another connection is using the file."""

    pass


class Transactions:
    """The connections to one file.

    A file that `is_draft` is thrown away after any failure, so its changes need no journal.
    """

    def __init__(self, path: Path, *, read_only: bool, is_draft: bool = False) -> None:
        self._pragmas = ("journal_mode = OFF", "synchronous = OFF", "cache_spill = ON") if is_draft else ()
        self.path = path
        self._read_only = read_only
        self._file = path  # Another only for an older library that may not be written to.
        self._idle: list[Connection] = []
        self._local = threading.local()
        self._closed = False
        self._put_off: deque[Change] = deque()

    @property
    def read_only(self) -> bool:
        return self._read_only or not all(os.access(p, os.W_OK) for p in (self.path, self.path.parent))

    def read(self) -> AbstractContextManager[Connection]:
        """See one consistent state. Inside another transaction of this thread, it joins that one."""
        return self._transaction("BEGIN", "PRAGMA schema_version")  # The second takes the lock.

    def write(self, *, is_large: bool = False) -> AbstractContextManager[Connection]:
        """Change everything or nothing. A change that `is_large` may not fit in memory, and locks readers out."""
        self.require_writable()
        self.catch_up()
        return self._transaction(
            *([_SPILL] if is_large else []), "BEGIN IMMEDIATE", watcher=getattr(self._local, "watcher", None)
        )

    def write_soon(self, change: Change) -> None:
        """Make a small change now if nobody is using the file, and else with a later one, or at `catch_up`.

        A commit waits for every reader, and holds up new ones meanwhile, which a look-up should not do to the others.
        """
        self.require_writable()
        self._put_off.append(change)
        try:
            self._write_put_off(_BEGIN_IF_IDLE)
        except _BusyError:
            _behind.add(self)

    def catch_up(self) -> None:
        """Make the changes that were put off."""
        if self._put_off:
            self._write_put_off("BEGIN IMMEDIATE")

    def _write_put_off(self, *begin: str) -> None:
        with self._transaction(*begin) as connection:
            while self._put_off:
                self._put_off.popleft()(connection)
        _behind.discard(self)

    @contextmanager
    def watched_by(self, watcher: Watcher) -> Iterator[None]:
        """Meanwhile, each change that this thread makes runs inside `watcher`."""
        self._local.watcher = watcher
        try:
            yield
        finally:
            self._local.watcher = None

    def require_writable(self) -> None:
        if self.read_only:
            raise failures.read_only(self.path)

    def close(self) -> None:
        with suppress(LibraryError):
            self.catch_up()
        self._closed = True
        self.reconnect()

    def reconnect(self) -> None:
        """Let go of the file, so that the next transaction opens whichever then has its name."""
        while self._idle:
            self._idle.pop().close()

    @contextmanager
    def _transaction(self, *begin: str, watcher: Watcher | None = None) -> Iterator[Connection]:
        if (current := getattr(self._local, "connection", None)) is not None:
            yield current
            return
        if self._closed:
            raise LibraryError(f"{self.path} has been closed")
        try:
            connection = self._local.connection = self._connection()
            try:
                for statement in begin:
                    (_if_idle if statement == _BEGIN_IF_IDLE else _patiently)(connection, statement)
                with watcher(connection) if watcher else nullcontext():
                    yield connection
                _patiently(connection, "COMMIT")
            except (TypeError, ValueError, LookupError):
                failures.require_sound(connection)  # A damaged record can hold a value of any kind.
                raise
            finally:
                self._local.connection = None
                connection.rollback()
                if _SPILL in begin:
                    connection.close()
                else:
                    self._idle.append(connection)
                if self._closed:
                    self.close()
        except (sqlite3.ProgrammingError, sqlite3.InterfaceError):
            raise  # A fault in this program, not in the file.
        except sqlite3.Error as error:
            raise failures.explain(self.path, error) from error

    def _connection(self) -> Connection:
        try:
            return self._idle.pop()
        except IndexError:
            pass
        # Even a reader opens for writing where it may, so that it can roll back a killed writer's journal.
        uri = f"{paths.uri(self._file)}?mode=rw"
        connection = sqlite3.connect(uri, timeout=_WAIT_S, uri=True, isolation_level=None, check_same_thread=False)
        try:
            # Spilling the cache would lock readers out for the rest of a transaction. The file is not mapped into
            # memory, because pulling its drive would then kill the process.
            for pragma in (f"cache_size = -{_CACHE_KB}", "mmap_size = 0", "cache_spill = OFF", "secure_delete = FAST"):
                _patiently(connection, f"PRAGMA {pragma}")
            for pragma in self._pragmas:
                connection.execute(f"PRAGMA {pragma}")
        except BaseException:
            connection.close()
            raise
        return connection


@atexit.register
def _catch_up_all() -> None:
    for library in list(_behind):
        with suppress(LibraryError):
            library.catch_up()


def _if_idle(connection: Connection, statement: str) -> None:
    connection.execute("PRAGMA busy_timeout = 0")
    try:
        connection.execute(statement)
    except sqlite3.OperationalError as error:
        if error.sqlite_errorname.startswith("SQLITE_BUSY"):
            raise _BusyError from None
        raise
    finally:
        connection.execute(f"PRAGMA busy_timeout = {round(_WAIT_S * 1000)}")


def _patiently(connection: Connection, statement: str) -> None:
    """Run a statement that may have to wait for another program's lock."""
    for tries_left in reversed(range(round(_PATIENCE_S / _WAIT_S))):
        try:
            connection.execute(statement).fetchall()
            return
        except sqlite3.OperationalError as error:
            if not (tries_left and error.sqlite_errorname.startswith("SQLITE_BUSY")):
                raise
