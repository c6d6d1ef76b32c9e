"""Runs the examples of the manual, on made-up files with the names that they use."""

import contextlib
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from fingerprint_app.cli.main import main
from fingerprint_app.cli.parser import parse
from tests.support import sounds

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ONLY_PARSED = (
    "https://",
    "tcp://",
    "--paths-from -",
    "--bin",
    "listen",
    "serve",
)  # They need a server, a pipe, a bin or a sound, or never end.


def blocks(page, language):
    return re.findall(rf"^```(?:{language})\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def commands(page):
    lines = (line for block in blocks(page, "sh|console") for line in block.splitlines())
    return [found[1] for line in lines if (found := re.search(r"(?:^|\$ |\| )fingerprint-app (.*)", line))]


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    song, advert, jingle = sounds.clip(0, 0, 14), sounds.clip(1, 0, 7), sounds.clip(2, 0, 5)

    def episode(number):
        talk = np.array_split(sounds.clip(10 + number, 0, 12), 3)
        return np.concatenate([talk[0], advert, talk[1], jingle, talk[2]])

    files = {"clip.m4a": song[: 5 * sounds.RATE], "dj-set.mp3": np.concatenate([advert, song]), "new.mp3": episode(3)}
    files |= {"Music/song.wav": song, "Unsorted/01.wav": song * 0.9, "adverts/Sofa.wav": advert}
    files |= {f"episodes/{number}.wav": episode(number) for number in (1, 2)}
    files |= {
        "recordings/2026-03-02_08-00-00.wav": episode(1),
        "recordings/2026-03-03_08-00-00.wav": episode(2),
        "concert/board.wav": song,
        "concert/phone.wav": song[9_000:],
    }
    for name, samples in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        shutil.move(sounds.write(folder / "written.wav", samples), folder / name)  # A file's content tells its format.
    book = openpyxl.Workbook()
    for row in (("Channel", "Air date", "Start", "Ad title"), ("recordings", "2026-03-02", "08:00:04", "Sofa")):
        book.active.append(row)
    book.save(folder / "week.xlsx")
    return folder


@pytest.fixture
def inside(examples, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(examples, tmp_path / "examples"))


def run(command):
    arguments = shlex.split(command, comments=True)
    with contextlib.suppress(SystemExit):
        parse(arguments)
        return 0 if any(words in command for words in ONLY_PARSED) else main(arguments)
    return 2


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_the_commands_of_a_page_work_in_order(inside, page):
    before = ["import Music adverts", "scan recordings --save"] if page.name != "log.md" else []
    assert [command for command in before + commands(page) if run(command)] == []


def test_the_programs_work(inside, capsys):
    programs = [block for page in PAGES for block in blocks(page, "python")]
    for program in programs:
        exec(program, {})
    title, offset_s, grade = capsys.readouterr().out.split()[:3]
    assert (title, float(offset_s), grade) == ("song", pytest.approx(0, abs=0.02), "certain")


@pytest.mark.parametrize(
    "command", ["identify clip.m4a --no-such-flag", "recognise clip.m4a --json", "identify gone.wav"]
)
def test_an_example_that_is_out_of_date_is_noticed(inside, command):
    assert run(command) == 2
