"""Gathers the real values behind a match, for showing why it matched. It needs none of the track's audio."""

from dataclasses import dataclass

import numpy as np

from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.matching import candidates, probes
from fingerprint_app.matching.alignment import Alignment
from fingerprint_app.matching.clip import Clip
from fingerprint_app.sketches import minhash, parity
from fingerprint_app.sketches.jaccard import jaccard
from fingerprint_app.storage import fingerprints
from fingerprint_app.storage.index import Index
from fingerprint_app.storage.settings import Hashing

DELTA = 0.05  # The error bounds hold with probability 1 - DELTA.
_MOST_HITS = 4_000


@dataclass(frozen=True, eq=False)
class WindowPair:
    """A window of the clip beside the track's window under it."""

    clip_s: float
    track_s: float
    clip_cells: np.ndarray
    track_cells: np.ndarray
    jaccard: float
    minhash: float
    minhash_bound: float
    parity: float
    parity_bound: float
    agreeing: np.ndarray  # (L, K): which minima are equal. A table collides when its whole row is.

    @property
    def collided(self) -> np.ndarray:
        return np.asarray(self.agreeing.all(axis=1))


@dataclass(frozen=True, eq=False)
class Evidence:
    """Pictures are (frames, bands) on the clip's time axis, with bands at the track's pitch."""

    magnitudes: np.ndarray
    clip_peaks: np.ndarray
    track_peaks: np.ndarray
    hits_s: np.ndarray  # (hits, 2): clip time and track time
    hits_on_line: np.ndarray
    track_loudness: np.ndarray
    pairs: list[WindowPair]


def gather(index: Index, clip: Clip, alignment: Alignment | None) -> Evidence:
    """With no alignment, only the clip's side is filled in."""
    line = alignment or Alignment(0, 0, 0.0)
    starts, cells = candidates.probe_windows(clip, probes.Probe(line.pitch, (line.tempo,)))
    stored = fingerprints.get(index.connection, line.track_id)
    numbers = np.flatnonzero(stored.windows[:, 0] >= 0)
    frames = np.rint((numbers * p.WINDOW_HOP_FRAMES - line.offset) / line.tempo).astype(np.int64)
    rows = binarize.window_rows(line.tempo)
    under = (frames >= 0) & (frames < clip.frames - rows[-1])
    numbers, frames = numbers[under], frames[under]
    _, ours, theirs = np.intersect1d(starts, frames, return_indices=True)
    if alignment is None:
        ours = np.flatnonzero(starts % p.WINDOW_HOP_FRAMES == 0)
    pairs = [
        _pair(index.layout.hashing, starts[a], numbers[b], cells[a, : p.SET_CELLS], stored.windows[numbers[b]])
        for a, b in zip(ours, theirs, strict=False)
    ]
    hits = _hits(index, starts, cells, line.track_id)
    hits = hits[np.abs(hits[:, 1] - line.track_frame(clip.frames / 2)) < clip.frames]  # Those near the match.
    hits = hits[:: max(1, -(-len(hits) // _MOST_HITS))]
    return Evidence(
        magnitudes=clip.view(line.pitch).magnitudes,
        clip_peaks=_picture(clip.frames, starts[ours], cells[ours, : p.SET_CELLS], rows),
        track_peaks=_picture(clip.frames, frames, stored.windows[numbers], rows),
        hits_s=hits * p.FRAME_S,
        hits_on_line=np.abs(line.offset + line.tempo * hits[:, 0] - hits[:, 1]) <= 3,
        track_loudness=binarize.loudness_steps(stored.dense),
        pairs=pairs,
    )


def _picture(frames: int, starts: np.ndarray, cells: np.ndarray, rows: np.ndarray) -> np.ndarray:
    picture = np.zeros((frames, p.BANDS), bool)
    picture[starts[:, None] + rows[cells // p.BANDS], cells % p.BANDS] = True
    return picture


def _hits(index: Index, starts: np.ndarray, cells: np.ndarray, track_id: int) -> np.ndarray:
    """Return the distinct (clip frame, track frame) at which the index found this track."""
    buckets = index.look_up(cells, budget=probes.PLAIN.hits_per_window * len(cells))
    sizes = np.diff(buckets.starts)[buckets.of].ravel()
    sources = np.arange(sizes.sum()) + np.repeat(buckets.starts[buckets.of].ravel() - (sizes.cumsum() - sizes), sizes)
    positions = buckets.positions[sources]
    tracks, firsts = index.layout.locate(positions)
    hits = np.stack([np.repeat(starts.repeat(buckets.of.shape[1]), sizes), (positions - firsts) * p.WINDOW_HOP_FRAMES])
    return np.unique(hits.T[(tracks == track_id) & (tracks > 0)], axis=0)


def _pair(hashing: Hashing, frame: int, number: int, ours: np.ndarray, theirs: np.ndarray) -> WindowPair:
    a, b = hashing.minhash.signatures(np.stack([ours, theirs]))
    return WindowPair(
        clip_s=float(frame * p.FRAME_S),
        track_s=float(number * p.WINDOW_HOP_FRAMES * p.FRAME_S),
        clip_cells=ours,
        track_cells=theirs,
        jaccard=jaccard(ours.tolist(), theirs.tolist()),
        minhash=minhash.estimate(a, b),
        minhash_bound=minhash.error_bound(len(a), DELTA),
        parity=parity.estimate(parity.signature(a), parity.signature(b), len(a)),
        parity_bound=parity.error_bound(len(a), DELTA),
        agreeing=(a == b).reshape(hashing.tables, hashing.k),
    )
