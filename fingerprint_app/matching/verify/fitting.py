"""Takes a rough line to the best fit near it: verified, and refined if its speed seems changed."""

from typing import Protocol

from fingerprint_app.matching.alignment import Alignment
from fingerprint_app.matching.query.features import Clip, QueryFeatures
from fingerprint_app.matching.stages import WARP_FRAMES
from fingerprint_app.matching.verify.refinement import refine, tuned_pitch
from fingerprint_app.matching.verify.verification import Fit, verify
from fingerprint_app.storage.index.lsh_table import Index

_WORTH_REFINING = 4.0  # A score, in standard deviations of chance, as the next two are.
_WORTH_TILTING = 6.0  # An unchanged line that scores less is left to the stages that try warps.
WORTH_CLEANING = 5.5  # A changed clip is cleaned up again at its own pitch, which is costly.
_EXACT_SIMILARITY = 0.92  # No clip with an audible change of speed agrees this well.
_REFINEMENTS = 3  # Rounds at most. Each must match a tenth more of the clip.


class Scoring(Protocol):
    """What refining needs from the scorer."""

    def is_worth_cleaning(self, fit: Fit, as_heard: Fit | None) -> bool: ...

    def cleaned(self, fit: Fit) -> Fit | None: ...

    def is_better(self, fit: Fit, other: Fit) -> bool: ...


def best_near(index: Index, clip: Clip, rough: Alignment, scoring: Scoring, *, cleaned: bool) -> Fit | None:
    """Return the best fit near a rough line. It is on features that can be scored, which transposed ones cannot."""

    def working(line: Alignment) -> QueryFeatures:
        return clip.transposed(line.pitch, cleaned=True) if cleaned else clip.view(line.pitch).as_heard

    plain = fit = verify(index, working(rough), rough, settle=True)
    if fit is None or (rough.is_warped and fit.score < _WORTH_REFINING):
        return None
    is_exact = fit.is_whole and fit.similarity > _EXACT_SIMILARITY
    if not rough.is_warped and (is_exact or fit.score < _WORTH_TILTING or clip.frames < WARP_FRAMES[0]):
        return fit
    for _ in range(_REFINEMENTS):  # A better line can match more of the clip, which then tells more.
        exact = refine(working(fit.alignment), fit, tuned_pitch(clip, fit))
        refined = verify(index, working(exact), exact) if exact.is_warped or fit.alignment.is_warped else None
        if refined is None:
            break
        grew = refined.end - refined.start > 1.1 * (fit.end - fit.start)
        fit = refined
        if not grew:
            break
    line = fit.alignment
    if not line.is_warped:
        return fit
    judged = [] if rough.is_warped else [plain]
    if fit.score >= WORTH_CLEANING:
        judged.append(heard := verify(index, clip.view(line.pitch, line.tempo).as_heard, line, settle=True))
        if cleaned and scoring.is_worth_cleaning(fit, heard):
            judged.append(scoring.cleaned(fit))
    best = None
    for option in filter(None, judged):
        best = option if best is None or scoring.is_better(option, best) else best
    return best
