"""Packs the buckets of the LSH table into rows of bits, at about two bytes a posting.

A row holds the buckets of a range of keys, in order. Each is the gap since the last key and its size, both in
Exp-Golomb codes, and then its positions: the first in full, and each further one as the length of its distance from
the last and that distance's lower bits. Held notes and repeats make most distances short. A large bucket's positions
have a row of their own, which a look-up reads only if it can afford them.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fingerprint_app.jit import kernel

LARGEST_INLINE = 192
OWN_ROW = -1


@dataclass(frozen=True)
class Code:
    """Row n has the keys from n << `range_bits` on. `gap_bits` is the order of the code for their gaps."""

    position_bits: int
    range_bits: int
    gap_bits: int


@dataclass(frozen=True, eq=False)
class Bits:
    """Rows laid end to end. Row i has the bits from `starts[i]` to `starts[i + 1]`."""

    words: np.ndarray
    starts: np.ndarray

    @classmethod
    def of(cls, blobs: list[bytes]) -> "Bits":
        lengths = np.fromiter(map(len, [b"", *blobs]), np.int64, len(blobs) + 1)
        spare = bytes(32 + -int(lengths.sum()) % 4)  # What a read may run into at the end of a damaged row.
        return cls(np.frombuffer(b"".join([*blobs, spare]), "<u4"), 8 * lengths.cumsum())


@dataclass(frozen=True, eq=False)
class Directory:
    """Buckets by ascending key. The positions of each start at bit `at`, unless that is OWN_ROW."""

    keys: np.ndarray
    sizes: np.ndarray
    at: np.ndarray


def pack(code: Code, entries: np.ndarray) -> tuple[np.ndarray, list[bytes]]:
    """Take sorted int64 entries, each a key << 31 | a position. Return the rows' numbers and their bytes.

    A row's number is twice its first key, and that of a bucket's own row is twice its key plus one.
    """
    words, rows = np.zeros(3 * len(entries) + 8, "<u4"), np.empty((len(entries) + len(entries) // 64 + 2, 2), np.int64)
    count = _pack(entries, code.position_bits, code.range_bits, code.gap_bits, words, rows)
    data, ends = words.view(np.uint8).data, rows[:count, 1].tolist()
    return rows[:count, 0], [data[begin:end].tobytes() for begin, end in zip([0, *ends], ends, strict=False)]


def directory(code: Code, bits: Bits, first_keys: np.ndarray, wanted: np.ndarray | None = None) -> Directory:
    """List the buckets of some rows, or only those among the sorted `wanted` keys."""
    room = int(bits.starts[-1]) // (2 + min(code.position_bits, 14)) + 1 if wanted is None else len(wanted)
    found = np.empty((3, room), np.int64)
    shape = (code.position_bits, code.range_bits, code.gap_bits)
    count = _walk(bits.words, bits.starts, first_keys, first_keys[:0] if wanted is None else wanted, *shape, found)
    return Directory(*found[:, :count])


def unpack(
    code: Code, bits: Bits, at: np.ndarray, sizes: np.ndarray, base: int, to: np.ndarray, out: np.ndarray
) -> None:
    """Write each bucket's positions, plus `base`, into `out` from index `to` on."""
    _unpack(bits.words, bits.starts[-1], at, sizes, code.position_bits, base, to, out)


