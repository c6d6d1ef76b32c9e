"""Tells what each of two files of one recording has that the other lacks. Only a file that has nothing is spare."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fingerprint_app.audio.quality import BAND_HZ, SoundQuality
from fingerprint_app.matching.duplicates import descent, residual
from fingerprint_app.matching.duplicates.residual import STEP_S, Residual
from fingerprint_app.progress import Progress, no_progress

_LOSSLESS_KBPS = 2_000
_GOOD_KBPS = 190
_EIGHT_BIT_KBPS = 64
_RATES_KBPS = (32, 64, 96, 128, 192, 256, 320, _LOSSLESS_KBPS)
_MOST_LEFT = (0.4, 0.25, 0.18, 0.08, 0.02, 0.005, 0.003, 0.0003)  # About twice what codecs leave at each rate.
_FILLED_HZ = np.array([0, 6_800, 8_000, 9_600, 12_000, 15_600, 20_000])  # The edges of Opus's bands, the widest.
_AUDIBLE_DB = -55.0
_ABSENT_DB = 25.0
_SHORTEST_STEPS = 2
_DAMAGE_REACH_S = 4.0  # A decoder reports damage up to a block early.
_REPLACED, _REPLACED_S, _ADDED, _ADDED_S = 0.5, 0.4, 0.6, 2.0  # So much for so long makes another version.
_TONE_DB = 3.0
_STEADY_DB = 1.5  # A band that is less lively holds only hiss.
_FAINTEST_BAND = 1e-8
_MISSING_BAND = 0.01
_FEWEST_BANDS = 3
_FAINTEST_CHANNEL = 1e-4
_CLIPPED_SHARE = 1e-3
_FAINTEST_HISS = 2e-6
_MORE_HISS = 2.0
_TREBLE = slice(15_000 // BAND_HZ, None)  # Even a good codec drops quiet music there.


class Weight(IntEnum):
    """How much a difference matters.

    By choosing a poorer copy, the user gives up `QUALITY` and `TREBLE`, and nothing else.
    """

    TAGS = -1  # They can be copied to the keeper, so they count least in choosing it.
    QUALITY = 0
    TREBLE = 1
    CONTENT = 2
    DOUBT = 3  # They differ, and neither is known to be the better.
    VERSION = 4


class Difference(NamedTuple):
    """Something that one file has and the other lacks.

    `words` follow "it". `at_s` is a moment of the file that has it.
    """

    weight: Weight
    words: str
    at_s: float | None = None


Both = tuple[list[Difference], list[Difference]]
UNPROVEN = Difference(Weight.QUALITY, "may be the source: we cannot tell which was made from which")
_LESS_LOST = Difference(Weight.QUALITY, "has lost less to codecs")
_LESS_HISS = Difference(Weight.QUALITY, "has less hiss")


@dataclass(frozen=True)
class ComparedFile:
    """One side of a comparison. Its sound begins `start_s` into the file."""

    path: Path
    start_s: float
    quality: SoundQuality
    bit_rate_kbps: float

    @cached_property
    def rate_kbps(self) -> float:
        """The bit rate for two channels. Samples of few bits do not count as lossless."""
        if self.quality.report.is_lossless:
            return _LOSSLESS_KBPS if self.quality.bits > 12 else _EIGHT_BIT_KBPS
        return self.bit_rate_kbps * 2 / max(self.quality.channels, 2)

    @cached_property
    def spectrum(self) -> np.ndarray:
        """The power in each band up to 22 kHz, as a share of that between 250 Hz and 3 kHz."""
        shares = self.quality.spectrum[: 22_000 // BAND_HZ] / (
            self.quality.spectrum[1 : 3_000 // BAND_HZ].sum() + 1e-20
        )
        return np.pad(shares, (0, 22_000 // BAND_HZ - len(shares)))

    @cached_property
    def usual_spectrum(self) -> np.ndarray:
        """The spectrum with quiet moments counting as much as loud ones, so that hiss shows."""
        return self.spectrum / 10 ** (np.resize(self.quality.liveliness_db, len(self.spectrum)) / 10)

    @cached_property
    def is_lively(self) -> np.ndarray:
        return np.resize(self.quality.liveliness_db > _STEADY_DB, len(self.spectrum))


def between(a: ComparedFile, b: ComparedFile, offset_s: float, progress: Progress = no_progress) -> Both:
    """Return what each file has that the other lacks. The first one's second t is the other's `t + offset_s`."""
    rest = residual.between(a.quality, b.quality, offset_s, progress)
    files = (a, b)
    present = (rest.levels_db > _AUDIBLE_DB) & (rest.levels_db > rest.levels_db[::-1] - _ABSENT_DB)
    if len(shared := np.flatnonzero(present.all(axis=0))) <= 2 * _SHORTEST_STEPS:
        return _for_both(Weight.DOUBT, "is too short to be compared")
    inner = shared[_SHORTEST_STEPS:-_SHORTEST_STEPS]
    usual = float(np.median(rest.left[inner]))
    found = _moments(rest, files, slice(inner[0], inner[-1] + 1), usual)
    for side, (own, other) in enumerate((files, files[::-1])):
        found[side].extend(_ends(rest, side, present, shared))
        found[side].extend(_soundness(own, other, (-1) ** (side + 1) * rest.offset_s, usual))
        found[side].extend(_breadth(own, other))
    if not any(difference.weight >= Weight.DOUBT for difference in found[0]):
        lost = _precision(rest, files, usual, inner)
        for has, more, others in zip(found, lost, lost[::-1], strict=True):
            has[:] = [
                difference for difference in has if (difference, others) != (_LESS_HISS, [_LESS_LOST])
            ] + more  # Codecs drop hiss.
    return found


def _moments(rest: Residual, files: tuple[ComparedFile, ComparedFile], shared: slice, usual: float) -> Both:
    """Find the moments at which the two differ by more than their codecs make them do elsewhere."""
    steps = np.arange(len(rest.left))[shared]
    left = _smoothed(rest.left[shared], 5)
    added = _smoothed(rest.added[shared], 3)
    low, high = np.percentile(left, [25, 90])
    is_odd = (left > min(4 * high + 0.015, _REPLACED)) | (added > 3 * low + 0.07)
    for side, file in enumerate(files):
        times = rest.start_s + steps * STEP_S + side * rest.offset_s
        for damage_s in file.quality.report.damage_s:
            is_odd &= ~_run_from(is_odd, (times > damage_s - 0.5) & (times < damage_s + _DAMAGE_REACH_S))
    if not is_odd.any():
        return [], []
    worst = int(steps[np.argmax((left + added / 4) * is_odd)])
    moments = _time(rest, 0, worst), _time(rest, 1, worst)
    replaced_s, added_s = ((is_odd & is_clear).sum() * STEP_S for is_clear in (left > _REPLACED, added > _ADDED))
    if usual < _MOST_LEFT[1] and (replaced_s >= _REPLACED_S or added_s >= _ADDED_S):
        return _for_both(Weight.VERSION, "has other sound", *moments)
    return _for_both(Weight.DOUBT, "sounds different", *moments)


def _ends(rest: Residual, side: int, present: np.ndarray, shared: np.ndarray) -> Iterator[Difference]:
    alone = np.flatnonzero(present[side] & (rest.levels_db[1 - side] < rest.levels_db[side] - _ABSENT_DB))
    for where, steps in (("start", alone[alone < shared[0]]), ("end", alone[alone > shared[-1]])):
        if len(steps) >= _SHORTEST_STEPS:
            words = f"has {(len(steps) + 1) * STEP_S:.1f} s more sound at the {where}"
            yield Difference(Weight.CONTENT, words, _time(rest, side, int(steps[0])))


def _soundness(own: ComparedFile, other: ComparedFile, offset_s: float, usual: float) -> Iterator[Difference]:
    """Yield where one file is free of the other's damage, clipping or hiss.

    The other's second t is our `t + offset_s`.
    """
    ours, theirs = own.quality, other.quality
    for at_s in (damage_s + offset_s for damage_s in theirs.report.damage_s):
        if all(abs(at_s - own_s) > _DAMAGE_REACH_S for own_s in ours.report.damage_s):
            yield Difference(Weight.CONTENT, "is whole where the other is damaged", max(at_s, 0))
            break
    share = theirs.clipped / 20  # A codec's noise raises flat tops too, but only by its own height.
    if theirs.clipped > _CLIPPED_SHARE and ours.crest(share) > (1.05 + usual**0.5) * theirs.crest(share):
        yield Difference(Weight.CONTENT, "has peaks that are clipped in the other")
    is_hiss = other.usual_spectrum > np.maximum(_MORE_HISS * own.usual_spectrum, _FAINTEST_HISS)
    is_hiss[_TREBLE] &= ~other.is_lively[_TREBLE]
    if own.rate_kbps >= _GOOD_KBPS and is_hiss.sum() >= 2 * _FEWEST_BANDS and not _has_more_treble(other, own):
        yield _LESS_HISS


def _breadth(own: ComparedFile, other: ComparedFile) -> Iterator[Difference]:
    ours, theirs = (file.quality.spread / (file.quality.spread[0] + 1e-20) for file in (own, other))
    theirs = np.pad(theirs, (0, len(ours)))[: len(ours)]
    if (
        more := np.flatnonzero(ours > np.maximum(10 * theirs, _FAINTEST_CHANNEL + _most_left(own.rate_kbps) / 100))
    ).size:
        yield Difference(Weight.CONTENT, "is in stereo" if more[-1] == 1 else f"has {own.quality.channels} channels")
    bands = _bands_beyond(own, other)
    if _has_more_treble(own, other):
        reach = f"{(bands[-1] + 1) * BAND_HZ / 1000:.3g} kHz, and the other {bands[0] * BAND_HZ / 1000:.3g}"
        yield Difference(Weight.TREBLE, f"reaches {reach}")


def _precision(rest: Residual, files: tuple[ComparedFile, ComparedFile], usual: float, shared: np.ndarray) -> Both:
    """Say which file has lost less to codecs. A bit rate or a container proves nothing: either may be a transcode.

    A file is the poorer if it is what coding the other gives, or if the other is good and has more treble.
    """
    lossless = [file.quality.report.is_lossless for file in files]
    is_clearer = [_is_clearer(*files), _is_clearer(*files[::-1])]
    if rest.is_rounding:
        forms = {(file.quality.bits, len(file.quality.spectrum)) for file in files}
        is_resampled = all(lossless) and len(forms) > 1 and not any(is_clearer)
        return ([UNPROVEN], [UNPROVEN]) if is_resampled else ([], [])
    shared_hz = min([7_000, *(len(file.quality.spectrum) * BAND_HZ * 0.8 for file in files)])
    if np.ptp(np.percentile(rest.tone_db[2 : round(len(rest.tone_db) * shared_hz / 14_000)], [5, 95])) > _TONE_DB:
        return _for_both(Weight.DOUBT, "has another tone, as from another mastering")
    length_s = min(descent.LENGTH_S, (shared[-1] - shared[0]) * STEP_S)
    first = int(shared[0] + shared[-1] - length_s / STEP_S) // 2
    places = [(file.path, file.start_s + _time(rest, side, first)) for side, file in enumerate(files)]
    is_better = [
        not lossless[1 - side] and descent.is_coded_from(*places[1 - side], *places[side], length_s) for side in (0, 1)
    ]
    if not any(is_better):
        is_better = is_clearer
        poorest_kbps = _RATES_KBPS[0] if any(is_better) else min(file.rate_kbps for file in files)
        if usual > _most_left(poorest_kbps):
            return _for_both(Weight.DOUBT, "differs throughout, by more than the bit rates explain")
    if is_better[0] == is_better[1]:
        return [UNPROVEN], [UNPROVEN]
    return ([_LESS_LOST], []) if is_better[0] else ([], [_LESS_LOST])


def _is_clearer(own: ComparedFile, other: ComparedFile) -> bool:
    """Whether a good file has more treble most of the time. The clicks of a transcode reach higher than its source."""
    lasting = own.usual_spectrum[_bands_beyond(own, other)] > _FAINTEST_BAND
    return bool(own.rate_kbps >= _GOOD_KBPS and lasting.sum() >= _FEWEST_BANDS and _has_more_treble(own, other))


def _bands_beyond(own: ComparedFile, other: ComparedFile) -> np.ndarray:
    bands = np.flatnonzero(
        own.is_lively & (own.spectrum > _FAINTEST_BAND) & (other.spectrum < _MISSING_BAND * own.spectrum)
    )
    return bands if len(bands) >= _FEWEST_BANDS else bands[:0]


def _has_more_treble(own: ComparedFile, other: ComparedFile) -> bool:
    """Whether a file has treble that the other lacks, and not only the same spread more widely."""
    if not (bands := _bands_beyond(own, other)).size:
        return False
    above = int(np.searchsorted(_FILLED_HZ, bands[0] * BAND_HZ).clip(1, len(_FILLED_HZ) - 1))
    if (bands * BAND_HZ > _FILLED_HZ[above] + 2 * BAND_HZ).sum() >= _FEWEST_BANDS:
        return True
    if own.quality.report.codec == "opus":
        return False
    first = _FILLED_HZ[above - 1] // BAND_HZ or bands[0]
    ours, theirs = (x.spectrum[first:].sum() / (x.spectrum[first * 3 // 4 : first].sum() + 1e-20) for x in (own, other))
    return bool(ours > 1.5 * theirs)


def _most_left(rate_kbps: float) -> float:
    return float(np.exp(np.interp(rate_kbps, _RATES_KBPS, np.log(_MOST_LEFT))))


def _for_both(weight: Weight, words: str, a_s: float | None = None, b_s: float | None = None) -> Both:
    return [Difference(weight, words, a_s)], [Difference(weight, words, b_s)]


def _time(rest: Residual, side: int, step: int) -> float:
    return round(max(rest.start_s + step * STEP_S + side * rest.offset_s, 0), 2)


def _smoothed(values: np.ndarray, steps: int) -> np.ndarray:
    return np.convolve(values, np.ones(steps) / steps)[steps // 2 :][: len(values)]


def _run_from(is_odd: np.ndarray, is_start: np.ndarray) -> np.ndarray:
    """Return the runs of odd steps that touch a start."""
    runs = np.cumsum(~is_odd)
    return is_odd & np.isin(runs, runs[is_odd & is_start])
