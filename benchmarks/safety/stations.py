"""Twenty stations in one `monitor`, live: they drop, stall, burst, drift, lose segments and change encoder.

One more accepts the connection and hangs. Four others share a monitor that is killed again and again.
"""

import signal
import subprocess
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
import psutil

from benchmarks.harness import COMMAND, Bench, app, show
from benchmarks.yardstick import damage, music, radio
from benchmarks.yardstick.music import RATE_HZ
from benchmarks.yardstick.radio import Fault
from benchmarks.yardstick.sets import ClipSet, Row, excerpt, write_wav

_LASTS_S = 1_800
_STATIONS = 20
_KILLED = 4
_KILLS = 30
_SOUNDS = 20
_KINDS = ("Icecast", "Icecast, drifting", "Icecast, MP3 and AAC in turns", "HLS", "HLS with dates")
_SEGMENT_S, _ENCODER_S, _LEAD_S = 6, 300, 30  # The monitors start that far into the programme.
_RAW = ("-f", "f32le", "-ar", RATE_HZ, "-ac", 1, "-i", "-")
_MP3 = ("-ar", 32_000, "-b:a", "64k", "-compression_level", 9, "-write_xing", 0, "-id3v2_version", 0, "-f", "mp3", "-")
_AAC = ("-ar", 24_000, "-c:a", "aac", "-aac_coder", "fast", "-b:a", "48k")


@dataclass
class Station:
    kind: str
    airings: list[tuple[float, float, str]]  # Each start and end by the programme's seconds, and the title.
    server: radio.Icecast | radio.Hls


def run(bench: Bench) -> None:
    folder = bench.scratch("stations")
    rng = np.random.default_rng(5)
    lasts_s = _LASTS_S // bench.every
    count = _KILLS // bench.every
    seconds = lasts_s + 3 * _LEAD_S
    sounds = _sounds(bench.open, folder / "sounds", rng)
    for name in ("steady", "killed"):
        app("import", folder / "sounds", "--library", folder / f"{name}.db")
    every = {
        f"s{number}": _station(bench.open, sounds, _KINDS[number % len(_KINDS)], seconds, folder, number >= _STATIONS)
        for number in range(_STATIONS + _KILLED)
    }
    steady, killed = (dict(list(every.items())[part]) for part in (slice(_STATIONS), slice(_STATIONS, None)))
    with radio.Server() as server:
        began = time.time() - _LEAD_S
        for name, station in every.items():
            station.server.began = began
            server.routes[name] = station.server.serve
        server.routes["hung"] = lambda _: time.sleep(60)

        def monitor(names: list[str], library: str) -> psutil.Popen:
            words = [word for name in names for word in (f"{server.url}/{name}/live", "--name", name)]
            ordered = [*words[::3], *(word for n, word in enumerate(words) if n % 3)]
            command = [COMMAND, "monitor", *ordered, "--library", str(folder / library), "--keep", str(folder / "kept")]
            return psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=(folder / f"{library}.txt").open("a"))

        main = monitor([*steady, "hung"], "steady.db")
        victim = None
        memory_mb = []
        lags_s = []
        kills = []
        wounded = folder / "killed.db"
        for end in began + _LEAD_S + (np.arange(count) + rng.uniform(0.6, 1, count)) * lasts_s / count:
            victim = monitor(list(killed), "killed.db")
            time.sleep(max(end - time.time(), 0))
            victim.kill()
            victim.wait()
            down = time.time()
            kills.append((down, app("log", "--library", wounded), app("log", "--gaps", "--library", wounded)))
            memory_mb.append(main.memory_info().rss / 1e6)
            ends = {
                r["source"]: _at(r["start"]) + r["duration_s"]
                for r in app("recordings", "--library", folder / "steady.db")
            }
            lags_s.append(time.time() - np.median(list(ends.values())))
            time.sleep(rng.uniform(0, 10))
        cpu_s = sum(main.cpu_times()[:2])
        ended = time.time()
        main.send_signal(signal.SIGINT)
        main.wait()
    show("airings", _scores(steady, folder / "steady.db", began, ended - _LEAD_S))
    costs = {"peak memory, MB": max(memory_mb), "share of one core, %": 100 * cpu_s / (ended - began - _LEAD_S)}
    show(f"{_STATIONS} stations", {"": costs | {"the log's lag at the end, s": lags_s[-1], "at most": max(lags_s)}})
    show("airings between kills", _scores(killed, folder / "killed.db", began, kills[-1][0] - _LEAD_S))
    show("right after each kill", {"": _after_kills(killed, kills, began)})


