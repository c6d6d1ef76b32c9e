import csv
import io
import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest

from fingerprint_app import locations
from fingerprint_app.cli.main import main
from fingerprint_app.cli.parser import parse
from fingerprint_app.demo import demo_library
from fingerprint_app.gui.shell import requirements
from fingerprint_app.matching.search import Search
from tests.support import sounds
from tests.support.command import HOSTILE
from tests.support.sounds import UNKNOWN, babble, clip

TRACK = {"track_id", "path", "title", "artist", "album", "duration_s"}
MATCH = TRACK | {
    "score",
    "confidence",
    "grade",
    "clip_start_s",
    "clip_end_s",
    "track_start_s",
    "track_end_s",
    "tempo",
    "pitch",
}
READABLE = [*HOSTILE[:5], "two lines", "\ufffd[2J\ufffd]0;x\ufffd", HOSTILE[7]]


def test_identify_answers_in_order_and_exits_with_the_worst_status(run, tmp_path, music):
    sounds.write(tmp_path / "-known.wav", clip(2))
    sounds.write(tmp_path / "unknown.wav", clip(UNKNOWN))
    status, lines, errors = run("identify", "--json", "--", "-known.wav", "unknown.wav", "missing.wav")
    assert [line["status"] for line in lines] == ["match", "no_match", "error"]
    assert [line["clip"] for line in lines] == [str(tmp_path / n) for n in ("-known.wav", "unknown.wav", "missing.wav")]
    assert all({"clip", "status", "error", "elapsed_ms", "matches"} <= set(line) for line in lines)
    assert set(lines[0]["matches"][0]) >= MATCH
    assert (lines[0]["matches"][0]["path"], lines[1]["matches"]) == (str(music / "song2.wav"), [])
    assert (status, lines[2]["error"]) == (2, "the file does not exist")
    assert "missing.wav: the file does not exist" in errors
    assert run("identify", "unknown.wav")[0] == 1
    assert run("identify", "--no-history", "./-known.wav")[:2] == (
        0,
        [str(tmp_path / "-known.wav"), "  song2: 0:10.0 to 0:15.0, certain"],
    )
    (top,) = run("top", "--json", "--days", 1)[1]
    assert (top["title"], top["count"], top["error_bound"]) == ("song2", 1, 0.01)


def test_import_list_remove_stats_and_check(run, tmp_path):
    sounds.write(tmp_path / "new" / "good.wav", clip(8))
    (tmp_path / "new" / "bad.mp3").touch()
    status, lines, errors = run("import", "new", "--json", "--jobs", 1)
    assert [(line["path"], line["status"], line["error"]) for line in lines] == [
        (str(tmp_path / "new" / "bad.mp3"), "skipped", "the file is empty"),
        (str(tmp_path / "new" / "good.wav"), "added", None),
    ]
    assert status == 1
    assert "bad.mp3: the file is empty" in errors
    assert [set(line) >= TRACK for line in run("list", "--json")[1]] == [True] * 7
    status, lines, errors = run("remove", "--json", "2", "new/good.wav", "99")
    assert (status, [line["title"] for line in lines]) == (1, ["song1", "good"])
    assert "99: the library has no such track" in errors
    assert run("stats", "--json")[1][0]["tracks"] == 5
    assert run("rebuild", "-k", 4, "--json")[1][0]["k"] == 4
    assert run("rebuild", "-k", 99)[0] == 2
    assert run("backup", "copy.db")[0] == 0
    status, (line,), _ = run("--library", "copy.db", "--json", "check")
    assert (status, line["ok"]) == (0, True)


def test_the_option_overrides_the_variable_which_overrides_the_default(run, monkeypatch, empty):
    assert run("stats", "--json", "--library", empty.path)[1][0]["tracks"] == 0
    assert run("stats", "--json")[1][0]["tracks"] == 6
    monkeypatch.delenv("FINGERPRINT_APP_LIBRARY")
    assert run("stats", "--json")[1][0]["library"] == str(locations.home().resolve() / "library.db")


