import os
import shutil
import threading
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from fingerprint_app.errors import Cancelled
from fingerprint_app.library.importing import notifications, origins, pipeline, review, watching
from fingerprint_app.library.importing.album_images import AlbumImages
from fingerprint_app.library.tracks import editing
from fingerprint_app.storage.db.database import Database
from tests.support import sounds
from tests.support.sounds import clip, look_up


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "music").mkdir()
    return tmp_path.resolve() / "music"


@pytest.fixture
def own(empty):
    with Database(empty.path) as database:
        yield database


def listed(library):
    return [(track.track_id, track.title) for track in library.tracks()]


def sheet(*titles, file="image.wav", starts=("00:00:00", "00:08:00", "00:16:37")):
    songs = [f'  TRACK {n + 1:02} AUDIO\n    TITLE "{t}"\n    INDEX 01 {starts[n]}\n' for n, t in enumerate(titles)]
    return f'REM GENRE x\nPERFORMER "Band"\nTITLE "Album"\nFILE "{file}" WAVE\n' + "".join(songs)


@pytest.fixture
def image(folder):
    (folder / "image.cue").write_text(sheet("One", "Two", "Three"))
    return sounds.write(folder / "image.flac", np.concatenate([clip(0, 0, 8), clip(1, 0, 8.493), clip(2, 0, 8)]))


def test_each_song_of_an_image_is_a_track(empty, folder, image):
    assert [result.status for result in empty.import_paths(folder, jobs=1)] == ["added"] * 3
    best = look_up(empty, clip(2, 3, 4)).best
    assert (best.name, best.album, best.file_start_s) == ("Band – Three", "Album", 16.493)
    assert (best.track_start_s, best.duration_s) == pytest.approx((3, 8), abs=0.05)
    assert [result.status for result in empty.import_paths(folder / "image.cue", jobs=1)] == ["unchanged"] * 3


def test_a_stop_that_comes_during_a_commit_leaves_no_track_unreported(empty, own, folder, image):
    told = []

    def progress(_share):
        if empty.tracks():
            raise Cancelled

    with pytest.raises(Cancelled):
        pipeline.run_import(own, review.review_paths(own, [folder]), progress, on_file=told.extend, jobs=1)
    assert len(told) == len(empty.tracks()) == 3


def test_songs_keep_their_ids_when_the_sheet_is_edited_lost_or_moved(empty, folder, image):
    empty.import_paths(folder, jobs=1)
    (folder / "image.cue").write_text(sheet("Uno", "Two", starts=("00:00:00", "00:08:10")))
    empty.import_paths(folder, jobs=1)
    assert listed(empty) == [(1, "Uno"), (2, "Two")]
    (folder / "image.cue").unlink()
    image.rename(folder / "moved.flac")
    assert [result.status for result in empty.import_paths(folder, jobs=1)] == ["moved"] * 2
    assert ({track.path.name for track in empty.tracks()}, empty.check().ok) == ({"moved.flac"}, True)


def test_a_sheet_that_comes_later_cuts_the_image_and_a_broken_one_says_why(empty, folder, image):
    (folder / "image.cue").write_text(sheet("One", "Two", starts=("00:09:00", "00:08:00")))
    (result,) = empty.import_paths(folder, jobs=1)
    assert result.warning == "image.cue was not used: its times are not in order"
    (folder / "image.cue").write_text(sheet("One", "Two", "Beyond", starts=("00:00:00", "00:08:00", "09:00:00")))
    assert "“Beyond” was left out: it is too short" in empty.import_paths(folder, jobs=1)[0].warning
    assert [title for _, title in listed(empty)] == ["One", "Two"]


