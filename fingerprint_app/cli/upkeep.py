"""The commands that act on a library as a whole."""

import argparse

from fingerprint_app import text
from fingerprint_app.cli import libraries, output
from fingerprint_app.library import merging, planning, upkeep
from fingerprint_app.library.importing import upgrading
from fingerprint_app.library.opening import Database


def stats(arguments: argparse.Namespace) -> int:
    with libraries.one(arguments) as database:
        _show_stats(database, arguments.json)
    return output.DONE


def check(arguments: argparse.Namespace) -> int:
    with libraries.one(arguments) as database, output.progress_bar("Checking") as advance:
        result = upkeep.check(database, repair=arguments.repair, progress=advance)
    lines = [f"Repaired: {problem}" for problem in result.repaired]
    lines += [f"Problem: {problem}" for problem in result.problems]
    if result.ok:
        lines.append(f"No problems found in {database.path}.")
    elif not arguments.repair:
        lines.append("'fingerprint-app check --repair' rebuilds the index and the sketch from the fingerprints.")
    output.show(arguments.json, {"library": database.path, "ok": result.ok, **vars(result)}, *lines)
    return output.DONE if result.ok else output.ERROR


def merge(arguments: argparse.Namespace) -> int:
    with (
        Database(arguments.other, read_only=True) as other,
        libraries.one(arguments, create=True) as database,
        output.progress_bar("Merging") as advance,
    ):
        result = merging.merge(database, other, advance)
    added = f"{text.count(result.tracks_added, 'track')} and {text.count(result.lookups_added, 'look-up')} added"
    output.show(arguments.json, result, f"{added}; {result.tracks_already_there:,} already there.")
    if result.tracks_damaged:
        output.note(f"skipped {text.count(result.tracks_damaged, 'track')}: damaged in {other.path}")
    return output.INCOMPLETE if result.tracks_damaged else output.DONE


def backup(arguments: argparse.Namespace) -> int:
    target = arguments.target.absolute()
    with libraries.one(arguments) as database:
        database.backup(target)
    output.show(arguments.json, {"backup": target}, f"Saved {target}")
    return output.DONE


def rebuild(arguments: argparse.Namespace) -> int:
    with libraries.one(arguments) as database:
        with output.progress_bar("Updating tracks") as advance:
            upgrading.upgrade(database, upgrading.due(database), advance)
        with output.progress_bar("Rebuilding") as advance:
            upkeep.rebuild(database, arguments.k, arguments.tables, advance)
        _show_stats(database, arguments.json)
    return output.DONE


def plan(arguments: argparse.Namespace) -> int:
    with libraries.one(arguments) as database:
        found = planning.answer(
            upkeep.stats(database), arguments.recall, arguments.tracks, arguments.k, arguments.tables
        )
    output.show(arguments.json, found, *planning.in_words(found))
    return output.DONE


def _show_stats(database: Database, as_json: bool) -> None:
    found = upkeep.stats(database)
    output.show(
        as_json,
        found,
        f"Library   {found.library} (format {found.format_version})",
        f"Tracks    {found.tracks:,}, {found.duration_s / 3600:,.1f} hours",
        f"Size      {text.size(found.size_bytes)}",
        f"Index     {found.windows:,} windows in {text.count(found.segments, 'segment')}",
        f"Hashing   K={found.k}, L={found.tables}",
        f"Look-ups  {found.lookups:,}",
    )
    if found.outdated_tracks:
        output.note(
            f"{text.count(found.outdated_tracks, 'track')} from an older version can be found, but less well in noise. "
            "'fingerprint-app rebuild' updates those whose files are in place and unchanged."
        )
