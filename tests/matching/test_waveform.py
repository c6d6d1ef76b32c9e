import os
import shutil
import threading
from dataclasses import replace

import numpy as np
import pytest
import soxr

from fingerprint_app import FingerprintAppError, Grade, Library
from fingerprint_app.api.history import History
from fingerprint_app.audio import decode
from fingerprint_app.library.searching import track_audio
from fingerprint_app.matching import stages
from fingerprint_app.matching.score import grades, model
from fingerprint_app.matching.verify import waveform
from fingerprint_app.storage.db.database import Database
from tests.support import sounds
from tests.support.sounds import RATE, UNKNOWN, babble, clip, faint, look_up, noisy, position


@pytest.fixture
def own(tmp_path, music):
    """A library whose one file a test may spoil."""
    with Library(tmp_path / "own.db") as library:
        library.import_paths(shutil.copy(music / "song0.wav", tmp_path), jobs=1)
        yield library


@pytest.mark.parametrize("drift", [0, 1e-4])
def test_the_correlation_tells_a_recording_from_another_and_says_how_late_it_is(drift):
    track, other = (soxr.resample(clip(seed, 5, 9), RATE, 16_000) for seed in (0, 1))
    heard = soxr.resample(track, 16_000 * (1 + drift), 16_000)[waveform.MARGIN - 800 :][: 8 * 16_000]
    ear = waveform.WaveformCorrelator(noisy(-heard, -15))
    right, wrong = ear.correlation(track), ear.correlation(other)
    assert min(right.burst, right.direct, right.steady) > waveform.CLEAR_BURST > max(wrong.burst, wrong.steady)
    assert right.late_s == pytest.approx(0.05, abs=0.002)


def test_the_waveform_settles_what_the_fingerprints_leave_in_doubt(own, tmp_path):
    heard = look_up(own, faint())
    assert (heard.best.title, heard.warning, position(heard.best)) == ("song0", None, pytest.approx(10, abs=0.06))
    assert heard.best.waveform_score > waveform.CLEAR_BURST
    (tmp_path / "song0.wav").unlink()
    alone = look_up(own, faint())
    assert (alone.best or alone.nearest).confidence < heard.best.confidence
    assert alone.warning == "the file song0.wav is missing, so the fingerprints decided alone"


def test_a_clean_clip_reads_no_file(own, tmp_path):
    (tmp_path / "song0.wav").unlink()
    result = look_up(own, clip(0))
    assert (result.best.grade, result.best.waveform_score, result.warning) == (Grade.CERTAIN, None, None)


def test_a_changed_file_may_confirm_but_never_deny(own, tmp_path):
    path, confirmed = tmp_path / "song0.wav", look_up(own, faint()).best.confidence
    os.utime(path, (1, 1))
    assert look_up(own, faint()).best.confidence == confirmed
    sounds.write(path, sounds.song(1))
    changed = look_up(own, faint())
    path.write_bytes(b"no audio")
    unreadable = look_up(own, faint())
    assert (changed.best or changed.nearest).confidence >= (unreadable.best or unreadable.nearest).confidence
    assert ("has changed" in changed.warning, "cannot be read" in unreadable.warning) == (True, True)


def test_a_sleeping_drive_is_waited_for_once(own, monkeypatch):
    asked, awake = [], threading.Event()
    monkeypatch.setattr(decode, "load", lambda *_, **__: asked.append(1) or (awake.wait() and np.zeros(1)))
    monkeypatch.setattr(track_audio, "PATIENCE_S", 0.05)
    warnings = [look_up(own, faint()).warning for _ in range(2)]
    awake.set()
    assert (len(asked), ["is slow to come" in warning for warning in warnings]) == (1, [True, True])


@pytest.mark.parametrize(
    ("container", "codec"), [("ogg", "libopus"), ("flac", "flac"), ("mp3", "libmp3lame"), ("mp4", "aac")]
)
def test_a_stretch_is_read_from_its_place_in_each_format(tmp_path, container, codec):
    (path := tmp_path / f"a.{container}").write_bytes(sounds.encoded(clip(0, 0, 12), container, codec, rate=48_000))
    whole, part = decode.load(path, 16_000), decode.load(path, 16_000, start_s=9, end_s=10, exact=False)
    assert np.correlate(whole[143_000:161_000], part).argmax() == pytest.approx(1_000, abs=16)


def test_a_thorough_search_checks_waveforms_that_a_quick_one_has_no_time_for(own, monkeypatch):
    for name in ("CLEANED", "DEEP", "DEEPEST"):
        stage = getattr(stages, name)
        monkeypatch.setattr(stages, name, replace(stage, usual=replace(stage.usual, waveforms=0)))
    real = model.log_odds
    monkeypatch.setattr(model, "log_odds", lambda name, measured: -1.0 if name == "verdict" else real(name, measured))
    assert look_up(own, faint()).best is None
    late = own.identify(faint(), rate_hz=RATE, thorough=True).best
    assert (late.title, position(late)) == ("song0", pytest.approx(10, abs=0.06))


def test_a_likely_nearest_track_can_be_accepted_and_is_then_the_users_word(own, monkeypatch):
    monkeypatch.setattr(grades, "MATCH_ODDS", 99)
    miss = look_up(own, faint(), history=True)
    assert (miss.matches, miss.nearest.may_be, miss.hint) == ((), True, "It may be “song0”, at 0:10.")
    assert own.top() == []
    assert (own.accept(miss).best.grade, own.accept(miss).best.title) == (Grade.ACCEPTED, "song0")
    with Database(own.path) as database:
        assert [(entry.title, entry.grade) for entry in History(database).latest().entries] == [("song0", "accepted")]
    assert [track.count for track in own.top()] == [1]
    with pytest.raises(FingerprintAppError, match="no nearest"):
        own.accept(own.accept(miss))


def test_a_scan_finds_what_a_look_up_finds_unless_it_is_quick(library):
    clips = [faint(seed, 5, -17) for seed in (0, UNKNOWN, 1, 2)]
    alone = [best.title for one in clips if (best := look_up(library, one).best)]
    recording = np.concatenate([*clips, babble(3)])
    assert [piece.title for piece in library.scan(recording, rate_hz=RATE)] == alone == ["song0", "song1", "song2"]
    assert len(library.scan(recording, rate_hz=RATE, quick=True)) < 3


def test_a_piece_is_graded_on_all_of_it_and_not_on_where_it_was_found(library):
    recording = np.concatenate([babble(6.5), noisy(clip(0, 0, 28), -8)])
    (piece,) = library.scan(recording, rate_hz=RATE, quick=True)
    assert piece.grade == Grade.STRONG
