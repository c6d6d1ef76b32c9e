"""Peak memory of the importer and its worker together: for long files, many files and long scans."""

import numpy as np
import soundfile

from benchmarks.harness import Bench, app, memory_mb, show
from benchmarks.yardstick.music import RATE_HZ
from benchmarks.yardstick.sets import excerpt, write_wav

_SMALL_FILES = 10_000


def run(bench: Bench) -> None:
    folder = bench.scratch("memory")
    rng = np.random.default_rng(4)
    figures = {}
    for minutes in (12, 120):
        path = folder / f"{minutes}.flac"
        library = folder / f"{minutes}.db"
        with soundfile.SoundFile(path, "w", RATE_HZ, 1) as file:
            for _ in range(minutes):
                file.write(last := excerpt(bench.open.library, 60, rng)[2])
        write_wav(folder / "late.wav", last[20 * RATE_HZ : 30 * RATE_HZ])
        app("import", bench.scratch("nothing"), "--library", library)  # Creating a library loads librosa.
        figures[f"import of {minutes} minutes, MB"] = max(memory_mb("import", path, "--library", library, "--jobs", 1))
        match = app("identify", folder / "late.wav", "--library", library)[0]["matches"][0]
        figures[f"error of a position in minute {minutes}, s"] = abs(match["track_start_s"] - (minutes * 60 - 40))
        figures[f"scan of {minutes} minutes, MB"] = max(memory_mb("scan", path, "--library", bench.library))
    small = bench.scratch("small")
    for i in range(_SMALL_FILES):
        write_wav(small / f"{i}.wav", excerpt(bench.open.library, 2, rng)[2])
    samples = memory_mb("import", small, "--library", folder / "12.db", "--jobs", 1)
    for name, part in (("first", samples[: len(samples) // 10]), ("last", samples[-len(samples) // 10 :])):
        figures[f"{name} tenth of {_SMALL_FILES:,} small files, MB"] = float(np.median(part))
    figures[f"peak over {_SMALL_FILES:,} small files, MB"] = max(samples)
    show("memory", {"this app": figures})
