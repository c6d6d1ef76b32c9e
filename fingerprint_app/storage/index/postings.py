"""Packs the buckets of the LSH table into rows of bits, at about four bytes a posting.

A row holds the buckets of a range of keys, in order. Each is the gap since the last key and its size, both in
Exp-Golomb codes, and then its postings. A posting is its signature and its position: the first in full, and each
further one as the length of its distance from the last and that distance's lower bits. Held notes and repeats make many
distances short. A large bucket's postings have a row of their own, so that its neighbours can be read without it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fingerprint_app.fingerprint.hashing import SIGNATURE_BITS
from fingerprint_app.jit import kernel

LARGEST_INLINE = 192
OWN_ROW = -1
_SIGNATURE = (1 << SIGNATURE_BITS) - 1


@dataclass(frozen=True)
class Code:
    """The parameters of a segment's coding.

    Row n has the keys from n << `range_bits` on. `gap_bits` is the order of the code for their gaps.
    """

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
        spare = bytes(48 + -int(lengths.sum()) % 4)  # What a read may run into at the end of a damaged row.
        return cls(np.frombuffer(b"".join([*blobs, spare]), "<u4"), 8 * lengths.cumsum())


@dataclass(frozen=True, eq=False)
class Directory:
    """Buckets by ascending key. The positions of each start at bit `at`, unless that is OWN_ROW."""

    keys: np.ndarray
    sizes: np.ndarray
    at: np.ndarray


def pack(code: Code, keys: np.ndarray, postings: np.ndarray) -> tuple[np.ndarray, list[bytes]]:
    """Take sorted keys with their postings, each a position << 15 | a signature. Return rows' numbers and their bytes.

    A row's number is twice its first key, and that of a bucket's own row is twice its key plus one.
    """
    words = np.zeros(4 * len(keys) + 8, "<u4")
    rows = np.empty((len(keys) + len(keys) // 64 + 2, 2), np.int64)
    count = _pack(keys, postings, code.position_bits, code.range_bits, code.gap_bits, words, rows)
    data = words.view(np.uint8).data
    ends = rows[:count, 1].tolist()
    return rows[:count, 0], [data[begin:end].tobytes() for begin, end in zip([0, *ends], ends, strict=False)]


def directory(code: Code, bits: Bits, first_keys: np.ndarray, wanted: np.ndarray | None = None) -> Directory:
    """List the buckets of some rows, or only those among the sorted `wanted` keys."""
    room = int(bits.starts[-1]) // (2 + SIGNATURE_BITS) + 1 if wanted is None else len(wanted)
    found = np.empty((3, room), np.int64)
    shape = (code.position_bits, code.range_bits, code.gap_bits)
    count = _walk(bits.words, bits.starts, first_keys, first_keys[:0] if wanted is None else wanted, *shape, found)
    return Directory(*found[:, :count])


def unpack(code: Code, bits: Bits, at: np.ndarray, sizes: np.ndarray, base: int) -> tuple[np.ndarray, np.ndarray]:
    """Return where each bucket's postings begin, and the postings, with `base` added to their positions."""
    starts = np.append(0, sizes.cumsum())
    postings = np.empty(starts[-1], np.int64)
    _unpack(bits.words, bits.starts[-1], at, starts, code.position_bits, base, postings)
    return starts, postings


