"""Tells how a look-up reached its answer, from what its search recorded."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.library.identify import lookup
from fingerprint_app.library.identify.lookup import Recorder
from fingerprint_app.library.searching.matches import to_match
from fingerprint_app.library.searching.sources import Source
from fingerprint_app.library.searching.track_audio import TrackFiles
from fingerprint_app.matching.evidence import gathering
from fingerprint_app.matching.query.features import Clip
from fingerprint_app.matching.score import grades
from fingerprint_app.matching.search import open_indexes
from fingerprint_app.matching.verify.waveform import CLEAR_BURST
from fingerprint_app.records import Candidate, Explanation, Identification, Match, Track
from fingerprint_app.storage.catalog import fingerprints, tracks
from fingerprint_app.storage.db.database import Database

BANDS = p.BANDS
FRAME_S = p.FRAME_S
MOST_CANDIDATES = 5
_STRETCH_S = 20.0  # Of a source that is too long for one search.


@dataclass(frozen=True, eq=False)
class Contender:
    """A match or a runner-up, with its evidence. `bucket` names the first postings in its key's bucket."""

    match: Match
    is_match: bool
    proof: gathering.Proof
    bucket: list[tuple[Track, float]]

    @property
    def stage(self) -> str:
        return self.proof.compared.origin.stage.name

    @property
    def votes(self) -> float:
        return self.proof.compared.origin.votes


@dataclass(frozen=True)
class Standing:
    """What decided, as natural logarithms of the odds: a candidate's, the threshold, and the unrelated tracks'.

    `peak` is the height of the waveforms' cross-correlation, if they were compared.
    """

    log_odds: float
    threshold: float
    unrelated: list[float]
    peak: float | None
    clear_peak: float


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that is drawn of one look-up. The times in each contender's proof count from `start_s` of the source."""

    clip: Clip
    start_s: float
    stage: str
    contenders: list[Contender]

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.clip.samples) / p.RATE_HZ

    def standing(self, contender: Contender) -> Standing:
        scored = contender.proof.compared.scored
        others = [other for other in self.contenders if other is not contender and not other.is_match]
        return Standing(
            scored.log_odds,
            grades.MATCH_ODDS,
            [odds for other in others if (odds := other.proof.compared.scored.log_odds) < grades.MATCH_ODDS],
            scored.burst,
            CLEAR_BURST,
        )

    def as_record(self) -> Explanation:
        candidates = tuple(map(_candidate, self.contenders))
        return Explanation(
            stage=self.stage, candidates=candidates, key=self.contenders[0].proof.key if candidates else None
        )


@dataclass(frozen=True, eq=False)
class Spectrograms:
    """(frames, bands) arrays that each span the whole clip, with the bands at the track's pitch.

    `cleaned` is the chance of a peak in each cell, if the cleaned clip decided. `track` is in decibels like `clip`,
    unless its file cannot be read: then it is the peaks that the library has stored.
    """

    clip: np.ndarray
    cleaned: np.ndarray | None = None
    track: np.ndarray | None = None
    is_track_stored: bool = False


