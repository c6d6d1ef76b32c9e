"""The stages of a search, from the cheap and usual to the costly and rare."""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

from fingerprint_app.matching.query.features import HALF_BAND

_USUAL_FRAMES = 313  # 10 s.
_MOST_VERIFIED_FRAMES = 60_000  # Of all the candidates of a stage together, each of which takes 1 kB a frame.
_LARGE_HOURS = 6_000
_SIZE_POWER, _LEAST_FULLNESS = 0.4, 0.3


class Effort(Enum):
    """Which stages a scan runs.

    A full search keeps the deep stages for a recording's first minute, and for where they have lately been needed. A
    deep one runs them throughout. A quick search leaves out the stages that clean the sound up, and with them the
    waveform. A plain one also leaves out changes of speed, and tracks under others.
    """

    PLAIN = auto()
    QUICK = auto()
    FULL = auto()
    DEEP = auto()

    @property
    def cleans_up(self) -> bool:
        return self in (Effort.FULL, Effort.DEEP)


@dataclass(frozen=True)
class SearchBudget:
    """How much one stage does for a clip of 10 s in a library of 6,000 hours, at most."""

    keys: int  # That are looked up.
    postings: int  # That are read.
    candidates: int  # That are screened.
    verified: int  # That may fail the scorer before the stage gives up.
    waveforms: int = 0  # Of those, that the waveform may yet save. One that is likelier true than not is always heard.

    def scaled(self, share: float, hours: float) -> "SearchBudget":
        """Return the budget for another length of clip and size of library.

        In a smaller library the same keys have fewer postings. It needs as many candidates: an echo smears the peaks,
        so that the true line may have no more votes than chance, and stand out only when it is screened.
        """
        fullness = max(min(hours / _LARGE_HOURS, 1) ** _SIZE_POWER, _LEAST_FULLNESS)
        return replace(self, keys=round(self.keys * share), postings=round(self.postings * share * fullness))


