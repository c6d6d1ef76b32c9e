"""Chooses the LSH keys to look a clip up by."""

import numpy as np

from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.matching.clip.pictures import Picture
from fingerprint_app.matching.stages import Stage
from fingerprint_app.sketches import multiprobe
from fingerprint_app.storage.index import Layout, Probes
from fingerprint_app.storage.settings import Hashing, part_of

_EXACT_CHANCE = 0.2  # That a window's own key is the track's, in a clip that is good enough to be found so.
_LISTED_CELLS = 2  # Likely keys are made from this many times as many cells as a window has.
_KEYS_A_TABLE = 8  # Further ones are too unlikely to be worth their buckets.


def probes(layout: Layout, picture: Picture, stage: Stage) -> Probes:
    frames = np.arange(0, len(picture.peaks) - binarize.SPAN_FRAMES, stage.hop_frames)
    if picture.cleaned:
        found = [_likely(layout.hashing, frames, picture.peaks, stage.keys_per_window)]
    else:
        found = [exact(layout.hashing.first(stage.tables), frames, binarize.windows(picture.peaks, frames))]
    if layout.has_outdated:
        cells = binarize.windows(picture.view.contrast.tones, frames, parts=[binarize.FORMAT_1])
        found.append(exact(layout.hashing, frames, cells))
    return Probes.joined(found)


def exact(hashing: Hashing, frames: np.ndarray, cells: np.ndarray) -> Probes:
    """Return the keys that a track with these very windows has."""
    keys = hashing.keys(cells)
    used = keys >= 0
    keys |= np.arange(hashing.tables) << 32
    return Probes(frames.repeat(used.sum(axis=1)), keys[used], np.full(np.count_nonzero(used), _EXACT_CHANCE, "f4"))


def _likely(hashing: Hashing, frames: np.ndarray, peak_odds: np.ndarray, keys_per_window: int) -> Probes:
    """Return the keys that the clean track most likely has, given the log-odds that each cell is one of its peaks."""
    pictures = (1 + np.tanh(peak_odds / 2))[frames[:, None] + binarize.window_rows()] / 2
    found = []
    for part in binarize.PARTS:
        tables = [table for table in range(hashing.tables) if part_of(table) is part]
        if not tables or not len(frames):
            continue
        universe = np.flatnonzero(part.holds(np.arange(p.WINDOW_CELLS)))
        every, listed = pictures.reshape(len(frames), -1)[:, universe], _LISTED_CELLS * part.cells
        top = np.argpartition(every, -listed, axis=1)[:, -listed:]
        chances = np.take_along_axis(every, top, axis=1)
        unlisted = every.sum(axis=1) - chances.sum(axis=1)
        minima, odds = multiprobe.likely_minima(
            hashing.only(tables).minhash, hashing.k, universe[top], chances, unlisted, probes=_KEYS_A_TABLE
        )
        keys = hashing.hashed(minima.reshape(-1, hashing.k)).reshape(odds.shape) | np.array(tables)[:, None] << 32
        found.append(Probes(frames.repeat(odds[0].size), keys.ravel(), odds.ravel()))
    if not found:
        return Probes(frames, frames, frames)
    joined = Probes.joined(found)
    dropped = max(len(joined.keys) - keys_per_window * len(frames), 0)
    kept = joined.chances >= max(np.partition(joined.chances, dropped)[dropped], 1e-6)
    return Probes(joined.frames[kept], joined.keys[kept], joined.chances[kept])
