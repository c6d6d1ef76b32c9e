import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from fingerprint_app import Library
from fingerprint_app.cli.main import main
from fingerprint_app.library.duplicates import findings, search, system_bin
from fingerprint_app.storage.db.database import Database
from tests.support import sounds
from tests.support.sounds import RATE, babble, clip, look_up, song
from tests.support.systems import linux_only


def titles(library):
    return [[copy.title for copy in group.tracks] for group in library.duplicates()]


def relations(library):
    return sorted((relation.track.title, relation.kind, relation.other.title) for relation in library.relations())


@pytest.fixture
def three_copies(empty, tmp_path):
    """Tracks 1 to 3 are high.mp3, low.mp3 and song.wav."""
    samples, _ = soundfile.read(sounds.write(tmp_path / "music" / "song.wav", clip(0, 0, 12)))
    for name, bit_rate in (("high", 192_000), ("low", 64_000)):
        (tmp_path / "music" / f"{name}.mp3").write_bytes(
            sounds.encoded(samples, "mp3", "libmp3lame", bit_rate=bit_rate)
        )
    empty.import_paths(tmp_path / "music", jobs=1)
    return empty


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_copies_group_across_formats_and_small_trims_and_an_excerpt_is_only_contained(library, tmp_path):
    (tmp_path / "low.mp3").write_bytes(sounds.encoded(clip(0, 1, 28), "mp3", "libmp3lame", bit_rate=48_000))
    (tmp_path / "excerpt.opus").write_bytes(sounds.encoded(clip(0, 9.07, 12), "ogg", "libopus", rate=48_000))
    library.import_paths([tmp_path / "low.mp3", tmp_path / "excerpt.opus"], jobs=1)
    (group,) = library.duplicates()
    assert [(copy.title, copy.codec) for copy in group.tracks] == [("song0", "wav"), ("low", "mp3")]
    low = group.tracks[1]
    assert (low.overlap_s, low.offset_s, low.bit_rate_kbps) == pytest.approx((28, 1, 48), abs=0.3)
    assert (group.keeper_id, 0.7 < low.similarity < 1) == (1, True)
    (relation,) = library.relations()
    assert (relation.kind, relation.track.title, relation.other.title) == ("contained", "excerpt", "song0")
    assert relation.other.overlap_start_s == pytest.approx(9.07, abs=0.15)


def test_several_workers_find_what_one_process_does(three_copies, music, monkeypatch):
    three_copies.import_paths(music, jobs=1)
    monkeypatch.setattr(search, "_BATCH_TRACKS", 2)
    twin = shutil.copyfile(three_copies.path, three_copies.path.with_name("twin.db"))
    with Database(three_copies.path) as database, Database(twin) as other:
        alone = findings.find(database, jobs=1)
        assert (len(alone.groups), len(alone.relations)) == (1, 1)
        assert findings.find(other, jobs=2) == alone


@pytest.mark.parametrize("frames", [0.5, 1, 2, 3])
def test_a_copy_groups_wherever_its_frames_fall(library, frames):
    sounds.store(library.path, "copy", clip(4, 0.512 + frames * 0.032, 29))
    assert titles(library) == [["song4", "copy"]]


@pytest.mark.parametrize("speed", [0.97, 0.985, 1.004, 1.015, 1.03])
def test_a_copy_off_speed_is_the_same_recording(library, speed):
    sounds.store(library.path, "vinyl", sounds.at_speed(song(2), speed))
    (group,) = library.duplicates()
    assert max(copy.speed for copy in group.tracks) == pytest.approx(max(speed, 1 / speed), abs=0.002)


def test_a_shared_intro_and_an_album_image_group_nothing(library):
    sounds.store(library.path, "intro", clip(20, 0, 8))
    for number in (1, 2):
        sounds.store(library.path, f"episode{number}", np.concatenate([clip(20, 0, 8), song(20 + number)]))
    sounds.store(library.path, "image", np.concatenate([song(0), song(1)]))
    assert library.duplicates() == []
    assert relations(library) == [
        ("intro", "contained", "episode1"),
        ("intro", "contained", "episode2"),
        ("song0", "contained", "image"),
        ("song1", "contained", "image"),
    ]


