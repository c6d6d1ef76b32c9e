"""The command that finds what repeats."""

import argparse
import contextlib
from pathlib import Path
from typing import Any

import fingerprint_app
from fingerprint_app import Library, locations, text, wording
from fingerprint_app.cli import libraries, output
from fingerprint_app.records import (
    Occurrence,
    Repeat,
)


def repeats(arguments: argparse.Namespace) -> int:
    troubled: set[Path] = set()
    searched: set[Path] = set()

    def report(path: Path, why: str) -> None:
        troubled.add(path)
        output.note(f"warning: {path}: {why}")

    changes: dict[str, Any] = {
        name: [number for some in getattr(arguments, name) for number in some]
        for name in ("advert", "keep", "unmark", "dismiss", "join")
    }
    with _library_for_names(arguments) as library, output.progress_bar("Finding repeats") as progress:
        sounds = fingerprint_app.repeats(
            arguments.recordings,
            library=library,
            store=arguments.store,
            export=arguments.export,
            jobs=arguments.jobs,
            scheduler=arguments.scheduler,
            on_problem=report,
            on_recording=searched.add,
            cut=arguments.cut,
            **changes,
            trim=tuple(arguments.trim) if arguments.trim else None,
            progress=progress,
        )
    for sound in sounds:
        output.show(arguments.json, sound, *_lines(sound))
    if not searched:
        return output.ERROR
    if not sounds:
        output.note(f"Nothing of 2 s or more is heard twice in {text.count(len(searched), 'recording')}.")
    is_uncut = arguments.cut and (troubled or not any(sound.marked == "advert" for sound in sounds))
    return output.INCOMPLETE if troubled - searched or is_uncut or not sounds else output.DONE


def _library_for_names(arguments: argparse.Namespace) -> contextlib.AbstractContextManager[Library | None]:
    named = libraries.named(arguments)
    if named or locations.default_library().is_file():
        return Library(named, read_only=True)
    return contextlib.nullcontext()


def _lines(sound: Repeat) -> list[str]:
    related = f"; related to sound {', '.join(map(str, sound.related))}" if sound.related else ""
    marked = f"; marked {sound.marked}" if sound.marked else ""
    number = f" (sound {sound.sound})" if sound.track else ""
    return [
        f"{sound.name}{number}: {text.span(sound.duration_s)}, {wording.times_heard(sound)} times{related}{marked}",
        *map(_line, sound.occurrences),
    ]


def _line(occurrence: Occurrence) -> str:
    when = f"{text.clock(occurrence.start_s):>7} - {text.clock(occurrence.end_s):>7}"
    notes = ", ".join(filter(None, [occurrence.mark, "skipped" if occurrence.skipped else ""]))
    return f"  {when}  {occurrence.recording}" + (f"  ({notes})" if notes else "")
