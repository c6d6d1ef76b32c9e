"""What a scan remembers of the recording so far, in constant memory."""

import numpy as np

from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.contrast import CONTEXT_FRAMES
from fingerprint_app.fingerprint.filter_bank import FilterBank
from fingerprint_app.jit import kernel
from fingerprint_app.matching.query.features import HALF_BAND, Clip

_SEARCHABLE_FRAMES = 800  # Three windows, so that a track can be judged again on more than the first.
_REMEMBERED_FRAMES = 18_750  # Ten minutes: a song.
_STEPS = 60  # Contrast is kept in whole steps, this many to 1.


class FrameBuffer:
    """The recent frames of a recording.

    Frames count from the recording's start. Those from `start` to `end` can be compared with a track. A search needs
    samples and a spectrum, of which only the last half minute is kept. Ten minutes are kept as contrast, at the
    recording's pitch and half a band above, so that a track that is recognised late can be followed back.
    """

    def __init__(self, bank: FilterBank) -> None:
        self.end = 0
        self.is_whole = False
        self._bank = bank
        self._frames = 0
        self._spectrum = np.zeros((0, p.FFT_SAMPLES // 2 + 1), np.float32)
        self._samples = [np.zeros(0, np.float32)]
        self._samples_start = 0
        self._changes = np.zeros((2, _REMEMBERED_FRAMES, p.BANDS), np.int8)
        self._loudness_db = np.zeros(_REMEMBERED_FRAMES, np.float32)

    @property
    def start(self) -> int:
        return max(self._frames - _REMEMBERED_FRAMES, 0)

    @property
    def searchable(self) -> slice:
        return slice(self._frames - len(self._spectrum), self._frames)

    def hear(self, samples: np.ndarray) -> np.ndarray:
        """Keep samples, before their spectrum is appended, and return them."""
        self._samples.append(samples)
        return samples

    def append(self, spectrum: np.ndarray) -> None:
        self._spectrum = np.concatenate([self._spectrum[-_SEARCHABLE_FRAMES:], spectrum])
        self._frames += len(spectrum)
        dropped = self.searchable.start * p.HOP_SAMPLES - self._samples_start
        self._samples = [np.concatenate(self._samples)[dropped:]]
        self._samples_start = self._samples_start + dropped
        first = max(self.end - CONTEXT_FRAMES, 0)
        clip = self.clip(slice(first, self._frames))
        places = np.arange(self.end, self._frames) % len(self._loudness_db)
        for half, changes in enumerate(self._changes):
            changes[places] = np.rint(clip.view(HALF_BAND**half).changes[self.end - first :] * _STEPS)
        self._loudness_db[places] = binarize.above_silence_db(clip.view().contrast.loudness[self.end - first :])
        self.end = max(self._frames - CONTEXT_FRAMES, 0)

    def finish(self) -> None:
        self.end = self._frames
        self.is_whole = True

    def clip(self, span: slice) -> Clip:
        """Return a stretch that is still `searchable`."""
        first = self.searchable.start
        samples = self._samples[0][(span.start - first) * p.HOP_SAMPLES : (span.stop - first) * p.HOP_SAMPLES]
        return Clip(self._spectrum[span.start - first : span.stop - first], self._bank, samples)

    def loudness_db(self, frames: np.ndarray) -> np.ndarray:
        return self._loudness_db.take(frames, mode="wrap")

    def similarities(self, signs: np.ndarray, frames: np.ndarray, half_bands: int) -> np.ndarray:
        """Return how well each row of a track's `signs` agrees with the recording at a fractional frame, -1 to 1."""
        found = np.zeros(len(frames), np.float32)
        whole, half = divmod(half_bands, 2)
        _similarities(self._changes[half], signs, frames.clip(self.start, self.end - 1), whole, found)
        return found


@kernel
def _similarities(changes: np.ndarray, signs: np.ndarray, frames: np.ndarray, shift: int, found: np.ndarray) -> None:
    low, high = max(-shift, 0), p.BANDS - max(shift, 0)
    for row in range(len(frames)):
        frame = int(frames[row])
        before, after = changes[frame % len(changes), low + shift :], changes[(frame + 1) % len(changes), low + shift :]
        share = np.float32(frames[row] - frame)
        theirs = signs[row, low:high]
        agreed = np.float32(0)
        possible = np.float32(1)
        for band in range(high - low):
            product = (np.float32(before[band]) * (np.float32(1) - share) + np.float32(after[band]) * share) * theirs[
                band
            ]
            agreed += product
            possible += abs(product)
        found[row] = agreed / possible
