"""Lists a store's sounds as the user has edited them, with the names that a library has for them."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from fingerprint_app import spans
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.fingerprint.stream import Fingerprint
from fingerprint_app.locations import is_missing
from fingerprint_app.matching.duplicates import passages
from fingerprint_app.matching.duplicates.overlap import Overlap
from fingerprint_app.matching.repeats import flaws, links, sounds, waveforms
from fingerprint_app.matching.repeats.nesting import SHORTEST_SOUND_S
from fingerprint_app.matching.repeats.sounds import Airing, RepeatedSound
from fingerprint_app.records import Occurrence, Repeat, Track
from fingerprint_app.storage.catalog import fingerprints, repeats, tracks
from fingerprint_app.storage.catalog.repeats import SoundEdit, Stretch
from fingerprint_app.storage.db.database import Connection, Database
from fingerprint_app.storage.index.lsh_table import open_index

ADVERT = "advert"
KEEP = "keep"
JOIN = "join"
TRIM = "trim"
DISMISS = "dismiss"
RESTORE = "restore"
UNMARK = "unmark"
DRAW = "draw"
ERASE = "erase"
SPLIT = "split"
_NAMED_SIMILARITY = 0.58  # An advert agrees less with the music under its voice.
_SHORTEST_TRIM_S = 0.5
_GROWN_S = 1.0  # A sound that is longer by this than when it was marked holds something that nobody has marked.
_BRIDGED_S = 1.0  # So little between two adverts goes with them.


@dataclass(frozen=True)
class Listing:
    """What a store has found.

    `sounds` are by airtime, with copies of whole recordings last. `waiting` recordings have not been linked yet.
    """

    sounds: list[Repeat]
    dismissed: list[Repeat]
    recordings: list[Track]
    waiting: int = 0

    @property
    def has_adverts(self) -> bool:
        return any(sound.marked == ADVERT for sound in self.sounds)

    def skipped(self, recording: Track) -> list[spans.Span]:
        """Return what is left out of a recording: its adverts, but for any sound in them that is marked to keep."""

        def marked(kind: str) -> Iterator[spans.Span]:
            every = (
                occurrence
                for sound in self.sounds + self.dismissed
                if sound.marked == kind
                for occurrence in sound.occurrences
            )
            return (
                (occurrence.start_s, occurrence.end_s)
                for occurrence in every
                if occurrence.recording_id == recording.track_id
            )

        return spans.without(spans.joined(marked(ADVERT), _BRIDGED_S), marked(KEEP))


def read_listing(store: Database, library: Database | None = None) -> Listing:
    with store.read() as connection:
        every = {track.track_id: track for track in tracks.every(connection)}
        shown = repeats.shown(connection)
        waiting = set(repeats.unlinked(connection))
        edits = repeats.edits(connection)
        found = tuple(links.Link(*row) for row in repeats.links(connection))
        with_waveforms = frozenset(repeats.with_waveforms(connection))
    heard = _copies(_unedited(_Evidence(found, tuple(every.values()), with_waveforms, store)))
    dismissed = set[RepeatedSound]()
    marks: dict[RepeatedSound, str | None] = {}
    for edit in edits:
        _apply(edit, heard, dismissed, marks)
    heard = [sound for sound in heard if _keep_shown(sound, shown)]
    heard.sort(key=lambda sound: (sound.is_copy, -sum(airing.end_s - airing.start_s for airing in sound.airings)))
    numbers = {sound: number for number, sound in enumerate(heard, 1)}
    copies = {airing.recording for sound in heard if sound.is_copy for airing in sound.airings[1:]}
    records = []
    for sound in heard:
        with store.read() as connection:
            records.append(
                _record(connection, sound, every, numbers, copies, KEEP if sound in dismissed else marks.get(sound))
            )
    records = list(_named(store, library, records)) if library else records
    return Listing(
        [record for sound, record in zip(heard, records, strict=True) if sound not in dismissed],
        [record for sound, record in zip(heard, records, strict=True) if sound in dismissed],
        [track for n, track in every.items() if n in shown - waiting],
        len(waiting),
    )


@dataclass(frozen=True)
class _Evidence:
    """All that the sounds follow from, before any edit. The `store` is only where the waveforms are read."""

    links: tuple[links.Link, ...]
    recordings: tuple[Track, ...]
    with_waveforms: frozenset[int]
    store: Database = field(compare=False)


@functools.lru_cache(maxsize=1)
def _unedited(evidence: _Evidence) -> list[RepeatedSound]:
    found = sounds.of(list(evidence.links), {track.track_id: track.duration_s for track in evidence.recordings})
    return waveforms.confirmed(evidence.store, found)


def _copies(found: list[RepeatedSound]) -> list[RepeatedSound]:
    """Return copies, for the edits to change."""
    copies = {sound: replace(sound, airings=[*sound.airings]) for sound in found}
    for copy in copies.values():
        copy.related = {copies[other] for other in copy.related}
    return list(copies.values())


def join(store: Database, some: Sequence[Repeat]) -> None:
    with store.write() as connection:
        for other in some[1:]:
            repeats.add_edit(connection, SoundEdit(JOIN, _anchor(some[0]), _anchor(other)))


def trim(store: Database, sound: Repeat, start_s: float, end_s: float) -> None:
    """Give a sound other edges. The times count from the sound's start. They may lie outside it."""
    _require_length(start_s, end_s)
    origin_s = sound.cleanest.start_s - sound.cleanest.sound_start_s
    with store.write() as connection:
        edges = (sound.cleanest.recording_id, origin_s + start_s, origin_s + end_s)
        repeats.add_edit(connection, SoundEdit(TRIM, _anchor(sound), edges))