def test_a_mistyped_library_is_an_error_and_is_not_created(run, tmp_path):
    status, _, errors = run("list", "--library", "tpyo.db")
    assert (status, (tmp_path / "tpyo.db").exists()) == (2, False)
    assert "there is no library at" in errors


def test_shards_give_one_ranking_and_count_where_the_answer_is(run, library_path, tmp_path):
    sounds.store(tmp_path / "shard.db", "original", sounds.song(8))
    sounds.store(library_path, "remix", sounds.song(8) + 1.5 * sounds.song(9))
    clips = [sounds.write(tmp_path / f"{seed}.wav", clip(seed, 5, 8)) for seed in (8, 3)]
    lines = run("identify", "--json", "--library", library_path, "--library", "shard.db", *clips)[1]
    assert [(m["title"], m["grade"], m["library"]) for m in lines[0]["matches"]] == [
        ("original", "certain", str(tmp_path / "shard.db")),
        ("remix", "related", str(library_path)),
    ]
    assert lines[1]["matches"][0]["title"] == "song3"
    assert [line["title"] for line in run("top", "--json", "--library", "shard.db")[1]] == ["original"]
    assert run("merge", "shard.db", "--json")[1][0]["lookups_added"] == 1


def test_scan_exports_four_formats(run, tmp_path):
    sounds.write(tmp_path / "show.wav", np.concatenate([clip(0, 0, 10), babble(55), clip(1, 5, 10)]))
    exports = [word for suffix in ("csv", "json", "cue", "txt") for word in ("--export", f"show.{suffix}")]
    status, lines, _ = run("scan", "show.wav", "--json", *exports)
    assert (status, [set(line) >= MATCH for line in lines]) == (0, [True, True])
    assert json.loads((tmp_path / "show.json").read_text()) == lines
    start, end, name = (tmp_path / "show.txt").read_text().splitlines()[1].split("\t")
    assert (float(start), float(end), name) == (pytest.approx(65, abs=0.3), pytest.approx(75, abs=0.3), "song1")
    cue = (tmp_path / "show.cue").read_text().splitlines()
    assert cue[1:5] == ['FILE "show.wav" WAVE', "  TRACK 01 AUDIO", '    TITLE "song0"', "    INDEX 01 00:00:00"]
    minutes, seconds, frames = map(int, cue[-1].split()[-1].split(":"))
    assert 60 * minutes + seconds + frames / 75 == pytest.approx(float(start), abs=0.01)
    assert len((tmp_path / "show.csv").read_text().splitlines()) == 3


def test_an_export_never_overwrites_audio(run, tmp_path):
    precious = sounds.write(tmp_path / "misnamed.txt", clip(0))
    before = precious.read_bytes()
    assert [run("scan", precious, "--export", name)[0] for name in (precious, "out.wav")] == [2, 2]
    assert precious.read_bytes() == before


def test_titles_stay_text_in_the_terminal_json_csv_and_cue(run, tmp_path):
    parts = [sounds.song(20 + n, 8) for n in range(len(HOSTILE))]
    for title, part in zip(HOSTILE, parts, strict=True):
        sounds.store(tmp_path / "odd.db", title, part)
    sounds.write(tmp_path / "all.wav", np.concatenate(parts))
    assert [line["title"] for line in run("list", "--json", "--library", "odd.db")[1]] == HOSTILE
    for command in (["list"], ["scan", "all.wav", "--export", "a.csv", "--export", "a.cue"]):
        lines = run(*command, "--library", "odd.db")[1]
        assert all(title in line and line.isprintable() for title, line in zip(READABLE, lines, strict=True))
    raw = (tmp_path / "a.csv").read_bytes()
    assert raw.startswith(b"\xef\xbb\xbf")
    assert raw.count(b"\r\n") == raw.count(b"\n") == len(HOSTILE) + 1
    titles = [row["title"] for row in csv.DictReader(io.StringIO(raw.decode("utf-8-sig")))]
    assert titles == [f"'{title}" if title[0] in "=@" else title for title in READABLE]
    cue = [
        line.strip()
        for line in (tmp_path / "a.cue").read_text("utf-8-sig").splitlines()
        if line.startswith("    TITLE")
    ]
    assert cue == ['TITLE "{}"'.format(title.replace('"', "'")) for title in READABLE]


