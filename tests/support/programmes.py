"""Recordings in which some sounds come more than once."""

import numpy as np

from tests.support import sounds
from tests.support.sounds import babble, clip, cut, song, write

ADVERT = cut(song(0), 10, 8)


def episode(path, *parts):
    """A number is 14 s of a programme of its own."""
    return write(
        path, np.concatenate([cut(song(50 + part), 5, 14) if isinstance(part, int) else part for part in parts])
    )


A, B, JINGLE = clip(0, 5, 12), clip(1, 5, 8), clip(2, 5, 2.5)


def record(folder, *recordings):
    """A number stands for so many seconds of talk."""
    seeds = iter(range(len(list(folder.glob("*"))) * 100, 10_000))
    for parts in recordings:
        joined = np.concatenate([babble(part, next(seeds)) if np.isscalar(part) else part for part in parts])
        sounds.write(folder / f"{len(list(folder.glob('*')))}.wav", joined)
    return folder
