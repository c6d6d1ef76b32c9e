"""What is found in a clip is found in a file of any length, and a scan lists it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fingerprint_app.audio.mono import to_mono
from fingerprint_app.matching import stages
from fingerprint_app.matching.query.features import Clip
from fingerprint_app.matching.search import screened
from fingerprint_app.matching.verify.waveform import WaveformCorrelator
from fingerprint_app.storage.index.lsh_table import open_index
from tests.support import sounds
from tests.support.sounds import RATE, babble, clip, look_up

CHANGES = st.one_of(
    st.tuples(st.just(sounds.at_speed), st.floats(0.55, 1.48)),
    st.tuples(st.just(sounds.at_tempo), st.floats(0.55, 1.48)),
    st.tuples(st.just(sounds.at_pitch), st.floats(0.76, 1.24)),
)


@settings(max_examples=8)
@given(st.integers(0, sounds.SONGS - 1), CHANGES, st.floats(0, 55))
def test_a_changed_excerpt_is_found_alone_and_amid_a_minute_of_talk(library, song, change, at_s):
    excerpt = change[0](clip(song, 5, 14), change[1])
    alone = look_up(library, excerpt).best
    talk = babble(55) * excerpt.std() / babble(55).std()
    recording = np.insert(talk, round(at_s * RATE), excerpt)
    assert [piece.title for piece in library.scan(recording, rate_hz=RATE)][:1] == [alone.title] == [f"song{song}"]


def test_a_nightcore_edit_of_over_a_minute_is_named(library):
    edit = sounds.at_speed(np.tile(sounds.song(1), 3), 1.4)
    assert (len(edit) > 60 * RATE, look_up(library, edit).best.title) == (True, "song1")


def test_a_short_effect_is_a_duplicate_of_its_lossless_copy_and_of_no_other(empty, tmp_path):
    seconds = np.arange(round(0.7 * RATE)) / RATE
    for seed in range(3):
        pitches_hz = np.random.default_rng(seed).uniform(200, 5_000, (12, 1))
        knock = np.sin(2 * np.pi * pitches_hz * seconds).sum(axis=0) * np.exp(-(seconds % 0.4) / 0.03) / 12
        for kind in ("WAV", "FLAC"):
            sounds.write(tmp_path / f"knocks/{seed}.{kind}", (knock * 32_767).astype(np.int16), format=kind)
    empty.import_paths(tmp_path / "knocks", jobs=1)
    assert sorted([copy.title for copy in group.tracks] for group in empty.duplicates()) == [[n, n] for n in "012"]


@pytest.mark.parametrize("pitch_hz", [440, 997, 1_000])
def test_the_waveform_of_a_tone_proves_nothing(pitch_hz):
    tone = np.sin(2 * np.pi * pitch_hz * np.arange(5 * RATE) / RATE).astype(np.float32)
    assert [WaveformCorrelator(samples).is_periodic for samples in (tone, clip(0))] == [True, False]


@pytest.mark.parametrize("seed", range(6))
def test_a_sound_of_half_a_second_is_a_candidate_amid_talk(database, seed):
    sounds.store(database.path, "short", short := sounds.clip(20 + seed, 5, 0.5))
    recording = np.concatenate([sounds.babble(4 + seed / 7, seed), short, sounds.babble(4, 9)])
    clip = Clip.from_samples(to_mono(recording, sounds.RATE, 16_000), database.bank)
    with open_index(database) as index:
        lines = screened(index, clip, stages.SCAN_CLOSELY, slice(0, clip.frames))
    assert set(lines["track_id"]) == {sounds.SONGS + 1}
    assert lines["offset"][lines["score"].argmax()] * -0.032 == pytest.approx(4 + seed / 7, abs=0.1)
