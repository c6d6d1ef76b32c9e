"""The stages of a search, from the cheap and usual to the costly and rare."""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

from fingerprint_app.matching.clip.pictures import HALF_BAND
from fingerprint_app.storage.settings import MOST_TABLES

_USUAL_FRAMES, _MOST_MORE = 313, 3  # A clip of under 10 s gets the work of one of 10 s, or thrice its own.


def breadth(hours: float) -> float:
    """Return how much harder to search a large library, whose buckets are fuller: 2.8 times at 6,000 hours."""
    return max(hours / 100, 1) ** 0.25


class Effort(Enum):
    """A quick search leaves out the stages that clean the sound up, and with them the waveform.

    A plain one also leaves out changes of speed, and tracks under others.
    """

    PLAIN = auto()
    QUICK = auto()
    FULL = auto()


@dataclass(frozen=True)
class Stage:
    """One fetch from the index for a clip at its own speed, with a window every `hop_frames`.

    `hits_per_window` bounds the work. A cleaned clip has many likely keys to choose from.
    """

    cleaned: bool
    hop_frames: int
    hits_per_window: int
    candidates: int
    verified: int  # How many leads may fail the verdict before the stage gives up.
    least_windows: int = 28  # A short clip is probed more closely, so that it has about so many.
    keys_per_window: int = 0
    least_votes: float = 0.0  # Of the best line's.
    tables: int = MOST_TABLES  # That are probed, at most.

    def suited(self, frames: int, hours: float) -> "Stage":
        """A short clip has few votes and is cheap to check, so it gets more of everything."""
        if not self.cleaned:
            hop_frames = min(self.hop_frames, frames // self.least_windows | 1)
            return replace(self, hop_frames=hop_frames, hits_per_window=round(self.hits_per_window * breadth(hours)))
        more, wider = min(max(_USUAL_FRAMES / max(frames, 1), 1), _MOST_MORE), breadth(hours)
        return replace(
            self,
            hits_per_window=round(self.hits_per_window * more * wider**2),
            candidates=round(self.candidates * more * wider),
            keys_per_window=round(self.keys_per_window * more * wider**0.7),
            verified=round(self.verified * more**0.5),
        )


@dataclass(frozen=True)
class Warp:
    """Windows at one pitch, `half_bands` above the track's, whose hits vote at each of the `tempos`."""

    half_bands: int
    tempos: tuple[float, ...]
    hop_frames: int

    @property
    def pitch(self) -> float:
        return HALF_BAND**self.half_bands


@dataclass(frozen=True)
class WarpStage:
    cleaned: bool
    warps: tuple[Warp, ...]
    tables: int  # At most. More windows tell more than more keys of each.
    hits_per_window: int
    candidates: int
    verified: int
    counted_share: float = 1.0  # Of the hits. A clean copy's stand out in the library, so the rest need not vote.


# Hops are odd, so that they fall on the track's windows, every fourth frame, as often as chance allows.
GLANCE = Stage(
    False, hop_frames=7, hits_per_window=120, candidates=12, verified=1, least_votes=0.1, tables=5, least_windows=24
)
PLAIN = Stage(cleaned=False, hop_frames=5, hits_per_window=250, candidates=30, verified=1, least_votes=0.015)
CLEANED = Stage(cleaned=True, hop_frames=1, hits_per_window=1_000, candidates=600, verified=3, keys_per_window=40)
# Only for a damaged clip. The true line often agrees best of all, and has too few votes to be among the candidates.
DEEP = Stage(cleaned=True, hop_frames=1, hits_per_window=3_000, candidates=3_000, verified=3, keys_per_window=100)
DEEP_HITS = 1_000_000  # In all, which bounds its memory.


def _half_bands(lowest: float, highest: float) -> range:
    return range(round(math.log(lowest, HALF_BAND)), round(math.log(highest, HALF_BAND)) + 1)


def _tempos(lowest: float, highest: float, step: float) -> tuple[float, ...]:
    return tuple(step**n for n in range(round(math.log(lowest, step)), round(math.log(highest, step)) + 1))


# A window lasts a third of a second, so a tenth more or less tempo leaves its keys alone and only tilts the votes.
_NEAR = _half_bands(0.9, 1.1)
NEAR_WARPS = WarpStage(
    True,
    (Warp(0, _tempos(0.9, 1.1, 1.015), 3), *(Warp(n, (HALF_BAND**n, 1.0), 3) for n in _NEAR if n)),
    tables=12,
    hits_per_window=220,
    candidates=250,
    verified=2,
)
# Larger changes are made on purpose, in clean copies, which fewer windows still find.
_SPANS = ((0.5, 0.58), (0.59, 0.7), (0.71, 0.87), (0.88, 1.13), (1.15, 1.5))  # Each shares one shape of window.
FAR_WARPS = WarpStage(
    False,
    (
        *(Warp(0, _tempos(*span, 1.02), 3) for span in _SPANS if span != _SPANS[3]),
        *(Warp(n, (HALF_BAND**n,), 7) for n in _half_bands(0.5, 1.5) if n not in _NEAR),
        *(Warp(n, _tempos(*_SPANS[3], 1.025), 7) for n in _half_bands(0.74, 1.26) if n),
        *(Warp(n, _tempos(*span, 1.03), 13) for n in _half_bands(0.74, 1.26) for span in _SPANS[2::2] if n),
    ),
    tables=6,
    hits_per_window=70,
    candidates=120,
    verified=2,
    counted_share=0.15,
)

WARP_FRAMES = (55, 340)  # Warps need 1.8 s to be told from chance, and drift too far beyond 11 s.

# Long recordings.
SCAN_PLAIN = Stage(cleaned=False, hop_frames=3, hits_per_window=150, candidates=30, verified=2)
# A sound of a second has a few windows, which a sparser search steps over. Only a library that holds one pays for this.
SCAN_CLOSELY = replace(SCAN_PLAIN, hop_frames=1, hits_per_window=1_000, candidates=200)
SCAN_GAPS = replace(SCAN_PLAIN, hop_frames=1)
SCAN_UNDER = replace(SCAN_GAPS, candidates=100)  # For a second track, once the louder one is taken out.
SCAN_WARPS = WarpStage(
    False,
    (
        *(Warp(0, _tempos(*span, 1.02), 5) for span in _SPANS[2:]),
        *(Warp(n, (HALF_BAND**n, 1.0), 7) for n in _half_bands(0.69, 1.31) if n),
    ),
    tables=6,
    hits_per_window=45,
    candidates=30,
    verified=2,
    counted_share=0.15,
)


def one_warp(tempo: float, pitch: float) -> WarpStage:
    return WarpStage(False, (Warp(round(math.log(pitch, HALF_BAND)), (round(tempo, 2),), 1),), 12, 100, 20, 2)
