"""Lines up simulated devices: errors over an hour, short overlaps, unrelated files, speed, and two peers.

`--rooms FOLDER` takes measured impulse responses, and `--voices FOLDER` recordings of one reader. Without them, the
rooms are simulated and the reader is the rooms set's.
"""

import itertools
import statistics
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy import signal

import fingerprint_app
from benchmarks.harness import Bench, app, memory_mb, show
from benchmarks.recognition import align_peers
from benchmarks.yardstick import damage, music
from benchmarks.yardstick.music import RATE_HZ

_PAIRS = 20
_SHORT_PAIRS = 40
_CHAINS = 5
_DRIFT = 300e-6


class Stage:
    """Makes events, and what devices hear of them."""

    def __init__(self, bench: Bench) -> None:
        self.rng = np.random.default_rng(0)
        self.songs = [one.samples for one in bench.open.library.values() if len(one.samples) > 130 * RATE_HZ]
        self.poems = [one.samples for name in ("reader", "reader-strangers") for one in bench.rooms.pool(name).values()]
        if bench.voices:
            decoded = (
                music.ffmpeg("-i", path, "-f", "f32le", "-ac", 1, "-ar", RATE_HZ, "-")
                for path in sorted(bench.voices.iterdir())
            )
            self.poems = [np.frombuffer(data, np.float32) for data in decoded]
        self.folder = bench.scratch("lineup")
        self._responses = []
        for path in sorted(bench.responses.iterdir()) if bench.responses else ():
            response, rate_hz = soundfile.read(path, dtype="float32")
            response = soxr.resample(response, rate_hz, RATE_HZ)[: 3 * RATE_HZ]
            direct = int(np.argmax(np.abs(response) > 0.3 * np.abs(response).max()))
            self._responses.append(response[max(direct - 2, 0) :])

    def event(self, seconds: float) -> np.ndarray:
        """Return songs and talk in turn, none of them twice."""
        turns = itertools.zip_longest(*(self.rng.permutation(len(pool)) for pool in (self.songs, self.poems)))
        parts = (
            pool[n][: 240 * RATE_HZ]
            for turn in turns
            for pool, n in zip((self.songs, self.poems), turn, strict=True)
            if n is not None
        )
        taken: list[np.ndarray] = []
        while sum(map(len, taken)) < seconds * RATE_HZ:
            part = next(parts).astype(np.float32)
            taken.append(part / np.float32(damage.level(part)))
        return np.concatenate(taken)[: round(seconds * RATE_HZ)]

    def record(self, sound: np.ndarray, name: str, drift: float = 0.0, room: int | None = None) -> Path:
        """Write what a device hears in a room, with noise 10 to 20 dB down. Its second t is t × (1 + drift)."""
        if self._responses:
            response = self._responses[self.rng.integers(len(self._responses)) if room is None else room]
        else:
            response = damage.reverberate(
                np.eye(1, 2 * RATE_HZ)[0], np.random.default_rng(room) if room is not None else self.rng
            )
        heard = signal.oaconvolve(sound.astype(np.float32), response.astype(np.float32))[: len(sound)]
        noise = np.concatenate(
            [damage.pink(1 << 20, self.rng).astype(np.float32) for _ in range(0, len(heard), 1 << 20)]
        )
        heard = soxr.resample(
            damage.mix(heard, noise[: len(heard)], self.rng.uniform(10, 20)), RATE_HZ * (1 + drift), RATE_HZ
        )
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        soundfile.write(path, 0.9 * heard / np.abs(heard).max(), RATE_HZ)
        return path


def run(bench: Bench) -> None:
    stage = Stage(bench)
    show("overlaps of 10 s", {kind: short_overlaps(stage, kind) for kind in ("talk", "music")})
    show("unrelated files", {"": unrelated(stage)})
    show("an hour, 300 ppm apart", {"": hours(stage)})
    show("chains of 60", chains(stage))
    show("speed", {"": speed(stage)})
    show("peers", peers(stage))


def worst_error_s(row: fingerprint_app.Placement, start_s: float, drift: float) -> float:
    ends = ((piece, at_s) for piece in row.pieces for at_s in (piece.file_start_s, piece.file_end_s))
    return max((abs(piece.on_the_clock(at_s) - start_s - at_s * (1 + drift)) for piece, at_s in ends), default=np.inf)


def _pair(stage: Stage, sound: np.ndarray, first_s: float, start_s: float, drift: float) -> tuple[Path, Path]:
    return stage.record(sound[: round(first_s * RATE_HZ)], "pair/a.wav"), stage.record(
        sound[round(start_s * RATE_HZ) :], "pair/b.wav", drift
    )


def _short_events(stage: Stage, kind: str, count: int) -> Iterator[np.ndarray]:
    pool = [one for one in (stage.poems if kind == "talk" else stage.songs) if len(one) >= 60 * RATE_HZ]
    for number in stage.rng.integers(len(pool), size=count):
        yield pool[number][10 * RATE_HZ : 60 * RATE_HZ]


