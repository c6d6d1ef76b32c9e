"""The commands that add, show and remove tracks."""

import argparse
from collections import Counter

from fingerprint_app import text
from fingerprint_app.cli import libraries, output
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library import catalogue, copies, editing
from fingerprint_app.library.airplay import reading
from fingerprint_app.library.importing import pipeline, review, stretches
from fingerprint_app.records import Track


def import_paths(arguments: argparse.Namespace) -> int:
    if (arguments.start_s, arguments.end_s, arguments.title, arguments.artist) != (None, None, "", ""):
        return _import_stretch(arguments)
    counts: Counter[str] = Counter()
    with libraries.one(arguments, create=True) as database, output.progress_bar("Importing") as advance:

        def report(step: pipeline.ImportProgress) -> None:
            advance(step.share, "indexing" if step.indexing else f"{step.files_done:,} of {step.files:,} files")
            if result := step.result:
                counts[result.status] += 1
                output.show(arguments.json, result)
                if result.error:
                    output.note(f"skipped {result.path}: {result.error}")
                if result.warning:
                    output.note(f"warning: {result.path}: {result.warning}")

        found = review.review(database, arguments.paths)
        pipeline.run_import(database, found, report, jobs=arguments.jobs, scheduler=arguments.scheduler)
    summary = ", ".join(f"{n:,} {status}" for status, n in counts.items()) or "No audio files were found"
    (output.note if arguments.json else print)(f"{summary}.")
    return output.INCOMPLETE if counts["skipped"] else output.DONE


def list_tracks(arguments: argparse.Namespace) -> int:
    with libraries.one(arguments) as database:
        every = catalogue.every(database)
    for track in every:
        output.show(arguments.json, track, _line(track))
    if not every:
        output.note("The library is empty. Add music with: fingerprint-app import FOLDER")
    return output.DONE


def remove(arguments: argparse.Namespace) -> int:
    with libraries.one(arguments) as database, output.progress_bar("Removing") as advance:
        found = {name: editing.find(database, int(name) if name.isdecimal() else name) for name in arguments.names}
        removed = editing.remove(database, (i for ids in found.values() for i in ids), advance)
    for track in removed:
        output.show(arguments.json, track, f"Removed {_line(track).lstrip()}")
    for name in (name for name, ids in found.items() if not ids):
        output.note(f"skipped {name}: the library has no such track")
    return output.DONE if all(found.values()) else output.INCOMPLETE


def relocate(arguments: argparse.Namespace) -> int:
    with libraries.one(arguments) as database:
        moved, left = editing.relocate(database, arguments.old, arguments.new)
    summary = f"{text.count(moved, 'track')} relocated, {left:,} left as before."
    output.show(arguments.json, {"relocated": moved, "left": left}, summary)
    return output.INCOMPLETE if left else output.DONE


def duplicates(arguments: argparse.Namespace) -> int:
    with libraries.one(arguments) as database, output.progress_bar("Comparing") as advance:
        groups = copies.find_duplicates(database, advance)
    for group in groups:
        lines = [
            f"  {text.clock(copy.overlap_s):>7} of {text.clock(copy.duration_s):<7} "
            f"{text.codec(copy.codec):<7} {text.size(copy.size_bytes):>9}  {copy.path}"
            for copy in group.tracks
        ]
        output.show(arguments.json, group, group.tracks[0].name, *lines)
    if not groups:
        output.note("No duplicates.")
    return output.DONE


def _import_stretch(arguments: argparse.Namespace) -> int:
    if len(arguments.paths) > 1:
        raise FingerprintAppError("--from, --to, --title and --artist are for one file at a time")
    with libraries.one(arguments, create=True) as database:
        stretch = (arguments.paths[0], arguments.start_s or 0.0, arguments.end_s)
        result = stretches.add(database, *stretch, title=arguments.title, artist=arguments.artist)
        has_recordings = bool(reading.every_recording(database))
    output.show(arguments.json, result, *([] if result.error else [f"Track {result.track_id} {result.status}."]))
    if result.error or result.warning:
        output.note(f"{'skipped' if result.error else 'warning:'} {result.path}: {result.error or result.warning}")
    if has_recordings and not result.error:
        output.note("To search the saved recordings for it: fingerprint-app recordings --rescan")
    return output.INCOMPLETE if result.error else output.DONE


def _line(track: Track) -> str:
    return f"{track.track_id:>6}  {text.clock(track.duration_s):>7}  {track.name}  ({track.path})"
