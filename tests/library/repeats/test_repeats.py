import json
import shutil
import subprocess

import numpy as np
import pytest

from fingerprint_app import AudioError, Library, LibraryError, repeats
from fingerprint_app.cli.main import main
from fingerprint_app.errors import Cancelled
from fingerprint_app.library.export import markers
from fingerprint_app.library.importing import discovery
from fingerprint_app.library.repeats import finding, listing, naming, stores
from fingerprint_app.matching.alignment import Alignment
from fingerprint_app.matching.repeats import sounds as clustering
from fingerprint_app.matching.repeats.links import Link
from fingerprint_app.matching.scan.line_finder import LineFinder
from fingerprint_app.storage.db.database import Database
from tests.support import sounds
from tests.support.programmes import JINGLE, A, B, record
from tests.support.programs import needs
from tests.support.sounds import RATE, babble, clip


def places(sound):
    return [(int(one.recording.stem), round(one.start_s)) for one in sound.occurrences]


def summary(found):
    return sorted((round(sound.duration_s), places(sound)) for sound in found)


def marks(sound):
    return [one.mark for one in sound.occurrences]


@pytest.fixture
def feed(tmp_path):
    return record(tmp_path / "feed", [6, A, 20, B, 5], [B, 15, A, 20, A, 4])


FEED = [(8, [(0, 38), (1, 0)]), (12, [(0, 6), (1, 23), (1, 55)])]


def test_sounds_are_listed_by_airtime_with_true_edges(feed):
    found = repeats(feed, jobs=1)
    assert summary(found) == FEED
    assert [(sound.name, marks(sound)) for sound in found] == [("Sound 1", [None] * 3), ("Sound 2", [None] * 2)]
    edges = [(one.start_s, one.end_s) for one in found[0].occurrences]
    assert edges == [pytest.approx((s, s + 12), abs=0.2) for s in (6, 23, 55)]


def test_a_jingle_that_airs_very_often_is_one_sound(tmp_path):
    hiss = np.random.default_rng(0).normal(0, 0.05, (90, 2, 2 * RATE)).astype(np.float32)
    (sound,) = repeats(record(tmp_path, *[[a[: RATE + 97 * n], JINGLE, b] for n, (a, b) in enumerate(hiss)]), jobs=1)
    assert len(sound.occurrences) == 90


def test_a_line_that_strays_onto_the_recording_itself_hides_no_later_repeat(feed, monkeypatch):
    real, strayed = LineFinder.search, set()

    def search(follower, *arguments):
        if (horizon := follower._horizon) not in strayed:
            strayed.add(horizon)
            first, origin = follower.search_over(slice(0, 60))
            itself = first.measure(Alignment(0, horizon.track_id, origin), cleaned=False)
            assert follower.admit(first, itself, origin)
        real(follower, *arguments)

    monkeypatch.setattr(LineFinder, "search", search)
    assert (summary(repeats(feed, jobs=1)), len(strayed)) == (FEED, 2)


def test_a_loop_of_the_music_around_a_jingle_adds_no_occurrence():
    found = [Link(2, 100, 1, 50, 4, 0.95), Link(2, 96, 2, 88, 30, 0.3, continuity=1)]
    (sound,) = clustering.of(found, {1: 600, 2: 600})
    assert [(one.recording, one.start_s) for one in sound.airings] == [(1, 50), (2, 100)]


@pytest.mark.parametrize("order", [1, -1])
def test_adverts_that_ran_back_to_back_stay_apart(tmp_path, order):
    recordings = [[4, A, B, 9], [7, A, B, 5], [5, A, 20, B, 4]][::order]
    found = repeats(record(tmp_path, *recordings), jobs=1)
    assert [(round(sound.duration_s), len(sound.occurrences)) for sound in found] == [(12, 3), (8, 3)]


@pytest.mark.parametrize("order", [1, -1])
def test_an_advert_twice_running_counts_twice(tmp_path, order):
    (sound,) = repeats(record(tmp_path, *[[4, B, B, 9], [7, B, B, 5], [5, B, 4]][::order]), jobs=1)
    assert (round(sound.duration_s), len(sound.occurrences)) == (8, 5)


