"""The commands and their options."""

import argparse
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fingerprint_app import text, wording
from fingerprint_app.cli import inputs
from fingerprint_app.records import NAME_FIELDS, Outcome

_EPILOG = """With no command, or with only clips, the window opens.
Exit status: 0 done, 1 something had no match or was skipped, 2 an error."""
_MOST_SOUNDS = 100_000
_TIMELINES = ".csv, .json, .txt (Audacity labels), .chapters.json, .ffmeta (FFmpeg), .edl (Kodi) or .mpv.edl file"


class _Version(argparse.Action):
    """Prints the version, which is looked up only then."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"fingerprint-app {version('fingerprint-app')}")
        parser.exit()


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Parse a command line.

    `run` in the result names the function to call, so that only its module has to be imported.
    """
    parser = argparse.ArgumentParser(
        prog="fingerprint-app",
        description="Identify audio against a library of your own.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # An abbreviation that works today would break when an option is added.
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, run: str, summary: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.set_defaults(run=run)
        shards = "; repeat it to search several as one" if name in ("identify", "scan") else ""
        sub.add_argument("--library", action="append", type=Path, metavar="FILE", help=f"the library to use{shards}")
        sub.add_argument("--json", action="store_true", help="print one JSON object a line")
        sub.add_argument("--verbose", action="store_true", help="show each step and any traceback, and log them")
        return sub

    def stretch(sub: argparse.ArgumentParser, summary: str) -> None:
        sub.add_argument("--from", dest="start_s", type=_seconds, metavar="S", help=summary)
        sub.add_argument(
            "--to", dest="end_s", type=_seconds, metavar="S", help="where the stretch ends, as 83.5 or 1:23.5"
        )
        sub.add_argument("--artist", default="", help="whose it is")

    def export(sub: argparse.ArgumentParser, summary: str) -> None:
        sub.add_argument("--export", action="append", default=[], type=_new_file, metavar="FILE", help=summary)

    sub = command("open", "window.open_window", "open the window, and look up any clips")
    sub.add_argument("clips", nargs="*", type=Path, metavar="CLIP")
    command("demo", "window.demo", "open the window on a demo library, with a clip matched")

    sub = command("import", "tracks.import_paths", "add files, folders and playlists")
    sub.add_argument("paths", nargs="+", type=_name, metavar="PATH")
    sub.add_argument("--jobs", type=_positive, metavar="N", help="files at a time (default: one for each core)")
    sub.add_argument("--scheduler", metavar="ADDRESS", help="fingerprint on this Dask cluster")
    stretch(sub, "add only the file from this second on, as a track")
    sub.add_argument("--title", default="", help="what to call that track")
    sub.add_argument("--watch", action="store_true", help="keep following the folders, until Ctrl+C")
    sub.add_argument("--bring-back", action="store_true", help="also add the tracks that you once removed")
    summary = "read these files' old tags in this code page, as cp1251, from now on; '' for the one that they declare"
    sub.add_argument("--tag-encoding", metavar="NAME", help=summary)
    sub = command("list", "tracks.list_tracks", "show the tracks")
    sub.add_argument("words", nargs="*", metavar="WORDS", help="only those with these words in a field or their path")
    sub = command("edit", "files.edit", "change tracks' names in the library; a preview unless --apply")
    sub.add_argument("names", nargs="+", type=_name, metavar="ID_OR_PATH", help="a track, or a folder of them")
    summary = f"one of {', '.join(NAME_FIELDS)}; an empty value clears it"
    sub.add_argument("--set", action="append", default=[], type=_assignment, metavar="FIELD=VALUE", help=summary)
    summary = "read them from the files' names, as in '{track}. {artist} - {title}'"
    sub.add_argument("--from-name", metavar="PATTERN", help=summary)
    sub.add_argument("--write", action="store_true", help="tag their files too; tag --undo takes that back")
    sub.add_argument("--apply", action="store_true", help="do it")
    sub = command("remove", "tracks.remove", "take tracks out of the library; their files stay")
    sub.add_argument("names", nargs="+", type=_name, metavar="ID_OR_PATH")
    sub = command("relocate", "tracks.relocate", "tell the library that a folder has moved")
    sub.add_argument("old", type=Path, metavar="OLD")
    sub.add_argument("new", type=Path, metavar="NEW")

    sub = command("identify", "identify.identify", "look clips up")
    sub.add_argument("clips", nargs="*", type=_name, metavar="CLIP", help="a file, a folder, or - for standard input")
    summary = "read the paths from this file, one a line; with -, answer each before the next comes"
    sub.add_argument("--paths-from", type=_name, metavar="FILE", help=summary)
    sub.add_argument("--jobs", type=_positive, metavar="N", help="files at a time (default: as many as pay)")
    sub.add_argument("--scheduler", metavar="ADDRESS", help="search the shards on this Dask cluster, all at once")
    outcomes = [outcome.value for outcome in Outcome]
    sub.add_argument("--only", action="append", choices=outcomes, help="show and export only such files")
    export(sub, "also write the table to a .csv or .json file")
    sub.add_argument("--thorough", action="store_true", help="search on for some seconds before giving up")
    sub.add_argument("--explain", action="store_true", help="also tell how each answer was reached")
    sub.add_argument("--no-history", action="store_true", help="do not record or count these look-ups")
    sub = command("listen", "identify.listen", "identify what a microphone or the computer is playing")
    sub.add_argument("--device", default="", metavar="NAME", help="the input, or a part of its name")
    sub.add_argument("--seconds", type=_seconds, metavar="N", help="give up after N seconds (default: 20)")
    sub.add_argument("--no-history", action="store_true", help="do not record or count this look-up")
    command("devices", "identify.devices", "show the inputs")
    sub = command("scan", "scan.scan", "list every track heard in long recordings")
    sub.add_argument(
        "recordings", nargs="+", type=_name, metavar="RECORDING", help="a file, a folder, or - for standard input"
    )
    sub.add_argument("--start", metavar="TIME", help="when the first began, as 2026-03-01T14:00; the others follow it")
    sub.add_argument("--save", action="store_true", help="write the plays to the log")
    sub.add_argument("--resume", action="store_true", help="save, and leave out the recordings that are saved already")
    sub.add_argument("--jobs", type=_positive, metavar="N", help="recordings at a time (default: one for each core)")
    sub.add_argument("--scheduler", metavar="ADDRESS", help="scan on this Dask cluster")
    sub.add_argument("--track-list", action="store_true", help="print plain lines, as in '0:00 Artist - Title'")
    sub.add_argument("--errors", action="store_true", help="with --json: also print a line for a file that fails")
    export(sub, f"also write a .cue, .youtube.txt, .mixcloud.txt, .m3u, {_TIMELINES}")
    sub.add_argument("--quick", action="store_true", help="leave out the costly stages, which find tracks in noise")
    sub.add_argument("--exact", action="store_true", help="read the tracks' files too, for offsets within 2 ms")
    sub = command("repeats", "repeats.repeats", "find the sounds that are heard more than once, with no library")
    sub.add_argument("recordings", nargs="*", type=_name, metavar="RECORDING", help="a file or a folder")
    sub.add_argument("--jobs", type=_positive, metavar="N", help="recordings at a time (default: one for each core)")
    sub.add_argument("--scheduler", metavar="ADDRESS", help="work on this Dask cluster")
    summary = "keep the work in this file, and list all that it has been given (default: a cache)"
    sub.add_argument("--store", type=_new_file, metavar="FILE", help=summary)
    export(sub, f"also write a {_TIMELINES}; {{name}} in it stands for each recording's")
    sub.add_argument(
        "--cut", type=_new_file, metavar="FOLDER", help="write copies there, without the sounds marked as adverts"
    )
    for name, summary in (
        ("advert", "cut and skip these sounds: numbers, ranges such as 2-6, or all"),
        ("keep", "never cut these sounds, even within an advert"),
        ("unmark", "take the mark off these sounds, or bring them back"),
        ("dismiss", "leave these sounds out of the list"),
        ("join", "make one sound of these"),
    ):
        sub.add_argument(
            f"--{name}", nargs="+", action="extend", default=[], type=_sounds, metavar="SOUND", help=summary
        )
    sub.add_argument("--trim", nargs=3, type=float, metavar=("SOUND", "START", "END"), help="give a sound other edges")
    sub = command("align", "align.align", "put recordings of one event on one clock, with no library")
    sub.add_argument(
        "recordings", nargs="+", type=_name, metavar="RECORDING", help="an audio or video file, or a folder"
    )
    sub.add_argument("--reference", type=_name, metavar="FILE", help="whose clock counts (default: the longest)")
    sub.add_argument("--write", type=_new_file, metavar="FOLDER", help="write WAV files there that start together")
    sub.add_argument("--jobs", type=_positive, metavar="N", help="files at a time (default: one for each core)")
    export(sub, "also write a .csv, .json, .rpp (Reaper) or .xml (Resolve, Premiere) file")
    sub = command("compare", "scan.compare", "show what two files share, with no library")
    sub.add_argument("first", type=_name, metavar="FIRST")
    sub.add_argument("second", type=_name, metavar="SECOND")
    sub = command("rename", "files.rename", "name files after the tracks that they match; a preview unless --apply")
    sub.add_argument("paths", nargs="*", type=_name, metavar="PATH", help="a file or a folder")
    fields = "{artist}, {title}, {album}, {album_artist}, {genre}, {track}, {disc}, {year}, {name}"
    sub.add_argument("--pattern", help=f"with {fields} and / (default: '{{artist}} - {{title}}')")
    sub.add_argument("--into", type=_new_file, metavar="FOLDER", help="move them there, on the same drive")
    sub.add_argument("--unsure", action="store_true", help="rename those too whose match is unsure")
    either = sub.add_mutually_exclusive_group()
    either.add_argument("--apply", action="store_true", help="do it")
    either.add_argument("--undo", action="store_true", help="take the last rename back")
    either.add_argument("--finish", action="store_true", help="go on with a rename that was stopped")
    sub = command("tag", "files.tag", "write each file's match into its tags; a preview unless --apply")
    sub.add_argument("paths", nargs="*", type=_name, metavar="PATH", help="a file or a folder")
    summary = "replace this field, or all, even where it is filled"
    sub.add_argument("--replace", action="append", default=[], metavar="FIELD", help=summary)
    sub.add_argument("--unsure", action="store_true", help="tag those too whose match is unsure")
    either = sub.add_mutually_exclusive_group()
    either.add_argument("--apply", action="store_true", help="do it")
    either.add_argument("--undo", action="store_true", help="take the last tagging back")
    sub = command("duplicates", "duplicates.duplicates", "group the copies of one recording")
    export(sub, "also write a .csv or .json file")
    for name, summary in {
        "--keep": "keep this copy instead, from now on; name two to keep both",
        "--discard": "with --bin: let this copy go, whatever it has that the keeper lacks",
    }.items():
        sub.add_argument(name, action="append", default=[], type=_positive, metavar="ID", help=summary)
    either = sub.add_mutually_exclusive_group()
    either.add_argument("--related", action="store_true", help="show excerpts and other versions instead")
    either.add_argument("--bin", action="store_true", help="preview sending the spare copies to the system's bin")
    sub.add_argument("--apply", action="store_true", help="with --bin: do it")
    sub = command("top", "identify.top", "show the most-queried tracks")
    sub.add_argument("--days", type=_positive, metavar="N", help="count the last N days (default: all time)")
    sub.add_argument("--limit", type=_positive, default=20, metavar="N", help="show N tracks (default: 20)")
    sub.add_argument("--plays", action="store_true", help="rank the log's plays instead")
    sub.add_argument("--simulate", type=_positive, metavar="N", help="rank N made-up queries instead")

    sub = command("monitor", "monitor.monitor", "follow live sources, and save their plays to the log")
    summary = "an input's or a station's name, an http(s) address, or - (default: the remembered stations)"
    sub.add_argument("sources", nargs="*", type=_name, metavar="SOURCE", help=summary)
    sub.add_argument("--name", action="append", default=[], type=_name, help="what to call each source, in order")
    sub.add_argument("--remember", action="store_true", help="remember them as stations")
    sub.add_argument("--keep", type=_new_file, metavar="FOLDER", help="keep the sound there, in hourly files")
    sub.add_argument("--keep-days", type=_positive, metavar="N", help="delete those after N days (default: 30)")
    sub.add_argument("--start", metavar="TIME", help="when the sound began (default: now)")
    sub = command("serve", "serve.serve", "answer a phone or a script over HTTP")
    sub.add_argument("--port", type=int, metavar="N", help="0 picks a free one (default: 8437, if that is free)")
    sub.add_argument("--network", action="store_true", help="let other devices in, over TLS")
    summary = "keep listening to an input, or to any source of monitor, and tell what is playing"
    sub.add_argument("--listen", nargs="?", const="", metavar="SOURCE", help=summary)
    sub.add_argument("--renew-token", action="store_true", help="shut out whoever has the token so far")
    sub = command("log", "log.log", "show the saved plays, oldest first")
    sub.add_argument("--from", dest="since", metavar="TIME", help="from this date or time on")
    sub.add_argument("--to", dest="until", metavar="TIME", help="before this time, or to the end of this date")
    sub.add_argument("--source", metavar="NAME", help="only this folder, device or stream")
    sub.add_argument("--track", metavar="WORDS", help="only tracks whose names hold these words")
    export(sub, "also write a .csv, .json or .html file")
    either = sub.add_mutually_exclusive_group()
    either.add_argument("--totals", action="store_true", help="sum the plays of each track")
    either.add_argument("--gaps", action="store_true", help="show when a live source was not heard")
    either.add_argument("--hours", action="store_true", help="show how much of each source was recorded")
    either.add_argument("--bookings", type=_new_file, metavar="FILE", help="check this CSV or XLSX schedule")
    sub.add_argument(
        "--tolerance", type=_seconds, default=300.0, metavar="S", help="around a booked time (default: 300)"
    )
    sub.add_argument("--date-order", choices=list(wording.SCHEDULE_DATE_ORDERS), help="how the schedule means 01/02/26")
    summary = f"say what a column of the schedule means: {', '.join(wording.COLUMN_MEANINGS)}; it is remembered"
    sub.add_argument("--column", action="append", default=[], type=_pair, metavar="HEADING=MEANING", help=summary)
    sub.add_argument("--zeros", action="store_true", help="with --totals, list the spots that were not played too")
    sub.add_argument("--proof", type=_new_file, metavar="FOLDER", help="write a page with the sound of each play")
    sub = command("sources", "log.sources", "show the log's sources and stations, or change one")
    sub.add_argument("name", nargs="?", type=_name, metavar="NAME")
    sub.add_argument("--zone", help="the time zone of its files' names, as Europe/Paris; '' for this computer's")
    sub.add_argument("--date-order", choices=["dmy", "mdy", ""], help="how 01-02-2026 is read there")
    sub.add_argument("--forget", action="store_true", help="forget its settings and its address; its plays stay")
    either = command(
        "recordings", "log.recordings", "show or change the log's recordings"
    ).add_mutually_exclusive_group()
    either.add_argument("--track-list", type=_positive, metavar="ID", help="print one as plain lines")
    either.add_argument("--set-start", nargs=2, metavar=("ID", "TIME"), help="say when one began")
    either.add_argument("--delete", type=_positive, metavar="ID", help="take one and its plays out of the log")
    either.add_argument("--rescan", action="store_true", help="scan them all again, as for a new track")
    sub = command("amend", "log.amend", "correct, delete or add a play by hand")
    sub.add_argument("play", nargs="?", type=_positive, metavar="PLAY", help="its number in the log")
    either = sub.add_mutually_exclusive_group()
    either.add_argument("--title", type=_name, help="what it is")
    either.add_argument("--delete", action="store_true", help="it did not happen")
    either.add_argument("--restore", action="store_true", help="take an edit back")
    sub.add_argument("--recording", type=_positive, metavar="ID", help="add a play to this recording")
    stretch(sub, "where the play starts in its recording")
    sub.add_argument("--at", metavar="TIME", help="or when it starts, as 2026-03-01T14:02:30")

    command("stats", "maintenance.stats", "describe the library")
    sub = command("check", "maintenance.check", "verify the library")
    sub.add_argument("--repair", action="store_true", help="rebuild whatever is wrong from the fingerprints")
    command("merge", "maintenance.merge", "add another library to this one").add_argument(
        "other", type=Path, metavar="OTHER"
    )
    command("backup", "maintenance.backup", "copy the library, even in use").add_argument(
        "target", type=_new_file, metavar="FILE"
    )
    sub = command("rebuild", "maintenance.rebuild", "update older tracks from their files, and write the index anew")
    sub.add_argument("-k", type=_positive, metavar="K", help="hashes in each key (default: as it is)")
    sub.add_argument("--tables", type=_positive, metavar="L", help="number of tables (default: as it is)")

    sub = command("plan", "maintenance.plan", "suggest K and L, or say what they would give")
    sub.add_argument("--recall", type=float, metavar="R", help="wanted for a noisy clip, as 0.95 (default: as it is)")
    sub.add_argument("--tracks", type=_positive, metavar="N", help="the library's size (default: as it is)")
    sub.add_argument("-k", type=_positive, metavar="K", help="hashes in each key")
    sub.add_argument("--tables", type=_positive, metavar="L", help="number of tables")

    arguments = parser.parse_args(_command_first(list(argv), list(commands.choices)))
    _expand(vars(arguments))
    return arguments


def _expand(arguments: dict[str, Any]) -> None:
    """Expand the wildcards in paths. Where one file is wanted, a wildcard must match one."""
    for name in arguments.keys() & {"clips", "paths", "names", "library", "recordings"}:
        if words := arguments[name]:
            arguments[name] = [type(word)(found) for word in words for found in inputs.expanded(str(word))]
    for name in arguments.keys() & {"first", "second", "other", "old", "new"}:
        found = inputs.expanded(str(word := arguments[name]))
        arguments[name] = type(word)(found[0]) if len(found) == 1 else word


def _new_file(word: str) -> Path:
    return Path(os.path.expanduser(word))  # noqa: PTH111 (it never raises)


def _command_first(argv: list[str], names: list[str]) -> list[str]:
    """Let the shared options stand before the command, and let clips stand with none."""
    at = 0
    while at < len(argv) and argv[at].split("=")[0] in ("--library", "--json", "--verbose"):
        at += 2 if argv[at] == "--library" else 1
    word = argv[at] if at < len(argv) else None
    if word in names:
        return [argv[at], *argv[:at], *argv[at + 1 :]]
    if word in ("-h", "--help", "--version"):
        return [argv[at]]
    mistyped = word is not None and word.isalpha() and not Path(word).exists()
    return argv[at:] if mistyped else ["open", *argv]


def _positive(word: str) -> int:
    if not word.isdecimal() or int(word) < 1:
        raise argparse.ArgumentTypeError(f"{word!r} is not a whole number of 1 or more")
    return int(word)


def _sounds(word: str) -> Sequence[int | str]:
    if word == "all":
        return [word]
    first, _, last = word.rstrip(",").partition("-")
    return range(_positive(first), min(_positive(last or first), _positive(first) + _MOST_SOUNDS) + 1)


def _pair(word: str) -> tuple[str, str]:
    name, _, value = word.rpartition("=")
    if not name:
        raise argparse.ArgumentTypeError(f"{word!r} has no name before an equals sign")
    return name, value.strip()


def _seconds(word: str) -> float:
    try:
        return text.seconds(word)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _name(word: str) -> str:
    if not word:
        raise argparse.ArgumentTypeError("the name is empty")
    return word


def _assignment(words: str) -> tuple[str, str]:
    field, equals, value = words.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{words!r} is not FIELD=VALUE, as in artist=Björk")
    return field, value