@kernel
def _pack(
    keys: np.ndarray,
    postings: np.ndarray,
    position_bits: int,
    range_bits: int,
    gap_bits: int,
    words: np.ndarray,
    rows: np.ndarray,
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
        at = put(
            put(at, postings[begin] & _SIGNATURE, SIGNATURE_BITS), postings[begin] >> SIGNATURE_BITS, position_bits
        )
        short = 32 - max(position_bits, 16)
        for i in range(begin + 1, end):
            at = put(at, postings[i] & _SIGNATURE, SIGNATURE_BITS)
            # Less than 1 only if they come from a damaged row.
            distance = max((postings[i] >> SIGNATURE_BITS) - (postings[i - 1] >> SIGNATURE_BITS), 1)
            length = log2(distance)
            long = length >= short
            at = put(at, (length + short) >> 1 | ((length + short) & 1) << 4 if long else length, 4 + long)
            at = put(at, distance - (1 << length), length)
        return at

    count = at = first = 0
    while first < len(keys):
        row = keys[first] >> range_bits
        last = first
        while last < len(keys) and keys[last] >> range_bits == row:
            last += 1
        for is_own in (False, True):
            begin = first
            next_key = row << range_bits
            while begin < last:
                key = keys[begin]
                end = begin + 1
                while end < last and keys[end] == key:
                    end += 1
                if not is_own:
                    at = golomb(golomb(at, key - next_key, gap_bits), end - begin - 1, 0)
                    next_key = key + 1
                if is_own == (end - begin > LARGEST_INLINE):
                    at = positions(at, begin, end)
                if (end - begin > LARGEST_INLINE) if is_own else end == last:
                    rows[count, 0] = 2 * key + 1 if is_own else 2 * (row << range_bits)
                    rows[count, 1] = (at + 7) >> 3
                    count = count + 1
                    at = (at + 7) & -8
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

    count = 0
    next_wanted = 0
    short = 32 - max(position_bits, 16)
    for row in range(len(first_keys)):
        at = starts[row]
        end = starts[row + 1]
        key = first_keys[row] - 1
        beyond = first_keys[row] + (1 << range_bits)
        while at + 2 <= end and count < found.shape[1]:
            gap, at = golomb(at, gap_bits)
            size, at = golomb(at, 0)
            key = key + 1 + gap
            size = size + 1
            if at > end or key >= beyond or size > 1 << position_bits:  # The padding, or damage.
                break
            while next_wanted < len(wanted) and wanted[next_wanted] < key:
                next_wanted += 1
            if len(wanted) and (next_wanted == len(wanted) or wanted[next_wanted] >= beyond):
                break
            if not len(wanted) or wanted[next_wanted] == key:
                found[0, count] = key
                found[1, count] = size
                found[2, count] = at if size <= LARGEST_INLINE else OWN_ROW
                count += 1
            if size <= LARGEST_INLINE:
                at += SIGNATURE_BITS + position_bits
                while size > 1 and at < end:
                    at += SIGNATURE_BITS
                    bits = peek(at)
                    at += 4 + (bits & 15) if bits & 15 < short else 5 + 2 * (bits & 15) + (bits >> 4 & 1) - short
                    size -= 1
    return count


@kernel
def _unpack(
    words: np.ndarray, end: int, ats: np.ndarray, starts: np.ndarray, position_bits: int, base: int, out: np.ndarray
) -> None:
    def peek(at: Any) -> Any:
        word = np.uint64(min(at, end) >> 5)
        return np.int64(
            (np.uint64(words[word]) | np.uint64(words[word + np.uint64(1)]) << np.uint64(32)) >> np.uint64(at & 31)
        )

    short = 32 - max(position_bits, 16)
    mask = (1 << position_bits) - 1
    for bucket in range(len(ats)):
        signature = peek(ats[bucket]) & _SIGNATURE
        position = peek(ats[bucket] + SIGNATURE_BITS) & mask
        at = ats[bucket] + SIGNATURE_BITS + position_bits
        for i in range(np.uint64(starts[bucket]), np.uint64(starts[bucket + 1])):
            out[i] = base + (position & mask) << SIGNATURE_BITS | signature
            bits = peek(at)
            signature = bits & _SIGNATURE
            bits = bits >> SIGNATURE_BITS
            long = np.int64(bits & 15 >= short)
            length = (bits & 15) + (-long & (bits & 15) + (bits >> 4 & 1) - short)
            at += SIGNATURE_BITS + 4 + long
            position += (peek(at) & (1 << length) - 1) + (1 << length)
            at += length
