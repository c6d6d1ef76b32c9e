"""Two small networks that weigh a fit's measures. training/ fits them on true matches and strangers of every kind."""

import functools

import numpy as np

from fingerprint_app.bundle import weights
from fingerprint_app.matching.score import measures
from fingerprint_app.matching.verify.verification import Fit
from fingerprint_app.matching.verify.waveform import CrossCorrelation

_FURTHEST = 4  # Spreads from the centre. Beyond what it was fitted on, it would only guess.
# The tracks that it was fitted on share many samples. Of other strangers, one in thousands has so clear a burst.
_CLEAR_BURST_ODDS = 1.2
_CHANCE_BURST, _MOST_A_BURST = 2.5, 2.0  # A drone can seem steady with no burst at all, which must then add nothing.


def log_odds(fit: Fit) -> float:
    """Return the natural logarithm of the odds, by the fingerprints alone, that the clip holds this very recording."""
    return _weighed("verdict", measures.of(fit))


def with_waveform(fit: Fit, by_fingerprints: float, correlation: CrossCorrelation) -> float:
    """Return the log-odds by the fingerprints and the waveform together. The fit is on cleaned features."""
    both = (
        _weighed("witnesses", measures.with_waveform(fit, by_fingerprints, correlation))
        + _CLEAR_BURST_ODDS * correlation.clearness
    )
    return min(both, by_fingerprints + _MOST_A_BURST * max(correlation.burst - _CHANCE_BURST, 0))


def _weighed(model: str, measured: dict[str, float]) -> float:
    learned = weights(model)
    x = np.array([measured[name] for name in _fitted_on(model)], np.float32)
    x = ((x - learned["centre"]) / learned["spread"]).clip(-_FURTHEST, _FURTHEST)
    hidden = np.tanh(np.einsum("i,mih->mh", x, learned["first"]) + learned["first_bias"])
    hidden = np.tanh(np.einsum("mi,mih->mh", hidden, learned["second"]) + learned["second_bias"])
    return float((hidden * learned["last"]).sum(axis=1).mean() + x @ learned["direct"] + learned["bias"])


@functools.cache
def _fitted_on(model: str) -> list[str]:
    return weights(model)["names"].tolist()
