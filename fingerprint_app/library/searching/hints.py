"""Says why nothing was recognised, and what might help."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.matching.query.features import Clip
from fingerprint_app.matching.score.grades import RESEMBLES
from fingerprint_app.matching.search import Search, open_indexes
from fingerprint_app.records import Miss
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Database

SHORTEST_CLIP_S = 0.5
_COMFORTABLE_S = 4.0
_QUIET_DB = -55.0  # Of full scale. A microphone's own hiss is not far below.
_RAIL, _CLIPPED_SHARE = 0.95, 0.03  # Loud masters touch full scale too, but for less of the time.
_PERFORMED_SHARE = 1 / 3  # Of the clip. Two performances drift apart.
_CLEAR_BELIEF = 0.028  # The clean-up is about this sure of music in a room whose noise is 6 dB louder.


@dataclass(frozen=True)
class Hint:
    """Why there is no match, and what to tell the user."""

    miss: Miss
    words: str


_EMPTY = Hint(Miss.EMPTY_LIBRARY, "The library is empty. Import some music first.")
_SHORT = Hint(Miss.TOO_SHORT, "The clip is short. Five to ten seconds give a better chance.")
_ABSENT = Hint(Miss.NOTHING_NEAR, "The track may not be in the library. If it is, try a longer or clearer clip.")


def if_unusable(clip: Clip, duration_s: float) -> Hint | None:
    """Say why a clip cannot be searched for at all, if it cannot."""
    if duration_s < SHORTEST_CLIP_S:
        return Hint(
            Miss.TOO_SHORT, f"The clip is too short: {duration_s:.2f} s, and it needs {SHORTEST_CLIP_S:g} s or more."
        )
    if int(np.sum(clip.view().contrast.loudness >= p.SILENCE)) < SHORTEST_CLIP_S / p.FRAME_S / 2:
        return Hint(Miss.TOO_QUIET, "The clip is silent. Check the input and its volume.")
    return None


def for_clip(search: Search, samples: np.ndarray) -> Hint:
    """Say why a search found no match."""
    if not any(index.layout.windows for index in search.indexes):
        return _EMPTY
    if np.mean(np.abs(samples) > _RAIL) > _CLIPPED_SHARE:
        return Hint(
            Miss.CLIPPED,
            "The sound is clipped: it was too loud for the input. Turn the input down, or move away a little.",
        )
    if samples.std() < 10 ** (_QUIET_DB / 20):
        return Hint(Miss.TOO_QUIET, "The sound is too quiet. Turn the input up, or move closer.")
    if search.clip.clarity < _CLEAR_BELIEF:
        return Hint(
            Miss.NOISY, "The clip is mostly noise. Move closer to the sound, or try a passage that stands out more."
        )
    closest = max(search.fits.values(), key=lambda fit: fit.score, default=None)
    if closest and closest.score >= RESEMBLES:
        shard, track_id = closest.alignment.track
        if track := tracks.get(search.indexes[shard].connection, track_id):
            return _resemblance(track.name, (closest.end - closest.start) * p.FRAME_S, len(samples) / p.RATE_HZ)
    return _SHORT if len(samples) < _COMFORTABLE_S * p.RATE_HZ else _ABSENT


def _resemblance(name: str, alike_s: float, clip_s: float) -> Hint:
    """Return the hint for a near miss. A chord or two in common do not make another performance."""
    if alike_s < _PERFORMED_SHARE * clip_s:
        return Hint(Miss.NOTHING_NEAR, f"It resembles “{name}”, but only for {alike_s:.1f} s.")
    return Hint(Miss.ANOTHER_PERFORMANCE, f"It resembles “{name}”, but not closely enough to be that recording.")


def for_recording(databases: Sequence[Database]) -> Hint:
    with open_indexes(databases) as indexes:
        return _ABSENT if any(index.layout.windows for index in indexes) else _EMPTY
