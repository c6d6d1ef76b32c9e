"""The measures that tell the same recording from chance, from the same notes and from the same voice.

A true match shows the agreement that the clip expects: in every band, at every moment, and in the fine detail. A
look-alike agrees in patches, and in the broad shapes. No measure describes the style of a sound: the model would learn
which styles its material has, and misjudge the others.
"""

import math

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.jit import kernel
from fingerprint_app.matching import peak_agreement
from fingerprint_app.matching.verify.verification import Fit
from fingerprint_app.matching.verify.waveform import CrossCorrelation
from fingerprint_app.storage.catalog import fingerprints
from fingerprint_app.storage.index.lsh_table import Index

_GROUP_BANDS = 27
_GROUPS = 5
_BEYOND_RESEMBLANCE = (15, 45)  # Scores between which look-alikes die out.
_SMALLEST_HOURS = 11  # A smaller library is often of one style, in which tracks resemble each other more.
_BLOCK_ROWS = 5  # A third of a second.
_DOUBT = 8.0  # Expected agreement that is added below each share, so that a few cells say little.


# The parts of a fingerprint, in the order in which `_sums` fills them.
_PARTS = (*(f"bands_{n}" for n in range(_GROUPS)), "unsure_cells", "sure_cells", "valleys", "slopes", "peaks")
# What each cell of the clip is multiplied with, to tell how fine the agreement is.
_NEIGHBOURS = (
    "track_a_row_earlier",
    "track_a_row_later",
    "track_two_rows_off",
    "track_a_band_off",
    "clip_a_row_later",
    "clip_a_band_higher",
    "clip_two_rows_later",
)
_TRACK_NEIGHBOURS = ("track_with_next_row", "track_with_next_band")

# More of any of these can only speak for a match. The others say what to make of them.
RISING = (
    "score",  # In standard deviations of chance.
    "damped_score",  # Without what other pieces share too.
    "flat_score",  # With every fineness counting alike.
    "damped_score_beyond_resemblance",
    "flat_score_beyond_resemblance",
    "whole_clip_score",  # Also outside the matched stretch.
    "share",  # Observed over expected agreement: about 1 for a true match, and 0 by chance.
    "similarity",
    *(f"share_in_{part}" for part in _PARTS),
    *(f"share_in_quarter_{n}" for n in range(3)),  # Of the moments, the worst first.
    "share_beside",  # Outside the matched stretch.
    "expected_inside",  # How much of what the clip could show lies in that stretch.
    "loudness_correlation",
    "votes",  # These three are known only for a cleaned clip at its own speed, and are 0 otherwise.
    *peak_agreement.NAMES,
    "is_whole_track",  # A short sound that is heard from end to end was not picked from thousands of positions.
    "library_smallness",
)
RISING_WITH_WAVEFORM = ("log_odds", "burst", "direct_burst", "steady_burst", "both_bursts", "share")


