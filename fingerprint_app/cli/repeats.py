"""The command that finds what repeats."""

import argparse
import contextlib
from pathlib import Path

from fingerprint_app import locations, text
from fingerprint_app.cli import libraries, output
from fingerprint_app.library.opening import Database
from fingerprint_app.library.repeats import exporting, finding, job
from fingerprint_app.records import Occurrence, Repeat


def repeats(arguments: argparse.Namespace) -> int:
    troubled: set[Path] = set()

    def problem(path: Path, why: str) -> None:
        troubled.add(path)
        output.note(f"warning: {path}: {why}")

    named = libraries.named(arguments)
    has_library = named or locations.default_library().is_file()
    with (
        Database(named or locations.default_library(), read_only=True)
        if has_library
        else contextlib.nullcontext() as library,
        output.progress_bar("Finding repeats") as advance,
    ):
        work = finding.Work(arguments.jobs, arguments.scheduler, advance, problem)
        found = job.find(arguments.recordings, work, library=library, store=arguments.store, exports=arguments.export)
    for sound in found.sounds:
        output.show(arguments.json, sound, *_lines(sound))
    if not found.recordings:
        return output.ERROR
    if not found.sounds:
        output.note(f"Nothing of 2 s or more is heard twice in {text.count(len(found.recordings), 'recording')}.")
    return output.INCOMPLETE if troubled - {one.path for one in found.recordings} or not found.sounds else output.DONE


def _lines(sound: Repeat) -> list[str]:
    related = f"; related to sound {', '.join(map(str, sound.related))}" * bool(sound.related)
    number = f" (sound {sound.sound})" * bool(sound.track)
    return [
        f"{sound.name}{number}: {text.span(sound.duration_s)}, {exporting.times(sound)} times{related}",
        *map(_line, sound.occurrences),
    ]


def _line(one: Occurrence) -> str:
    when = f"{text.clock(one.start_s):>7} - {text.clock(one.end_s):>7}"
    return f"  {when}  {one.recording}" + f"  ({one.mark})" * bool(one.mark)
