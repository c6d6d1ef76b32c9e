"""Gives a live source's sound its place in the recording, across drops, bursts, stalls and a drifting clock.

The network only ever delays. So the sound that arrives soonest, against its place, shows when that place was aired.
"""

import io
import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from fingerprint_app.audio.live.decoding import LiveSound
from fingerprint_app.audio.live.feed import Lost
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.library.monitor import replays

STALLED = "the stream stalled, and did not make up for it"
_QUIET_S, _GAIN_S = 2.5, 0.25  # A burst is over once the sound has gained no more than that on the clock for so long.
_LONGEST_BURST_S = 300.0
_LONGEST_WAIT_S = 45.0
_PAUSE_S = 1.5
_LOST_S = 0.7
_SHORTEST_GAP_S = 0.1
_LOOKING_BACK_S = 8.0  # Of sound that is sent again, so that a short track across the drop is heard whole.
# How far behind the clock a replay may leave us. With other bytes, it is more likely a second airing.
_BEHIND_S, _BEHIND_WITH_THE_SAME_BYTES_S, _SAME_PACKETS = 5.0, 30.0, 10
_LOOP_S = 3.0  # Looped music often has this much in common across a hole.
_WINDOW_S = 20.0
_MOST_DRIFT = 0.04
_TRUSTED_S = 3.0
_KEPT_S = replays.REMEMBERED_S + 15  # The search is that far behind at most.

Item = LiveSound | Lost


@dataclass(frozen=True)
class Placed:
    """A block of sound with its position in the recording.

    Sound that does not follow on from the last has a `reason`. What `is_anew` cannot go into the same recording.
    """

    samples: np.ndarray
    position_s: float
    reason: str | None = None
    is_anew: bool = False
    arrived: float | None = None  # By the computer's clock, if it is live.


