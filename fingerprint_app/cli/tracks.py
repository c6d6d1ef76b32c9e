"""The commands that add, show and remove tracks: import, list, remove and relocate."""

import argparse
from collections import Counter
from typing import Any

from fingerprint_app import text
from fingerprint_app.cli import libraries, output
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.records import (
    ImportResult,
    Track,
)


def import_paths(arguments: argparse.Namespace) -> int:
    if (arguments.start_s, arguments.end_s, arguments.title, arguments.artist) != (None, None, "", ""):
        return _import_stretch(arguments)
    counts: Counter[str] = Counter()

    def report(result: ImportResult) -> None:
        counts[result.status] += 1
        is_news = arguments.watch and result.status not in ("unchanged", "skipped")
        output.show(arguments.json, result, *([f"{result.status.title()} {result.path}"] if is_news else []))
        if result.error:
            output.note(f"skipped {result.path}: {result.error}")
        if result.warning:
            output.note(f"warning: {result.path}: {result.warning}")

    options: dict[str, Any] = {"jobs": arguments.jobs, "scheduler": arguments.scheduler, "on_result": report}
    with libraries.opened(arguments, create=True) as library:
        with output.progress_bar("Importing") as progress:
            library.import_paths(
                arguments.paths,
                bring_back=arguments.bring_back,
                tag_encoding=arguments.tag_encoding,
                settled_only=arguments.watch,
                progress=progress,
                **options,
            )
        if arguments.watch:
            output.note("Watching. Ctrl+C stops.")
            library.watch(arguments.paths, **options)
    summary = ", ".join(f"{n:,} {status}" for status, n in counts.items()) or "No audio files were found"
    (output.note if arguments.json else print)(f"{summary}.")
    return output.INCOMPLETE if counts["skipped"] else output.DONE


def list_tracks(arguments: argparse.Namespace) -> int:
    with libraries.opened(arguments) as library:
        tracks = library.tracks(" ".join(arguments.words))
    for track in tracks:
        output.show(arguments.json, track, _line(track))
    if not tracks and arguments.words:
        output.note("No track has those words.")
        return output.INCOMPLETE
    if not tracks:
        output.note("The library is empty. Add music with: fingerprint-app import FOLDER")
    return output.DONE


def remove(arguments: argparse.Namespace) -> int:
    names = [int(name) if name.isdecimal() else name for name in arguments.names]
    missing: list[object] = []
    with libraries.opened(arguments) as library, output.progress_bar("Removing") as progress:
        removed = library.remove(names, on_missing=missing.append, progress=progress)
    for track in removed:
        output.show(arguments.json, track, f"Removed {_line(track).lstrip()}")
    for name in missing:
        output.note(f"skipped {name}: the library has no such track")
    return output.INCOMPLETE if missing else output.DONE


def relocate(arguments: argparse.Namespace) -> int:
    with libraries.opened(arguments) as library:
        result = library.relocate(arguments.old, arguments.new)
    output.show(
        arguments.json, result, f"{text.count(result.relocated, 'track')} relocated, {result.left:,} left as before."
    )
    return output.INCOMPLETE if result.left else output.DONE


def _import_stretch(arguments: argparse.Namespace) -> int:
    if len(arguments.paths) > 1:
        raise FingerprintAppError("--from, --to, --title and --artist are for one file at a time")
    with libraries.opened(arguments, create=True) as library:
        result = library.import_stretch(
            arguments.paths[0],
            arguments.start_s or 0.0,
            arguments.end_s,
            title=arguments.title,
            artist=arguments.artist,
        )
        has_recordings = bool(library.log.recordings())
    if result.error:
        output.show(arguments.json, result)
        output.note(f"skipped {result.path}: {result.error}")
        return output.INCOMPLETE
    output.show(arguments.json, result, f"Track {result.track_id} {result.status}.")
    if result.warning:
        output.note(f"warning: {result.path}: {result.warning}")
    if has_recordings:
        output.note("To search the saved recordings for it: fingerprint-app recordings --rescan")
    return output.DONE


def _line(track: Track) -> str:
    return f"{track.track_id:>6}  {text.clock(track.duration_s):>7}  {track.name}  ({track.path})"
