"""Finds the tracks that share sound with a track, by looking its own stored windows up in the index."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.hashing import BLOCK_FRAMES
from fingerprint_app.fingerprint.stream import Fingerprint
from fingerprint_app.matching.candidates import hits, probing, voting
from fingerprint_app.matching.candidates.screening import screen
from fingerprint_app.matching.duplicates import overlap
from fingerprint_app.matching.duplicates.overlap import Anchor, DenseTrack, Overlap
from fingerprint_app.matching.query.features import CellEstimates, shifted
from fingerprint_app.matching.stages import SearchBudget
from fingerprint_app.storage.catalog import fingerprints, tracks
from fingerprint_app.storage.db.database import Connection
from fingerprint_app.storage.index.lsh_table import Index

_BANDS = (0, -1, 1)  # One is 2.9% of speed.
_PASSAGES, _WINDOWS = 6, 24  # Spread over the track, and 3 s each.
_WORK = SearchBudget(
    keys=1_200, postings=80_000, candidates=60, verified=0
)  # For six passages; the candidates for each.
_FEWEST_PASSAGES, _ROWS_FOR_EACH = 2, 300  # Half of a track of 40 s or more holds so many of its passages.
_LINES_A_TRACK = 3  # A track that repeats itself fits its copy in several places, and best in one.
_VOTES = 3.0
_QUICK_SCORE = 14.0
LOOKING_BACK_COST = 12  # How many times as long `shorter_ones` takes as `overlaps`, for a track of four minutes.


def overlaps(index: Index, track_id: int, only: int | None = None) -> dict[int, Overlap]:
    """Return how a track lies in each longer one that shares much of it, or in `only` that one."""
    stored = fingerprints.get(index.connection, track_id)
    own_rank = rank(index.connection, track_id)
    found = {}
    ours = DenseTrack(stored.dense)
    anchors = _anchors(
        index, stored.windows, ours, _PASSAGES, lambda n: only in (None, n) and rank(index.connection, n) > own_rank
    )
    for other_id, some in anchors.items():
        if len({row for row, _ in some}) < min(_FEWEST_PASSAGES, ours.heard.sum() // _ROWS_FOR_EACH):
            continue
        if shared := overlap.measured(ours, DenseTrack(fingerprints.dense_frames(index.connection, other_id)), some):
            found[other_id] = shared
    return found


def holders(index: Index, sound: Fingerprint) -> dict[int, Overlap]:
    """Return how a sound that is no track lies in each track that has half of it or more."""
    ours = DenseTrack(sound.dense)
    return {
        track_id: shared
        for track_id, some in _anchors(index, sound.windows, ours, _PASSAGES, lambda _: True).items()
        if (shared := overlap.measured(ours, DenseTrack(fingerprints.dense_frames(index.connection, track_id)), some))
    }


def shorter_ones(index: Index, track_id: int) -> dict[int, Overlap]:
    """Return how shorter tracks lie in this one. They can be anywhere in it, so all of it is looked up."""
    stored = fingerprints.get(index.connection, track_id)
    own_rank = rank(index.connection, track_id)
    met = _anchors(
        index,
        stored.windows,
        DenseTrack(stored.dense),
        len(stored.windows),
        lambda n: rank(index.connection, n) < own_rank,
    )
    return {other_id: shared for other_id in met for shared in overlaps(index, other_id, track_id).values()}


def rank(connection: Connection, track_id: int) -> tuple[int, int]:
    """Order tracks by their length, and equals by their age."""
    return tracks.count_windows(connection, track_id), -track_id


def _anchors(
    index: Index, windows: np.ndarray, ours: DenseTrack, passages: int, is_wanted: Callable[[int], bool]
) -> dict[int, list[Anchor]]:
    """Return, for each track that is met, pairs of frames that may correspond.

    Probe with a few short passages, within each of which another speed hardly bends the line.
    """
    rows_a_window = p.WINDOW_HOP_FRAMES // p.DENSE_HOP_FRAMES
    anchors = defaultdict[int, list[Anchor]](list)
    usable = binarize.filled(windows)
    usable = usable[ours.heard.take(usable * rows_a_window, mode="clip")]
    shares = np.array_split(usable, min(passages, len(usable) // _WINDOWS + 1))
    firsts = [int(share[max(len(share) - _WINDOWS, 0) // 2]) for share in shares if len(share)]
    for at in range(0, len(firsts), _PASSAGES):
        some = firsts[at : at + _PASSAGES]
        lines, passage_of = _voted(index, [windows[first : first + _WINDOWS] for first in some])
        wanted = [track_id for track_id in set(lines["track_id"].tolist()) if is_wanted(track_id)]
        is_kept = np.isin(lines["track_id"], wanted)
        for passage in sorted(set(passage_of[is_kept].tolist())):
            first = some[passage] * rows_a_window
            end = min(first + (_WINDOWS + 1) * rows_a_window, len(ours.dense))
            own = lines[is_kept & (passage_of == passage)][: _WORK.candidates]
            for other_id, offset in _screened(index, binarize.signs(ours.dense[first:end]), own):
                anchors[other_id].append(((first + end) // 2, (end - first) // 2 + offset / p.DENSE_HOP_FRAMES))
    return anchors


def _voted(index: Index, passages: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return the lines that have enough votes, at any of the pitches, and the passage of each."""
    moved = [_moved(passage, bands) for passage in passages for bands in _BANDS]
    probes = probing.exact(index.layout, moved, BLOCK_FRAMES, _WORK)
    probes = replace(probes, sources=probes.sources // len(_BANDS))
    found = hits.Hits(index, probes, least_fit=1.0)
    ballots = [voting.TempoHypothesis(passage) for passage in range(len(passages))]
    lines, passage_of = voting.best_lines(found, ballots, _WORK.candidates * len(passages))
    return lines[lines["votes"] >= _VOTES], passage_of[lines["votes"] >= _VOTES]


def _screened(index: Index, signs: np.ndarray, lines: np.ndarray) -> Iterator[tuple[int, float]]:
    """Yield the track and the offset of the best few lines on which a passage is like another, at any pitch."""
    beliefs = signs.repeat(p.DENSE_HOP_FRAMES, axis=0)
    lines = lines.repeat(len(_BANDS))
    lines["pitch"] = np.resize(_BANDS, len(lines))  # Here it counts bands.
    lines = screen(index, lambda bands: CellEstimates(shifted(beliefs, round(bands)), beliefs), lines)
    taken = defaultdict[int, list[float]](list)
    for track_id, offset in lines[lines["score"] >= _QUICK_SCORE][["track_id", "offset"]].tolist():
        if len(taken[track_id]) < _LINES_A_TRACK and all(abs(offset - n) > 8 for n in taken[track_id]):
            taken[track_id].append(offset)
            yield track_id, offset


def _moved(cells: np.ndarray, bands: int) -> np.ndarray:
    moved = cells % p.BANDS + bands
    return np.where((cells >= 0) & (moved >= 0) & (moved < p.BANDS), cells + bands, -1).astype(np.int16)
