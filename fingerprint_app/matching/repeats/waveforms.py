"""Keeps only those airings of a sound that hold its very waveform. The fingerprints also join music that is alike."""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fingerprint_app import spans
from fingerprint_app.fingerprint import binarize, one_bit
from fingerprint_app.fingerprint.one_bit import BLOCK, BLOCK_S, RATE_HZ
from fingerprint_app.matching.repeats import flaws
from fingerprint_app.matching.repeats.links import QUIET_STEPS, ROW_S, SHORTEST_LINK_S, agreement
from fingerprint_app.matching.repeats.nesting import SHORTEST_SOUND_S
from fingerprint_app.matching.repeats.sounds import Airing, RepeatedSound
from fingerprint_app.matching.verify.correlation import cross_correlate
from fingerprint_app.storage.catalog import fingerprints, repeats
from fingerprint_app.storage.db.database import Connection, Database

SAME_WAVEFORM = 0.5  # A correlation of signs, which is that of 0.7 between the waveforms.
# Two bars of a song can share their drums, and with them half of their waveform. A poor codec costs as much, but leaves
# the fingerprint. So one or the other must agree well.
_PLAINLY_THE_SAME, _SAME_FINGERPRINT = 0.78, 0.66
_REACH = RATE_HZ // 6  # How far the fingerprints' position may be off.
_BLOCKS_A_LAG = 30  # The lag is sought anew for each stretch of so many blocks.
_DRIFTS = np.array([0, 40, -40, 80, -80, 120, -120]) * 1e-6  # Between the clocks of two recorders.
_DRIFT_REACH = 6
_EDGE_BLOCKS = 3  # So many at an end may disagree. The fingerprints' edges are finer, and a fade is part of a sound.
_MOST_TWINS = 8  # Sounds of its length that a sound is compared with.
_MOST_LONE_MODELS = 6  # Airings that no other equals, after which the rest are given up.


def confirmed(store: Database, sounds: list[RepeatedSound]) -> list[RepeatedSound]:
    """Return the sounds with only their true airings. One whose airings fall into several takes becomes several."""
    with store.read() as connection:
        known = repeats.with_waveforms(connection)
    takes = {}
    for sound in sounds:
        with store.read() as connection:
            takes[sound] = list(_takes(connection, sound, known))
    for sound, own in takes.items():
        related = {take for other in (sound, *sound.related) for take in takes[other]}
        for take in own:
            take.related = related - {take}
    with store.read() as connection:
        return _merged(connection, [take for own in takes.values() for take in own], known)


