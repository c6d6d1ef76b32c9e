"""Finds the exact tempo and pitch near a rough alignment."""

import math
from dataclasses import replace

import numpy as np

from fingerprint_app.fingerprint.contrast import mean_over_bands
from fingerprint_app.matching.alignment import Alignment
from fingerprint_app.matching.query.features import PITCH_STEP, Clip, QueryFeatures
from fingerprint_app.matching.verify.verification import Fit

_LEAN_A_STEP = 0.25  # Measured: how much better the band above agrees than the band below, for each step off.
SAME_PITCH = 0.003  # About one step of a view.
SAME_TEMPO = 0.0008  # A quarter of a frame in 10 s.
_NOISY_PITCH = 0.005  # How much further noise can pull the estimate for a clip that has not been changed.
_TEMPO_DOUBT = 5.0  # Standard errors, reckoned as if frames were independent, that a change of tempo must exceed.
_SWINGS_FRAMES = np.arange(-6, 7)  # How far the line may move at either end of what is compared.
_REACH_FRAMES = 8
_TRUST_BANDS = 13


def tuned_pitch(clip: Clip, fit: Fit) -> float:
    """Return the pitch at which the clip leans neither to the bands above the track's nor to those below."""
    frames = np.rint(fit.frames[fit.run]).astype(np.int64).clip(0, clip.frames - 1)
    signs = fit.signs[fit.run] * np.sqrt(mean_over_bands(np.square(fit.beliefs[fit.run]), _TRUST_BANDS).clip(0))
    steps = math.log(fit.alignment.pitch, PITCH_STEP)
    for _ in range(3):
        tried = round(steps)
        changes = clip.view(PITCH_STEP**tried).changes[frames]
        lean = ((changes[:, 2:] - changes[:, :-2]) * signs[:, 1:-1]).sum()
        on = max((changes * signs).sum(), 1)
        steps = tried + float(np.clip(lean / on / _LEAN_A_STEP, -4, 4))
        if abs(steps - tried) < 1:
            break
    doubt = SAME_PITCH
    if fit.alignment.pitch == 1:
        doubt += _NOISY_PITCH * (1 - on / np.abs(changes * signs).sum().clip(1))
    return 1.0 if abs(PITCH_STEP**steps - 1) < doubt else PITCH_STEP**steps


def refine(features: QueryFeatures, fit: Fit, pitch: float) -> Alignment:
    """Return the line that the agreement follows. Of tempos that fit about equally, take the plainest."""
    rough = fit.alignment
    length = fit.run.stop - fit.run.start
    rows = slice(max(fit.run.start - length // 2, 0), fit.run.stop + length // 2)  # A tilted line crosses the true one.
    frames = np.rint(fit.frames[rows]).astype(np.int64)
    signs = fit.signs[rows]
    lags = np.arange(-_REACH_FRAMES, _REACH_FRAMES + 1)
    nearby = np.clip(frames[:, None] + lags, 0, len(features.beliefs) - 1)
    agreement = np.einsum("rlb,rb->rl", features.beliefs[nearby], signs)

    # First the best of a few lines, to the nearest frame.
    along = np.linspace(0, 1, len(frames))
    each = np.arange(len(frames))
    lines = np.rint(_SWINGS_FRAMES[:, None, None] * (1 - along) + _SWINGS_FRAMES[:, None] * along).astype(int)
    lines = lines.reshape(-1, len(frames)) + _REACH_FRAMES
    line = lines[agreement[each, lines].sum(axis=1).argmax()]

    # Then each frame's peak, taken as a parabola, pulls on a straight line: clip frame = centre + pace × x.
    before, on, after = (agreement[each, line + step] for step in (-1, 0, 1))
    slope = (after - before) / 2
    curvature = 2 * on - before - after
    track_frames = fit.track_frames[rows]
    if curvature.sum() <= 0:
        return replace(rough, pitch=pitch)
    middle = float(np.average(track_frames, weights=np.abs(curvature)))
    x = track_frames - middle
    pull = curvature * (frames + lags[line]) + slope
    normal = np.array([[curvature.sum(), curvature @ x], [curvature @ x, curvature @ x**2]])
    if np.linalg.det(normal) <= 0:
        return replace(rough, pitch=pitch)
    centre, pace = np.linalg.solve(normal, [pull.sum(), pull @ x])
    error = np.linalg.norm((pull - curvature * (centre + pace * x)) * x) / normal[1, 1]
    if abs(pace * rough.tempo - 1) * np.ptp(x) > 4 * _REACH_FRAMES:  # Further than was looked: only noise.
        return replace(rough, pitch=pitch)

    tempo = float(1 / pace)
    plainest = min((1.0, pitch), key=lambda plain: abs(plain - tempo))
    if plainest != 1 and abs(plainest - tempo) < SAME_PITCH and error < SAME_TEMPO / 2:
        pitch = tempo  # One change of speed, which a long clip's tempo measures best.
    elif abs(plainest - tempo) < max(_TEMPO_DOUBT * error, SAME_TEMPO if plainest == 1 else SAME_PITCH):
        tempo = plainest
    return replace(rough, offset=float(middle - tempo * centre), tempo=tempo, pitch=pitch)
