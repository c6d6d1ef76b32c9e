"""What the benchmarks share: the data, the installed command, clocks and tables."""

import json
import os
import resource
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import platformdirs
import psutil

from benchmarks.yardstick.lookalikes import FAMILIES
from benchmarks.yardstick.sets import ClipSet, Row
from fingerprint_app.workers.pool import cores

COMMAND = str(Path(sys.executable).with_name("fingerprint-app"))
DEFAULT_DATA = platformdirs.user_cache_path("fingerprint-app-bench")
# A child's peak memory starts at its parent's, so a small process has to be the parent.
_PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], capture_output=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e6)"
)


@dataclass(frozen=True)
class Bench:
    data: Path
    olaf: Path | None = None
    clips: Path | None = None  # A set from elsewhere.
    sizes: Sequence[int] = ()  # Of the grown libraries, if not all.
    responses: Path | None = None  # Measured rooms.
    voices: Path | None = None  # Recordings of one reader.
    seed: int | None = None  # Of the sets of clips, if not their recipes' own.
    every: int = 1  # Of so many strangers, one is looked up.
    thorough: bool = False

    @cached_property
    def open(self) -> ClipSet:
        return ClipSet("open", self.data, self.seed)

    @cached_property
    def library(self) -> Path:
        """The yardstick's 240 tracks, imported. Delete the file to measure a change of fingerprint."""
        path = self.data / "library.db"
        app("import", self.open.library_folder, "--library", path)
        return path

    @cached_property
    def rooms(self) -> ClipSet:
        return ClipSet("rooms", self.data, self.seed)

    @cached_property
    def rooms_library(self) -> Path:
        """The same tracks, and half of the pianist's and the reader's recordings."""
        path = shutil.copyfile(self.library, self.scratch("rooms") / "library.db")
        files = [recording.path for family in FAMILIES for recording in self.rooms.pool(family).values()]
        app("import", *files, "--library", path)
        return path

    @cached_property
    def hours(self) -> float:
        return app("stats", "--library", self.library)[0]["duration_s"] / 3600

    def scratch(self, name: str) -> Path:
        folder = self.data / "scratch" / name
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        return folder


def install(programs: Mapping[str, str], data: Path) -> None:
    """Install the packages of the programs that are missing, and fetch apt's lists before the first download."""
    missing = [package for program, package in programs.items() if not shutil.which(program)]
    if missing or not (data / "packages").exists():
        command = f"apt-get update -qq && apt-get install -y -qq --no-install-recommends {' '.join(missing)}"
        if os.geteuid() == 0:
            subprocess.run(command, shell=True, check=True, stdout=sys.stderr)
        elif missing:
            sys.exit(f"First run: sudo sh -c '{command}'")


@dataclass
class Cost:
    wall_s: float = 0.0
    cpu_s: float = 0.0


@contextmanager
def measured() -> Iterator[Cost]:
    """Time the child processes that end inside the block, and theirs."""
    cost = Cost()
    began = time.perf_counter()
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    yield cost
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    cost.wall_s = time.perf_counter() - began
    cost.cpu_s = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def app(*arguments: object, prefix: Sequence[str] = ()) -> list[Row]:
    """Run the installed command and return its JSON lines."""
    done = subprocess.run([*prefix, COMMAND, *map(str, arguments), "--json"], capture_output=True, text=True)
    if done.returncode not in (0, 1):
        raise RuntimeError(done.stderr)
    return [json.loads(line) for line in done.stdout.splitlines()]


def peak_mb(*command: str | Path) -> float:
    return float(subprocess.run([sys.executable, "-S", "-c", _PEAK, *command], capture_output=True, check=True).stdout)


def memory_mb(*arguments: object, every_s: float = 0.02) -> list[float]:
    """Sample the anonymous memory of a command and its children. A library's pages are the system's cache."""
    samples = []
    with psutil.Popen([COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            try:
                family = [member.memory_info() for member in (process, *process.children())]
            except psutil.NoSuchProcess:
                continue
            samples.append(sum(memory.rss - memory.shared for memory in family) / 1e6)
            time.sleep(every_s)
    return samples


def identify(library: Path, clips: Sequence[Path], *, jobs: int = 0, thorough: bool = False) -> list[Row]:
    """Answer for each clip, in order, with one command on each core unless told otherwise."""
    jobs = min(jobs or cores(), len(clips))

    def share(first: int) -> list[Row]:
        flags = ["--thorough"] if thorough else []
        return app("identify", *flags, "--no-history", "--jobs", 1, "--library", library, *clips[first::jobs])

    with ThreadPoolExecutor(jobs) as pool:
        shares = list(pool.map(share, range(jobs)))
    return [shares[i % jobs][i // jobs] for i in range(len(clips))]


def show(title: str, columns: Mapping[str, Mapping[str, object]]) -> None:
    """Print a Markdown table with a column for each mapping."""

    def cell(value: object) -> str:
        return (
            f"{value:,.{0 if abs(value) >= 1000 else 1 if abs(value) >= 10 else 2}f}"
            if isinstance(value, float)
            else str(value)
        )

    print(f"\n| {title} | {' | '.join(columns)} |\n{'| --- ' * (len(columns) + 1)}|")
    for name in dict.fromkeys(name for column in columns.values() for name in column):
        print(f"| {name} | {' | '.join(cell(column.get(name, '')) for column in columns.values())} |", flush=True)
