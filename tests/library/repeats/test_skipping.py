from dataclasses import replace

import pytest
import soundfile

from fingerprint_app import FingerprintAppError, repeats
from fingerprint_app.library.repeats import listing, skipping, stores
from tests.support.programmes import ADVERT, episode
from tests.support.sounds import cut, song


def lengths(folder):
    return {path.name: round(soundfile.info(path).duration) for path in folder.iterdir()}


def test_what_is_heard_twice_is_cut_only_once_it_is_marked_and_then_from_a_new_episode_alone(tmp_path):
    for number in (0, 1):
        episode(tmp_path / f"feed/{number}.wav", 2 * number, ADVERT, 2 * number + 1)
    options = {"store": tmp_path / "show.db", "jobs": 1}
    (sound,) = repeats(tmp_path / "feed", cut=tmp_path / "doubt", **options)
    assert lengths(tmp_path / "doubt") == {"0.wav": 36, "1.wav": 36}
    assert repeats([], advert=[sound.sound], **options)[0].marked == "advert"
    new = episode(tmp_path / "new/2.wav", 4, ADVERT, 5)
    for _ in range(2):
        repeats(new, cut=tmp_path / "clean", export=tmp_path / "{name}.mpv.edl", **options)
    assert lengths(tmp_path / "clean") == {"2.wav": 28}
    kept = [
        [round(float(part)) for part in line.split(",")[1:]]
        for line in (tmp_path / "2.mpv.edl").read_text().splitlines()[1:]
    ]
    assert kept == [[0, 14], [22, 14]]
    repeats(new, keep=[1], cut=tmp_path / "clean", **options)
    assert lengths(tmp_path / "clean") == {"2.wav": 28, "2 (2).wav": 36}
    with pytest.raises(FingerprintAppError, match="holds the originals"):
        repeats(new, cut=new.parent, **options)


def test_a_scene_stays_though_it_is_teased_and_recapped(tmp_path):
    episode(tmp_path / "1.wav", 0, 1, ADVERT)
    episode(tmp_path / "2.wav", 2, ADVERT, 3)
    episode(tmp_path / "3.wav", ADVERT, 4, 5)
    (sound,) = repeats(tmp_path, jobs=1)
    assert [one.skipped for one in sound.occurrences] == [True, False, True]


def test_an_episode_that_was_fetched_three_times_stays(tmp_path):
    for number in range(3):
        episode(tmp_path / f"{number}.wav", 0, cut(song(number), 10, 4 + number), 1)
    sounds = repeats(tmp_path, jobs=1)
    assert sounds
    assert not [one for sound in sounds for one in sound.occurrences if one.skipped]


def test_what_differs_a_little_each_time_within_two_recordings_may_be_a_chorus_and_stays(tmp_path):
    episode(tmp_path / "feed/0.wav", 0, ADVERT, 1, ADVERT, 2)
    episode(tmp_path / "feed/1.wav", 3, ADVERT, 4)
    (sound,) = repeats(tmp_path / "feed", store=tmp_path / "show.db", jobs=1)
    assert [one.skipped for one in sound.occurrences] == [True] * 3
    with stores.open_store(tmp_path / "show.db") as store:
        recordings = {one.track_id: one for one in listing.read_listing(store).recordings}
    unlike = tuple(replace(one, similarity=0.6) for one in sound.occurrences)
    (chorus,) = skipping.with_skips([replace(sound, occurrences=unlike, cleanest=unlike[0])], recordings)
    assert [one.skipped for one in chorus.occurrences] == [False] * 3