@kernel
def _pack(
    entries: np.ndarray, position_bits: int, range_bits: int, gap_bits: int, words: np.ndarray, rows: np.ndarray
) -> int:
    def put(at: int, value: int, length: int) -> int:
        moved = value << (at & 31)
        words[at >> 5] |= moved & 0xFFFFFFFF
        words[(at >> 5) + 1] |= (moved >> 32) & 0xFFFFFFFF
        return at + length

    def log2(value: int) -> Any:
        return (np.float64(value).view(np.int64) >> 52) - 1023

    def golomb(at: int, value: int, order: int) -> int:
        length = log2(value + (1 << order))
        return put(put(at + length - order, 1, 1), value + (1 << order) - (1 << length), length)

    def positions(at: int, begin: int, end: int) -> int:
        at, short = put(at, entries[begin] & 0x7FFFFFFF, position_bits), 32 - max(position_bits, 16)
        for i in range(begin + 1, end):
            distance = max(entries[i] - entries[i - 1], 1)  # Less only if they come from a damaged row.
            length = log2(distance)
            long = length >= short
            at = put(at, (length + short) >> 1 | ((length + short) & 1) << 4 if long else length, 4 + long)
            at = put(at, distance - (1 << length), length)
        return at

    count = at = first = 0
    while first < len(entries):
        row = entries[first] >> 31 >> range_bits
        last = first
        while last < len(entries) and entries[last] >> 31 >> range_bits == row:
            last += 1
        for is_own in (False, True):
            begin, next_key = first, row << range_bits
            while begin < last:
                key, end = entries[begin] >> 31, begin + 1
                while end < last and entries[end] >> 31 == key:
                    end += 1
                if not is_own:
                    at, next_key = golomb(golomb(at, key - next_key, gap_bits), end - begin - 1, 0), key + 1
                if is_own == (end - begin > LARGEST_INLINE):
                    at = positions(at, begin, end)
                if (end - begin > LARGEST_INLINE) if is_own else end == last:
                    rows[count, 0], rows[count, 1] = 2 * key + 1 if is_own else 2 * (row << range_bits), (at + 7) >> 3
                    count, at = count + 1, (at + 7) & -8
                begin = end
        first = last
    return count


@kernel
def _walk(
    words: np.ndarray,
    starts: np.ndarray,
    first_keys: np.ndarray,
    wanted: np.ndarray,
    position_bits: int,
    range_bits: int,
    gap_bits: int,
    found: np.ndarray,
) -> int:
    def peek(at: Any) -> Any:
        word = np.uint64(at >> 5)
        return np.int64(
            (np.uint64(words[word]) | np.uint64(words[word + np.uint64(1)]) << np.uint64(32)) >> np.uint64(at & 31)
        )

    def golomb(at: Any, order: int) -> tuple[Any, Any]:
        bits = peek(at) | 1 << 32 - order
        zeros = (np.float64(bits & -bits).view(np.int64) >> 52) - 1023
        length = zeros + order
        return (peek(at + zeros + 1) & (1 << length) - 1) + (1 << length) - (1 << order), at + zeros + 1 + length

    count, next_wanted, short = 0, 0, 32 - max(position_bits, 16)
    for row in range(len(first_keys)):
        at, end, key, beyond = starts[row], starts[row + 1], first_keys[row] - 1, first_keys[row] + (1 << range_bits)
        while at + 2 <= end and count < found.shape[1]:
            gap, at = golomb(at, gap_bits)
            size, at = golomb(at, 0)
            key, size = key + 1 + gap, size + 1
            if at > end or key >= beyond or size > 1 << position_bits:  # The padding, or damage.
                break
            while next_wanted < len(wanted) and wanted[next_wanted] < key:
                next_wanted += 1
            if len(wanted) and (next_wanted == len(wanted) or wanted[next_wanted] >= beyond):
                break
            if not len(wanted) or wanted[next_wanted] == key:
                found[0, count], found[1, count], found[2, count] = key, size, at if size <= LARGEST_INLINE else OWN_ROW
                count += 1
            if size <= LARGEST_INLINE:
                at += position_bits
                while size > 1 and at < end:
                    bits = peek(at)
                    at += 4 + (bits & 15) if bits & 15 < short else 5 + 2 * (bits & 15) + (bits >> 4 & 1) - short
                    size -= 1
    return count


@kernel
def _unpack(
    words: np.ndarray,
    end: int,
    starts: np.ndarray,
    sizes: np.ndarray,
    position_bits: int,
    base: int,
    to: np.ndarray,
    out: np.ndarray,
) -> None:
    def peek(at: Any) -> Any:
        word = np.uint64(min(at, end) >> 5)
        return np.int64(
            (np.uint64(words[word]) | np.uint64(words[word + np.uint64(1)]) << np.uint64(32)) >> np.uint64(at & 31)
        )

    short, mask = 32 - max(position_bits, 16), (1 << position_bits) - 1
    for bucket in range(len(starts)):
        position, at = peek(starts[bucket]) & mask, starts[bucket] + position_bits
        for i in range(np.uint64(to[bucket]), np.uint64(to[bucket] + sizes[bucket])):
            out[i] = base + (position & mask)
            bits = peek(at)
            long = bits & 15 >= short
            length = 2 * (bits & 15) + (bits >> 4 & 1) - short if long else bits & 15
            position += (peek(at + 4 + long) & (1 << length) - 1) + (1 << length)
            at += 4 + long + length