class Timing:
    """Keeps the clock of one live recording.

    `origin` is when position 0 was aired: by the station's clock if it `is_stated`, and else by the computer's.
    """

    def __init__(self, bearings: bytes = b"") -> None:
        self.origin = 0.0
        self.is_stated = False
        self.end_s = 0.0
        self._epoch = 0.0
        self._is_trusted = False  # When position 0 would have arrived with no delay.
        self._next_s = self._assumed_s = self._steered = 0.0
        self._is_replaying = False
        self._recent: deque[tuple[float, LiveSound]] = deque()  # Each with the position of its end.
        self._delays: deque[tuple[float, float]] = deque()
        self._levels = np.zeros(0, np.uint8)
        self._packets = set[int]()
        if bearings:
            stored = np.load(io.BytesIO(bearings))
            self.origin, is_stated, self.end_s, self._epoch, is_trusted = stored["facts"].tolist()
            self.is_stated = bool(is_stated)
            self._is_trusted = bool(is_trusted)
            self._levels = stored["levels"]
            self._packets = set(stored["packets"].tolist())

    def bearings(self, until_s: float) -> bytes:
        """Return all that a later run needs to join on, if this one gets no further than that."""
        levels, packets = self._heard(until_s)
        facts = np.array([self.origin, self.is_stated, until_s, self._epoch, self._is_trusted])
        np.savez(file := io.BytesIO(), facts=facts, levels=levels, packets=np.fromiter(packets, np.uint32))
        return file.getvalue()

    def now_s(self, now: float) -> float:
        return max(now - self._epoch, self.end_s + _SHORTEST_GAP_S)

    def placed(self, items: Iterable[Item], reason: str) -> Iterator[Placed]:
        """Take one connection's sound. `reason` is why the one before it ended."""
        source = iter(items)
        waiting = deque[Item]()
        why: str | None = reason
        arrived = None
        skip_until_s = 0.0
        is_anew = False
        while item := waiting.popleft() if waiting else next(source, None):
            if isinstance(item, Lost):
                self._next_s = self._next_s + item.duration_s
                why = why or item.reason
                continue
            if not len(item.samples):
                continue
            if item.at is not None and (self.is_stated or arrived is None):
                is_anew, has_jumped = self._follow_statement(item, is_first=arrived is None)
                why = why or ("the station's clock jumped" if has_jumped else None)
                skip_until_s = self.end_s - _LOOKING_BACK_S if arrived is None else skip_until_s
            elif arrived is None:
                is_paced = _take_burst(item, source, waiting)
                skip_until_s = self._join([item, *waiting], is_paced)
            elif item.is_live and not self.is_stated and self._has_paused(item, arrived):
                _take_burst(item, source, waiting)
                lost_s = _edge([item, *waiting]) - self._epoch - self._next_s
                if lost_s > (_LOST_S if item.is_fresh is None else 2 * _PAUSE_S):
                    self._next_s = self._next_s + lost_s
                    self._assumed_s = self._assumed_s + lost_s
                    why = why or STALLED
            if not self.is_stated and not waiting and (step_s := self._drift(item)) > 2 * _LOST_S:
                why = why or f"the stream fell {step_s:.0f} s behind the clock"
            arrived = item.arrived
            start_s = self._next_s
            self._next_s += len(item.samples) / p.RATE_HZ
            self._remember(item, start_s, is_after_trouble=why is not None)
            skipped = max(round((skip_until_s - start_s) * p.RATE_HZ), 0) if why else 0
            if skipped < len(item.samples):
                yield Placed(
                    item.samples[skipped:],
                    start_s + skipped / p.RATE_HZ,
                    why,
                    is_anew,
                    item.arrived if item.is_live else None,
                )
                why = None
                is_anew = False
                skip_until_s = 0.0

    def _follow_statement(self, sound: LiveSound, *, is_first: bool) -> tuple[bool, bool]:
        """Return whether a new recording has to begin, and whether the station's clock has jumped."""
        assert sound.at is not None
        jump_s = sound.at - self.origin - (self.end_s if is_first else self._next_s)
        if is_anew := not self.is_stated or jump_s < -(_LONGEST_BURST_S if is_first else _PAUSE_S) or jump_s > 86_400:
            self._begin(sound.at, sound.arrived, is_stated=True)
        self._next_s = sound.at - self.origin
        self._epoch = sound.arrived - self._next_s - len(sound.samples) / p.RATE_HZ
        return is_anew, is_anew or jump_s > _LOST_S

    def _begin(self, origin: float, epoch: float, *, is_stated: bool) -> None:
        self.origin = origin
        self.is_stated = is_stated
        self._epoch = epoch
        self.end_s = 0.0
        self._next_s = 0.0
        self._forget()

    def _join(self, held: list[Item], is_paced: bool) -> float:
        """Place a connection's first sound, and return the position before which it is not worth hearing again."""
        self._delays.clear()
        self._steered = held[-1].arrived
        self._assumed_s = 0.0
        if not self.origin:
            began = _edge(held) if is_paced else held[0].arrived
            self._begin(began, began, is_stated=False)
            self._is_trusted = is_paced
            return 0.0
        by_clock_s = _edge(held) - self._epoch
        is_trusted = is_paced and self._is_trusted
        levels, packets = self._heard(self.end_s)
        overlap_s = replays.overlap_s(
            levels, replays.levels(_samples(held)), self.end_s - by_clock_s, after_anything=is_trusted
        )
        same = sum(len(packets & item.packets) for item in held if isinstance(item, LiveSound))
        is_resent = same >= _SAME_PACKETS
        is_proved = is_resent and _is_known_throughout(held, packets, overlap_s or 0)
        if overlap_s and (not is_trusted or _is_plausible(overlap_s, by_clock_s - self.end_s, is_proved)):
            self._next_s = self.end_s - overlap_s
        elif is_trusted and by_clock_s < self.end_s and (is_resent or replays.is_blank(levels)):
            self._next_s = by_clock_s
        else:
            self._next_s = max(by_clock_s, self.end_s + _SHORTEST_GAP_S)
        return max(self.end_s - _LOOKING_BACK_S, 0)

    def _has_paused(self, sound: LiveSound, before: float) -> bool:
        length_s = len(sound.samples) / p.RATE_HZ
        is_late = sound.arrived - self._epoch - self._next_s - length_s > _LOST_S
        return is_late and sound.arrived - before > length_s + (_LOST_S if sound.is_fresh is None else _PAUSE_S)

    def _drift(self, sound: LiveSound) -> float:
        """Move toward the clock, unless the sound comes at a pace that no clock has. Return the step."""
        self._delays.append(
            (sound.arrived, sound.arrived - self._epoch - self._next_s - len(sound.samples) / p.RATE_HZ)
        )
        window_s = max(_WINDOW_S, 3 * len(sound.samples) / p.RATE_HZ)
        self._steered = self._steered or sound.arrived
        while self._delays[0][0] < sound.arrived - window_s:
            self._delays.popleft()
        if sound.arrived - self._steered < 1:
            return 0.0
        step_s = min(delay_s for _, delay_s in self._delays)
        since_s = sound.arrived - self._steered
        self._is_trusted = abs(step_s) < _TRUSTED_S and sound.is_live
        if step_s > 0 and sound.arrived - self._delays[0][0] < window_s / 2:
            return 0.0
        if not -self._assumed_s - _MOST_DRIFT * since_s <= step_s <= _MOST_DRIFT * since_s:
            return 0.0
        self._next_s = self._next_s + step_s
        self._steered = sound.arrived
        self._assumed_s = max(self._assumed_s - abs(step_s), 0)
        self._delays = deque((arrived, delay_s - step_s) for arrived, delay_s in self._delays)
        return step_s

    def _remember(self, sound: LiveSound, start_s: float, *, is_after_trouble: bool) -> None:
        """Keep the last unbroken stretch, with each moment once."""
        self._is_replaying |= is_after_trouble and start_s <= self.end_s
        if self._is_replaying and self._next_s <= self.end_s:
            return
        if self._is_replaying and start_s <= self.end_s:
            sound = replace(sound, samples=sound.samples[round((self.end_s - start_s) * p.RATE_HZ) :])
        elif is_after_trouble:
            self._forget()
        self._recent.append((self._next_s, sound))
        self.end_s = max(self.end_s, self._next_s)
        self._is_replaying = False
        while self._recent[0][0] < self._next_s - _KEPT_S:
            self._recent.popleft()
            self._levels = self._levels[:0]
            self._packets = set()

    def _forget(self) -> None:
        self._recent.clear()
        self._levels = self._levels[:0]
        self._packets = set()

    def _heard(self, until_s: float) -> tuple[np.ndarray, set[int]]:
        """Return the recent loudness curve and packet checksums.

        What an earlier run heard comes first, for as long as it is recent.
        """
        if not self._recent:
            return self._levels, self._packets
        samples = np.concatenate([sound.samples for _, sound in self._recent])
        samples = samples[: max(len(samples) - round(max(self._recent[-1][0] - until_s, 0) * p.RATE_HZ), 0)]
        levels = np.concatenate([self._levels, replays.levels(samples[-round(replays.REMEMBERED_S * p.RATE_HZ) :])])
        packets = self._packets.union(*(sound.packets for _, sound in self._recent))
        return levels[-round(replays.REMEMBERED_S / replays.STEP_S) :], packets


