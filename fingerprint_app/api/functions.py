"""The jobs that need no library."""

import logging
from collections.abc import Callable
from pathlib import Path

from fingerprint_app import locations
from fingerprint_app.api.arguments import OnProblem, PathLike, Paths, ignore, several, targets
from fingerprint_app.api.library import Library
from fingerprint_app.errors import AudioError
from fingerprint_app.library import identify, scan
from fingerprint_app.library import repeats as finding
from fingerprint_app.records import Device, Match, Repeat
from fingerprint_app.workers.progress import Progress, no_progress, steady

_log = logging.getLogger(__name__)


def compare(
    first: PathLike,
    second: PathLike,
    *,
    on_difference: Callable[[str], None] = ignore,
    progress: Progress = no_progress,
) -> list[Match]:
    """List each place where one file occurs in the other, with `first` as the clip and `second` as the track.

    `on_difference` gets a sentence for each thing that differs.
    """
    clip = locations.absolute(first)
    result = scan.compare(clip, locations.absolute(second), progress=steady(progress))
    if result.warning:
        _log.warning("warning: %s", result.warning)
    if result.matches:
        for sentence in scan.differences(result, clip.stem):
            on_difference(sentence)
    return list(result.matches)


def repeats(
    recordings: Paths,
    *,
    library: Library | None = None,
    store: PathLike | None = None,
    export: Paths | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    on_problem: OnProblem | None = None,
    on_recording: Callable[[Path], None] = ignore,
    progress: Progress = no_progress,
) -> list[Repeat]:
    """List the sounds of 2 s or more that are heard more than once, by airtime. A `library` only names them.

    `on_recording` gets each recording that was searched.
    A bad file stops nothing. It goes to `on_problem`, as do warnings, or else raises once the rest are done.
    """
    problems: dict[Path, str] = {}
    found = finding.find_repeats(
        several(recordings),
        finding.SearchOptions(jobs, scheduler, progress, on_problem or problems.__setitem__),
        library=library._database if library else None,
        store=Path(store) if store else None,
        exports=targets(export),
    )
    for recording in found.recordings:
        problems.pop(recording.path, None)
        on_recording(recording.path)
    for path, why in problems.items():
        raise AudioError(f"{path}: {why}")
    return found.sounds


def inputs() -> list[Device]:
    """Return the inputs that can be listened to, the default first."""
    return [Device(name=device.label, is_system_audio=device.is_system_audio) for device in identify.inputs()]


def devices() -> list[str]:
    """Return the names of the inputs, the default first."""
    return [device.name for device in inputs()]
