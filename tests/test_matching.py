import numpy as np
import pytest

from fingerprint_app import Grade, Library, text
from fingerprint_app.matching import candidates, confidence, probes
from fingerprint_app.matching.verification import strongest_stretch
from tests import sounds
from tests.sounds import RATE, UNKNOWN, clip, cut, look_up, noisy, position, song


@pytest.mark.parametrize("seed", range(sounds.SONGS))
@pytest.mark.parametrize("seconds", [1.5, 5])
def test_a_clean_clip_gets_its_track_and_place(library, seed, seconds):
    best = look_up(library, clip(seed, 7.31, seconds)).best
    assert (best.title, best.grade, best.tempo, best.pitch) == (f"song{seed}", Grade.CERTAIN, 1, 1)
    assert (best.clip_start_s, best.clip_end_s) == pytest.approx((0, seconds), abs=0.07)
    assert (best.track_start_s, best.track_end_s) == pytest.approx((7.31, 7.31 + seconds), abs=0.1)
    assert best.confidence > 0.99


@pytest.mark.parametrize("seed", range(3))
def test_music_under_noise_and_under_loud_speech(library, seed):
    music = clip(seed, 8, 10)
    for buried in (noisy(music, -8), music / music.std() * 0.1 * 10 ** (-20 / 20) + sounds.babble(10, seed)):
        best = look_up(library, buried).best
        assert best.title == f"song{seed}"
        assert position(best) == pytest.approx(8, abs=0.1)


@pytest.mark.parametrize(("fundamental_hz", "harmonics", "snr_db"), [(120, 30, -10), (700, 3, -20)])
def test_music_under_a_loud_hum(library, fundamental_hz, harmonics, snr_db):
    t = np.arange(5 * RATE) / RATE
    hum = sum(np.sin(2 * np.pi * fundamental_hz * n * t + n * n) / n**0.5 for n in range(1, harmonics + 1))
    music = noisy(clip(2), 10)
    best = look_up(library, music + hum / hum.std() * music.std() * 10 ** (-snr_db / 20)).best
    assert best.title == "song2"
    assert position(best) == pytest.approx(10, abs=0.1)


def test_a_clip_of_two_seconds_is_found_at_another_speed(library):
    best = look_up(library, sounds.at_speed(clip(1, 10, 2.1), 1.06)).best
    assert best.title == "song1"
    assert (best.tempo, best.pitch) == pytest.approx((1.06, 1.06), abs=0.005)


def test_what_is_not_in_the_library_does_not_match(library):
    hum = np.sin(2 * np.pi * 440 * np.arange(5 * RATE) / RATE)
    others = [clip(UNKNOWN + n, 5, 8) for n in range(6)] + [sounds.babble(8), noisy(hum, -40), hum]
    assert [look_up(library, samples).matches for samples in others] == [()] * len(others)


@pytest.mark.parametrize("seconds", [1, 3, 8])
def test_other_tunes_on_the_same_instruments_do_not_match(library, seconds):
    clips = [cut(song(UNKNOWN + n, 14), 5, seconds) for n in range(25)]
    assert [best.title for samples in clips if (best := look_up(library, samples).best)] == []


def test_only_a_loose_or_partial_match_of_clear_notes_is_handicapped():
    piano = {"purity": 0.9, "steadiness": 0.7, "similarity": 0.5, "whole": True}
    assert confidence.handicap(**piano) == confidence.handicap(**piano | {"similarity": 0.9, "whole": False}) > 4
    for other in ({"similarity": 0.9}, {"purity": 0.3}, {"steadiness": 0.4}):
        assert confidence.handicap(**piano | other) == 0


def test_no_match_says_what_might_help(library, empty):
    assert "too short" in look_up(library, clip(0, 5, 0.3)).hint
    assert "too short" in look_up(library, np.zeros(0)).hint
    assert "silent" in look_up(library, np.zeros(5 * RATE)).hint
    assert "library is empty" in look_up(empty, clip(0)).hint
    assert "may not be in the library" in look_up(library, clip(UNKNOWN)).hint


@pytest.mark.parametrize("copies", [1, 30])
def test_the_score_does_not_depend_on_what_else_the_library_holds(library, empty, copies):
    for n in range(copies):
        sounds.store(empty.path, f"copy{n}", cut(song(2), 0.013 * n, 25))
    damaged = noisy(clip(2), -3)
    result = look_up(empty, damaged)
    assert result.best.score == pytest.approx(look_up(library, damaged).best.score, rel=0.15)
    assert [match.ambiguous for match in result.matches] == [copies > 1] * copies
    assert not look_up(empty, clip(UNKNOWN)).matches


@pytest.mark.parametrize(
    ("change", "factor"),
    [("speed", f) for f in (0.7, 0.83, 0.958, 1.008, 1.042, 1.0595, 1.18, 1.3)]
    + [(kind, f) for kind in ("tempo", "pitch") for f in (0.9, 0.97, 1.012, 1.1)],
)
def test_changed_speed_tempo_and_pitch_are_found_and_measured(library, change, factor):
    best = look_up(library, getattr(sounds, f"at_{change}")(clip(1, 6, 10), factor)).best
    assert best.title == "song1"
    assert best.tempo == pytest.approx(1 if change == "pitch" else factor, abs=0.005)
    assert best.pitch == pytest.approx(1 if change == "tempo" else factor, abs=0.005)
    assert (best.track_start_s, best.track_end_s) == pytest.approx((6, 16), abs=0.25)