def correlations(ours: one_bit.Read, theirs: one_bit.Read, first: int, lag: int, blocks: int) -> np.ndarray:
    """Return how well each of so many blocks of ours, from `first` on, correlates with theirs about `lag` later."""
    parts = []
    for some in np.array_split(np.arange(blocks), -(-blocks // _BLOCKS_A_LAG)):
        start, count = first + int(some[0]) * BLOCK, len(some) * BLOCK
        reach = _REACH + _DRIFT_REACH
        a, b = ours(start, count), theirs(start + lag - reach, count + 2 * reach)
        size = 1 << (len(b) - 1).bit_length()
        by_lag = cross_correlate(np.fft.rfft(b, size) * np.fft.rfft(a, size).conj())
        best = int(np.abs(by_lag[_DRIFT_REACH:][: 2 * _REACH + 1]).argmax())
        near = np.stack(
            [(a * b[at : at + count]).reshape(-1, BLOCK).mean(axis=1) for at in best + np.arange(2 * _DRIFT_REACH + 1)]
        )
        near *= np.sign(by_lag[best + _DRIFT_REACH])  # Either may be upside down.
        from_middle = (some - some.mean()) * BLOCK
        lines = np.rint(_DRIFTS[:, None] * from_middle).astype(int) + _DRIFT_REACH
        parts.append(max(near[lines, np.arange(len(some))], key=np.sum))
        if parts[-1].mean() > SAME_WAVEFORM:
            lag += best - _REACH
    return np.concatenate(parts)


def _is_heard(connection: Connection, recording: int, start_s: float, blocks: int) -> np.ndarray:
    """Return which blocks are no pause. The hiss in two pauses is never the same."""
    rows = (np.arange(blocks) * BLOCK_S / ROW_S).astype(int)
    dense = fingerprints.stretch(connection, recording, round(start_s / ROW_S), round(blocks * BLOCK_S / ROW_S))
    steps = np.maximum.reduceat(binarize.loudness_steps(dense).astype(int), rows)
    return np.asarray(steps > np.percentile(steps, 90) - QUIET_STEPS)


def _merged(connection: Connection, sounds: list[RepeatedSound], known: set[int]) -> list[RepeatedSound]:
    """Give the airings of each sound to a more frequent one that has its length and its waveform."""
    models: dict[RepeatedSound, Airing] = {}
    gone = set()
    for sound in sorted(sounds, key=lambda sound: -len(sound.airings)):
        own = flaws.in_order(connection, sound)[0]
        if own.recording not in known or sound.is_copy:
            continue
        as_long = (
            other
            for other in models
            if abs(other.length_s - sound.length_s) < _REACH / RATE_HZ and other not in sound.related
        )
        for other in itertools.islice(as_long, _MOST_TWINS):
            span = _shared(connection, models[other], own)
            if span and span[1] - span[0] > sound.length_s - BLOCK_S and not _meet(sound, other):
                same = [
                    airing for airing in sound.airings if airing is own or _shared(connection, models[other], airing)
                ]
                if len(same) == len(sound.airings):
                    other.airings = sorted(other.airings + same, key=lambda airing: (airing.recording, airing.start_s))
                    gone.add(sound)
                    break
        else:
            models[sound] = own
    for sound in sounds:
        sound.related -= gone
    return [sound for sound in sounds if sound not in gone]


def _meet(sound: RepeatedSound, other: RepeatedSound) -> bool:
    """Whether two sounds are anywhere heard at once."""
    return any(
        a.recording == b.recording and a.start_s < b.end_s and b.start_s < a.end_s
        for a in sound.airings
        for b in other.airings
    )


def _takes(connection: Connection, sound: RepeatedSound, known: set[int], rounds: int = 3) -> Iterator[RepeatedSound]:
    """Compare the airings with the cleanest, and again if another is the cleanest of what is left.

    Those in recordings without a waveform, which are gone, are believed.
    """
    waiting = flaws.in_order(connection, sound)
    believed = [airing for airing in waiting if airing.recording not in known]
    waiting = [airing for airing in waiting if airing.recording in known]
    if not waiting:
        yield replace(sound)
    lone = 0
    while waiting and lone < _MOST_LONE_MODELS:
        model, *others = waiting
        shared = [_shared(connection, model, airing) for airing in others]
        waiting = [airing for airing, span in zip(others, shared, strict=True) if not span]
        same = [(airing, span) for airing, span in zip(others, shared, strict=True) if span]
        same += [(airing, _extent(airing)) for airing in believed]
        believed = []
        start_s = min((span[0] for _, span in same), default=0.0)
        end_s = max((span[1] for _, span in same), default=0.0)
        if end_s - start_s < SHORTEST_SOUND_S:
            lone += 1
            continue
        airings = [_cut(airing, span, start_s) for airing, span in [(model, (start_s, end_s)), *same]]
        is_copy = sound.is_copy and end_s - start_s > 0.95 * sound.length_s
        take = RepeatedSound(
            end_s - start_s, sorted(airings, key=lambda airing: (airing.recording, airing.start_s)), is_copy
        )
        if rounds > 1 and flaws.in_order(connection, take)[0] != airings[0]:
            yield from _takes(connection, take, known, rounds - 1)
        else:
            yield take


def _shared(connection: Connection, model: Airing, airing: Airing) -> spans.Span | None:
    """Return the stretch of the sound in which an airing has the model's waveform, if there is one."""
    start_s, end_s = max(_extent(model)[0], _extent(airing)[0]), min(_extent(model)[1], _extent(airing)[1])
    if end_s - start_s < SHORTEST_LINK_S:
        return None
    blocks = int((end_s - start_s) / BLOCK_S)
    readers = (functools.partial(repeats.waveform, connection, occurrence.recording) for occurrence in (model, airing))
    first, lag = round((model.origin_s + start_s) * RATE_HZ), round((airing.origin_s - model.origin_s) * RATE_HZ)
    alike = correlations(*readers, first, lag, blocks)  # type: ignore[call-arg,arg-type]
    heard = np.flatnonzero(_is_heard(connection, model.recording, model.origin_s + start_s, blocks))
    agreeing = np.flatnonzero(alike[heard] > SAME_WAVEFORM)
    if len(agreeing) * BLOCK_S < min(SHORTEST_SOUND_S, (end_s - start_s)) / 2:
        return None
    low = agreeing[0] if agreeing[0] > _EDGE_BLOCKS else 0
    high = agreeing[-1] + 1 if len(heard) - agreeing[-1] - 1 > _EDGE_BLOCKS else len(heard)
    if (inside := alike[heard[low:high]]).mean() <= SAME_WAVEFORM:
        return None
    span = (
        start_s + heard[low] * BLOCK_S if low else start_s,
        start_s + (heard[high - 1] + 1) * BLOCK_S if high < len(heard) else end_s,
    )
    if np.percentile(inside, 75) > _PLAINLY_THE_SAME:
        return span
    rows = round((span[1] - span[0]) / ROW_S)
    products = agreement(*flaws.side_by_side(connection, airing, model, airing.origin_s + span[0], rows))
    return span if products.sum() > _SAME_FINGERPRINT * np.abs(products).sum() else None


def _extent(airing: Airing) -> spans.Span:
    """Return the stretch of its sound that an airing holds."""
    return airing.start_s - airing.origin_s, airing.end_s - airing.origin_s


def _cut(airing: Airing, span: spans.Span, late_s: float) -> Airing:
    """Return a stretch of an airing, of a sound that now begins so much later."""
    start_s, end_s = (float(airing.origin_s + at_s) for at_s in span)
    start_s, end_s = max(start_s, airing.start_s), min(end_s, airing.end_s)
    return Airing(airing.recording, float(airing.origin_s + late_s), start_s, end_s, airing.similarity)
