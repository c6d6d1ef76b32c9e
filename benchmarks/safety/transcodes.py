"""Plants sources beside their transcodes, and checks that the bin is never offered a source."""

import itertools
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.harness import Bench, app, show
from benchmarks.yardstick.music import ffmpeg

_SEED = 8  # The thresholds were chosen on others.
_SECONDS = 24
_CODINGS = {  # Each codec at a low and a high rate.
    "mp3": ("-b:a 128k", "-b:a 320k", "-q:a 2"),
    "m4a": ("-b:a 96k", "-b:a 256k"),
    "ogg": ("-q:a 2", "-q:a 7"),
    "opus": ("-b:a 64k", "-b:a 192k"),
    "wma": ("-b:a 96k", "-b:a 192k"),
}
_WRAPPINGS = ("-sample_fmt s16", "-ar 96000", "-af volume=0.8 -sample_fmt s16")
_TRANSCODE, _WRAPPED, _WRAPPED_TRANSCODE, _PLAIN = KINDS = (
    "a lossy file and its transcode",
    "a lossy file and a FLAC of it",
    "a lossy file and a FLAC of its transcode",
    "a FLAC and its lossy copy",
)
_COUNTS = (100, 15, 25, 40)


def run(bench: Bench) -> None:
    folder = bench.scratch("transcodes")
    tracks = [one.path for one in bench.open.library.values()]
    np.random.default_rng(_SEED).shuffle(tracks)  # type: ignore[arg-type]
    kinds = [kind for kind, count in zip(KINDS, _COUNTS, strict=True) for _ in range(count)]
    with ThreadPoolExecutor(2) as threads:
        pairs = list(threads.map(_plant, itertools.repeat(folder / "files"), itertools.count(), kinds, tracks))
    app("import", folder / "files", "--library", library := folder / "library.db")
    changes = app("duplicates", "--bin", "--library", library)
    ticked = {Path(change["path"]) for change in changes if change["status"] == "planned"}
    columns: dict[str, Counter[str]] = defaultdict(Counter)
    for kind, (source, copy) in zip(kinds, pairs, strict=True):
        columns["pairs"][kind] += 1
        columns["the source is ticked"][kind] += source in ticked
        columns["the other is"][kind] += copy in ticked
        if source in ticked or (kind == _PLAIN and copy not in ticked):
            print(kind, source, copy)
    show("", columns)


def _plant(folder: Path, number: int, kind: str, track: Path) -> tuple[Path, Path]:
    """Return a source and what was made of it. The pairs go through every two codecs in turn."""
    rng = np.random.default_rng([_SEED, number])
    (own := folder / f"{number:03}").mkdir(parents=True)
    first, second = list(itertools.product(_CODINGS, repeat=2))[number % len(_CODINGS) ** 2]

    def made(name: str, source: Path, suffix: str) -> Path:
        options = str(rng.choice(_CODINGS.get(suffix, _WRAPPINGS))).split()
        ffmpeg("-i", source, *options, path := own / f"{rng.integers(100):02} {name}.{suffix}")
        return path

    stretch = ("-ss", 15, "-t", _SECONDS, "-vn", "-map_metadata", -1, "-ac", 2, "-ar", 44_100, "-sample_fmt", "s16")
    ffmpeg("-i", track, *stretch, master := own / "50 master.flac")
    source = master if kind == _PLAIN else made("source", master, first)
    copy = source if kind == _WRAPPED else made("copy", source, second)
    copy = made("wrapped", copy, "flac") if kind in (_WRAPPED, _WRAPPED_TRANSCODE) else copy
    for path in set(own.iterdir()) - {source, copy}:
        path.unlink()
    return source, copy
