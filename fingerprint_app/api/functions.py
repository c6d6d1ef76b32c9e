"""The jobs that need no library."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path

from fingerprint_app import locations
from fingerprint_app.api.arguments import OnProblem, PathLike, Paths, ignore, several, targets
from fingerprint_app.api.library import Library
from fingerprint_app.errors import AudioError, FingerprintAppError
from fingerprint_app.library import identify, ingest, lineup, scan
from fingerprint_app.library import repeats as finding
from fingerprint_app.records import Device, Match, Placement, Repeat
from fingerprint_app.workers.progress import Progress, no_progress, part_of, steady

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
    cut: PathLike | None = None,
    advert: Sequence[int | str] = (),
    keep: Sequence[int | str] = (),
    unmark: Sequence[int] = (),
    dismiss: Sequence[int] = (),
    join: Sequence[int] = (),
    trim: tuple[int, float, float] | None = None,
    progress: Progress = no_progress,
) -> list[Repeat]:
    """List the sounds of 2 s or more that are heard more than once, by airtime. A `library` only names them.

    `advert`, `keep`, `unmark`, `dismiss` and `join` take the numbers of sounds, and `trim` one with its new start and
    end. `advert=["all"]` marks all that have no mark. `cut` is a folder for copies without the marked adverts.
    `on_recording` gets each recording that was searched.
    A bad file stops nothing. It goes to `on_problem`, as do warnings, or else raises once the rest are done.
    """
    problems: dict[Path, str] = {}
    not_cut: dict[Path, str] = {}
    named = several(recordings)
    found = finding.find_repeats(
        named,
        finding.SearchOptions(jobs, scheduler, progress, on_problem or problems.__setitem__),
        library=library._database if library else None,
        store=Path(store) if store else None,
        exports=targets(export, named),
        changes=finding.SoundChanges(tuple(advert), tuple(keep), tuple(unmark), tuple(dismiss), tuple(join), trim),
        cut=Path(cut) if cut else None,
        not_cut=on_problem or not_cut.__setitem__,
    )
    for recording in found.recordings:
        problems.pop(recording.path, None)  # It was only a warning.
        on_recording(recording.path)
    for path, why in (problems | not_cut).items():
        raise AudioError(f"{path}: {why}")
    return found.sounds


def align(
    recordings: Paths,
    *,
    reference: PathLike | None = None,
    export: Paths | None = None,
    write: PathLike | None = None,
    jobs: int | None = None,
    progress: Progress = no_progress,
) -> list[Placement]:
    """Put recordings of one event on one clock, and return a placement for each file. A bad file stops nothing.

    `export` takes .csv, .json, .rpp (Reaper) and .xml (Resolve, Premiere). `write` is a folder for WAV files that start
    together. The `reference` need not be named among the recordings.
    """
    named = [*several(recordings), *several(reference)]
    exports = targets(export, named)
    for path in exports:
        lineup.writer_for(path)
    chosen = None if reference is None else locations.absolute(reference)
    if chosen and chosen.is_dir():
        raise FingerprintAppError(f"the reference {chosen} must be a file")
    paths = ingest.find_recordings(named, copies=Path(write) if write else None, only_originals=True)
    chosen = next((path for path in paths if chosen and path.resolve() == chosen.resolve()), None)
    share = 0.5 if write else 1
    found = lineup.survey(paths, jobs=jobs, progress=steady(part_of(progress, 0, share)))
    placements = lineup.place(found, lineup.Choices(chosen))
    for path in exports:
        lineup.export_placements(placements, path)
    if write:
        return lineup.write_all(placements, locations.absolute(write), steady(part_of(progress, share, 1)))
    return placements


def inputs() -> list[Device]:
    """Return the inputs that can be listened to, the default first."""
    return [Device(name=device.label, is_system_audio=device.is_system_audio) for device in identify.inputs()]


def devices() -> list[str]:
    """Return the names of the inputs, the default first."""
    return [device.name for device in inputs()]
