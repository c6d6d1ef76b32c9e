import numpy as np
import pytest

from fingerprint_app import Grade, Library, text
from fingerprint_app.audio.mono import to_mono
from fingerprint_app.library.identify import listening
from fingerprint_app.matching import stages
from fingerprint_app.matching.alignment import Alignment
from fingerprint_app.matching.query import cleanup
from fingerprint_app.matching.query.features import Clip
from fingerprint_app.matching.score import grades, measures, model
from fingerprint_app.matching.search import Search
from fingerprint_app.matching.verify.verification import strongest_stretch
from fingerprint_app.storage.index.lsh_table import open_index
from tests.support import sounds
from tests.support.sounds import RATE, UNKNOWN, clip, cut, look_up, noisy, position, song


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


@pytest.mark.parametrize("seed", range(4))
def test_music_from_a_phone_across_a_crowded_room(library, seed):
    best = look_up(library, sounds.in_room(clip(seed, 8, 8), seed)).best
    assert best.title == f"song{seed}"
    assert position(best) == pytest.approx(8, abs=0.1)


def test_a_failure_names_what_is_wrong_with_the_sound(library):
    stranger = clip(UNKNOWN, 5, 6)
    assert "too quiet" in look_up(library, stranger / stranger.std() * 5e-4).hint
    assert "clipped" in look_up(library, (stranger / stranger.std()).clip(-1, 1)).hint
    assert "mostly noise" in look_up(library, noisy(stranger, -25) / 30).hint


def test_listening_asks_for_more_than_one_look_up(library, database):
    samples = to_mono(noisy(clip(2), -3), RATE, 16_000)
    odds = lambda result: result.best.confidence / (1 - result.best.confidence + 1e-9)
    once, listened = library.identify(samples, rate_hz=16_000, history=False), listening.answer(database, samples)
    assert odds(listened) == pytest.approx(odds(once) / 2, rel=0.2)
    assert len(listening.TRIES_S) * np.exp(grades.MATCH_ODDS - grades.SURE_ODDS) < 1


def test_no_match_says_what_might_help(library, empty):
    assert "too short" in look_up(library, clip(0, 5, 0.3)).hint
    assert "too short" in look_up(library, np.zeros(0)).hint
    assert "silent" in look_up(library, np.zeros(5 * RATE)).hint
    assert "library is empty" in look_up(empty, clip(0)).hint
    assert "may not be in the library" in look_up(library, sounds.babble(5)).hint
    assert "It resembles “song" in look_up(library, clip(UNKNOWN)).hint


def test_a_chord_in_common_is_not_called_another_performance(library):
    assert look_up(library, clip(UNKNOWN)).miss == "another_performance"
    brief = look_up(library, clip(UNKNOWN + 5))
    assert (brief.miss, "but only for" in brief.hint) == ("nothing_near", True)


@pytest.mark.parametrize("copies", [1, 30])
def test_the_score_does_not_depend_on_what_else_the_library_holds(library, empty, copies):
    for n in range(copies):
        sounds.store(empty.path, f"copy{n}", cut(song(2), 0.013 * n, 25))
    damaged = noisy(clip(2), 10)  # One stage decides it, with a file to hear or without.
    result = look_up(empty, damaged)
    assert result.best.score == pytest.approx(look_up(library, damaged).best.score, rel=0.15)
    assert [match.ambiguous for match in result.matches] == [copies > 1] * copies
    assert not look_up(empty, clip(UNKNOWN)).matches


@pytest.mark.parametrize(
    ("change", "factor"),
    [("speed", f) for f in (0.52, 0.7, 0.83, 0.958, 1.008, 1.042, 1.0595, 1.18, 1.3, 1.48)]
    + [(kind, f) for kind in ("tempo", "pitch") for f in (0.75, 0.9, 0.97, 1.012, 1.1, 1.25)]
    + [("tempo", 0.55), ("tempo", 1.48)],
)
def test_changed_speed_tempo_and_pitch_are_found_and_measured(library, change, factor):
    best = look_up(library, getattr(sounds, f"at_{change}")(clip(1, 6, 10), factor)).best
    assert best.title == "song1"
    assert best.tempo == pytest.approx(1 if change == "pitch" else factor, abs=0.005)
    assert best.pitch == pytest.approx(1 if change == "tempo" else factor, abs=0.005)
    assert (best.track_start_s, best.track_end_s) == pytest.approx((6, 16), abs=0.25)


