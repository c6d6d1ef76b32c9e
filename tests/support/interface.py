"""Lists what a program can rely on, one fact a line: the Python API, the flags and the JSON fields.

Run as a script, it prints them all. tests/data/promised.txt has those that the manual of a release has shown.
"""

import argparse
import contextlib
import dataclasses
import enum
import inspect
import io
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import soundfile

import fingerprint_app
from fingerprint_app.cli.main import main

RATE_HZ = 16_000
# Each is run with --json, in this order.
COMMANDS = """
import music
import music/0.wav --from 1 --to 5 --title Stretch
list
edit 1 --set title=New
identify clip.wav
identify stranger.wav
identify broken.wav
identify clip.wav --explain
scan fm/2026-03-01_08-00-00.wav --save
scan fm/2026-03-01_10-00-00.wav --save
scan broken.wav --errors
compare clip.wav music/1.wav
repeats fm --jobs 1
rename clip.wav
tag whole.flac
duplicates
duplicates --related
duplicates --bin
top
log
log --totals
log --hours
log --bookings booked.csv
sources
recordings
recordings --track-list 1
amend 1 --title Other
align fm/2026-03-01_08-00-00.wav music/1.wav
stats
check
backup backup.db
merge backup.db
rebuild
plan
relocate music music
remove 1
"""


def python_api():
    public = {name: getattr(fingerprint_app, name) for name in fingerprint_app.__all__}
    for name, thing in public.items():
        yield f"python {name}"
        if inspect.isclass(thing):
            yield from _members(name, thing)
        else:
            yield from _signature(name, thing)


def _members(name, kind):
    yield from (f"python {name} is a {base.__name__}" for base in kind.__mro__[1:] if base.__name__[0] != "_")
    if issubclass(kind, enum.Enum):
        yield from (f"python {name}.{member.name} = {member.value!r}" for member in kind)
    elif dataclasses.is_dataclass(kind):
        yield from (f"python {name}.{field.name}" for field in dataclasses.fields(kind))
    for member, value in inspect.getmembers(kind):
        is_constructor = member == "__init__" and name in ("Library", "Service")
        if member.startswith("_") and not is_constructor and member not in ("__enter__", "__exit__"):
            continue
        if isinstance(value, property):
            yield f"python {name}.{member}"
        elif inspect.isfunction(value):
            yield from _signature(f"{name}.{member}", value)


def _signature(name, function):
    """A new argument without a default breaks callers as much as a lost one does."""
    parameters = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    required = [one.name for one in parameters if one.default is one.empty and one.kind is not one.VAR_POSITIONAL]
    yield f"python {name}() requires: {' '.join(sorted(required))}".strip()
    for position, one in enumerate(parameters):
        yield f"python {name}({one.name})"
        if one.kind is not one.KEYWORD_ONLY:
            yield f"python {name}({one.name}) is argument {position}"
        if one.default is not one.empty:
            has_value = isinstance(one.default, int | float | str | tuple | None)
            yield f"python {name}({one.name}={repr(one.default) if has_value else '...'})"


def flags():
    parsers = []

    def capture(parser, *_, **__):
        parsers.append(parser)
        raise SystemExit

    with mock.patch.object(argparse.ArgumentParser, "parse_args", capture), contextlib.suppress(SystemExit):
        main(["stats"])
    (commands,) = (action for action in parsers[0]._actions if isinstance(action, argparse._SubParsersAction))
    for command, parser in {"": parsers[0], **commands.choices}.items():
        yield f"command {command}".strip()
        positionals = [action for action in parser._actions if not action.option_strings and action is not commands]
        for position, action in enumerate(positionals):
            yield f"command {command} takes argument {position}"
            if action.nargs in ("+", "*"):
                yield f"command {command} takes several of argument {position}"
            if action.nargs in ("?", "*"):
                yield f"command {command} can do without argument {position}"
        for action in parser._actions:
            for flag in action.option_strings:
                values = 1 if action.nargs is None else action.nargs
                yield f"command {command} {flag} with {values} values"
                yield from (f"command {command} {flag} {choice!r}" for choice in action.choices or ())
                if isinstance(action, argparse._AppendAction):
                    yield f"command {command} {flag} repeats"
                if action.default and action.default != argparse.SUPPRESS:
                    yield f"command {command} {flag} is {action.default!r} by default"


def json_fields(folder):
    _write_files(folder)
    with contextlib.chdir(folder), mock.patch.dict(os.environ, FINGERPRINT_APP_HOME=str(folder / "home")):
        for line in COMMANDS.strip().splitlines():
            printed = io.StringIO()
            quiet = contextlib.redirect_stderr(io.StringIO())
            with contextlib.redirect_stdout(printed), quiet, contextlib.suppress(SystemExit):
                main([*line.split(), "--json"])
            for row in printed.getvalue().splitlines():
                yield from _fields(f"json {line}: ", json.loads(row))


def _fields(prefix, value):
    if isinstance(value, dict):
        for name, inner in value.items():
            yield f"{prefix}{name}"
            yield from _fields(f"{prefix}{name}.", inner)
    elif isinstance(value, list):
        for inner in value:
            yield from _fields(prefix, inner)


def _tune(seed, seconds):
    rng = np.random.default_rng(seed)
    t = np.arange(RATE_HZ // 4) / RATE_HZ
    chords = 200 * 2 ** rng.uniform(0, 4, (4 * seconds, 4, 1))
    notes = np.sin(2 * np.pi * chords * t).sum(axis=1) * np.exp(-6 * t)
    return notes.ravel() / 5 + rng.normal(0, 0.002, notes.size)


def _write_files(folder):
    songs = [_tune(seed, 24) for seed in range(3)]
    sounds = {f"music/{number}.wav": song for number, song in enumerate(songs)}
    sounds["clip.wav"] = songs[1][4 * RATE_HZ : 10 * RATE_HZ]
    sounds["whole.flac"] = songs[1]
    sounds["stranger.wav"] = _tune(9, 5)
    sounds["fm/2026-03-01_08-00-00.wav"] = np.concatenate([_tune(10, 6), songs[1], _tune(11, 6)])
    sounds["fm/2026-03-01_10-00-00.wav"] = np.concatenate([_tune(12, 9), songs[1], _tune(13, 4)])
    for name, samples in sounds.items():
        (folder / name).parent.mkdir(exist_ok=True)
        with soundfile.SoundFile(folder / name, "w", RATE_HZ, 1) as file:
            if name.startswith("music"):
                file.title = Path(name).stem
            file.write(samples)
    shutil.copyfile(folder / "music/2.wav", folder / "music/3.wav")
    (folder / "broken.wav").write_text("This is no audio.")
    (folder / "booked.csv").write_text("Station,Date,Time,Spot\nfm,2026-03-01,08:00:06,1\n")


def facts(folder):
    return {*python_api(), *flags(), *json_fields(folder)}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.stdout.writelines(f"{fact}\n" for fact in sorted(facts(Path(scratch))))
