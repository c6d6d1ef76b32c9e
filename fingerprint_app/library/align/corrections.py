"""Remembers what the user has decided about each file of a line-up, until they take it back."""

import contextlib
import hashlib
import json
import os
from collections.abc import Sequence
from pathlib import Path

from fingerprint_app import locations, publishing
from fingerprint_app.library.align.finding import Survey, Take
from fingerprint_app.library.align.placing import ByHand, Choices


def recall(found: Survey) -> Choices:
    """Return the choices that were made about these files."""
    paths = {_key(take): take.path for take in found.takes}
    reference = None
    unlinked = set[Path]()
    nudges_s: dict[Path, float] = {}
    by_hand = {}
    for key, path in paths.items():
        with contextlib.suppress(OSError, ValueError):
            is_reference, is_unlinked, nudge_s, *place = json.loads(_file(key).read_bytes())
            reference = reference or (path if is_reference else None)
            unlinked |= {path} if is_unlinked else set()
            nudges_s |= {path: nudge_s} if nudge_s else {}
            if place and place[0] in paths:
                by_hand[path] = ByHand(paths[place[0]], *place[1:])
    return Choices(reference, unlinked, nudges_s, by_hand)


def remember(takes: Sequence[Take], choices: Choices) -> None:
    keys = {take.path: _key(take) for take in takes}
    for path, key in keys.items():
        facts: list[object] = [path == choices.reference, path in choices.unlinked, choices.nudges_s.get(path, 0)]
        if word := choices.by_hand.get(path):
            facts += [keys[word.beside], word.at_s, word.is_snapped]
        if any(facts):
            publishing.save_own(_file(key), json.dumps(facts).encode())
        else:
            _file(key).unlink(missing_ok=True)


def _key(take: Take) -> str:
    """A file is known by its name and its outline: a camera uses each name again, and folders are moved."""
    return hashlib.sha256(os.fsencode(take.path.name) + take.outline).hexdigest()[:16]


def _file(key: str) -> Path:
    return locations.home() / "corrections" / f"{key}.json"
