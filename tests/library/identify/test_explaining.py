import pytest

from fingerprint_app import Miss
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


def test_a_match_has_a_key_that_can_be_followed(library):
    found = look_up(library, sounds.noisy(clip(2), 0), explain=True).explanation
    assert found.key.bucket_size >= 1
    for minimum in found.key.minima:
        assert minimum.cell in minimum.track_cells
        assert minimum.guessed or minimum.cell in minimum.clip_cells
        assert minimum.track_s - minimum.clip_s == pytest.approx(10, abs=0.13)


def test_a_miss_has_a_reason(library):
    assert look_up(library, clip(UNKNOWN)).miss in set(Miss)
    assert look_up(library, clip(1)).miss is None
