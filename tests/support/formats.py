"""One passage of music in every format that is read."""

import io

import numpy as np
import soundfile
import soxr

from fingerprint_app.library.importing.analysis import analyse
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Database
from tests.support import sounds
from tests.support.libraries import DATA
from tests.support.sounds import RATE, bare_mp3, encoded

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
    "phone.amr": lambda _: DATA.joinpath("passage.amr").read_bytes(),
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
