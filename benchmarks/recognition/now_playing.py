"""Keeps listening to two hours of songs in rooms: how soon each is named and dropped, and what that costs.

Most short songs play to their end, and the others are stopped. After each comes a pause, talk, unknown music, or
the next song at once. `--rooms FOLDER` takes measured impulse responses.
"""

import bisect
import itertools
import multiprocessing
import statistics
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import soundfile
import soxr
from scipy import signal

from benchmarks.harness import Bench, show
from benchmarks.speed import scale
from benchmarks.yardstick import damage
from benchmarks.yardstick.music import RATE_HZ
from fingerprint_app import Library
from fingerprint_app.library.plays import grouping
from fingerprint_app.library.searching import following
from fingerprint_app.records import Track
from fingerprint_app.storage.db.database import Database

_HOURS = 2
_SNR_DB = 10  # Of a song as a whole, over the room's noise.
_BLOCK = RATE_HZ // 20  # As a device delivers them.
_SILENT_DB = -40  # Under a song's own level. It starts and ends where it is louder.
_NAMED_S, _DROPPED_S = 6, 10
_OPENING_S = 5.5  # Leaves half a second for the search.


@dataclass(frozen=True)
class _Song:
    name: str
    start_s: float
    end_s: float
    zero_s: float  # When its file began.


class _Moment(NamedTuple):
    at_s: float
    name: str | None
    position_s: float


class _Evening:
    """Writes the sound, and knows the songs in it."""

    def __init__(self, bench: Bench) -> None:
        self.songs: list[_Song] = []
        self.length_s = 0.0
        self._set = bench.open
        self._rng = np.random.default_rng(bench.seed or 0)
        self._seconds = _HOURS * 3600 / bench.every
        paths = sorted(bench.responses.iterdir()) if bench.responses else []
        self._responses = [soxr.resample(*soundfile.read(path), RATE_HZ)[: 3 * RATE_HZ] for path in paths]

    def write(self, path: Path) -> None:
        with soundfile.SoundFile(path, "w", RATE_HZ, 1) as file:
            for name in self._rng.permutation(sorted(self._set.library)):
                if self.length_s < self._seconds:
                    file.write(self._in_a_room(np.concatenate([self._song(str(name)), self._interlude()])))
                    self.length_s = file.frames / RATE_HZ

    def _song(self, name: str) -> np.ndarray:
        song = self._set.library[name].samples / np.float32(32768)
        song = song / damage.level(song)
        if len(song) > 150 * RATE_HZ or self._rng.random() < 1 / 3:
            song = song[: int(self._rng.uniform(30, 70) * RATE_HZ)]
        loud = np.flatnonzero(np.abs(song) > 10 ** (_SILENT_DB / 20)) / RATE_HZ
        self.songs.append(_Song(name, self.length_s + loud[0], self.length_s + loud[-1], self.length_s))
        return song

    def _interlude(self) -> np.ndarray:
        kind = self._rng.choice(["pause", "talk", "unknown", "nothing"], p=[0.5, 0.15, 0.15, 0.2])
        count = int(self._rng.uniform(15, 45) * RATE_HZ)
        if kind == "talk":
            sound = damage.talk(count, 1, self._set.speech, self._rng)
        elif kind == "unknown":
            sound = self._set.strangers[self._rng.choice(sorted(self._set.strangers))].samples[:count] / 32768
        else:
            return np.zeros(int(self._rng.uniform(1, 4) * RATE_HZ) if kind == "pause" else 0)
        return sound / damage.level(sound)

    def _in_a_room(self, sound: np.ndarray) -> np.ndarray:
        if self._responses:
            response = self._responses[self._rng.integers(len(self._responses))]
            direct = int(np.argmax(np.abs(response) > 0.3 * np.abs(response).max()))
            wet = signal.oaconvolve(sound, response[direct:])[: len(sound)]
        else:
            wet = damage.reverberate(sound, self._rng)
        crowd = np.resize(damage.talk(20 * RATE_HZ, 6, self._set.speech, self._rng), len(wet))
        hiss = np.resize(damage.pink(1 << 19, self._rng), len(wet))
        heard = damage.mix(wet, crowd / damage.level(crowd) + hiss / damage.level(hiss), _SNR_DB)
        return (0.03 * heard / damage.level(heard)).astype(np.float32)


def run(bench: Bench) -> None:
    show("tracks", {f"{size:,}": _measure(bench, size) for size in bench.sizes or (16_000,)})


