"""Reads the probes' buckets, and keeps the postings whose signatures fit the clip, each with the weight of its vote."""

from collections.abc import Iterator

import numpy as np

from fingerprint_app.fingerprint.hashing import CODE_BITS, CODES, SIGNATURE_BITS, SIGNATURE_BLOCKS
from fingerprint_app.jit import kernel
from fingerprint_app.matching.candidates import probing
from fingerprint_app.matching.candidates.probing import Probes
from fingerprint_app.storage.index.layout import Layout
from fingerprint_app.storage.index.lsh_table import Index, PostingBatch

WEIGHT_BITS = 10
POSITION_BITS = 34
MOST_WEIGHT = (1 << WEIGHT_BITS) - 1
WEIGHT_UNIT = 1 / 256
_STRAY_ODDS = 0.02  # Hits come in bursts, so each tells this much less than its likelihood ratio says.
_FEWEST_WINDOWS = 500_000  # In a smaller library, a bucket's size says little of how common its key is.
_REPEAT_POWER = 0.6  # A held note asks for one key many times, and its hits are not independent.
_BITS_A_VOTE = 8.5
_ONE = 127 << 23  # The bits of a float, read as an integer, grow with its logarithm.
_FEW_POSTINGS, _LEAST_FIT = 50_000, 0.6  # Among more, only a signature that is so likely gets a vote.
_SHORT_TRACK_VOTES = 24  # The windows of a short track count for so many together.
_SAMPLED, _PRIOR_POSTINGS = 256, 100.0  # For telling which codes are common in a bucket.


class Hits:
    """The hits of some probes, which are read from the file in batches each time that they are iterated over.

    Each is a probe << 44 | a position << 10 | a weight. Among many postings, only those are hits whose signatures have
    the `least_fit`. Positions from `end` on are left out.
    """

    def __init__(
        self,
        index: Index,
        probes: Probes,
        *,
        least_fit: float = _LEAST_FIT,
        end: int | None = None,
        only_short_tracks: bool = False,
    ) -> None:
        self.index = index
        self.probes = probes
        self._end = end
        self._only_short_tracks = only_short_tracks
        keys, bucket_of = np.unique(probes.keys, return_inverse=True)
        self._buckets = index.buckets(keys)
        self.bucket_sizes = sizes = self._buckets.sizes[bucket_of]
        self.postings = int(sizes.sum())
        self._least_fit = np.float32(least_fit if self.postings > _FEW_POSTINGS else 0)
        self._counts = np.bincount(bucket_of, minlength=len(keys))
        askers = np.argsort(bucket_of, kind="stable")
        _, same, repeats = np.unique(probes.sources << 32 | bucket_of, return_inverse=True, return_counts=True)
        odds = _STRAY_ODDS * max(index.layout.windows, _FEWEST_WINDOWS) * probes.chances / np.maximum(sizes, 1)
        scales = 1 / (_BITS_A_VOTE * WEIGHT_UNIT * repeats[same] ** _REPEAT_POWER)
        self._asked = np.append(0, self._counts.cumsum()), askers, odds.astype(np.float32), scales.astype(np.float32)
        self._expected = keys >> 32, probing.usual_codes(index.layout.hashing), probes.signatures, probes.codes

    def __iter__(self) -> Iterator[np.ndarray]:
        return map(self.weighed, self.batches())

    def batches(self) -> Iterator[PostingBatch]:
        return self.index.read(self._buckets)

    def weighed(self, batch: PostingBatch) -> np.ndarray:
        """Return the hits among some postings. Any thread may call this."""
        scratch = np.empty((2, len(SIGNATURE_BLOCKS), CODES), np.float32)
        packed = np.empty(self._counts[batch.numbers] @ batch.sizes + 1, np.int64)
        arrays = (batch.numbers, *batch.unpacked(), *self._asked, *self._expected)
        packed = packed[: _weigh(*arrays, self._least_fit, scratch, packed)]
        packed = packed if self._end is None else packed[positions(packed) < self._end]
        if self._only_short_tracks:
            packed = packed[self.index.layout.short_spans.ravel().searchsorted(positions(packed), "right") & 1 == 1]
        _lift_short_tracks(self.index.layout, packed)
        return packed


