import os
import shutil
import threading
import time

import psutil
import pytest

from fingerprint_app import LibraryError
from fingerprint_app.fingerprint.filter_bank import default_filter_bank
from fingerprint_app.library.importing import review
from fingerprint_app.library.importing.analysis import analyse
from fingerprint_app.library.importing.discovery import discover
from fingerprint_app.library.tracks import editing
from fingerprint_app.storage.db.database import Database
from fingerprint_app.workers import pool, worker
from fingerprint_app.workers.worker import Worker
from tests.support import sounds
from tests.support.sounds import clip, look_up
from tests.support.systems import linux_only


def statuses(results):
    return {result.path.name: result.status for result in results}


@pytest.fixture
def folder(music, tmp_path):
    (tmp_path / "music").mkdir()
    for n in range(3):
        shutil.copy2(music / f"song{n}.wav", tmp_path / "music")
    return tmp_path / "music"


def test_importing_again_starts_no_worker_and_changes_no_file(empty, folder, monkeypatch):
    before = {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.iterdir()}
    assert [result.status for result in empty.import_paths(folder)] == ["added"] * 3
    monkeypatch.setattr(pool, "Worker", None)
    assert [result.status for result in empty.import_paths([folder, folder / "song1.wav"])] == ["unchanged"] * 3
    empty.remove(folder)
    assert {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.iterdir()} == before


def test_a_messy_folder_imports_its_audio_and_complains_only_of_broken_audio(empty, folder):
    for name, content in {
        "cover.jpg": b"\xff\xd8\xff\xe0" + bytes(3_000),
        "album.cue": b'FILE "song0.wav" WAVE\n',
        "notes.txt": "Notes".encode("utf-16"),
        "list.m3u": b"missing.mp3\n",
        "._song0.wav": bytes(4_096),
        ".DS_Store": bytes(100),
        "README": b"Read me.\n" * 100,
        "rip.unknown": "UTF-16 starts like an MP3 frame".encode("utf-16"),
        "nothing": b"",
        "mute.mp4": sounds.encoded(None, "mp4", None, video="mpeg4"),
        "broken.mp3": b"This is no MP3." * 100,
        "misnamed.txt": sounds.bare_mp3(clip(3)),
        "junk-first": b"junk" * 500 + sounds.bare_mp3(clip(4)),
    }.items():
        (folder / name).write_bytes(content)
    if os.name == "posix":
        os.mkfifo(folder / "pipe.wav")
        links = {"loop": folder, "self": "self", "dangling.mp3": "gone.mp3", "alias.wav": "song0.wav"}
        for name, target in links.items():
            (folder / name).symlink_to(target)
    results = empty.import_paths(folder.parent)
    added = ["song0.wav", "song1.wav", "song2.wav", "misnamed.txt", "junk-first"]
    assert statuses(results) == dict.fromkeys(added, "added") | {"broken.mp3": "skipped"}
    assert [result.error for result in results if result.error] == ["it is not audio in any known format"]


def test_what_cannot_be_read_is_named_with_the_reason(folder, monkeypatch):
    def denied(*_):
        raise PermissionError(13, "Permission denied")

    bank = default_filter_bank()
    with monkeypatch.context() as patch:  # Permissions do not hold root back, so they are simulated.
        patch.setattr(os, "scandir", denied)
        patch.setattr(os, "open", denied)
        reasons = [next(discover([folder])).error, str(analyse(folder / "song0.wav", bank))]
    assert reasons == ["it cannot be read: permission denied"] * 2


@linux_only
def test_any_name_imports_matches_and_is_removed(empty, tmp_path):
    names = ["Jóga", "東京 🎵", "100% #1 a:b", "-dash", "%03d", "http:x", "a'b\"c\nd", os.fsdecode(b"caf\xe9 \xff")]
    paths = [tmp_path / "odd" / f"{name}.mp3" for name in names]
    paths[0].parent.mkdir()
    for seed, path in enumerate(paths):
        path.write_bytes(sounds.bare_mp3(clip(seed, 3, 4)))
    assert statuses(empty.import_paths(tmp_path / "odd")) == {path.name: "added" for path in paths}
    assert [empty.identify(path).best.path for path in paths] == paths
    assert [empty.remove(path)[0].path for path in paths] == paths


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("slash", ["/", "\\"])
def test_playlists(encoding, slash, tmp_path):
    paths = [tmp_path / "Café" / name for name in ("l’été.mp3", "b c.mp3", "whole.mp3")]
    paths[0].parent.mkdir()
    for path in paths:
        path.touch()
    lines = [
        "#EXTM3U",
        "#EXTINF:1,Été",
        f"Café{slash}l’été.mp3",
        "",
        paths[1].as_uri(),
        f" {paths[2]} ",
        "http://localhost/a.mp3",
    ]
    (tmp_path / "list.M3U").write_bytes("\r\n".join(lines).encode(encoding))
    found = list(discover([tmp_path / "list.M3U"]))
    assert [file.path for file in found[:3]] == paths
    assert [file.error for file in found] == [None] * 3 + ["an entry is a URL (localhost), and none is opened"]


def test_a_playlist_imports_and_reports_what_is_missing(empty, folder):
    (folder / "list.m3u8").write_text("song1.wav\ngone.wav\nlist.m3u8\n")
    results = empty.import_paths(folder / "list.m3u8")
    assert statuses(results) == {"song1.wav": "added", "gone.wav": "skipped", "list.m3u8": "skipped"}


