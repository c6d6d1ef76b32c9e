"""Plants 50 re-encoded or trimmed copies in the library, and checks every group reported by its waveforms."""

import itertools
import shutil
from pathlib import Path

import numpy as np
from scipy import signal

from benchmarks.harness import Bench, app, measured, show
from benchmarks.yardstick import music
from benchmarks.yardstick.music import RATE_HZ
from benchmarks.yardstick.sets import Row

_PLANTED = 50
_CODINGS = [
    "mp3 -b:a 64k",
    "opus -b:a 24k",
    "m4a -b:a 48k",
    "flac -ac 1 -ar 22050",
    "wma -b:a 64k",
    "mp3 -ar 16000 -b:a 24k",
]
_PIECE = 3 * RATE_HZ
_CONTROLS = 20
_BAND = signal.butter(4, [200, 3400], "bandpass", fs=RATE_HZ, output="sos")


def run(bench: Bench) -> None:
    folder, rng = bench.scratch("duplicates"), np.random.default_rng(3)
    originals = {}
    for i, name in enumerate(rng.choice(sorted(bench.open.library), _PLANTED, replace=False)):
        suffix, *options = _CODINGS[i % len(_CODINGS)].split()
        length_s = len(bench.open.library[name].samples) / RATE_HZ
        trim = ["-ss", rng.uniform(0, 0.4) * length_s, "-t", rng.uniform(0.25, 0.6) * length_s] if i % 5 < 3 else []
        copy = folder / f"{i}.{suffix}"
        originals[str(copy)] = str(bench.open.library_folder / name)
        music.ffmpeg(*trim, "-i", originals[str(copy)], "-vn", "-ar", 48_000, *options, copy)
    library = shutil.copyfile(bench.library, folder / "library.db")
    app("import", *originals, "--library", library)
    with measured() as cost:
        groups = [line["tracks"] for line in app("duplicates", "--library", library)]
    paths = [{track["path"] for track in group} for group in groups]
    others = [rest for group in groups if len(rest := [t for t in group if t["path"] not in originals]) > 1]
    likeness = [min(_likeness(track, group, bench.data / "packages") for track in group) for group in others]
    tracks = [track for group in groups for track in group if track["path"] not in originals]
    apart = [
        [a, b] for a, b in itertools.pairwise(tracks) if not any({a["path"], b["path"]} <= group for group in paths)
    ]
    controls = [_likeness(pair[0], pair, bench.data / "packages") for pair in apart[:_CONTROLS]]
    figures = {
        f"planted copies found, of {_PLANTED}": sum(
            any({*pair} <= group for group in paths) for pair in originals.items()
        ),
        "other groups": len(others),
        "their lowest correlation of waveforms": min(likeness, default=1.0),
        f"the highest of {len(controls)} pairs from different groups": max(controls),
        "seconds": cost.wall_s,
    }
    show("duplicates", {"found": figures})
    for group, value in zip(others, likeness, strict=True):
        print(f"{value:.2f}", *(Path(track["path"]).name for track in group))


def _likeness(track: Row, group: list[Row], work: Path) -> float:
    """Return how well pieces of a track's overlap correlate with another member, sample by sample."""
    ours = signal.sosfilt(_BAND, music.samples(Path(track["path"]), work))
    starts = (track["overlap_start_s"] + np.array([0.2, 0.5, 0.8]) * track["overlap_s"]) * RATE_HZ
    best = 0.0
    for other in (other for other in group if other is not track):
        theirs = signal.sosfilt(_BAND, music.samples(Path(other["path"]), work))
        energy = np.cumsum(np.concatenate([[0], theirs**2]))
        norms = np.sqrt(energy[_PIECE:] - energy[:-_PIECE] + _PIECE)
        pieces = [ours[start : start + _PIECE] for start in starts.astype(int)]
        peaks = [np.abs(signal.correlate(theirs, x / np.linalg.norm(x), "valid") / norms).max() for x in pieces]
        best = max(best, float(np.median(peaks)))
    return best
