import gc
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from fingerprint_app import AudioError, compare
from fingerprint_app.audio.mono import to_mono
from fingerprint_app.fingerprint.filter_bank import default_filter_bank
from fingerprint_app.library.export import timelines
from fingerprint_app.library.scan import comparing
from fingerprint_app.matching.alignment import Alignment
from fingerprint_app.matching.candidates import voting
from fingerprint_app.matching.query.features import HALF_BAND, Clip, between, shifted
from fingerprint_app.matching.scan import segmentation
from fingerprint_app.matching.scan.frame_buffer import FrameBuffer
from fingerprint_app.matching.scan.path import best_path
from fingerprint_app.matching.scan.tracking import STEP, LineScore, TrackedLine
from fingerprint_app.matching.stages import SCAN_CLOSELY
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.index.lsh_table import open_index
from tests.support import sounds
from tests.support.sounds import RATE, UNKNOWN, babble, clip, song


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


def test_the_same_jingle_twice_is_two_plays(library):
    jingle = clip(3, 5, 4)
    heard = library.scan(joined(babble(12), jingle, babble(9, 1), jingle, babble(7, 2)), rate_hz=RATE)
    assert rows(heard) == [("song3", 1), ("song3", 2)]
    assert [*edges(heard[0]), *edges(heard[1])] == pytest.approx([12, 16, 5, 9, 25, 29, 5, 9], abs=0.5)


def test_a_track_that_repeats_itself_is_one_piece_in_the_right_place(empty):
    track = joined(np.tile(clip(0, 4, 8), 6), clip(1, 0, 20))
    sounds.store(empty.path, "repetitive", track)
    (match,) = empty.scan(sounds.noisy(track[10 * RATE : 62 * RATE], 10), rate_hz=RATE)
    assert edges(match) == pytest.approx((0, 52, 10, 62), abs=0.5)


def rows(pieces):
    return [(piece.title, piece.play) for piece in pieces]


def expect(pieces, *wanted, edge_s=0.3):
    """Each wanted piece is its title, its play, its start, its end, and its start in the track."""
    assert rows(pieces) == [row[:2] for row in wanted]
    for piece, (_, _, start_s, end_s, track_start_s) in zip(pieces, wanted, strict=True):
        assert (piece.clip_start_s, piece.clip_end_s) == pytest.approx((start_s, end_s), abs=edge_s)
        assert piece.track_start_s + (start_s - piece.clip_start_s) * piece.tempo == pytest.approx(
            track_start_s, abs=0.07
        )


def test_a_track_that_starts_again_is_a_new_play(empty):
    sounds.store(empty.path, "advert", clip(0, 4, 12))
    heard = empty.scan(joined(babble(6), np.tile(clip(0, 4, 12), 3), babble(6)), rate_hz=RATE)
    expect(heard, *(("advert", n + 1, 6 + 12 * n, 18 + 12 * n, 0) for n in range(3)))


@pytest.mark.parametrize("jump_s", [0.5, 9, -3])
def test_a_cut_or_a_jump_back_is_a_new_piece_of_the_same_play(library, jump_s):
    heard = library.scan(joined(clip(1, 2, 9), clip(1, 11 + jump_s, 9)), rate_hz=RATE)
    expect(heard, ("song1", 1, 0, 9, 2), ("song1", 1, 9, 18, 11 + jump_s))


def test_each_round_of_a_loop_is_a_piece(library):
    heard = library.scan(joined(clip(2, 3, 8), clip(2, 9, 2), clip(2, 9, 2), clip(2, 9, 8)), rate_hz=RATE)
    expect(heard, ("song2", 1, 0, 8, 3), ("song2", 1, 8, 10, 9), ("song2", 1, 10, 12, 9), ("song2", 1, 12, 20, 9))


@pytest.mark.parametrize("hole", [np.zeros(RATE), babble(5)], ids=["silence", "talk"])
def test_a_drop_out_is_not_covered(library, hole):
    gap_s = len(hole) / RATE
    heard = library.scan(joined(clip(3, 2, 10), hole, clip(3, 12 + gap_s, 10)), rate_hz=RATE)
    expect(heard, ("song3", 1, 0, 10, 2), ("song3", 1, 10 + gap_s, 20 + gap_s, 12 + gap_s))


def test_a_cut_in_a_track_at_another_speed(library):
    heard = library.scan(sounds.at_speed(joined(clip(4, 2, 11), clip(4, 18, 11)), 1.1), rate_hz=RATE)
    expect(heard, ("song4", 1, 0, 10, 2), ("song4", 1, 10, 20, 18))


