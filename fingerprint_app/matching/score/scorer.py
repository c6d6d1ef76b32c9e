"""Gives the fits of one clip their odds: by the fingerprints, and where those leave a doubt, by the waveform too."""

from collections.abc import Sequence
from dataclasses import replace

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.matching.query.features import Clip
from fingerprint_app.matching.score import grades, model
from fingerprint_app.matching.score.ranking import ScoredFit
from fingerprint_app.matching.verify import waveform
from fingerprint_app.matching.verify.verification import Fit, verify
from fingerprint_app.matching.verify.waveform import CrossCorrelation, TrackAudio, WaveformCorrelator
from fingerprint_app.storage.index.lsh_table import Index

PLAIN_BONUS = 1.03  # So small a gain is no reason to claim a change of speed, or to pass over a track's beginning.
# Of the candidates that the waveform can save, one in forty has lower odds, or less of the agreement that the clip
# expects.
_WAVEFORM_CHECK_ODDS, _WAVEFORM_CHECK_SHARE = -6.0, 0.36


class Scorer:
    """Scores a fit: the natural logarithm of the odds that the clip holds this recording."""

    def __init__(self, indexes: Sequence[Index], clip: Clip, audio_files: TrackAudio | None, doubt: float) -> None:
        self._indexes = indexes
        self._clip = clip
        self._audio_files = audio_files
        self._doubt = doubt + grades.dilution(sum(index.layout.hours for index in indexes))
        self._odds: dict[Fit, float] = {}
        self._correlations: dict[Fit, CrossCorrelation | None] = {}
        self._correlators: dict[tuple[int, int], WaveformCorrelator] = {}

    def odds(self, fit: Fit) -> float:
        if fit not in self._odds:
            self._odds[fit] = model.log_odds(fit) + self._prior(fit)
        return self._odds[fit]

    def doubt_more(self, doubt: float) -> None:
        """Take so much off the odds of the fits that are scored from now on."""
        self._doubt += doubt

    def convinces(self, fit: Fit) -> bool:
        # A match of only a part may be a tilted line crossing the true one.
        return fit.is_whole and self.odds(fit) >= grades.SURE_ODDS

    def is_in_doubt(self, fit: Fit) -> bool:
        """Whether a fit is worth the waveform check.

        A fit on the clip as it was heard gets another chance once that is cleaned up, unless it is a match.
        """
        least = _WAVEFORM_CHECK_ODDS if fit.features.cleaned else grades.MATCH_ODDS
        return least <= self.odds(fit) < grades.SURE_ODDS and (fit.share > _WAVEFORM_CHECK_SHARE or self.odds(fit) > 0)

    def check_waveform(self, fit: Fit) -> CrossCorrelation | None:
        """Run the waveform check, and update the odds. A file that has changed may confirm, but never deny."""
        if fit not in self._correlations and self._audio_files and (correlation := self.correlation(fit)):
            weighed = fit if fit.features.cleaned else self.cleaned(fit) or fit
            both = model.with_waveform(weighed, self.odds(fit) - self._prior(fit), correlation) + self._prior(fit)
            self._odds[fit] = both if self._audio_files.is_unchanged(fit.alignment.track) else max(both, self.odds(fit))
        return self._correlations.get(fit)

    def correlation(self, fit: Fit) -> CrossCorrelation | None:
        """Compare the waveforms in the matched stretch. A change of speed is never known finely enough for that."""
        if fit not in self._correlations and self._audio_files and not fit.alignment.is_warped:
            frames = (0, self._clip.frames) if fit.is_whole else (max(fit.start, 0), fit.end)
            start, end = waveform.middle(*(min(frame * p.HOP_SAMPLES, len(self._clip.samples)) for frame in frames))
            first = round(fit.alignment.offset * p.HOP_SAMPLES) + start - waveform.MARGIN
            if (start, end) not in self._correlators:
                self._correlators[start, end] = WaveformCorrelator(self._clip.samples[start:end])
            correlator = self._correlators[start, end]
            count = end - start + 2 * waveform.MARGIN
            track = None if correlator.is_periodic else self._audio_files.read(fit.alignment.track, first, count)
            self._correlations[fit] = None if track is None else correlator.correlation(track)
        return self._correlations.get(fit)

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
        return not (as_heard and self.convinces(as_heard)) and model.log_odds(fit) > grades.HOPELESS_ODDS

    def is_better(self, fit: Fit, other: Fit) -> bool:
        """Whether a fit beats another. Of two that are both accepted, the one that explains more of the clip wins."""
        for one, rival in ((fit, other), (other, fit)):  # Noise can make an unchanged line seem slightly tilted.
            if rival.alignment.is_warped and self.odds(rival) < grades.SURE_ODDS and self.is_in_doubt(one):
                self.check_waveform(one)
        ours, theirs = self.odds(fit), self.odds(other)
        is_heard = any(map(self._correlations.get, (fit, other)))
        if min(ours, theirs) < (grades.SURE_ODDS if is_heard else grades.MATCH_ODDS):
            return ours > theirs
        plain_bonus = PLAIN_BONUS ** (other.alignment.is_warped - fit.alignment.is_warped)
        if fit.features.cleaned == other.features.cleaned:
            return fit.evidence * plain_bonus > other.evidence
        return fit.score * plain_bonus > other.score

    def is_all_of_track(self, fit: Fit) -> bool:
        first, last = fit.track_frames[[fit.run.start, fit.run.stop - 1]]
        if first > p.WINDOW_HOP_FRAMES:
            return False
        windows = self._indexes[fit.alignment.shard].windows_of(fit.alignment.track_id)
        return bool(last >= windows * p.WINDOW_HOP_FRAMES)

    def _prior(self, fit: Fit) -> float:
        return grades.WHOLE_TRACK_ODDS * self.is_all_of_track(fit) - self._doubt
