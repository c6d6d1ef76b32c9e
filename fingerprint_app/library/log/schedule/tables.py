"""Turns a CSV file or a workbook into tables of cells, within limits."""

import contextlib
import csv
import io
import itertools
import pickle
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fingerprint_app import text
from fingerprint_app.errors import FingerprintAppError

MOST_ROWS = 250_000
HEADER_ROWS = 50  # The header may lie this far down.
_LARGEST_FILE = 32 << 20
_LARGEST_UNPACKED = 160 << 20
_MOST_MEMORY = 350 << 20
_MOST_CELLS = 5_000_000
_SEPARATORS = ",;\t|"

Rows = list[list[Any]]


@dataclass(frozen=True)
class Table:
    """A sheet, or a CSV file, which has a `separator` and no name."""

    name: str
    rows: Rows
    separator: str = ""


def read(path: Path, header_score: Callable[[Rows], tuple[int, int]]) -> list[Table]:
    """Return the visible sheets. A CSV file is split at the separator under which its first rows score highest."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise FingerprintAppError(f"{path} cannot be read: {error.strerror}") from None
    if len(data) > _LARGEST_FILE:
        raise too_large(path, f"{_LARGEST_FILE >> 20} MB")
    if data.startswith((b"PK", b"\xd0\xcf\x11\xe0")):
        return [Table(name, rows) for name, rows in _sheets(path, data).items()]
    if max(data.count(b"\n"), data.count(b"\r")) > MOST_ROWS:
        raise too_large(path, f"{MOST_ROWS:,} rows")
    content = text.decoded(data).rstrip("\x1a")

    def split(separator: str, count: int | None) -> Rows:
        if count is None and content.count(separator) > _MOST_CELLS:
            raise too_large(path, f"{_MOST_CELLS:,} cells")
        lines = io.StringIO(content[:100_000] if count else content, newline="")
        return list(itertools.islice(csv.reader(lines, delimiter=separator, skipinitialspace=True), count))

    try:
        separator = max(_SEPARATORS, key=lambda separator: header_score(split(separator, HEADER_ROWS)))
        return [Table("", split(separator, None), separator)]
    except csv.Error as error:
        raise FingerprintAppError(
            f"{path} cannot be read as CSV, perhaps for a quote that is not closed: {error}"
        ) from None


def too_large(path: Path, limit: str) -> FingerprintAppError:
    return FingerprintAppError(f"{path} is past the limit for a schedule, {limit}; split it")


def _filled_rows(archive: zipfile.ZipFile) -> Iterator[int]:
    """Count the rows of an XLSX file that hold a value, a block at a time. That is far quicker than reading them."""
    for name in archive.namelist():
        with archive.open(name) as part:
            while block := part.read(1 << 22):
                yield sum(b"</v>" in row or b"</is>" in row for row in block.split(b"</row>")[:-1])


def _sheets(path: Path, data: bytes) -> dict[str, Rows]:
    import psutil

    with (
        contextlib.suppress(zipfile.BadZipFile, zlib.error, RuntimeError),
        zipfile.ZipFile(io.BytesIO(data)) as archive,
    ):
        if sum(part.file_size for part in archive.infolist()) > _LARGEST_UNPACKED:
            raise too_large(path, f"{_LARGEST_UNPACKED >> 20} MB when unpacked")
        if any(count > MOST_ROWS for count in itertools.accumulate(_filled_rows(archive))):
            raise too_large(path, f"{MOST_ROWS:,} rows")
    command = [sys.executable, "-P", str(Path(__file__).with_name("workbook.py"))]
    pipes: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    no_console = getattr(subprocess, "CREATE_NO_WINDOW", 0)
    with subprocess.Popen(command, creationflags=no_console, **pipes) as reader, ThreadPoolExecutor(1) as thread:
        reply = thread.submit(reader.communicate, data)
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(reader.pid)
            while not wait([reply], 0.01).done:
                family = [process, *process.children()] if sys.platform == "win32" else [process]  # Behind a launcher.
                if sum(member.memory_info().rss for member in family) > _MOST_MEMORY:
                    for member in family:
                        member.kill()
        printed, _ = reply.result()
    sheets = None if reader.returncode else pickle.loads(printed)
    if sheets is None or (isinstance(sheets, str) and sheets.startswith("Cell limit")):
        raise FingerprintAppError(
            f"{path} needs more memory than the limit for a schedule, {_MOST_MEMORY >> 20} MB, or is damaged. "
            "If Ctrl+End leads far beyond its table, delete the cell that is there"
        )
    if isinstance(sheets, str):
        raise FingerprintAppError(f"{path} cannot be read as a workbook: {sheets}")
    return sheets  # type: ignore[no-any-return]
