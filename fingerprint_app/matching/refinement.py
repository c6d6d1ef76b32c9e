"""Finds the exact tempo and pitch near a rough alignment."""

import math
from dataclasses import replace

import numpy as np

from fingerprint_app.matching.alignment import Alignment
from fingerprint_app.matching.clip import PITCH_STEP, Clip
from fingerprint_app.matching.verification import Fit

_LEAN_A_STEP = 0.25  # Measured: how much better the band above agrees than the band below, for each step off.
SAME_PITCH = 0.003
_NOISY_PITCH = 0.005  # How much further noise can pull the estimate for a clip that has not been changed.
_SAME_TEMPO = 0.0008
_DOUBT = 5.0  # Standard errors, reckoned as if frames were independent, that a change of tempo must exceed.
_SWINGS_FRAMES = np.arange(-4, 5)  # How far the line may move at either end of what is compared.
_REACH_FRAMES = 6


def tuned_pitch(clip: Clip, fit: Fit) -> float:
    """Return the pitch at which the clip leans neither to the bands above the track's nor to those below."""
    frames, signs = fit.frames[fit.run], fit.signs[fit.run]
    steps = math.log(fit.alignment.pitch, PITCH_STEP)
    for _ in range(3):
        tried = round(steps)
        changes = clip.view(PITCH_STEP**tried).changes[frames]
        lean = (changes[:, 1:] * signs[:, :-1]).sum() - (changes[:, :-1] * signs[:, 1:]).sum()
        steps = tried + float(np.clip(lean / max((changes * signs).sum(), 1) / _LEAN_A_STEP, -4, 4))
        if abs(steps - tried) < 1:
            break
    doubt = SAME_PITCH + _NOISY_PITCH * (1 - fit.similarity) * (not fit.alignment.is_warped)
    return 1.0 if abs(PITCH_STEP**steps - 1) < doubt else PITCH_STEP**steps


def refine(clip: Clip, fit: Fit, pitch: float) -> Alignment:
    """Return the line that the agreement follows. Of tempos that fit about equally, take the plainest."""
    rough, length = fit.alignment, fit.run.stop - fit.run.start
    rows = slice(max(fit.run.start - length // 2, 0), fit.run.stop + length // 2)  # A tilted line crosses the true one.
    frames, signs = fit.frames[rows], fit.signs[rows]
    view = clip.view(pitch)
    lags = np.arange(-_REACH_FRAMES, _REACH_FRAMES + 1)
    nearby = np.clip(frames[:, None] + lags, 0, clip.frames - 1)
    agreement = np.einsum("rlb,rb->rl", view.changes[nearby], signs * view.reliability[frames])

    # First the best of a few lines, to the nearest frame.
    along, each = np.linspace(0, 1, len(frames)), np.arange(len(frames))
    lines = np.rint(_SWINGS_FRAMES[:, None, None] * (1 - along) + _SWINGS_FRAMES[:, None] * along).astype(int)
    lines = lines.reshape(-1, len(frames)) + _REACH_FRAMES
    line = lines[agreement[each, lines].sum(axis=1).argmax()]

    # Then each frame's peak, taken as a parabola, pulls on a straight line: clip frame = centre + pace × x.
    before, on, after = (agreement[each, line + step] for step in (-1, 0, 1))
    slope, curvature = (after - before) / 2, 2 * on - before - after
    track_frames = fit.track_frames[rows]
    if curvature.sum() <= 0:
        return replace(rough, pitch=pitch)
    middle = float(np.average(track_frames, weights=np.abs(curvature)))
    x, pull = track_frames - middle, curvature * (frames + lags[line]) + slope
    normal = np.array([[curvature.sum(), curvature @ x], [curvature @ x, curvature @ x**2]])
    if np.linalg.det(normal) <= 0:
        return replace(rough, pitch=pitch)
    centre, pace = np.linalg.solve(normal, [pull.sum(), pull @ x])
    error = np.linalg.norm((pull - curvature * (centre + pace * x)) * x) / normal[1, 1]
    if abs(pace * rough.tempo - 1) * np.ptp(x) > 4 * _REACH_FRAMES:  # Further than was looked: only noise.
        return replace(rough, pitch=pitch)

    tempo = float(1 / pace)
    plainest = min((1.0, pitch), key=lambda plain: abs(plain - tempo))
    if plainest != 1 and abs(plainest - tempo) < SAME_PITCH and error < _SAME_TEMPO / 2:
        pitch = tempo  # One change of speed, which a long clip's tempo measures best.
    elif abs(plainest - tempo) < max(_DOUBT * error, _SAME_TEMPO if plainest == 1 else SAME_PITCH):
        tempo = plainest
    return replace(rough, offset=float(middle - tempo * centre), tempo=tempo, pitch=pitch)
