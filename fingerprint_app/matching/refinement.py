"""Finds the exact tempo and pitch near a rough alignment."""

import math
from dataclasses import replace

import numpy as np

from fingerprint_app.matching.alignment import CANDIDATE, Alignment
from fingerprint_app.matching.clip import PITCH_STEP, Clip
from fingerprint_app.matching.screening import Screen
from fingerprint_app.matching.verification import Fit
from fingerprint_app.storage.index import Index

_DRIFTS_FRAMES = np.linspace(-4, 4, 33)  # How far the line may swing at the far end of the clip.
_SHIFTS_FRAMES = np.linspace(-1.5, 1.5, 7)
_MOST_TEMPO_CHANGE = 0.04
_MOST_PITCH_STEPS = 8
_LOPSIDED = 0.12  # A pitch 0.5% off makes the next band agree about twice this much more than the last.
_SAME_PITCH = 0.002


def looks_detuned(clip: Clip, fit: Fit) -> bool:
    """Tell cheaply whether a change of pitch would fit better, from the bands above and below."""
    changes, signs = clip.view(fit.alignment.pitch).changes[fit.frames[fit.run]], fit.signs[fit.run]
    lean = (changes[:, 1:] * signs[:, :-1]).sum() - (changes[:, :-1] * signs[:, 1:]).sum()
    return bool(abs(lean) > _LOPSIDED * fit.agreement[fit.run].sum())


def refine(index: Index, clip: Clip, rough: Alignment, *, pivot: float, tune_pitch: bool) -> Alignment:
    """Swing the line about clip frame `pivot`. Of lines that fit about equally, take the plainest."""
    row = np.array([(rough.track_id, rough.offset, rough.tempo, rough.pitch, 0)], CANDIDATE)
    quick = Screen(index, clip, row, reach_frames=8)

    def best_line(tempos: np.ndarray, pitch: float) -> tuple[float, Alignment]:
        slopes = np.repeat(tempos, len(_SHIFTS_FRAMES))
        offsets = rough.track_frame(pivot) - slopes * pivot + np.tile(_SHIFTS_FRAMES, len(tempos))
        scores = quick.scores(np.zeros(len(slopes), np.int64), offsets, slopes, np.full(len(slopes), pitch))
        # Neighbouring lines round to the same frames, so take the middle of the best few.
        near = scores >= scores.max() - 0.003 * abs(scores.max())
        middle = np.flatnonzero(near)[np.argmin(np.abs(slopes[near] - slopes[near].mean()))]
        found = replace(rough, offset=float(offsets[middle]), tempo=float(slopes[middle]), pitch=pitch)
        return float(scores.max()), found

    arm = max(pivot, clip.frames - pivot, _DRIFTS_FRAMES[-1] / _MOST_TEMPO_CHANGE)
    tempos = rough.tempo + _DRIFTS_FRAMES / arm
    score, best = best_line(tempos, rough.pitch)
    if tune_pitch:
        pitch = _best_pitch(quick, best)
        score, best = best_line(tempos, 1.0 if abs(pitch - 1) < _SAME_PITCH else pitch)
    for tempo in dict.fromkeys([1.0, best.pitch]):  # The same tempo, or a plain change of speed.
        if tempos[0] <= tempo <= tempos[-1]:
            plain_score, plain = best_line(np.array([tempo]), best.pitch)
            if plain_score > 0.985 * score - 0.8:
                return plain
    return replace(best, pitch=best.tempo) if best.pitch != 1 and abs(best.pitch - best.tempo) < 0.003 else best


def _best_pitch(quick: Screen, line: Alignment) -> float:
    """Climb the steps of pitch to the best, then interpolate between its neighbours."""
    scores: dict[int, float] = {}

    def score(step: int) -> float:
        if step not in scores:
            lines = (np.array([value]) for value in (0, line.offset, line.tempo, PITCH_STEP**step))
            scores[step] = float(quick.scores(*lines)[0])
        return scores[step]

    step = round(math.log(line.pitch, PITCH_STEP))
    for _ in range(_MOST_PITCH_STEPS):
        better = max((step, step - 1, step + 1), key=score)
        if better == step:
            below, top, above = score(step - 1), score(step), score(step + 1)
            if abs(step) == 1 and score(0) > top - 0.5:  # Within the noise of no change at all.
                return 1.0
            return PITCH_STEP ** (step + 0.49 * (above - below) / (2 * top - above - below + 1e-9))
        step = better
    return PITCH_STEP**step
