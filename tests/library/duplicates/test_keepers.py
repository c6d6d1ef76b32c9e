"""A file is spare only if the keeper has all that it has."""

import functools
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr

from fingerprint_app import FingerprintAppError, Library
from fingerprint_app.cli.main import main
from fingerprint_app.library.duplicates import comparing, search
from fingerprint_app.library.duplicates.system_bin import WindowsBin
from fingerprint_app.matching.duplicates import overlap
from tests.support import sounds
from tests.support.sounds import RATE, babble, clip, song
from tests.support.systems import posix_only

CD = 44_100
NAMES = sounds.id3(TIT2="One", TPE1="Somebody", TALB="Live", TRCK="7")


@functools.cache
def master():
    """Twelve seconds in stereo, with cymbals that reach 20 kHz."""
    left, right = (soxr.resample(clip(seed, 2, 12), RATE, CD) for seed in (0, 1))
    cymbals = np.random.default_rng(0).standard_normal(len(left)) * np.exp(-(np.arange(len(left)) % 11_025) / 900)
    x = np.stack([left + 0.2 * right, 0.7 * left + 0.4 * right], axis=1) + 0.15 * left.std() * cymbals[:, None]
    return (0.7 * x / np.abs(x).max()).astype(np.float32)


def flac(path, x):
    return sounds.write(path.with_suffix(".flac"), x, CD, format="FLAC")


def mp3(path, x, kbps=128, tag=b""):
    level = {64: 0.87, 128: 0.65, 256: 0.2}[kbps]
    file = sounds.write(path.with_suffix(".mp3"), x, CD, format="MP3", bitrate_mode="CONSTANT", compression_level=level)
    file.write_bytes(tag + file.read_bytes())
    return file


