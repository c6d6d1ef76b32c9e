"""Clips through a microphone in each size of library, and for each one that is lost, the step that lost it."""

import functools
import json
import multiprocessing
import statistics
import time
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.harness import Bench, app, show
from benchmarks.speed import scale
from benchmarks.yardstick.lookalikes import FAMILIES
from benchmarks.yardstick.sets import Row
from fingerprint_app.audio import decode, level
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.library.identify import nearest
from fingerprint_app.library.searching.track_audio import TrackFiles
from fingerprint_app.library.tracks import editing
from fingerprint_app.matching import stages
from fingerprint_app.matching.candidates import hits, probing, voting
from fingerprint_app.matching.query.features import Clip
from fingerprint_app.matching.search import Search
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.index.lsh_table import Index, open_index
from fingerprint_app.workers.pool import cores

_RIGHT = "right"
_WRONG = "wrong track"
_FALSE_ALARM = "false alarm"
_STEPS = ("no key met", "outvoted", "screened out", "refused")

Outcome = tuple[str, bool | None, float]  # What became of a clip; whether "It may be…" was right, if said; seconds.


def run(bench: Bench) -> None:
    """Use the set in `--clips`, which has `truth.jsonl`, `clips/` and `library/`, or else the simulated rooms."""
    if bench.clips:
        rows = [json.loads(line) for line in (bench.clips / "truth.jsonl").read_text().splitlines()]
        truth = [row | {"clip": bench.clips / "clips" / row["clip"]} for row in rows]
        files = [
            path for path in bench.clips.glob("library/*/*") if "/".join(path.parts[-2:]) not in bench.open.library
        ]
    else:
        truth = bench.rooms.truth
        files = [recording.path for family in FAMILIES for recording in bench.rooms.pool(family).values()]
    for size in bench.sizes or scale.SIZES:
        path = scale.library(bench, size)
        added = [line["track_id"] for line in app("import", *files, "--library", path) if line["status"] == "added"]
        try:
            show("tracks", {f"{size:,}": _figures(truth, _in_parallel(path, truth, thorough=bench.thorough))})
        finally:
            with Database(path) as database:
                editing.remove(database, added)


def _in_parallel(path: Path, truth: list[Row], *, thorough: bool) -> list[Outcome]:
    jobs = cores()
    look_up = functools.partial(_look_up, path, thorough=thorough)
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        shares = list(pool.map(look_up, [truth[first::jobs] for first in range(jobs)]))
    return [shares[number % jobs][number // jobs] for number in range(len(truth))]


def _look_up(path: Path, truth: list[Row], *, thorough: bool) -> list[Outcome]:
    outcomes = []
    with Database(path, read_only=True) as database, open_index(database) as index:
        ids = {"/".join(track.path.parts[-2:]): track.track_id for track in tracks.every(index.connection)}
        for row in truth:
            began = time.perf_counter()
            wanted = ids.get(row["track"])
            clip = Clip.from_samples(level.lifted(decode.load(row["clip"], p.RATE_HZ)), database.bank)
            search = Search([index], clip, audio_files=TrackFiles([database]))
            found = search.run() or (search.go_on() if thorough else [])
            closest = None if found else search.nearest()
            took_s = time.perf_counter() - began
            if found:
                outcome = _RIGHT if found[0].alignment.track_id == wanted else _WRONG if wanted else _FALSE_ALARM
            else:
                outcome = _step_that_lost(index, search, wanted) if wanted else _RIGHT
            is_said = closest and closest.confidence > nearest.MAY_BE_CONFIDENCE
            outcomes.append((outcome, closest.alignment.track_id == wanted if closest and is_said else None, took_s))
    return outcomes


def _step_that_lost(index: Index, search: Search, track_id: int) -> str:
    """Go through the widest stage again. Any line of the right track counts, since the truth may have no position."""
    if (0, track_id) in search.fits:
        return "refused"
    stage = stages.DEEPEST if search.clip.is_damaged else stages.CLEANED
    features = search.clip.view().cleaned
    work = stage.budget(search.clip.frames, index.layout.hours)
    probes = probing.for_features(index.layout, features, stage.hop_frames, work)
    found = hits.Hits(index, probes)
    first = index.first_of(track_id)
    end = first + index.windows_of(track_id)
    if not any(((positions >= first) & (positions < end)).any() for positions in map(hits.positions, found)):
        return "no key met"
    lines, _ = voting.best_lines(found, [voting.TempoHypothesis()], work.candidates)
    return "screened out" if track_id in lines["track_id"] else "outvoted"


def _figures(truth: list[Row], outcomes: list[Outcome]) -> dict[str, object]:
    is_right = defaultdict[str, list[bool]](list)
    for row, (outcome, _, _) in zip(truth, outcomes, strict=True):
        if row["track"]:
            is_right[row["condition"]].append(outcome == _RIGHT)
    percent = {f"{condition}, %": 100.0 * statistics.mean(each) for condition, each in is_right.items()}
    counts = Counter(outcome for outcome, _, _ in outcomes)
    may_be = Counter(said for _, said, _ in outcomes)
    return {
        **percent,
        "mean, %": statistics.mean(percent.values() or [0.0]),
        **{f"lost: {step}": counts[step] for step in _STEPS},
        _WRONG: counts[_WRONG],
        f"false alarms, of {sum(not row['track'] for row in truth)}": counts[_FALSE_ALARM],
        "“It may be…”: right, wrong": f"{may_be[True]}, {may_be[False]}",
        "mean time, ms": 1000 * statistics.mean(took_s for _, _, took_s in outcomes),
    }
