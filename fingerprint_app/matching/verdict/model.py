"""A small network that weighs a fit's measures. training/ fits it on true matches and on strangers of every kind."""

import functools

import numpy as np

from fingerprint_app.bundle import weights
from fingerprint_app.matching.fit.verification import Fit
from fingerprint_app.matching.verdict import measures

_FURTHEST = 4  # Spreads from the centre. Beyond what it was fitted on, it would only guess.


def log_odds(fit: Fit) -> float:
    """Return the natural logarithm of the odds, by the fingerprints alone, that the clip holds this very recording."""
    learned, measured = weights("verdict"), measures.of(fit)
    x = np.array([measured[name] for name in _fitted_on()], np.float32)
    x = ((x - learned["centre"]) / learned["spread"]).clip(-_FURTHEST, _FURTHEST)
    hidden = np.tanh(np.einsum("i,mih->mh", x, learned["first"]) + learned["first_bias"])
    hidden = np.tanh(np.einsum("mi,mih->mh", hidden, learned["second"]) + learned["second_bias"])
    return float((hidden * learned["last"]).sum(axis=1).mean() + x @ learned["direct"] + learned["bias"])


@functools.cache
def _fitted_on() -> list[str]:
    return weights("verdict")["names"].tolist()
