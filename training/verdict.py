"""Fits the two networks of the score: the twin, in PyTorch, of fingerprint_app/matching/score/model.py."""

import math
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from fingerprint_app.matching.score import model
from fingerprint_app.matching.score.grades import SURE_ODDS
from fingerprint_app.matching.score.measures import RISING, RISING_WITH_WAVEFORM
from fingerprint_app.matching.verify.waveform import CLEAR_BURST
from training.trials import VERIFIED, WARPED_SHARE, Example

_MEMBERS = 8  # The mean of several small networks has fewer quirks than one.
_STEPS = 2_500
_BATCH = 1_024
_FALSE_WEIGHT = 20.0  # Spends the networks on the few strangers that come close. The bias undoes it.
_DECAY = 0.03
_JITTER = 0.6  # Noise on the measures that are only context, in their own spreads, so that none is leaned on.
_EXACT = ("has_votes", "has_peaks", "is_cleaned", "is_warped", "tempo_change", "pitch_change", "stretch")
# The trials are rich in clips that are only in part the track, to show their kinds. Look-ups meet far fewer.
_PARTIAL, _PARTIAL_SHARE = 0.35, 0.15
# A true line that scores less could not be told from chance, and a stranger that scores more holds the same samples.
_FAINTEST_MATCH, _CLOSEST_STRANGER = 5.0, 20.0
_CLOSEST_STEADY = 12.0  # So does one with a stronger echo, such as a noise that a track of the library holds too.
# Pieces on one sampled instrument share the waveform of every note, which real performances never do. All the clear
# clips of them are kept, but few of the damaged ones, or no faint echo would ever be believed.
_CLEAR, _SAMPLED_EVERY = 3.8, 40


def train(examples: list[Example], verdict_path: Path, waveform_path: Path, seed: int) -> None:
    """Fit the verdict by the fingerprints alone, and then its odds with the waveform check."""
    examples = [example for example in examples if _is_met(example)]
    verdict = _verdict(examples, seed)
    np.savez(verdict_path, allow_pickle=False, **verdict)
    np.savez(waveform_path, allow_pickle=False, **_with_waveform(examples, verdict, seed))


def _is_met(example: Example) -> bool:
    """Whether a search would score this fit, and its label can be trusted."""
    if not example.is_true:
        return _score(example.measures["damped_score"]) < _CLOSEST_STRANGER
    if example.measures["has_peaks"]:
        return 0 <= example.rank < VERIFIED
    return _score(example.measures["damped_score"]) > _FAINTEST_MATCH


def _verdict(examples: list[Example], seed: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(seed)
    kept = [example for example in examples if not _is_partial(example) or rng.random() < _PARTIAL_SHARE]
    arrays = _fitted(
        [example.measures for example in kept],
        [example.is_true for example in kept],
        RISING,
        seed,
        hidden=24,
        jitter=_JITTER,
    )
    # A real look-up always tries the warps, and so meets that many more warped strangers.
    warped = arrays["names"].tolist().index("is_warped")
    arrays["direct"][warped] += np.log(WARPED_SHARE) * arrays["spread"][warped]
    arrays["bias"] += np.log(WARPED_SHARE) * arrays["centre"][warped]
    return arrays


def _is_partial(example: Example) -> bool:
    return example.is_true and example.measures["partiality"] > _PARTIAL and not example.measures["is_whole_track"]


def _with_waveform(examples: list[Example], verdict: dict[str, np.ndarray], seed: int) -> dict[str, np.ndarray]:
    """Fit on the examples that the verdict leaves in doubt."""
    rows = []
    labels = []
    for example in examples:
        if example.waveform and (example.is_true or _is_other_sound(example, example.waveform)):
            log_odds = model.weighed(verdict, example.measures)
            if log_odds < SURE_ODDS:
                rows.append(example.waveform | {"log_odds": log_odds})
                labels.append(example.is_true)
    return _fitted(rows, labels, RISING_WITH_WAVEFORM, seed, hidden=8, jitter=_JITTER / 2)


def _is_other_sound(stranger: Example, heard: dict[str, float]) -> bool:
    is_damaged = heard["clarity"] < _CLEAR
    if stranger.kind == "solos":
        return not is_damaged or stranger.clip % _SAMPLED_EVERY == 0
    is_clear = is_damaged or _score(heard["direct_burst"]) > CLEAR_BURST
    return not (is_clear and _score(heard["steady_burst"]) > _CLOSEST_STEADY)


def _fitted(
    rows: list[dict[str, float]], labels: list[bool], rising: tuple[str, ...], seed: int, *, hidden: int, jitter: float
) -> dict[str, np.ndarray]:
    """The `rising` measures come first. Their weights stay positive, so more agreement never lowers the odds."""
    torch.manual_seed(seed)
    names = list(rows[0])
    measured = np.array([list(row.values()) for row in rows], np.float32)
    centre = measured.mean(axis=0)
    spread = measured.std(axis=0) + 1e-3
    x = torch.from_numpy((measured - centre) / spread).clamp(-4, 4)
    true = torch.tensor(labels)
    shapes = {"first": (len(names), hidden), "second": (hidden, hidden), "last": (hidden,), "direct": (len(names),)}
    w = {name: torch.randn(_MEMBERS, *shape) * 0.1 for name, shape in shapes.items()}
    biases = {"first_bias": torch.randn(_MEMBERS, hidden) * 0.5, "second_bias": torch.zeros(_MEMBERS, hidden)}
    biases["bias"] = torch.zeros(_MEMBERS)
    groups = [
        {"params": list(w.values()), "weight_decay": _DECAY},
        {"params": list(biases.values()), "weight_decay": 0},
    ]
    w |= biases
    for weight in w.values():
        weight.requires_grad_()
    noise = jitter * torch.tensor([name not in rising + _EXACT for name in names])
    adam = torch.optim.AdamW(groups)
    for step in range(_STEPS):
        rows = torch.randint(len(x), (_MEMBERS, _BATCH))
        batch = x[rows] + torch.randn(_MEMBERS, _BATCH, len(names)) * noise
        inner = (batch @ w["first"] + w["first_bias"][:, None]).tanh()
        inner = (inner @ w["second"] + w["second_bias"][:, None]).tanh()
        odds = (inner @ w["last"][..., None] + batch @ w["direct"][..., None])[..., 0] + w["bias"][:, None]
        loss = torch.where(true[rows], functional.softplus(-odds), _FALSE_WEIGHT * functional.softplus(odds)).mean()
        for group in adam.param_groups:
            group["lr"] = 0.02 * (1 - step / _STEPS)
        adam.zero_grad()
        loss.backward()
        adam.step()
        with torch.no_grad():
            for part in (w["first"][:, : len(rising)], w["direct"][:, : len(rising)], w["second"], w["last"]):
                part.clamp_(min=0)
    arrays = {name: weight.detach().numpy() for name, weight in w.items()}
    arrays |= {"direct": arrays["direct"].mean(axis=0), "bias": arrays["bias"].mean() + np.log(_FALSE_WEIGHT)}
    return arrays | {"names": np.array(names), "centre": centre, "spread": spread}


def _score(measure: float) -> float:
    """Return a measure in standard deviations of chance again."""
    return 3 * math.sinh(measure)
