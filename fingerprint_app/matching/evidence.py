"""Gathers the real values behind a match, for showing why it matched. It needs none of the track's audio."""

import math
from dataclasses import dataclass

import numpy as np

from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.matching import stages
from fingerprint_app.matching.alignment import Alignment
from fingerprint_app.matching.clip.pictures import Clip
from fingerprint_app.matching.leads import probing
from fingerprint_app.sketches import minhash, parity
from fingerprint_app.sketches.jaccard import jaccard
from fingerprint_app.storage import fingerprints
from fingerprint_app.storage.index import Index
from fingerprint_app.storage.settings import Hashing, part_of

DELTA = 0.05  # The error bounds hold with probability 1 - DELTA.
_MOST_HITS = 4_000


@dataclass(frozen=True, eq=False)
class WindowPair:
    """A window of the clip beside the track's window under it.

    The cells and the estimates are of the upper part, from the `minima` of the tables that hash it.
    """

    clip_s: float
    track_s: float
    clip_cells: np.ndarray
    track_cells: np.ndarray
    jaccard: float
    minhash: float
    minhash_bound: float
    parity: float
    parity_bound: float
    minima: int
    chance: float  # That any table of either part collides.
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
    stored, rows = fingerprints.get(index.connection, line.track_id), binarize.window_rows(line.tempo)
    parts = binarize.PARTS if stored.bands == p.BANDS else [binarize.FORMAT_1]
    cells = binarize.windows(
        clip.view(line.pitch).contrast.tones, np.arange(clip.frames - rows[-1]), tempo=line.tempo, parts=parts
    )
    starts, numbers = binarize.filled(cells), binarize.filled(stored.windows)
    cells = cells[starts]
    frames = np.rint((numbers * p.WINDOW_HOP_FRAMES - line.offset) / line.tempo).astype(np.int64)
    under = (frames >= 0) & (frames < clip.frames - rows[-1])
    numbers, frames = numbers[under], frames[under]
    _, ours, theirs = np.intersect1d(starts, frames, return_indices=True)
    if alignment is None:
        ours = np.flatnonzero(starts % p.WINDOW_HOP_FRAMES == 0)
    pairs = [
        _pair(index.layout.hashing, starts[a], numbers[b], cells[a], stored.windows[numbers[b]])
        for a, b in zip(ours, theirs, strict=False)
    ]
    hits = _hits(index, starts, cells, line.track_id)
    hits = hits[np.abs(hits[:, 1] - line.track_frame(clip.frames / 2)) < clip.frames]  # Those near the match.
    hits = hits[:: max(1, -(-len(hits) // _MOST_HITS))]
    return Evidence(
        magnitudes=clip.view(line.pitch).magnitudes,
        clip_peaks=_picture(clip.frames, starts[ours], cells[ours], rows),
        track_peaks=_picture(clip.frames, frames, stored.windows[numbers], rows),
        hits_s=hits * p.FRAME_S,
        hits_on_line=np.abs(line.offset + line.tempo * hits[:, 0] - hits[:, 1]) <= 3,
        track_loudness=binarize.loudness_steps(stored.dense),
        pairs=pairs,
    )


def _picture(frames: int, starts: np.ndarray, cells: np.ndarray, rows: np.ndarray) -> np.ndarray:
    picture = np.zeros((frames, p.BANDS), bool)
    windows, peaks = np.nonzero(cells >= 0)[0], cells[cells >= 0]
    picture[starts[windows] + rows[peaks // p.BANDS], peaks % p.BANDS] = True
    return picture


def _hits(index: Index, starts: np.ndarray, cells: np.ndarray, track_id: int) -> np.ndarray:
    """Return the distinct (clip frame, track frame) at which the index found this track."""
    probes = probing.exact(index.layout.hashing, starts, cells)
    buckets = index.look_up(probes, budget=stages.PLAIN.hits_per_window * len(cells))
    sizes = buckets.sizes
    sources = np.arange(sizes.sum()) + np.repeat(buckets.starts[buckets.of] - (sizes.cumsum() - sizes), sizes)
    positions = buckets.positions[sources]
    tracks, firsts = index.layout.locate(positions)
    hits = np.stack([probes.frames.repeat(sizes), (positions - firsts) * p.WINDOW_HOP_FRAMES])
    return np.unique(hits.T[(tracks == track_id) & (tracks > 0)], axis=0)


def _pair(hashing: Hashing, frame: int, number: int, ours: np.ndarray, theirs: np.ndarray) -> WindowPair:
    signatures = hashing.minhash.signatures(np.stack([ours, theirs])).reshape(2, hashing.tables, hashing.k)
    parts = [part_of(table) for table in range(hashing.tables)]
    a, b = signatures[:, [part is binarize.UPPER for part in parts]].reshape(2, -1)
    sets = {part: [cells[part.holds(cells)] for cells in (ours, theirs)] for part in binarize.PARTS}
    similarity = {part: jaccard(*(cells.tolist() for cells in pair)) for part, pair in sets.items()}
    return WindowPair(
        clip_s=float(frame * p.FRAME_S),
        track_s=float(number * p.WINDOW_HOP_FRAMES * p.FRAME_S),
        clip_cells=sets[binarize.UPPER][0],
        track_cells=sets[binarize.UPPER][1],
        jaccard=similarity[binarize.UPPER],
        minhash=minhash.estimate(a, b),
        minhash_bound=minhash.error_bound(len(a), DELTA),
        parity=parity.estimate(parity.signature(a), parity.signature(b), len(a)),
        parity_bound=parity.error_bound(len(a), DELTA),
        minima=len(a),
        chance=1 - math.prod(1 - similarity[part] ** hashing.k for part in parts),
        agreeing=(signatures[0] == signatures[1]) & (signatures[0] < p.WINDOW_CELLS),
    )
