"""Lays two stored tracks side by side, at nearly one speed, and tells what they are to each other."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np

from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.jit import kernel
from fingerprint_app.matching.query.features import HALF_BAND
from fingerprint_app.matching.verify.verification import strongest_stretch

ROW_S = p.DENSE_HOP_FRAMES * p.FRAME_S
_FIRST_ROWS, _GROWTH = 24, 3  # Compared on each side of an anchor at first, and how much more in each round.
_BLOCK_ROWS = 64
_SECOND_ROWS = 16
_DRIFT_ROWS = 2  # A turntable does not keep its speed, so each block may lie this far off the line.
_GROUP_BANDS, _MARGIN_BANDS = 44, 10  # One word holds a range and its neighbours, so that a change of pitch is a shift.
_MOST_SPARE_ROWS = 1_000
_COPY_RANGE_DB = 24.0
_COPY_SLACK_S = 1.5  # Sound that the shorter of two copies may have to itself, as a codec's edges give it.
_SHORTEST_COPY_S = 0.4
_SHARED_SIMILARITY = 0.25
# How far the similarity of a copy's worst seconds may fall below that of its best. Measured: up to 0.2 for a poor codec
# or a worn record, and 0.3 or more with a voice that is 6 dB below the music.
_UNALTERED_DIP = 0.22
_IDENTICAL_SIMILARITY = 0.85
_SAME_SHARE = 0.9  # Of the longer track. A copy that lacks more is only contained in it.
_VERSION_SHARE = 0.5  # Of the shorter track.
_STEADY_SHARE = 0.97  # Frames fall between each other, so a slight slope can gain a little by chance.

Anchor = tuple[int, float]  # A dense frame of ours, and where it may lie in the other track.


class OverlapKind(StrEnum):
    """What two tracks that share sound are to each other."""

    SAME = "same"
    CONTAINED = "contained"
    VERSION = "version"


@dataclass(frozen=True)
class Overlap:
    """The stretch that two tracks share.

    The first track's stretch from `start_s` is the second's from `other_start_s`, which lasts `speed` times as long. Of
    a track that is contained in another, it is the first.
    """

    kind: OverlapKind
    start_s: float
    other_start_s: float
    length_s: float
    speed: float
    similarity: float


@dataclass(frozen=True)
class FrameLine:
    """A line from one track's time to another's. Our dense frame n is their frame `offset + speed × n`."""

    offset: float
    speed: float = 1.0

    def theirs(self, ours: float) -> float:
        return self.offset + self.speed * ours


class DenseTrack:
    """A track's dense frames. What is far below its usual level, like a lead-in, is not `heard`."""

    def __init__(self, dense: np.ndarray) -> None:
        self.dense = dense
        self.steps = binarize.loudness_steps(dense).astype(np.int64)
        loud = np.percentile(self.steps[self.steps > 0], 90) if self.steps.any() else 0
        self.heard = self.steps > max(loud - _COPY_RANGE_DB / binarize.LOUDNESS_STEP_DB, 0)

    @cached_property
    def words(self) -> np.ndarray:
        """(2, frames, 3) uint64: the cells that are +1, and those that are -1, in three ranges of bands."""
        bits = np.unpackbits(self.dense, axis=1)
        ones = np.ones((1, p.BANDS), np.uint8)
        plus = _grouped(np.hstack([bits[:, : p.LOW_BANDS], bits[:, 8 * p.LOW_BYTES :]]))
        stored = np.where(
            binarize.has_upper_octave(self.dense)[:, None], _grouped(ones), _grouped(ones[:, : p.LOW_BANDS])
        )
        stored[self.steps == 0] = 0
        return np.array([plus & stored, ~plus & stored])

    @cached_property
    def held(self) -> np.ndarray:
        """Row n has the `words` that frames n - 1 and n share. The first row and the last are empty."""
        return np.pad(self.words[:, :-1] & self.words[:, 1:], ((0, 0), (1, 1), (0, 0)))


def _grouped(bits: np.ndarray) -> np.ndarray:
    """Pack (frames, bands) into three words a frame."""
    cells = np.zeros((len(bits), p.BANDS + 2 * _MARGIN_BANDS), np.uint8)
    cells[:, _MARGIN_BANDS:][:, : bits.shape[1]] = bits
    groups = np.stack([cells[:, first : first + 64] for first in range(0, p.BANDS, _GROUP_BANDS)], axis=1)
    return np.packbits(groups, bitorder="little").view("<u8").reshape(groups.shape[:2])


