"""Collects the evidence for one match of a clip."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fingerprint_app.audio import decode, level
from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.library.identify.track_audio import TrackFiles
from fingerprint_app.matching import evidence
from fingerprint_app.matching.alignment import Alignment
from fingerprint_app.matching.query.features import Clip
from fingerprint_app.matching.verify import waveform
from fingerprint_app.records import Match
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.index.lsh_table import open_index

# What it takes to draw the evidence.
BANDS = p.BANDS
FRAME_S = p.FRAME_S
WINDOW_S = binarize.SPAN_FRAMES * p.FRAME_S
BOUND_CHANCE = 1 - evidence.DELTA
CLEAR_BURST = waveform.CLEAR_BURST
WindowPair = evidence.WindowPair

_SHOWN_S = 60.0


@dataclass(frozen=True)
class Explanation:
    """The evidence for the part of a clip that begins at `start_s`. Its own times count from there."""

    evidence: evidence.Evidence
    match: Match | None
    start_s: float
    end_s: float
    echo: waveform.CrossCorrelation | None = None
    why_no_echo: str = ""

    @property
    def decibels(self) -> np.ndarray:
        """The clip's spectrogram, (frames, bands), above silence."""
        return binarize.above_silence_db(self.evidence.magnitudes)


def explain(database: Database, source: Path | np.ndarray, duration_s: float, match: Match | None) -> Explanation:
    """Of a long clip, a minute is shown, from a little before the match."""
    start_s = max(0.0, min(match.clip_start_s - 2, duration_s - _SHOWN_S)) if match else 0.0
    if isinstance(source, Path):
        samples = decode.load(source, p.RATE_HZ, start_s=start_s, end_s=start_s + _SHOWN_S)
    else:
        samples = source[round(start_s * p.RATE_HZ) :][: round(_SHOWN_S * p.RATE_HZ)]
    line = None
    if match:
        line = Alignment(0, match.track_id, track_time(match, start_s) / p.FRAME_S, match.tempo, match.pitch)
    with open_index(database) as index:
        found = evidence.gather(index, Clip.from_samples(level.lifted(samples), database.bank), line)
    echo, why_not = _echo(database, samples, start_s, match) if match else (None, "")
    return Explanation(found, match, start_s, start_s + len(samples) / p.RATE_HZ, echo, why_not)


def _echo(
    database: Database, samples: np.ndarray, start_s: float, match: Match
) -> tuple[waveform.CrossCorrelation | None, str]:
    if (match.tempo, match.pitch) != (1, 1):
        return None, "it is not compared at a changed speed or pitch"
    edges = (min(round((s - start_s) * p.RATE_HZ), len(samples)) for s in (match.clip_start_s, match.clip_end_s))
    start, end = waveform.middle(*edges)
    first = round(track_time(match, start_s) * p.RATE_HZ) + start - waveform.MARGIN
    track = TrackFiles([database]).read((0, match.track_id), first, end - start + 2 * waveform.MARGIN)
    if track is None or end <= start:
        return None, "the track's file cannot be read just now, so only the fingerprints speak"
    return waveform.WaveformCorrelator(samples[start:end]).correlation(track), ""


def band_of(hz: float) -> float:
    return p.BANDS_PER_OCTAVE * math.log2(hz / p.LOWEST_HZ)


def track_time(match: Match, clip_s: float) -> float:
    return match.track_start_s + (clip_s - match.clip_start_s) * match.tempo


def clip_time(match: Match, track_s: float) -> float:
    return match.clip_start_s + (track_s - match.track_start_s) / match.tempo