def _require_length(start_s: float, end_s: float) -> None:
    if end_s - start_s < _SHORTEST_TRIM_S:
        raise FingerprintAppError("the sound must end at least half a second after it starts")


def dismiss(store: Database, some: Sequence[Repeat], *, restore: bool = False) -> None:
    with store.write() as connection:
        for sound in some:
            repeats.add_edit(connection, SoundEdit(RESTORE if restore else DISMISS, _anchor(sound)))


def mark(store: Database, some: Sequence[Repeat], kind: str | None) -> None:
    """Mark sounds as "advert" or "keep", or take the mark off. It holds for later recordings too."""
    with store.write() as connection:
        for sound in some:
            repeats.add_edit(connection, SoundEdit(kind or UNMARK, _anchor(sound), (0, 0.0, sound.duration_s)))


def draw(store: Database, recording_id: int, start_s: float, end_s: float) -> None:
    """Take the user's word for an advert that was heard only here."""
    _require_length(start_s, end_s)
    with store.write() as connection:
        repeats.add_edit(connection, SoundEdit(DRAW, (recording_id, start_s, end_s)))


def erase(store: Database, sound: Repeat) -> None:
    """Forget a sound that was drawn."""
    with store.write() as connection:
        repeats.add_edit(connection, SoundEdit(ERASE, _anchor(sound)))


def split(store: Database, sound: Repeat, at_s: float) -> None:
    """Make two sounds of one, at a time from its start. Both keep its mark."""
    _require_length(0, at_s)
    _require_length(at_s, sound.duration_s)
    there_s = sound.cleanest.start_s - sound.cleanest.sound_start_s + at_s
    with store.write() as connection:
        repeats.add_edit(connection, SoundEdit(SPLIT, _anchor(sound), (sound.cleanest.recording_id, there_s, there_s)))


def _anchor(sound: Repeat) -> Stretch:
    return sound.cleanest.recording_id, sound.cleanest.start_s, sound.cleanest.end_s


