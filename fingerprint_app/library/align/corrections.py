"""Remembers what the user has decided about each file of a line-up, until they take it back."""

import contextlib
import hashlib
import json
import os
from collections.abc import Sequence
from pathlib import Path

from fingerprint_app import locations, publishing
from fingerprint_app.library.align.finding import Survey, Take
from fingerprint_app.library.align.placing import Choices


def recall(found: Survey) -> Choices:
    """Return the choices that were made about these files."""
    known: dict[Path, tuple[bool, bool, float]] = {}
    for take in found.takes:
        with contextlib.suppress(OSError, ValueError):
            is_reference, is_unlinked, nudge_s = json.loads(_file(take).read_bytes())
            known[take.path] = is_reference, is_unlinked, nudge_s
    return Choices(
        next((path for path, (is_reference, _, _) in known.items() if is_reference), None),
        {path for path, (_, is_unlinked, _) in known.items() if is_unlinked},
        {path: nudge_s for path, (_, _, nudge_s) in known.items() if nudge_s},
    )


def remember(takes: Sequence[Take], choices: Choices) -> None:
    for take in takes:
        facts = [take.path == choices.reference, take.path in choices.unlinked, choices.nudges_s.get(take.path, 0)]
        if any(facts):
            publishing.save_own(_file(take), json.dumps(facts).encode())
        else:
            _file(take).unlink(missing_ok=True)


def _file(take: Take) -> Path:
    """A file is known by its name and its outline: a camera uses each name again, and folders are moved."""
    key = hashlib.sha256(os.fsencode(take.path.name) + take.outline).hexdigest()[:16]
    return locations.home() / "corrections" / f"{key}.json"
