"""Peak memory of the importer and its worker together: for long files, many files and long scans."""

import subprocess
import time

import numpy as np
import psutil
import soundfile

from benchmarks.harness import COMMAND, Bench, app, show
from benchmarks.yardstick.music import RATE_HZ
from benchmarks.yardstick.sets import excerpt, write_wav

_SMALL_FILES = 10_000


def _memory_mb(*arguments: object) -> list[float]:
    """Sample the anonymous memory of a command and its children, 50 times a second."""
    samples = []
    with psutil.Popen([COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            try:
                family = [member.memory_info() for member in (process, *process.children())]
            except psutil.NoSuchProcess:
                continue
            samples.append(sum(memory.rss - memory.shared for memory in family) / 1e6)
            time.sleep(0.02)
    return samples


def run(bench: Bench) -> None:
    folder, rng, figures = bench.scratch("memory"), np.random.default_rng(4), {}
    for minutes in (12, 120):
        path, library = folder / f"{minutes}.flac", folder / f"{minutes}.db"
        with soundfile.SoundFile(path, "w", RATE_HZ, 1) as file:
            for _ in range(minutes):
                file.write(last := excerpt(bench.open.library, 60, rng)[2])
        write_wav(folder / "late.wav", last[20 * RATE_HZ : 30 * RATE_HZ])
        app("import", bench.scratch("nothing"), "--library", library)  # Creating a library loads librosa.
        figures[f"import of {minutes} minutes, MB"] = max(_memory_mb("import", path, "--library", library, "--jobs", 1))
        match = app("identify", folder / "late.wav", "--library", library)[0]["matches"][0]
        figures[f"error of a position in minute {minutes}, s"] = abs(match["track_start_s"] - (minutes * 60 - 40))
        figures[f"scan of {minutes} minutes, MB"] = max(_memory_mb("scan", path, "--library", bench.library))
    small = bench.scratch("small")
    for i in range(_SMALL_FILES):
        write_wav(small / f"{i}.wav", excerpt(bench.open.library, 2, rng)[2])
    samples = _memory_mb("import", small, "--library", folder / "12.db", "--jobs", 1)
    for name, part in (("first", samples[: len(samples) // 10]), ("last", samples[-len(samples) // 10 :])):
        figures[f"{name} tenth of {_SMALL_FILES:,} small files, MB"] = float(np.median(part))
    figures[f"peak over {_SMALL_FILES:,} small files, MB"] = max(samples)
    show("memory", {"this app": figures})
