"""The hits that voted for a candidate, and one of their keys, from its cells to its bucket."""

from dataclasses import dataclass

import numpy as np

from fingerprint_app.fingerprint import binarize, hashing
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.hashing import BLOCK_FRAMES, SIGNATURE_BITS
from fingerprint_app.matching.candidates import hits, voting, warps
from fingerprint_app.matching.evidence import bits
from fingerprint_app.matching.query.features import Clip
from fingerprint_app.matching.search import Origin
from fingerprint_app.matching.stages import WarpStage
from fingerprint_app.records import Key, Minimum
from fingerprint_app.storage.index.lsh_table import Index

_KEYS_TRIED = 60
_POSTINGS_LISTED = 4


@dataclass(frozen=True, eq=False)
class Votes:
    """A stage's hits in one track. Those that are `on_line` voted for the candidate's alignment."""

    clip_s: np.ndarray
    track_s: np.ndarray
    weights: np.ndarray
    on_line: np.ndarray
    probes: np.ndarray


class StageHits:
    """The hits of one stage of a search, in some tracks. The same features and budget give the same probes."""

    def __init__(self, index: Index, clip: Clip, origin: Origin, track_ids: list[int]) -> None:
        self._index = index
        stage = self._stage = origin.stage
        if isinstance(stage, WarpStage):
            self._windows = [[windows] for windows in warps.unwarped(clip, stage, origin.part)]
            self._hits = warps.hits_for(index, [each[0] for each in self._windows], stage, origin.part)
            self._paces = np.array([warps.pace_of(warp) for warp in stage.warps])
        else:
            features = origin.features or (clip.view().cleaned if stage.cleaned else clip.view().as_heard)
            self._windows = [[bits.windows_of(bits.peaks_of(features))]]
            if index.layout.has_outdated:
                self._windows[0].append(bits.windows_of(features.view.contrast.tones, (binarize.FORMAT_1,)))
            self._hits = hits.Hits(index, voting.probes_for(index, features, stage))
            self._paces = np.ones(1)
        probes = self._hits.probes
        self.keys = len(probes.frames)
        self._clip_frames = origin.part.start + probes.frames / self._paces[probes.sources]
        kept = [some[np.isin(index.layout.locate(hits.positions(some))[0], track_ids)] for some in self._hits]
        self._packed = np.concatenate([np.zeros(0, np.int64), *kept])

    def votes(self, origin: Origin) -> Votes:
        line = origin.rough
        askers, positions, weights = hits.unpack(self._packed)
        track_ids, firsts = self._index.layout.locate(positions)
        is_own = track_ids == line.track_id
        if isinstance(self._stage, WarpStage):
            tried = [
                n for n, warp in enumerate(self._stage.warps) if warp.pitch == line.pitch and line.tempo in warp.tempos
            ]
            is_own &= np.isin(self._hits.probes.sources[askers], tried)
        clip_frames = self._clip_frames[askers[is_own]]
        track_frames = (positions - firsts)[is_own] * p.WINDOW_HOP_FRAMES
        on_line = np.abs(line.offset + line.tempo * clip_frames - track_frames) <= voting.REACH_FRAMES + 2
        return Votes(clip_frames * p.FRAME_S, track_frames * p.FRAME_S, weights[is_own], on_line, askers[is_own])

    def key(self, votes: Votes, track_windows: np.ndarray) -> Key | None:
        """Return a key that voted. Of the heaviest, it is the one whose minima are plainest to follow."""
        voters = np.flatnonzero(votes.on_line)
        keys = [
            self._key(votes, number, track_windows, windows)
            for number in voters[np.argsort(-votes.weights[voters], kind="stable")][:_KEYS_TRIED]
            for windows in self._windows[self._hits.probes.sources[votes.probes[number]]]
        ]
        return min(keys, key=lambda key: sum(minimum.guessed for minimum in key.minima), default=None)

    def bucket(self, key: Key) -> list[tuple[int, float]]:
        """Return the first few postings of a key's bucket, as tracks and seconds in them."""
        batches = self._index.read(self._index.buckets(np.array([key.table << 32 | key.hash], np.int64)))
        positions = np.concatenate([batch.unpacked()[1] for batch in batches]) >> SIGNATURE_BITS
        track_ids, firsts = self._index.layout.locate(positions)
        seconds = (positions - firsts) * p.WINDOW_HOP_FRAMES * p.FRAME_S
        return [pair for pair in zip(track_ids.tolist(), seconds.tolist(), strict=True) if pair[0]][:_POSTINGS_LISTED]

    def _key(self, votes: Votes, number: int, track_windows: np.ndarray, clip_windows: np.ndarray) -> Key:
        used = self._index.layout.hashing
        probes = self._hits.probes
        probe = votes.probes[number]
        table, hashed = divmod(int(probes.keys[probe]), 1 << 32)
        steps = BLOCK_FRAMES * np.arange(used.k)
        ours = hashing.blocks(clip_windows, probes.frames[probe] + steps)
        theirs = hashing.blocks(track_windows, round(votes.track_s[number] / p.FRAME_S) + steps)
        minima = (
            _minimum(
                used.minhash.ranks[:, table * len(used.offsets) + i],
                bits.members(ours[i]),
                bits.members(theirs[i]),
                float(votes.clip_s[number] + steps[i] * p.FRAME_S / self._paces[probes.sources[probe]]),
                float(votes.track_s[number] + steps[i] * p.FRAME_S),
            )
            for i in range(used.k)
        )
        size = int(self._hits.bucket_sizes[probe])
        vote = round(float(votes.weights[number]), 2)
        return Key(table=table, hash=hashed, bucket_size=size, vote=vote, minima=tuple(minima))


def _minimum(
    ranks: np.ndarray, ours: tuple[int, ...], theirs: tuple[int, ...], clip_s: float, track_s: float
) -> Minimum:
    """Order both sets by one permutation, without the cells outside its table's bands.

    If the clip's least cell is another, the key was a guess: that the clip's cells before the track's least are noise.
    """
    clip_cells, track_cells = (
        sorted((cell for cell in cells if ranks[cell] < hashing.CELLS), key=ranks.__getitem__)
        for cells in (ours, theirs)
    )
    least = track_cells[0]
    is_guessed = clip_cells[:1] != [least]
    clip_cells = [least, *(cell for cell in clip_cells if ranks[cell] > ranks[least])]
    return Minimum(
        clip_s=round(clip_s, 3),
        track_s=round(track_s, 3),
        cell=least,
        clip_cells=tuple(clip_cells),
        track_cells=tuple(track_cells),
        clip_ranks=tuple(ranks[clip_cells].tolist()),
        track_ranks=tuple(ranks[track_cells].tolist()),
        guessed=is_guessed,
    )
