"""Decides whether a fit is the same recording, as opposed to chance, the same notes or the same voice.

A true match shows the agreement that the clip expects: in every band, at every moment, and in the fine detail. A
look-alike agrees in patches, and in the broad shapes. A small network weighs such measures. benchmarks/training/ fits
it on true matches and on strangers of every kind. No measure describes the style of a sound: the network would learn
which styles its material has, and misjudge the others.
"""

import math

import numpy as np

from fingerprint_app.bundle import weights
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.jit import kernel
from fingerprint_app.matching.verification import Fit

MEASURES = 53
RISING_MEASURES = 24  # The first so many can only speak for a match. The rest say what to make of them.
PARTIAL_MEASURE, WARPED_MEASURE = 47, 49
_GROUP_BANDS = 27
_GROUPS = 5
_BEYOND_RESEMBLANCE = (15, 45)  # Scores between which look-alikes die out.
_BLOCK_ROWS = 5  # A third of a second.
_DOUBT = 8.0  # Expected agreement that is added below each share, so that a few cells say little.


def log_odds(fit: Fit) -> float:
    """Return the natural logarithm of the odds that the clip holds this very recording."""
    learned = weights("verdict")
    x = ((measures(fit) - learned["centre"]) / learned["spread"]).clip(-4, 4)
    hidden = np.tanh(np.einsum("i,mih->mh", x, learned["first"]) + learned["first_bias"])
    hidden = np.tanh(np.einsum("mi,mih->mh", hidden, learned["second"]) + learned["second_bias"])
    return float((hidden * learned["last"]).sum(axis=1).mean() + x @ learned["direct"] + learned["bias"])


def measures(fit: Fit) -> np.ndarray:
    """Describe a fit. A share is observed over expected agreement: about 1 for a true match, and 0 by chance."""
    run, line, view = fit.run, fit.alignment, fit.picture.view
    agreement, expected, rows = fit.agreement[run], fit.expected[run], run.stop - run.start
    observed, total = float(agreement.sum()), float(expected.sum()) + 1e-3
    share = observed / total
    nearest = np.rint(fit.frames[run] * view.pace).astype(np.int64)
    tones = view.contrast.tones.take(nearest, 0, mode="clip")
    parts, neighbours = np.zeros((_GROUPS + 5, 2)), np.zeros(9)
    _sums(fit.beliefs[run], fit.signs[run], tones, parts, neighbours)

    starts = np.arange(0, rows - _BLOCK_ROWS // 2, _BLOCK_ROWS)
    blocks, due = np.add.reduceat(agreement, starts), np.add.reduceat(expected, starts) + 1e-3
    order = np.argsort((blocks + share * _DOUBT) / (due + _DOUBT))
    due_so_far, so_far = (np.concatenate([[0], sums[order].cumsum()]) for sums in (due, blocks))
    worst = np.interp([0, total / 4, total / 2, total * 0.75], due_so_far, so_far)
    scatter = float((np.square(blocks - share * due) / (due + _DOUBT / 4)).sum()) / len(due)

    beside, beside_observed = float(fit.expected.sum()) - total, float(fit.agreement.sum()) - observed
    loudness = np.log(view.contrast.loudness.take(nearest, mode="clip") + p.SILENCE)
    steps = fit.loudness_steps[run].astype(np.float32)
    return np.array(
        [
            *(math.asinh(score / 3) for score in fit.scores),
            *(min(max(score, _BEYOND_RESEMBLANCE[0]), _BEYOND_RESEMBLANCE[1]) for score in fit.scores[1:]),
            math.asinh((observed + beside_observed) / math.sqrt(total + max(beside, 0)) / 5),
            share,
            fit.similarity,
            *((parts[:, 0] + share * _DOUBT) / (parts[:, 1] + _DOUBT)),
            *((worst[1:] - worst[:-1]) / total * 4),
            (beside_observed + share * _DOUBT) / (beside + _DOUBT),
            total / (total + beside + 1e-3),
            _correlation(loudness, steps),
            *(neighbours[:7] / total),
            *(neighbours[7:] / (rows * p.BANDS)),
            *np.sqrt(parts[:, 1] / total),
            math.log(scatter + 0.1),
            math.log(total + 1),
            math.log(rows),
            math.log(total / rows + 0.1),
            math.log(min(int(np.count_nonzero(fit.expected)) + 1, 250) / min(rows, 250)),
            fit.picture.cleaned,
            line.is_warped,
            *(math.sqrt(abs(math.log(factor))) for factor in (line.tempo, line.pitch, line.tempo / line.pitch)),
        ],
        np.float32,
    )


def _correlation(a: np.ndarray, b: np.ndarray) -> float:
    a, b = a - a.sum() / len(a), b - b.sum() / len(b)
    return float(a @ b / math.sqrt((a @ a + 0.01 * len(a)) * (b @ b + 0.1 * len(b))))


@kernel
def _sums(beliefs: np.ndarray, signs: np.ndarray, tones: np.ndarray, parts: np.ndarray, neighbours: np.ndarray) -> None:
    """Fill `parts` with observed and expected agreement: by band, in sure and unsure cells, and on and between peaks.

    `neighbours` gets the products of cells a row or a band apart, which tell how fine the agreement is.
    """
    rows = len(beliefs)
    for row in range(rows):
        earlier, later = max(row - 1, 0), min(row + 1, rows - 1)
        for band in range(1, p.BANDS - 1):
            belief, sign, tone = beliefs[row, band], signs[row, band], tones[row, band]
            observed, expected = belief * sign, belief * belief
            place = _GROUPS + 2 + (tone > -0.3) + (tone > 1.0)
            for part in (band // _GROUP_BANDS, _GROUPS + (expected > 0.4), place):
                parts[part, 0] += observed
                parts[part, 1] += expected
            neighbours[0] += belief * signs[earlier, band]
            neighbours[1] += belief * signs[later, band]
            neighbours[2] += belief * (signs[max(row - 2, 0), band] + signs[min(row + 2, rows - 1), band])
            neighbours[3] += belief * (signs[row, band - 1] + signs[row, band + 1])
            neighbours[4] += belief * beliefs[later, band]
            neighbours[5] += belief * beliefs[row, band + 1]
            neighbours[6] += belief * beliefs[min(row + 2, rows - 1), band]
            neighbours[7] += sign * signs[later, band]
            neighbours[8] += sign * signs[row, band + 1]