def _at(stretch: Stretch, heard: list[RepeatedSound]) -> tuple[RepeatedSound, Airing] | None:
    def overlap(pair: tuple[RepeatedSound, Airing]) -> float:
        starts, ends = (stretch[1], pair[1].start_s), (stretch[2], pair[1].end_s)
        return (min(ends) - max(starts)) / (max(ends) - min(starts))

    there = [(sound, airing) for sound in heard for airing in sound.airings if airing.recording == stretch[0]]
    return max((pair for pair in there if overlap(pair) > 0.5), key=overlap, default=None)


def _apply(
    edit: SoundEdit, heard: list[RepeatedSound], dismissed: set[RepeatedSound], marks: dict[RepeatedSound, str | None]
) -> None:
    if edit.kind == DRAW:
        recording, start_s, end_s = edit.stretch
        heard.append(RepeatedSound(end_s - start_s, [Airing(recording, start_s, start_s, end_s, 1.0)], is_drawn=True))
        marks[heard[-1]] = ADVERT
        return
    if not (found := _at(edit.stretch, [sound for sound in heard if sound.is_drawn or edit.kind != ERASE])):
        return
    sound, airing = found
    if edit.kind == JOIN and (other := _at(edit.other, heard)) and other[0] is not sound:
        heard.remove(other[0])
        _join(sound, other[0])
    elif edit.kind == ERASE:
        heard.remove(sound)
    elif edit.kind == SPLIT and 0 < (at_s := edit.other[1] - airing.origin_s) < sound.length_s:
        heard.append(second := replace(sound, related=set()))
        marks[second] = marks.get(sound)
        dismissed |= {second} if sound in dismissed else set()
        _resize(second, at_s, sound.length_s - at_s)
        _resize(sound, 0, at_s)
    elif edit.kind == TRIM:
        _resize(sound, edit.other[1] - airing.origin_s, edit.other[2] - edit.other[1])
    elif edit.kind in (ADVERT, KEEP, UNMARK):
        has_grown = edit.kind == ADVERT and 0 < edit.other[2] < sound.length_s - _GROWN_S
        marks[sound] = None if edit.kind == UNMARK or has_grown else edit.kind
    elif edit.kind in (DISMISS, RESTORE):
        (dismissed.add if edit.kind == DISMISS else dismissed.discard)(sound)


def _join(sound: RepeatedSound, other: RepeatedSound) -> None:
    """Join another sound to this one.

    Two sounds that mostly follow each other become one longer one. Any others are variants of it.
    """
    pairs = [
        (a, b)
        for a in sound.airings
        for b in other.airings
        if a.recording == b.recording and max(a.start_s, b.start_s) - min(a.end_s, b.end_s) < SHORTEST_SOUND_S
    ]
    sound.related |= other.related
    if 2 * len(pairs) <= min(len(sound.airings), len(other.airings)):
        sound.airings += [replace(airing, similarity=0) for airing in other.airings]
        return
    late_s = pairs[0][1].origin_s - pairs[0][0].origin_s
    joined = dict(pairs)
    both = [
        replace(a, start_s=min(a.start_s, joined.get(a, a).start_s), end_s=max(a.end_s, joined.get(a, a).end_s))
        for a in sound.airings
    ]
    both += [replace(b, origin_s=b.origin_s - late_s) for b in other.airings if b not in joined.values()]
    sound.airings = [replace(airing, origin_s=airing.origin_s + min(late_s, 0)) for airing in both]
    sound.length_s = max(sound.length_s, late_s + other.length_s) - min(late_s, 0)


