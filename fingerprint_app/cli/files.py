"""The commands that change the user's files and their names: rename, tag and edit."""

import argparse
from collections import Counter

from fingerprint_app import Library, wording
from fingerprint_app.cli import libraries, output
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.records import (
    Answer,
    FileChange,
    TagChange,
)


def rename(arguments: argparse.Namespace) -> int:
    if bool(arguments.paths) == (arguments.undo or arguments.finish):
        raise FingerprintAppError("give files or folders to rename, or else --undo or --finish")
    report = Report(arguments.json)
    with libraries.opened(arguments) as library:
        if arguments.undo:
            library.files.undo_rename(on_result=report.add)
        elif arguments.finish:
            for change in library.files.resume_rename():
                report.add(change)
        else:
            pattern = arguments.pattern or "{artist} - {title}"
            library.files.rename([], pattern)  # A bad pattern is refused before the look-ups.
            answers = _look_up(library, arguments.paths)
            library.files.rename(
                answers,
                pattern,
                into=arguments.into,
                unsure=arguments.unsure,
                apply=arguments.apply,
                on_result=report.add,
            )
    return report.finish()


def tag(arguments: argparse.Namespace) -> int:
    if bool(arguments.paths) == arguments.undo:
        raise FingerprintAppError("give files or folders to tag, or else --undo")
    report = Report(arguments.json)
    with libraries.opened(arguments) as library:
        if arguments.undo:
            library.files.undo_tag(on_result=report.add)
        else:
            library.files.tag([], replace=arguments.replace)  # An unknown field is refused before the look-ups.
            answers = _look_up(library, arguments.paths)
            library.files.tag(
                answers, replace=arguments.replace, unsure=arguments.unsure, apply=arguments.apply, on_result=report.add
            )
    return report.finish()


def edit(arguments: argparse.Namespace) -> int:
    if not arguments.set and arguments.from_name is None:
        raise FingerprintAppError("say what to change, with --set or --from-name")
    report = Report(arguments.json)
    missing: list[object] = []
    with libraries.opened(arguments) as library, output.progress_bar("Editing") as progress:
        changes = library.edit(
            [int(name) if name.isdecimal() else name for name in arguments.names],
            dict(arguments.set),
            from_name=arguments.from_name,
            write=arguments.write,
            apply=arguments.apply,
            on_missing=missing.append,
            on_result=report.add,
            progress=progress,
        )
    for name in missing:
        output.note(f"skipped {name}: the library has no such track")
    report.finish()
    is_untagged = any(change.tags and change.tags.status == "skipped" for change in changes)
    return output.INCOMPLETE if missing or is_untagged else output.DONE


def _look_up(library: Library, paths: list[str]) -> list[Answer]:
    with output.progress_bar("Identifying") as progress:
        return library.identify_all(paths, history=False, progress=progress)


class Report:
    """Shows each change to a file, and then a summary."""

    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json
        self._counts: Counter[str] = Counter()

    def add(self, change: FileChange) -> None:
        self._counts[change.status] += 1
        line = f"{change.status:<9} {change.path}"
        if change.status in ("planned", "done"):
            line += (
                f"  ->  {wording.tag_change(change) if isinstance(change, TagChange) else change.new_path or 'the bin'}"
            )
        if change.reason:
            line += f"  ({change.reason})"
        for name, (own, other) in change.disagreements.items() if isinstance(change, TagChange) else ():
            line += f"  (keeps its {name.replace('_', ' ')} “{own}”, though the match has “{other}”)"
        output.show(self._as_json, change, line)

    def finish(self) -> int:
        """Show the summary, and return the exit status."""
        summary = ", ".join(f"{n:,} {status}" for status, n in self._counts.items()) or "There is nothing to do"
        output.note(f"{summary}. Nothing was changed: --apply does it." if self._counts["planned"] else f"{summary}.")
        return output.INCOMPLETE if self._counts["skipped"] else output.DONE
