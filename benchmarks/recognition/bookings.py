"""Checks a station's week with known faults against its schedule, and times a schedule of 100,000 rows."""

import time
from collections import Counter
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.harness import Bench, app, show
from benchmarks.yardstick import damage, music
from benchmarks.yardstick.music import RATE_HZ
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.log import plays

_FIRST = datetime(2026, 3, 2, 8)
_SPOTS = 12
_SLOT_S = 45
_SLOTS_A_DAY = 30
_FILE_S = 300  # Each begins 5 s before the last one ends.
_FAULTS = {"none": "aired", "cut": "cut_short", "voice": "differs", "words": "differs", "bed": "differs"}
_FAULTS |= {"missed": "missed", "unbooked": "unbooked"}
_CHAINS = {
    "compressed, 64 kbit/s": ("-af", "acompressor=threshold=0.05:ratio=6:attack=5:release=200", "-b:a", "64k"),
    "4.5 kHz, hiss, 24 kbit/s": ("-af", "lowpass=4500,lowpass=4500,highpass=150", "-b:a", "24k"),
}


def run(bench: Bench) -> None:
    columns = {}
    for name, chain in _CHAINS.items():
        folder = bench.scratch("bookings")
        truth = compose(bench, folder, chain, hiss_db=30 if "hiss" in name else 60)
        library = ("--library", folder / "library.db")
        app("import", folder / "spots", *library)
        app("scan", "--save", folder / "FM", *library)
        found = app("log", "--bookings", folder / "booked.csv", "--tolerance", 20, *library)
        statuses = {row["row"]: row["status"] for row in found}
        tried = Counter(truth.values())
        right = Counter(fault for row, fault in truth.items() if statuses.get(row) == _FAULTS.get(fault, fault))
        right["unbooked"] = sum(row["status"] == "unbooked" for row in found)
        columns[name] = {fault: f"{right[fault]} of {tried[fault]}" for fault in sorted(tried)}
    show("right status, by fault", columns)
    show("100,000 bookings and plays", {"s": {"check": _large(folder)}})


def compose(bench: Bench, folder: Path, chain: tuple[str, ...], hiss_db: float) -> dict[int, str]:
    """Write the spots, the week and its schedule. Return each row's fault; those of no row have negative numbers."""
    rng = np.random.default_rng(0)
    pool = list(bench.open.library.values())

    scripts, presenter = np.split(bench.open.speech, [_SPOTS * 20 * RATE_HZ])

    def voice(length: int) -> np.ndarray:
        talk = damage.talk(length, 1, presenter, rng)
        return 0.1 * talk / damage.level(talk)

    beds = []
    for number in rng.permutation([n for n, one in enumerate(pool) if len(one.samples) > 90 * RATE_HZ])[:_SPOTS]:
        bed = pool[number].samples[40 * RATE_HZ : 60 * RATE_HZ].astype(float)
        beds.append(0.04 * bed / damage.level(bed))
    spots = [
        bed + 0.1 * words / damage.level(words) for bed, words in zip(beds, np.split(scripts, _SPOTS), strict=True)
    ]
    for name in ("spots", "FM"):
        (folder / name).mkdir()
    for number, spot in enumerate(spots):
        soundfile.write(folder / "spots" / f"{1000 + number}.flac", spot.clip(-1, 1), RATE_HZ)

    lines = ["Station,Date,Time,Cart"]
    truth: dict[int, str] = {}
    for day in range(7):
        start = _FIRST + timedelta(day)
        air = np.concatenate([voice(_SLOT_S * RATE_HZ) for _ in range(_SLOTS_A_DAY)])
        for slot in range(_SLOTS_A_DAY + 1):
            number = int(rng.integers(_SPOTS))
            fault = "not_recorded" if slot == _SLOTS_A_DAY else str(rng.choice([*_FAULTS, "none", "none", "none"]))
            sound = spots[number].copy()
            at = int(rng.integers(3, 13)) * RATE_HZ
            if fault == "cut":
                sound = sound[: at + 4 * RATE_HZ]
            elif fault == "voice":
                sound[at : at + 4 * RATE_HZ] += 1.5 * voice(4 * RATE_HZ)
            elif fault == "words":
                sound[at : at + 3 * RATE_HZ] = beds[number][at : at + 3 * RATE_HZ] + voice(3 * RATE_HZ)
            elif fault == "bed":
                sound = beds[number] + voice(len(sound))
            at_s = slot * _SLOT_S + int(rng.integers(5, 20))
            if fault not in ("missed", "not_recorded"):
                air[at_s * RATE_HZ :][: len(sound)] = sound
            if fault != "unbooked":
                lines.append(f"FM,{start + timedelta(seconds=at_s + 3):%Y-%m-%d,%H:%M:%S},{1000 + number}")
            truth[-len(truth) - 1 if fault == "unbooked" else len(lines)] = fault
        air = damage.mix(air, damage.pink(len(air), rng), hiss_db)
        for at_s in range(0, len(air) // RATE_HZ, _FILE_S):
            samples = air[at_s * RATE_HZ : (at_s + _FILE_S + 5) * RATE_HZ].astype(np.float32)
            file = folder / "FM" / f"{start + timedelta(seconds=at_s):%Y-%m-%d_%H-%M-%S}.mp3"
            music.ffmpeg("-f", "f32le", "-ar", RATE_HZ, "-i", "-", *chain, file, data=samples.tobytes())
    (folder / "booked.csv").write_text("\n".join(lines))
    return truth


def _large(folder: Path) -> float:
    """Return the command's seconds for hour-long spans that overlap, with a play for nine bookings of ten."""
    rng = np.random.default_rng(0)
    lines = ["Station;Date;From;To;Spot"]
    with Database(folder / "library.db") as database, database.write() as connection:
        names = plays.names(connection)
        models = list({row.name_id: row for row in plays.first_rows(connection, plays.PlayQuery())}.values())
        for number in range(100_000):
            model = models[rng.integers(len(models))]
            start = _FIRST + timedelta(days=10, seconds=200 * number)
            lines.append(
                f"FM;{start:%Y-%m-%d;%H:%M};{start + timedelta(hours=1):%H:%M};{names[model.name_id][1].title}"
            )
            if number % 10:
                plays.put(connection, replace(model, id=0, at=start.timestamp() + rng.uniform(0, 3_500)))
    (folder / "large.csv").write_text("\n".join(lines))
    began = time.perf_counter()
    app("log", "--bookings", folder / "large.csv", "--library", folder / "library.db")
    return time.perf_counter() - began