def _resize(sound: RepeatedSound, late_s: float, length_s: float) -> None:
    """Move a sound's edges. An airing that had the old edge gets the new one. One that was cut short stays so."""

    def resized(airing: Airing) -> Airing:
        origin_s = airing.origin_s + late_s
        start_s = origin_s if airing.start_s - airing.origin_s < _SHORTEST_TRIM_S else max(airing.start_s, origin_s)
        is_to_the_end = airing.origin_s + sound.length_s - airing.end_s < _SHORTEST_TRIM_S
        end_s = origin_s + length_s if is_to_the_end else min(airing.end_s, origin_s + length_s)
        return replace(airing, origin_s=origin_s, start_s=start_s, end_s=end_s)

    sound.airings = [airing for airing in map(resized, sound.airings) if airing.end_s > airing.start_s]
    sound.length_s = length_s


def _keep_shown(sound: RepeatedSound, shown: set[int]) -> bool:
    """Drop the airings in recordings that are not shown, and return whether the sound is still to be listed."""
    sound.airings = [airing for airing in sound.airings if airing.recording in shown]
    return len(sound.airings) >= (1 if sound.is_drawn else 2)


def _record(
    connection: Connection,
    sound: RepeatedSound,
    every: dict[int, Track],
    numbers: dict[RepeatedSound, int],
    copies: set[int],
    marked: str | None,
) -> Repeat:
    found = [
        Occurrence(
            recording=every[airing.recording].path,
            recording_id=airing.recording,
            start_s=round(max(airing.start_s, 0), 3),
            end_s=round(min(airing.end_s, every[airing.recording].duration_s), 3),
            sound_start_s=round(max(airing.start_s, 0) - airing.origin_s, 3),
            similarity=round(airing.similarity, 3),
            mark=flaw,
            in_a_copy=airing.recording in copies,
            skipped=marked == ADVERT,
        )
        for airing, flaw in flaws.best_first(connection, sound)
    ]
    return Repeat(
        sound=numbers[sound],
        duration_s=round(sound.length_s, 3),
        airtime_s=round(
            sum(occurrence.end_s - occurrence.start_s for occurrence in found if not occurrence.in_a_copy), 3
        ),
        occurrences=tuple(sorted(found, key=lambda occurrence: (occurrence.recording, occurrence.start_s))),
        cleanest=next(
            (occurrence for occurrence in found if not occurrence.mark and not is_missing(occurrence.recording)),
            found[0],
        ),
        related=tuple(sorted(numbers[other] for other in sound.related if other in numbers and other is not sound)),
        is_copy=sound.is_copy,
        is_drawn=sound.is_drawn,
        marked=marked,
    )


def _named(store: Database, library: Database, records: list[Repeat]) -> Iterator[Repeat]:
    """Name the sounds that a library has.

    The stored fingerprints are enough, so a recording that is gone or slow does not matter.
    """
    with library.read() as connection:
        is_empty = not tracks.totals(connection)[0]
    named = {}
    held_id = 0
    for record in [] if is_empty else sorted(records, key=lambda record: record.cleanest.recording_id):
        occurrence = record.cleanest
        if occurrence.recording_id != held_id:
            with store.read() as connection:
                held_id = occurrence.recording_id
                held = fingerprints.get(connection, occurrence.recording_id)
        first, end = (round(s / links.WINDOW_S) for s in (occurrence.start_s, occurrence.end_s))
        with open_index(library) as index:
            found = passages.holders(index, Fingerprint(held.windows[first:end], held.dense[2 * first : 2 * end]))
            fits = {n: tracks.get(index.connection, n) for n in found if found[n].similarity >= _NAMED_SIMILARITY}
        if fits:  # Of two cuts of an advert, the one that is about as long.
            best = max(fits, key=lambda n: found[n].similarity * found[n].length_s * _likeness(fits[n], record))
            named[record.sound] = replace(record, track=fits[best], track_start_s=_start_s(found[best], record))
    return (named.get(record.sound, record) for record in records)


def _likeness(track: Track | None, record: Repeat) -> float:
    return (min(record.duration_s / track.duration_s, 1) if track else 0) ** 0.25


def _start_s(shared: Overlap, record: Repeat) -> float:
    return round(shared.other_start_s - shared.start_s - record.cleanest.sound_start_s, 3)
