"""The same passage gives the same track and position however it was saved, as a clip and as a track."""

import gc
import subprocess
from pathlib import Path

import numpy as np
import pytest

from fingerprint_app import Library
from fingerprint_app.audio import decode
from fingerprint_app.errors import AudioError
from tests.support import sounds
from tests.support.formats import FILES, add
from tests.support.programs import needs
from tests.support.sounds import RATE, look_up, position

SHARED_FLAC = Path(__file__).parents[3] / "shared" / "flac"


@pytest.mark.parametrize("name", FILES)
def test_a_passage_is_the_same_however_it_was_saved(name, library, empty, tmp_path):
    path = tmp_path / name
    path.write_bytes(FILES[name](sounds.clip(1, 6, 12)))
    as_clip = library.identify(path).best
    assert (as_clip.title, as_clip.pitch) == ("song1", 1)
    assert as_clip.tempo == 1 or name == "joined.mp3"  # The encoders' padding leaves a gap at its joint.
    assert position(as_clip) == pytest.approx(6, abs=0.1)

    analysis = add(empty.path, path)
    assert analysis.file.duration_s == pytest.approx(12, abs=0.25)
    assert analysis.warning is None or name in ("cut-off.mp3", "joined.mp3")
    assert position(look_up(empty, sounds.clip(1, 13.5, 4)).best) == pytest.approx(7.5, abs=0.1)


@pytest.mark.parametrize("name", ["PCM_16.wav", "vbr.mp3", "aac.m4a", "plain.opus", "2-channels.flac", "plain.ogg"])
def test_playback_starts_near_the_right_place_without_decoding_up_to_it(name, library, tmp_path):
    (tmp_path / name).write_bytes(FILES[name](sounds.song(1)))
    samples = decode.load(tmp_path / name, RATE, start_s=20, end_s=24, exact=False)
    assert len(samples) == 4 * RATE
    assert position(look_up(library, samples).best) == pytest.approx(20, abs=0.1)


@pytest.mark.skipif(not SHARED_FLAC.is_dir(), reason="needs ietf-wg-cellar/flac-test-files in ../shared/flac")
@pytest.mark.parametrize(
    ("name", "seconds"),
    {
        "12-bit": 4.96,
        "8-channels": 9.94,
        "old-variable-blocks": 25.69,
        "no-length": 7.01,
        "changing-rate": 18.92,
        "changing-channels": 14.49,
        "no-header": 15.07,
    }.items(),
)
def test_unusual_but_valid_flac(name, seconds, tmp_path):
    path = SHARED_FLAC / f"{name}.flac"
    with Library(tmp_path / "library.db") as library:
        analysis = add(library.path, path)
        assert (analysis.file.duration_s, analysis.warning) == (pytest.approx(seconds, abs=0.02), None)
        assert position(library.identify(path).best) == pytest.approx(0, abs=0.05)
        late = decode.load(path, RATE, start_s=seconds - 3.5)
        assert position(look_up(library, late).best) == pytest.approx(seconds - 3.5, abs=0.05)


def test_an_ogg_file_that_pyav_refuses_falls_to_soundfile(library, tmp_path, monkeypatch):
    monkeypatch.setattr("fingerprint_app.audio.av_reader.read", lambda *_, **__: iter(()))
    assert library.identify(sounds.write(tmp_path / "a.ogg", sounds.clip(2), format="OGG")).best.title == "song2"


def test_decoding_leaves_no_more_garbage_for_a_long_file_than_for_a_short_one(tmp_path):
    def garbage(seconds):
        path = sounds.write(tmp_path / "noise.flac", np.resize(sounds.song(0), seconds * sounds.RATE), format="FLAC")
        gc.collect()
        gc.disable()
        try:
            decode.load(path, 8_000)
            return gc.collect()
        finally:
            gc.enable()

    assert garbage(10) >= garbage(120)  # Each piece of it holds a buffer of samples.


@pytest.mark.parametrize(
    ("container", "codec"),
    [("tta", "tta"), ("wv", "wavpack"), ("ac3", "ac3"), ("ogg", "vorbis"), ("ipod", "alac"), ("caf", "adpcm_ima_qt")],
)
def test_a_stretch_that_is_reached_quickly_lies_exactly_where_it_should(container, codec, tmp_path):
    (path := tmp_path / "a").write_bytes(sounds.encoded(sounds.clip(0, 0, 12), container, codec))
    whole = decode.load(path, 16_000)
    for start_s in (0.4, 2.05, 9.77):
        part = decode.load(path, 16_000, start_s=start_s, end_s=start_s + 1, exact=False)
        assert np.corrcoef(part, whole[round(start_s * 16_000) :][:16_000])[0, 1] > 0.99


@needs("ffmpeg")
@pytest.mark.parametrize("container", ["WAV", "FLAC"])
def test_dts_that_is_packed_as_plain_samples_is_refused(container, tmp_path):
    source = "-f lavfi -i sine=d=2 -ac 2 -strict -2 -c:a dca -b:a 1411200 -f dts -".split()
    coded = subprocess.run(["ffmpeg", *source], capture_output=True, check=True).stdout
    samples = np.frombuffer(coded[: len(coded) // 4 * 4], ">i2").reshape(-1, 2).astype(np.int16)
    with pytest.raises(AudioError, match="DTS"):
        decode.load(sounds.write(tmp_path / "a", samples, 44_100, format=container), 16_000)
