"""Follows a line through two recordings by their waveforms, and fits straight stretches to what it hears.

Between two devices in a room, the cross-correlation is a thicket of echoes with no clear peak. But it is the same
thicket from one moment to the next. So each window is also correlated with that **response**, as other windows gave it,
which gathers all the echoes into one peak.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from fingerprint_app.matching.align.correlogram import (
    HOP_S,
    LAG_S,
    REACH,
    Line,
    Sound,
    advanced,
    best_drift,
    correlogram,
    cross_spectra,
    direct_sound,
    frame_times,
    in_deviations,
    onset_spectrum,
)
from fingerprint_app.matching.verify.verification import strongest_stretch
from fingerprint_app.progress import BUSY, Progress

SHORTEST_S = 4.0
MOST_DRIFT = 1100e-6  # Film at 23.976 frames a second is 1,000 ppm slow.
# Heights of a peak, in standard deviations of chance.
SEED_HEIGHT = 8.0  # Of one half of the frames against the other, at the best drift.
_HIT_HEIGHT = 6.0  # Anywhere in one window.
_SUPPORT_HEIGHT = 3.3  # On a known line.
_WINDOW_S = 5.0
_MOST_WINDOWS = 120  # Of a long overlap. They lie apart.
_PATIENCE = 12  # Windows in a row that hear nothing.
_LOBE_SHARE = 0.6
_FAINT_SHARE = 0.2  # Of a line's usual height. Music that goes on alike keeps less after a jump.
_ON_LINE = 2  # Lags.
_SAME_PATH_S = 0.001
_ONSET_WINDOWS = 24
_TRIED_LINES = 300
_RIVAL_SHARE = 0.55  # An echo that is this strong may be the direct sound.


@dataclass(frozen=True, eq=False)
class Seed:
    """A line on which the waveforms agree for some seconds."""

    line: Line
    height: float
    times_s: np.ndarray
    cross: np.ndarray  # Of the frames at those times, along the line.


@dataclass(frozen=True)
class Stretch:
    """A time of one recording in which it runs with another along a straight line.

    The errors are twice the standard ones. `polarity` is -1 if one is upside down, and 0 if that cannot be told.
    """

    start_s: float
    end_s: float
    line: Line
    height: float
    offset_error_s: float
    drift_error: float
    polarity: int

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s

    def inverse(self) -> "Stretch":
        return replace(
            self, start_s=self.line.other(self.start_s), end_s=self.line.other(self.end_s), line=self.line.inverse()
        )


@dataclass(frozen=True, eq=False)
class _Windows:
    """The correlations of some windows, in order, each around the offset that was expected at its middle."""

    times_s: np.ndarray
    offsets_s: np.ndarray
    profiles: np.ndarray
    heights: np.ndarray  # At each lag, the higher of the plain profile and that against the response.

    def __getitem__(self, chosen: slice | np.ndarray) -> "_Windows":
        return _Windows(self.times_s[chosen], self.offsets_s[chosen], self.profiles[chosen], self.heights[chosen])

    def lags(self, line: Line) -> np.ndarray:
        return np.rint((line.offset(self.times_s) - self.offsets_s) / LAG_S).astype(np.int64) + REACH

    def around(self, rows: np.ndarray, line: Line, reach: int) -> np.ndarray:
        """Return (windows, 2 × reach + 1): the profiles or the heights near a line."""
        lags = self.lags(line)[:, None] + np.arange(-reach, reach + 1)
        return np.take_along_axis(rows, lags.clip(0, 2 * REACH), axis=1) * ((lags >= 0) & (lags <= 2 * REACH))

    def support(self, line: Line) -> np.ndarray:
        """Return each window's height on a line, or 0 where that is only a side lobe of a peak elsewhere."""
        heights = self.around(self.heights, line, _ON_LINE).max(axis=1)
        return heights * (heights >= _LOBE_SHARE * self.heights.max(axis=1))