def _sounds(source: ClipSet, folder: Path, rng: np.random.Generator) -> dict[str, np.ndarray]:
    folder.mkdir()
    names = sorted(source.library)[3 :: len(source.library) // _SOUNDS][:_SOUNDS]
    sounds = {}
    for number, name in enumerate(names):
        x = excerpt(
            {name: source.library[name]}, rng.uniform(2, 6) if number % 4 == 0 else rng.choice([10, 20, 30]), rng
        )[2]
        x = (
            x
            if number % 2 == 0
            else damage.mix(x, damage.talk(len(x), 1, np.array_split(source.speech, 2)[0], rng), -3)
        )
        sounds[f"spot{number:02}"] = 0.7 * x / np.abs(x).max()
        write_wav(folder / f"spot{number:02}.wav", x)
    return sounds


def _station(
    source: ClipSet, sounds: dict[str, np.ndarray], kind: str, seconds: int, folder: Path, is_calm: bool
) -> Station:
    rng = np.random.default_rng(len(list(folder.iterdir())))
    (own := folder / f"station{len(list(folder.iterdir()))}").mkdir()
    parts = []
    airings = []
    at = 0
    while at < seconds * RATE_HZ:
        filler = excerpt(source.strangers, rng.uniform(10, 40), rng)[2]
        spots = [str(name) for name in rng.choice(list(sounds), rng.integers(1, 3))]
        for name in ("", *spots, *(spots[-1:] if rng.random() < 0.2 else [])):
            parts.append(sounds[name] if name else 0.7 * filler / np.abs(filler).max())
            if name:
                airings.append((at / RATE_HZ, (at + len(parts[-1])) / RATE_HZ, name))
            at += len(parts[-1])
    x = np.concatenate(parts, dtype="<f4")[: seconds * RATE_HZ]
    moments = (np.arange(90, seconds, 120) + rng.uniform(0, 60, len(range(90, seconds, 120))))[: 0 if is_calm else None]
    faults = [
        Fault(at_s, str(rng.choice(["drop", "drop", "stall", "skip"])), rng.choice([0, 3, 7, 25])) for at_s in moments
    ]
    if kind.startswith("HLS"):
        return Station(kind, airings, _hls(x, own, kind.endswith("dates"), faults, rng))
    cuts = []
    for number, first in enumerate(range(0, seconds, step := _ENCODER_S if "AAC" in kind else seconds)):
        some = x[first * RATE_HZ : (first + step) * RATE_HZ].tobytes()
        data = music.ffmpeg(*_RAW, *((*_AAC, "-f", "adts", "-") if number % 2 else _MP3), data=some)
        cuts += _frames(data, first) if number % 2 else radio.cut(data, first, len(some) / 4 / RATE_HZ)
    speed = 1 + rng.choice([-0.002, 0.002]) * ("drift" in kind)
    burst_s = rng.choice([0.5, 4, 10, 20])
    return Station(kind, airings, radio.Icecast(cuts, 0, burst_s, faults, speed, has_titles=rng.random() < 0.5))


def _frames(adts: bytes, start_s: float) -> list[tuple[float, bytes]]:
    frames = []
    at = 0
    while at < len(adts):
        frames.append(adts[at : (at := at + (int.from_bytes(adts[at + 3 : at + 6]) >> 5 & 0x1FFF))])
    return [(start_s + (n + 4) * 1024 / 24_000, b"".join(frames[n : n + 4])) for n in range(0, len(frames), 4)]


def _hls(x: np.ndarray, folder: Path, is_dated: bool, faults: list[Fault], rng: np.random.Generator) -> radio.Hls:
    segments: list[bytes | None] = []
    for number, first in enumerate(range(0, len(x), _ENCODER_S * RATE_HZ)):
        some = x[first : first + _ENCODER_S * RATE_HZ]
        muxing = ("-segment_time", _SEGMENT_S, "-segment_format_options", f"mpegts_start_pid={256 + number}")
        coding = (*_AAC, "-ar", [24_000, 32_000][number % 2])
        music.ffmpeg(*_RAW, *coding, "-f", "segment", *muxing, folder / f"{number}-%d.ts", data=some.tobytes())
        segments += [(folder / f"{number}-{n}.ts").read_bytes() for n in range(len(some) // RATE_HZ // _SEGMENT_S)]
    for fault in (fault for fault in faults if fault.kind == "skip" and fault.at_s < len(segments) * _SEGMENT_S):
        segments[int(fault.at_s / _SEGMENT_S)] = None
    changes = range(0, len(segments), _ENCODER_S // _SEGMENT_S)
    outages = [f for f in faults if f.kind != "skip"]
    return radio.Hls(segments, _SEGMENT_S, 0, 4, changes, is_dated, outages)


def _at(moment: str) -> float:
    return datetime.fromisoformat(moment).timestamp()


def _clock(station: Station, began: float) -> Callable[[float], float]:
    return lambda at_s: began + at_s / getattr(station.server, "speed", 1)


def _scores(stations: dict[str, Station], library: Path, began: float, until: float) -> dict[str, Counter[str]]:
    plays = app("log", "--library", library)
    gaps = app("log", "--gaps", "--library", library)
    columns: dict[str, Counter[str]] = defaultdict(Counter)
    for name, station in stations.items():
        clock = _clock(station, began)
        counted = Counter[str]()
        own = [
            (_at(p["heard_at"]), p["clip_end_s"] - p["clip_start_s"], p["title"]) for p in plays if p["source"] == name
        ]
        holes = [(_at(gap["start"]), _at(gap["end"])) for gap in gaps if gap["source"] == name]
        for start_s, end_s, title in station.airings:
            start, end = clock(start_s), clock(end_s)
            found = [play for play in own if play[2] == title and start < play[0] + play[1] / 2 < end]
            own = [play for play in own if play not in found]
            if began + _LEAD_S < start and end < until:
                is_in_gap = any(first - 1 < end and start < last + 1 for first, last in holes)
                begins = [start, *(last for first, last in holes if first - 1 < start + 2 and start < last < end)]
                is_off = bool(found) and min(abs(found[0][0] - moment) for moment in begins) > 1
                results = {"logged once": len(found) == 1, "twice": len(found) > 1, "off by over 1 s": is_off}
                results |= {
                    "missing, in a gap": not found and is_in_gap,
                    "missing otherwise": not found and not is_in_gap,
                }
                counted.update({"aired": 1} | {name: int(is_so) for name, is_so in results.items()})
                if is_off or len(found) > 1 or results["missing otherwise"]:
                    print(
                        name,
                        station.kind,
                        title,
                        f"{start_s:.1f} to {end_s:.1f} s:",
                        [(at - start, s) for at, s, _ in found],
                    )
        counted["never aired"] = sum(began + _LEAD_S < play[0] < until - _LEAD_S for play in own)
        for column in (station.kind, "all"):
            columns[column].update(counted)
    return columns


def _after_kills(
    stations: dict[str, Station], kills: list[tuple[float, list[Row], list[Row]]], began: float
) -> Counter[str]:
    counts: Counter[str] = Counter()
    for killed, plays, gaps in kills:
        for name, station in stations.items():
            clock = _clock(station, began)
            own = [play for play in plays if play["source"] == name]
            holes = [(_at(gap["start"]), _at(gap["end"])) for gap in gaps if gap["source"] == name]
            counts["kills of a station"] += 1
            counts["shown as a gap"] += any(first < killed <= last for first, last in holes)
            for start, end, title in ((clock(a), clock(b), title) for a, b, title in station.airings):
                if killed - 30 < end < killed:
                    is_logged = any(p["title"] == title and start - 1 < _at(p["heard_at"]) < end for p in own)
                    is_in_gap = any(first - 1 < end and start < last for first, last in holes)
                    counts["plays that had ended in the last 30 s"] += 1
                    counts["in the log" if is_logged else "in the gap" if is_in_gap else "lost"] += 1
    return counts
