"""What a program that uses the app relies on."""

import contextlib
import io
import json
import logging
import sqlite3
import subprocess
import sys

import pytest

from fingerprint_app import Library, LibraryError, diagnostics
from fingerprint_app.errors import AudioError
from fingerprint_app.workers.pool import Pool
from tests.support import sounds
from tests.support.command import COMMAND
from tests.support.sounds import clip


def test_bytes_and_open_files_give_the_line_that_the_command_prints(library, run, tmp_path):
    path = sounds.write(tmp_path / "clip.wav", clip(2))
    (line,) = run("identify", path, "--json")[1]
    with path.open("rb") as file:
        answers = [
            library.identify(one).to_dict() for one in (path, path.read_bytes(), io.BytesIO(path.read_bytes()), file)
        ]
    assert [(one.keys(), one["matches"]) for one in answers] == [(line.keys(), line["matches"])] * 4
    assert json.loads(json.dumps(answers)) == answers


def test_each_path_on_standard_input_is_answered_before_the_next_comes(library_path, tmp_path):
    command = [*COMMAND, "identify", "--json", "--paths-from", "-", "--library", library_path]
    titles = []
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        for number in (1, 3):
            print(sounds.write(tmp_path / f"{number}.wav", clip(number)), file=process.stdin, flush=True)
            titles.append(json.loads(process.stdout.readline())["matches"][0]["title"])
    assert (titles, process.returncode) == (["song1", "song3"], 0)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_list_of_paths_is_read_as_windows_writes_it(run, tmp_path, encoding):
    paths = [sounds.write(tmp_path / f"é {number}.wav", clip(number)) for number in (1, 3)]
    (tmp_path / "list.txt").write_bytes(f'"{paths[0]}"\r\n\r\n{paths[1]} \r\n'.encode(encoding))
    lines = run("identify", "--paths-from", tmp_path / "list.txt", "--json")[1]
    assert [line["matches"][0]["title"] for line in lines] == ["song1", "song3"]


def test_scan_names_a_bad_file_in_its_json_only_if_asked(run, tmp_path):
    (bad := tmp_path / "bad.mp3").write_text("not audio")
    assert run("scan", bad, "--json")[1] == []
    assert [sorted(line) for line in run("scan", bad, "--json", "--errors")[1]] == [["error", "recording"]]


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_fault_of_the_library_is_not_blamed_on_the_clip(library, tmp_path, jobs):
    clips = [sounds.write(tmp_path / f"{number}.wav", clip(number)) for number in range(2)]
    with contextlib.closing(sqlite3.connect(library.path)) as connection:
        connection.execute("DROP TABLE dense")
    with pytest.raises(LibraryError):
        library.identify_all(clips, jobs=jobs)


def test_shards_are_searched_as_one_library(library_path, empty):
    sounds.store(empty.path, "elsewhere", clip(sounds.UNKNOWN, 0, 20))
    with Library(library_path, shards=[empty.path]) as both:
        found = [sounds.look_up(both, samples).best for samples in (clip(1), clip(sounds.UNKNOWN))]
    assert [(match.title, match.library) for match in found] == [("song1", both.path), ("elsewhere", empty.path)]


@pytest.mark.parametrize("verbose", [False, True])
def test_a_workers_traceback_reaches_the_log_file_and_is_shown_only_if_verbose(verbose):
    shown = []
    with diagnostics.shown_by(shown.append, verbose=verbose), contextlib.closing(Pool(1)) as pool:
        logging.getLogger("fingerprint_app.x").info("News.")
        with pytest.raises(AudioError, match="ZeroDivisionError"):
            pool.call(divmod, 1, 0)
    assert "Traceback" in diagnostics.file().read_text()
    assert (shown[0], any("Traceback" in line for line in shown)) == ("News.", verbose)


def test_neither_the_package_nor_a_command_loads_qt(library_path):
    program = (
        "import sys, fingerprint_app; from fingerprint_app.cli.main import main\n"
        "[getattr(fingerprint_app, name) for name in fingerprint_app.__all__]\n"
        "[main([command, '--library', sys.argv[1]]) for command in ('stats', 'log', 'duplicates', 'top')]\n"
        "sys.exit('PySide6' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program, library_path], capture_output=True).returncode == 0