def common_time(ours: Sound, theirs: Sound, line: Line) -> tuple[float, float]:
    """Return the time of ours in which both run, if the line holds."""
    back = line.inverse()
    return max(back.other(0), 0), min(back.other(theirs.duration_s), ours.duration_s)


def seed(ours: Sound, theirs: Sound, start_s: float, end_s: float, offset_s: float) -> Seed | None:
    """Try the fingerprints' rough offset on the waveforms, at every drift."""
    first_s, last_s = common_time(ours, theirs, Line(0, offset_s))
    start_s = max(start_s, first_s)
    end_s = min(end_s, last_s)
    if end_s - start_s < SHORTEST_S:
        return None
    rough = Line((start_s + end_s) / 2, offset_s)
    times_s = frame_times(start_s, end_s)
    steps = round(MOST_DRIFT * (end_s - start_s) / (1.5 * LAG_S))
    drifts = np.linspace(-MOST_DRIFT, MOST_DRIFT, 2 * steps + 1)
    cross = cross_spectra(ours, theirs, rough, times_s)
    drift = best_drift(correlogram(cross), times_s - rough.at_s, drifts)
    cross = advanced(cross, drift * (times_s - rough.at_s) / LAG_S)
    middle = len(cross) // 2
    halves = cross[: middle - 1].sum(axis=0) * cross[middle + 1 :].sum(axis=0).conj()
    height = float(in_deviations(correlogram(halves))[REACH - 1 : REACH + 2].max())
    if height < SEED_HEIGHT:
        return None
    lag = int(np.abs(correlogram(cross.sum(axis=0), 2 * REACH)).argmax()) - 2 * REACH
    return Seed(Line(rough.at_s, offset_s + lag * LAG_S, drift), height, times_s, advanced(cross, lag))


def follow(ours: Sound, theirs: Sound, start: Seed, progress: Progress) -> list[Stretch]:
    """Return the stretches that are reached from a seed, forwards and back."""
    heard = sorted(
        (window for way in (-1, 1) for window in _walk(ours, theirs, start, way, progress)),
        key=lambda window: window[0],
    )
    if not heard:
        return []
    windows = _Windows(*map(np.array, zip(*heard, strict=True)))
    lines = _lines(windows, start.line, slice(0, len(heard)))
    stretches = (_measured(ours, theirs, windows, line, own) for line, own in lines)
    return [stretch for stretch in stretches if stretch.length_s >= SHORTEST_S / 2]


def _walk(
    ours: Sound, theirs: Sound, start: Seed, way: int, progress: Progress
) -> Iterator[tuple[float, float, np.ndarray, np.ndarray]]:
    """Yield each window's middle, its expected offset, its profile and its heights. Each clear peak steers the line."""
    line = start.line
    learned = np.zeros_like(start.cross[0])
    first_s, last_s = common_time(ours, theirs, line)
    window_s = min(_WINDOW_S, (last_s - first_s) / 2)
    longest_step_s = max((last_s - first_s) / _MOST_WINDOWS, window_s)
    seed_s = line.at_s
    anchor = line
    time_s = seed_s + way * window_s / 2
    before_s = seed_s - way * window_s
    missed = 0
    while missed < _PATIENCE and window_s > 1:
        progress(BUSY)
        first_s, last_s = common_time(ours, theirs, line)
        is_last = time_s <= first_s + window_s / 2 if way < 0 else time_s >= last_s - window_s / 2
        time_s = min(max(time_s, first_s + window_s / 2), last_s - window_s / 2)
        if way * (time_s - before_s) < window_s / 2:  # It would hear what the window before has heard.
            return
        before_s = time_s
        cross = cross_spectra(ours, theirs, line, frame_times(time_s - window_s / 2, time_s + window_s / 2)).sum(axis=0)
        response = start.cross[np.abs(start.times_s - time_s) > window_s / 2 + HOP_S].sum(axis=0) + learned
        profile = in_deviations(correlogram(cross))
        heights = np.maximum(np.abs(profile), in_deviations(correlogram(cross * response.conj())))
        yield time_s, line.offset(time_s), profile, heights
        if is_last:
            return
        near = round(_SAME_PATH_S / LAG_S)
        peak = REACH - near + int(heights[REACH - near : REACH + near + 1].argmax())
        if heights[peak] >= max(_SUPPORT_HEIGHT + 1, _LOBE_SHARE * heights.max()):
            offset_s = line.offset(time_s) + (peak - REACH) * LAG_S
            apart_s = time_s - anchor.at_s
            drift = (offset_s - anchor.offset_s) / apart_s if abs(apart_s) > 2 * _WINDOW_S else line.drift
            anchor = line if abs(apart_s) > 20 * longest_step_s else anchor
            line = Line(time_s, offset_s, drift)
            learned += advanced(cross, peak - REACH) if abs(time_s - seed_s) > _WINDOW_S else 0
            missed = 0
        elif heights.max() >= _HIT_HEIGHT:
            line = Line(time_s, line.offset(time_s) + (int(heights.argmax()) - REACH) * LAG_S, line.drift)
            anchor = line
            missed = 0
        elif ours.loud_s(time_s - 2, time_s + 2):
            missed += 1
        time_s += way * min(max(abs(time_s - seed_s) / 4, window_s), longest_step_s)


