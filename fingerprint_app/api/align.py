"""Puts recordings of one event on one clock."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from fingerprint_app import locations
from fingerprint_app.api.arguments import PathLike, Paths, several, targets
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library.align import corrections, finding, placing, snapping
from fingerprint_app.library.align.exporting import FORMATS, export_placements, writer_for
from fingerprint_app.library.align.listening import play_together
from fingerprint_app.library.align.placing import Choices, end_s, on_its_own_clock
from fingerprint_app.library.align.writing import write_all
from fingerprint_app.library.importing.discovery import find_recordings
from fingerprint_app.library.plays.outline import WaveformOutline
from fingerprint_app.progress import Progress, no_progress, part_of, steady
from fingerprint_app.records import Placement

__all__ = [
    "FORMATS",
    "Choices",
    "Event",
    "align",
    "end_s",
    "export_placements",
    "on_its_own_clock",
    "play_together",
    "write_all",
]


class Event:
    """Recordings that have been compared with each other, and what the user has decided about them.

    The folder `copies` is passed over, since this job's own files are in it.
    """

    def __init__(
        self,
        recordings: Paths,
        *,
        copies: Path | None = None,
        jobs: int | None = None,
        progress: Progress = no_progress,
    ) -> None:
        self.paths = find_recordings(several(recordings), copies=copies, only_originals=True)
        self._survey = finding.survey(self.paths, jobs=jobs, progress=steady(progress))
        self.outlines = {take.path: WaveformOutline.unpacked(take.outline) for take in self._survey.takes}
        self.choices = corrections.recall(self._survey)

    def place(self, choices: Choices) -> list[Placement]:
        return placing.place(self._survey, choices)

    def put(
        self,
        choices: Choices,
        file: Placement,
        start_s: float,
        others: Sequence[Placement],
        reach_s: float,
        progress: Progress,
    ) -> Choices:
        """Return the choices with a file put at about `start_s` on the clock of the `others`."""
        word = snapping.put(file, start_s, others, reach_s, progress)
        return replace(
            choices,
            unlinked={*choices.unlinked} - {file.path, word.beside},
            nudges_s={path: by_s for path, by_s in choices.nudges_s.items() if path != file.path},
            by_hand={**choices.by_hand, file.path: word},
        )

    def remember(self, choices: Choices) -> None:
        """Keep these choices with the files, for whenever they are lined up again."""
        corrections.remember(self._survey.takes, choices)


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
        writer_for(path)
    chosen = None if reference is None else locations.absolute(reference)
    if chosen and chosen.is_dir():
        raise FingerprintAppError(f"the reference {chosen} must be a file")
    share = 0.5 if write else 1
    event = Event(named, copies=Path(write) if write else None, jobs=jobs, progress=part_of(progress, 0, share))
    chosen = next((path for path in event.paths if chosen and path.resolve() == chosen.resolve()), None)
    placements = event.place(replace(event.choices, reference=chosen or event.choices.reference))
    for path in exports:
        export_placements(placements, path)
    if write:
        return write_all(placements, locations.absolute(write), steady(part_of(progress, share, 1)))
    return placements
