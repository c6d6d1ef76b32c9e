"""The commands that look audio up."""

import argparse
import time
from pathlib import Path

from fingerprint_app.cli import libraries, output, pipes
from fingerprint_app.errors import AudioError
from fingerprint_app.library import counting
from fingerprint_app.library.opening import Database
from fingerprint_app.library.recognition import identifying
from fingerprint_app.records import Identification


def identify(arguments: argparse.Namespace) -> int:
    with libraries.shards(arguments) as databases:
        return max([_identify_one(databases, clip, arguments) for clip in arguments.clips])


def top(arguments: argparse.Namespace) -> int:
    with libraries.one(arguments) as database:
        ranking = counting.ranking(database, days=arguments.days, limit=arguments.limit, of_plays=arguments.plays)
    for track in ranking.tracks:
        output.show(arguments.json, track, f"{track.count:>6,}  {track.name}")
    if not ranking.tracks:
        output.note(
            "The log has no plays of the library's tracks." if arguments.plays else "No look-up has matched yet."
        )
    elif not arguments.json:
        bound, sure = ranking.sketch.error_bound, 1 - ranking.sketch.delta
        output.note(f"No count is too low, and each is {sure:.0%} sure to be at most {bound:.3g} too high.")
    return output.DONE


def show_answer(clip: object, result: Identification, as_json: bool) -> int:
    line = {"clip": clip, "status": "match" if result.matches else "no_match", "error": None}
    facts = {"elapsed_ms": round(result.elapsed_ms, 2), "matches": result.matches, "hint": result.hint}
    lines = [f"  {match.name}: {output.details(match)}" for match in result.matches] or [f"  No match. {result.hint}"]
    output.show(as_json, {**line, **facts, "warning": result.warning}, str(clip), *lines)
    if result.warning:
        output.note(f"warning: {clip}: {result.warning}")
    return output.DONE if result.matches else output.INCOMPLETE


def _identify_one(databases: list[Database], name: str, arguments: argparse.Namespace) -> int:
    clip, began = name if name == "-" else Path(name).absolute(), time.perf_counter()  # As it was given, links and all.
    try:
        result = identifying.identify(databases, clip if isinstance(clip, Path) else pipes.standard_input())
    except AudioError as error:
        line = {"clip": clip, "status": "error", "error": str(error)}
        elapsed_ms = round((time.perf_counter() - began) * 1000, 2)
        output.show(arguments.json, {**line, "elapsed_ms": elapsed_ms, "matches": [], "hint": None, "warning": None})
        output.note(f"error: {clip}: {error}")
        return output.ERROR
    if not arguments.no_history:
        result = counting.record(databases, str(clip), result)
    return show_answer(clip, result, arguments.json)
