"""This checkout against the last release, which is taken from git. The machine's speed wanders, so they take turns."""

import compileall
import json
import statistics
import subprocess
import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.harness import Bench, measured, peak_mb, show
from benchmarks.recognition import mix
from benchmarks.speed import scale
from benchmarks.yardstick.music import RATE_HZ
from benchmarks.yardstick.sets import Row, write_wav
from fingerprint_app.storage.db import schema

_COMMIT = "d09bdee"
_NAME = "release 4.0.0"
_OURS = "this app"
_ROOT = Path(__file__).parents[2]
_TURNS = 2
_EVERY_CLIP = 10
Samples = dict[str, defaultdict[str, list[float]]]


def _python(source: Path, *arguments: object) -> list[str]:
    """PYTHONPATH makes the workers take the same source as the command."""
    return ["env", f"PYTHONPATH={source}", sys.executable, "-P", *map(str, arguments)]


def _command(source: Path, *arguments: object) -> list[str]:
    return _python(source, "-m", "fingerprint_app", *arguments, "--json")


def _lines(command: Sequence[str | Path]) -> list[Row]:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode not in (0, 1) or "Traceback" in done.stderr:
        raise RuntimeError(done.stderr)
    return [json.loads(line) for line in done.stdout.splitlines()]


def _release(bench: Bench) -> Path:
    """Return the release's source. The index has not changed since, so it is told to accept today's libraries."""
    source = bench.data / f"release-{_COMMIT}"
    if not source.exists():
        source.mkdir()
        archive = subprocess.run(["git", "-C", _ROOT, "archive", _COMMIT], capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
        with (source / "fingerprint_app/storage/db/schema.py").open("a") as file:
            file.write(f"FORMAT_VERSION = {schema.FORMAT_VERSION}\n")
    return source


def run(bench: Bench) -> None:
    source = _release(bench)
    for folder in (source, _ROOT):  # As an install does.
        compileall.compile_dir(folder / "fingerprint_app", quiet=1)
    for size in bench.sizes or scale.SIZES:
        library = scale.library(bench, size)
        sides = {_OURS: (_ROOT, library), _NAME: (source, library)}
        samples: Samples = {name: defaultdict(list) for name in sides}
        for turn in range(_TURNS):
            _look_ups(bench, dict(reversed(sides.items())) if turn % 2 else sides, samples)
        if size == scale.SIZES[0]:
            _long_jobs(bench, sides, samples)
        _thorough_misses(bench, library, samples)
        columns = {name: {what: statistics.median(each) for what, each in samples[name].items()} for name in sides}
        columns["ratio"] = {what: ours / columns[_NAME][what] for what, ours in columns[_OURS].items()}
        show(f"{size:,} tracks", columns)


def _look_ups(bench: Bench, sides: dict[str, tuple[Path, Path]], samples: Samples) -> None:
    """Whoever goes first may find the system's cache cold, so each clip is timed on its second look-up."""
    clean, unknown, noisy = (
        [row["clip"] for row in bench.open.truth if row["condition"] == name]
        for name in ("clean-5s", "unknown-10s", "unknown-cafe")
    )
    timed = {"a clean 5 s match, ms": clean, "a 10 s miss, ms": unknown[:16], "a noisy 5 s miss, ms": noisy[:5]}
    for name, (root, library) in sides.items():
        command = _command(root, "identify", "--no-history", "--jobs", 1, "--library", library)
        every = [clip for clips in timed.values() for clip in clips]
        answers = iter(_lines([*command, *every, *every])[len(every) :])
        for what, clips in timed.items():
            samples[name][what] += [next(answers)["elapsed_ms"] for _ in clips]
        samples[name]["one clean look-up, peak MB"].append(peak_mb(*command, clean[0]))
        samples[name]["one noisy miss, peak MB"].append(peak_mb(*command, noisy[0]))


def _thorough_misses(bench: Bench, library: Path, samples: Samples) -> None:
    noisy = [row["clip"] for row in bench.open.truth if row["condition"] == "unknown-cafe"][:5]
    command = _command(_ROOT, "identify", "--thorough", "--no-history", "--jobs", 1, "--library", library)
    what = "a noisy 5 s miss, thorough against default, ms"
    samples[_OURS][what] = [answer["elapsed_ms"] for answer in _lines([*command, *noisy])]
    samples[_NAME][what] = samples[_NAME]["a noisy 5 s miss, ms"]


def _long_jobs(bench: Bench, sides: dict[str, tuple[Path, Path]], samples: Samples) -> None:
    folder = bench.scratch("release")
    some = sorted(bench.open.library_folder.rglob("*.ogg"))[::20]
    minutes = [recording.samples[: 60 * RATE_HZ] for recording in list(bench.open.strangers.values())[:5]]
    write_wav(unknown := folder / "unknown.wav", np.concatenate(minutes) / 32768)
    write_wav(radio := folder / "radio.wav", mix.compose(bench.open, seed=1)[0][: 900 * RATE_HZ])
    clips = [row["clip"] for row in bench.open.truth[::_EVERY_CLIP]]
    for name, (root, library) in sides.items():
        batch = ("identify", "--no-history", "--jobs", 1, "--library", library, *clips)
        jobs = {
            f"{len(clips)} clips of the open set, CPU s": batch,
            f"importing {len(some)} tracks, CPU s": ("import", *some, "--library", folder / f"{name}.db"),
            "a scan of 15 minutes of radio, CPU s": ("scan", radio, "--library", library),
            "a scan of 5 unknown minutes, CPU s": ("scan", unknown, "--library", library),
            "the same with --quick": ("scan", "--quick", unknown, "--library", library),
        }
        for what, arguments in jobs.items():
            with measured() as cost:
                _lines(_command(root, *arguments))
            samples[name][what].append(cost.cpu_s)
