"""Synthetic music, and ways to damage it, store it and save it."""

import functools
import io
from pathlib import Path

import av
import numpy as np
import soundfile
import soxr

from benchmarks.yardstick import damage
from fingerprint_app.audio.mono import to_mono
from fingerprint_app.demo import synthesis
from fingerprint_app.fingerprint.filter_bank import default_filter_bank
from fingerprint_app.fingerprint.stream import fingerprint
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Database

RATE = synthesis.RATE_HZ
SONGS, SONG_S = 6, 30
UNKNOWN = 100  # Seeds from here on are never imported.


@functools.cache
def song(seed, seconds=SONG_S):
    samples = synthesis.compose(seed, seconds)
    samples.flags.writeable = False
    return samples


def cut(samples, start_s, seconds):
    return samples[round(start_s * RATE) :][: round(seconds * RATE)].copy()


def clip(seed, start_s=10, seconds=5):
    return cut(song(seed), start_s, seconds)


def noisy(samples, snr_db, seed=0):
    noise = np.random.default_rng(seed).standard_normal(len(samples))
    return (samples + noise * samples.std() * 10 ** (-snr_db / 20)).astype(np.float32)


def babble(seconds, seed=0):
    """Something like speech: gliding buzzes in syllables, with pauses between words."""
    rng, parts = np.random.default_rng(seed), []
    while sum(map(len, parts)) < seconds * RATE:
        n = round(rng.uniform(0.15, 0.4) * RATE)
        phase = 2 * np.pi * np.cumsum(np.linspace(*rng.uniform(110, 220, 2), n)) / RATE
        parts.append(sum(np.sin(h * phase) * rng.uniform(0.2, 1) / h**0.7 for h in range(1, 20)) * np.hanning(n))
        parts.append(np.zeros(round(rng.choice([0.02, 0.02, 0.3]) * RATE)))
    speech = np.concatenate(parts)[: round(seconds * RATE)]
    return (0.1 * speech / speech.std()).astype(np.float32)


def in_room(samples, seed=0):
    """A phone's speaker in a bare room, in a crowd that is half as loud."""
    rng = np.random.default_rng(seed)
    x = damage.in_shoebox(soxr.resample(samples, RATE, 16_000), rng)
    crowd = sum(soxr.resample(babble(len(samples) / RATE + 1, seed * 9 + n), RATE, 16_000)[: len(x)] for n in range(6))
    return soxr.resample(0.5 * (x := damage.mix(x, crowd, 3)) / np.abs(x).max(), 16_000, RATE).astype(np.float32)


def at_speed(samples, factor):
    return soxr.resample(samples, RATE * factor, RATE)


def at_tempo(samples, factor):
    """Stretch by FFmpeg's atempo, which keeps the pitch."""
    graph = av.filter.Graph()
    source = graph.add_abuffer(format="flt", sample_rate=RATE, layout="mono")
    graph.link_nodes(source, graph.add("atempo", str(factor)), graph.add("abuffersink")).configure()
    graph.push(_frame(samples[None], RATE, "mono"))
    graph.push(None)
    parts = []
    try:
        while True:
            parts.append(graph.pull().to_ndarray()[0])
    except av.EOFError:
        return np.concatenate(parts)


def at_pitch(samples, factor):
    return at_tempo(at_speed(samples, factor), 1 / factor)


def write(path, samples, rate=RATE, **options):
    """Save (n,) or (n, channels) with soundfile, under any name."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(saved(samples, rate, **options))
    return path


def saved(samples, rate, **options):
    """In blocks, since the Vorbis encoder puts all that it is given on the stack, and Windows' is small."""
    data, samples = io.BytesIO(), np.asarray(samples)
    with soundfile.SoundFile(data, "w", rate, (*samples.shape, 1)[1], **{"format": "WAV", **options}) as file:
        for at in range(0, len(samples), 1 << 16):
            file.write(samples[at : at + (1 << 16)])
    return data.getvalue()


def encoded(
    samples, container, codec, *, rate=44_100, layout="stereo", video=None, tags=None, options=None, **settings
):
    """Return a file's bytes as FFmpeg writes them. With no codec there is no sound."""
    data = io.BytesIO()
    with av.open(data, "w", format=container, options=options) as file:
        file.metadata.update(tags or {})
        picture = file.add_stream(video, rate=1, width=32, height=32) if video else None
        sound = (
            file.add_stream(codec, rate=rate, layout=layout, options={"strict": "-2"}, **settings) if codec else None
        )
        if picture:
            for _ in range(3):
                file.mux(picture.encode(av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8))))
            file.mux(picture.encode(None))
        if sound:
            channels = np.tile(soxr.resample(samples, RATE, rate), (av.AudioLayout(layout).nb_channels, 1))
            for start in range(0, channels.shape[1], 4096):
                frame = _frame(channels[:, start : start + 4096], rate, layout)
                frame.pts = start
                file.mux(sound.encode(frame))
            file.mux(sound.encode(None))
    return data.getvalue()


def _frame(channels, rate, layout):
    frame = av.AudioFrame.from_ndarray(np.array(channels.T.reshape(1, -1), np.float32), format="flt", layout=layout)
    frame.sample_rate = rate
    return frame


def id3(picture=b"", **frames):
    """Return an ID3v2.3 tag. Bytes are labelled Latin-1, as old programs did with any code page."""
    bodies = {
        name: b"\0" + text if isinstance(text, bytes) else b"\1" + text.encode("utf-16")
        for name, text in frames.items()
    }
    if picture:
        bodies["APIC"] = b"\0image/png\0\3\0" + picture
    content = b"".join(name.encode() + len(body).to_bytes(4) + b"\0\0" + body for name, body in bodies.items())
    return b"ID3\3\0\0" + bytes(len(content) >> shift & 0x7F for shift in (21, 14, 7, 0)) + content


def bare_mp3(samples, **options):
    return encoded(samples, "mp3", "libmp3lame", options={"id3v2_version": "0", "write_xing": "0"}, **options)


def store(library_path, title, samples, artist=""):
    """Add a track by the import's own write path, but with no file and no worker process."""
    sound = fingerprint([to_mono(samples, RATE, 16_000)], default_filter_bank())
    file = tracks.TrackFile(
        Path("/nowhere", title), title, artist, "", len(samples) / RATE, "wav", 1, 1, title.encode()
    )
    with Database(library_path, create=True) as database, database.write() as connection:
        return tracks.add(connection, file, sound)


def look_up(library, samples, history=False):
    return library.identify(samples, rate_hz=RATE, history=history)


def position(match):
    """Where in the track the clip starts."""
    return match.track_start_s - match.clip_start_s * match.tempo


def faint(seed=0, seconds=3, snr_db=-19):
    return noisy(clip(seed, 10, seconds), snr_db, seed)


def rename(database, track_id, title, artist):
    with database.write() as connection:
        tracks.set_names(connection, track_id, {"title": title, "artist": artist})
