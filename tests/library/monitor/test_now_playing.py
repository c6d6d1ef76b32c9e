"""What is playing: named soon, held steadily, and dropped."""

import itertools
import json
import signal
import subprocess
import time
import urllib.request

import numpy as np
import pytest

from fingerprint_app.audio.mono import to_mono
from fingerprint_app.library.searching import following
from tests.support import sounds
from tests.support.command import COMMAND
from tests.support.sounds import RATE, SONG_S, babble, clip, noisy
from tests.support.systems import posix_only


def shown(database, *parts, damage=lambda sound: noisy(sound, 5)):
    """Return each name with when it came and went, and the positions at each moment."""
    sound, fed, moments = to_mono(damage(np.concatenate(parts)), RATE, 16_000), [], []
    blocks = (fed.append(block) or block for block in np.split(sound, range(1_600, len(sound), 1_600)))
    tell = lambda heard: moments.append((len(fed) / 10, heard))
    list(following.follow(database, blocks, 0, tell, is_prompt=True))
    groups = [(name, list(some)) for name, some in itertools.groupby(moments, lambda m: m[1] and m[1].track.title)]
    names = [(name, some[0][0], some[-1][0]) for name, some in groups if name]
    return names, {at_s: heard.position_s(at_s) for at_s, heard in moments if heard}


def test_each_song_is_named_within_6_seconds_and_dropped_within_10(database):
    names, positions = shown(database, babble(20), clip(1, 0, 15), clip(2, 5, 12), babble(15))
    assert [name for name, _, _ in names] == ["song1", "song2"]
    (_, first_s, _), (_, second_s, dropped_s) = names
    assert (20 < first_s < 26, 35 < second_s < 41, 47 < dropped_s < 57) == (True, True, True)
    assert all(abs(at_s - (20 if at_s < second_s else 30) - at) < 0.3 for at_s, at in positions.items() if at_s < 55)


def test_a_song_that_plays_out_is_dropped_soon_after(database):
    ((_, _, dropped_s),), _ = shown(database, clip(1, SONG_S - 10, 10), babble(12))
    assert 10 < dropped_s < 15


def test_a_name_stays_while_someone_talks_over_it_and_beside_a_copy(database):
    sounds.store(database.path, "copy", sounds.song(3))
    song = sounds.song(3).copy()
    song[10 * RATE : 15 * RATE] = babble(5)
    ((_, named_s, dropped_s),), _ = shown(database, song)
    assert (named_s < 6, dropped_s > SONG_S - 1) == (True, True)


def test_a_name_stays_through_a_passage_that_is_softer_than_the_room(database):
    song = sounds.song(20).copy()
    song[8 * RATE : 22 * RATE] *= 0.003
    sounds.store(database.path, "hush", song)
    names, _ = shown(database, song, damage=lambda sound: noisy(sound, 0))
    assert [name for name, _, _ in names] == ["hush"]


def test_a_turntable_that_runs_fast_is_named_as_soon(database):
    ((name, named_s, _),), _ = shown(database, sounds.at_speed(clip(4, 0, 12), 1.02))
    assert (name, named_s < 6) == ("song4", True)


@posix_only
def test_the_service_tells_what_a_pipe_plays_and_the_log_lists_it_once(library):
    command = [*COMMAND, "serve", "--port", "0", "--listen", "-", "--json", "--library", library.path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        ready = json.loads(process.stdout.readline())
        request = urllib.request.Request(f"{ready['url']}/api/now", None, {"Authorization": f"Bearer {ready['token']}"})
        now = lambda: json.load(urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request))
        assert now() == {"track": None, "position_s": None, "since": None, "tempo": None}
        data, answer = sounds.bare_mp3(sounds.song(2)), None
        for start in range(0, len(data), len(data) // 30):
            process.stdin.write(data[start : start + len(data) // 30])
            process.stdin.flush()
            time.sleep(0.2)
            answer = now()
            if answer["track"] and answer["position_s"] > 10:
                break
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0
    assert (answer["track"]["title"], "path" in answer["track"], answer["tempo"]) == ("song2", False, pytest.approx(1))
    assert [play.title for play in library.log.plays()] == ["song2"]


def test_a_track_that_is_removed_while_it_plays_loses_its_name(library, database):
    def blocks():
        yield to_mono(clip(1, 0, 8), RATE, 16_000)
        library.remove(2)
        yield to_mono(clip(1, 8, 20), RATE, 16_000)

    playing = []
    assert list(following.follow(database, blocks(), 0, playing.append, is_prompt=True)) == []
    assert ({heard.track.title for heard in playing if heard}, playing[-1]) == ({"song1"}, None)
