import numpy as np
import pytest

from fingerprint_app import Miss
from fingerprint_app.audio.mono import to_mono
from fingerprint_app.fingerprint import binarize, hashing
from fingerprint_app.matching.query.features import Clip
from fingerprint_app.storage.catalog import fingerprints
from fingerprint_app.storage.index.lsh_table import open_index
from tests.support import sounds
from tests.support.sounds import UNKNOWN, clip


def look_up(library, samples, **options):
    return library.identify(samples, rate_hz=sounds.RATE, history=False, **options)


@pytest.mark.parametrize("samples", [clip(1), sounds.noisy(clip(2), -3), clip(3, 10, 1), clip(UNKNOWN)])
def test_asking_never_changes_the_answer(library, samples):
    plain, explained = look_up(library, samples), look_up(library, samples, explain=True)
    assert plain.explanation is None
    assert explained.explanation
    assert (explained.matches, explained.miss) == (plain.matches, plain.miss)


@pytest.mark.parametrize("samples", [clip(2), sounds.noisy(clip(2), 6)])  # Both are found before any cleaning.
def test_a_match_has_a_key_that_can_be_followed(library, database, samples):
    key = look_up(library, samples, explain=True).explanation.key
    with open_index(database) as index:
        used = index.layout.hashing
        stored = fingerprints.windows(index.connection, 3)
        (size,) = index.buckets(np.array([key.table << 32 | key.hash])).sizes
    heard = Clip.from_samples(to_mono(samples, sounds.RATE, 16_000), database.bank).view().contrast.tones
    heard = binarize.windows(heard, np.arange(0, len(heard) - binarize.SPAN_FRAMES, 4))
    assert key.bucket_size == size >= 1
    assert used.keys(np.array([[minimum.cell % 132 for minimum in key.minima]], np.int16))[0] == key.hash
    for number, minimum in enumerate(key.minima):
        ranks = used.minhash.ranks[:, key.table * len(used.offsets) + number]

        def least(windows, at_s, ranks=ranks):
            (cells,) = hashing.blocks(windows, np.array([round(at_s / 0.032)]))
            return min(cells[cells >= 0], key=ranks.__getitem__)

        assert minimum.cell == least(stored, minimum.track_s)
        assert minimum.guessed == (minimum.cell != least(heard, minimum.clip_s))
        assert minimum.track_s - minimum.clip_s == pytest.approx(10, abs=0.13)


def test_a_miss_has_a_reason(library):
    assert look_up(library, clip(UNKNOWN)).miss in set(Miss)
    assert look_up(library, clip(1)).miss is None
