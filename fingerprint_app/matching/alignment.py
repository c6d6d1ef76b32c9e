"""Where a clip lies in a track."""

from dataclasses import dataclass, field, replace

import numpy as np


@dataclass(frozen=True)
class Alignment:
    """A straight line from a clip's time to a track's.

    Clip frame t is track frame `offset + tempo × t`. `shard` counts the libraries being searched. `votes` are
    those that the likely keys of the cleaned clip gave it, or 0 if it was found in another way.
    """

    shard: int
    track_id: int
    offset: float
    tempo: float = 1.0
    pitch: float = 1.0
    votes: float = field(default=0.0, compare=False)

    @property
    def track(self) -> tuple[int, int]:
        return self.shard, self.track_id

    @property
    def is_warped(self) -> bool:
        return self.tempo != 1 or self.pitch != 1

    def track_frame(self, clip_frame: float) -> float:
        return self.offset + self.tempo * clip_frame

    def starting_at(self, clip_frame: float) -> "Alignment":
        """Return the same line for a clip that starts at `clip_frame` of this one, and has cast no votes."""
        return replace(self, offset=self.track_frame(clip_frame), votes=0.0)


@dataclass(frozen=True)
class Horizon:
    """A limit for a clip out of the library itself: only earlier tracks count, and this one before `offset`."""

    track_id: int
    offset: float

    def starting_at(self, clip_frame: float) -> "Horizon":
        return replace(self, offset=self.offset + clip_frame)

    def allows(self, track_ids: np.ndarray | int, offsets: np.ndarray) -> np.ndarray:
        return np.asarray((track_ids < self.track_id) | ((track_ids == self.track_id) & (offsets < self.offset)))


# Alignments in bulk, within one library, with their weighted votes. Screening adds their quick score, and ranking the
# merit by which they are verified.
CANDIDATE = np.dtype(
    [("track_id", "i8"), *((name, "f8") for name in ("offset", "tempo", "pitch", "votes", "score", "merit"))]
)
