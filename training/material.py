"""The audio that the models learn from. No test set holds any of its tracks, speakers or sampled instruments."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.yardstick import music, soloist
from benchmarks.yardstick.music import RATE_HZ
from fingerprint_app.audio import decode
from fingerprint_app.errors import AudioError

_MUSIC = (
    "freecol fretsonfire-songs-muldjord fretsonfire-songs-sectoid megaglest-data naev-data supertuxkart-data "
    "trackballs-data unknown-horizons widelands-data"
).split()
# Ambience, second versions of one piece, and recordings that a test set's package ships too.
_NOT_MUSIC = [
    "/sounds/day",
    "/sounds/night",
    "desertday",
    "/sfx/",
    "_fast",
    "guitar.ogg",
    "video",
    "rabbit_hole",
    "romans.ogg",
]
_VOICES = {
    "festvox-ru": "*.wav",
    "fillets-ng-data-cs": "*.ogg",
    "fillets-ng-data-nl": "*.ogg",
    "asterisk-core-sounds-it-g722": "*.g722",
    "asterisk-core-sounds-ru-g722": "*.g722",
}
_NOISES = ["endless-sky-data", "megaglest-data", "supertuxkart-data", "unknown-horizons", "widelands-data"]
# General MIDI programs: pianos, harpsichord, vibraphone, organ, guitars, violin, cello, harp and flute.
_INSTRUMENTS = {"fluid-soundfont-gm": (0, 0, 0, 1, 4, 6, 11, 19, 24, 40, 42, 46, 73), "timgm6mb-soundfont": (0, 25)}
_VARIATIONS = 12
_VARIATION_S = 60
_TALK_S = 60
_MOST_TALKS = 50


@dataclass(frozen=True)
class Material:
    """16-bit samples. Within `solos` and `talks`, neighbours are by one player or speaker."""

    music: list[np.ndarray]
    solos: list[np.ndarray]
    talks: list[np.ndarray]
    noises: list[np.ndarray]


def load(work: Path) -> Material:
    cached = work / "material.pickle"
    if not cached.exists():
        tracks = [np.array(track.samples) for track in music.recordings(_MUSIC, _NOT_MUSIC, work).values()]
        cached.write_bytes(pickle.dumps(Material(_distinct(tracks), _solos(work), _talks(work), _noises(work))))
    return pickle.loads(cached.read_bytes())


def _distinct(sounds: list[np.ndarray]) -> list[np.ndarray]:
    return list({hash(sound.tobytes()): sound for sound in sounds if sound.any()}.values())


def _solos(work: Path) -> list[np.ndarray]:
    """The last three of each set are the notes of the first three, played again."""
    fonts = [(music.soundfont(package, work), n) for package, programs in _INSTRUMENTS.items() for n in programs]

    def play(job: tuple[int, int]) -> np.ndarray:
        theme, number = job
        notes = soloist.variation(theme, number % (_VARIATIONS - 3), _VARIATION_S)
        return _as_int16(soloist.perform(notes, *fonts[theme], np.random.default_rng(job)))

    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(play, [(theme, number) for theme in range(len(fonts)) for number in range(_VARIATIONS)]))


def _talks(work: Path) -> list[np.ndarray]:
    talks = []
    for package, pattern in _VOICES.items():
        music.unpack(package, work)
        paths = sorted(path for path in (work / package).rglob(pattern) if not path.is_symlink())
        speech = music.joined_speech(paths, _MOST_TALKS * _TALK_S)
        talks += np.array_split(_as_int16(speech), len(speech) // (_TALK_S * RATE_HZ))
    return talks


def _noises(work: Path) -> list[np.ndarray]:
    """Recorded weather, water, crowds and machines, and the games' bangs and clatter."""
    sounds = []
    for path in (path for package in _NOISES for path in music.unpack(package, work)):
        if {"sfx", "sound", "sounds", "ambient"} & set(path.parts) and "music" not in path.name:
            try:
                sounds.append(_as_int16(decode.load(path, RATE_HZ, end_s=60)))
            except AudioError:
                continue
    return _distinct([sound for sound in sounds if len(sound) > RATE_HZ // 10])


def _as_int16(x: np.ndarray) -> np.ndarray:
    return (x / (np.abs(x).max(initial=0) + 1e-9) * 30_000).astype(np.int16)