def _lines(windows: _Windows, seeded: Line, span: slice) -> list[tuple[Line, np.ndarray]]:
    """Fit the line that most windows support, and then others before and after it. Return each with its windows."""
    some = windows[span]
    heights = some.heights.max(axis=1, initial=0)
    hits = np.flatnonzero(heights >= _HIT_HEIGHT)
    times_s = some.times_s[hits]
    offsets_s = some.offsets_s[hits] + (some.heights[hits].argmax(axis=1) - REACH) * LAG_S
    tried = [Line(at_s, offset_s, seeded.drift) for at_s, offset_s in zip(times_s, offsets_s, strict=True)]
    for a, b in (
        np.random.default_rng(0).integers(len(hits), size=(min(len(hits) ** 2, _TRIED_LINES), 2)) if len(hits) else ()
    ):
        if times_s[b] - times_s[a] > 2 * _WINDOW_S:
            tried.append(Line(times_s[a], offsets_s[a], (offsets_s[b] - offsets_s[a]) / (times_s[b] - times_s[a])))
    tried = [line for line in tried if abs(line.drift) <= MOST_DRIFT]
    if len(some.times_s) == len(windows.times_s):
        tried.append(seeded)
    if not tried or not len(some.times_s):
        return []
    line = max(tried, key=lambda line: (some.support(line) - _SUPPORT_HEIGHT).clip(0, 30).sum())
    support = some.support(line)
    least = max(_SUPPORT_HEIGHT, _FAINT_SHARE * float(np.percentile(support, 75)))
    run = strongest_stretch(np.where(support >= least, (support - least).clip(0, 3), -0.3))
    own = span.start + run.start + np.flatnonzero(support[run] >= least)
    if not len(own) or np.ptp(windows.times_s[own]) < SHORTEST_S / 2:  # One window may hold a single click.
        return []
    before = _lines(windows, seeded, slice(span.start, own[0]))
    return [*before, (line, own), *_lines(windows, seeded, slice(own[-1] + 1, span.stop))]


