"""The stages of a look-up, from the cheap and usual to the costly and rare, and the numbers that steer the search."""

import math
from dataclasses import dataclass, replace

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.storage.settings import MOST_TABLES


def effort(hours: float) -> float:
    """Return how much harder to search a large library, whose buckets are fuller: 2.8 times at 6,000 hours."""
    return max(hours / 100, 1) ** 0.25


@dataclass(frozen=True)
class Stage:
    """One fetch from the index for a clip at its own speed, with a window every `hop_frames`.

    `hits_per_window` bounds the work. A cleaned clip has many likely keys to choose from.
    """

    cleaned: bool
    hop_frames: int
    hits_per_window: int
    candidates: int
    verified: int  # How many tracks may fail the verdict before the stage gives up.
    keys_per_window: int = 0
    least_votes: float = 0.0  # Of the best line's.
    tables: int = MOST_TABLES  # That are probed, at most.
    short_candidates: int = 0  # More, from a ballot among the short tracks alone.

    def suited(self, frames: int, hours: float) -> "Stage":
        """A short clip has few votes and is cheap to check, so it gets more of everything."""
        if not self.cleaned:
            hop_frames = min(
                self.hop_frames, max(frames // 28, 1) | 1 if self.tables == MOST_TABLES else 1 + 2 * (frames // 48)
            )
            return replace(self, hop_frames=hop_frames, hits_per_window=round(self.hits_per_window * effort(hours)))
        more, wider = min(max(313 / max(frames, 1), 1), 3), effort(hours)
        return replace(
            self,
            hits_per_window=round(self.hits_per_window * more * wider**2),
            candidates=round(self.candidates * more * wider),
            keys_per_window=round(self.keys_per_window * more * wider**0.7),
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
GLANCE = Stage(False, hop_frames=7, hits_per_window=120, candidates=12, verified=1, least_votes=0.1, tables=5)
GLANCE_SIMILARITY = 0.8  # A glance is enough only for a clean copy of one track: it has no room to list many.
PLAIN = Stage(cleaned=False, hop_frames=5, hits_per_window=250, candidates=30, verified=1, least_votes=0.015)
CLEANED = Stage(cleaned=True, hop_frames=1, hits_per_window=1_000, candidates=600, verified=3, keys_per_window=40)
LISTED_CELLS = 2  # Likely keys are made from this many times as many cells as a window has.
KEYS_A_TABLE = 8

HALF_BAND = 2 ** (0.5 / p.BANDS_PER_OCTAVE)  # 1.45%: a peak is then at most a quarter band off.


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
MOST_MATCHES = 50
HOPELESS = 4.0  # The quick score is the more generous of the two, so nothing below this can match.
RIVAL_SHARE = 0.25  # Beside a convincing match, a track with less of its quick score is not worth listing.
HOPELESS_ODDS = -4.0  # A better picture does not lift odds below this to a match.
WORTH_REFINING = 4.0  # Scores, in standard deviations of chance.
WORTH_TILTING = 6.0  # An unchanged line that scores less is left to the stages that try warps.
WORTH_CLEANING = 5.5  # A changed clip is cleaned up again at its own pitch, which is costly.
RESEMBLES = 8.0  # From here on, a track that is not the same recording is still worth a word.
EXACT_SIMILARITY = 0.92  # No clip with an audible change of speed agrees this well.
SAME_TEMPO = 0.0008
REFINEMENTS = 3
PLAIN_BONUS = 1.03  # So small a gain is no reason to claim a change of speed, or to pass over a track's beginning.

# Long recordings. A step is two frames, and gains and losses are sums of its similarity: a clean second is about 15.
SCAN_HOP_STEPS = 128
SEARCHABLE_FRAMES, REMEMBERED_FRAMES = 800, 18_750
SETTLING_STEPS = 32  # A piece is final once so much after it has been searched.
SCAN_PLAIN = Stage(cleaned=False, hop_frames=3, hits_per_window=150, candidates=30, verified=2)
# A sound of a second has a few windows, which a sparser search steps over. Only a library that holds one pays for this.
SHORT_TRACK_WINDOWS = 10
SCAN_CLOSELY = replace(SCAN_PLAIN, hop_frames=1, hits_per_window=1_000, candidates=60, short_candidates=200)
SCAN_GAPS = replace(SCAN_PLAIN, hop_frames=1)
SCAN_UNDER = replace(SCAN_GAPS, candidates=100)  # For a second track, once the louder one is taken out.
BLEND_SIMILARITY, PEELING = 0.35, 2.5
SHORT_GAP_STEPS = 48  # A longer gap has had its chance in the window's search.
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
CLEANED_STEPS, CLEAN_UP_EVERY_STEPS = 64, 640  # Of sound that stays unknown, a tenth is cleaned up.
EXPLAINED_SIMILARITY = 0.62  # Where no trail is so similar, there may be a better line or a second track.
BURIED_SIMILARITY = 0.2
ALONE_SIMILARITY = 0.8  # A track that is this similar leaves no room for another.
SHORTEST_GAP_STEPS, SHORTEST_PIECE_STEPS = 6, 5
SLIVER_STEPS = 14  # In hours of talk, some word is said twice so alike that no verdict tells the takes apart.
LINES_A_TRACK = 4
MOST_RIVALS = 6
MOST_AT_ONCE = 3
WORTH_FOLLOWING = 6.0  # A quick score.
WORTH_ADDING = 1.5
WORTH_REJUDGING = 6.5  # A score.
HEARD_SIMILARITY, HEARD_SHARE = 0.09, 0.2
EDGE_BARS, EDGE_STEPS = 1.8, 64
PATIENCE_LOSS, PATIENCE_STEPS = 5.0, 200
ENTRY_COST = 2.5
HUSH_DB, HUSHED_SIMILARITY = 6.0, 0.25  # A silence within a track, in a recording that is silent too, is part of it.
FULL_SIMILARITY = 0.87
BEGINNING_FRAMES = 96
DROP_OUT_DB = 18.0
SAME_TRACK_SHARE, COPY_SHARE = 0.95, 0.75  # Lines that have this share of the best one's similarity are as good.


def one_warp(tempo: float, pitch: float) -> WarpStage:
    return WarpStage(False, (Warp(round(math.log(pitch, HALF_BAND)), (round(tempo, 2),), 1),), 12, 100, 20, 2)


# Votes.
EXACT_CHANCE = 0.2  # That a window's own key is the track's, in a clip that is good enough to be found so.
STRAY_ODDS = 0.02  # Hits come in bursts, so each tells this much less than its chance says.
FEWEST_WINDOWS = 500_000  # In a smaller library, a bucket's size says little of how common its key is.
REPEAT_POWER = 0.4  # A held note asks for one key many times, and its hits are not independent.
LEAST_PEAK_ODDS = -6.0
SPARSER_POWER = 0.35  # Votes count as the hop to this power, since sparser windows gather fewer.

# Pictures and fits.
PACE_STEP = 1.1  # Contrast is taken over a few frames, so it does not mind a tempo that is 5% off.
STRONGEST_CHANGE = 2.0
SURE_CHANGE = 0.5  # A clean copy almost always shares the sign of a cell that stands out this far.
SHORTEST_RUN = 6  # Dense frames: what half a second of a track is sure to have inside a clip.
EDGE_SHARES = (0.15, 0.4)  # A track has stopped where it gives less of the expected agreement than this.
EDGE_DOUBT = 5.0  # Agreement that may be given up for a stretch to reach the clip's end.
WHOLE_SHARE = 0.7
LEAN_A_STEP = 0.25  # Measured: how much better the band above agrees than the band below, for each step off.
SAME_PITCH = 0.003
NOISY_PITCH = 0.005  # How much further noise can pull the estimate for a clip that has not been changed.
TEMPO_DOUBT = 5.0  # Standard errors, reckoned as if frames were independent, that a change of tempo must exceed.

# Rivals.
# Two copies of one recording can differ by this much, through their codecs and where their frames fall.
COPY_EVIDENCE = 0.7
ALIKE_SHARE = 0.3  # Two tracks are alike if they agree with each other by this share of what one does with a clip.
DECISIVE_AGREEMENT = 150.0  # Agreement that one track has and the other lacks: about half a second of clean audio.

# Following a line through a recording.
STRIDE_STEPS = 24  # The line is corrected this often: a turntable drifts, and a first estimate of tempo is rough.
STEERING_SIMILARITY = 0.2  # The least similarity at which the line is corrected.
TEMPO_PULL = 0.2
STEADY_FRAMES = 0.3  # An unchanged line that is no further off than this keeps its tempo.
