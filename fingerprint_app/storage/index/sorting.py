"""Sorts by hashed keys, which counting does several times as fast as comparing."""

import numpy as np

from fingerprint_app.jit import kernel

_DIGIT_BITS = 11


def by_key(keys: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Order int64 keys, and their values with them. Equals keep their order. Both arrays are used as room."""
    if len(keys) < 2:
        return keys, values
    bits = (int(keys.min()) ^ int(keys.max())).bit_length()
    rounds = -(-bits // _DIGIT_BITS)
    spare_keys = np.empty_like(keys)
    spare_values = np.empty_like(values)
    for number in range(rounds):
        width = -(-bits // rounds)
        _distribute(keys, values, number * width, np.zeros(1 << width, np.int64), spare_keys, spare_values)
        keys, spare_keys = spare_keys, keys
        values, spare_values = spare_values, values
    return keys, values


@kernel
def _distribute(
    keys: np.ndarray, values: np.ndarray, shift: int, starts: np.ndarray, new_keys: np.ndarray, new_values: np.ndarray
) -> None:
    mask = len(starts) - 1
    total = 0
    for key in keys:
        starts[np.uint64(key >> shift & mask)] += 1
    for digit in range(len(starts)):
        starts[digit], total = total, total + starts[digit]
    for i in range(len(keys)):
        at = np.uint64(keys[i] >> shift & mask)
        new_keys[np.uint64(starts[at])] = keys[i]
        new_values[np.uint64(starts[at])] = values[i]
        starts[at] += 1
