"""Parity signatures: one bit for each minimum, at the price of twice MinHash's error bound."""

import numpy as np

from fingerprint_app.sketches import minhash
from fingerprint_app.sketches.mixing import mix64


def signature(minima: np.ndarray) -> np.ndarray:
    """Pack the parity of each of k minima into ⌈k/8⌉ bytes.

    Each minimum is rehashed first: in a small universe the low bits of minima are not evenly spread.
    """
    salted = minima.astype(np.uint64) + (np.arange(minima.shape[-1], dtype=np.uint64) << np.uint64(32))
    return np.packbits((mix64(salted) & np.uint64(1)).astype(np.uint8), axis=-1)


def estimate(a: np.ndarray, b: np.ndarray, size: int) -> float:
    """Estimate Jaccard similarity from `size` bits, which agree with probability (1 + J)/2.

    The estimate is unbiased, so it can fall below zero.
    """
    return 1 - 2 * int(np.bitwise_count(a ^ b).sum()) / size


def error_bound(size: int, delta: float) -> float:
    """Return the error that `size` bits exceed with probability at most `delta`."""
    return 2 * minhash.error_bound(size, delta)