def explain(
    databases: Sequence[Database],
    source: Source,
    result: Identification,
    recorder: Recorder,
    match: Match | None = None,
) -> Evidence:
    """Return the evidence for a look-up that was given this `recorder`.

    A long source is scanned, so for it one stretch is searched as a clip: that of the `match`, or of the best one.
    """
    if recorder.opening is not None:
        match = match or result.best
        can_read_again = isinstance(source, Path | np.ndarray)
        start_s = match.clip_start_s if match and can_read_again else 0.0
        end_s = min(start_s + _STRETCH_S, match.clip_end_s if match and can_read_again else math.inf)
        source = source if can_read_again else recorder.opening
        recorder = Recorder()
        result = lookup.look_up(databases, source, start_s=start_s, end_s=end_s, recorder=recorder)
    assert recorder.clip
    shards = {database.path: shard for shard, database in enumerate(databases)}
    matches = {(shards[match.library], match.track_id): match for match in result.matches}
    compared = {candidate.fit.alignment.track: candidate for candidate in recorder.compared}
    best = [compared[track] for track in dict.fromkeys([*matches, *compared]) if track in compared][:MOST_CANDIDATES]
    contenders = []
    with open_indexes(databases) as indexes:
        offered = list(recorder.record.offered.values())
        best += gathering.runners_up(indexes, recorder.clip, offered, recorder.compared, MOST_CANDIDATES - len(best))
        for proof in gathering.proofs(indexes, recorder.clip, best, len(matches)):
            line = proof.compared.fit.alignment
            own = matches.get(line.track) or to_match(
                databases, proof.compared.scored, recorder.start_s, result.duration_s
            )
            listed = ((tracks.get(indexes[line.shard].connection, n), at_s) for n, at_s in proof.bucket)
            if own:
                contenders.append(Contender(own, line.track in matches, proof, [(t, at_s) for t, at_s in listed if t]))
    stage = contenders[0].stage if contenders else recorder.record.last_stage or "none"
    return Evidence(recorder.clip, recorder.start_s, stage, contenders)


def spectrograms(database: Database, evidence: Evidence, contender: Contender | None) -> Spectrograms:
    clip = evidence.clip
    if not contender:
        return Spectrograms(decibels(clip))
    fit = contender.proof.compared.fit
    line = fit.alignment
    cleaned = (1 + np.tanh(fit.features.peaks / 2)) / 2 if fit.features.cleaned else None
    first = math.floor(line.offset)
    rows = np.rint(line.offset - first + line.tempo * np.arange(clip.frames)).astype(np.int64)
    samples = TrackFiles([database]).reader((0, line.track_id), first * p.HOP_SAMPLES, (rows[-1] + 1) * p.HOP_SAMPLES)()
    if samples is None:
        with database.read() as connection:
            track = _stored_peaks(fingerprints.windows(connection, line.track_id), first, rows[-1] + 1)
    else:
        track = decibels(Clip.from_samples(samples, clip.bank))
    return Spectrograms(decibels(clip, line.pitch), cleaned, track[rows], samples is None)


def decibels(clip: Clip, pitch: float = 1.0) -> np.ndarray:
    """Return a clip's spectrogram, (frames, bands), above silence."""
    return binarize.above_silence_db(clip.view(pitch).magnitudes)


def band_of(hz: float) -> float:
    return p.BANDS_PER_OCTAVE * math.log2(hz / p.LOWEST_HZ)


def track_time(match: Match, clip_s: float) -> float:
    return match.track_start_s + (clip_s - match.clip_start_s) * match.tempo


def clip_time(match: Match, track_s: float) -> float:
    return match.clip_start_s + (track_s - match.track_start_s) / match.tempo


def _stored_peaks(windows: np.ndarray, first: int, frames: int) -> np.ndarray:
    """Lay a stretch of a track's sparse windows out as (frames, bands) of 0 and 1."""
    cells = windows[windows >= 0]
    rows = np.nonzero(windows >= 0)[0] * p.WINDOW_HOP_FRAMES + cells // p.BANDS * p.WINDOW_GAP_FRAMES - first
    is_inside = (rows >= 0) & (rows < frames)
    peaks = np.zeros((frames, p.BANDS), np.float32)
    peaks[rows[is_inside], cells[is_inside] % p.BANDS] = 1
    return peaks


def _candidate(contender: Contender) -> Candidate:
    bits = contender.proof.bits
    return Candidate(
        **{member.name: getattr(contender.match, member.name) for member in fields(Track)},
        votes=round(contender.votes, 2),
        agreement=round(bits.agreement, 4),
        confidence=contender.match.confidence,
        bits_agreeing=bits.agreeing,
        bits_compared=bits.compared,
        track_start_s=contender.match.track_start_s,
    )
