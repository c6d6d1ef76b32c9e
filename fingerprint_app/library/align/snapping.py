"""Takes the place that the user has dragged a file to, and makes it exact if the waveforms agree near there."""

from collections.abc import Sequence

import numpy as np

from fingerprint_app.audio import decode, player_clock
from fingerprint_app.audio.report import Report
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.library.align import placing
from fingerprint_app.library.align.placing import ByHand
from fingerprint_app.matching.verify import correlation
from fingerprint_app.progress import BUSY, Progress
from fingerprint_app.records import Placement

LONGEST_REACH_S = 60.0
_COMPARED_S = 10.0  # Over a longer stretch, two clocks drift apart by more than a wave.
_MOST_PARTNERS = 3


def put(file: Placement, start_s: float, others: Sequence[Placement], reach_s: float, progress: Progress) -> ByHand:
    """Place a file that starts at about `start_s` on the clock of the `others`. It snaps by `reach_s` at most."""

    def shared(other: Placement) -> tuple[float, float]:
        return max(start_s, other.start_s or 0), min(start_s + file.duration_s, placing.end_s(other))

    reach_s = min(reach_s, LONGEST_REACH_S)
    partners = sorted(others, key=lambda other: shared(other)[0] - shared(other)[1])[:_MOST_PARTNERS]
    for other in partners:
        first_s, last_s = shared(other)
        if last_s + reach_s <= first_s:
            break
        own_s = min(max((first_s + last_s - _COMPARED_S) / 2 - start_s, 0), max(file.duration_s - _COMPARED_S, 0))
        there_s = _in_file(other, start_s + own_s)
        ours = _stretch(file, own_s, min(own_s + _COMPARED_S, file.duration_s), progress)
        theirs = _stretch(other, there_s - reach_s, there_s + len(ours) / p.RATE_HZ + reach_s, progress)
        if (shift_s := correlation.shift_from_the_middle_s(ours, theirs)) is not None:
            return ByHand(other.path, round(there_s + shift_s - own_s, 6), is_snapped=True)
    return ByHand(partners[0].path, round(_in_file(partners[0], start_s), 6))


def _in_file(placement: Placement, at_s: float) -> float:
    piece = next((piece for piece in placement.pieces[::-1] if piece.start_s <= at_s), placement.pieces[0])
    return piece.file_start_s + (at_s - piece.start_s) / (1 + piece.drift_ppm / 1e6)


def _stretch(file: Placement, start_s: float, end_s: float, progress: Progress) -> np.ndarray:
    """Return samples, with silence outside the file. It is read from its start, since seeking is not exact."""
    first = round(start_s * p.RATE_HZ)
    samples = np.zeros(round(end_s * p.RATE_HZ) - first, np.float32)
    at = -first
    for block in player_clock.padded(
        decode.stream(file.path, p.RATE_HZ, Report()), p.RATE_HZ, player_clock.read(file.path)
    ):
        progress(BUSY)
        inside = block[max(-at, 0) : len(samples) - at]
        samples[max(at, 0) :][: len(inside)] = inside
        if (at := at + len(block)) >= len(samples):
            break
    return samples
