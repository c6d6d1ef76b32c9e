"""The commands that look clips up: identify, listen, devices and top."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import fingerprint_app
from fingerprint_app import publishing, text, wording
from fingerprint_app.cli import inputs, libraries, output
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.records import (
    Answer,
    Explanation,
    Outcome,
)


def identify(arguments: argparse.Namespace) -> int:
    if bool(arguments.clips) == bool(arguments.paths_from):
        raise FingerprintAppError("give the clips, or else --paths-from")
    if arguments.paths_from == "-" and arguments.export:
        raise FingerprintAppError("--export needs all the paths at once; give them in a file")
    for path in arguments.export if arguments.paths_from else ():
        publishing.require_free(path, [Path(arguments.paths_from).expanduser()])
    outcomes: list[Outcome] = []

    def report(answer: Answer) -> None:
        outcomes.append(answer.outcome)
        if not arguments.only or answer.outcome in arguments.only:
            _show(answer, arguments.json)

    with libraries.opened(arguments, shards=True) as library, output.progress_bar("Identifying") as progress:
        for clips in inputs.listed_in(arguments.paths_from) if arguments.paths_from else [arguments.clips]:
            library.identify_all(
                [_pipe_or_path(clip) for clip in clips],
                history=not arguments.no_history,
                export=arguments.export,
                only=arguments.only or (),
                explain=arguments.explain,
                thorough=arguments.thorough,
                jobs=arguments.jobs,
                scheduler=arguments.scheduler,
                on_result=report,
                progress=progress,
            )
    if not outcomes:
        output.note("No audio files were found.")
    elif len(outcomes) > 1 and not arguments.json:
        output.note(f"{wording.outcome_counts(outcomes)}.")
    if Outcome.UNREADABLE in outcomes:
        return output.ERROR
    return output.INCOMPLETE if Outcome.UNKNOWN in outcomes or not outcomes else output.DONE


def listen(arguments: argparse.Namespace) -> int:
    with libraries.opened(arguments) as library:
        answer = library.listen(arguments.device, seconds=arguments.seconds or 20.0, history=not arguments.no_history)
    _show(answer, arguments.json)
    return output.DONE if answer.matches else output.INCOMPLETE


def devices(arguments: argparse.Namespace) -> int:
    found = fingerprint_app.inputs()
    for device in found:
        output.show(arguments.json, device, device.name)
    if not found:
        output.note("No microphone or system-audio input was found.")
    return output.DONE if found else output.INCOMPLETE


def top(arguments: argparse.Namespace) -> int:
    with libraries.opened(arguments) as library:
        tracks = library.top(
            days=arguments.days, limit=arguments.limit, plays=arguments.plays, simulate=arguments.simulate or 0
        )
    for track in tracks:
        truly = f"  (truly {track.true_count:,})" if track.true_count != track.count else ""
        output.show(arguments.json, track, f"{track.count:>6,}  {track.name}{truly}")
    if not tracks:
        output.note(
            "The log has no plays of the library's tracks." if arguments.plays else "No look-up has matched yet."
        )
    elif not arguments.json:
        sure = 1 - tracks[0].delta
        bound = tracks[0].error_bound
        output.note(f"No count is too low, and each is {sure:.0%} sure to be at most {bound:.3g} too high.")
    return output.DONE


def _pipe_or_path(name: str) -> str | BinaryIO:
    return inputs.standard_input() if name == "-" else name


def _show(answer: Answer, as_json: bool) -> None:
    lines = [f"  {match.name}: {output.details(match)}" for match in answer.matches] or [f"  No match. {answer.hint}"]
    if answer.explanation:
        lines += _explained(answer.explanation)
    output.show(as_json, answer, *([] if answer.error else [str(answer.clip), *lines]))
    if answer.error:
        output.note(f"error: {answer.clip}: {answer.error}")
    elif answer.warning:
        output.note(f"warning: {answer.clip}: {answer.warning}")


def _explained(explanation: Explanation) -> Iterator[str]:
    if not explanation.candidates:
        yield "  No track came near enough to be compared."
        return
    yield f"  Found {wording.STAGES[explanation.stage]}. {wording.CHANCE_AGREEMENT}"
    yield "      votes  bits agree  confidence"
    for candidate in explanation.candidates:
        where = f"{candidate.name}, at {text.clock(candidate.track_start_s)}"
        chance = text.chance(candidate.confidence)
        yield f"    {candidate.votes:>7.1f}  {candidate.agreement:>10.0%}  {chance:>10}  {where}"
    if key := explanation.key:
        bucket = text.count(key.bucket_size, "posting")
        yield f"  One of its keys is in table {key.table}, where its bucket holds {bucket}. Its minima:"
        for minimum in key.minima:
            sets = f"{{{', '.join(map(str, minimum.clip_cells))}}} at {minimum.clip_s:.2f} s of the clip"
            sets += f" and of {{{', '.join(map(str, minimum.track_cells))}}} at {minimum.track_s:.2f} s of the track"
            yield f"    cell {minimum.cell}{' (guessed)' if minimum.guessed else ''} is the first of {sets}"