@pytest.mark.parametrize("short", [A[: 6 * RATE], np.concatenate([A[: 4 * RATE], A[-2 * RATE :]])])
def test_a_short_cut_is_a_related_sound(tmp_path, short):
    long, cut = repeats(record(tmp_path, [4, A, 20, short, 5], [5, short, 20, A, 4]), jobs=1)
    assert summary([long, cut]) == [(6, [(0, 36), (1, 5)]), (12, [(0, 4), (1, 31)])]
    assert (long.related, cut.related) == ((2,), (1,))


@pytest.mark.parametrize("order", [1, -1])
def test_flawed_occurrences_belong_to_their_sound_and_are_marked(tmp_path, order):
    talked, faded = A.copy(), A * np.minimum(np.linspace(3, 0, len(A)), 1) ** 2
    talked[3 * RATE : 9 * RATE] += babble(6, 77) * A.std() * 25
    airings = [(A, None), (A[: 7 * RATE], "cut short"), (talked, "talked over"), (faded, "faded"), (A, None)][1:]
    airings = [*airings, (A, None)][::order]
    (sound,) = repeats(record(tmp_path, *([4, one / 3, 4] for one, _ in airings)), jobs=1)
    assert (round(sound.duration_s), marks(sound)) == (12, [mark for _, mark in airings])
    assert sound.cleanest.mark is None


def test_two_adverts_on_one_bed_of_music_are_two(tmp_path):
    first, second = (B / 4 + babble(8, seed) * B.std() * 6 for seed in (71, 72))
    found = repeats(record(tmp_path, [3, first, 3], [3, second, 3], [4, first, 2], [4, second, 2]), jobs=1)
    assert summary(found) == [(8, [(0, 3), (2, 4)]), (8, [(1, 3), (3, 4)])]


def test_silence_hum_tones_and_loops_are_no_repeats(tmp_path):
    t = np.arange(8 * RATE) / RATE
    hum, tone = sum(np.sin(2 * np.pi * 50 * n * t) / n for n in range(1, 12)) / 9, np.sin(2 * np.pi * 997 * t) / 3
    song = np.concatenate([clip(3, 0, 20), clip(3, 5, 6), clip(3, 20, 10)])
    recordings = [3, 0 * t, 3, hum, 3, tone, 3, song, 4], [4, tone, 4, hum, 4, 0 * t, 3, np.tile(clip(4, 0, 4), 6), 3]
    assert repeats(record(tmp_path, *recordings), jobs=1) == []


def test_a_song_with_a_chorus_that_is_played_twice_is_one_sound(tmp_path):
    song = np.concatenate([clip(3, 0, 20), clip(3, 5, 6), clip(3, 20, 10)])
    assert summary(repeats(record(tmp_path, [3, song, 4], [6, song, 2]), jobs=1)) == [(36, [(0, 3), (1, 6)])]


def test_a_copy_of_a_recording_is_said_to_be_one_and_hides_nothing(feed):
    shutil.copy(feed / "0.wav", feed / "2.wav")
    first, second, copy = repeats(feed, jobs=1)
    assert (copy.is_copy, places(copy)) == (True, [(0, 0), (2, 0)])
    assert [one.in_a_copy for one in first.occurrences] == [False, False, False, True]
    assert (round(first.airtime_s), places(second)) == (36, [(0, 38), (1, 0), (2, 38)])


