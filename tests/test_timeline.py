import numpy as np
import pytest

from fingerprint_app import AudioError, compare
from tests import sounds
from tests.sounds import RATE, UNKNOWN, babble, clip, song


def joined(*parts, fade_s=0.0):
    n, result = round(fade_s * RATE), parts[0]
    for part in parts[1:]:
        ramp = np.linspace(0, np.pi / 2, n)
        overlap = result[len(result) - n :] * np.cos(ramp) + part[:n] * np.sin(ramp)
        result = np.concatenate([result[: len(result) - n], overlap, part[n:]])
    return result


def edges(match):
    return match.clip_start_s, match.clip_end_s, match.track_start_s, match.track_end_s


def test_a_dj_set_with_crossfades_changed_speed_and_an_unknown_track(library):
    parts = clip(0, 2, 26), sounds.at_speed(clip(1, 2, 26), 1.04), clip(UNKNOWN + 1, 2, 20), clip(2, 4, 22)
    heard = library.scan(joined(*parts, fade_s=3), rate_hz=RATE)
    assert [match.title for match in heard] == ["song0", "song1", "song2"]
    for match, expected in zip(heard, [(0, 26, 2, 28), (23, 48, 2, 28), (62, 84, 4, 26)], strict=True):
        assert edges(match) == pytest.approx(expected, abs=1)
    assert [match.tempo for match in heard] == pytest.approx([1, 1.04, 1], abs=0.003)


def test_the_same_jingle_twice_is_two_segments(library):
    jingle = clip(3, 5, 4)
    heard = library.scan(joined(babble(12), jingle, babble(9, 1), jingle, babble(7, 2)), rate_hz=RATE)
    assert [match.title for match in heard] == ["song3", "song3"]
    assert [*edges(heard[0]), *edges(heard[1])] == pytest.approx([12, 16, 5, 9, 25, 29, 5, 9], abs=0.5)


def test_a_track_that_repeats_itself_is_one_segment_in_the_right_place(empty):
    track = joined(np.tile(clip(0, 4, 8), 6), clip(1, 0, 20))
    sounds.store(empty.path, "repetitive", track)
    (match,) = empty.scan(sounds.noisy(track[10 * RATE : 62 * RATE], 10), rate_hz=RATE)
    assert edges(match) == pytest.approx((0, 52, 10, 62), abs=0.5)


def test_a_track_played_in_a_loop_is_one_segment(empty):
    sounds.store(empty.path, "bed", clip(0, 4, 12))
    (match,) = empty.scan(joined(babble(6), np.tile(clip(0, 4, 12), 4), babble(6)), rate_hz=RATE)
    assert edges(match) == pytest.approx((6, 54, 0, 12), abs=0.5)


def test_copies_and_lesser_versions_do_not_crowd_the_timeline(library):
    sounds.store(library.path, "copy", song(0)[200:])
    sounds.store(library.path, "remix", song(1) + 1.5 * song(9))
    heard = library.scan(joined(clip(0, 2, 20), clip(1, 2, 20)), rate_hz=RATE)
    assert [(match.title in ("song0", "copy"), match.ambiguous) for match in heard] == [(True, True), (False, False)]
    assert heard[1].title == "song1"


def test_a_drifting_turntable_is_followed(empty):
    track = song(8, 90)
    sounds.store(empty.path, "record", track)
    times = np.cumsum(np.linspace(1.0, 1.012, 85 * RATE))
    (match,) = empty.scan(np.interp(times, np.arange(len(track)), track), rate_hz=RATE)
    assert edges(match) == pytest.approx((0, 85, 0, 85.5), abs=0.5)


@pytest.mark.parametrize("seconds", [0, 0.2, 40])
def test_nothing_is_heard_in_silence(library, seconds):
    assert library.scan(np.zeros(round(seconds * RATE)), rate_hz=RATE) == []


def test_two_files_are_compared_with_no_library(tmp_path, music):
    edit = sounds.write(tmp_path / "edit.wav", joined(babble(5), clip(0, 12, 10)))
    (match,) = compare(edit, music / "song0.wav")
    assert edges(match) == pytest.approx((5, 15, 12, 22), abs=0.4)
    assert compare(edit, music / "song1.wav") == []
    with pytest.raises(AudioError, match=r"nowhere\.wav: the file does not exist"):
        compare(edit, tmp_path / "nowhere.wav")
