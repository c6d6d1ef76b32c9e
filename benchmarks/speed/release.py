"""This checkout against the last release, which is taken from git. The machine's speed wanders, so they take turns."""

import compileall
import json
import shutil
import statistics
import subprocess
import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.harness import Bench, measured, peak_mb, show
from benchmarks.speed import scale
from benchmarks.yardstick.music import RATE_HZ
from benchmarks.yardstick.sets import Row, write_wav

_COMMIT = "03755b9"
_NAME = "release 3.0.0"
_OURS = "this app"
_ROOT = Path(__file__).parents[2]
_TURNS = 3
_GROW = (
    "import sys; from pathlib import Path; from benchmarks.yardstick import distractors, sets; "
    "music = sets.ClipSet('open', Path(sys.argv[2])).library.values(); "
    "distractors.grow(Path(sys.argv[1]), list(music), int(sys.argv[3]))"
)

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


def run(bench: Bench) -> None:
    source = bench.data / f"release-{_COMMIT}"
    if not source.exists():
        source.mkdir()
        archive = subprocess.run(["git", "-C", _ROOT, "archive", _COMMIT], capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
    for folder in (source, _ROOT):  # As an install does.
        compileall.compile_dir(folder / "fingerprint_app", quiet=1)
    for size in bench.sizes or scale.SIZES:
        sides = {_OURS: (_ROOT, scale.library(bench, size)), _NAME: (source, _old_library(bench, source, size))}
        samples: Samples = {name: defaultdict(list) for name in sides}
        for _ in range(_TURNS):
            _look_ups(bench, sides, samples)
            if size == scale.SIZES[0]:
                _long_jobs(bench, sides, samples)
        columns = {name: {what: statistics.median(each) for what, each in samples[name].items()} for name in sides}
        columns["ratio"] = {what: ours / columns[_NAME][what] for what, ours in columns[_OURS].items()}
        show(f"{size:,} tracks", columns)


def _old_library(bench: Bench, source: Path, size: int) -> Path:
    """Return the release's own library of this size, which it imports or grows on first use."""
    path = bench.data / f"library-{size}-{_COMMIT}.db"
    if size == scale.SIZES[0]:
        _lines(_command(source, "import", bench.open.library_folder, "--library", path))
        return path
    if not path.exists():
        shutil.copyfile(_old_library(bench, source, scale.SIZES[scale.SIZES.index(size) - 1]), path)
    subprocess.run(_python(source, "-c", _GROW, path, bench.data, size), check=True)
    return path


def _look_ups(bench: Bench, sides: dict[str, tuple[Path, Path]], samples: Samples) -> None:
    """The first turn brings what the clips read into the system's cache, so the medians are of warm look-ups."""
    clean, unknown, noisy = (
        [row["clip"] for row in bench.open.truth if row["condition"] == name]
        for name in ("clean-5s", "unknown-10s", "unknown-cafe")
    )
    timed = {"a clean 5 s match, ms": clean, "a 10 s miss, ms": unknown[:16], "a noisy 5 s miss, ms": noisy[:5]}
    for name, (root, library) in sides.items():
        command = _command(root, "identify", "--no-history", "--jobs", 1, "--library", library)
        answers = iter(_lines([*command, *(clip for clips in timed.values() for clip in clips)]))
        for what, clips in timed.items():
            samples[name][what] += [next(answers)["elapsed_ms"] for _ in clips]
        samples[name]["one clean look-up, peak MB"].append(peak_mb(*command, clean[0]))
        samples[name]["one noisy miss, peak MB"].append(peak_mb(*command, noisy[0]))


def _long_jobs(bench: Bench, sides: dict[str, tuple[Path, Path]], samples: Samples) -> None:
    folder = bench.scratch("release")
    some = sorted(bench.open.library_folder.rglob("*.ogg"))[::20]
    minutes = [recording.samples[: 60 * RATE_HZ] for recording in list(bench.open.strangers.values())[:5]]
    write_wav(unknown := folder / "unknown.wav", np.concatenate(minutes) / 32768)
    for name, (root, library) in sides.items():
        jobs = {
            f"importing {len(some)} tracks, CPU s": ("import", *some, "--library", folder / f"{name}.db"),
            "a scan of 5 unknown minutes, CPU s": ("scan", unknown, "--library", library),
            "the same with --quick": ("scan", "--quick", unknown, "--library", library),
        }
        for what, arguments in jobs.items():
            with measured() as cost:
                _lines(_command(root, *arguments))
            samples[name][what].append(cost.cpu_s)
