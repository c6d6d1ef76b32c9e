"""Keeps a scan that is not in the log, so that the window can show it again without scanning again."""

import contextlib
import json
import os
from dataclasses import asdict
from pathlib import Path

from fingerprint_app import locations
from fingerprint_app.library.airplay import clock
from fingerprint_app.library.scan.queueing import Scanned
from fingerprint_app.records import Grade, Match


def keep_draft(library: Path, scanned: Scanned) -> None:
    """Keep a scan, in place of the library's last one. A failure costs only a new scan."""
    with contextlib.suppress(OSError):
        facts = asdict(scanned) | {"outline": scanned.outline.hex(), "file": _stamp(scanned.path)}
        _file(library).parent.mkdir(parents=True, exist_ok=True)
        _file(library).write_text(json.dumps(facts, default=os.fspath), "ascii")


def last_draft(library: Path) -> Scanned | None:
    """Return it, unless it is damaged or the recording has changed."""
    with contextlib.suppress(OSError, ValueError, TypeError, LookupError):
        facts = json.loads(_file(library).read_bytes())
        if facts.pop("file") == _stamp(path := Path(facts["path"])):
            own = {"path": path, "start": clock.Start(**facts["start"]), "outline": bytes.fromhex(facts["outline"])}
            for piece in facts["pieces"]:
                piece |= {name: Path(piece[name]) for name in ("path", "library", "recording") if piece[name]}
                piece["grade"] = Grade(piece["grade"])
            return Scanned(**facts | own | {"pieces": [Match(**piece) for piece in facts["pieces"]]})
    return None


def _file(library: Path) -> Path:
    return locations.home() / "timelines" / f"{locations.key_of(library)}.json"


def _stamp(recording: Path) -> list[int]:
    return [(status := recording.stat()).st_size, status.st_mtime_ns]
