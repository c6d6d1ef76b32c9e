"""A fixed integer hash. NumPy's generators may change between versions; stored sketches may not."""

import numpy as np


def mix64(values: np.ndarray) -> np.ndarray:
    """Scramble an array of integers one-to-one into uint64, with the constants of SplitMix64."""
    x = values.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))
