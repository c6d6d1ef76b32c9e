"""Fits the weights by which candidates are ranked: those that put the true line of a faint clip first most often."""

from pathlib import Path

import numpy as np
from scipy import optimize, special

from fingerprint_app.matching import stages
from fingerprint_app.matching.candidates import ranking
from fingerprint_app.matching.query.features import Clip
from fingerprint_app.matching.search import screened
from training.trials import SAME_FRAMES, Trial

CLIPS = 1_500
_RIVALS = 100
_HOPELESS = 1e-3  # A true line that is so unlikely to come first has no say.


def run(trial: Trial) -> list[np.ndarray]:
    """Return the measures of a faint clip's true line and of its best rivals, if the true one is a candidate."""
    cut = trial.cut("faint")
    assert cut.line
    clip = Clip.from_samples(cut.heard, trial.bank)
    lines = screened(trial.index, clip, stages.DEEP, slice(0, clip.frames))
    lines = lines[np.argsort(-ranking.rough_measures(lines) @ [1, 4])]  # Any fair order serves to pick the rivals.
    is_own = lines["track_id"] == cut.line.track_id
    true = lines[is_own & (np.abs(lines["offset"] - cut.line.offset) < SAME_FRAMES)][:1]
    rivals = lines[~is_own][:_RIVALS]
    if len(true) + len(rivals) <= _RIVALS:
        return []
    return [ranking.close_measures(trial.index, clip.view().cleaned.cells, np.concatenate([true, rivals]))]


def train(measured: np.ndarray, target: Path) -> None:
    """`measured` is (clips, lines, measures), with the true line first."""
    np.savez(target, allow_pickle=False, rough=_fitted(measured[..., :2]), close=_fitted(measured))


def _fitted(measured: np.ndarray) -> np.ndarray:
    def loss(weights: np.ndarray) -> float:
        return -float(np.log(special.softmax(measured @ weights, axis=1)[:, 0] + _HOPELESS).mean())

    return optimize.minimize(loss, np.ones(measured.shape[-1])).x