@pytest.mark.parametrize(
    ("encoding", "titles"),
    [
        *((name, ["Été", "東京"]) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le")),
        ("cp1252", ["Été", "Größe – für dich"]),
        ("cp1251", ["Группа крови", "Звезда"]),
        ("cp932", ["さくら", "東京の空"]),
        ("gbk", ["月亮代表我的心", "我们的爱情故事"]),
        ("cp949", ["아름다운 강산", "사랑하기 때문에"]),
    ],
)
@pytest.mark.parametrize("named", ["IMAGE.WAV", "C:\\rips\\image.ape", "CDImage.wav"])
def test_sheets_in_any_encoding_and_with_an_outdated_name(folder, encoding, titles, named):
    (folder / "image.flac").touch()
    (folder / "Image.CUE").write_bytes(sheet(*titles, file=named).replace("\n", "\r\n").encode(encoding))
    assert [song.title for song in AlbumImages().of(folder / "image.flac")[0]] == titles


def test_a_sheet_whose_code_page_is_a_guess_says_so_and_takes_the_users(folder):
    (folder / "image.flac").touch()
    (folder / "image.cue").write_bytes(b"REM \x92\n" + sheet("Été", "東京", file="image.flac").encode())
    assert "--tag-encoding" in AlbumImages().of(folder / "image.flac")[1]
    assert [song.title for song in AlbumImages(lambda _: "utf-8").of(folder / "image.flac")[0]] == ["Été", "東京"]


def test_a_sheet_with_a_file_for_each_song_cuts_nothing(folder):
    lines = (
        'FILE "1.wav" WAVE\nTRACK 01 AUDIO\nINDEX 01 00:00:00\nTRACK 02 AUDIO\nINDEX 00 03:00:00\nFILE "2.wav" WAVE\n'
    )
    (folder / "album.cue").write_text(lines + "INDEX 01 00:00:00\n")
    for name in ("1.wav", "2.wav"):
        (folder / name).touch()
    assert AlbumImages().of(folder / "1.wav") == ((), None)


@pytest.mark.parametrize(("container", "codec"), [("flac", "flac"), ("mp3", "libmp3lame")])
def test_a_track_that_is_retagged_and_renamed_keeps_its_identity(empty, folder, container, codec):
    (old := folder / f"01.{container}").write_bytes(sounds.encoded(clip(0), container, codec))
    empty.import_paths(folder, jobs=1)
    look_up(empty, clip(0), history=True)
    old.unlink()
    for name, seed in (("Another", 1), ("Named", 0)):
        (folder / f"{name}.{container}").write_bytes(sounds.encoded(clip(seed), container, codec, tags={"title": name}))
    assert [result.status for result in empty.import_paths(folder, jobs=1)] == ["added", "updated"]
    assert (listed(empty), empty.top()[0].title) == ([(1, "Named"), (2, "Another")], "Named")


def test_among_loops_of_one_length_each_known_file_is_looked_for_a_fixed_number_of_times(empty, folder, monkeypatch):
    looked_for = []
    monkeypatch.setattr(origins, "is_missing", lambda path: looked_for.append(path) or not path.exists())
    for pack in range(2):
        for number in range(8):
            sounds.write(folder / f"{pack}" / f"{number}.wav", clip(pack, number, 2))
        assert {result.status for result in empty.import_paths(folder / f"{pack}", jobs=1)} == {"added"}
    assert max(map(looked_for.count, looked_for)) <= 3


def test_loops_of_one_length_that_are_all_retagged_and_renamed_cost_one_comparison_each(empty, folder, monkeypatch):
    loops = [clip(number % 6, 3 * (number // 6), 2) for number in range(24)]
    for number, loop in enumerate(loops):
        (folder / f"old {number:02}.flac").write_bytes(sounds.encoded(loop, "flac", "flac"))
    empty.import_paths(folder, jobs=1)
    for number, loop in enumerate(loops):
        (folder / f"old {number:02}.flac").unlink()
        tags = {"title": f"Loop {number}"}
        (folder / f"new {99 - number}.flac").write_bytes(sounds.encoded(loop, "flac", "flac", tags=tags))
    compared, is_identical = [], origins.overlap.is_identical
    monkeypatch.setattr(origins.overlap, "is_identical", lambda *two: compared.append(1) or is_identical(*two))
    empty.import_paths(folder, jobs=1)
    assert listed(empty) == [(number + 1, f"Loop {number}") for number in range(24)]
    assert len(compared) == 24


def test_a_file_on_an_unplugged_drive_has_not_gone(tmp_path):
    assert origins._has_gone(tmp_path / "gone.wav")
    assert not origins._has_gone(Path("Q:/" if os.name == "nt" else "/media/someone/no such drive", "music/a.wav"))


def test_bins_are_passed_over_unless_named(empty, folder):
    for name in ("$RECYCLE.BIN", ".Trash-1000/files", "#recycle", ".Trashes", "Trash"):
        sounds.write(folder / name / "song.wav", clip(0, 0, 1))
    assert [result.path.parent.name for result in empty.import_paths(folder, jobs=1)] == ["Trash"]
    assert len(empty.import_paths(folder / "#recycle", jobs=1)) == 1


def test_what_was_removed_stays_out_even_renamed_until_it_is_asked_for(empty, folder):
    for name in ("a", "b", "sub/c"):
        sounds.write(folder / f"{name}.wav", clip(len(name) + ord(name[0]), 0, 2))
    empty.import_paths(folder, jobs=1)
    for name in (1, 2, folder / "sub"):
        empty.remove(name)
    (folder / "b.wav").rename(folder / "renamed.wav")
    assert empty.import_paths(folder, jobs=1) == []
    assert [result.status for result in empty.import_paths([folder / "a.wav", folder / "sub"], jobs=1)] == ["added"] * 2
    empty.import_paths(folder, jobs=1, bring_back=True)
    assert [title for _, title in listed(empty)] == ["a", "c", "renamed"]


def test_a_removed_song_stays_out_when_its_image_is_read_again(empty, folder, image):
    empty.import_paths(folder, jobs=1)
    empty.remove(2)
    (folder / "image.cue").write_text(sheet("Uno", "Two", "Three"))
    empty.import_paths(folder, jobs=1)
    assert listed(empty) == [(1, "Uno"), (3, "Three")]
    empty.import_paths(image, jobs=1)
    assert listed(empty) == [(1, "Uno"), (3, "Three"), (4, "Two")]


def test_a_refused_file_is_not_new_again_until_it_changes(empty, own, folder):
    (folder / "bad.mp3").write_bytes(b"nothing")
    assert [empty.import_paths(folder, jobs=1)[0].status for _ in range(2)] == ["skipped"] * 2
    assert review.review_paths(own, [folder]).counts == {"unsupported": 1}
    sounds.write(folder / "bad.mp3", clip(0))
    assert review.review_paths(own, [folder]).counts == {"new": 1}


def test_a_rescan_after_relocating_a_subfolder_sees_the_whole_new_folder(empty, own, folder):
    sounds.write(folder / "artist" / "album" / "a.wav", clip(0, 0, 1))
    empty.import_paths(folder, jobs=1)
    new = folder.rename(folder.with_name("elsewhere"))
    editing.relocate(own, folder / "artist" / "album", new / "artist" / "album")
    assert editing.to_rescan(own) == [new]


def test_a_watcher_waits_for_a_copy_and_outlasts_an_unplugged_drive(empty, own, folder, monkeypatch):
    watcher, now = watching.Watcher(own), [0.0]
    monkeypatch.setattr(watching, "monotonic", lambda: now[0])

    def look():
        now[0] += watching.QUIET_S
        pipeline.run_import(own, found := watcher.look([folder]), lambda _: None, jobs=1)
        return [item.state for item in found.items]

    for seconds in (2, 4, 6):
        sounds.write(folder / "a.wav", clip(0, 0, seconds))
        assert look() == []
    assert (look(), look(), empty.tracks()[0].duration_s) == (["new"], [], 6)
    away = shutil.move(folder, folder.with_name("away"))
    assert (look(), look(), len(empty.tracks())) == ([], [], 1)
    shutil.move(away, folder)
    empty.remove(1)
    assert (look(), look(), empty.tracks()) == ([], [], [])


@pytest.mark.parametrize("event", ["flood", "mount"])
def test_a_watcher_looks_through_a_folder_whose_notices_cannot_tell_all(own, folder, monkeypatch, event):
    flood, mounts = threading.Event(), set()

    def watch(*_, stop_event, **__):
        while not stop_event.wait(0.01):
            yield {(1, f"{folder}/{n}.tmp") for n in range(1_000 if flood.is_set() else 0)}

    monkeypatch.setattr("watchfiles.watch", watch)
    monkeypatch.setattr(notifications, "_mounts_in", lambda _: set(mounts))
    monkeypatch.setattr(watching, "QUIET_S", 0)
    with closing(watching.Watcher(own)) as watcher:
        watcher.look([folder])
        path = sounds.write(folder / "drive" / "a.wav", clip(0))
        flood.set() if event == "flood" else mounts.add(("sdb1", str(path.parent)))
        looks = (time.sleep(0.02) or watcher.look([folder]).items for _ in range(200))
        assert [item.found.path for item in next(filter(None, looks))] == [path]


def test_watching_imports_what_arrives(empty, folder, monkeypatch):
    monkeypatch.setattr(watching, "QUIET_S", 0.2)
    results, copying = [], threading.Timer(0.3, sounds.write, [folder / "a.wav", clip(0)])
    copying.start()
    empty.watch(folder, on_result=results.append, should_stop=lambda: bool(results))
    copying.join()
    assert [(result.status, result.path.name) for result in results] == [("added", "a.wav")]
