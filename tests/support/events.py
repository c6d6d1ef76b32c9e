"""One event, and what devices record of it."""

import functools

import numpy as np
import soxr

from tests.support import sounds


@functools.cache
def event():
    return np.concatenate([sounds.song(seed) for seed in (0, 1, 2)])


def device(path, start_s, seconds, ppm=0, gain=1):
    heard = sounds.noisy(sounds.cut(event(), start_s, seconds), 15, seed=round(start_s))
    return sounds.write(path, gain / 2 * (soxr.resample(heard, 1 + ppm / 1e6, 1) if ppm else heard))
