"""Follows one track along one line through a recording, forwards and back, for as long as it is heard."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.matching.alignment import Alignment, Horizon
from fingerprint_app.matching.query.features import HALF_BAND
from fingerprint_app.matching.scan.frame_buffer import FrameBuffer
from fingerprint_app.matching.verify.verification import strongest_stretch
from fingerprint_app.matching.verify.waveform import CLEAR_BURST
from fingerprint_app.storage.catalog import fingerprints
from fingerprint_app.storage.index.lsh_table import Index

HEARD_SIMILARITY = 0.09  # Chance stays below it, once a few steps are taken together.
# The similarities at which tracks are found, and their bars. The faintest need half, or their tracked lines would never
# end.
_BARS = (0.04, 0.09, 0.2, 0.45), (0.02, 0.04, 0.04, HEARD_SIMILARITY)
_PATIENCE_LOSS = 5.0  # A sum over steps of what the similarity falls short by. A clean second gains about 15.
CHANCE_GAIN = 2.5  # A sum of similarity, of which a clean second has about 15. Chance gathers less.
_PATIENCE_STEPS = 200  # 13 s: a rest, or a presenter's sentence.
_HUSH_DB = 6.0  # Above silence.
_HUSHED_SIMILARITY = 0.25  # A silence within a track, in a recording that is silent too, is part of it.
_STRIDE_STEPS = 24  # The line is corrected this often: a turntable drifts, and a first estimate of tempo is rough.
_STEERING_SIMILARITY = 0.2  # The least at which the line is corrected. Below it, noise would steer.
_TEMPO_PULL = 0.2  # The share of an error that goes into the tempo. More would make it swing.
_STEADY_FRAMES = 0.3  # An unchanged line that is no further off than this keeps its tempo.

# A tracked line has a step for every second frame of the recording. `level_db` is the recording's over the track's.
STEP_FRAMES = 2
STEP = np.dtype([("similarity", "f4"), ("audible", "?"), ("level_db", "f4"), ("track_db", "f4"), ("track_frame", "f8")])


@dataclass(frozen=True)
class LineScore:
    """The score of a tracked line, on the `steps` where it was found."""

    steps: slice
    score: float
    log_odds: float
    burst: float | None = None

    @property
    def is_confirmed(self) -> bool:
        """Whether the waveform vouches for all of those steps."""
        return (self.burst or 0) >= CLEAR_BURST


class TrackedLine:
    """An alignment that is followed through a recording.

    `steps` begin at step `first` of the recording. `line` is the line as it was last heard.
    """

    def __init__(
        self, line: Alignment, line_score: LineScore, similarity: float, horizon: Horizon | None = None
    ) -> None:
        self.line = line
        self.line_score = line_score
        self.last_scored = line_score.steps
        self.first = (line_score.steps.start + line_score.steps.stop) // 2
        self.steps = np.zeros(0, STEP)
        self.is_alive = True
        self._similarity = similarity
        self._horizon = horizon

    @property
    def end(self) -> int:
        return self.first + len(self.steps)

    @property
    def bar(self) -> float:
        """The similarity below which the track is taken to be gone. A faint track has a lower one."""
        return float(np.interp(self._similarity, *_BARS))

    def over(self, span: slice) -> np.ndarray:
        """Return the steps in a span of the recording's. Those outside the tracked line are blank."""
        steps = np.zeros(span.stop - span.start, STEP)
        first, end = np.clip([self.first, self.end], span.start, span.stop)
        steps[first - span.start : end - span.start] = self.steps[first - self.first : end - self.first]
        return steps

    def heard_in(self, span: slice) -> slice:
        """Return the one stretch of a span in which the track is heard best. What the scorer saw is heard."""
        gains = self.over(span)["similarity"] - 2 * self.bar
        scored = gains[
            max(self.line_score.steps.start - span.start, 0) : max(self.line_score.steps.stop - span.start, 0)
        ]
        scored[:] = np.maximum(scored, self.bar)
        gains[: max(self.first - span.start, 0)] = gains[max(self.end - span.start, 0) :] = -1
        heard = strongest_stretch(gains)
        if not len(scored) and gains[heard].sum() < CHANCE_GAIN:
            return slice(span.start, span.start)
        return slice(span.start + heard.start, span.start + heard.stop)

    def line_over(self, span: slice) -> Alignment:
        """Return the straight line that the tracked line keeps closest to in a span that lies within it."""
        frames = np.arange(span.start, span.stop) * STEP_FRAMES
        places = self.over(span)["track_frame"]
        return replace(self.line, offset=float(np.median(places - self.line.tempo * frames)))

    def signs(self, index: Index, span: slice, grid: "TrackedLine") -> np.ndarray:
        """Return the track's dense bits in a span that lies within the tracked line, where `grid` has its nearest
        frames.

        Rounded each by itself, the frames of two copies could lie a whole step apart.
        """
        theirs = grid.over(span)["track_frame"] / p.DENSE_HOP_FRAMES
        rows = np.rint(self.over(span)["track_frame"] / p.DENSE_HOP_FRAMES + np.rint(theirs) - theirs).astype(np.int64)
        first = int(rows.min())
        packed = fingerprints.stretch(index.connection, self.line.track_id, first, int(np.ptp(rows)) + 1)
        return binarize.signs(packed)[rows - first]

    def follow_back(self, index: Index, buffer: FrameBuffer) -> None:
        line = self.line
        earliest = -(-buffer.start // STEP_FRAMES)
        while self.first > earliest and (
            self.first > self.line_score.steps.start or not self._is_lost(self.steps[::-1])
        ):
            span = slice(max(self.first - _STRIDE_STEPS, earliest), self.first)
            line, steps = _steered(index, buffer, line, span, direction=-1)
            self.first, self.steps = span.start, np.concatenate([self._allowed(steps, span), self.steps])

    def follow_on(self, index: Index, buffer: FrameBuffer) -> None:
        latest = -(-buffer.end // STEP_FRAMES)
        while self.is_alive and self.end + (1 if buffer.is_whole else _STRIDE_STEPS) <= latest:
            span = slice(self.end, min(self.end + _STRIDE_STEPS, latest))
            self.line, steps = _steered(index, buffer, self.line, span, direction=1)
            self.steps = np.concatenate([self.steps, self._allowed(steps, span)])
            self.is_alive = self.end < self.line_score.steps.stop or not self._is_lost(self.steps)

    def _allowed(self, steps: np.ndarray, span: slice) -> np.ndarray:
        """Blank the steps beyond the horizon.

        A tilted line can be steered onto the recording itself, which would explain all the rest of it.
        """
        if self._horizon:
            offsets = steps["track_frame"] - np.arange(span.start, span.stop) * STEP_FRAMES
            steps["similarity"] *= self._horizon.allows(self.line.track_id, offsets)
        return steps

    def _is_lost(self, steps: np.ndarray) -> bool:
        """Whether the last steps have been without the track for too long."""
        latest = steps[: -_PATIENCE_STEPS - 1 : -1]
        losses = np.cumsum(self.bar - latest["similarity"])
        return bool(losses.max() > _PATIENCE_LOSS or (len(latest) == _PATIENCE_STEPS and losses.min() > 0))


def measure(index: Index, buffer: FrameBuffer, line: Alignment, span: slice) -> np.ndarray:
    """Return the steps of a straight line."""
    return _steps(index, buffer, line, span, *_rows(index, line, span))


def _steered(
    index: Index, buffer: FrameBuffer, line: Alignment, span: slice, *, direction: int
) -> tuple[Alignment, np.ndarray]:
    """Return the line moved to where the agreement peaks in this span, and its steps there."""
    track_frames, packed, signs = _rows(index, line, span)
    frames = (track_frames - line.offset) / line.tempo
    half_bands = half_bands_of(line)
    on = buffer.similarities(signs, frames, half_bands)
    heard = np.convolve(on, np.ones(5) / 5)[2:-2] > _STEERING_SIMILARITY
    if heard.sum() >= _STRIDE_STEPS / 3:
        best = on[heard].sum()
        signs_heard = signs[heard]
        frames = frames[heard]
        before, after = (buffer.similarities(signs_heard, frames + lag, half_bands).sum() for lag in (-1, 1))
        late = float(np.clip((after - before) / max(2 * (2 * best - before - after), 1e-3), -1, 1))
        tempo = line.tempo
        pitch = line.pitch
        middle = float(frames.mean())
        if line.is_warped or abs(late) > _STEADY_FRAMES:
            tempo *= 1 - _TEMPO_PULL * direction * late / (_STRIDE_STEPS * STEP_FRAMES)
            higher = 1 if tempo > pitch else -1  # Only a change of speed drifts, and its pitch follows its tempo.
            if (
                abs(tempo / pitch - 1) < 0.03
                and buffer.similarities(signs_heard, frames, half_bands + higher).sum() > 1.1 * best
            ):
                pitch = HALF_BAND ** (half_bands + higher)
        line = replace(line, offset=line.track_frame(middle) - tempo * (middle + late * 0.7), tempo=tempo, pitch=pitch)
    return line, _steps(index, buffer, line, span, track_frames, packed, signs)


def _rows(index: Index, line: Alignment, span: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the track's dense frames under a span: their numbers as frames, their bytes and their signs."""
    first = math.floor(line.track_frame(span.start * STEP_FRAMES - 1) / p.DENSE_HOP_FRAMES)
    count = math.ceil(line.track_frame(span.stop * STEP_FRAMES) / p.DENSE_HOP_FRAMES) - first + 1
    packed = fingerprints.stretch(index.connection, line.track_id, first, count)
    return np.arange(first, first + count) * p.DENSE_HOP_FRAMES, packed, binarize.signs(packed)


def _steps(
    index: Index,
    buffer: FrameBuffer,
    line: Alignment,
    span: slice,
    track_frames: np.ndarray,
    packed: np.ndarray,
    signs: np.ndarray,
) -> np.ndarray:
    frames = np.arange(span.start, span.stop) * STEP_FRAMES
    steps = np.empty(span.stop - span.start, STEP)
    steps["track_frame"] = places = line.offset + line.tempo * frames
    nearest = np.rint((places - track_frames[0]) / p.DENSE_HOP_FRAMES).astype(np.int64).clip(0, len(packed) - 1)
    similarities = buffer.similarities(signs, (track_frames - line.offset) / line.tempo, half_bands_of(line))
    loudness = binarize.loudness_steps(packed)[nearest]
    steps["similarity"] = similarities[nearest]
    steps["audible"] = loudness > 0
    steps["track_db"] = binarize.LOUDNESS_STEP_DB * loudness.astype(np.float32)
    steps["level_db"] = buffer.loudness_db(frames) - steps["track_db"]
    if (hushed := (loudness == 0) & (buffer.loudness_db(frames) < _HUSH_DB) & (places >= 0)).any():
        hushed &= places < (index.windows_of(line.track_id) + 2) * p.WINDOW_HOP_FRAMES
        steps["similarity"][hushed] = _HUSHED_SIMILARITY
        steps["audible"][hushed] = True
    return steps


def half_bands_of(line: Alignment) -> int:
    return round(math.log(line.pitch, HALF_BAND))