def _measured(ours: Sound, theirs: Sound, windows: _Windows, line: Line, own: np.ndarray) -> Stretch:
    heard = windows[own]
    line, drift_error = _fitted(heard, line)
    clearest_s = heard.times_s[np.argsort(-heard.support(line))[:_ONSET_WINDOWS]]
    frames_s = [frame_times(at_s - _WINDOW_S / 2, at_s + _WINDOW_S / 2) for at_s in clearest_s]
    # The line may be that of a late echo, so the direct sound is sought twice as far as the line was.
    wide = in_deviations(correlogram(onset_spectrum(ours, theirs, line, frames_s), 2 * REACH))
    centre = int(np.abs(wide).argmax()) - 2 * REACH
    centre = 0 if abs(centre) < REACH else int(np.sign(centre)) * REACH
    profile = wide[centre + REACH : centre + 3 * REACH + 1]
    has_onsets = np.abs(profile).max() >= _HIT_HEIGHT
    if not has_onsets:
        centre = 0
        profile = in_deviations(heard.around(heard.profiles, line, REACH).sum(axis=0))
    heights = ndimage.maximum_filter1d(np.abs(profile), 3)
    peak = int(np.abs(profile).argmax())
    direct, least_error_s = direct_sound(profile) if has_onsets else (peak, 0.0)
    rivals = np.flatnonzero(heights >= min(_RIVAL_SHARE * heights[peak], heights[peak] - 2))
    near = profile[max(peak - 8, 0) : peak + 9]
    is_plain = max(near.max(), -near.min()) > 1.5 * min(near.max(), -near.min())
    first_s, last_s = common_time(ours, theirs, line)
    outer_s = np.concatenate([[first_s], windows.times_s, [last_s]])
    return Stretch(
        start_s=_edge(ours, theirs, line, heard.times_s[::-1], max(outer_s[own[0]] - _WINDOW_S / 2, first_s), -1),
        end_s=_edge(ours, theirs, line, heard.times_s, min(outer_s[own[-1] + 2] + _WINDOW_S / 2, last_s), 1),
        line=replace(line, offset_s=line.offset_s + (centre + direct - REACH) * LAG_S),
        height=float(np.median(heard.support(line))),
        offset_error_s=max(float(np.abs(rivals - direct).max() + 1) * LAG_S, least_error_s),
        drift_error=drift_error,
        polarity=int(np.sign(profile[peak])) if is_plain else 0,
    )


def _fitted(heard: _Windows, line: Line) -> tuple[Line, float]:
    """Return the line through the windows' own peaks, and the error of its drift."""
    middle_s = float(heard.times_s.mean())
    from_middle_s = heard.times_s - middle_s
    near = heard.around(heard.heights, line, _ON_LINE + 1)
    offsets_s = heard.offsets_s + (heard.lags(line) - REACH + near.argmax(axis=1) - _ON_LINE - 1) * LAG_S
    spread = float(np.sqrt((from_middle_s**2).sum()))
    if np.ptp(heard.times_s) < 2 * _WINDOW_S:  # The seed has seen each frame, and knows the drift better.
        return Line(middle_s, float(offsets_s.mean()), line.drift), 2.5 * LAG_S / spread
    drift, offset_s = np.polyfit(from_middle_s, offsets_s, 1)
    scatter_s = max(float(np.std(offsets_s - offset_s - drift * from_middle_s)), LAG_S / 2)
    return Line(middle_s, float(offset_s), float(drift)), 2 * scatter_s / spread + LAG_S / float(np.ptp(heard.times_s))


def _edge(ours: Sound, theirs: Sound, line: Line, windows_s: np.ndarray, outside_s: float, way: int) -> float:
    """Return where a line stops being heard, between the last of the windows that have it and a time that has not."""
    inside_s = windows_s[-1] - way * (min(abs(windows_s[-1] - windows_s[0]), _WINDOW_S) + _WINDOW_S / 2)
    times_s = frame_times(*sorted((inside_s, outside_s)))
    cross = cross_spectra(ours, theirs, line, times_s)[::way]
    known = min(max(round(abs(windows_s[-1] - inside_s) / HOP_S), 4), len(cross))
    likeness = (cross @ cross[:known].conj().T).real
    likeness[np.abs(np.subtract.outer(np.arange(len(cross)), np.arange(known))) <= 1] = 0  # Those share samples.
    scores = likeness.sum(axis=1)
    return float(times_s[::way][np.cumsum(scores - np.median(scores[:known]) / 4).argmax()] + way * HOP_S / 2)
