"""The same passage gives the same track and position however it was saved, as a clip and as a track."""

import gc
import io
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr

from fingerprint_app import Library
from fingerprint_app.audio import decode
from fingerprint_app.errors import AudioError
from fingerprint_app.library.ingest.analysis import analyse
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Database
from tests.support import sounds
from tests.support.sounds import RATE, bare_mp3, encoded, look_up, position

SHARED_FLAC = Path(__file__).parents[3] / "shared" / "flac"
HALF = 6 * RATE


def saved(samples, rate=RATE, **options):
    return sounds.saved(soxr.resample(samples, RATE, rate), rate, **options)


def streamed_wav(samples, length):
    data = bytearray(saved(samples))
    data[4:8] = data[40:44] = length.to_bytes(4, "little")
    return bytes(data)


def vbr_mp3_without_xing(samples):
    data = saved(samples, 44_100, format="MP3", bitrate_mode="VARIABLE", compression_level=0.5)
    assert b"Xing" in data[:64]
    return data.replace(b"Xing", bytes(4), 1)


def with_nans(samples):
    samples = samples.copy()
    samples[[1_000, 50_000, 50_001, 120_000]] = [np.nan, np.inf, -np.inf, 3e38]
    data = io.BytesIO()
    soundfile.write(data, np.stack([samples, samples], axis=1), RATE, format="WAV", subtype="FLOAT")
    return data.getvalue()


def opus(samples, **options):
    return encoded(samples, "ogg", "libopus", rate=48_000, **options)


FILES = {
    **{
        f"{kind}.wav": lambda x, kind=kind: saved(x, subtype=kind)
        for kind in "PCM_U8 PCM_16 PCM_24 PCM_32 FLOAT DOUBLE ULAW ALAW IMA_ADPCM MS_ADPCM".split()
    },
    **{f"{rate}.wav": lambda x, rate=rate: saved(x, rate) for rate in (8_000, 11_025, 48_000, 96_000, 192_000)},
    **{f"{n}-channels.flac": lambda x, n=n: saved(np.tile(x[:, None], n), format="FLAC") for n in (2, 3, 6, 8)},
    "rf64.wav": lambda x: saved(x, format="RF64"),
    "streamed.wav": lambda x: streamed_wav(x, 0xFFFFFFFF),
    "zero-length.wav": lambda x: streamed_wav(x, 0),
    "mp3-inside.wav": lambda x: encoded(x, "wav", "libmp3lame"),
    "plain.aiff": lambda x: saved(x, format="AIFF"),
    "plain.caf": lambda x: saved(x, format="CAF"),
    "alac.caf": lambda x: encoded(x, "caf", "alac"),
    "plain.mp3": lambda x: encoded(x, "mp3", "libmp3lame"),
    "vbr.mp3": vbr_mp3_without_xing,
    "large-cover.mp3": lambda x: sounds.id3(np.random.default_rng(0).bytes(6 << 20), TIT2="Title") + bare_mp3(x),
    "junk-in-front.mp3": lambda x: np.random.default_rng(0).bytes(20_000) + bare_mp3(x),
    "joined.mp3": lambda x: (
        encoded(x[:HALF], "mp3", "libmp3lame") + encoded(x[HALF:], "mp3", "libmp3lame", rate=22_050, layout="mono")
    ),
    "cut-off.mp3": lambda x: encoded(x, "mp3", "libmp3lame")[:-3_333],
    "aac.m4a": lambda x: encoded(x, "ipod", "aac"),
    "surround.m4a": lambda x: encoded(x, "ipod", "aac", layout="7.1"),
    "alac.m4a": lambda x: encoded(x, "ipod", "alac"),
    "plain.aac": lambda x: encoded(x, "adts", "aac"),
    "plain.ogg": lambda x: saved(x, format="OGG"),
    "chained.ogg": lambda x: saved(x[:HALF], format="OGG") + saved(x[HALF:], format="OGG"),
    "chained-unlike.ogg": lambda x: (
        saved(x[:HALF], format="OGG") + saved(np.tile(x[HALF:, None], 2), 32_000, format="OGG")
    ),
    "plain.opus": opus,
    "chained.opus": lambda x: opus(x[:HALF]) + opus(x[HALF:]),
    "plain.wma": lambda x: encoded(x, "asf", "wmav2", bit_rate=96_000),
    "plain.wv": lambda x: encoded(x, "wv", "wavpack"),
    "surround.ac3": lambda x: encoded(x, "ac3", "ac3", rate=48_000, layout="5.1"),
    # PyAV has no AMR encoder, so this is the same passage as SoX encoded it.
    "phone.amr": lambda _: Path(__file__).parents[1].joinpath("data").joinpath("passage.amr").read_bytes(),
    "video.mp4": lambda x: encoded(x, "mp4", "aac", video="mpeg4"),
    "video.mkv": lambda x: encoded(x, "matroska", "flac", video="mpeg4"),
    "video.webm": lambda x: encoded(x, "webm", "libopus", rate=48_000, video="libvpx"),
    "left-silent.wav": lambda x: saved(np.stack([0 * x, x], axis=1)),
    "opposite-phase.wav": lambda x: saved(np.stack([x, -x], axis=1)),
    "opposite-phase.mp3": lambda x: saved(np.stack([x, -0.9 * x], axis=1), 44_100, format="MP3"),
    "quiet.wav": lambda x: saved(x * 10 ** (-45 / 20)),
    "clipped.wav": lambda x: saved(np.clip(8 * x, -0.9, 0.9)),
    "dc-offset.wav": lambda x: saved(0.5 * x + 0.4),
    "nans.wav": with_nans,
    "really-mp3.wav": bare_mp3,
    "really-flac.mp3": lambda x: saved(x, format="FLAC"),
    "UPPER.MP3": bare_mp3,
    "no-extension": lambda x: encoded(x, "ipod", "aac"),
}


def add(library_path, path):
    with Database(library_path) as database:
        (analysis,) = analyse(path, database.bank)
        with database.write() as connection:
            tracks.add(connection, analysis.file, analysis.fingerprint)
    return analysis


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


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
@pytest.mark.parametrize("container", ["WAV", "FLAC"])
def test_dts_that_is_packed_as_plain_samples_is_refused(container, tmp_path):
    source = "-f lavfi -i sine=d=2 -ac 2 -strict -2 -c:a dca -b:a 1411200 -f dts -".split()
    coded = subprocess.run(["ffmpeg", *source], capture_output=True, check=True).stdout
    samples = np.frombuffer(coded[: len(coded) // 4 * 4], ">i2").reshape(-1, 2).astype(np.int16)
    with pytest.raises(AudioError, match="DTS"):
        decode.load(sounds.write(tmp_path / "a", samples, 44_100, format=container), 16_000)
