"""The commands that look audio up."""

import argparse
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from fingerprint_app import text
from fingerprint_app.cli import libraries, output
from fingerprint_app.errors import AudioError, FingerprintAppError
from fingerprint_app.library import counting, exports
from fingerprint_app.library.locations import absolute
from fingerprint_app.library.opening import Database
from fingerprint_app.library.recognition import identifying, offsets
from fingerprint_app.records import Identification, Match

_STANDARD_INPUT = Path("-")


def identify(arguments: argparse.Namespace) -> int:
    with libraries.shards(arguments) as databases:
        return max([_identify_one(databases, clip, arguments) for clip in arguments.clips])


def scan(arguments: argparse.Namespace) -> int:
    recording = _STANDARD_INPUT if arguments.recording == "-" else absolute(arguments.recording)
    if arguments.exact and recording == _STANDARD_INPUT:
        raise FingerprintAppError("--exact reads the recording twice, so it needs a file")
    kinds = {path: exports.timeline_kind(path) for path in arguments.export}
    with libraries.shards(arguments) as databases, output.progress_bar("Scanning") as advance:
        try:
            result = identifying.scan(databases, _source(recording), progress=_by_seconds(advance))
            if arguments.exact:
                result = replace(result, matches=tuple(offsets.exact(result.matches, recording)))
        except AudioError as error:
            raise AudioError(f"{recording}: {error}") from None
    status = _list_stretches(result, arguments.json, f"No track was heard. {result.hint}")
    for path, kind in kinds.items():
        exports.save(path, exports.timeline(result.matches, recording, kind))
    return status


def compare(arguments: argparse.Namespace) -> int:
    # Imported late: it brings the import's modules, which would slow every look-up's start.
    from fingerprint_app.library.recognition import comparing

    first, second = absolute(arguments.first), absolute(arguments.second)
    with output.progress_bar("Comparing") as advance:
        result = comparing.compare(first, second, progress=_by_seconds(advance))
    status = _list_stretches(result, arguments.json, "The two files share no audio.")
    if result.matches and not arguments.json:
        output.show(False, None, *comparing.differences(result, first.stem))
    return status


def top(arguments: argparse.Namespace) -> int:
    with libraries.one(arguments) as database:
        ranking = counting.ranking(database, days=arguments.days, limit=arguments.limit)
    for track in ranking.tracks:
        output.show(arguments.json, track, f"{track.count:>6,}  {track.name}")
    if not ranking.tracks:
        output.note("No look-up has matched yet.")
    elif not arguments.json:
        bound, sure = ranking.sketch.error_bound, 1 - ranking.sketch.delta
        output.note(f"No count is too low, and each is {sure:.0%} sure to be at most {bound:.3g} too high.")
    return output.DONE


def _identify_one(databases: list[Database], name: str, arguments: argparse.Namespace) -> int:
    clip = _STANDARD_INPUT if name == "-" else Path(name).absolute()  # As it was given, links and all.
    began = time.perf_counter()
    line: dict[str, Any] = {"clip": clip, "status": "error", "error": None, "elapsed_ms": 0, "matches": []}
    try:
        result = identifying.identify(databases, _source(clip))
    except AudioError as error:
        line |= {"error": str(error), "elapsed_ms": round((time.perf_counter() - began) * 1000, 2)}
        output.show(arguments.json, line | {"hint": None, "warning": None})
        output.note(f"error: {clip}: {error}")
        return output.ERROR
    if not arguments.no_history:
        result = counting.record(databases, str(clip), result)
    line |= {"status": "match" if result.matches else "no_match", "elapsed_ms": round(result.elapsed_ms, 2)}
    line |= {"matches": result.matches, "hint": result.hint, "warning": result.warning}
    lines = [f"  {match.name}: {_details(match)}" for match in result.matches] or [f"  No match. {result.hint}"]
    output.show(arguments.json, line, str(clip), *lines)
    if result.warning:
        output.note(f"warning: {clip}: {result.warning}")
    return output.DONE if result.matches else output.INCOMPLETE


def _source(path: Path) -> identifying.Source:
    if path != _STANDARD_INPUT:
        return path
    if sys.stdin is None or sys.stdin.isatty():
        raise AudioError("nothing is piped into standard input")
    return sys.stdin.buffer


def _list_stretches(result: Identification, as_json: bool, if_none: str) -> int:
    begun = set()
    for match in result.matches:
        goes_on = "… " if match.play in begun else ""
        begun.add(match.play)
        when = f"{text.clock(match.clip_start_s):>7} - {text.clock(match.clip_end_s):>7}"
        output.show(as_json, match, f"{when}  {goes_on}{match.name}: {_details(match)}")
    if result.warning:
        output.note(f"warning: {result.warning}")
    if not result.matches:
        output.note(if_none)
    return output.DONE if result.matches else output.INCOMPLETE


def _details(match: Match) -> str:
    where = f"{text.clock(match.track_start_s, tenths=True)} to {text.clock(match.track_end_s, tenths=True)}"
    tie = "another track fits as well" if match.ambiguous else ""
    return ", ".join(filter(None, [where, match.grade.value, text.change(match.tempo, match.pitch), tie]))


def _by_seconds(advance: Callable[..., None]) -> identifying.Progress:
    return lambda done_s, total_s: advance(done_s / total_s if total_s else 0, text.clock(done_s))