def test_a_jingle_that_airs_thousands_of_times_is_one_sound():
    links = [Link(1 + n // 20, n % 20 * 180.0 + 9, 1, 9, 3, 0.9) for n in range(1, 2_000)]
    (sound,) = clustering.of(links, dict.fromkeys(range(1, 101), 3_600.0))
    assert len(sound.airings) == 2_000


def test_only_new_recordings_are_read_and_only_the_named_ones_listed(feed, monkeypatch):
    repeats(feed, jobs=1)
    read, stream = set(), finding.decode.stream
    monkeypatch.setattr(finding.decode, "stream", lambda path, *rest: read.add(path.name) or stream(path, *rest))
    assert summary(repeats(record(feed, [5, B, 3]), jobs=1))[0] == (8, [(0, 38), (1, 0), (2, 5)])
    assert summary(repeats([feed / "1.wav", feed / "2.wav"], jobs=1)) == [
        (8, [(1, 0), (2, 5)]),
        (12, [(1, 23), (1, 55)]),
    ]
    assert read == {"2.wav"}


@pytest.mark.parametrize("stop_at", [0.15, 0.7])
def test_a_stopped_search_goes_on(feed, tmp_path, stop_at):
    def progress(share):
        if share > stop_at:
            raise Cancelled

    with stores.open_store(tmp_path / "store.db") as store, pytest.raises(Cancelled):
        finding.add_recordings(
            store, discovery.find_recordings([feed]), finding.SearchOptions(jobs=1, progress=progress)
        )
    assert summary(repeats(feed, store=tmp_path / "store.db", jobs=1)) == FEED


def test_a_bad_file_is_named_and_passed_over(feed, capsys):
    (feed / "bad.mp3").write_text("no audio")
    assert main(["repeats", str(feed), "--json", "--jobs", "2"]) == 1
    out, err = capsys.readouterr()
    assert ([len(json.loads(line)["occurrences"]) for line in out.splitlines()], "bad.mp3" in err) == ([3, 2], True)
    with pytest.raises(AudioError, match=r"bad\.mp3"):
        repeats(feed)


def test_a_library_names_sounds_and_is_not_changed(feed, library):
    before = library.path.read_bytes()
    found = repeats(feed, library=library, jobs=1)
    assert [(sound.name, round(sound.track_start_s)) for sound in found] == [("song0", 5), ("song1", 5)]
    with pytest.raises(LibraryError, match="not a store"):
        repeats(feed, store=library.path)
    assert library.path.read_bytes() == before


def test_a_named_sound_is_a_track_with_its_past_plays_and_outlives_its_recordings(feed, tmp_path):
    sound = repeats(feed, store=tmp_path / "store.db", jobs=1)[0]
    with stores.open_store(tmp_path / "store.db") as store, Database(tmp_path / "own.db", create=True) as database:
        track = naming.make_track(database, sound, "../Ad: one")
        shutil.rmtree(feed)
        assert [naming.log_plays(store, database, sound, track) for _ in range(2)] == [3, 3]
    with Library(tmp_path / "own.db") as library:
        assert [(total.title, total.plays) for total in library.log.totals()] == [("../Ad: one", 3)]
        assert sounds.look_up(library, A[RATE:]).best.path.parent == tmp_path.resolve() / "own sounds"


def test_edits_hold_when_recordings_are_added(feed, tmp_path):
    path = tmp_path / "store.db"
    first, second = repeats(feed, store=path, jobs=1)
    with stores.open_store(path) as store:
        listing.trim(store, first, 2, 11)
        listing.dismiss(store, [second])
    assert summary(repeats(record(feed, [5, B, 20, A, 3]), store=path, jobs=1)) == [
        (9, [(0, 8), (1, 25), (1, 57), (2, 35)])
    ]
    with stores.open_store(path) as store:
        listing.dismiss(store, listing.read_listing(store).dismissed, restore=True)
        listing.join(store, listing.read_listing(store).sounds)
        (joined,) = listing.read_listing(store).sounds
    assert marks(joined).count("variant") == 3


def test_each_recording_gets_its_own_skip_list(feed, tmp_path):
    repeats(feed, export=tmp_path / "{name}.edl", advert=[1, 2], jobs=1)
    assert np.loadtxt(tmp_path / "0.edl") == pytest.approx(np.array([[6, 18, 3], [38, 46, 3]]), abs=0.3)
    repeats(feed, export=tmp_path / "all.chapters.json")
    chapters = json.loads((tmp_path / "all-1.chapters.json").read_text())["chapters"]
    assert [(round(c["startTime"]), c["title"]) for c in chapters[:3]] == [(0, "Sound 2"), (8, "1"), (23, "Sound 1")]


@needs("ffprobe")
def test_ffmpeg_reads_the_chapters_with_their_titles_as_text(tmp_path):
    titles = ["a=b; #1 \\", "[CHAPTER]\nSTART=1", "Été"]
    marked = [markers.Marker(5 + 4 * n, 10 + 4 * n, title) for n, title in enumerate(titles)]
    (path := tmp_path / "a.ffmeta").write_bytes(markers.ffmpeg_chapters(marked, tmp_path / "show.mp3", 30).encode())
    read = subprocess.run(["ffprobe", "-show_chapters", "-of", "json", path], capture_output=True, check=True).stdout
    chapters = [(c["start"], c["tags"]["title"].strip()) for c in json.loads(read)["chapters"]]
    assert chapters == [
        (0, "show"),
        (5_000, titles[0]),
        (9_000, "[CHAPTER] START=1"),
        (13_000, "Été"),
        (18_000, "show"),
    ]
    assert markers.kodi_skip_list(marked, path, 30) == "5.000\t18.000\t3\n"
