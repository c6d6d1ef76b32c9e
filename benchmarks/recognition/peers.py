"""Runs Olaf and audfprint2 as their users would, and reads their answers."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.yardstick.music import ffmpeg
from benchmarks.yardstick.sets import Row


@dataclass
class Olaf:
    """Olaf's core program reads raw 16 kHz floats, so ffmpeg decodes for it, as in Olaf's own front end."""

    program: Path
    folder: Path
    call_ms: dict[Path, float] = field(default_factory=dict)

    @property
    def size_bytes(self) -> int:
        return (self.folder / ".olaf/db/data.mdb").stat().st_blocks * 512

    def add(self, track: Path) -> None:
        (self.folder / ".olaf/db").mkdir(parents=True, exist_ok=True)
        self._call("store", self._decoded(track), track)

    def identify(self, clip: Path) -> Row:
        began = time.perf_counter()
        raw = self._decoded(clip)
        decoded = time.perf_counter()
        lines = [line.split(", ") for line in self._call("query", raw, clip).splitlines()]
        self.call_ms[clip] = (time.perf_counter() - decoded) * 1000
        matches = [{"path": ", ".join(f[3:-3]), "count": int(f[0])} for f in lines if f[0].isdecimal() and int(f[0])]
        matches.sort(key=lambda match: -int(str(match["count"])))
        return {"matches": matches[:1], "elapsed_ms": (time.perf_counter() - began) * 1000}

    def _decoded(self, path: Path) -> Path:
        raw = self.folder / "audio.raw"
        ffmpeg("-y", "-i", path, "-ac", 1, "-ar", 16_000, "-f", "f32le", raw)
        return raw

    def _call(self, *arguments: str | Path) -> str:
        environment = os.environ | {"HOME": str(self.folder)}
        return subprocess.run(
            [self.program, *arguments], env=environment, capture_output=True, text=True, check=True
        ).stdout


@dataclass
class Audfprint:
    folder: Path

    @property
    def size_bytes(self) -> int:
        return (self.folder / "index.pklz").stat().st_size

    def add(self, tracks: Sequence[Path]) -> None:
        self._call("--maxtimebits", "16", "new", *tracks)  # The default wraps positions after 6 minutes.

    def identify(self, clips: Sequence[Path]) -> list[Row]:
        printed = self._call("--verbose", "match", *clips)  # It prints its answers only as a log.
        found = re.findall(r"Matched (\S+) .*? raw hashes as (.+?) at +\S+ s with +(\d+) of", printed)
        matches = {clip: [{"path": path, "count": int(count)}] for clip, path, count in found}
        return [{"matches": matches.get(str(clip), [])} for clip in clips]

    def _call(self, *arguments: str | Path) -> str:
        program = Path(sys.executable).with_name("audfprint")
        line = [program, "--dbase", self.folder / "index.pklz", *arguments]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        done = subprocess.run(line, env=environment, capture_output=True, text=True, check=True)
        return done.stdout + done.stderr


def strict(truth: list[Row], answers: list[Row]) -> list[Row]:
    """Raise a peer's least match count until at most one unknown clip matches."""
    pairs = zip(truth, answers, strict=True)
    counts = sorted(answer["matches"][0]["count"] for row, answer in pairs if answer["matches"] and not row["track"])
    least = counts[-2] + 1 if len(counts) > 1 else 0
    return [{"matches": [match for match in answer["matches"] if match["count"] >= least]} for answer in answers]
