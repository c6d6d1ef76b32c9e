"""The libraries that the trials search: the material by itself, and grown with made-up tracks."""

import itertools
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.yardstick import distractors
from benchmarks.yardstick.music import RATE_HZ, Recording
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.stream import Fingerprint, fingerprint
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.index import compaction
from training import acoustics, signals
from training.material import Material

SIZES = (0, 2_500, 16_000)  # Tracks that each is grown to.
_SOUNDS, _BEEPS = 400, 50
_NARROW_EVERY = 12  # Tracks that are stored without their upper octave, as format 1 did.
_WORN_EVERY = 7  # Tracks that are stored as a poor copy, of which a clip may be the better one.
_INTERFERING_EVERY = 5  # Tracks that are kept out of the library, to be heard behind the others.


def paths(material: Material, folder: Path) -> list[Path]:
    """Return a library of each size. They are built on first use."""
    found = [folder / f"library-{size}.db" for size in SIZES]
    music = [Recording(Path(), samples) for samples in material.music]
    for number, (path, size) in enumerate(zip(found, SIZES, strict=True)):
        if not path.exists():
            draft = path.with_suffix(".partial")
            draft.unlink(missing_ok=True)
            if size:
                distractors.grow(shutil.copyfile(found[number - 1], draft), music, size)
            else:
                _store(material, draft)
            draft.rename(path)
    return found


def divided(material: Material) -> tuple[Material, Material]:
    """Return what is stored, and what interferes."""

    def part(interfering: bool) -> Material:
        music, talks = (
            [x for n, x in enumerate(pool) if (n % _INTERFERING_EVERY == 0) == interfering]
            for pool in (material.music, material.talks)
        )
        return replace(material, music=music, talks=talks)

    return part(False), part(True)


def tracks_of(material: Material) -> list[np.ndarray]:
    """The last are short sounds. They are played backwards, so that no other track holds them."""
    rng = np.random.default_rng(0)
    long = material.music + material.solos + material.talks
    lengths = (int(acoustics.log_uniform(rng, 0.5, 3) * RATE_HZ) for _ in range(3 * _SOUNDS))
    sounds = ((32767 * acoustics.stretch_of(long, n, rng)[::-1]).astype(np.int16) for n in lengths)
    audible = (x for x in sounds if min(x[:4_000].std(), x[-4_000:].std()) > 300)
    beeps = [(20_000 * signals.beeps(int(rng.uniform(0.6, 3) * RATE_HZ), rng)).astype(np.int16) for _ in range(_BEEPS)]
    return long + list(itertools.islice(audible, _SOUNDS)) + beeps


def _store(material: Material, path: Path) -> None:
    with Database(path, create=True) as database:
        for number, samples in enumerate(tracks_of(material)):
            x = samples / np.float32(32768)
            x = acoustics.worn(x, np.random.default_rng(number)) if number % _WORN_EVERY == 1 else x
            sound = fingerprint(np.array_split(x, len(x) // 100_000 + 1), database.bank)
            if number % _NARROW_EVERY == 0:
                sound = Fingerprint(sound.windows, sound.dense * (np.arange(p.DENSE_BYTES) < p.LOW_BYTES))
            file = tracks.TrackFile(Path(str(number)), str(number), "", "", len(samples) / RATE_HZ, "", 0, 0, b"")
            with database.write() as connection:
                tracks.add(connection, file, sound)
        compaction.rebuild(database)
