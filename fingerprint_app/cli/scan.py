"""The commands that list the pieces of long recordings: scan and compare."""

import argparse
import os
from collections.abc import Sequence
from dataclasses import dataclass, field

import fingerprint_app
from fingerprint_app import text, wording
from fingerprint_app.cli import inputs, libraries, output
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.records import (
    Match,
    ScanResult,
)


def scan(arguments: argparse.Namespace) -> int:
    names = arguments.recordings
    if "-" in names and (len(names) > 1 or arguments.exact or arguments.save or arguments.resume):
        raise FingerprintAppError("standard input is scanned alone and once; 'monitor -' saves it to the log")
    is_several = len(names) > 1 or os.path.isdir(names[0])  # noqa: PTH112 (it never raises)
    report = Report(arguments.json, is_several, as_track_list=arguments.track_list, with_errors=arguments.errors)
    with libraries.opened(arguments, shards=True) as library, output.progress_bar("Scanning") as progress:
        library.scan(
            inputs.standard_input() if "-" in names else names,
            exact=arguments.exact,
            quick=arguments.quick,
            start=arguments.start or None,
            save=arguments.save,
            resume=arguments.resume,
            export=arguments.export,
            jobs=arguments.jobs,
            scheduler=arguments.scheduler,
            on_problem=lambda *_: None,
            on_result=report.add,
            progress=progress,
        )
    if not report.results and not arguments.resume:
        raise FingerprintAppError("there are no recordings in that folder")
    return report.status


def compare(arguments: argparse.Namespace) -> int:
    differences: list[str] = []
    with output.progress_bar("Comparing") as progress:
        pieces = fingerprint_app.compare(
            arguments.first, arguments.second, on_difference=differences.append, progress=progress
        )
    show_pieces(pieces, arguments.json)
    if not pieces:
        output.note("The two files share no audio.")
    elif not arguments.json:
        output.show(False, None, *differences)
    return output.DONE if pieces else output.INCOMPLETE


def show_pieces(pieces: Sequence[Match], as_json: bool) -> None:
    begun = set()
    for piece in pieces:
        when = f"{text.clock(piece.clip_start_s):>7} - {text.clock(piece.clip_end_s):>7}"
        name = f"… {piece.name}" if piece.play in begun else piece.name
        words = [text.moment(piece.heard_at), when, f"{name}: {output.details(piece)}"]
        output.show(as_json, piece, "  ".join(filter(None, words)))
        begun.add(piece.play)


@dataclass
class Report:
    """Shows each recording as soon as it is scanned."""

    as_json: bool
    is_several: bool
    as_track_list: bool = False
    with_errors: bool = False
    results: list[ScanResult] = field(default_factory=list)

    def add(self, result: ScanResult) -> None:
        self.results.append(result)
        path = result.recording
        if result.error:
            output.note(f"{'skipped' if self.is_several else 'error:'} {path}: {result.error}")
            if self.with_errors:
                output.show(self.as_json, {"recording": path, "error": result.error})
            return
        if self.is_several and not self.as_json:
            output.show(False, None, str(path))
        if result.start and result.start_from:
            began = text.moment(result.start, zone=True)
            output.note(f"{path.name} starts at {began}, {wording.START_ORIGINS[result.start_from]}.")
        if self.as_track_list and not self.as_json:
            output.show(False, None, *result.track_list)
        else:
            show_pieces(result.pieces, self.as_json)
        if result.warning:
            output.note(f"warning: {path}: {result.warning}")
        if not result.pieces:
            output.note(f"No track was heard in {path.name}. {result.hint}")

    @property
    def status(self) -> int:
        failed = sum(bool(result.error) for result in self.results)
        if not self.results:
            return output.DONE
        if failed == len(self.results):
            return output.ERROR
        return output.DONE if not failed and any(result.pieces for result in self.results) else output.INCOMPLETE
