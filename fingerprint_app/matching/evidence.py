"""Gathers the real values behind a match, for showing why it matched. It needs none of the track's audio."""

import math
from dataclasses import dataclass

import numpy as np

from fingerprint_app.fingerprint import binarize, hashing
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.hashing import BLOCK_FRAMES, Hashing
from fingerprint_app.matching import stages
from fingerprint_app.matching.alignment import Alignment
from fingerprint_app.matching.candidates import hits, probing
from fingerprint_app.matching.query.features import Clip
from fingerprint_app.sketches import minhash, parity
from fingerprint_app.sketches.jaccard import jaccard
from fingerprint_app.storage.catalog import fingerprints
from fingerprint_app.storage.index.lsh_table import Index

DELTA = 0.05  # The error bounds hold with probability 1 - DELTA.
_MOST_HITS = 4_000


@dataclass(frozen=True, eq=False)
class WindowPair:
    """The blocks of one of the clip's keys beside the track's under them.

    The cells and the estimates are of the first block, from so many `minima`.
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
    chance: float  # That any table collides, by the formula. Minima that only share their band add to it.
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
    stored = fingerprints.get(index.connection, line.track_id)
    used = index.layout.hashing
    tones = clip.view(line.pitch).contrast.tones
    clip_frames = np.rint(np.arange(0, clip.frames - 1, 1 / line.tempo)).astype(
        np.int64
    )  # One for each of the track's.
    starts = np.arange(0, len(clip_frames) - binarize.SPAN_FRAMES, p.WINDOW_HOP_FRAMES)
    parts = binarize.PARTS if stored.bands == p.BANDS else [binarize.FORMAT_1]
    windows = binarize.windows(tones[clip_frames], starts, parts=parts)
    offset = round(line.offset)
    key_frames = BLOCK_FRAMES * np.arange(used.k)
    pairs = []
    for frame in range(-offset % BLOCK_FRAMES, len(clip_frames) - BLOCK_FRAMES * used.k, BLOCK_FRAMES):
        ours, theirs = (
            hashing.blocks(windows, frame + key_frames),
            hashing.blocks(stored.windows, frame + offset + key_frames),
        )
        if ours[0, 0] >= 0 and theirs[0, 0] >= 0:
            pairs.append(_pair(used, frame / line.tempo, frame + offset, ours, theirs))
    found = _hits(index, windows, line.tempo, line.track_id)
    found = found[np.abs(found[:, 1] - line.track_frame(clip.frames / 2)) < clip.frames]  # Those near the match.
    found = found[:: max(1, -(-len(found) // _MOST_HITS))]
    return Evidence(
        magnitudes=clip.view(line.pitch).magnitudes,
        clip_peaks=_picture(clip.frames, windows, 0, line.tempo),
        track_peaks=_picture(clip.frames, stored.windows, line.offset, line.tempo),
        hits_s=found * p.FRAME_S,
        hits_on_line=np.abs(line.offset + line.tempo * found[:, 0] - found[:, 1]) <= 3,
        track_loudness=binarize.loudness_steps(stored.dense),
        pairs=pairs,
    )


def _picture(frames: int, windows: np.ndarray, offset: float, tempo: float) -> np.ndarray:
    """Lay the peaks of some windows on the clip's frames."""
    numbers = np.nonzero(windows >= 0)[0]
    cells = windows[windows >= 0]
    own_frames = numbers * p.WINDOW_HOP_FRAMES + cells // p.BANDS * p.WINDOW_GAP_FRAMES
    rows = np.rint((own_frames - offset) / tempo).astype(np.int64)
    is_inside = (rows >= 0) & (rows < frames)
    picture = np.zeros((frames, p.BANDS), bool)
    picture[rows[is_inside], cells[is_inside] % p.BANDS] = True
    return picture


def _hits(index: Index, windows: np.ndarray, tempo: float, track_id: int) -> np.ndarray:
    """Return the distinct (clip frame, track frame) at which the index found this track."""
    probes = probing.exact(index.layout, [windows], 1, stages.DEEP.usual)
    askers, positions, _ = hits.Hits(index, probes).unpacked()
    tracks, firsts = index.layout.locate(positions)
    pairs = np.stack([np.rint(probes.frames[askers] / tempo), (positions - firsts) * p.WINDOW_HOP_FRAMES])
    return np.unique(pairs.T[(tracks == track_id) & (tracks > 0)], axis=0)


def _pair(used: Hashing, clip_frame: float, track_frame: int, ours: np.ndarray, theirs: np.ndarray) -> WindowPair:
    """Take the K blocks of a key from each side."""
    sets = np.concatenate([ours, theirs])
    minima = used.minima(sets).reshape(2, used.k, used.tables, -1)[:, range(used.k), :, range(used.k)].T
    # The permutations of the signatures rank every band, so they estimate the similarity of whole blocks.
    ranks = used.minhash.signatures(sets[:: used.k]).reshape(2, used.tables, -1)
    a, b = ranks[:, :, used.k :].reshape(2, -1)
    first_cells = [cells[cells >= 0] for cells in sets[:: used.k]]

    def similarity(place: int, bands: range) -> float:
        pair = (ours[place], theirs[place])
        return jaccard(*([cell for cell in cells.tolist() if cell >= 0 and cell % p.BANDS in bands] for cells in pair))

    misses = [
        1 - math.prod(similarity(i, hashing.bands_of(table)) for i in range(used.k)) for table in range(used.tables)
    ]
    return WindowPair(
        clip_s=float(clip_frame * p.FRAME_S),
        track_s=float(track_frame * p.FRAME_S),
        clip_cells=first_cells[0],
        track_cells=first_cells[1],
        jaccard=similarity(0, range(p.BANDS)),
        minhash=minhash.estimate(a, b),
        minhash_bound=minhash.error_bound(len(a), DELTA),
        parity=parity.estimate(parity.signature(a), parity.signature(b), len(a)),
        parity_bound=parity.error_bound(len(a), DELTA),
        minima=len(a),
        chance=1 - math.prod(misses),
        agreeing=(minima[:, 0] == minima[:, 1]) & (minima[:, 0] != hashing.NO_BAND),
    )