@dataclass(frozen=True)
class Stage:
    """One fetch from the index for a clip at its own speed, with keys from blocks that begin every `hop_frames`.

    The work grows with the clip's length, between two `shares` of the usual: a short clip needs more for each second.
    """

    name: str
    cleaned: bool
    usual: SearchBudget
    hop_frames: int = 4
    shares: tuple[float, float] = (0.3, math.inf)
    least_votes: float = 0.0  # Of the best line's.
    only_short_tracks: bool = False

    def budget(self, frames: int, hours: float) -> SearchBudget:
        budget = self.usual.scaled(min(max(frames / _USUAL_FRAMES, self.shares[0]), self.shares[1]), hours)
        most = _MOST_VERIFIED_FRAMES // max(frames, 1)
        return replace(budget, verified=min(budget.verified, most), waveforms=min(budget.waveforms, most // 2))


@dataclass(frozen=True)
class Warp:
    """Windows at one pitch, `half_bands` above the track's, whose hits vote at each of the `tempos`."""

    half_bands: int
    tempos: tuple[float, ...]
    share: float = 1.0  # Of the keys, beside the other warps of its stage.

    @property
    def pitch(self) -> float:
        return HALF_BAND**self.half_bands


@dataclass(frozen=True)
class WarpStage:
    """One fetch from the index for many warps at once. `usual` is its work for a clip of 10 s."""

    name: str
    cleaned: bool
    warps: tuple[Warp, ...]
    usual: SearchBudget

    def budget(self, frames: int, hours: float) -> SearchBudget:
        return self.usual.scaled(max(frames / _USUAL_FRAMES, 0.5), hours)


GLANCE = Stage(
    "glance",
    False,
    SearchBudget(keys=160, postings=60_000, candidates=12, verified=1),
    shares=(0.5, 6),
    least_votes=0.1,
)
PLAIN = Stage(
    "plain", False, SearchBudget(keys=600, postings=300_000, candidates=30, verified=1), hop_frames=2, least_votes=0.015
)
# For a second track, once the louder one is taken out.
UNDER = Stage("under", False, SearchBudget(keys=1_600, postings=1_500_000, candidates=100, verified=2), hop_frames=2)
CLEANED = Stage(
    "cleaned",
    True,
    SearchBudget(keys=1_200, postings=1_500_000, candidates=300, verified=3, waveforms=1),
    shares=(1, 6),
)
# These two are only for a damaged clip, which is worth a longer wait. Their work is the same for any length.
DEEP = Stage(
    "deep",
    True,
    SearchBudget(keys=6_000, postings=8_000_000, candidates=3_000, verified=6, waveforms=2),
    shares=(1, 1),
)
DEEPEST = Stage(
    "deepest",
    True,
    SearchBudget(keys=12_000, postings=36_000_000, candidates=20_000, verified=32, waveforms=10),
    shares=(1, 1),
)


def _half_bands(lowest: float, highest: float) -> range:
    return range(round(math.log(lowest, HALF_BAND)), round(math.log(highest, HALF_BAND)) + 1)


def _tempos(lowest: float, highest: float, step: float) -> tuple[float, ...]:
    return tuple(step**n for n in range(round(math.log(lowest, step)), round(math.log(highest, step)) + 1))


_NEAR = _half_bands(0.9, 1.1)
_NEAR_SPANS = ((0.9, 0.97), (0.985, 1.015), (1.03, 1.1))  # The tempos of one warp share their keys.
NEAR_WARPS = WarpStage(
    "near_warps",
    True,
    (
        *(Warp(0, _tempos(*span, 1.015)) for span in _NEAR_SPANS),
        *(Warp(n, (tempo,)) for n in _NEAR if n for tempo in (HALF_BAND**n, 1.0)),
    ),
    SearchBudget(keys=2_000, postings=1_600_000, candidates=150, verified=2),
)
# Larger changes are made on purpose, in clean copies, which fewer keys still find.
_MUCH_SLOWER = ((0.5, 0.58), (0.59, 0.7))
_SLOWER, _USUAL, _FASTER = (0.71, 0.87), (0.88, 1.13), (1.15, 1.5)
FAR_WARPS = WarpStage(
    "far_warps",
    False,
    (
        *(Warp(0, _tempos(*span, 1.02)) for span in (*_MUCH_SLOWER, _SLOWER, _FASTER)),
        *(Warp(n, (HALF_BAND**n,), 1.5) for n in _half_bands(0.5, 1.5) if n not in _NEAR),
        *(Warp(n, _tempos(*_USUAL, 1.025)) for n in _half_bands(0.74, 1.26) if n),
        *(Warp(n, _tempos(*span, 1.03), 0.6) for n in _half_bands(0.74, 1.26) for span in (_SLOWER, _FASTER) if n),
    ),
    SearchBudget(keys=6_000, postings=4_000_000, candidates=200, verified=2),
)

# For someone who waits, once all the others have failed.
FURTHER = Stage(
    "further",
    True,
    SearchBudget(keys=40_000, postings=150_000_000, candidates=60_000, verified=900, waveforms=500),
    shares=(1, 1),
)
FURTHER_WARPS = replace(
    NEAR_WARPS,
    name="further_warps",
    usual=SearchBudget(keys=12_000, postings=16_000_000, candidates=3_000, verified=12),
)
WARP_FRAMES = (55, 340)  # Warps need 1.8 s to be told from chance, and drift too far beyond 11 s.

# Long recordings.
SCAN_PLAIN = Stage("scan", False, SearchBudget(keys=800, postings=500_000, candidates=30, verified=2), hop_frames=2)
# A sound of a second has a few keys, which a sparser search steps over. Only a library that holds one pays for this.
SCAN_CLOSELY = Stage(
    "scan_closely",
    False,
    SearchBudget(keys=3_200, postings=2_000_000, candidates=200, verified=2),
    hop_frames=1,
    only_short_tracks=True,
)
SCAN_GAPS = Stage(
    "scan_gaps", False, SearchBudget(keys=3_200, postings=1_500_000, candidates=30, verified=2), hop_frames=1
)
# All the changes that a clip is searched for, in one fetch.
SCAN_WARPS = replace(FAR_WARPS, name="scan_warps", warps=NEAR_WARPS.warps + FAR_WARPS.warps)


def one_warp(tempo: float, pitch: float) -> WarpStage:
    warp = Warp(round(math.log(pitch, HALF_BAND)), (round(tempo, 2),))
    return WarpStage("one_warp", False, (warp,), SearchBudget(keys=800, postings=500_000, candidates=20, verified=2))
