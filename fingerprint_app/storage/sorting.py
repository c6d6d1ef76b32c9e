"""Sorts by hashed keys, which counting does several times as fast as comparing."""

import numpy as np

from fingerprint_app.jit import kernel

_DIGIT_BITS = 11


def by_top_bits(values: np.ndarray, shift: int) -> np.ndarray:
    """Order int64 values by their bits from `shift` up. Equals keep their order. `values` is used as room."""
    if len(values) < 2:
        return values
    bits = (int(values.min()) >> shift ^ int(values.max()) >> shift).bit_length()
    rounds, spare = -(-bits // _DIGIT_BITS), np.empty_like(values)
    for number in range(rounds):
        width = -(-bits // rounds)
        _distribute(values, shift + number * width, np.zeros(1 << width, np.int64), spare)
        values, spare = spare, values
    return values


@kernel
def _distribute(values: np.ndarray, shift: int, starts: np.ndarray, result: np.ndarray) -> None:
    mask, total = len(starts) - 1, 0
    for value in values:
        starts[np.uint64(value >> shift & mask)] += 1
    for digit in range(len(starts)):
        starts[digit], total = total, total + starts[digit]
    for value in values:
        at = np.uint64(value >> shift & mask)
        result[np.uint64(starts[at])] = value
        starts[at] += 1