def with_words(change):
    x = master().copy()
    for first in (2 * CD, 5 * CD, 9 * CD):
        x[first : first + CD * 4 // 10] = change(x[first : first + CD * 4 // 10])
    return x


def voiced():
    voice = soxr.resample(babble(12), RATE, CD)[:, None]
    return master() + voice * master().std() / voice.std() * 10 ** (-15 / 20)


def damaged(path):
    data = bytearray((file := flac(path, master())).read_bytes())
    data[len(data) // 2 : len(data) // 2 + 20_000] = bytes(20_000)
    file.write_bytes(data)


def scratched(path):
    """A few bytes, which only the frame's checksum shows."""
    data = bytearray((file := flac(path, master())).read_bytes())
    data[len(data) // 2] ^= 1
    file.write_bytes(data)


def transcoded(path):
    flac(path, soundfile.read(poor := mp3(path, master(), 64))[0])
    poor.unlink()


def marked(library):
    return [change.path.name for change in library.files.bin(library.duplicates()) if change.status == "planned"]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "music").mkdir()
    return tmp_path.resolve() / "music"


@pytest.fixture
def pair(empty, folder):
    """Track 1 is a.flac, and track 2 is b.mp3."""
    flac(folder / "a", master())
    mp3(folder / "b", master())
    empty.import_paths(folder, jobs=1)
    return empty


@pytest.mark.parametrize(
    "worse",
    [
        lambda path: mp3(path, master(), 256),
        lambda path: mp3(path, np.pad(master(), ((CD, 4 * CD), (0, 0))), 64),
        lambda path: flac(path, master()[CD:]),
        lambda path: flac(path, master().mean(axis=1)),
        damaged,
        scratched,
        transcoded,
    ],
    ids=["lossy", "padded", "cut", "mono", "damaged", "scratched", "transcoded"],
)
def test_the_worse_file_is_never_the_keeper(empty, folder, worse):
    worse(folder / "a")
    flac(folder / "b", master())
    empty.import_paths(folder, jobs=1)
    (group,) = empty.duplicates()
    assert (group.keeper_id, set(marked(empty)) <= {"a.flac", "a.mp3"}) == (2, True)


@pytest.mark.parametrize("wrapped", [False, True])
def test_a_transcode_at_a_higher_rate_does_not_displace_its_source(empty, folder, wrapped):
    copy = mp3(folder / "a", soundfile.read(mp3(folder / "b", master(), 128))[0], 256)
    if wrapped:
        flac(copy, soundfile.read(copy)[0])
        copy.unlink()
    empty.import_paths(folder, jobs=1)
    assert (len(empty.duplicates()), "b.mp3" in marked(empty)) == (1, False)


def test_of_equal_files_the_one_that_is_filed_is_kept(empty, folder):
    for name in ("Downloads/One (1)", "Downloads/One", "Somebody/Live/07 One"):
        empty.import_paths(mp3(folder / name, master(), tag=NAMES), jobs=1)
    assert sorted(marked(empty)) == ["One (1).mp3", "One.mp3"]


@pytest.mark.parametrize(
    ("lossless", "tag", "words"),
    [
        (lambda: master()[CD:], b"", "more sound at the start"),
        (lambda: master().mean(axis=1), b"", "stereo"),
        (master, sounds.id3(b"\x89PNG picture"), "(cover)"),
        (master, sounds.id3(GEOB=b"application/octet-stream\0\0Serato Markers2\0x"), "cue points"),
        (lambda: (master() / np.quantile(np.abs(master()), 0.98)).clip(-1, 1), b"", ""),
    ],
    ids=["cut", "mono", "cover", "cues", "clipped"],
)
def test_where_neither_has_it_all_nothing_is_marked_and_the_difference_is_told(empty, folder, lossless, tag, words):
    flac(folder / "a", lossless())
    mp3(folder / "b", master(), tag=tag)
    empty.import_paths(folder, jobs=1)
    (group,) = empty.duplicates()
    assert (marked(empty), [copy.spare for copy in group.tracks]) == ([], [False, False])
    assert words in group.reason + "".join(copy.difference for copy in group.tracks)


@pytest.mark.parametrize("is_edit_lossy", [False, True])
@pytest.mark.parametrize(
    "edit",
    [lambda: with_words(np.zeros_like), lambda: with_words(np.flipud), voiced],
    ids=["muted", "reversed", "voiced"],
)
def test_an_edit_is_never_a_spare_copy(empty, folder, edit, is_edit_lossy):
    flac(folder / "a", master() if is_edit_lossy else edit())
    mp3(folder / "b", edit() if is_edit_lossy else master())
    empty.import_paths(folder, jobs=1)
    assert (marked(empty), len(empty.duplicates() + empty.relations())) == ([], 1)


def test_a_flac_made_from_a_poor_mp3_is_spare_beside_a_good_mp3(empty, folder):
    transcoded(folder / "a")
    mp3(folder / "b", master(), 256)
    empty.import_paths(folder, jobs=1)
    assert marked(empty) == ["a.flac"]


def test_a_film_is_neither_spare_nor_a_keeper_of_songs(empty, folder):
    for name in ("holiday", "wedding"):
        film = sounds.encoded(clip(0, 0, 10), "mp4", "aac", video="mpeg4", tags={"title": name}, bit_rate=256_000)
        (folder / f"{name}.mp4").write_bytes(film)
    (folder / "song.mp3").write_bytes(sounds.encoded(clip(0, 0, 10), "mp3", "libmp3lame", bit_rate=64_000))
    empty.import_paths(folder, jobs=1)
    assert (len(empty.duplicates()[0].tracks), marked(empty)) == (3, [])


def test_names_and_plays_pass_to_the_keeper_and_outlive_a_rescan(pair, folder, bin_folder, tmp_path):
    pair.remove(1)
    pair.import_paths(mp3(folder / "b", master(), tag=NAMES), jobs=1)
    pair.scan(flac(tmp_path / "air", master()), save=True)
    pair.import_paths(folder / "a.flac", jobs=1)
    assert [change.status for change in pair.files.bin(pair.duplicates(), discard=[2], apply=True)] == ["done"]
    flac(folder / "a", 0.9 * master())
    pair.import_paths(folder, jobs=1)
    assert [(t.path.name, t.name, t.album, t.track_number) for t in pair.tracks()] == [
        ("a.flac", "Somebody – One", "Live", 7)
    ]
    assert [play.track_id for play in pair.log.plays()] == [3]


def test_a_copy_with_names_is_spare_only_once_the_keeper_has_them(pair, folder):
    pair.import_paths(mp3(folder / "b", master(), tag=NAMES), jobs=1)
    (group,) = pair.duplicates()
    assert (group.keeper_id, marked(pair)) == (1, [])
    assert group.tracks[1].difference == "it has tags of its own (title, artist, album, track number)"
    pair.files.tag(pair.identify_all(folder / "a.flac"), apply=True)
    assert marked(pair) == ["b.mp3"]


def test_lyrics_beside_the_keeper_count_while_they_are_there_and_the_same(pair, folder):
    pair.import_paths(mp3(folder / "b", master(), tag=sounds.id3(USLT=b"eng\0The words")), jobs=1)
    (lyrics := folder / "a.lrc").write_text("[00:01.00] the words")
    assert marked(pair) == ["b.mp3"]
    lyrics.write_text("other words")
    assert marked(pair) == []
    lyrics.unlink()
    assert marked(pair) == []


def test_many_copies_are_each_compared_with_few_and_outlast_their_longest(empty, monkeypatch):
    calls, real = [], overlap.measured
    monkeypatch.setattr(overlap, "measured", lambda *pair: calls.append(1) or real(*pair))
    for number in range(12):
        sounds.store(empty.path, f"copy{number}", clip(0, 0, 30 - number / 8))
    assert ([len(group.tracks) for group in empty.duplicates()], len(calls) <= 3 * 12) == ([12], True)
    for track_id in (1, 2, 3):
        empty.remove(track_id)
    assert [len(group.tracks) for group in empty.duplicates()] == [9]
    sounds.store(empty.path, "longer", np.concatenate([song(0), np.zeros(RATE, np.float32)]))
    assert [len(group.tracks) for group in empty.duplicates()] == [10]


def test_choices_are_remembered_and_give_up_quality_but_nothing_else(pair, folder):
    pair.files.keep(1, 2)
    assert (marked(pair), [copy.kept for copy in pair.duplicates()[0].tracks]) == ([], [False, True])
    pair.files.keep(2)
    with Library(pair.path) as again:
        assert (again.duplicates()[0].reason, marked(again)) == ("your choice", ["a.flac"])
    pair.import_paths(flac(folder / "c", master().mean(axis=1)), jobs=1)
    assert marked(pair) == ["a.flac"]  # The newcomer is lossless, and the user has not seen it.
    pair.files.keep(3)
    assert marked(pair) == []
    assert [c.path.name for c in pair.files.bin(pair.duplicates(), discard=[2]) if c.status == "planned"] == ["b.mp3"]
    with pytest.raises(FingerprintAppError, match="is a keeper"):
        pair.files.bin(pair.duplicates(), discard=[3])
    assert main(["duplicates", "--library", str(pair.path), "--keep", "9"]) == 2


def test_the_act_does_not_trust_the_groups_that_it_is_given(empty, folder, bin_folder):
    empty.import_paths([flac(folder / "a", master()), flac(folder / "b", master()[CD:])], jobs=1)
    (group,) = empty.duplicates()
    forged = replace(group, keeper_id=2, tracks=tuple(replace(copy, spare=True) for copy in group.tracks))
    for apply in (False, True):
        assert ["more sound" in change.reason for change in empty.files.bin([forged], apply=apply)] == [True]
    assert list(bin_folder.iterdir()) == []


def test_only_what_is_new_is_searched_and_read(pair, folder, monkeypatch):
    before, calls = pair.duplicates(), []
    for module, name in ((search, "_signed"), (comparing, "_read")):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *args, real=real, name=name: calls.append(name) or real(*args))
    assert (pair.duplicates(), calls) == (before, [])
    pair.import_paths(mp3(folder / "c", master(), 64), jobs=1)
    assert (marked(pair), calls) == (["b.mp3", "c.mp3"], ["_signed", "_read"])


def test_a_large_library_finds_copies_by_signature_and_late_kin_both_ways(library, monkeypatch):
    monkeypatch.setattr(search, "_SMALL_LIBRARY", 0)
    monkeypatch.setattr(search.passages, "LOOKING_BACK_COST", 1)
    sounds.store(library.path, "copy", sounds.noisy(clip(3, 0.7, 29), 25))
    assert [[copy.title for copy in group.tracks] for group in library.duplicates()] == [["song3", "copy"]]
    assert library.relations() == []
    sounds.store(library.path, "image", np.concatenate([song(20), song(1), song(21)]))
    assert [(one.track.title, one.other.title) for one in library.relations()] == [("song1", "image")]


def test_a_library_that_may_not_be_written_is_searched_too(pair):
    before = pair.path.read_bytes()
    with Library(pair.path, read_only=True) as library:
        assert [copy.spare for copy in library.duplicates()[0].tracks] == [False, True]
    assert pair.path.read_bytes() == before


def test_a_file_that_comes_back_is_compared_after_all(pair, folder, tmp_path):
    shutil.move(folder / "a.flac", tmp_path)
    assert marked(pair) == []
    shutil.move(tmp_path / "a.flac", folder)
    assert marked(pair) == ["b.mp3"]


@posix_only
def test_a_file_that_a_link_leads_to_stays(pair, folder):
    (folder / "favourite.mp3").symlink_to("b.mp3")
    assert ["the link" in change.reason for change in pair.files.bin(pair.duplicates())] == [True]


@pytest.mark.parametrize(
    ("state", "name", "words"),
    [
        (WindowsBin(True, False, 1_000, 0), "a", None),
        (WindowsBin(False, False, 1_000, 0), "a", "no bin"),
        (WindowsBin(True, True, 1_000, 0), "a", "switched off"),
        (WindowsBin(True, False, 1_000, 0), "a" * 300, "too long"),
        (WindowsBin(True, False, 99, 0), "a", "too large"),
        (WindowsBin(True, False, 1_000, 950), "a", "full"),
    ],
)
def test_windows_is_not_given_what_it_would_delete(state, name, words):
    why = state.objection(Path(name), 100)
    assert words in why if words else why is None