def test_the_edit_that_fits_in_one_piece_beats_the_album(empty):
    album = song(7, 100)
    edit = joined(sounds.cut(album, 5, 40), sounds.cut(album, 70, 25))
    sounds.store(empty.path, "album", album)
    sounds.store(empty.path, "edit", sounds.noisy(edit, 25))
    heard = empty.scan(joined(babble(7), edit, babble(3), album), rate_hz=RATE)
    expect(heard, ("edit", 1, 7, 72, 0), ("album", 2, 75, 175, 0), edge_s=0.6)
    assert not any(piece.ambiguous for piece in heard)


@pytest.mark.parametrize("order", ["ab", "ba", "abba"])
def test_two_adverts_that_differ_by_three_seconds_are_told_apart(empty, order):
    adverts = {"a": clip(0, 3, 20), "b": joined(clip(0, 3, 14), clip(1, 5, 3), clip(0, 20, 3))}
    for title, samples in adverts.items():
        sounds.store(empty.path, title, samples)
    heard = empty.scan(joined(*(adverts[title] for title in order)), rate_hz=RATE)
    expect(heard, *((title, n + 1, 20 * n, 20 * n + 20, 0) for n, title in enumerate(order)))


def test_both_tracks_of_a_blend_are_listed_for_as_long_as_each_is_heard(library):
    blend = clip(0, 2, 26)
    blend[8 * RATE : 20 * RATE] += clip(5, 10, 12)
    expect(library.scan(blend, rate_hz=RATE), ("song0", 1, 0, 26, 2), ("song5", 2, 8, 20, 10), edge_s=0.5)


@pytest.mark.parametrize("seconds", [0.5, 2])
def test_a_short_sound_is_found_each_time(empty, tmp_path, seconds):
    effect = clip(2, 9, seconds)
    assert empty.import_paths(sounds.write(tmp_path / "effect.wav", effect), jobs=1)[0].status == "added"
    gaps_s = [4, 1, 1.3, 7, 0.6]
    heard = empty.scan(
        joined(*(part for n, gap_s in enumerate(gaps_s) for part in (babble(gap_s, n), effect))), rate_hz=RATE
    )
    starts_s = np.cumsum(gaps_s) + seconds * np.arange(5)
    expect(heard, *(("effect", n + 1, start_s, start_s + seconds, 0) for n, start_s in enumerate(starts_s)))


def test_short_sounds_are_all_candidates_though_they_air_as_far_apart_as_they_lie_in_the_index(empty, tmp_path):
    effects = [clip(n, 9, 0.5) for n in range(4)]
    empty.import_paths([sounds.write(tmp_path / f"{n}.wav", effect) for n, effect in enumerate(effects)], jobs=1)
    aired = joined(babble(1.28), *(part for n, effect in enumerate(effects) for part in (effect, babble(0.78, n))))
    picture = Clip.from_samples(to_mono(aired, RATE, 16_000), default_filter_bank()).view().as_heard
    with Database(empty.path) as database, open_index(database) as index:
        lines = voting.find(index, picture, SCAN_CLOSELY)
    best = np.sort(lines[:4], order="track_id")
    assert (best["track_id"].tolist(), best["offset"]) == ([1, 2, 3, 4], pytest.approx([-40, -80, -120, -160], abs=2))


def test_other_music_between_two_bars_of_a_loop_is_not_covered(empty):
    bar = clip(0, 10, 5)
    sounds.store(empty.path, "loop", np.tile(bar, 12))
    heard = empty.scan(joined(clip(UNKNOWN, 0, 10), bar, clip(UNKNOWN, 10, 20), bar, babble(4)), rate_hz=RATE)
    assert [(round(piece.clip_start_s), round(piece.clip_end_s), piece.play) for piece in heard] == [
        (10, 15, 1),
        (35, 40, 2),
    ]


@pytest.mark.parametrize("at_s", [3, 11, 14.5, 21])
@pytest.mark.parametrize("how", ["fast", "under talk"])
def test_ten_changed_or_buried_seconds_are_found_wherever_they_fall(library, at_s, how):
    music = sounds.at_speed(clip(1, 8, 12), 1.2) if how == "fast" else clip(1, 8, 10)
    music *= np.minimum(np.minimum(t := np.linspace(0, 10, len(music)), 10 - t), 1) * 0.03 / music.std()
    recording = babble(36)
    recording[round(at_s * RATE) :][: len(music)] *= how == "under talk"
    recording[round(at_s * RATE) :][: len(music)] += music
    expect(library.scan(recording, rate_hz=RATE), ("song1", 1, at_s, at_s + 10, 8), edge_s=1)


def test_other_tunes_on_the_same_instruments_list_nothing(library):
    assert library.scan(joined(*(song(UNKNOWN + n, 14) for n in range(12))), rate_hz=RATE) == []


def test_a_long_clip_is_answered_in_pieces(library):
    matches = sounds.look_up(library, joined(clip(0, 2, 12), clip(0, 18, 10), babble(30), clip(1, 2, 15))).matches
    assert rows(matches) == [("song0", 1), ("song0", 1), ("song1", 2)]


