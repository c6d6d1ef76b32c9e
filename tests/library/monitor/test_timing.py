"""Where a live source's sound is placed, given when it arrives. No test here waits for a clock."""

import functools

import numpy as np
import pytest

from fingerprint_app.audio.live.decoding import LiveSound
from fingerprint_app.audio.live.feed import Lost
from fingerprint_app.audio.mono import to_mono
from fingerprint_app.library.monitor.timing import STALLED, Timing
from tests.support.sounds import RATE, song

HZ, NOON = 16_000, 1_772_366_400.0


@functools.cache
def air():
    return to_mono(np.concatenate([song(seed) for seed in range(5)]), RATE, HZ)


def connection(first_s, end_s, joined_s, arrival=lambda s: s, x=None, encoder=0):
    """The programme's second s is aired at NOON + s. What was aired before `joined_s` comes at once."""
    x = air() if x is None else x
    for at_s in np.arange(first_s, end_s, 0.25):
        packets = frozenset({99_999 * encoder + round(4 * at_s)})
        arrived = NOON + max(arrival(at_s + 0.25), joined_s) + 0.02
        yield LiveSound(x[round(at_s * HZ) :][: HZ // 4], packets, arrived=arrived)


def breaks(timing, items):
    """Return the programme's second at which each unbroken stretch is taken to begin."""
    return [round(timing.origin + one.position_s - NOON, 1) for one in timing.placed(items, "drop") if one.reason]


@pytest.fixture
def timing():
    """It has heard the seconds from 10 to 50, the first ten of them as a burst."""
    timing = Timing()
    assert breaks(timing, connection(10, 50, 20)) == [10]
    return timing


@pytest.mark.parametrize(("first_s", "wanted"), [(48.5, 48.5), (44.013, 44), (15, 42), (57, 57)])
@pytest.mark.parametrize("is_restarted", [False, True])
def test_what_is_sent_again_falls_on_its_own_place(timing, first_s, wanted, is_restarted):
    timing = Timing(timing.bearings(timing.end_s)) if is_restarted else timing
    assert breaks(timing, connection(first_s, 80, 58)) == [wanted]
    assert timing.origin + timing.end_s - NOON == pytest.approx(80, abs=0.3)


def test_a_replay_is_known_from_another_encoder_and_after_a_greeting(timing):
    x = air() + np.random.default_rng(0).normal(0, air().std() / 100, len(air())).astype(np.float32)
    x[38 * HZ : 41 * HZ] = air()[100 * HZ : 103 * HZ]
    assert breaks(timing, connection(38, 70, 52, x=x, encoder=1)) == [42]


def test_a_second_airing_is_no_replay(timing):
    x = np.concatenate([air()[: 55 * HZ], air()[40 * HZ :]])
    assert breaks(timing, connection(61, 80, 62, x=x, encoder=1)) == [61]


def test_a_replay_after_silence_is_placed_by_the_clock():
    x = air() * (np.abs(np.arange(len(air())) / HZ - 48) > 4).astype(np.float32)
    breaks(timing := Timing(), connection(10, 50, 20, x=x))
    assert breaks(timing, connection(45, 70, 53, x=x)) == [45]


def test_a_stall_is_a_gap_only_if_it_is_not_made_up_for():
    late = connection(0, 60, 0, arrival=lambda s: 28 if 20 < s < 28 else s)
    assert breaks(Timing(), late) == [0]
    placed = list(Timing().placed([*connection(0, 20, 0), *connection(26, 60, 0)], "drop"))
    assert [(round(one.position_s), one.reason) for one in placed if one.reason] == [(0, "drop"), (26, STALLED)]


@pytest.mark.parametrize("speed", [0.99, 0.9995, 1.0005, 1.01])
def test_a_drifting_clock_is_corrected(speed):
    x, timing = np.zeros(3_000 * HZ, np.float32), Timing()
    assert len(breaks(timing, connection(0, 3_000, 0, arrival=lambda s: s / speed, x=x))) == 1
    assert timing.origin + timing.end_s - NOON == pytest.approx(3_000 / speed, abs=0.35)


def test_sound_that_comes_faster_than_any_clock_keeps_its_own_seconds():
    x, timing = np.zeros(900 * HZ, np.float32), Timing()
    assert (len(breaks(timing, connection(0, 900, 0, arrival=lambda s: s / 10, x=x))), timing.end_s) == (1, 900)


def test_a_stated_time_is_the_clock():
    def segment(at_s):
        return LiveSound(air()[: 6 * HZ], at=NOON + at_s, is_fresh=False, arrived=NOON + 500)

    items = [segment(0), segment(6.02), Lost(6, "lost"), segment(18), segment(60), segment(-3_600)]
    placed = [(round(one.position_s), bool(one.reason), one.is_anew) for one in Timing().placed(items, "drop")]
    assert placed == [(0, True, True), (6, False, False), (18, True, False), (60, True, False), (0, True, True)]


def test_a_loop_across_a_hole_is_no_replay(timing):
    x = air().copy()
    x[52 * HZ : 54 * HZ] = x[48 * HZ : 50 * HZ]
    assert breaks(timing, connection(52, 80, 52.5, x=x)) == [52]


def test_the_same_bytes_fall_on_their_place_by_the_clock_if_their_sound_is_not_known_again(timing):
    assert breaks(timing, connection(43, 80, 58, x=air()[::-1])) == [43]


@pytest.mark.parametrize("is_restarted", [False, True])
def test_replays_in_quick_succession_each_fall_on_their_place(timing, is_restarted):
    for first_s, end_s in ((25, 50), (27, 50), (30, 53), (35, 56)):
        timing = Timing(timing.bearings(timing.end_s)) if is_restarted else timing
        breaks(timing, connection(first_s, end_s, 57))
        assert timing.origin + timing.end_s - NOON == pytest.approx(end_s, abs=0.1)


def test_an_advert_that_airs_again_during_a_drop_is_not_taken_for_the_replay():
    x = air().copy()
    x[50 * HZ : 70 * HZ] = x[30 * HZ : 50 * HZ]
    x[44 * HZ : 50 * HZ] += np.random.default_rng(0).normal(0, x.std() / 3, 6 * HZ).astype(np.float32)
    breaks(timing := Timing(), connection(10, 50, 20, x=air()))
    assert breaks(timing, connection(44, 100, 72, x=x)) == [44]