def unpack(packed: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each hit's probe, position and weight."""
    return packed >> POSITION_BITS + WEIGHT_BITS, positions(packed), (packed & MOST_WEIGHT) * WEIGHT_UNIT


def positions(packed: np.ndarray) -> np.ndarray:
    return packed >> WEIGHT_BITS & (1 << POSITION_BITS) - 1


def _lift_short_tracks(layout: Layout, packed: np.ndarray) -> None:
    """Give more weight to hits in short tracks, whose few windows would lose to chance in long ones."""
    if len(spans := layout.short_spans):
        places = spans.ravel().searchsorted(positions(packed), "right")
        inside = np.flatnonzero(places & 1)
        weights = packed[inside] & MOST_WEIGHT
        lifted = weights * _SHORT_TRACK_VOTES // np.diff(spans).ravel()[places[inside] >> 1]
        packed[inside] += np.minimum(lifted, MOST_WEIGHT) - weights + (layout.apart(places[inside] >> 1) << WEIGHT_BITS)


@kernel
def _weigh(
    numbers: np.ndarray,
    starts: np.ndarray,
    postings: np.ndarray,
    first_askers: np.ndarray,
    askers: np.ndarray,
    odds: np.ndarray,
    scales: np.ndarray,
    tables: np.ndarray,
    usual: np.ndarray,
    signatures: np.ndarray,
    codes: np.ndarray,
    least_fit: np.float32,
    scratch: np.ndarray,
    packed: np.ndarray,
) -> int:
    """Fill `packed` with the weighted hits, and return their number.

    A signature's fit is how much likelier it is for the true track than for a stray in the same bucket. Strays that
    hold the key's chord often share more of it. So a code counts for less if it is common in the bucket.
    """
    shares = scratch[0]
    fits = scratch[1]
    mask = CODES - 1
    count = 0
    for bucket in range(len(numbers)):
        own = postings[starts[bucket] : starts[bucket + 1]]
        prior = usual[tables[numbers[bucket]]]
        stride = 1 + len(own) // _SAMPLED
        for place in range(3):
            for code in range(CODES):
                shares[place, code] = _PRIOR_POSTINGS * prior[place, code]
        for i in range(0, len(own), stride):
            for place in range(3):
                shares[place, own[i] >> CODE_BITS * (2 - place) & mask] += 1
        for asker in range(first_askers[numbers[bucket]], first_askers[numbers[bucket] + 1]):
            probe = askers[asker]
            sampled = np.float32(_PRIOR_POSTINGS + len(own) / stride)
            for place in range(3):
                row = signatures[probe, place]
                mean = np.float32(0)
                for code in range(CODES):
                    share = shares[place, code] / sampled
                    fits[place, code] = codes[max(row, 0), code] / np.sqrt(share * prior[place, code])
                    mean += fits[place, code] * share
                for code in range(CODES):
                    fits[place, code] = fits[place, code] / mean if row >= 0 else 1
            first = count
            head = probe << POSITION_BITS + WEIGHT_BITS
            for posting in own:  # Without a branch, which no processor could predict.
                fit = (
                    fits[0, np.uint64(posting >> 2 * CODE_BITS & mask)]
                    * fits[1, np.uint64(posting >> CODE_BITS & mask)]
                )
                packed[np.uint64(count)] = posting
                count += fit * fits[2, np.uint64(posting & mask)] >= least_fit
            last = count
            count = first
            for i in range(first, last):
                posting = packed[i]
                fit = (
                    fits[0, np.uint64(posting >> 2 * CODE_BITS & mask)]
                    * fits[1, np.uint64(posting >> CODE_BITS & mask)]
                )
                ratio = np.float32(1) + odds[probe] * fit * fits[2, np.uint64(posting & mask)]
                log2 = np.float32(np.float32(ratio).view(np.int32) - _ONE) * np.float32(2.0**-23)  # To within 0.09.
                weight = int(min(log2 * scales[probe] + np.float32(0.5), MOST_WEIGHT))
                packed[np.uint64(count)] = head | posting >> SIGNATURE_BITS << WEIGHT_BITS | weight
                count += weight > 0
    return count
