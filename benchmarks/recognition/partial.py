"""Clips that are only partly the song, and libraries of one track, of 30 copies, or without the true track."""

import shutil
import statistics
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.harness import Bench, app, identify, show
from benchmarks.yardstick import damage
from benchmarks.yardstick.music import RATE_HZ, ffmpeg
from benchmarks.yardstick.scoring import best, track_name
from benchmarks.yardstick.sets import ClipSet, excerpt, write_wav

_CLIPS = 100
_COPIES = 30
_TRACKS = 4


def run(bench: Bench) -> None:
    _snippets(bench)
    _library_shapes(bench)
    _versions(bench)


def _snippets(bench: Bench) -> None:
    """3 s of a track, somewhere in 30 s of talk or of unknown music."""
    music = bench.open
    folder = bench.scratch("partial")
    rng = np.random.default_rng(5)
    columns = {}
    for around in ("talk", "other music"):
        truth = []
        for i in range(_CLIPS):
            x = (
                damage.talk(30 * RATE_HZ, 1, music.speech, rng)
                if around == "talk"
                else excerpt(music.strangers, 30, rng)[2]
            )
            name, _, song = excerpt(music.library, 3, rng)
            at = int(rng.integers(0, len(x) - len(song)))
            x[at : at + len(song)] = song * damage.level(x) / damage.level(song)
            write_wav(folder / f"{i}.wav", x)
            truth.append((name, at / RATE_HZ))
        matches = [best(answer) for answer in identify(bench.library, [folder / f"{i}.wav" for i in range(_CLIPS)])]
        right = [(m, at_s) for m, (name, at_s) in zip(matches, truth, strict=True) if m and track_name(m) == name]
        errors = [abs(e) for m, at_s in right for e in (m["clip_start_s"] - at_s, m["clip_end_s"] - at_s - 3)]
        columns[around] = {
            "right track, %": 100 * len(right) / _CLIPS,
            "median edge error, s": statistics.median(errors),
            "edges within 0.5 s, %": 100 * statistics.mean(error <= 0.5 for error in errors),
        }
    show("3 s within 30 s of", columns)


def _library_shapes(bench: Bench) -> None:
    """Café clips of a few tracks: among all 240, alone, and as 30 copies among the 240."""
    music = bench.open
    folder = bench.scratch("shapes")
    rng = np.random.default_rng(6)
    shorter = sorted(name for name, recording in music.library.items() if len(recording.samples) < 150 * RATE_HZ)
    unknown = [row["clip"] for row in music.truth if row["condition"] in ("unknown-2s", "unknown-cafe")]
    crowded = shutil.copyfile(bench.library, folder / "crowded.db")
    counts: dict[str, Counter[str]] = {shape: Counter() for shape in ("240 tracks", "1 track", "30 copies")}
    for number, name in enumerate(rng.choice(shorter, _TRACKS, replace=False)):
        source = music.library_folder / name
        copies = folder / str(number)
        copies.mkdir()
        for i in range(_COPIES - 1):
            ffmpeg(
                "-ss",
                i * 0.037,
                "-i",
                source,
                "-ac",
                1,
                "-ar",
                16_000,
                "-b:a",
                f"{32 + 8 * (i % 4)}k",
                copies / f"{i}.mp3",
            )
        app("import", copies, "--library", crowded)
        app("import", source, "--library", folder / f"{number}.db")
        clips = [_cafe_clip(music, name, folder / f"clip{i}.wav", rng) for i in range(_CLIPS // 2)]
        for shape, library in zip(counts, (bench.library, folder / f"{number}.db", crowded), strict=True):
            paths = [Path(match["path"]) for match in map(best, identify(library, clips)) if match]
            counts[shape][f"right, of {_TRACKS * len(clips)}"] += sum(p == source or p.parent == copies for p in paths)
            alarms = identify(library, unknown[number::_TRACKS])
            counts[shape][f"false alarms, of {len(unknown)}"] += sum(bool(answer["matches"]) for answer in alarms)
    show("3 s café clips", counts)


def _cafe_clip(music: ClipSet, name: str, path: Path, rng: np.random.Generator) -> Path:
    x = damage.reverberate(excerpt({name: music.library[name]}, 3, rng)[2], rng)
    write_wav(path, damage.mix(x, damage.talk(len(x), 6, music.speech, rng), 3))
    return path


def _versions(bench: Bench) -> None:
    """What clean clips match besides their own track, and what they match once that is removed."""
    rows = [row for row in bench.open.truth if row["condition"] in ("clean-2s", "clean-5s", "mp3-5s")]
    beside: Counter[str] = Counter()
    instead: Counter[str] = Counter()
    for answer in identify(bench.library, [row["clip"] for row in rows]):
        beside.update("tied" if match["ambiguous"] else match["grade"] for match in answer["matches"][1:2])
    names = sorted({row["track"] for row in rows})
    for part in range(8):  # Neighbours by name are often versions of each other, so they go in different parts.
        library = shutil.copyfile(bench.library, bench.scratch("versions") / "library.db")
        app("remove", *(bench.open.library_folder / name for name in names[part::8]), "--library", library)
        clips = [row["clip"] for row in rows if row["track"] in names[part::8]]
        instead.update(match["grade"] for match in map(best, identify(library, clips)) if match)
    show(f"another track, for {len(rows)} clips", {"beside the true one": beside, "with the true one removed": instead})
