"""The commands that look audio up."""

import argparse
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path

from fingerprint_app.cli import libraries, output, pipes
from fingerprint_app.errors import AudioError
from fingerprint_app.library import counting, exports, simulating
from fingerprint_app.library.collection import batch
from fingerprint_app.library.opening import Database
from fingerprint_app.library.recognition import identifying
from fingerprint_app.records import Answer, Outcome


def identify(arguments: argparse.Namespace) -> int:
    for path in arguments.export:
        exports.require_rows_suffix(path)
    outcomes, shown = [], []
    with libraries.shards(arguments) as databases, output.progress_bar("Identifying") as advance:
        for answer in _answers(databases, arguments, advance):
            outcomes.append(answer.outcome)
            if not arguments.only or answer.outcome in arguments.only:
                show_answer(answer, arguments.json)
                shown += [answer] * bool(arguments.export)
    for path in arguments.export:
        batch.export(shown, path)
    if not outcomes or (len(outcomes) > 1 and not arguments.json):
        output.note(f"{batch.summary(outcomes)}." if outcomes else "No audio files were found.")
    if Outcome.UNREADABLE in outcomes:
        return output.ERROR
    return output.INCOMPLETE if Outcome.UNKNOWN in outcomes or not outcomes else output.DONE


def top(arguments: argparse.Namespace) -> int:
    with libraries.one(arguments) as database:
        if arguments.simulate:
            ranking = simulating.ranking(database, arguments.simulate, arguments.limit)
        else:
            ranking = counting.ranking(database, days=arguments.days, limit=arguments.limit, of_plays=arguments.plays)
    for track in ranking.tracks:
        truly = f"  (truly {track.true_count:,})" if track.true_count != track.count else ""
        output.show(arguments.json, track, f"{track.count:>6,}  {track.name}{truly}")
    if not ranking.tracks:
        output.note(
            "The log has no plays of the library's tracks." if arguments.plays else "No look-up has matched yet."
        )
    elif not arguments.json:
        bound, sure = ranking.sketch.error_bound, 1 - ranking.sketch.delta
        output.note(f"No count is too low, and each is {sure:.0%} sure to be at most {bound:.3g} too high.")
    return output.DONE


def show_answer(answer: Answer, as_json: bool, name: str | None = None) -> None:
    status = "error" if answer.error else "match" if answer.matches else "no_match"
    line = {
        "clip": name or answer.clip,
        "status": status,
        "error": answer.error,
        "elapsed_ms": round(answer.elapsed_ms, 2),
    }
    line |= {field: getattr(answer, field) for field in ("matches", "hint", "warning", "outcome", "nearest")}
    lines = [f"  {match.name}: {output.details(match)}" for match in answer.matches] or [f"  No match. {answer.hint}"]
    output.show(as_json, line, *([] if answer.error else [str(name or answer.clip), *lines]))
    if answer.error or answer.warning:
        output.note(f"{'error' if answer.error else 'warning'}: {answer.clip}: {answer.error or answer.warning}")


def _answers(
    databases: list[Database], arguments: argparse.Namespace, advance: Callable[..., None]
) -> Iterator[Answer]:
    history = not arguments.no_history
    for is_pipe, names in itertools.groupby(arguments.clips, lambda name: name == "-"):
        if not is_pipe:
            paths = batch.files(databases[0], names)
            yield from batch.look_up(
                databases, paths, history=history, jobs=arguments.jobs, scheduler=arguments.scheduler, progress=advance
            )
            continue
        for name in names:
            try:
                result = identifying.identify(databases, pipes.standard_input())
                yield batch.answer(Path(name), counting.record(databases, name, result) if history else result)
            except AudioError as error:
                yield batch.answer(Path(name), error)