def test_a_voice_a_cut_or_a_replaced_passage_makes_another_version(library):
    voice = babble(30) * song(0).std() / 0.1
    sounds.store(library.path, "sung", song(0) + voice * (np.arange(len(voice)) // (5 * RATE) % 2))
    sounds.store(library.path, "edit", np.concatenate([clip(1, 0, 14), clip(1, 16, 14)]))
    sounds.store(library.path, "censored", np.concatenate([clip(2, 0, 14), voice[: 3 * RATE], clip(2, 17, 13)]))
    assert library.duplicates() == []
    assert relations(library) == [
        ("censored", "version", "song2"),
        ("edit", "version", "song1"),
        ("sung", "version", "song0"),
    ]


def test_silence_a_short_quotation_and_a_remix_do_not_group(library):
    silence = np.zeros(60 * RATE, np.float32)
    for title, samples in {
        "silent": silence,
        "silent too": silence,
        "mostly silent": np.concatenate([silence, clip(10, 0, 3)]),
        "mostly silent too": np.concatenate([silence, clip(11, 0, 3)]),
        "quotation": np.concatenate([clip(0, 0, 4), song(12)]),
        "remix": song(1) + 2 * song(13),
    }.items():
        sounds.store(library.path, title, samples)
    assert library.duplicates() == []


def test_the_keeper_is_suggested_with_its_reason(three_copies, tmp_path):
    (group,) = three_copies.duplicates()
    assert (group.keeper_id, group.reason) == (3, "it has lost less to codecs")
    (tmp_path / "music" / "song.wav").unlink()
    (group,) = three_copies.duplicates(export=tmp_path / "copies.json")
    assert (group.keeper_id, group.reason) == (1, "its file is there, it has lost less to codecs")
    assert [row["title"] for row in json.loads((tmp_path / "copies.json").read_text()) if row["keep"]] == ["high"]


def test_binning_previews_then_leaves_the_keeper_with_the_counts(three_copies, tmp_path, bin_folder):
    counted = look_up(three_copies, clip(0, 2), history=True).best.track_id
    group = replace(three_copies.duplicates()[0], keeper_id=counted % 3 + 1)
    assert ([change.status for change in three_copies.files.bin([group])], names(bin_folder)) == (["planned"] * 2, [])
    assert [change.status for change in three_copies.files.bin([group], apply=True)] == ["done"] * 2
    assert [(track.track_id, track.count) for track in three_copies.top()] == [(group.keeper_id, 1)]
    assert [track.path.name for track in three_copies.tracks()] == names(tmp_path / "music")
    assert (len(names(bin_folder)), three_copies.check().ok) == (2, True)


def overwritten_in_place(path):
    status = path.stat()
    path.write_bytes(bytes(status.st_size))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.mark.parametrize("spoil", [os.unlink, overwritten_in_place])
def test_nothing_goes_if_the_keeper_is_gone_or_has_changed(three_copies, tmp_path, bin_folder, spoil):
    groups = three_copies.duplicates()
    spoil(tmp_path / "music" / "song.wav")
    assert [change.status for change in three_copies.files.bin(groups, apply=True)] == ["skipped"] * 2
    assert (names(bin_folder), len(three_copies.tracks())) == ([], 3)


def test_the_last_copy_stays_whatever_is_asked(three_copies, tmp_path, bin_folder):
    (group,) = three_copies.duplicates()
    for groups in ([replace(group, keeper_id=99)], [replace(group, keeper_id=n) for n in (1, 2, 3)]):
        assert {change.status for change in three_copies.files.bin(groups, apply=True)} == {"skipped"}
    other = three_copies.import_paths(sounds.write(tmp_path / "other.wav", song(1)), jobs=1)[0].track_id
    assert {change.reason for change in three_copies.files.bin([replace(group, keeper_id=other)], apply=True)} == {
        "it is not the same recording as the copy to keep"
    }
    assert names(bin_folder) == []


def test_a_file_that_holds_other_tracks_or_has_no_bin_stays(three_copies, tmp_path, bin_folder, monkeypatch):
    three_copies.import_stretch(tmp_path / "music" / "low.mp3", 1, 3)
    monkeypatch.setattr(system_bin, "objection", system_bin.WindowsBin(False, False, 1e9, 0).objection)
    reasons = {
        change.path.name: change.reason for change in three_copies.files.bin(three_copies.duplicates(), apply=True)
    }
    assert ("other tracks" in reasons["low.mp3"], "no bin" in reasons["high.mp3"], names(bin_folder)) == (
        True,
        True,
        [],
    )


@pytest.mark.parametrize("is_after", [False, True])
def test_a_binning_that_dies_at_the_file_can_be_finished(three_copies, bin_folder, monkeypatch, is_after):
    def die(path):
        if is_after:
            shutil.move(path, bin_folder)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("send2trash.send2trash", die)
        three_copies.files.bin(three_copies.duplicates(), apply=True)
    with Library(three_copies.path) as again:
        assert [change.status for change in again.files.finish()] == ["done"] * 2
        assert ([track.title for track in again.tracks()], names(bin_folder)) == (["song"], ["high.mp3", "low.mp3"])


@linux_only
def test_the_command_fills_the_real_bin_only_when_told(three_copies, tmp_path):
    arguments = ["duplicates", "--library", str(three_copies.path), "--bin", "--keep", "1"]
    assert (main(arguments), len(names(tmp_path / "music"))) == (0, 3)
    environment = os.environ | {"XDG_DATA_HOME": str(tmp_path / "data"), "HOME": str(tmp_path)}
    subprocess.run([sys.executable, "-m", "fingerprint_app", *arguments, "--apply"], env=environment, check=True)
    assert (names(tmp_path / "music"), names(tmp_path / "data/Trash/files")) == (["high.mp3"], ["low.mp3", "song.wav"])
