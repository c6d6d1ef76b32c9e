"""The command that finds copies, and sends spare ones to the bin."""

import argparse

from fingerprint_app import text
from fingerprint_app.cli import libraries, output
from fingerprint_app.cli.files import Report
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.records import (
    Copy,
    DuplicateGroup,
)


def duplicates(arguments: argparse.Namespace) -> int:
    if (arguments.apply or arguments.discard) and not arguments.bin:
        raise FingerprintAppError("--apply and --discard go with --bin")
    with libraries.opened(arguments) as library, output.progress_bar("Comparing") as progress:
        if arguments.keep:
            library.files.keep(*arguments.keep)
        if arguments.related:
            if arguments.export:
                library.duplicates(export=arguments.export, progress=progress)
            for relation in library.relations(progress=progress):
                verb = "is contained in" if relation.kind == "contained" else "is another version of"
                heading = f"{relation.track.name} {verb} {relation.other.name}"
                output.show(arguments.json, relation, heading, _line(relation.track), _line(relation.other))
            return output.DONE
        groups = library.duplicates(export=arguments.export, progress=progress)
        if arguments.bin:
            report = Report(arguments.json)
            library.files.bin(
                groups, discard=arguments.discard, apply=arguments.apply, on_result=report.add, progress=progress
            )
            return report.finish()
    for group in groups:
        lines = [f"{_line(copy)}  ({_fate(copy, group)})" for copy in group.tracks]
        output.show(arguments.json, group, group.tracks[0].name, *lines)
    if not groups:
        output.note("No duplicates.")
    return output.DONE


def _fate(copy: Copy, group: DuplicateGroup) -> str:
    if copy.track_id == group.keeper_id:
        return f"keep: {group.reason}"
    if not copy.spare:
        return f"stays: {copy.difference}"
    return f"spare, though {copy.difference}" if copy.difference else "spare"


def _line(copy: Copy) -> str:
    sound = f"{copy.similarity:>4.0%} {text.codec(copy.codec):<7} {copy.bit_rate_kbps:>5} kbit/s"
    return f"{copy.track_id:>6}  {sound} {text.clock(copy.duration_s):>7} {text.size(copy.size_bytes):>9}  {copy.path}"