def of(fit: Fit, index: Index, library_hours: float) -> dict[str, float]:
    """Return the measures for the verdict. `index` has the fit's track, and `library_hours` are those of all shards."""
    run = fit.run
    line = fit.alignment
    view = fit.features.view
    agreement = fit.agreement[run]
    expected = fit.expected[run]
    rows = run.stop - run.start
    observed = float(agreement.sum())
    total = float(expected.sum()) + 1e-3
    share = observed / total
    nearest = np.rint(fit.frames[run] * view.pace).astype(np.int64)
    tones = view.contrast.tones.take(nearest, 0, mode="clip")
    parts = np.zeros((len(_PARTS), 2))
    neighbours = np.zeros(len(_NEIGHBOURS) + len(_TRACK_NEIGHBOURS))
    _sums(fit.beliefs[run], fit.signs[run], tones, parts, neighbours)

    starts = np.arange(0, rows - _BLOCK_ROWS // 2, _BLOCK_ROWS)
    blocks = np.add.reduceat(agreement, starts)
    due = np.add.reduceat(expected, starts) + 1e-3
    order = np.argsort((blocks + share * _DOUBT) / (due + _DOUBT))
    due_so_far, so_far = (np.concatenate([[0], sums[order].cumsum()]) for sums in (due, blocks))
    worst = np.interp([0, total / 4, total / 2, total * 0.75], due_so_far, so_far)
    scatter = float((np.square(blocks - share * due) / (due + _DOUBT / 4)).sum()) / len(due)

    beside = float(fit.expected.sum()) - total
    beside_observed = float(fit.agreement.sum()) - observed
    loudness = np.log(view.contrast.loudness.take(nearest, mode="clip") + p.SILENCE)
    steps = fit.loudness_steps[run].astype(np.float32)
    has_peaks = fit.features.cleaned and not line.is_warped
    votes = line.votes if has_peaks else 0.0
    peaks = np.zeros(len(peak_agreement.NAMES))
    if has_peaks:
        windows = fingerprints.windows_until(index.connection, line.track_id, line.offset + fit.end)
        peaks = peak_agreement.peak_agreement(fit.features.cells, windows, line.offset, fit.start, fit.end)
    rising = (
        *(math.asinh(score / 3) for score in fit.scores),
        *(min(max(score, _BEYOND_RESEMBLANCE[0]), _BEYOND_RESEMBLANCE[1]) for score in fit.scores[1:]),
        math.asinh((observed + beside_observed) / math.sqrt(total + max(beside, 0)) / 5),
        share,
        fit.similarity,
        *((parts[:, 0] + share * _DOUBT) / (parts[:, 1] + _DOUBT)).tolist(),
        *((worst[1:] - worst[:-1]) / total * 4).tolist(),
        (beside_observed + share * _DOUBT) / (beside + _DOUBT),
        total / (total + beside + 1e-3),
        _correlation(loudness, steps),
        math.asinh(math.sqrt(votes)),
        *np.arcsinh(peaks / 3).tolist(),
        float(is_whole_track(fit, index)),
        -math.log(max(library_hours, _SMALLEST_HOURS)),
    )
    with_clip, within_track = np.split(neighbours, [len(_NEIGHBOURS)])
    return {
        **dict(zip(RISING, rising, strict=True)),
        **dict(zip(_NEIGHBOURS, (with_clip / total).tolist(), strict=True)),
        **dict(zip(_TRACK_NEIGHBOURS, (within_track / (rows * p.BANDS)).tolist(), strict=True)),
        **{
            f"expected_in_{part}": math.sqrt(sums[1] / total) for part, sums in zip(_PARTS, parts.tolist(), strict=True)
        },
        "patchiness": math.log(scatter + 0.1),  # How unevenly the agreement is spread over time.
        "expected": math.log(total + 1),
        "length": math.log(rows),
        "clarity": math.log(total / rows + 0.1),  # How sure the clean-up is of a moment.
        "partiality": math.log(min(int(np.count_nonzero(fit.expected)) + 1, 250) / min(rows, 250)),
        "has_votes": votes > 0,
        "has_peaks": has_peaks,
        "is_cleaned": fit.features.cleaned,
        "is_warped": line.is_warped,
        "tempo_change": math.sqrt(abs(math.log(line.tempo))),
        "pitch_change": math.sqrt(abs(math.log(line.pitch))),
        "stretch": math.sqrt(abs(math.log(line.tempo / line.pitch))),
    }


def is_whole_track(fit: Fit, index: Index) -> bool:
    first, last = fit.track_frames[[fit.run.start, fit.run.stop - 1]]
    return bool(first <= p.WINDOW_HOP_FRAMES and last >= index.windows_of(fit.alignment.track_id) * p.WINDOW_HOP_FRAMES)


def with_waveform(fit: Fit, log_odds: float, correlation: CrossCorrelation) -> dict[str, float]:
    """Return the measures for the model that weighs the waveform check with the fingerprints' odds."""
    both = min(
        correlation.burst, correlation.steady
    )  # A drone is steady with no burst, and one shared drum the reverse.
    strengths = (
        math.asinh(max(strength, 0) / 3)
        for strength in (correlation.burst, correlation.direct, correlation.steady, both)
    )
    rising = dict(zip(RISING_WITH_WAVEFORM, (log_odds, *strengths, fit.share), strict=True))
    rows = fit.run.stop - fit.run.start
    return rising | {
        "score": math.asinh(fit.score / 3),
        "length": math.log(rows),
        "clarity": math.log(float(fit.expected[fit.run].sum()) / rows + 0.1),
    }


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
            belief = beliefs[row, band]
            sign = signs[row, band]
            tone = tones[row, band]
            observed = belief * sign
            expected = belief * belief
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
