"""The commands that tidy a collection's files."""

import argparse
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from fingerprint_app import text
from fingerprint_app.cli import libraries, output
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library import exports
from fingerprint_app.library.collection import batch, binning, copies, naming, renaming
from fingerprint_app.records import Copy, FileChange


def rename(arguments: argparse.Namespace) -> int:
    if bool(arguments.paths) == (arguments.undo or arguments.finish):
        raise FingerprintAppError("give files or folders to rename, or else --undo or --finish")
    pattern = naming.Pattern(arguments.pattern or naming.DEFAULT_PATTERN)
    with libraries.one(arguments) as database, output.progress_bar("Renaming") as advance:
        if not arguments.paths:
            return _show((renaming.undo if arguments.undo else renaming.finish)(database, advance), arguments.json)
        answers = batch.look_up([database], batch.files(database, arguments.paths), history=False, progress=advance)
        changes = renaming.preview(answers, pattern, arguments.into, unsure=arguments.unsure)
        return _show(renaming.carry_out(database, changes) if arguments.apply else changes, arguments.json)


def duplicates(arguments: argparse.Namespace) -> int:
    if arguments.apply and not arguments.bin:
        raise FingerprintAppError("--apply goes with --bin")
    for path in arguments.export:
        exports.require_rows_suffix(path)
    with libraries.one(arguments) as database, output.progress_bar("Comparing") as advance:
        found = _with_keepers(copies.find(database, advance), arguments.keep)
        for path in arguments.export:
            copies.export(found, path)
        if arguments.bin:
            keepers = binning.spare(found.groups)
            changes = binning.carry_out(database, keepers) if arguments.apply else binning.preview(database, keepers)
            return _show(changes, arguments.json)
    if arguments.related:
        for relation in found.relations:
            verb = "is contained in" if relation.kind == "contained" else "is another version of"
            heading = f"{relation.track.name} {verb} {relation.other.name}"
            output.show(arguments.json, relation, heading, _line(relation.track), _line(relation.other))
        return output.DONE
    for group in found.groups:
        lines = [_line(c) + f"  (keep: {group.reason})" * (c.track_id == group.keeper_id) for c in group.tracks]
        output.show(arguments.json, group, group.tracks[0].name, *lines)
    if not found.groups:
        output.note("No duplicates.")
    if found.relations:
        output.note(f"--related shows {text.count(len(found.relations), 'pair')} of excerpts or other versions.")
    return output.DONE


def _with_keepers(found: copies.Findings, chosen: list[int]) -> copies.Findings:
    groups = list(found.groups)
    home = {copy.track_id: number for number, group in enumerate(groups) for copy in group.tracks}
    if len({home[track_id] for track_id in chosen if track_id in home}) < len(set(chosen)):
        raise FingerprintAppError("each --keep must name a track of a different group of duplicates")
    for track_id in chosen:
        groups[home[track_id]] = copies.kept(groups[home[track_id]], track_id)
    return replace(found, groups=groups)


def _line(copy: Copy) -> str:
    sound = f"{copy.similarity:>4.0%} {text.codec(copy.codec):<7} {copy.bit_rate_kbps:>5} kbit/s"
    return f"{copy.track_id:>6}  {sound} {text.clock(copy.duration_s):>7} {text.size(copy.size_bytes):>9}  {copy.path}"


def _show(changes: Iterable[FileChange], as_json: bool) -> int:
    counts: Counter[str] = Counter()
    for change in changes:
        counts[change.status] += 1
        target = f"  ->  {change.new_path or 'the bin'}" * (change.status in ("planned", "done"))
        output.show(
            as_json, change, f"{change.status:<9} {change.path}{target}" + f"  ({change.reason})" * bool(change.reason)
        )
    summary = ", ".join(f"{n:,} {status}" for status, n in counts.items()) or "There is nothing to do"
    output.note(f"{summary}." + " Nothing was changed: --apply does it." * bool(counts["planned"]))
    return output.INCOMPLETE if counts["skipped"] else output.DONE
