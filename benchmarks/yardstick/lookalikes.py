"""Recordings by one player and by one reader, of which a library stores every second. Training uses neither."""

from pathlib import Path

import numpy as np
from scipy.io import wavfile

from benchmarks.yardstick import music, soloist
from benchmarks.yardstick.music import RATE_HZ, Recording

FAMILIES = ("piano", "reader")
_SOUNDFONT = "musescore-general-soundfont-small"
_VOICE = "asterisk-core-sounds-es-g722"
_THEME = 1_000
_PIECES = 28
_PIECE_S = 60


def recordings(family: str, work: Path) -> list[Recording]:
    """Return a family's recordings, made on first use."""
    folder = work / family
    partial = work / f"{family}.partial"
    if not folder.exists():
        partial.mkdir(parents=True, exist_ok=True)
        for number, x in enumerate(_piano(work) if family == "piano" else _reader(work)):
            wavfile.write(partial / f"{number:02}.wav", RATE_HZ, (x / np.abs(x).max() * 23_000).astype(np.int16))
        partial.rename(folder)
    return [Recording(path, wavfile.read(path, mmap=True)[1]) for path in sorted(folder.iterdir())]


def _piano(work: Path) -> list[np.ndarray]:
    font = music.soundfont(_SOUNDFONT, work)
    pieces = (soloist.variation(_THEME, number, _PIECE_S) for number in range(_PIECES))
    return [soloist.perform(notes, font, 0, np.random.default_rng(number)) for number, notes in enumerate(pieces)]


def _reader(work: Path) -> list[np.ndarray]:
    """Telephone prompts, which say many words and phrases again in other takes."""
    music.unpack(_VOICE, work)
    paths = [path for path in sorted((work / _VOICE).rglob("*.g722")) if not path.is_symlink()]
    spoken = {path.read_bytes(): path for path in paths if not any(word in path.name for word in ("beep", "tone"))}
    speech = music.joined_speech(list(spoken.values()), _PIECES * _PIECE_S)
    return np.array_split(speech, len(speech) // (_PIECE_S * RATE_HZ))