def measured(ours: DenseTrack, theirs: DenseTrack, anchors: Sequence[Anchor]) -> Overlap | None:
    """Take the shorter track first. Follow the lines through some pairs of frames, and judge by all of them."""
    if np.array_equal(ours.dense, theirs.dense):  # However few they are, the very same bits are no chance.
        return Overlap(OverlapKind.SAME, 0.0, 0.0, len(ours.dense) * ROW_S, 1.0, 1.0)
    tried = [(*_anchored(ours, theirs, *anchor), anchor[0]) for anchor in anchors]
    lines: list[FrameLine] = []
    for similarity, line, row in sorted(tried, key=lambda one: -one[0]):
        if similarity >= _SHARED_SIMILARITY and all(abs(known.theirs(row) - line.theirs(row)) > 3 for known in lines):
            lines.append(_followed(ours, theirs, line, row))
    return _classify(ours, theirs, lines + _side_by_side(ours, theirs)) if lines else None


def _anchored(ours: DenseTrack, theirs: DenseTrack, row: int, their_row: float) -> tuple[float, FrameLine]:
    """Return the best line near a pair of frames, from the three seconds around them, and its similarity."""
    speeds = (HALF_BAND**n for n in (0, -1, 1, -2, 2))
    lines = [FrameLine(their_row + shift - speed * row, speed) for speed in speeds for shift in range(-3, 3)]
    return _best(ours, theirs, lines, row, _FIRST_ROWS)


def _side_by_side(ours: DenseTrack, theirs: DenseTrack) -> list[FrameLine]:
    """Return the best line on which one track fills nearly all of the other, however often their music repeats."""
    spare = len(theirs.steps) - len(ours.steps)
    middle = len(ours.steps) // 2
    if spare > min(len(ours.steps) / 4, _MOST_SPARE_ROWS):
        return []
    lines = [FrameLine(shift) for shift in range(-_SECOND_ROWS, max(spare, 0) + _SECOND_ROWS)]
    return [_best(ours, theirs, lines, middle, middle + 1)[1]]


def _followed(ours: DenseTrack, theirs: DenseTrack, line: FrameLine, row: int) -> FrameLine:
    """Correct a line's speed on ever longer stretches around a frame."""
    rows = _FIRST_ROWS
    while rows < max(row, len(ours.steps) - row):
        rows = rows * _GROWTH
        middle = line.theirs(row)
        speeds = [line.speed + n * 0.4 / rows for n in (0, -1, 1, -2, 2, -3, 3, -4, 4)] + [1.0]
        lines = [FrameLine(middle + shift - speed * row, speed) for speed in speeds for shift in (0, -0.5, 0.5)]
        line = _best(ours, theirs, lines, row, rows)[1]
    middle = len(ours.steps) // 2
    level = [FrameLine(round(line.theirs(middle)) - middle + shift) for shift in (0, -1, 1)]
    similarity, steady = _best(ours, theirs, level, middle, middle + 1)
    is_steady = similarity >= _STEADY_SHARE * _best(ours, theirs, [line], middle, middle + 1)[0]
    drift_rows = abs(line.speed - 1) * len(ours.steps)
    return steady if drift_rows < (3 if is_steady else 1) else line


def _classify(ours: DenseTrack, theirs: DenseTrack, lines: Sequence[FrameLine]) -> Overlap | None:
    """Take the shorter track first. Return None if the two share too little to be worth a word."""
    laid = [(line, *_along(ours, theirs, line)) for line in lines]
    gains = [agreed.sum(1) - _SHARED_SIMILARITY * compared.sum(1) for _, agreed, compared in laid]
    runs = [strongest_stretch(gain) for gain in gains]
    shared = np.zeros(len(ours.heard), bool)
    for run in runs:
        shared[run] = True
    if (shared & ours.heard).sum() < max(_VERSION_SHARE * ours.heard.sum(), _SHORTEST_COPY_S / ROW_S):
        return None
    best = max(range(len(laid)), key=lambda n: gains[n][runs[n]].sum())
    line, agreed, compared = laid[best]
    run = runs[best]
    kind = OverlapKind.VERSION
    inside = ours.heard[run]
    is_covered = (ours.heard.sum() - inside.sum()) * ROW_S <= min(_COPY_SLACK_S, 0.1 * len(ours.heard) * ROW_S)
    if is_covered and _is_unaltered(agreed[run][inside], compared[run][inside]):
        first, end = (max(round(line.theirs(row)), 0) for row in (run.start, run.stop))
        is_most = theirs.heard[first:end].sum() >= _SAME_SHARE * theirs.heard.sum()
        kind = OverlapKind.SAME if is_most else OverlapKind.CONTAINED
    similarity = float(agreed[run].sum() / max(compared[run].sum(), 1))
    start_s = run.start * ROW_S
    other_start_s = max(line.theirs(run.start), 0) * ROW_S
    return Overlap(kind, start_s, other_start_s, (run.stop - run.start) * ROW_S, line.speed, similarity)


def is_identical(ours: np.ndarray, theirs: np.ndarray) -> bool:
    """Whether two tracks' dense frames are of the same samples, but for a codec's padding at the start."""
    a, b = DenseTrack(ours), DenseTrack(theirs)
    found = _classify(a, b, [FrameLine(0)])
    return bool(found and found.kind is OverlapKind.SAME and found.similarity >= _IDENTICAL_SIMILARITY)


