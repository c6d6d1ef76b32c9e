"""Gives the fits of one clip their odds: by the fingerprints, and where those leave a doubt, by the waveform too."""

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.matching.query.features import Clip
from fingerprint_app.matching.score import grades, measures, model
from fingerprint_app.matching.score.ranking import ScoredFit
from fingerprint_app.matching.verify import waveform
from fingerprint_app.matching.verify.verification import Fit, verify
from fingerprint_app.matching.verify.waveform import CrossCorrelation, TrackAudio, WaveformCorrelator
from fingerprint_app.storage.index.lsh_table import Index
from fingerprint_app.workers.threads import threaded_map

PLAIN_BONUS = 1.03  # So small a gain is no reason to claim a change of speed, or to pass over a track's beginning.
_WAVEFORM_CHECK_ODDS = -7.5  # Of the candidates that the waveform can save, under one in forty has lower odds.


class Scorer:
    """Scores a fit: the natural logarithm of the odds that the clip holds this recording."""

    def __init__(self, indexes: Sequence[Index], clip: Clip, audio_files: TrackAudio | None, doubt: float) -> None:
        self._indexes = indexes
        self._clip = clip
        self._audio_files = audio_files
        self._doubt = doubt
        self._hours = sum(index.layout.hours for index in indexes)
        self._odds: dict[Fit, float] = {}
        self._correlations: dict[Fit, CrossCorrelation | None] = {}
        self._correlator: tuple[tuple[int, int], WaveformCorrelator] | None = None  # The last, with its stretch.

    def odds(self, fit: Fit) -> float:
        if fit not in self._odds:
            self._odds[fit] = model.log_odds("verdict", self.measures(fit)) - self._doubt
        return self._odds[fit]

    def measures(self, fit: Fit) -> dict[str, float]:
        return measures.of(fit, self._indexes[fit.alignment.shard], self._hours)

    def doubt_more(self, doubt: float) -> None:
        """Take so much off all odds."""
        self._doubt += doubt
        self._odds = {fit: odds - doubt for fit, odds in self._odds.items()}

    def convinces(self, fit: Fit) -> bool:
        # A match of only a part may be a tilted line crossing the true one.
        return fit.is_whole and self.odds(fit) >= grades.SURE_ODDS

    def is_in_doubt(self, fit: Fit) -> bool:
        """Whether a fit is worth the waveform check.

        A fit on the clip as it was heard gets another chance once that is cleaned up, unless it is a match.
        """
        least = _WAVEFORM_CHECK_ODDS if fit.features.cleaned else grades.MATCH_ODDS
        return not fit.alignment.is_warped and least <= self.odds(fit) < grades.SURE_ODDS

    def check_waveform(self, fit: Fit) -> None:
        """Run the waveform check, and update the odds."""
        if fit not in self._correlations:
            self._weigh(fit, self._correlating(fit)())

    def check_waveforms(self, fits: list[Fit]) -> Iterator[Fit]:
        """Check each in turn on all cores, and yield it. None may have been checked before."""
        found = threaded_map(operator.call, map(self._correlating, fits), is_worth_it=len(fits) > 1)
        for fit, correlation in zip(fits, found, strict=True):
            self._weigh(fit, correlation)
            yield fit

    def correlation(self, fit: Fit) -> CrossCorrelation | None:
        self.check_waveform(fit)
        return self._correlations[fit]

    def was_checked(self, fit: Fit) -> bool:
        return fit in self._correlations

    def _correlating(self, fit: Fit) -> Callable[[], CrossCorrelation | None]:
        """Return the work of comparing the waveforms in the matched stretch, for any thread to do.

        A change of speed is never known finely enough for that.
        """
        if not self._audio_files or fit.alignment.is_warped:
            return lambda: None
        frames = (0, self._clip.frames) if fit.is_whole else (max(fit.start, 0), fit.end)
        start, end = waveform.middle(*(min(frame * p.HOP_SAMPLES, len(self._clip.samples)) for frame in frames))
        if not self._correlator or self._correlator[0] != (start, end):
            self._correlator = (start, end), WaveformCorrelator(self._clip.samples[start:end])
        correlator = self._correlator[1]
        if correlator.is_periodic:
            return lambda: None
        first = round(fit.alignment.offset * p.HOP_SAMPLES) + start - waveform.MARGIN
        read = self._audio_files.reader(fit.alignment.track, first, end - start + 2 * waveform.MARGIN)
        return lambda: None if (track := read()) is None else correlator.correlation(track)

    def _weigh(self, fit: Fit, correlation: CrossCorrelation | None) -> None:
        """Take a correlation into the odds. A file that has changed may confirm, but never deny."""
        self._correlations[fit] = correlation
        if correlation and self._audio_files and self.odds(fit) < grades.SURE_ODDS:
            weighed = fit if fit.features.cleaned else self.cleaned(fit) or fit
            measured = measures.with_waveform(weighed, self.odds(fit) + self._doubt, correlation)
            both = model.log_odds("waveform", measured) - self._doubt
            self._odds[fit] = both if self._audio_files.is_unchanged(fit.alignment.track) else max(both, self.odds(fit))

    def checked(self, fit: Fit) -> CrossCorrelation | None:
        """Return a fit's correlation, if the waveform check has been run on it."""
        return self._correlations.get(fit)

    def finding(self, fit: Fit) -> ScoredFit:
        """Return a fit with its score.

        In a room the fingerprints lag behind the sound. A clear burst says by how much.
        """
        line = fit.alignment
        correlation = self._correlations.get(fit)
        if correlation and correlation.direct >= waveform.CLEAR_BURST:
            line = replace(line, offset=line.offset - correlation.late_s / p.FRAME_S)
        burst = correlation.burst if correlation else None
        return ScoredFit(line, fit.start, fit.end, fit.score, self.odds(fit), fit.similarity, fit.evidence, burst)

    def cleaned(self, fit: Fit) -> Fit | None:
        """Return the same line on the clip cleaned up at its own pitch and tempo."""
        line = fit.alignment
        return verify(self._indexes[line.shard], self._clip.view(line.pitch, line.tempo).cleaned, line, settle=True)

    def is_worth_cleaning(self, fit: Fit, as_heard: Fit | None) -> bool:
        return not (as_heard and self.convinces(as_heard)) and self.odds(fit) > grades.HOPELESS_ODDS

    def is_better(self, fit: Fit, other: Fit) -> bool:
        """Whether a fit beats another. Of two that are both accepted, the one that explains more of the clip wins."""
        for option, rival in ((fit, other), (other, fit)):  # Noise can make an unchanged line seem slightly tilted.
            if rival.alignment.is_warped and self.odds(rival) < grades.SURE_ODDS and self.is_in_doubt(option):
                self.check_waveform(option)
        ours, theirs = self.odds(fit), self.odds(other)
        is_heard = any(map(self._correlations.get, (fit, other)))
        if min(ours, theirs) < (grades.SURE_ODDS if is_heard else grades.MATCH_ODDS):
            return ours > theirs
        if fit.features.cleaned == other.features.cleaned:
            return fit.evidence * _bonus(fit) > other.evidence * _bonus(other)
        return fit.score * _bonus(fit) > other.score * _bonus(other)


def _bonus(fit: Fit) -> float:
    return 1.0 if fit.alignment.is_warped else PLAIN_BONUS