def test_a_moved_file_keeps_its_identity_and_a_changed_one_is_fingerprinted_again(empty, folder):
    empty.import_paths(folder)
    for seed in (0, 1):
        look_up(empty, clip(seed), history=True)
    with Database(empty.path) as database:
        sounds.rename(database, 2, "My name", "Me")
    (folder / "song0.wav").rename(folder / "renamed.wav")
    sounds.write(folder / "song1.wav", sounds.song(4))
    os.utime(folder / "song2.wav", (1, 1))
    shutil.copy(folder / "song2.wav", folder / "twin.wav")
    assert statuses(empty.import_paths(folder)) == {
        "renamed.wav": "moved",
        "song1.wav": "updated",
        "song2.wav": "unchanged",
        "twin.wav": "added",
    }
    assert (look_up(empty, clip(0)).best.track_id, look_up(empty, clip(0)).best.path.name) == (1, "renamed.wav")
    assert (look_up(empty, clip(4)).best.track_id, look_up(empty, clip(4)).best.name) == (2, "Me – My name")
    assert not look_up(empty, clip(1)).matches
    assert [(track.track_id, track.count) for track in empty.top()] == [(1, 1), (2, 1)]
    assert empty.check().ok


def test_a_file_that_breaks_keeps_its_old_fingerprint(empty, folder):
    empty.import_paths(folder / "song0.wav")
    (folder / "song0.wav").write_bytes(b"")
    assert statuses(empty.import_paths(folder / "song0.wav")) == {"song0.wav": "skipped"}
    assert look_up(empty, clip(0)).best.title == "song0"


def test_an_unplugged_drive_drops_nothing_and_can_be_relocated(empty, folder, tmp_path):
    empty.import_paths(folder)
    shutil.copytree(folder, tmp_path / "new", copy_function=shutil.copyfile)
    (tmp_path / "new" / "song2.wav").unlink()
    shutil.rmtree(folder)
    assert statuses(empty.import_paths(folder)) == {"music": "skipped"}
    assert look_up(empty, clip(2)).best.path == folder / "song2.wav"
    with Database(empty.path) as database:
        assert editing.to_rescan(database) == []
        assert editing.relocate(database, folder, tmp_path / "new") == (2, 1)
        assert editing.to_rescan(database) == [tmp_path / "new"]
        assert review.review_paths(database, [tmp_path / "new"]).counts == {"unchanged": 2}
    assert [track.title for track in empty.remove(folder / "song2.wav")] == ["song2"]


def test_a_rescan_covers_imported_folders_but_not_the_neighbours_of_a_single_file(empty, folder, tmp_path):
    sounds.write(tmp_path / "albums" / "first" / "a.wav", clip(4))
    empty.import_paths([tmp_path / "albums", tmp_path / "albums" / "first", folder / "song0.wav"])
    with Database(empty.path) as database:
        assert editing.to_rescan(database) == [tmp_path / "albums", folder / "song0.wav"]


def test_removed_tracks_never_match_and_their_space_comes_back(library, empty):
    full = library.stats().size_bytes
    library.remove(1)
    assert not look_up(library, clip(0)).matches
    assert sounds.store(library.path, "next", clip(9)) == 7
    for track in library.tracks():
        library.remove(track.track_id)
    assert library.stats().size_bytes == empty.stats().size_bytes < full - 80_000
    for name in (1, 2**70, "", "/no/such/file"):
        with pytest.raises(LibraryError, match="has no track"):
            library.remove(name)


@pytest.mark.parametrize(("blow", "reason"), [(psutil.Process.kill, "crashed"), (psutil.Process.suspend, "hung")])
def test_a_decoder_that_crashes_or_hangs_costs_one_file(blow, reason, empty, folder, monkeypatch):
    original = Worker.call

    def unlucky(process, function, path, *rest, **options):
        with monkeypatch.context() as patch:
            if path.name == "song1.wav":
                patch.setattr(worker, "PATIENCE_S", 1)
                blow(psutil.Process(process._process.pid))
            return original(process, function, path, *rest, **options)

    monkeypatch.setattr(Worker, "call", unlucky)
    results = empty.import_paths(folder, jobs=1)
    assert [result.status for result in results] == ["added", "skipped", "added"]
    assert reason in results[1].error
    assert not [child for child in psutil.Process().children() if "workers.child" in " ".join(child.cmdline())]


def test_stopping_an_import_keeps_what_is_done_and_the_next_carries_on(empty, folder):
    def stop(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        empty.import_paths(folder, on_result=stop)
    assert look_up(empty, clip(0)).best.title == "song0"
    assert [result.status for result in empty.import_paths(folder)] == ["unchanged", "added", "added"]


def test_two_imports_of_one_folder_and_look_ups_can_run_at_once(library, tmp_path):
    for seed in range(10, 26):
        sounds.write(tmp_path / "more" / f"{seed}.wav", sounds.song(seed, 4))
    importers = [
        threading.Thread(target=library.import_paths, args=[tmp_path / "more"], kwargs={"jobs": 1}) for _ in range(2)
    ]
    for importer in importers:
        importer.start()
    lookups = 0
    while any(importer.is_alive() for importer in importers):
        assert look_up(library, clip(1), history=True).best.title == "song1"
        lookups += 1
        time.sleep(0.02)
    assert (len(library.tracks()), library.top()[0].count) == (22, lookups)
    assert library.check().ok


def test_the_estimated_size_follows_the_length_of_the_audio_and_not_its_bit_rate(database, tmp_path):
    sounds.write(tmp_path / "new" / "thin.wav", sounds.song(7), subtype="PCM_U8")
    expected = sounds.SONG_S / 3600 * review.LIBRARY_BYTES_PER_HOUR
    assert review.estimated_bytes(review.review_paths(database, [tmp_path / "new"])) == pytest.approx(
        expected, rel=0.01
    )