def _measure(bench: Bench, size: int) -> dict[str, object]:
    library = scale.library(bench, size)
    evening = _Evening(bench)
    evening.write(path := bench.scratch("now_playing") / "evening.wav")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as apart:  # For its own memory.
        shown, plays, memory_mb, cpu_s = apart.submit(_listen, library, path).result()
    quarter = len(memory_mb) // 4
    return _timings(evening.songs, shown) | {
        f"identify, given the first {_OPENING_S} s, %": _openings_named(library, path, evening.songs),
        "listed once": sum(plays[song.name] == 1 for song in evening.songs),
        "listed more than once": sum(count > 1 for count in plays.values()),
        "plays that did not happen": len(plays.keys() - {song.name for song in evening.songs}),
        "CPU, % of a core": 100 * cpu_s / evening.length_s,
        "memory in the second quarter, MB": statistics.median(memory_mb[quarter : 2 * quarter]),
        "memory in the last quarter, MB": statistics.median(memory_mb[-quarter:]),
    }


def _listen(library: Path, path: Path) -> tuple[list[_Moment], Counter[str], list[float], float]:
    """Follow the sound faster than the clock. The CPU time that a search takes is added to the moment of its answer."""
    shown = [_Moment(0, None, 0)]
    memory_mb: list[float] = []
    woke = 0.0
    process = psutil.Process()

    def playing(sounding: following.Sounding | None) -> None:
        nonlocal woke
        at_s = max(file.tell() / RATE_HZ, shown[-1].at_s) + time.process_time() - woke
        shown.append(
            _Moment(at_s, _name(sounding.track), sounding.position_s(at_s)) if sounding else _Moment(at_s, None, 0)
        )
        memory_mb.append(((memory := process.memory_info()).rss - memory.shared) / 1e6)
        woke = time.process_time()

    with Database(library, read_only=True) as database, soundfile.SoundFile(path) as file:
        began = woke = time.process_time()
        blocks = file.blocks(_BLOCK, dtype="float32")
        pieces = grouping.numbered(following.follow(database, blocks, 0, playing, lambda *_: None, is_prompt=True))
    plays = Counter(name for name, _ in {(_name(piece), piece.play) for piece in pieces})
    return shown, plays, memory_mb, time.process_time() - began


def _openings_named(library_path: Path, path: Path, songs: list[_Song]) -> float:
    """Return the percentage that can be named in time at all, by a look-up that knows where each song starts."""
    with Library(library_path, read_only=True) as library:
        named = 0
        for song in songs:
            opening, _ = soundfile.read(path, int(_OPENING_S * RATE_HZ), int(song.start_s * RATE_HZ), dtype="float32")
            match = library.identify(opening, rate_hz=RATE_HZ, history=False).best
            named += int(match is not None and _name(match) == song.name)
    return 100 * named / len(songs)


def _name(track: Track) -> str:
    return "/".join(track.path.parts[-2:])


def _timings(songs: list[_Song], shown: list[_Moment]) -> dict[str, object]:
    showings = []  # Each name, with when it came and went.
    times_s = [at_s for at_s, _, _ in shown]
    for name, group in itertools.groupby(shown, lambda moment: moment.name):
        moments = list(group)
        end = min(bisect.bisect(times_s, moments[-1].at_s), len(shown) - 1)
        showings += [(name, moments[0].at_s, times_s[end])] if name else []
    own = [[showing for showing in showings if showing[0] == song.name] for song in songs]
    named_s = [some[0][1] - song.start_s if some else np.inf for song, some in zip(songs, own, strict=True)]
    dropped_s = [some[-1][2] - song.end_s for song, some in zip(songs, own, strict=True) if some]
    zeros_s = {song.name: song.zero_s for song in songs}
    errors_s = [abs(at_s - zeros_s[name] - position_s) for at_s, name, position_s in shown if name in zeros_s]
    return {
        "songs": len(songs),
        f"named within {_NAMED_S} s, %": 100 * statistics.mean(float(wait_s <= _NAMED_S) for wait_s in named_s),
        "median wait, s": statistics.median(named_s),
        "never named": sum(not some for some in own),
        f"dropped within {_DROPPED_S} s, %": 100 * statistics.mean(float(wait_s <= _DROPPED_S) for wait_s in dropped_s),
        "longest until dropped, s": max(dropped_s),
        "names that went and came back": sum(max(len(some) - 1, 0) for some in own),
        "wrong names": sum(name not in zeros_s for name, _, _ in showings),
        "position within 1 s, % of the time": 100 * statistics.mean(float(error_s < 1) for error_s in errors_s),
    }
