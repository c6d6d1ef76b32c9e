"""Makes a small library of our own music, apart from the user's, and a noisy clip of one track."""

from pathlib import Path

import numpy as np
import soundfile

from fingerprint_app import locations, publishing
from fingerprint_app.demo import synthesis
from fingerprint_app.library.importing import pipeline, review
from fingerprint_app.progress import Progress, no_progress, part_of
from fingerprint_app.storage.db.database import Database

TITLES = ("Morning Ferry", "Paper Lanterns", "Slow Orbit", "Copper Rain", "The Long Way Home")
CLIP_TITLE = "Slow Orbit"
CLIP_START_S = 12.0
CLIP_S = 6.0
_TRACK_S = 30.0


def prepare(progress: Progress = no_progress) -> Path:
    """Write whatever is missing of the demo, import it like any other music, and return the clip."""
    folder = locations.demo_library().parent
    clip = folder / "Noisy clip.flac"
    for seed, title in enumerate(TITLES):
        progress(seed / len(TITLES) / 2)
        track = folder / "music" / f"{title}.flac"
        if not track.exists():
            _write(track, synthesis.compose(seed, _TRACK_S), title)
    if not clip.exists():
        music = synthesis.compose(TITLES.index(CLIP_TITLE), _TRACK_S)
        part = music[round(CLIP_START_S * synthesis.RATE_HZ) :][: round(CLIP_S * synthesis.RATE_HZ)]
        noise = np.convolve(np.random.default_rng(0).standard_normal(len(part)), np.hanning(9), "same")
        _write(clip, 0.5 * (part + noise * part.std() / noise.std()), "Noisy clip")
    with Database(locations.demo_library(), create=True) as database:
        found = review.review_paths(database, [folder / "music"])
        pipeline.run_import(database, found, part_of(progress, 0.5, 1))
    return clip


def _write(path: Path, samples: np.ndarray, title: str) -> None:
    with publishing.explained(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with publishing.draft_for(path) as draft:
            with draft.open("wb") as raw, soundfile.SoundFile(raw, "w", synthesis.RATE_HZ, 1, format="FLAC") as file:
                file.title = title
                file.artist = "The Sketches"
                file.album = "Demo"
                file.write(samples)
            publishing.add(draft, path)
