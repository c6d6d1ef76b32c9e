"""Files that are valid but rare, and standard input."""

import io
import json
import struct
import subprocess

import av
import numpy as np
import pytest
import soxr
from scipy import signal

from fingerprint_app import AudioError
from fingerprint_app.audio.tags.reading import Tags, read_tags
from fingerprint_app.library.importing import playlists
from tests.support import sounds
from tests.support.command import COMMAND
from tests.support.formats import add, saved
from tests.support.sounds import RATE, clip, encoded, look_up, position


def one_bit(samples, rate):
    """Return DSD's bits by a first-order modulator, whose running sum follows the signal's."""
    return np.diff(np.floor(np.cumsum(0.5 + soxr.resample(samples.astype(float), RATE, rate) / 2)), prepend=0) > 0


def dsdiff(samples):
    chunk = lambda name, body: name + len(body).to_bytes(8) + body + bytes(len(body) % 2)
    properties = chunk(b"FS  ", (2_822_400).to_bytes(4)) + chunk(b"CHNL", b"\0\1C   ") + chunk(b"CMPR", b"DSD \3raw")
    sound = np.packbits(one_bit(samples, 2_822_400)).tobytes()
    return chunk(
        b"FRM8", b"DSD " + chunk(b"FVER", b"\1\5\0\0") + chunk(b"PROP", b"SND " + properties) + chunk(b"DSD ", sound)
    )


def dsf(samples, tag):
    sound = np.packbits(one_bit(samples, 2_822_400), bitorder="little").tobytes()
    sound += bytes(-len(sound) % 4_096)
    layout = b"fmt " + struct.pack("<QIIIIIIQII", 52, 1, 0, 1, 1, 2_822_400, 1, 8 * len(sound), 4_096, 0)
    body = layout + b"data" + struct.pack("<Q", 12 + len(sound)) + sound
    return b"DSD " + struct.pack("<QQQ", 28, 28 + len(body) + len(tag), 28 + len(body)) + body + tag


@pytest.mark.parametrize(
    ("name", "content"),
    [("a.dff", dsdiff), ("a.voc", lambda x: encoded(x, "voc", "pcm_s16le")), ("a.dsf", lambda x: dsf(x, b""))],
)
def test_rare_formats_are_found_in_a_folder_and_read(name, content, empty, tmp_path):
    (tmp_path / "music").mkdir()
    (tmp_path / "music" / name).write_bytes(content(clip(1, 10, 3)))
    assert [(result.status, result.warning) for result in empty.import_paths(tmp_path / "music", jobs=1)] == [
        ("added", None)
    ]
    assert position(look_up(empty, clip(1, 11, 2)).best) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("container", "codec"),
    [("wv", "wavpack"), ("matroska", "flac"), ("webm", "libopus"), ("tta", "tta"), ("caf", "pcm_s16le"), ("dsf", None)],
)
def test_tags_are_read_from_any_container(container, codec, tmp_path):
    tags, music = {"title": "Été", "artist": "Someone", "album": "Whole"}, clip(0, 0, 1)
    id3 = sounds.id3(TIT2="Été", TPE1="Someone", TALB="Whole")
    (tmp_path / "a").write_bytes(encoded(music, container, codec, rate=48_000, tags=tags) if codec else dsf(music, id3))
    assert read_tags(tmp_path / "a") == Tags("Été", "Someone", "Whole")


def with_pre_skip(opus, samples):
    """Rewrite the first page of an Ogg Opus file, and its checksum."""
    page = bytearray(opus[:47])
    page[38:40], page[22:26], checksum = samples.to_bytes(2, "little"), bytes(4), 0
    for byte in page:
        checksum ^= byte << 24
        for _ in range(8):
            checksum = (checksum << 1 ^ 0x104C11DB7) if checksum >> 31 else checksum << 1
    page[22:26] = checksum.to_bytes(4, "little")
    return page + opus[47:]


def test_an_opus_file_with_a_long_pre_skip_is_whole(empty, tmp_path):
    (tmp_path / "a.opus").write_bytes(with_pre_skip(encoded(clip(1, 0, 8), "ogg", "libopus", rate=48_000), 60_312))
    analysis = add(empty.path, tmp_path / "a.opus")
    assert (analysis.file.duration_s, analysis.warning) == (pytest.approx(6.75, abs=0.05), None)


