"""Says how an airing differs from a sound's cleanest, by their stored fingerprints."""

import numpy as np

from fingerprint_app.fingerprint import binarize
from fingerprint_app.matching.repeats.links import ROW_S, agreement
from fingerprint_app.matching.repeats.sounds import Airing, RepeatedSound
from fingerprint_app.storage.catalog import fingerprints
from fingerprint_app.storage.db.database import Connection

CUT_SHORT = "cut short"
FADED = "faded"
TALKED_OVER = "talked over"
VARIANT = "variant"
_MISSED_S = 0.6
_MISSED_SHARE = 0.03
_BLOCK_ROWS = 8  # Half a second.
_FADE_DB = 9.0
_VOICE_DB = 1.5
_SPOILED_SHARE, _SPOILED_BLOCKS = 0.6, 3  # Of the best blocks' agreement. A poor codec costs all of them alike.
_BURIED_SHARE = 0.65  # Of the cleanest airing's similarity.


def is_whole(airing: Airing, sound: RepeatedSound) -> bool:
    return sound.length_s - (airing.end_s - airing.start_s) <= max(_MISSED_S, _MISSED_SHARE * sound.length_s)


def in_order(connection: Connection, sound: RepeatedSound) -> list[Airing]:
    """Return the airings, the cleanest first."""
    airings = sorted(sound.airings, key=lambda airing: (not is_whole(airing, sound), -airing.similarity))
    # Only two that are alike make a link, so which of them is the flawed one has yet to be found out.
    if (
        len(airings) > 1
        and not sound.is_copy
        and is_whole(airings[1], sound)
        and _flaw(connection, sound, airings[0], airings[1])
        and not _flaw(connection, sound, airings[1], airings[0])
    ):
        airings[:2] = airings[1], airings[0]
    return airings


def best_first(connection: Connection, sound: RepeatedSound) -> list[tuple[Airing, str | None]]:
    """Return each airing with its flaw, if any."""
    model, *others = in_order(connection, sound)
    flawed = [(airing, None if sound.is_copy else _flaw(connection, sound, airing, model)) for airing in others]
    return [(model, None), *sorted(flawed, key=lambda pair: pair[1] is not None)]


def side_by_side(
    connection: Connection, airing: Airing, model: Airing, start_s: float, rows: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return an airing's dense fingerprint from a time of its recording on, and the model's, with one row more."""
    first = round(start_s / ROW_S)
    there = int(first + (model.origin_s - airing.origin_s) / ROW_S)
    return (
        fingerprints.stretch(connection, airing.recording, first, rows),
        fingerprints.stretch(connection, model.recording, there, rows + 1),
    )


def _flaw(connection: Connection, sound: RepeatedSound, airing: Airing, model: Airing) -> str | None:
    if not airing.similarity:  # The user has joined another sound to this one.
        return VARIANT
    rows = round((airing.end_s - airing.start_s) / ROW_S) // _BLOCK_ROWS * _BLOCK_ROWS
    otherwise = None if is_whole(airing, sound) else CUT_SHORT
    if rows < _SPOILED_BLOCKS * _BLOCK_ROWS:
        return otherwise
    ours, theirs = side_by_side(connection, airing, model, airing.start_s, rows)
    products = agreement(ours, theirs).reshape(rows // _BLOCK_ROWS, -1)
    steps = [binarize.loudness_steps(one[:rows]).reshape(-1, _BLOCK_ROWS).mean(axis=1) for one in (ours, theirs)]
    heard = steps[1] > steps[1].max() - 4
    alike = (products.sum(axis=1) / (np.abs(products).sum(axis=1) + 1))[heard]
    louder_db = binarize.LOUDNESS_STEP_DB * (steps[0] - steps[1])[heard]
    is_spoiled = alike < _SPOILED_SHARE * np.percentile(alike, 85)
    louder_db -= np.median(louder_db[~is_spoiled]) if not is_spoiled.all() else 0
    if min(louder_db[0], louder_db[-1]) < -_FADE_DB:
        return FADED
    is_buried = airing.similarity < _BURIED_SHARE * model.similarity
    is_covered = is_spoiled.sum() >= _SPOILED_BLOCKS and louder_db[is_spoiled].mean() > _VOICE_DB
    return otherwise or (TALKED_OVER if is_buried or is_covered else None)