def _is_unaltered(agreed: np.ndarray, compared: np.ndarray) -> bool:
    """Whether two tracks differ only as copies do.

    A codec or hiss costs each second about the same, or spoils one range. A voice comes and goes, in both.
    """
    starts = np.arange(0, max(len(agreed) - _SECOND_ROWS // 2, 1), _SECOND_ROWS)
    seconds = (np.add.reduceat(agreed, starts) / np.maximum(np.add.reduceat(compared, starts), 1))[:, :2].max(axis=1)
    worst, best = np.percentile(seconds, [5, 90])
    has_hole = (np.maximum(seconds[1:], seconds[:-1]) < best / 2).any()
    return bool(best - worst <= min(_UNALTERED_DIP, best / 4) and not has_hole)


def _best(
    ours: DenseTrack, theirs: DenseTrack, lines: Sequence[FrameLine], middle: int, reach: int
) -> tuple[float, FrameLine]:
    """Return the best of some lines with its similarity, judged on a sample of the frames."""
    rows = np.arange(max(middle - reach, 0), min(middle + reach, len(ours.steps)), max(reach // 100, 1))
    agreed, compared = _compared(ours, theirs, lines, rows, in_all=True).reshape(2, -1)
    best = int(np.argmax(agreed / np.sqrt(compared + 1)))
    return agreed[best] / max(compared[best], 1), lines[best]


def _along(ours: DenseTrack, theirs: DenseTrack, line: FrameLine) -> tuple[np.ndarray, np.ndarray]:
    """Return (frames, 3): the agreeing less the differing cells of three ranges of bands, and the cells compared."""
    rows = np.arange(len(ours.steps))
    shifts = np.arange(-_DRIFT_ROWS, _DRIFT_ROWS + 0.1, 0.5 if line.speed != 1 else 1)
    agreed, compared = _compared(ours, theirs, [FrameLine(line.offset + shift, line.speed) for shift in shifts], rows)
    blocks = np.add.reduceat(agreed.reshape(len(shifts), -1), rows[::_BLOCK_ROWS] * agreed.shape[2], axis=1)
    chosen = blocks.argmax(axis=0)[rows // _BLOCK_ROWS]
    return agreed[chosen, rows], compared[chosen, rows]


def _compared(
    ours: DenseTrack, theirs: DenseTrack, lines: Sequence[FrameLine], rows: np.ndarray, *, in_all: bool = False
) -> np.ndarray:
    """Return (2, lines, rows, 3): the cells that agree less those that differ, and all. `in_all` sums each line's."""
    offsets, speeds = np.array([(line.offset, line.speed) for line in lines]).T.copy()
    counts = np.zeros((2, len(lines), *((1, 1) if in_all else (len(rows), 3))), np.int32)
    _count(ours.words, theirs.held, offsets, speeds, rows, counts)
    return counts


@kernel
def _count(
    words: np.ndarray, held: np.ndarray, offsets: np.ndarray, speeds: np.ndarray, rows: np.ndarray, counts: np.ndarray
) -> None:
    """Count the cells that agree and differ along each line.

    A copy's cells fall anywhere between the original's. So each is compared where the four around it agree.
    """

    def ones(x: np.uint64) -> np.int64:  # The compiler turns this into one instruction.
        x = x - ((x >> np.uint64(1)) & np.uint64(0x5555555555555555))
        x = (x & np.uint64(0x3333333333333333)) + ((x >> np.uint64(2)) & np.uint64(0x3333333333333333))
        x = (x + (x >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
        return np.int64((x * np.uint64(0x0101010101010101)) >> np.uint64(56))

    margin = np.uint64(_MARGIN_BANDS)
    mask = np.uint64((1 << _GROUP_BANDS) - 1)
    for line in range(len(offsets)):
        bands = _MARGIN_BANDS - p.BANDS_PER_OCTAVE * np.log2(speeds[line])
        lower, upper = np.uint64(np.floor(bands + 0.2)), np.uint64(np.ceil(bands - 0.2))
        for i in range(len(rows)):
            theirs = min(max(int(np.floor(offsets[line] + speeds[line] * rows[i])) + 1, 0), held.shape[1] - 1)
            for group in range(3):
                up = held[0, theirs, group] >> lower & held[0, theirs, group] >> upper
                down = held[1, theirs, group] >> lower & held[1, theirs, group] >> upper
                plus, minus = words[0, rows[i], group] >> margin & mask, words[1, rows[i], group] >> margin & mask
                agreeing, differing = ones(plus & up | minus & down), ones(plus & down | minus & up)
                row, column = min(i, counts.shape[2] - 1), min(group, counts.shape[3] - 1)
                counts[0, line, row, column] += agreeing - differing
                counts[1, line, row, column] += agreeing + differing