def test_a_changed_clip_of_half_a_minute_matches_from_end_to_end(library):
    best = look_up(library, sounds.at_speed(clip(3, 1, 27), 1.07)).best
    assert (best.title, best.tempo) == ("song3", pytest.approx(1.07, abs=0.002))
    assert (best.track_start_s, best.track_end_s) == pytest.approx((1, 28), abs=0.25)


def test_an_unchanged_clip_does_not_pay_for_the_warps(library, monkeypatch):
    stages, find = [], candidates.find
    monkeypatch.setattr(candidates, "find", lambda index, c, stage: stages.append(stage) or find(index, c, stage))
    assert look_up(library, noisy(clip(0, 5, 10), 3)).best.title == "song0"
    assert stages == [probes.PLAIN]


@pytest.mark.parametrize("around", ["speech", "music"])
@pytest.mark.parametrize("at_s", [0, 11.4, 27])
def test_three_seconds_within_thirty_match_with_the_right_edges(library, around, at_s):
    samples = sounds.babble(30) if around == "speech" else song(UNKNOWN).copy()
    samples[round(at_s * RATE) :][: 3 * RATE] = clip(4, 12, 3)
    best = look_up(library, samples).best
    assert best.title == "song4"
    assert (best.clip_start_s, best.clip_end_s) == pytest.approx((at_s, at_s + 3), abs=0.5)
    assert position(best) == pytest.approx(12 - at_s, abs=0.1)


def test_a_clip_that_starts_before_its_track_has_no_negative_times(library):
    best = look_up(library, np.concatenate([sounds.babble(3), clip(0, 0, 4)])).best
    assert 0 <= best.track_start_s < 0.1
    assert best.clip_start_s == pytest.approx(3, abs=0.1)


def test_two_adverts_that_differ_by_three_seconds(empty):
    first, second = song(0).copy(), song(0).copy()
    second[20 * RATE : 23 * RATE] = clip(1, 5, 3)
    for title, samples in (("first", first), ("second", second[300:])):
        sounds.store(empty.path, title, samples)
    for title, samples in (("first", first), ("second", second)):
        told = look_up(empty, noisy(samples, 5))
        assert (told.best.title, told.best.ambiguous, told.matches[1].grade) == (title, False, Grade.RELATED)
    untold = look_up(empty, cut(second, 5, 8)).matches
    assert {(match.title, match.ambiguous) for match in untold} == {("first", True), ("second", True)}


def test_a_version_that_only_shares_material_gets_a_lower_grade(empty):
    sounds.store(empty.path, "remix", song(0) + 1.5 * song(1))
    assert look_up(empty, clip(0, 5, 10)).best.grade in (Grade.STRONG, Grade.LIKELY)
    sounds.store(empty.path, "original", song(0))
    matches = look_up(empty, clip(0, 5, 10)).matches
    assert [(m.title, m.grade) for m in matches] == [("original", Grade.CERTAIN), ("remix", Grade.RELATED)]
    assert matches[1].confidence <= 0.5


def test_two_songs_at_once_are_both_named(library):
    matches = look_up(library, clip(0, 5, 8) + clip(5, 15, 8)).matches
    assert {match.title for match in matches} == {"song0", "song5"}
    assert not any(match.ambiguous or match.grade == Grade.RELATED for match in matches)


def test_a_whole_long_track_as_the_clip(tmp_path):
    long = song(7, 100)
    sounds.store(tmp_path / "long.db", "long", long)
    with Library(tmp_path / "long.db") as library:
        (match,) = look_up(library, noisy(long[5 * RATE :], 10)).matches
    assert (match.clip_start_s, match.track_start_s, match.track_end_s) == pytest.approx((0, 5, 100), abs=0.7)


def test_more_ways_to_match_by_chance_ask_for_a_higher_score():
    usual = {"clip_s": 5, "matched_s": 5, "library_hours": 18, "warped": False}
    chance = confidence.chance(6.5, **usual)
    for more in ({"clip_s": 50}, {"library_hours": 660}, {"warped": True}):
        assert confidence.chance(6.5, **usual | more) > 2 * chance
    assert confidence.confidence(confidence.MATCH_CHANCE) == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("gains", "expected"), [([-1, 2, -1, 2, -5, 1], (1, 4)), ([0, 0, 1, 0], (2, 3)), ([-1], (0, 0))]
)
def test_strongest_stretch(gains, expected):
    assert strongest_stretch(np.array(gains)) == slice(*expected)


@pytest.mark.parametrize(
    ("tempo", "pitch", "words"),
    [(1, 1, ""), (1.042, 1.042, "4.2% fast"), (0.95, 1, "tempo 5.0% slow"), (1, 1.03, "pitch 3.0% high")],
)
def test_factors_in_words(tempo, pitch, words):
    assert text.change(tempo, pitch) == words
