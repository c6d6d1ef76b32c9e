"""The commands that act on a library as a whole: stats, check, merge, backup, rebuild and plan."""

import argparse

from fingerprint_app import Library, text, wording
from fingerprint_app.cli import libraries, output
from fingerprint_app.records import (
    Stats,
)


def stats(arguments: argparse.Namespace) -> int:
    with libraries.opened(arguments) as library:
        _show_stats(library.stats(), arguments.json)
    return output.DONE


def check(arguments: argparse.Namespace) -> int:
    with libraries.opened(arguments) as library, output.progress_bar("Checking") as progress:
        result = library.check(repair=arguments.repair, progress=progress)
    lines = [f"Repaired: {problem}" for problem in result.repaired]
    lines += [f"Problem: {problem}" for problem in result.problems]
    if result.ok:
        lines.append(f"No problems found in {result.library}.")
    elif not arguments.repair:
        lines.append("'fingerprint-app check --repair' rebuilds the index and the sketch from the fingerprints.")
    output.show(arguments.json, result, *lines)
    return output.DONE if result.ok else output.ERROR


def merge(arguments: argparse.Namespace) -> int:
    with (
        Library(arguments.other, read_only=True) as other,
        libraries.opened(arguments, create=True) as library,
        output.progress_bar("Merging") as progress,
    ):
        result = library.merge(other, progress=progress)
    added = f"{text.count(result.tracks_added, 'track')} and {text.count(result.lookups_added, 'look-up')} added"
    output.show(arguments.json, result, f"{added}; {result.tracks_already_there:,} already there.")
    if result.tracks_damaged:
        output.note(f"skipped {text.count(result.tracks_damaged, 'track')}: damaged in {other.path}")
    return output.INCOMPLETE if result.tracks_damaged else output.DONE


def backup(arguments: argparse.Namespace) -> int:
    target = arguments.target.absolute()
    with libraries.opened(arguments) as library:
        library.backup(target)
    output.show(arguments.json, {"backup": target}, f"Saved {target}")
    return output.DONE


def rebuild(arguments: argparse.Namespace) -> int:
    with libraries.opened(arguments) as library:
        with output.progress_bar("Rebuilding") as progress:
            library.rebuild(k=arguments.k, tables=arguments.tables, progress=progress)
        _show_stats(library.stats(), arguments.json)
    return output.DONE


def plan(arguments: argparse.Namespace) -> int:
    with libraries.opened(arguments) as library:
        found = library.plan(recall=arguments.recall, tracks=arguments.tracks, k=arguments.k, tables=arguments.tables)
    output.show(arguments.json, found, *wording.index_plan(found))
    return output.DONE


def _show_stats(found: Stats, as_json: bool) -> None:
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
