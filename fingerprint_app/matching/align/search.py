"""Finds which recordings overlap. Stretches of each are looked up in an index of all, and no pair is tried blindly.

Of two recordings that overlap, one begins inside the other and one ends inside the other. So each file's two ends are
looked up, and then only what is still unexplained.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.filter_bank import FilterBank
from fingerprint_app.matching.align import overlaps, tracking
from fingerprint_app.matching.align.correlogram import Sound
from fingerprint_app.matching.align.overlaps import Overlap
from fingerprint_app.matching.candidates import voting
from fingerprint_app.matching.query.features import Clip
from fingerprint_app.matching.stages import SearchBudget, Stage
from fingerprint_app.progress import Progress
from fingerprint_app.storage.index.lsh_table import Index

_QUERY_S = 10.0
_STAGES = (
    Stage("line_up", False, SearchBudget(keys=3_000, postings=2_000_000, candidates=120, verified=0), hop_frames=1),
    Stage(
        "line_up_cleaned", True, SearchBudget(keys=6_000, postings=4_000_000, candidates=120, verified=0), hop_frames=2
    ),
)
_MOST_FAILURES = (24, 6)  # Candidates that the waveforms may refuse, at a file's ends and inside it.
_INNER_STEP_S = 20.0
_MOST_INNER = 24
_ALWAYS_INNER = 3
_ENOUGH_PARTNERS = 3  # More would cost the square of the files, and tell little more.
_SAME_LINE_S = 0.06
_AS_KNOWN_S = 1.0
_RIVAL_SHARE = 0.75
_LEAST_SIMILARITY = 0.055
_ECHO_FRAMES = 6  # By which a room can delay what the fingerprints see.


class Search:
    """One search. Recording n is the index's track n + 1."""

    def __init__(self, index: Index, bank: FilterBank, sounds: Sequence[Sound], progress: Progress) -> None:
        self._index = index
        self._bank = bank
        self._sounds = sounds
        self._progress = progress
        self._share = 0.0
        self._stretches = defaultdict[tuple[int, int], list[tracking.Stretch]](list)  # Each pair, in both orders.
        self._overlaps: dict[tuple[int, int], Overlap] = {}
        self._partners = defaultdict[int, set[int]](set)
        self._groups = DisjointSet(range(len(sounds)))
        self._starts_s = np.zeros(len(sounds))  # Roughly, on the clock of each one's group.

    def run(self) -> list[Overlap]:
        count = len(self._sounds)
        for number, sound in enumerate(self._sounds):
            self._share = 0.7 * number / count
            loud = np.flatnonzero(sound.is_loud)
            ends_s = (0.0, sound.duration_s - _QUERY_S, *loud[:1], *(loud[-1:] + 1 - _QUERY_S))
            for start_s in {round(at_s / _QUERY_S): max(float(at_s), 0) for at_s in ends_s[::-1]}.values():
                self._look_up(number, start_s, _MOST_FAILURES[0])
        for number in range(count):
            self._share = 0.7 + 0.3 * number / count
            for start_s in self._unexplained(number):
                self._look_up(number, start_s, _MOST_FAILURES[1])
        return list(self._overlaps.values())

    def _unexplained(self, number: int) -> Iterator[float]:
        sound = self._sounds[number]
        count = min(int(sound.duration_s / _INNER_STEP_S), _MOST_INNER)
        for place, start_s in enumerate(np.linspace(0, sound.duration_s - _QUERY_S, count + 2)[1:-1].tolist()):
            is_apart = self._groups.n_subsets > 1 and place % -(-count // _ALWAYS_INNER) == 0
            if sound.loud_s(start_s, start_s + _QUERY_S) and (is_apart or not self._partners_at(number, start_s)):
                yield start_s

    def _partners_at(self, number: int, start_s: float) -> int:
        return sum(bool(self._heard_at(number, other, start_s)) for other in self._partners[number])

    def _heard_at(self, number: int, other: int, start_s: float) -> list[tracking.Stretch]:
        middle_s = min(start_s + _QUERY_S / 2, self._sounds[number].duration_s / 2 + start_s / 2)
        return [
            stretch for stretch in self._stretches[number, other] if stretch.start_s - 2 < middle_s < stretch.end_s + 2
        ]

    def _look_up(self, number: int, start_s: float, most_failures: int) -> None:
        ours = self._sounds[number]
        tried: list[tuple[int, float]] = []
        seeds = defaultdict[int, list[tracking.Seed]](list)
        for other, offset_s in self._candidates(number, start_s):
            self._progress(self._share)
            known = [stretch.line.offset(start_s) for stretch in self._heard_at(number, other, start_s)]
            known += [at_s for partner, at_s in tried if partner == other]
            if any(abs(offset_s - at_s) < _SAME_LINE_S for at_s in known) or len(seeds[other]) >= 3:
                continue
            tried.append((other, offset_s))
            found = tracking.seed(ours, self._sounds[other], start_s, start_s + _QUERY_S, offset_s)
            if found and self._similarity(number, other, found) >= _LEAST_SIMILARITY:
                seeds[other].append(found)
            elif (most_failures := most_failures - 1) == 0:
                break
        for other, own in seeds.items():
            if not self._are_spare(number, other, own, start_s):
                self._follow(number, other, own, start_s)

    def _are_spare(self, number: int, other: int, seeds: list[tracking.Seed], start_s: float) -> bool:
        """Whether seeds only confirm what enough partners say. One that contradicts them may be the true one."""
        known_s = self._starts_s[number] - self._starts_s[other]
        return (
            self._groups.connected(number, other)
            and other not in self._partners[number]
            and self._partners_at(number, start_s) >= _ENOUGH_PARTNERS
            and all(abs(seed.line.offset_s - known_s) < _AS_KNOWN_S + tracking.MOST_DRIFT * start_s for seed in seeds)
        )

    def _candidates(self, number: int, start_s: float) -> list[tuple[int, float]]:
        """Return other recordings and their offsets, the best-voted of each stage first."""
        samples = self._sounds[number].read(round(start_s * p.RATE_HZ), round(_QUERY_S * p.RATE_HZ))
        clip = Clip.from_samples(samples, self._bank)
        ranked = []
        for stage in _STAGES:
            lines = voting.find(self._index, clip.transposed(1.0, cleaned=stage.cleaned), stage)
            others = lines[lines["track_id"] != number + 1]
            ranked += [
                (rank, int(line["track_id"]) - 1, float(line["offset"]) * p.FRAME_S - start_s)
                for rank, line in enumerate(others)
            ]
        return [(other, offset_s) for _, other, offset_s in sorted(ranked)]

    def _similarity(self, number: int, other: int, found: tracking.Seed) -> float:
        """Return how alike the spectrograms change along a seed. Any two loops of one tempo have steady phases."""
        start_s = found.times_s[0]
        count = round((found.times_s[-1] - start_s) * p.RATE_HZ)
        ours, theirs = (
            Clip.from_samples(self._sounds[n].read(round(at_s * p.RATE_HZ), count), self._bank).view().changes
            for n, at_s in ((number, start_s), (other, found.line.other(start_s)))
        )
        products = ours @ theirs.T
        best = max(np.trace(products, lag) for lag in range(-_ECHO_FRAMES, _ECHO_FRAMES + 1))
        return float(best / np.sqrt(np.square(ours).sum() * np.square(theirs).sum() + 1e-9))

    def _follow(self, number: int, other: int, seeds: list[tracking.Seed], start_s: float) -> None:
        """Follow the seeds that are about as clear as the best. Music that repeats gives fainter ones too."""
        for found in sorted(seeds, key=lambda found: -found.height):
            heard = self._heard_at(number, other, start_s)
            best = max([*(seed.height for seed in seeds), *(stretch.height for stretch in heard)])
            is_known = any(abs(stretch.line.offset(found.line.at_s) - found.line.offset_s) < 0.1 for stretch in heard)
            if is_known or found.height < _RIVAL_SHARE * best:
                continue
            if new := tracking.follow(
                self._sounds[number], self._sounds[other], found, lambda _: self._progress(self._share)
            ):
                self._stretches[number, other] += new
                self._stretches[other, number] += [stretch.inverse() for stretch in new]
                self._judge(min(number, other), max(number, other))

    def _judge(self, first: int, second: int) -> None:
        overlap = overlaps.judged(first, second, self._sounds, self._stretches[first, second])
        self._overlaps[first, second] = overlap
        if not overlap.doubt:
            self._partners[first].add(second)
            self._partners[second].add(first)
            if not self._groups.connected(first, second):
                start_s = self._starts_s[second] + overlap.stretches[0].line.other(0)
                self._starts_s[list(self._groups.subset(first))] += start_s - self._starts_s[first]
                self._groups.merge(first, second)
