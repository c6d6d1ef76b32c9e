"""Runs each aligner on folders that hold a.wav and b.wav. The peers come from PyPI, into environments of their own."""

import json
import subprocess
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

Lines = list[tuple[float, float] | None]  # Where b begins in a, and its drift.

_OURS = """
import fingerprint_app
def line(a, b):
    row = fingerprint_app.align([a, b], reference=a)[1]
    return (row.start_s, row.drift_ppm / 1e6) if row.pieces else None
"""
_AUDALIGN = """
import audalign
def line(a, b):
    found = audalign.align_files(a, b)
    return (found["b.wav"] - found["a.wav"], 0) if found and "b.wav" in found else None
"""
_OFFSET_FINDER = """
from audio_offset_finder.audio_offset_finder import find_offset_between_files
def line(a, b):
    return find_offset_between_files(a, b)["time_offset"], 0
"""
_LOOP = """
import json, sys
print(json.dumps([line(folder + "/a.wav", folder + "/b.wav") for folder in sys.argv[1:]], default=float))
"""


def _run(package: str, program: str, folders: Sequence[Path], data: Path) -> Lines:
    python = data / "peers" / package / "bin" / "python" if package else Path(sys.executable)
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", package], check=True)
    done = subprocess.run([python, "-c", program + _LOOP, *folders], capture_output=True, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


PROGRAMS: dict[str, Callable[[Sequence[Path], Path], Lines]] = {
    "this app": partial(_run, "", _OURS),
    "audalign 1.3.1": partial(_run, "audalign==1.3.1", _AUDALIGN),
    "audio-offset-finder 0.5.5": partial(_run, "audio-offset-finder==0.5.5", _OFFSET_FINDER),
}