def test_a_scan_reads_the_tracks_files_for_exact_offsets_only_when_asked(library, tmp_path):
    sounds.store(library.path, "gone", song(9))
    recording = sounds.write(tmp_path / "air.wav", joined(babble(3), clip(0, 7.011, 8), clip(9, 4, 8)))
    rough, (exact, gone) = library.scan(recording), library.scan(recording, exact=True)
    assert [piece.offset_precision_s for piece in (*rough, exact, gone)] == [0.03, 0.03, 0.002, 0.03]
    assert sounds.position(exact) == pytest.approx(4.011, abs=0.002)
    assert (exact.recording, exact.heard_at) == (recording, None)


@pytest.mark.parametrize("start_s", [10.007, 10.021])
def test_two_recordings_of_one_event_are_lined_up_exactly(tmp_path, music, start_s):
    (piece,) = compare(
        sounds.write(tmp_path / "other.wav", -sounds.noisy(clip(0, start_s, 15), 0) / 3), music / "song0.wav"
    )
    assert (sounds.position(piece), piece.offset_precision_s) == (pytest.approx(start_s, abs=0.002), 0.002)


def test_compare_lists_every_occurrence_both_ways(tmp_path):
    advert = sounds.write(tmp_path / "advert.wav", clip(3, 5, 10))
    air = sounds.write(
        tmp_path / "air.wav", joined(babble(8), clip(3, 5, 10), babble(12), sounds.noisy(clip(3, 5, 10), 3))
    )
    assert [(round(piece.clip_start_s), piece.grade) for piece in compare(air, advert)] == [
        (8, "certain"),
        (30, "related"),
    ]
    assert sorted(round(piece.track_start_s) for piece in compare(advert, air)) == [8, 30]
    assert "0:00 to 0:10 of advert occurs 2 times in air." in comparing.differences(
        comparing.compare(advert, air), "advert"
    )


def test_compare_says_what_an_edit_lacks(tmp_path, music):
    edit = sounds.write(tmp_path / "edit.wav", joined(clip(0, 0, 10), clip(0, 18, 12)))
    result = comparing.compare(edit, music / "song0.wav")
    expect(result.matches, ("song0", 1, 0, 10, 0), ("song0", 1, 10, 22, 18))
    assert comparing.differences(result, "edit") == ["0:10 to 0:18 of song0 is missing from edit."]


def test_a_track_that_begins_and_ends_in_silence_is_whole_and_is_counted_each_time(empty, tmp_path):
    track = np.pad(clip(0, 4, 8), 2 * RATE)
    sounds.store(empty.path, "padded", track)
    expect(empty.scan(np.tile(track, 2), rate_hz=RATE), ("padded", 1, 0, 12, 0), ("padded", 2, 12, 24, 0))
    assert rows(empty.scan(sounds.noisy(np.tile(track, 2), 20), rate_hz=RATE)) == [("padded", 1), ("padded", 2)]
    path = sounds.write(tmp_path / "a.wav", track)
    assert comparing.differences(comparing.compare(path, path), "a") == [
        "The two files hold the same audio throughout."
    ]


def test_a_cue_sheet_has_the_plays_and_labels_have_the_pieces_too(library, tmp_path):
    pieces = library.scan(joined(clip(0, 2, 8), clip(0, 20, 8), clip(1, 2, 8)), rate_hz=RATE)
    for path in (tmp_path / "set.cue", tmp_path / "set.txt"):
        timelines.save_timeline(path, timelines.format_of(path), pieces, tmp_path / "set.wav", 0)
    assert (tmp_path / "set.cue").read_text().count("TRACK") == 2
    labels = [line.split("\t")[2] for line in (tmp_path / "set.txt").read_text().splitlines()]
    assert labels == ["song0", "song0 (piece 1 of 2, from 0:02)", "song0 (piece 2 of 2, from 0:20)", "song1"]


@given(gains=arrays(np.int8, (6, 2), elements=st.integers(-4, 4)))
def test_the_best_path_equals_the_best_of_all_paths(gains):
    def worth(path):
        entries = sum(line >= 0 and line != before for before, line in itertools.pairwise([-1, *path]))
        return sum(int(gains[step, line]) for step, line in enumerate(path) if line >= 0) - 2.5 * entries

    assert worth(best_path(gains, 2.5)) == max(map(worth, itertools.product((-1, 0, 1), repeat=6)))


