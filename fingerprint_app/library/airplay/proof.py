"""Writes a folder that can be sent to a client: a page, and the sound of each play."""

import re
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np

from fingerprint_app import text, wording
from fingerprint_app.audio import decode
from fingerprint_app.errors import AudioError, FingerprintAppError
from fingerprint_app.library.airplay import clock, coverage, pages, reading, reports, saving
from fingerprint_app.library.files import moving
from fingerprint_app.records import Play
from fingerprint_app.storage.airplay import plays, recordings, runs
from fingerprint_app.storage.db.database import Database
from fingerprint_app.workers.progress import Progress, no_progress

_TITLE = "Proof of airplay"
_PAGE = "index.html"
_MARGIN_S = 3.0
_RATE_HZ = 32_000
_BITS_A_SECOND = 64_000
_SOUND = re.compile(r"play-\d+\.mp3")


def write_proof(database: Database, wanted: reading.Filter, folder: Path, progress: Progress = no_progress) -> Path:
    """Return the page. The folder must be new, empty or an earlier proof, so that nothing else is sent with it."""
    listed = list(reading.logged_plays(database, wanted))
    try:
        stale = _earlier_sounds(folder)
        folder.mkdir(parents=True, exist_ok=True)
        lines = []
        for number, play in enumerate(listed):
            progress(number / len(listed))
            file = folder / f"play-{play.play}.mp3"
            try:
                moving.put(file, _mp3(_sound(database, play)))
                stale.discard(file)
                player: str = pages.Markup(f'<audio controls preload="none" src="{file.name}"></audio>')
            except AudioError as error:
                player = f"Its sound is gone: {error}."
            aired = wording.play_remarks(play) or play.aired or ""
            lines.append((wording.play_time(play, zone=True), play.source, play.name, aired, player))

        summary = reports.log_summary(
            reading.totals(database, wanted),
            coverage.recorded_hours(database, wanted),
            reading.count_undated(database, wanted),
        )
        facts = f"Made on {datetime.now():%Y-%m-%d at %H:%M}. Each play has up to {text.span(_MARGIN_S)} around it."
        table = pages.table("Plays", ("When", "Source", "Track", "Aired", "Listen"), lines)
        page = f'{pages.opening(_TITLE, facts)}\n<p class="lead">{pages.safe(summary)}</p>\n{table}</html>\n'
        moving.put(folder / _PAGE, page.encode())
        for file in stale:
            file.unlink()
    except OSError as error:
        raise FingerprintAppError(f"{folder} cannot be written to: {moving.cause(error)}") from None
    return folder / _PAGE


def _earlier_sounds(folder: Path) -> set[Path]:
    there = {file for file in folder.iterdir() if not file.name.startswith(".")} if folder.exists() else set()
    sounds = {file for file in there if _SOUND.fullmatch(file.name)}
    page = folder / _PAGE
    if there - sounds - {page} or (page in there and f"<title>{_TITLE}<".encode() not in page.read_bytes()):
        raise FingerprintAppError(f"{folder} holds other files; choose a new or empty folder for the proof")
    return sounds


def _sound(database: Database, play: Play) -> np.ndarray:
    blocks = []
    for path, start_s, end_s in list(_stretches(database, play)):
        try:
            blocks.append(decode.load(path, _RATE_HZ, start_s=max(start_s, 0), end_s=end_s, exact=False))
        except AudioError:  # Its own words might name the path.
            raise AudioError("the recording cannot be read") from None
    if not sum(map(len, blocks)):
        raise AudioError("it was not kept")
    return np.concatenate(blocks)


def _stretches(database: Database, play: Play) -> Iterator[tuple[Path, float, float]]:
    """Yield the stretches of files that hold a play and its margins, each moment once."""
    with database.read() as connection:
        parts = plays.parts(connection, play.play or 0)
        reached = 0.0
        for part in parts:
            if not (row := recordings.get(connection, part.recording_id)):
                continue
            start_s = part.start_s - _MARGIN_S if part is parts[0] else reached - (row.start or 0)
            end_s = part.end_s + _MARGIN_S if part is parts[-1] else row.duration_s
            reached = (row.start or 0) + end_s
            if row.path:
                _require_unchanged(row.path, row)
                if end_s > start_s:
                    yield row.path, start_s, end_s
                continue
            for kept in sorted(runs.kept_of(connection, row.source), key=lambda kept: kept.start_s):
                if kept.recording_id == row.id and kept.start_s < end_s and kept.end_s > start_s:
                    yield kept.path, start_s - kept.start_s, end_s - kept.start_s


def _require_unchanged(path: Path, row: recordings.RecordingRow) -> None:
    """A logger may have written another hour over the file, which would prove nothing."""
    try:
        now = saving.describe(path, clock.Start())
    except (AudioError, OSError):
        raise AudioError("the recording is no longer there") from None
    if now.sample_hash != row.sample_hash:
        raise AudioError("the recording has changed since it was scanned")


def _mp3(samples: np.ndarray) -> bytes:
    from fingerprint_app.audio.mp3_encoder import Mp3Encoder  # Late, since PyAV takes long to load.

    encoder = Mp3Encoder(_RATE_HZ, _BITS_A_SECOND)
    return encoder.encode(samples) + encoder.finish()
