"""Two small networks that weigh a fit's measures. training/ fits them on true matches and strangers of every kind."""

import numpy as np

from fingerprint_app.bundle import weights

_FURTHEST = 4  # Spreads from the centre. Beyond what it was fitted on, it would only guess.


def log_odds(model: str, measured: dict[str, float]) -> float:
    """Return the natural logarithm of the odds that the clip holds this very recording.

    The model "verdict" goes by the fingerprints, and "waveform" by the verdict's odds and the waveform check.
    """
    return weighed(weights(model), measured)


def weighed(learned: dict[str, np.ndarray], measured: dict[str, float]) -> float:
    """The measures come in the order of the model's `names`."""
    x = np.fromiter(measured.values(), np.float32)
    x = ((x - learned["centre"]) / learned["spread"]).clip(-_FURTHEST, _FURTHEST)
    hidden = np.tanh(np.einsum("i,mih->mh", x, learned["first"]) + learned["first_bias"])
    hidden = np.tanh(np.einsum("mi,mih->mh", hidden, learned["second"]) + learned["second_bias"])
    return float((hidden * learned["last"]).sum(axis=1).mean() + x @ learned["direct"] + learned["bias"])
