import os
import struct

import numpy as np
import pytest

from fingerprint_app import AudioError
from fingerprint_app.audio import limits
from fingerprint_app.fingerprint.filter_bank import default_filter_bank
from fingerprint_app.library.importing.analysis import analyse
from tests.support import sounds
from tests.support.formats import FILES, add, saved
from tests.support.sounds import RATE, clip, encoded, look_up, position
from tests.support.systems import posix_only

ASF_ENCRYPTION = bytes.fromhex("fbb3112223bdd211b4b700a0c955fc6e")
ASF_CODEC_LIST = bytes.fromhex("4052d1861d31d011a3a400a0c90348f6")
ENCRYPTED = {"encryption_scheme": "cenc-aes-ctr", "encryption_key": "00" * 16, "encryption_kid": "00" * 16}


def wav_header(rate, channels, data_bytes):
    layout = struct.pack("<HHIIHH", 1, channels, rate, rate * channels, channels, 8)
    return (
        b"RIFF"
        + struct.pack("<I", data_bytes + 36)
        + b"WAVEfmt \x10\0\0\0"
        + layout
        + b"data"
        + struct.pack("<I", data_bytes)
    )


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("empty.mp3", lambda: b"", "the file is empty"),
        ("silent.wav", lambda: saved(np.zeros(5 * RATE)), "it is silent"),
        ("short.wav", lambda: saved(clip(0, 1, 0.3)), "too short: 0.30 s"),
        ("text.mp3", lambda: b"Not a song at all.\n" * 500, "not audio"),
        ("random.flac", lambda: np.random.default_rng(0).bytes(100_000), "not audio"),
        ("picture.ogg", lambda: b"\x89PNG\r\n\x1a\n" + bytes(5_000), "not audio"),
        ("header.flac", lambda: b"fLaC" + bytes(30), "no audio that can be decoded"),
        ("mute.mp4", lambda: encoded(None, "mp4", None, video="mpeg4"), "no sound track"),
        ("itunes.m4p", lambda: encoded(clip(0), "ipod", "aac").replace(b"mp4a", b"drms"), "protected"),
        ("cenc.m4a", lambda: encoded(clip(0), "mp4", "aac", options=ENCRYPTED), "protected"),
        ("drm.wma", lambda: FILES["plain.wma"](clip(0)).replace(ASF_CODEC_LIST, ASF_ENCRYPTION), "protected"),
        ("tune.mid", lambda: b"MThd\0\0\0\x06" + bytes(200), "a MIDI file"),
        ("tune.xm", lambda: b"Extended Module: x" + bytes(2_000), "a tracker module"),
        ("tune.mod", lambda: bytes(1_080) + b"M.K." + bytes(2_000), "a tracker module"),
        (
            "dither.wav",
            lambda: saved(np.random.default_rng(0).triangular(-1, 0, 1, 5 * RATE).round() / 32768),
            "it is silent",
        ),
        ("slow.wav", lambda: wav_header(1, 1, 1_000) + bytes(1_000), "sample rate of 1 Hz"),
        ("wide.wav", lambda: wav_header(8_000, 200, 2_000) + bytes(2_000), "200 channels"),
    ],
)
def test_each_kind_of_unusable_file_has_its_own_message(name, content, reason, tmp_path, capfd):
    (tmp_path / name).write_bytes(content())
    assert reason in str(analyse(tmp_path / name, default_filter_bank()))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("none.wav", "does not exist"),
        ("", "a folder"),
        pytest.param("pipe.wav", "a pipe", marks=posix_only),
        ("a\0b", "cannot be read"),
    ],
)
def test_a_missing_file_a_folder_and_a_pipe_are_refused_without_hanging(name, reason, library, tmp_path):
    if name == "pipe.wav":
        os.mkfifo(tmp_path / name)
    with pytest.raises(AudioError, match=reason):
        library.identify(tmp_path / name)


def test_a_file_beyond_the_limit_is_refused_from_its_header(tmp_path):
    length, blocks = 25 * 3600 * 8_000, []
    with (tmp_path / "day.wav").open("wb") as file:
        file.write(wav_header(8_000, 1, length))
        file.truncate(44 + length)
    assert "limit of 24 hours" in str(analyse(tmp_path / "day.wav", default_filter_bank(), lambda: blocks.append(1)))
    assert not blocks


def test_a_header_that_hides_the_length_does_not_get_round_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "LONGEST_S", 10)
    (tmp_path / "long.mp3").write_bytes(sounds.bare_mp3(sounds.song(0)))
    assert "longer than the limit" in str(analyse(tmp_path / "long.mp3", default_filter_bank()))


@pytest.mark.parametrize(
    "name", ["PCM_16.wav", "plain.aiff", "2-channels.flac", "plain.mp3", "plain.ogg", "plain.wv", "video.mkv"]
)
def test_a_file_that_is_cut_off_is_used_as_far_as_it_goes(name, empty, tmp_path, capfd):
    whole = FILES[name](sounds.song(1))
    (tmp_path / name).write_bytes(whole[: len(whole) * 6 // 10 + 1])
    analysis = add(empty.path, tmp_path / name)
    assert "partly damaged" in analysis.warning
    assert 15 < analysis.file.duration_s < 20
    assert position(look_up(empty, clip(1, 10, 4)).best) == pytest.approx(10, abs=0.1)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["2-channels.flac", "plain.ogg", "plain.opus", "aac.m4a", "plain.mp3"])
def test_audio_after_a_damaged_stretch_is_still_used(name, empty, tmp_path, capfd):
    data = bytearray(FILES[name](sounds.song(1)))
    data[len(data) // 3 : len(data) // 3 + 6_000] = np.random.default_rng(0).bytes(6_000)
    (tmp_path / name).write_bytes(data)
    assert "partly damaged" in add(empty.path, tmp_path / name).warning
    assert position(look_up(empty, clip(1, 22, 4)).best) == pytest.approx(22, abs=0.1)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "script",
    [
        "#EXTM3U\n#EXT-X-TARGETDURATION:30\n#EXTINF:30,\n{}\n#EXT-X-ENDLIST\n",
        "ffconcat version 1.0\nfile '{}'\n",
    ],
)
@pytest.mark.parametrize("sniffed", [True, False])
def test_a_playlist_disguised_as_audio_opens_nothing_else(script, sniffed, library, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if not sniffed:  # FFmpeg's own whitelists must hold too.
        monkeypatch.setattr("fingerprint_app.audio.sniff.is_playlist", lambda _: False)
    (tmp_path / "other.mp3").write_bytes(sounds.bare_mp3(clip(0)))
    (tmp_path / "disguised.m4a").write_text(script.format("other.mp3"))
    with pytest.raises(AudioError, match="not audio"):
        library.identify(tmp_path / "disguised.m4a")


def test_samples_of_the_wrong_shape_are_refused(library):
    for samples, rate_hz, reason in (
        (clip(0), None, "rate_hz"),
        (np.zeros((2, 2, 2)), RATE, "shaped"),
        (np.zeros((2, 50_000)), RATE, "channels"),
    ):
        with pytest.raises(AudioError, match=reason):
            library.identify(samples, rate_hz=rate_hz)
    assert look_up(library, (clip(0) * 30_000).astype(np.int16)).best.title == "song0"
