"""The commands that add, show and remove tracks."""

import argparse
from collections import Counter

from fingerprint_app import text
from fingerprint_app.cli import libraries, output
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library import catalogue, editing
from fingerprint_app.library.airplay import reading
from fingerprint_app.library.importing import pipeline, review, stretches, watching
from fingerprint_app.records import ImportResult, Track


def import_paths(arguments: argparse.Namespace) -> int:
    if (arguments.start_s, arguments.end_s, arguments.title, arguments.artist) != (None, None, "", ""):
        return _import_stretch(arguments)
    counts: Counter[str] = Counter()
    with libraries.one(arguments, create=True) as database, output.progress_bar("Importing") as advance:

        def is_news(result: ImportResult) -> bool:
            return arguments.watch and result.status not in ("unchanged", "skipped")

        def report(results: list[ImportResult]) -> None:
            for result in results:
                counts[result.status] += 1
                output.show(arguments.json, result, *[f"{result.status.title()} {result.path}"] * is_news(result))
                if result.error:
                    output.note(f"skipped {result.path}: {result.error}")
                if result.warning:
                    output.note(f"warning: {result.path}: {result.warning}")

        options = {"jobs": arguments.jobs, "scheduler": arguments.scheduler}
        wanted = review.Wanted.ALL if arguments.bring_back else review.Wanted.NAMED
        found = review.review(database, arguments.paths, wanted=wanted)
        pipeline.run_import(
            database, watching.at_rest(found) if arguments.watch else found, advance, on_file=report, **options
        )
        if removed := found.counts[review.State.REMOVED]:
            output.note(f"{text.count(removed, 'file')} that you removed stayed out. --bring-back adds them again.")
        if arguments.watch:
            output.note("Watching. Ctrl+C stops.")
            watching.watch(database, arguments.paths, report, **options)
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
        removed = editing.remove(database, (i for ids in found.values() for i in ids), advance, named=found)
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
