"""Orders the tracks that fit a clip, and tells equal fits from lesser versions and from other music."""

from dataclasses import dataclass, replace

import numpy as np

from fingerprint_app.matching.alignment import Alignment
from fingerprint_app.matching.score import grades
from fingerprint_app.matching.verify.verification import Fit, strongest_stretch
from fingerprint_app.records import Grade

_COPY_EVIDENCE = 0.7  # Two copies can differ by this much, through their codecs and where their frames fall.
ALIKE_SHARE = 0.3  # Two tracks are alike if they agree with each other by this share of what one does with a clip.
_DECISIVE_AGREEMENT = 150.0  # That one track has and the other lacks: about half a second of clean audio.


@dataclass(frozen=True)
class ScoredFit:
    """A track that is in the clip, between two of the clip's frames."""

    alignment: Alignment
    start: int
    end: int
    score: float
    log_odds: float
    similarity: float
    evidence: float
    burst: float | None = None  # Of the waveform, if it was heard.
    ambiguous: bool = False
    related: bool = False

    @property
    def grade(self) -> Grade:
        return Grade.RELATED if self.related else grades.grade(self.log_odds, self.similarity)

    @property
    def confidence(self) -> float:
        """The chance that this is the track. A lesser version gets a half at most."""
        return grades.confidence(self.log_odds) * (min(self.similarity, 0.5) if self.related else 1)


def rank(findings: dict[Fit, ScoredFit]) -> list[ScoredFit]:
    """Order one finding for each track, by the fits that they rest on."""
    ranked = []
    for family in families(list(findings)):
        equals = best_of(family)
        ranked += [
            replace(findings[fit], ambiguous=fit in equals and len(equals) > 1, related=fit not in equals)
            for fit in family
        ]
    return sorted(ranked, key=lambda finding: finding.related)


def families(fits: list[Fit]) -> list[list[Fit]]:
    """Group the fits that rest on the same sound, best first. Two songs played at once stay apart."""
    groups: list[list[Fit]] = []
    for fit in sorted(fits, key=lambda fit: -fit.evidence):
        home = next((group for group in groups if _explains(group[0], fit)), None)
        if home is None:
            groups.append([fit])
        else:
            home.append(fit)
    return groups


def best_of(family: list[Fit]) -> list[Fit]:
    """Return the fits that the clip cannot tell apart: none lacks a passage that another has."""
    close = [fit for fit in family if fit.evidence >= _COPY_EVIDENCE * family[0].evidence]
    if len(close) == 1:
        return close
    frames = np.arange(min(fit.start for fit in close), max(fit.end for fit in close), 2)
    curves = np.array([np.interp(frames, fit.frames, fit.agreement) for fit in close])
    curves = np.array([np.convolve(curve, np.ones(5) / 5, "same") for curve in curves])
    shortfalls = _COPY_EVIDENCE * curves.max(axis=0) - curves - 1
    lacks = [float(gap[strongest_stretch(gap)].sum()) for gap in shortfalls]
    return [fit for fit, lack in zip(close, lacks, strict=True) if lack < min(lacks) + _DECISIVE_AGREEMENT]


def _explains(better: Fit, other: Fit) -> bool:
    """Whether `other` agrees with the clip mostly because its track resembles the better one."""
    frames = other.frames[other.run]
    rows = np.minimum(np.searchsorted(better.frames, frames - 1), len(better.frames) - 1)
    shared = (frames >= better.start) & (frames < better.end)
    if shared.mean() < 0.5:
        return False
    likeness = float((better.signs[rows[shared]] * other.signs[other.run][shared]).mean())
    return likeness > ALIKE_SHARE * other.similarity
