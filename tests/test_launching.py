"""What happens before the window: a second launch, the warm-up, and a process with no console."""

import io
import subprocess
import sys

import pytest

from fingerprint_app import system
from fingerprint_app.cli.main import main
from fingerprint_app.gui.shell import launches, requirements
from fingerprint_app.gui.shell.launches import HandedOver, Request
from tests.support import sounds

# Counts each kernel's compiled variants after the warm-up, and again after a user's first jobs.
_FIRST_JOBS = """
import sys
from fingerprint_app import Library, jit
from fingerprint_app.demo import warm_up
made, compile_one = [], jit._compile
jit._compile = lambda function: made.append(compile_one(function)) or made[-1]
variants = lambda: {(one.py_func.__module__, one.py_func.__name__, types) for one in made for types in one.signatures}
warm_up.run_first_jobs()
before = variants()
with Library(sys.argv[1]) as library:
    for clip in sys.argv[2:]:
        library.identify(clip)
        library.scan(clip)
print(len(before), *(variants() - before))
"""


@pytest.fixture
def inbox(tmp_path, monkeypatch):
    monkeypatch.setattr(launches, "_QUIET_S", 0)
    yield (inbox := launches.claim(tmp_path / "first.db", Request()))
    inbox.close()


def test_a_second_launch_hands_its_files_over_and_ends(inbox, tmp_path, monkeypatch):
    monkeypatch.setattr(requirements, "ensure", lambda: None)
    monkeypatch.chdir(tmp_path)
    assert (main(["open", "東京.mp3"]), main(["demo"])) == (0, 0)
    assert (inbox.take(), inbox.take()) == (Request([tmp_path / "東京.mp3"], demo=True), None)


def test_another_library_gets_a_window_of_its_own(inbox, tmp_path):
    launches.claim(tmp_path / "second.db", Request()).close()
    inbox.show_library(tmp_path / "second.db")
    with pytest.raises(HandedOver):
        launches.claim(tmp_path / "second.db", Request())


def test_a_window_that_crashed_is_not_handed_anything():
    program = "import os; from fingerprint_app.gui.shell.launches import *; held = claim(None, Request()); os._exit(7)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 7
    launches.claim(None, Request()).close()


def test_a_home_that_cannot_be_made_does_not_keep_the_window_shut(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("FINGERPRINT_APP_HOME", str(tmp_path / "file" / "home"))
    assert launches.claim(None, Request()) is None


def test_the_warm_up_leaves_nothing_to_compile_for_the_first_jobs(library_path, tmp_path):
    clips = [sounds.write(tmp_path / f"{seed}.wav", sounds.clip(seed)) for seed in (1, 30)]
    done = subprocess.run([sys.executable, "-c", _FIRST_JOBS, library_path, *clips], stdout=subprocess.PIPE, text=True)
    compiled, *late = done.stdout.split()
    assert (int(compiled) > 20, late) == (True, [])


def test_on_windows_redirected_output_is_utf_8_and_no_console_is_no_error(monkeypatch):
    piped = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    with monkeypatch.context() as patch:
        for name, value in {"platform": "win32", "stdout": piped, "stderr": None}.items():
            patch.setattr(sys, name, value)
        system.prepare_streams()
        with sys.stderr:
            for stream in (sys.stdout, sys.stderr):
                stream.write("東京")
    assert piped.buffer.getvalue() == "東京".encode()
