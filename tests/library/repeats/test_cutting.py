"""Only what the user has marked is cut, and only a copy that is right is published."""

import os
import shutil

import numpy as np
import pytest
import soundfile

from fingerprint_app import AudioError, FingerprintAppError, repeats
from fingerprint_app.audio.cutting import copying
from fingerprint_app.cli.main import main
from fingerprint_app.library.repeats import stores
from tests.support import sounds
from tests.support.command import sql
from tests.support.programmes import ADVERT, episode
from tests.support.sounds import RATE, cut, song

INTRO = cut(song(1), 10, 6)


def lengths(folder):
    return {path.name: round(soundfile.info(path).duration) for path in folder.glob("*")}


@pytest.fixture
def feed(tmp_path):
    for number in range(3):
        episode(tmp_path / f"feed/{number}.wav", INTRO, 2 * number, ADVERT, 2 * number + 1)
    return tmp_path / "feed"


def test_nothing_is_cut_until_it_is_marked(feed, tmp_path, capsys):
    def run(*words):
        return main(["repeats", str(feed), "--jobs=1", "--cut", str(feed / "clean"), *words]), capsys.readouterr()

    status, said = run()
    assert (status, lengths(feed / "clean"), "--advert" in said.err, "Sound 2" in said.out) == (1, {}, True, True)
    for _ in range(2):  # The second run does not take the copies for episodes.
        status, said = run("--advert", "all", "--keep", "2")
        assert (status, lengths(feed / "clean")) == (0, {"0.wav": 34, "1.wav": 34, "2.wav": 34})
    assert "8 s shorter" in said.err


def test_a_mark_holds_for_a_new_episode_alone(feed, tmp_path):
    options = {"store": tmp_path / "show.db", "jobs": 1}
    assert [sound.marked for sound in repeats(feed, advert=[1], **options)] == ["advert", None]
    new = episode(tmp_path / "new/3.wav", 7, ADVERT, 8)
    repeats(new, cut=tmp_path / "clean", export=tmp_path / "{name}.mpv.edl", **options)
    assert lengths(tmp_path / "clean") == {"3.wav": 28}
    kept = [line.split(",")[1:] for line in (tmp_path / "3.mpv.edl").read_text().splitlines()[1:]]
    assert np.array(kept, float).round().tolist() == [[0, 14], [22, 14]]
    repeats(new, advert=[2], keep=[1], cut=tmp_path / "clean", **options)
    assert lengths(tmp_path / "clean") == {"3.wav": 28, "3 (2).wav": 36}
    with pytest.raises(FingerprintAppError, match="holds the originals"):
        repeats(new, cut=new.parent, **options)


def test_a_number_means_the_sound_that_was_listed_though_new_episodes_change_the_order(feed):
    assert [round(sound.duration_s) for sound in repeats(feed, jobs=1)] == [8, 6]
    for number in (3, 4):
        episode(feed / f"{number}.wav", INTRO, 2 * number)
    found = repeats(feed, advert=[1], jobs=1)
    assert [(round(sound.duration_s), sound.marked) for sound in found] == [(6, None), (8, "advert")]


def test_marks_outlive_other_searches(feed, tmp_path, monkeypatch):
    monkeypatch.setattr(stores, "_MOST_KEPT", 1)
    repeats(feed, advert=[1], jobs=1)
    for number in range(2):
        repeats(episode(tmp_path / f"other {number}/a.wav", 10 + number), jobs=1)
    assert [sound.marked for sound in repeats(feed, jobs=1)] == ["advert", None]


def test_music_that_only_sounds_alike_is_no_occurrence(tmp_path):
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(40))
    spectrum = np.fft.rfft(ADVERT)
    alike = np.fft.irfft(spectrum * phases[np.arange(len(spectrum)) // 800 % 40], len(ADVERT))
    for number, sound in enumerate((ADVERT, alike, ADVERT)):
        episode(tmp_path / f"{number}.wav", 2 * number, sound, 2 * number + 1)
    (sound,) = repeats(tmp_path, jobs=1)
    assert [one.recording.stem for one in sound.occurrences] == ["0", "2"]


def test_a_file_that_was_written_over_is_not_cut_by_its_old_times(feed, tmp_path):
    repeats(feed, advert=[1], jobs=1)
    before = (path := feed / "0.wav").stat()
    episode(path, INTRO, ADVERT, 0, 1)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    with pytest.raises(AudioError, match="not the one that was searched"):
        repeats(feed, cut=tmp_path / "clean", jobs=1)
    assert sorted(lengths(tmp_path / "clean")) == ["1.wav", "2.wav"]
    path.touch()
    repeats(feed, cut=tmp_path / "clean", jobs=1)
    copy = soundfile.read(tmp_path / "clean/0.wav")[0]
    assert (round(len(copy) / RATE), np.abs(copy[-27 * RATE :] - soundfile.read(path)[0][-27 * RATE :]).max()) == (
        34,
        0,
    )


@pytest.mark.parametrize(("start_s", "end_s"), [(3, 3), (0, -4)])
def test_a_copy_that_is_wrong_is_not_published(feed, tmp_path, monkeypatch, start_s, end_s):
    def write_wrongly(original, copy, cuts, progress):
        real(original, copy, [(a_s + start_s, b_s + end_s) for a_s, b_s in cuts], progress)
        return cuts

    real = copying.write_without
    monkeypatch.setattr(copying, "write_without", write_wrongly)
    with pytest.raises(AudioError, match="its copy came out"):
        repeats(feed, advert=[1], cut=tmp_path / "clean", jobs=1)
    assert list((tmp_path / "clean").iterdir()) == []


@pytest.mark.parametrize(("container", "codec", "suffix"), [("ogg", "libopus", "opus"), ("mpegts", "mp2", "ts")])
def test_a_recording_whose_time_stamps_start_again_is_cut_at_its_advert(feed, tmp_path, container, codec, suffix):
    parts = (cut(song(60), 0, 20), np.concatenate([cut(song(61), 0, 6), ADVERT, cut(song(62), 0, 10)]))
    joined = b"".join(sounds.encoded(part, container, codec, rate=48_000) for part in parts)
    (path := feed / f"joined.{suffix}").write_bytes(joined)
    repeats([*feed.glob("*.wav"), path], advert=[1], cut=tmp_path / "clean", jobs=1)
    found = repeats([feed / "0.wav", tmp_path / "clean" / path.name, path], store=tmp_path / "after.db", jobs=1)
    kept = [sound for sound in found if any(one.recording.parent.name == "clean" for one in sound.occurrences)]
    assert sorted(round(sound.duration_s) for sound in kept) == [10, 26]


def test_a_store_of_format_4_keeps_its_marks_even_if_its_audio_is_gone(feed, tmp_path):
    before = repeats(feed, store=(store := tmp_path / "show.db"), advert=[1], jobs=1)
    for table in ("waveforms", "streams", "tag_encodings", "schedule_layouts"):
        sql(store, f"DROP TABLE {table}")
    sql(store, "PRAGMA user_version = 4")
    gone = shutil.copyfile(store, tmp_path / "gone.db")
    assert repeats([], store=store, jobs=1) == before
    shutil.rmtree(feed)
    assert [(sound.marked, len(sound.occurrences)) for sound in repeats([], store=gone)] == [("advert", 3), (None, 3)]
