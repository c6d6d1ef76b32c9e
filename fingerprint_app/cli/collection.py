"""The commands that tidy a collection's files."""

import argparse
from collections import Counter
from collections.abc import Iterable

from fingerprint_app import text
from fingerprint_app.cli import libraries, output
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library import exports
from fingerprint_app.library.collection import batch, naming, proposals, renaming, tag_preview, tagging
from fingerprint_app.library.collection.copies import binning, findings
from fingerprint_app.records import Copy, DuplicateGroup, FileChange, TagChange


def rename(arguments: argparse.Namespace) -> int:
    if bool(arguments.paths) == (arguments.undo or arguments.finish):
        raise FingerprintAppError("give files or folders to rename, or else --undo or --finish")
    pattern = naming.Pattern(arguments.pattern or naming.DEFAULT_PATTERN)
    with libraries.one(arguments) as database, output.progress_bar("Renaming") as advance:
        if not arguments.paths:
            return _show((renaming.undo if arguments.undo else renaming.finish)(database, advance), arguments.json)
        answers = batch.look_up([database], batch.files(database, arguments.paths), history=False, progress=advance)
        changes = proposals.preview(answers, pattern, arguments.into, unsure=arguments.unsure)
        return _show(renaming.carry_out(database, changes) if arguments.apply else changes, arguments.json)


def tag(arguments: argparse.Namespace) -> int:
    if bool(arguments.paths) == arguments.undo:
        raise FingerprintAppError("give files or folders to tag, or else --undo")
    replacing = tag_preview.FIELDS if "all" in arguments.replace else arguments.replace
    tag_preview.require_fields(replacing)
    with libraries.one(arguments) as database, output.progress_bar("Tagging") as advance:
        if arguments.undo:
            return _show(tagging.undo(database, advance), arguments.json)
        answers = batch.look_up([database], batch.files(database, arguments.paths), history=False, progress=advance)
        changes = tag_preview.preview(answers, replacing=replacing, unsure=arguments.unsure)
        return _show(tagging.carry_out(database, changes) if arguments.apply else changes, arguments.json)


def duplicates(arguments: argparse.Namespace) -> int:
    if (arguments.apply or arguments.discard) and not arguments.bin:
        raise FingerprintAppError("--apply and --discard go with --bin")
    for path in arguments.export:
        exports.require_rows_suffix(path)
    with libraries.one(arguments) as database, output.progress_bar("Comparing") as advance:
        related = arguments.related or bool(arguments.export)
        found = findings.find(database, advance, related=related)
        if arguments.keep:
            findings.keep(database, found.groups, arguments.keep)
            found = findings.compared(database, advance)
        for path in arguments.export:
            findings.export(found, path)
        if arguments.bin:
            act = binning.carry_out if arguments.apply else binning.preview
            return _show(act(database, binning.wanted(found.groups, arguments.discard), advance), arguments.json)
    if arguments.related:
        for relation in found.relations:
            verb = "is contained in" if relation.kind == "contained" else "is another version of"
            heading = f"{relation.track.name} {verb} {relation.other.name}"
            output.show(arguments.json, relation, heading, _line(relation.track), _line(relation.other))
        return output.DONE
    for group in found.groups:
        lines = [f"{_line(copy)}  ({_fate(copy, group)})" for copy in group.tracks]
        output.show(arguments.json, group, group.tracks[0].name, *lines)
    if not found.groups:
        output.note("No duplicates.")
    if found.relations:
        output.note(f"--related shows {text.count(len(found.relations), 'pair')} of excerpts or other versions.")
    return output.DONE


def _fate(copy: Copy, group: DuplicateGroup) -> str:
    if copy.track_id == group.keeper_id:
        return f"keep: {group.reason}"
    return (
        f"stays: {copy.difference}"
        if not copy.spare
        else f"spare, though {copy.difference}"
        if copy.difference
        else "spare"
    )


def _line(copy: Copy) -> str:
    sound = f"{copy.similarity:>4.0%} {text.codec(copy.codec):<7} {copy.bit_rate_kbps:>5} kbit/s"
    return f"{copy.track_id:>6}  {sound} {text.clock(copy.duration_s):>7} {text.size(copy.size_bytes):>9}  {copy.path}"


def _show(changes: Iterable[FileChange], as_json: bool) -> int:
    counts: Counter[str] = Counter()
    for change in changes:
        counts[change.status] += 1
        outcome = tag_preview.in_words(change) if isinstance(change, TagChange) else change.new_path or "the bin"
        target = f"  ->  {outcome}" * (change.status in ("planned", "done"))
        output.show(
            as_json, change, f"{change.status:<9} {change.path}{target}" + f"  ({change.reason})" * bool(change.reason)
        )
    summary = ", ".join(f"{n:,} {status}" for status, n in counts.items()) or "There is nothing to do"
    output.note(f"{summary}." + " Nothing was changed: --apply does it." * bool(counts["planned"]))
    return output.INCOMPLETE if counts["skipped"] else output.DONE