def test_duplicates_and_compare(run, library_path, music):
    sounds.store(library_path, "again", sounds.song(0))
    (group,) = run("duplicates", "--json")[1]
    assert [track["title"] for track in group["tracks"]] == ["song0", "again"]
    assert [run("compare", music / "song0.wav", music / f"song{n}.wav")[0] for n in (0, 1)] == [0, 1]


def test_import_shows_a_progress_bar_on_a_terminal(music, empty):
    ours, theirs = pytest.importorskip("pty").openpty()
    command = [sys.executable, "-m", "fingerprint_app", "import", music, "--library", empty.path]
    os.set_blocking(ours, False)
    subprocess.run(["stty", "cols", "100", "rows", "24"], stdin=theirs, check=True)
    assert subprocess.run(command, stderr=theirs, stdout=subprocess.PIPE).stdout == b"6 added.\n"
    assert re.search(rb"Importing +\d+%\|", os.read(ours, 1 << 16))
    os.close(ours)
    os.close(theirs)


def test_a_look_up_loads_neither_librosa_nor_qt(library_path, music):
    code = "import sys; from fingerprint_app.cli.main import main; main(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", code, "identify", music / "song0.wav", "--library", library_path]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert {"song0:", "numba"} <= loaded
    assert not {"librosa", "PySide6", "requests"} & loaded


def test_the_first_look_up_says_why_it_is_slow(library_path, music, tmp_path):
    command = [sys.executable, "-m", "fingerprint_app", "identify", music / "song0.wav", "--library", library_path]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first, second = (
        subprocess.run(command, env=environment, capture_output=True, text=True, check=True) for _ in range(2)
    )
    assert (first.stderr.count("Compiling"), second.stderr, second.stdout) == (1, "", first.stdout)


def test_clips_without_a_command_open_the_window_but_a_mistyped_command_does_not():
    assert parse([]).run == parse(["a.mp3", "--library", "b.db"]).run == "window.open_window"
    with pytest.raises(SystemExit, match="2"):
        parse(["identfy", "a.mp3"])


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can lack these")
def test_no_display_and_missing_libraries_are_explained_before_qt_can_abort(run, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    status, _, errors = run()
    assert status == 2
    assert "no display" in errors
    assert "fingerprint-app identify" in errors
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setattr(requirements, "_loads", lambda name: "cursor" not in name)
    monkeypatch.setattr(requirements.shutil, "which", lambda name: name == "apt-get")
    assert run("demo")[2].endswith("sudo sh -c 'apt-get update && apt-get install -y libxcb-cursor0'\n")


def test_the_demo_is_a_real_look_up_in_a_library_of_its_own(run):
    noisy_clip = demo_library.prepare()
    (line,) = run("identify", noisy_clip, "--json", "--library", locations.demo_library())[1]
    best = line["matches"][0]
    assert (best["title"], best["track_start_s"]) == (
        demo_library.CLIP_TITLE,
        pytest.approx(demo_library.CLIP_START_S, abs=0.1),
    )
    assert run("stats", "--json")[1][0]["tracks"] == 6


def test_a_mistyped_library_in_the_environment_is_not_made(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("FINGERPRINT_APP_LIBRARY", str(tmp_path / "librray.db"))
    assert (main(["list"]), list(tmp_path.iterdir())) == (2, [])
    assert "there is no library at" in capsys.readouterr().err


def test_a_thorough_look_up_goes_on_where_the_usual_one_gives_up(run, tmp_path, monkeypatch):
    monkeypatch.setattr(Search, "_plan", lambda _: [])
    clips = [sounds.write(tmp_path / f"{seed}.wav", sounds.clip(seed)) for seed in (3, sounds.UNKNOWN)]
    for words, wanted in (([], ["no_match", "no_match"]), (["--thorough"], ["match", "no_match"])):
        assert [line["status"] for line in run("identify", *clips, *words, "--json")[1]] == wanted