@pytest.mark.parametrize("decibels", [-70, -87])
def test_a_very_quiet_file_is_stored_and_found(decibels, empty, library, tmp_path):
    quiet = sounds.write(tmp_path / "a.wav", clip(1, 5, 8) * 10 ** (decibels / 20), subtype="FLOAT")
    add(empty.path, quiet)
    assert look_up(empty, clip(1, 7, 3)).best.grade == library.identify(quiet).best.grade == "certain"


@pytest.mark.parametrize(
    ("band_hz", "reason"),
    [((20, 70), "almost no sound between"), ((9_000, 10_500), "almost no sound between"), (None, "too plain")],
)
def test_a_sound_that_cannot_be_found_is_named_at_import(band_hz, reason, empty, tmp_path):
    samples = np.sin(2 * np.pi * 440 * np.arange(6 * RATE) / RATE)
    if band_hz:
        noise = np.random.default_rng(0).standard_normal(6 * RATE)
        samples = signal.sosfilt(signal.butter(12, band_hz, "bandpass", fs=RATE, output="sos"), noise)
    (result,) = empty.import_paths(sounds.write(tmp_path / "a.wav", 0.1 * samples / samples.std()), jobs=1)
    assert reason in (result.warning or result.error)


def test_a_films_further_sound_tracks_are_named(empty, tmp_path):
    with av.open(data := io.BytesIO(), "w", format="matroska") as file:
        streams = [file.add_stream("flac", rate=RATE, layout="mono") for _ in range(2)]
        for seed, stream in enumerate(streams):
            frame = sounds._frame(clip(seed)[None], RATE, "mono")
            frame.pts = 0
            file.mux([*stream.encode(frame), *stream.encode(None)])
    (tmp_path / "film.mkv").write_bytes(data.getvalue())
    assert add(empty.path, tmp_path / "film.mkv").warning == "it has 2 sound tracks, and only number 1 was used"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_pls_and_xspf_playlists(encoding, tmp_path):
    names = [tmp_path / "Été & co.mp3", tmp_path / "b 100%.mp3", "http://example.invalid/radio"]
    names[0].touch()  # The disk settles what a code page leaves open.
    pls = f"[Playlist]\r\nFile2 = b 100%.mp3\r\nTitle1=x\r\nfile1={names[0]}\r\nFile10={names[2]}\r\n"
    locations = ("Été%20&amp;%20co.mp3", names[1].as_uri(), names[2])
    tracks = "".join(f"<track><title>x</title><location>\n {name}</location></track>" for name in locations)
    xspf = f'<?xml version="1.0" encoding="UTF-8"?><playlist xmlns="http://xspf.org/ns/0/"><trackList>{tracks}</trackList></playlist>'
    for name, content in (("a.PLS", pls), ("a.xspf", xspf)):
        (tmp_path / name).write_bytes(content.encode(encoding))
        assert playlists.read(tmp_path / name) == names


@pytest.mark.parametrize(
    ("content", "reason"), [("<playlist><track>", "XML is broken"), ('<!DOCTYPE a [<!ENTITY b "c">]><a/>', "entities")]
)
def test_a_bad_xspf_playlist_is_refused(content, reason, tmp_path):
    (tmp_path / "a.xspf").write_text(content)
    with pytest.raises(AudioError, match=reason):
        playlists.read(tmp_path / "a.xspf")


def piped(command, data, library_path):
    done = subprocess.run(
        [*COMMAND, command, "-", "--json", "--library", library_path], input=data, capture_output=True
    )
    return done.returncode, [json.loads(line) for line in done.stdout.splitlines()]


@pytest.mark.parametrize(
    ("container", "codec"),
    [("wav", "pcm_s16le"), ("mp3", "libmp3lame"), ("flac", "flac"), ("ogg", "libopus"), ("adts", "aac")],
)
def test_a_clip_on_standard_input(container, codec, library_path):
    status, (line,) = piped("identify", encoded(clip(2), container, codec, rate=48_000), library_path)
    assert (status, line["clip"], line["matches"][0]["title"], line["warning"]) == (0, "-", "song2", None)


def test_a_recording_and_rubbish_on_standard_input(library_path):
    status, pieces = piped("scan", saved(np.concatenate([clip(0, 2, 12), clip(1, 2, 12)])), library_path)
    assert (status, [(piece["title"], piece["recording"]) for piece in pieces]) == (
        0,
        [("song0", None), ("song1", None)],
    )
    for data in (b"", b"Not a song.\n" * 500):
        status, (line,) = piped("identify", data, library_path)
        assert (status, "can be streamed" in line["error"]) == (2, True)
