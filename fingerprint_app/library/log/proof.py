"""Writes a folder that can be sent to a client: a page, and the sound of each play."""

import contextlib
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np

from fingerprint_app import publishing, text, wording
from fingerprint_app.audio import decode
from fingerprint_app.errors import AudioError, FingerprintAppError
from fingerprint_app.library.log import clock, coverage, pages, reading, reports, saving
from fingerprint_app.progress import Progress, no_progress
from fingerprint_app.records import Play
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.log import plays, recordings, runs

_TITLE = "Proof of airplay"
_PAGE = "index.html"
_MARGIN_S = 3.0
_RATE_HZ = 32_000
_BITS_A_SECOND = 64_000


def write_proof(database: Database, wanted: reading.Filter, folder: Path, progress: Progress = no_progress) -> Path:
    """Return the page. The folder must be new, empty or an earlier proof, so that nothing else is sent with it."""
    listed = list(reading.logged_plays(database, wanted))
    with publishing.explained(folder):
        stale = _stale_sounds(database, folder, listed)
        folder.mkdir(parents=True, exist_ok=True)
        lines = []
        for number, play in enumerate(listed):
            progress(number / len(listed))
            file = folder / _file_name(play)
            player: str = pages.Markup(f'<audio controls preload="none" src="{file.name}"></audio>')
            try:
                publishing.save(file, _mp3(_sound(database, play)))
            except AudioError as error:
                player = player if file.exists() else f"Its sound is gone: {error}."
            aired = wording.play_remarks(play) or play.aired or ""
            lines.append((wording.play_time(play, zone=True), play.source, play.name, aired, player))
        summary = reports.log_summary(
            reading.totals(database, wanted),
            coverage.of_sources(database, wanted),
            reading.count_left_out(database, wanted),
        )
        facts = f"Made on {datetime.now():%Y-%m-%d at %H:%M}. Each play has up to {text.span(_MARGIN_S)} around it."
        table = pages.table("Plays", ("When", "Source", "Track", "Aired", "Listen"), lines)
        page = f'{pages.opening(_TITLE, facts)}\n<p class="lead">{pages.safe(summary)}</p>\n{table}</html>\n'
        publishing.save(folder / _PAGE, page.encode())
        for file in stale:
            file.unlink()
    return folder / _PAGE


def _file_name(play: Play) -> str:
    """Name a play's sound by where it was heard. Its number would change with a new scan, or in another library."""
    place = saving.uid_of(play.source, play.heard_at, play.recording, play.clip_start_s, play.clip_end_s)
    return f"play-{place.hex()[:12]}.mp3"


def _stale_sounds(database: Database, folder: Path, listed: list[Play]) -> set[Path]:
    """Return the sounds of an earlier proof that this one leaves out. Raise unless each could be made again."""
    there = {file for file in folder.iterdir() if not file.name.startswith(".")} if folder.exists() else set()
    if not all(publishing.is_ours(file) and (file.match(_PAGE) or file.match("play-*.mp3")) for file in there):
        raise FingerprintAppError(f"{folder} holds other files; choose a new or empty folder for the proof")
    stale = there - {folder / name for name in (_PAGE, *map(_file_name, listed))}
    last_copies = set(stale)
    for play in reading.logged_plays(database, reading.Filter()) if stale else ():
        if (file := folder / _file_name(play)) in stale:
            with contextlib.suppress(AudioError):
                _sound(database, play)
                last_copies.discard(file)
    if last_copies:
        raise FingerprintAppError(
            f"{folder} holds the last copy of {text.count(len(last_copies), 'play')}; choose a new folder for the proof"
        )
    return stale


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
