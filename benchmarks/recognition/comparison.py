"""This app, audfprint2 and Olaf, side by side on the open set. Decoding is counted for all."""

import statistics
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.harness import COMMAND, Bench, app, identify, measured, peak_mb, show
from benchmarks.recognition.peers import Audfprint, Olaf, strict
from benchmarks.yardstick.music import ffmpeg
from benchmarks.yardstick.scoring import score

_IMPORT = "import, CPU s"
_SIZE = "index, MB an hour"
_MEMORY = "one look-up, peak MB"
_MATCH = "5 s clip, ms"
_CALL = "5 s clip already decoded, ms"


def run(bench: Bench) -> None:
    truth = bench.open.truth
    files = sorted(bench.open.library_folder.glob("*/*"))
    clips = [row["clip"] for row in truth]
    five = [row["clip"] for row in truth if row["condition"] == "clean-5s"]
    library = bench.scratch("ours") / "library.db"
    audfprint = Audfprint(bench.scratch("audfprint"))
    olaf = Olaf(bench.olaf, bench.scratch("olaf")) if bench.olaf else None
    costs: dict[str, dict[str, float]] = {"ffmpeg alone": {}, "this app": {}, "audfprint2": {}}

    with measured() as cost:
        for file in files:
            ffmpeg("-i", file, "-vn", "-ac", 1, "-ar", 16_000, "-f", "null", "-")
    costs["ffmpeg alone"][_IMPORT] = cost.cpu_s
    with measured() as cost:
        app("import", *files, "--library", library, "--jobs", 1)
    costs["this app"] = {_IMPORT: cost.cpu_s, _SIZE: library.stat().st_size / 1e6 / bench.hours}
    if olaf:
        with measured() as cost:
            for file in files:
                olaf.add(file)
        costs["Olaf"] = {_IMPORT: cost.cpu_s, _SIZE: olaf.size_bytes / 1e6 / bench.hours}
    with measured() as cost:
        audfprint.add(files)
    costs["audfprint2"] = {_IMPORT: cost.cpu_s, _SIZE: audfprint.size_bytes / 1e6 / bench.hours}

    # The machine's speed wanders, so the two quick ones take turns.
    ours_ms = []
    olaf_ms = []
    for _ in range(3):
        ours_ms += [answer["elapsed_ms"] for answer in identify(library, five, jobs=1)]
        olaf_ms += [(olaf.identify(clip)["elapsed_ms"], olaf.call_ms[clip]) for clip in five] if olaf else []
    costs["this app"][_MATCH] = statistics.median(ours_ms)
    costs["this app"][_MEMORY] = peak_mb(COMMAND, "identify", "--no-history", "--library", library, five[0])
    with measured() as one:
        audfprint.identify(five[:1])
    with measured() as every:
        audfprint.identify(five)
    costs["audfprint2"][_MATCH] = (every.wall_s - one.wall_s) / (len(five) - 1) * 1000
    program = Path(sys.executable).with_name("audfprint")
    costs["audfprint2"][_MEMORY] = peak_mb(program, "--dbase", audfprint.folder / "index.pklz", "match", five[0])
    if olaf:
        costs["Olaf"] |= dict(zip((_MATCH, _CALL), map(statistics.median, zip(*olaf_ms, strict=True)), strict=True))
        raw = olaf.folder / "audio.raw"
        costs["Olaf"][_MEMORY] = peak_mb("env", f"HOME={olaf.folder}", olaf.program, "query", raw, "clip")
    show("cost", costs)

    with ThreadPoolExecutor(2) as pool:  # Nothing is timed from here on.
        theirs = {"audfprint2": pool.submit(audfprint.identify, clips)}
        if olaf:
            theirs["Olaf"] = pool.submit(lambda: [olaf.identify(clip) for clip in clips])
        ours = pool.submit(identify, library, clips, jobs=1)
    columns = {"this app": score(truth, ours.result())}
    for name, answers in theirs.items():
        columns[name] = score(truth, answers.result())
        columns[f"{name}, strict"] = score(truth, strict(truth, answers.result()))
    show("open set", columns)