def short_overlaps(stage: Stage, kind: str) -> dict[str, object]:
    errors_s = []
    honest = 0
    for sound in _short_events(stage, kind, _SHORT_PAIRS):
        drift = stage.rng.uniform(-_DRIFT, _DRIFT)
        pair = _pair(stage, sound, 30, 20, drift)
        row = fingerprint_app.align(pair, reference=pair[0], jobs=1)[1]
        if row.pieces:
            errors_s.append(worst_error_s(row, 20, drift))
            honest += errors_s[-1] <= (row.error_s or 0)
    right = sum(error_s < 0.1 for error_s in errors_s)
    return {
        "placed": f"{right} of {_SHORT_PAIRS}",
        "misplaced": len(errors_s) - right,
        "within error_s": f"{honest} of {len(errors_s)}",
    }


def unrelated(stage: Stage) -> dict[str, object]:
    """46 files are 1,035 pairs. Half are of one voice, and all are in one room."""
    sounds = [one[: 60 * RATE_HZ] for one in (*stage.poems[:23], *stage.songs[::3][:23])]
    paths = [stage.record(sound, f"unrelated/{number}.wav", room=1) for number, sound in enumerate(sounds)]
    joined = sum(row.status == "placed" for row in fingerprint_app.align(paths))
    return {"pairs": len(paths) * (len(paths) - 1) // 2, "files joined": joined}


def hours(stage: Stage) -> dict[str, object]:
    errors_s = []
    honest = 0
    for _ in range(_PAIRS):
        pair = _pair(stage, stage.event(3_630), 3_600, 30, _DRIFT)
        row = fingerprint_app.align(pair, reference=pair[0])[1]
        errors_s.append(worst_error_s(row, 30, _DRIFT))
        honest += errors_s[-1] <= (row.error_s or 0)
    return {
        "within 2 ms at every moment": f"{sum(error_s <= 0.002 for error_s in errors_s)} of {_PAIRS}",
        "within error_s": f"{honest} of {_PAIRS}",
        "median and largest error, ms": f"{1000 * np.median(errors_s):.2f}, {1000 * max(errors_s):.2f}",
    }


def speed(stage: Stage) -> dict[str, object]:
    event = stage.event(5_700)
    for number in range(6):
        path = stage.record(
            event[number * 50 * RATE_HZ :][: 5_400 * RATE_HZ],
            f"six/{number}.wav",
            stage.rng.uniform(-1, 1) * _DRIFT / 2,
        )
        music.ffmpeg("-i", path, "-ar", 48_000, "-ac", 2, path.with_name(f"{number} at 48 kHz.wav"))
        path.unlink()
    began = time.perf_counter()
    peak_mb = max(memory_mb("align", stage.folder / "six", "--export", stage.folder / "six.json", every_s=0.2))
    found: dict[str, object] = {
        "six files of 90 minutes, s": time.perf_counter() - began,
        "their peak memory, MB": peak_mb,
    }
    found["of them placed"] = (stage.folder / "six.json").read_text().count('"placed"')
    for count in (6, 60):
        paths = [stage.record(event[n * 40 * RATE_HZ :][: 120 * RATE_HZ], f"{count}/{n}.wav") for n in range(count)]
        began = time.perf_counter()
        app("align", *paths, "--reference", paths[0])
        found[f"{count} files of 2 minutes, s"] = time.perf_counter() - began
    return found


def chains(stage: Stage) -> dict[str, dict[str, object]]:
    """Sixty files of 2 minutes, 40 s apart, through music that loops. Each group should have all its files in step."""
    columns: dict[str, dict[str, object]] = {}
    for seed in range(_CHAINS):
        stage.rng = np.random.default_rng(seed)
        event = stage.event(2_500)
        paths = [stage.record(event[n * 40 * RATE_HZ :][: 120 * RATE_HZ], f"chain/{n}.wav") for n in range(60)]
        groups = defaultdict[int, list[float]](list)
        for number, row in enumerate(fingerprint_app.align(paths)):
            if row.group and row.start_s is not None:
                groups[row.group].append(row.start_s - 40 * number)
        columns[f"seed {seed}"] = {
            "groups": len(groups),
            "placed": sum(map(len, groups.values())),
            "misplaced": sum(abs(off_s - statistics.median_low(own)) > 0.1 for own in groups.values() for off_s in own),
        }
    return columns


def peers(stage: Stage) -> dict[str, dict[str, object]]:
    """Pairs of 5 minutes that overlap by 30 to 270 s. The error is the largest over the second file."""
    folders = []
    for number in range(_PAIRS):
        start_s = round(stage.rng.uniform(30, 270))
        drift = stage.rng.uniform(-_DRIFT, _DRIFT)
        event = stage.event(start_s + 300)
        stage.record(event[: 300 * RATE_HZ], f"peer{number}/a.wav")
        folders.append((stage.record(event[start_s * RATE_HZ :], f"peer{number}/b.wav", drift).parent, start_s, drift))
    columns = {}
    for name, offsets in align_peers.PROGRAMS.items():
        offsets([], stage.folder.parents[1])  # Installs it.
        began = time.perf_counter()
        lines = offsets([folder for folder, _, _ in folders], stage.folder.parents[1])
        errors_s = np.array(
            [
                max(abs(line[0] - start_s + (line[1] - drift) * at_s) for at_s in (0, 300)) if line else np.inf
                for line, (_, start_s, drift) in zip(lines, folders, strict=True)
            ]
        )
        columns[name] = {
            "placed within 0.5 s": f"{(errors_s < 0.5).sum()} of {_PAIRS}",
            "median error of those, ms": float(1000 * np.median(errors_s[errors_s < 0.5])),
            "s": time.perf_counter() - began,
        }
    return columns
