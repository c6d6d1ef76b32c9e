"""The commands that list the pieces of long recordings."""

import argparse
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path

from fingerprint_app import text
from fingerprint_app.cli import libraries, output, pipes
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library import exports
from fingerprint_app.library.airplay import clock, queueing, track_list
from fingerprint_app.library.opening import Database
from fingerprint_app.library.recognition import comparing
from fingerprint_app.locations import absolute
from fingerprint_app.records import Match
from fingerprint_app.workers.progress import steady


def scan(arguments: argparse.Namespace) -> int:
    kinds = {path: exports.timeline_kind(path) for path in arguments.export}
    start, save = clock.given(arguments.start) if arguments.start else None, arguments.save or arguments.resume
    with libraries.shards(arguments) as databases:
        if "-" in arguments.recordings:
            if len(arguments.recordings) > 1 or arguments.exact or save:
                raise FingerprintAppError("standard input is scanned alone and once; 'monitor -' saves it to the log")
            scans = report(
                [queueing.scan_once(databases, pipes.standard_input(), start, quick=arguments.quick)],
                arguments,
                several=False,
            )
        else:
            scans = _scan_files(
                databases, arguments, start, save=save, one_only=bool({*kinds.values()} - {"csv", "json"})
            )
    for path, kind in kinds.items() if any(not scanned.error for scanned in scans) else ():
        exports.save(
            path,
            exports.timeline(
                [piece for scanned in scans for piece in scanned.pieces], scans[0].path, kind, scans[0].duration_s
            ),
        )
    return status(scans)


def compare(arguments: argparse.Namespace) -> int:
    first, second = absolute(arguments.first), absolute(arguments.second)
    with output.progress_bar("Comparing") as advance:
        result = comparing.compare(first, second, progress=steady(advance))
    show_pieces(result.matches, arguments.json)
    if result.warning:
        output.note(f"warning: {result.warning}")
    if not result.matches:
        output.note("The two files share no audio.")
    elif not arguments.json:
        output.show(False, None, *comparing.differences(result, first.stem))
    return output.DONE if result.matches else output.INCOMPLETE


def show_pieces(pieces: Sequence[Match], as_json: bool) -> None:
    begun = set()
    for piece in pieces:
        when = f"{text.clock(piece.clip_start_s):>7} - {text.clock(piece.clip_end_s):>7}"
        words = [
            text.moment(piece.heard_at),
            when,
            f"{'… ' * (piece.play in begun)}{piece.name}: {output.details(piece)}",
        ]
        output.show(as_json, piece, "  ".join(filter(None, words)))
        begun.add(piece.play)


def report(
    scans: Iterable[queueing.Scanned], arguments: argparse.Namespace, *, several: bool
) -> list[queueing.Scanned]:
    """Show each recording as it is done, and return them all."""
    done = []
    for scanned in scans:
        done.append(scanned)
        if scanned.error:
            output.note(f"{'skipped' if several else 'error:'} {scanned.path}: {scanned.error}")
            continue
        if several and not arguments.json:
            output.show(False, None, str(scanned.path))
        if scanned.start.at:
            began = text.moment(scanned.start.iso(), zone=True)
            output.note(f"{scanned.path.name} starts at {began}, {clock.ORIGINS[scanned.start.origin]}.")
        if getattr(arguments, "track_list", None) is True and not arguments.json:
            output.show(False, None, *track_list.lines(track_list.entries(scanned.pieces, scanned.duration_s, {})))
        else:
            show_pieces(scanned.pieces, arguments.json)
        if scanned.warning:
            output.note(f"warning: {scanned.path}: {scanned.warning}")
        if not scanned.pieces:
            output.note(f"No track was heard in {scanned.path.name}. {scanned.hint}")
    return done


def status(scans: Sequence[queueing.Scanned]) -> int:
    if scans and all(scanned.error for scanned in scans):
        return output.ERROR
    is_whole = not any(scanned.error for scanned in scans) and (not scans or any(scanned.pieces for scanned in scans))
    return output.DONE if is_whole else output.INCOMPLETE


def _scan_files(
    databases: list[Database], arguments: argparse.Namespace, start: clock.Start | None, *, save: bool, one_only: bool
) -> list[queueing.Scanned]:
    paths: list[Path] = queueing.find(databases[0], arguments.recordings)
    if not paths:
        raise FingerprintAppError("there are no recordings in that folder")
    if one_only and len(paths) > 1:
        raise FingerprintAppError(
            "a CUE sheet, labels, chapters or a skip list describe one recording; export several as .csv or .json"
        )
    if arguments.resume:
        paths, start = queueing.left(databases[0], paths, start)
    with output.progress_bar("Scanning") as advance:
        scans = queueing.scan_all(
            databases,
            paths,
            start=start,
            save=save,
            exact=arguments.exact,
            quick=arguments.quick,
            jobs=arguments.jobs,
            scheduler=arguments.scheduler,
            progress=advance,
        )
        with closing(scans):
            return report(scans, arguments, several=len(paths) > 1)
