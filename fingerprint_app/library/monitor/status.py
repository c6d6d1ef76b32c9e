"""What a monitor is doing just now, for another thread to show."""

import time
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.library.searching.following import Sounding
from fingerprint_app.records import Playing

_SILENCE_DB = -60.0
_SILENT_S = 10.0
_LATE_S = 4.0


@dataclass
class Status:
    """The state of one monitor.

    `problem` is why there is no connection, and `is_over` that no more is tried. `warning` is about kept sound.
    """

    problem: str = ""
    warning: str = ""
    is_over: bool = False
    _level_db: float = -np.inf
    _arrived: float = 0.0
    _lasts_s: float = 0.0
    _audible: float = 0.0
    _sounding: tuple[Sounding, float, str] | None = None  # With when its sound began, and when the track came in.

    def sound(self, sounding: Sounding | None, began: float) -> None:
        """Note what is heard in a sound that `began` then, by the computer's clock."""
        if not sounding:
            self._sounding = None
            return
        since = datetime.fromtimestamp(began + sounding.since_s).astimezone().isoformat(timespec="seconds")
        if (before := self._sounding) and before[0].since_s == sounding.since_s:  # The clock's jitter must not move it.
            since = before[2]
        self._sounding = sounding, began, since

    @property
    def playing(self) -> Playing | None:
        if not (known := self._sounding) or not self.is_arriving:
            return None
        sounding, began, since = known
        position_s = round(sounding.position_s(time.time() - began), 2)
        return Playing(track=sounding.track, position_s=position_s, since=since, tempo=round(sounding.tempo, 4))

    def hear(self, samples: np.ndarray) -> None:
        self._level_db = 10 * float(np.log10(np.square(samples).mean() + 1e-12))
        now = time.time()
        self._audible = now if self._level_db > _SILENCE_DB or not self._audible else self._audible
        self._arrived = now
        self._lasts_s = len(samples) / p.RATE_HZ
        self.problem = ""

    @property
    def is_arriving(self) -> bool:
        return not (self.problem or self.is_over) and time.time() - self._arrived < self._lasts_s + _LATE_S

    @property
    def is_well(self) -> bool:
        return self.is_arriving and self._arrived - self._audible < _SILENT_S and not self.warning

    @property
    def level(self) -> float:
        """The level of the sound, from 0 to 1."""
        return float(np.clip(1 - self._level_db / _SILENCE_DB, 0, 1)) if self.is_arriving else 0.0

    def in_words(self) -> str:
        since = datetime.fromtimestamp(self._audible)
        when = f"{since:%H:%M}" if since.date() == datetime.now().date() else f"{since:%Y-%m-%d %H:%M}"
        if self.is_over:
            return f"Stopped: {self.problem}." if self.problem else "Stopped."
        if self.problem:
            return f"{f'No sound since {when}' if self._audible else 'No sound yet'}: {self.problem}. Trying again."
        if not self.is_arriving:
            return f"No sound since {when}. Waiting." if self._audible else "Connecting…"
        if self._arrived - self._audible >= _SILENT_S:
            return f"Silent since {when}."
        playing = self.playing
        words = f"Now playing: {playing.track.name}" if playing else "On air, with nothing that the library knows"
        return f"{words}, but {self.warning}." if self.warning else words
