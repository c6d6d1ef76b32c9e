"""The ways in which a clip is looked up, from the cheap and usual to the costly and rare."""

import math
from dataclasses import dataclass

from fingerprint_app.fingerprint import parameters as p


@dataclass(frozen=True)
class Probe:
    """Fingerprint the clip at `pitch`, with a window every `hop_frames`, and count votes at each tempo."""

    pitch: float = 1.0
    tempos: tuple[float, ...] = (1.0,)
    hop_frames: int = 1
    set_cells: int = p.SET_CELLS


@dataclass(frozen=True)
class Stage:
    """Probes that are fetched together. `hits_per_window` bounds the work in a library of any size."""

    probes: tuple[Probe, ...]
    hits_per_window: int
    candidates: int
    more_for_short_clips: bool = False

    def effort(self, frames: int) -> float:
        """What to multiply the hits and the candidates by. A short clip has few votes, and is cheap to check."""
        return min(max(_USUAL_FRAMES / frames, 1), _MOST_EFFORT) if self.more_for_short_clips else 1


_USUAL_FRAMES, _MOST_EFFORT = 313, 4
_HALF_BAND = 2 ** (0.5 / p.BANDS_PER_OCTAVE)  # 1.45%: a peak is then at most a quarter band off.
_TEMPOS = tuple(1 + percent / 100 for percent in (2, -2, 4, -4, 6, -6, 8, -8, 10, -10))


def _pitches(lowest: float, highest: float, step: float) -> list[float]:
    return [step**n for n in range(round(math.log(lowest, step)), round(math.log(highest, step)) + 1) if n]


_NEAR = _pitches(0.9, 1.1, _HALF_BAND)
# Such changes are made on purpose, in clean copies, which coarser steps and fewer windows still find.
_FAR = [pitch for pitch in _pitches(0.7, 1.3, _HALF_BAND**1.5) if not _NEAR[0] < pitch < _NEAR[-1]]

# Hops are odd, so that they fall on the track's windows, every fourth frame, as often as chance allows.
PLAIN = Stage((Probe(hop_frames=3),), hits_per_window=250, candidates=40)

# Noise adds peaks to a window and hides others. Smaller and larger sets give it more keys to be found by.
BURIED = Stage(
    (Probe(set_cells=6), Probe(), Probe(set_cells=15)), hits_per_window=600, candidates=600, more_for_short_clips=True
)

# For the clip with its steady tones taken out.
HUM = Stage((Probe(),), hits_per_window=400, candidates=100, more_for_short_clips=True)

# A window lasts a third of a second, so a change of tempo leaves its keys alone and only tilts the votes.
NEAR_WARPS = Stage(
    (Probe(tempos=_TEMPOS, hop_frames=3), *(Probe(pitch, (pitch, 1.0), hop_frames=3) for pitch in _NEAR)),
    hits_per_window=100,
    candidates=200,
)
FAR_WARPS = Stage(tuple(Probe(pitch, (pitch,), hop_frames=9) for pitch in _FAR), hits_per_window=60, candidates=60)