@pytest.mark.parametrize("half_bands", [0, 3, -4])
def test_the_tapes_similarities_equal_their_numpy_twin(half_bands):
    heard, rng = Clip.from_samples(to_mono(clip(0), RATE, 16_000), default_filter_bank()), np.random.default_rng(0)
    tape = FrameBuffer(default_filter_bank())
    for block in np.array_split(heard.spectrum, 3):
        tape.append(block)
    tape.finish()
    signs, frames = rng.choice([-1, 1], (40, 132)).astype(np.float32), rng.uniform(0, heard.frames - 1, 40)
    products = between(shifted(heard.view(HALF_BAND ** (half_bands % 2)).changes, half_bands // 2), frames) * signs
    expected = products.sum(axis=1) / np.abs(products).sum(axis=1)
    np.testing.assert_allclose(tape.similarities(signs, frames, half_bands), expected, atol=0.01)


def test_copies_and_lesser_versions_do_not_crowd_the_timeline(library):
    sounds.store(library.path, "copy", song(0)[200:])
    sounds.store(library.path, "remix", song(1) + 1.5 * song(9))
    heard = library.scan(joined(clip(0, 2, 20), clip(1, 2, 20)), rate_hz=RATE)
    assert [(match.title in ("song0", "copy"), match.ambiguous) for match in heard] == [(True, True), (False, False)]
    assert heard[1].title == "song1"


@pytest.mark.parametrize("late_s", [0, 0.016, 0.035, 0.04])
def test_a_remix_is_not_listed_beside_its_track_wherever_their_frames_fall(empty, tmp_path, late_s):
    hiss, more, room = np.random.default_rng(0).normal(0, 0.1, (3, 20 * RATE))  # No sound changes faster.
    remix = np.pad(hiss + 0.5 * more, (round(0.008 * RATE), 0))
    empty.import_paths([sounds.write(tmp_path / f"{name}.wav", x) for name, x in (("hiss", hiss), ("remix", remix))])
    recording = remix[round(late_s * RATE) :][: 19 * RATE] + 0.4 * room[: 19 * RATE]
    assert [piece.title for piece in empty.scan(recording, rate_hz=RATE)] == ["remix"]


@pytest.mark.parametrize(
    ("before_s", "length_s", "after_s", "titles"),
    [(9, 0.7, 9, []), (9, 1.5, 9, ["chatter"]), (0, 0.7, 9, ["chatter"]), (9, 0.7, 0, ["chatter"])],
)
def test_a_sliver_of_a_track_is_no_play_unless_the_recording_cuts_it(empty, before_s, length_s, after_s, titles):
    chatter = sum(babble(6, voice) for voice in range(4)) / 2
    sounds.store(empty.path, "chatter", chatter)
    sounds.store(empty.path, "effect", clip(2, 9, 0.5)[::-1])  # With one short sound stored, a scan looks closely.
    recording = np.concatenate([clip(5, 0, before_s), sounds.cut(chatter, 1, length_s), clip(5, 9, after_s)])
    assert [piece.title for piece in empty.scan(recording, rate_hz=RATE)] == titles


def test_a_sliver_is_no_play_even_in_step_with_a_version_that_was_just_heard(empty):
    voice = sum(babble(15, voice) for voice in range(4)) / 2
    first, second = voice[: 10 * RATE] + clip(1, 0, 10) / 2, voice + clip(2, 0, 15) / 2
    sounds.store(empty.path, "first", first)
    sounds.store(empty.path, "second", second)
    recording = np.concatenate([first, clip(5, 0, 2.2), sounds.cut(second, 12.2, 0.6), clip(5, 9, 9)])
    assert [piece.title for piece in empty.scan(recording, rate_hz=RATE)] == ["first"]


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


def test_a_scan_leaves_nothing_for_the_garbage_collector(library):
    """The commands collect rarely, so a cycle that holds a spectrogram would fill the memory within hours."""
    recording = joined(babble(20), clip(1, 0, 20))
    library.scan(recording, rate_hz=RATE)
    gc.collect()
    gc.disable()
    try:
        library.scan(recording, rate_hz=RATE)
        gc.set_debug(gc.DEBUG_SAVEALL)
        gc.collect()
        held = [*gc.garbage, *gc.get_referents(*gc.garbage)]  # Other threads, such as pytest's, leave garbage too.
        assert [x for x in held if isinstance(x, np.ndarray) or type(x).__module__.startswith("fingerprint_app")] == []
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
        gc.enable()


@pytest.mark.parametrize(("similarity", "stands"), [(0.2, False), (0.5, True)])
def test_a_second_far_from_where_a_faint_track_was_judged_must_be_clear_by_itself(similarity, stands):
    trail = TrackedLine(Alignment(0, 1, 0), LineScore(slice(0, 100), 15, 10), 0.2)
    trail.first, trail.steps = 0, np.zeros(200, STEP)
    trail.steps["similarity"][:100], trail.steps["similarity"][180:196] = 0.2, similarity
    assert segmentation._is_vouched_for(segmentation.Segment(trail, slice(180, 196))) == stands