def _is_known_throughout(held: list[Item], packets: set[int], overlap_s: float) -> bool:
    """Whether the old bytes reach as far as the old sound seems to. After a short replay, an advert may air again."""
    ends_s = np.cumsum(list(map(_length_s, held)))
    known_s = [
        end_s
        for item, end_s in zip(held, ends_s, strict=True)
        if isinstance(item, LiveSound) and 2 * len(packets & item.packets) > len(item.packets)
    ]
    return max(known_s, default=0) > min(overlap_s, ends_s[-1]) - _PAUSE_S


def _is_plausible(overlap_s: float, hole_s: float, is_resent: bool) -> bool:
    """Whether what seems to come again is a replay, if by the clock `hole_s` was missed. It may be negative."""
    if is_resent:
        return hole_s + overlap_s < _BEHIND_WITH_THE_SAME_BYTES_S
    return hole_s + overlap_s < (_BEHIND_S if hole_s < 0 or overlap_s > _LOOP_S else _LOST_S)


def _take_burst(first: LiveSound, source: Iterator[Item], held: deque[Item]) -> bool:
    """Add to `held` what follows, until it comes at the pace of the clock. Return whether it got to that."""
    length_s = _length_s(first)
    edge = first.arrived - length_s
    gained = first.arrived
    for item in itertools.chain(list(held), _holding(source, held)) if first.is_live else ():
        length_s += _length_s(item)
        if item.arrived - length_s < edge - _GAIN_S:
            edge = item.arrived - length_s
            gained = item.arrived
        if isinstance(item, LiveSound) and (
            item.arrived - gained > _QUIET_S if item.is_fresh is None else item.is_fresh
        ):
            return True
        if length_s > _LONGEST_BURST_S or item.arrived - first.arrived > _LONGEST_WAIT_S:
            break
    return False


def _holding(source: Iterator[Item], held: deque[Item]) -> Iterator[Item]:
    for item in source:
        held.append(item)
        yield item


def _edge(held: list[Item]) -> float:
    """Return when the first sample would have arrived with no delay."""
    ends_s = np.cumsum(list(map(_length_s, held)))
    return float(
        min(item.arrived - end_s for item, end_s in zip(held, ends_s, strict=True) if isinstance(item, LiveSound))
    )


def _samples(held: list[Item]) -> np.ndarray:
    return np.concatenate(
        [i.samples if isinstance(i, LiveSound) else np.zeros(round(min(i.duration_s, 60) * p.RATE_HZ)) for i in held]
    )


def _length_s(item: Item) -> float:
    return len(item.samples) / p.RATE_HZ if isinstance(item, LiveSound) else item.duration_s
