"""Looks damaged clips up as a search does, with the waveform check on each candidate, to fit the model of both."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import soxr

from benchmarks.yardstick.music import RATE_HZ
from fingerprint_app.matching import stages
from fingerprint_app.matching.query.features import Clip
from fingerprint_app.matching.score import grades, measures, model
from fingerprint_app.matching.score.scorer import Scorer
from fingerprint_app.matching.search import Search
from fingerprint_app.matching.verify.verification import Fit
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.index.lsh_table import Index, open_index
from training import acoustics, material, trials

CLIPS, _MIXED_CLIPS = 9_000, 7_000  # The rest are all badly damaged, since those are the ones that need the waveform.
_LEADS = 8  # Of a clip. Those of other tracks are what a stranger would meet.
_SAME_FRAMES = 5
# A worn tape, a moving phone or a slight change of speed leaves the fingerprints and spoils the phase. So silence from
# the waveform must not count for much.
_UNSTEADY_SHARE = 0.15
_CLOCK_DRIFT = 3e-5


class _Material:
    """Stands for the tracks' files."""

    def __init__(self, tracks: list[np.ndarray]) -> None:
        self._tracks = tracks

    def read(self, track: tuple[int, int], start: int, count: int) -> np.ndarray:
        samples = self._tracks[track[1] - 1][max(start, 0) : max(start + count, 0)] / np.float32(32768)
        return np.pad(samples, (max(-start, 0), count))[:count]

    def is_unchanged(self, track: tuple[int, int]) -> bool:
        return True


def run(work: Path, library: Path, clips: range, seed: int) -> np.ndarray:
    stored, behind = trials.divided(material.load(work))
    rows = []
    every = trials.tracks_of(stored)
    with Database(library) as database, open_index(database) as index:
        for number in clips:
            rng = np.random.default_rng([seed, number, 1])
            kind = int(rng.choice(len(trials.KINDS), p=trials.KIND_SHARES))
            cut = trials.cut_clip(stored, behind, every, trials.KINDS[kind], rng)
            if number >= _MIXED_CLIPS:
                far = acoustics.in_room(cut.clean, rng) if number % 2 else cut.clean
                cut = replace(cut, heard=acoustics.damaged(far, behind, rng, is_speech=not cut.is_music, easier_db=-1))
            speed = 1 + rng.normal(0, _CLOCK_DRIFT)
            if rng.random() < _UNSTEADY_SHARE:
                speed += rng.choice([-1, 1]) * acoustics.log_uniform(rng, 5e-4, 3e-3)
            heard = soxr.resample(cut.heard.astype(np.float32), RATE_HZ * speed, RATE_HZ)
            clip = Clip.from_samples(heard, database.bank)
            search = Search([index], clip)
            witness = Scorer([index], clip, _Material(every), 0)
            for fit, true in _leads(index, search, cut, is_retake=trials.KINDS[kind] == "retakes"):
                if echo := witness.correlation(fit):
                    measured = measures.with_waveform(fit, model.log_odds(fit), echo)
                    rows.append((number, kind, fit.alignment.track_id, true, tuple(measured.values())))
    return trials.table(rows, list(measured))


def _leads(index: Index, search: Search, cut: trials.Cut, *, is_retake: bool) -> list[tuple[Fit, bool]]:
    clean = Clip.from_samples(cut.clean.astype(np.float32), search.clip.bank)
    found = []
    stage = stages.DEEP if search.clip.is_damaged else stages.CLEANED
    for rough, _ in search.candidates(stage, slice(0, search.clip.frames))[:_LEADS]:
        fit = search.measure(rough, cleaned=True, check_waveform=False)
        if fit is None or fit.alignment.is_warped or model.log_odds(fit) > 2 * grades.SURE_ODDS:
            continue
        middle = (fit.start + fit.end) / 2
        apart = abs(fit.alignment.track_frame(middle) - cut.line.track_frame(middle))
        if rough.track != cut.line.track:
            if not trials.shares_audio(index, clean, fit, is_music=cut.is_music):
                found.append((fit, False))
        elif (
            apart < _SAME_FRAMES and not is_retake
        ):  # Another repeat is neither, and an imitated take keeps some phase.
            found.append((fit, True))
    return found