@pytest.mark.parametrize(("tempo", "pitch"), [(1.06, 0.89), (0.92, 1.12), (1.25, 1.12), (0.8, 0.89)])
def test_tempo_and_pitch_changed_apart(library, tempo, pitch):
    best = look_up(library, sounds.at_tempo(sounds.at_speed(clip(2, 6, 10), pitch), tempo / pitch)).best
    assert (best.title, best.tempo, best.pitch) == (
        "song2",
        pytest.approx(tempo, abs=0.005),
        pytest.approx(pitch, abs=0.005),
    )


def test_a_changed_clip_of_half_a_minute_matches_from_end_to_end(library):
    best = look_up(library, sounds.at_speed(clip(3, 1, 27), 1.07)).best
    assert (best.title, best.tempo) == ("song3", pytest.approx(1.07, abs=0.002))
    assert (best.track_start_s, best.track_end_s) == pytest.approx((1, 28), abs=0.25)


def test_a_clean_clip_pays_for_neither_the_clean_up_nor_the_warps(library, monkeypatch):
    tried, try_stage = [], Search.try_stage
    monkeypatch.setattr(
        Search, "try_stage", lambda self, stage, *rest: tried.append(stage) or try_stage(self, stage, *rest)
    )
    monkeypatch.delattr(cleanup, "restore")
    assert look_up(library, clip(0, 5, 10)).best.title == "song0"
    assert tried == [stages.GLANCE]
    assert look_up(library, noisy(clip(0, 5, 10), 10)).best.title == "song0"
    assert tried[1:] == [stages.GLANCE, stages.PLAIN, stages.UNDER]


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
    assert look_up(empty, clip(0, 5, 10)).best.title == "original"
    matches = look_up(empty, noisy(clip(0, 5, 10), 10)).matches
    assert [(m.title, m.grade) for m in matches] == [("original", Grade.CERTAIN), ("remix", Grade.RELATED)]
    assert matches[1].confidence <= 0.5


def test_a_clean_clip_lists_every_copy(empty):
    for number in range(15):
        sounds.store(empty.path, f"copy {number}", clip(0, number / 100, 10))
    assert [match.ambiguous for match in look_up(empty, clip(0, 3, 5)).matches] == [True] * 15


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


def test_a_larger_library_asks_for_more(database):
    with open_index(database) as index:
        search = Search([index], Clip.from_samples(to_mono(sounds.faint(), RATE, 16_000), database.bank))
        fit = search.measure(Alignment(0, 1, 312.5), cleaned=True)
        odds = [model.log_odds("verdict", measures.of(fit, index, hours)) for hours in (0.1, 10, 1_000, 6_000)]
    assert odds[0] == odds[1] > odds[2] > odds[3]


def test_confidence_follows_the_grades():
    assert grades.confidence(grades.MATCH_ODDS) < grades.confidence(grades.SURE_ODDS) < 1
    given = [grades.grade(*pair) for pair in ((grades.SURE_ODDS - 0.1, 0.99), (30, 0.3), (30, 0.9))]
    assert given == [Grade.LIKELY, Grade.STRONG, Grade.CERTAIN]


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


@pytest.mark.parametrize("stage", [stages.DEEP, stages.DEEPEST, stages.FURTHER], ids=lambda stage: stage.name)
def test_a_small_library_reads_fewer_postings_but_screens_as_many_candidates(stage):
    small, large = (stage.budget(frames=60, hours=hours) for hours in (20, 6_000))
    assert small.postings < large.postings
    assert small.candidates == large.candidates
