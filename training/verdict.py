"""Fits the verdict: the twin, in PyTorch, of fingerprint_app/matching/verdict/model.py."""

from pathlib import Path

import numpy as np
import torch
from numpy.lib.recfunctions import structured_to_unstructured
from torch.nn import functional

from fingerprint_app.matching.verdict.measures import RISING
from training.trials import WARPED_SHARE

_MEMBERS, _HIDDEN = 8, 24  # The mean of several small networks has fewer quirks than one.
_STEPS, _BATCH = 2_500, 1_024
_FALSE_WEIGHT = 20.0  # Spends the networks on the few strangers that come close. The bias undoes it.
_DECAY = 0.03
_JITTER = 0.6  # Noise on the measures that are only context, in their own spreads, so that none is leaned on.
# The trials are rich in clips that are only in part the track, to show their kinds. Look-ups meet far fewer.
_PARTIAL, _PARTIAL_SHARE = 0.35, 0.15
# A true line that scores less could not be told from chance, and a stranger that scores more holds the same samples.
_FAINTEST_MATCH, _CLOSEST_STRANGER = 5.0, 20.0


def train(trials: np.ndarray, target: Path, seed: int) -> None:
    """Weights from the rising measures stay positive, so more agreement never lowers the odds, even in odd clips."""
    torch.manual_seed(seed)
    names = list(trials["measures"].dtype.names or ())
    trials = trials[trials["true"] | (_scores(trials) < _CLOSEST_STRANGER)]
    partial = trials["true"] & (trials["measures"]["partiality"] > _PARTIAL)
    trials = trials[~partial | (np.random.default_rng(seed).random(len(trials)) < _PARTIAL_SHARE)]
    trials["true"] &= _scores(trials) > _FAINTEST_MATCH
    measured, warped = structured_to_unstructured(trials["measures"]), names.index("is_warped")
    centre, spread = measured.mean(axis=0), measured.std(axis=0) + 1e-3
    x, true = (
        torch.from_numpy((measured - centre) / spread).clamp(-4, 4),
        torch.from_numpy(trials["true"].copy()),
    )
    shapes = {"first": (len(names), _HIDDEN), "second": (_HIDDEN, _HIDDEN), "last": (_HIDDEN,), "direct": (len(names),)}
    w = {name: torch.randn(_MEMBERS, *shape) * 0.1 for name, shape in shapes.items()}
    biases = {"first_bias": torch.randn(_MEMBERS, _HIDDEN) * 0.5, "second_bias": torch.zeros(_MEMBERS, _HIDDEN)}
    biases["bias"] = torch.zeros(_MEMBERS)
    groups = [
        {"params": list(w.values()), "weight_decay": _DECAY},
        {"params": list(biases.values()), "weight_decay": 0},
    ]
    w |= biases
    for weight in w.values():
        weight.requires_grad_()
    jitter = _JITTER * (torch.arange(len(names)) >= len(RISING)) * (torch.arange(len(names)) < warped - 1)
    adam = torch.optim.AdamW(groups)
    for step in range(_STEPS):
        rows = torch.randint(len(x), (_MEMBERS, _BATCH))
        batch = x[rows] + torch.randn(_MEMBERS, _BATCH, len(names)) * jitter
        hidden = (batch @ w["first"] + w["first_bias"][:, None]).tanh()
        hidden = (hidden @ w["second"] + w["second_bias"][:, None]).tanh()
        odds = (hidden @ w["last"][..., None] + batch @ w["direct"][..., None])[..., 0] + w["bias"][:, None]
        loss = torch.where(true[rows], functional.softplus(-odds), _FALSE_WEIGHT * functional.softplus(odds)).mean()
        for group in adam.param_groups:
            group["lr"] = 0.02 * (1 - step / _STEPS)
        adam.zero_grad()
        loss.backward()
        adam.step()
        with torch.no_grad():
            for rising in (w["first"][:, : len(RISING)], w["direct"][:, : len(RISING)], w["second"], w["last"]):
                rising.clamp_(min=0)
    arrays = {name: weight.detach().numpy() for name, weight in w.items()}
    arrays |= {"direct": arrays["direct"].mean(axis=0), "bias": arrays["bias"].mean() + np.log(_FALSE_WEIGHT)}
    # A real look-up always tries the warps, and so meets that many more warped strangers.
    arrays["direct"][warped] += np.log(WARPED_SHARE) * spread[warped]
    arrays["bias"] += np.log(WARPED_SHARE) * centre[warped]
    np.savez(target, names=names, centre=centre, spread=spread, **arrays)


def _scores(trials: np.ndarray) -> np.ndarray:
    return 3 * np.sinh(trials["measures"]["damped_score"])
