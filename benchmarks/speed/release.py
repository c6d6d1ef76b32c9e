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

from benchmarks.harness import Bench, app, identify, measured, peak_mb, show
from benchmarks.yardstick.music import RATE_HZ
from benchmarks.yardstick.scoring import score
from benchmarks.yardstick.sets import Row, write_wav

_COMMIT, _NAME = "c60ceb4", "release 2.0.0"
_ROOT = Path(__file__).parents[2]
_TURNS = 3


def _command(source: Path, *arguments: object) -> list[str]:
    """PYTHONPATH makes the workers take the same source as the command."""
    program = ["env", f"PYTHONPATH={source}", sys.executable, "-P", "-m", "fingerprint_app"]
    return [*program, *map(str, arguments), "--json"]


def _lines(command: Sequence[str | Path]) -> list[Row]:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode not in (0, 1) or "Traceback" in done.stderr:
        raise RuntimeError(done.stderr)
    return [json.loads(line) for line in done.stdout.splitlines()]


def run(bench: Bench) -> None:
    source, truth = bench.scratch("release"), bench.open.truth
    archive = subprocess.run(["git", "-C", _ROOT, "archive", _COMMIT], capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
    for folder in (source, _ROOT):  # As an install does.
        compileall.compile_dir(folder / "fingerprint_app", quiet=1)
    old, samples = (
        bench.data / "library-format2.db",
        {name: defaultdict[str, list[float]](list) for name in ("this app", _NAME)},
    )
    for line in _lines(_command(source, "import", bench.open.library_folder, "--library", old)):
        if line["error"]:
            raise RuntimeError(f"{_NAME} could not import {line['path']}: {line['error']}")
    some, talk = sorted(bench.open.library_folder.rglob("*.ogg"))[::20], source / "unknown.wav"
    write_wav(
        talk, np.concatenate([r.samples[: 60 * RATE_HZ] for r in list(bench.open.strangers.values())[:10]]) / 32768
    )
    scans = {
        ("this app", "a scan of 10 unknown minutes, s"): _command(_ROOT, "scan", talk, "--library", bench.library),
        ("this app", "the same with --quick, s"): _command(_ROOT, "scan", "--quick", talk, "--library", bench.library),
        (_NAME, "a scan of 10 unknown minutes, s"): _command(source, "scan", talk, "--library", old),
    }
    clean, unknown, noisy = (
        [row["clip"] for row in truth if row["condition"] == name]
        for name in ("clean-5s", "unknown-10s", "unknown-cafe")
    )
    look_up = {
        "this app": _command(_ROOT, "identify", "--no-history", "--jobs", 1, "--library", bench.library),
        _NAME: _command(source, "identify", "--no-history", "--jobs", 1, "--library", old),
    }
    for turn in range(_TURNS):
        imports = {
            (name, f"importing {len(some)} tracks, s"): _command(
                root, "import", *some, "--library", source / f"{name}{turn}.db"
            )
            for name, root in (("this app", _ROOT), (_NAME, source))
        }
        for (name, what), command in (scans | imports).items():
            with measured() as cost:
                _lines(command)
            samples[name][what].append(cost.cpu_s)
        for what, clips in (
            ("a clean 5 s match, ms", clean * 2),
            ("a 10 s miss, ms", unknown[:30]),
            ("a noisy 5 s miss, ms", noisy[:10]),
        ):
            for name, command in look_up.items():
                samples[name][what] += [answer["elapsed_ms"] for answer in _lines([*command, *clips])]
        for name, command in look_up.items():
            with measured() as cost:
                _lines([*command, clean[0]])
            samples[name]["one identify, from process start, s"].append(cost.wall_s)
            samples[name]["its peak, MB"].append(peak_mb(*command, clean[0]))
            samples[name]["the peak of a noisy miss, MB"].append(peak_mb(*command, noisy[0]))
    columns = {name: {what: statistics.median(each) for what, each in samples[name].items()} for name in look_up}
    for name, library in (("this app", bench.library), (_NAME, old)):
        columns[name]["library, MB an hour"] = library.stat().st_size / 1e6 / bench.hours
    columns[_NAME]["the same with --quick, s"] = columns[_NAME]["a scan of 10 unknown minutes, s"]
    columns["ratio"] = {what: ours / columns[_NAME][what] for what, ours in columns["this app"].items()}
    show("against the release", columns)

    converted = shutil.copyfile(old, source / "converted.db")
    with measured() as cost:
        stats = app("stats", "--library", converted)[0]
    figures = {"converting, s": cost.wall_s, "tracks": stats["tracks"]}
    figures |= score(truth, identify(converted, [row["clip"] for row in truth]))
    show("its library, from its fingerprints alone", {"this app": figures})
