"""Groups the copies of one recording, suggests which to keep, and lists the tracks that are only related."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from types import SimpleNamespace

from fingerprint_app.audio import tags
from fingerprint_app.audio.isolation import cores
from fingerprint_app.errors import AudioError, LibraryError
from fingerprint_app.library import exports, spreading
from fingerprint_app.library.locations import is_missing
from fingerprint_app.matching import duplicates
from fingerprint_app.matching.overlap import Kinship, Overlap
from fingerprint_app.records import Copy, DuplicateGroup, Relation
from fingerprint_app.storage import tracks
from fingerprint_app.storage.database import Connection, Database
from fingerprint_app.storage.index import open_index

_LOSSLESS = ("pcm_s", "pcm_f", "wav", "aiff", "flac", "alac", "ape", "tta", "tak", "dsd", "rf64", "w64", "caf")
# Roughly how many bits of MP3 one bit of each codec is worth.
_WORTH = {"opus": 1.7, "aac": 1.3, "vorbis": 1.3, "mp2": 0.7, "ac3": 0.7}
_LONGER_S = 2.0
_BATCH_TRACKS = 16
_TRACKS_A_WORKER = 250  # For fewer, starting one is not worth it.
_COLUMNS = "group kind keep title artist path codec bit_rate_kbps duration_s size_bytes similarity speed".split()
_COLUMNS += ["overlap_start_s", "overlap_s"]


@dataclass(frozen=True)
class Findings:
    groups: list[DuplicateGroup]
    relations: list[Relation]

    def without(self, track_ids: Iterable[int]) -> "Findings":
        gone = set(track_ids)
        left = [(group, [copy for copy in group.tracks if copy.track_id not in gone]) for group in self.groups]
        groups = [
            _grouped(copies) if group.keeper_id in gone else replace(group, tracks=tuple(copies))
            for group, copies in left
            if len(copies) > 1
        ]
        relations = [r for r in self.relations if gone.isdisjoint((r.track.track_id, r.other.track_id))]
        return Findings(groups, relations)


def find(database: Database, progress: Callable[[float], None] = lambda _: None, jobs: int | None = None) -> Findings:
    """Look every track up once. A group is a longest copy and those that are the same as it, so none is chained."""
    shorter = _within_each(database, progress, jobs)
    with open_index(database) as index:
        order = sorted(shorter, key=lambda track_id: duplicates.rank(index, track_id), reverse=True)
    groups, head_of = [], dict[int, int]()
    for head in order:
        same = {n: shared for n, shared in shorter[head].items() if shared.kinship is Kinship.SAME and n not in head_of}
        if same and head not in head_of:
            progress(1)
            head_of |= dict.fromkeys([head, *same], head)
            widest = max(same.values(), key=lambda shared: shared.length_s * shared.similarity)
            with database.read() as connection:
                members = [_side(connection, head, widest, is_longer=True)]
                members += [_side(connection, n, shared, is_longer=False) for n, shared in same.items()]
            if len(present := [_with_file(copy) for copy in members if copy]) > 1:
                groups.append(_grouped(present))
    relations = {}
    for head in order:
        for track_id, shared in shorter[head].items():
            pair = frozenset(head_of.get(n, n) for n in (head, track_id))  # A group's copies are related but once.
            if len(pair) > 1 and pair not in relations:
                progress(1)
                with database.read() as connection:
                    a, b = (_side(connection, n, shared, is_longer=n == head) for n in (track_id, head))
                kind = Kinship.VERSION if shared.kinship is Kinship.VERSION else Kinship.CONTAINED
                if a and b:
                    relations[pair] = Relation(kind=kind.value, track=_with_file(a), other=_with_file(b))
    groups.sort(key=lambda group: min(copy.track_id for copy in group.tracks))
    return Findings(groups, sorted(relations.values(), key=lambda relation: relation.track.track_id))


def kept(group: DuplicateGroup, track_id: int) -> DuplicateGroup:
    """Return the group with the user's choice of a keeper."""
    suggested = _grouped(list(group.tracks))
    return suggested if suggested.keeper_id == track_id else replace(group, keeper_id=track_id, reason="your choice")


def export(found: Findings, path: Path) -> None:
    rows = [
        SimpleNamespace(group=number, kind="same", keep=group.reason * (copy.track_id == group.keeper_id), **vars(copy))
        for number, group in enumerate(found.groups, 1)
        for copy in group.tracks
    ]
    for number, relation in enumerate(found.relations, len(found.groups) + 1):
        kinds = (relation.kind, "contains" if relation.kind == Kinship.CONTAINED else relation.kind)
        for kind, copy in zip(kinds, (relation.track, relation.other), strict=True):
            rows.append(SimpleNamespace(group=number, kind=kind, keep="", **vars(copy)))
    exports.save_rows(path, _COLUMNS, rows)


def is_lossless(copy: Copy) -> bool:
    return copy.codec.startswith(_LOSSLESS)


def _within_each(
    database: Database, progress: Callable[[float], None], jobs: int | None
) -> dict[int, dict[int, Overlap]]:
    """Return, for a track, how shorter ones lie in it."""
    with database.read() as connection:
        ids = tracks.ids(connection)
    batches = [ids[first : first + _BATCH_TRACKS] for first in range(0, len(ids), _BATCH_TRACKS)]
    jobs = jobs or min(cores(), len(ids) // _TRACKS_A_WORKER)
    shorter: dict[int, dict[int, Overlap]] = defaultdict(dict)
    with closing(spreading.spread([database], _looked_up, batches, jobs, progress)) as results:
        for found in results:
            if isinstance(found, AudioError):
                raise LibraryError(f"the search for duplicates failed: {found}")
            for track_id, other_id, shared in found:
                shorter[other_id][track_id] = shared
    return shorter


def _looked_up(
    databases: Sequence[Database], track_ids: list[int], progress: Callable[[float], None]
) -> list[tuple[int, int, Overlap]]:
    found = []
    for number, track_id in enumerate(track_ids):
        progress(number / len(track_ids))
        with open_index(databases[0]) as index:
            found += [(track_id, *other) for other in duplicates.overlaps(index, track_id).items()]
    return found


def _side(connection: Connection, track_id: int, shared: Overlap, *, is_longer: bool) -> Copy | None:
    if not (track := tracks.get(connection, track_id)):
        return None
    start_s = shared.other_start_s if is_longer else shared.start_s
    length_s = min(shared.length_s * (shared.speed if is_longer else 1), track.duration_s - start_s)
    copy = Copy(**vars(track), overlap_start_s=round(start_s, 3), overlap_s=round(length_s, 3))
    copy = replace(copy, similarity=round(shared.similarity, 3))
    if is_longer:
        return copy
    offset_s = round(shared.other_start_s - shared.speed * shared.start_s, 3)
    return replace(copy, speed=round(shared.speed, 4), offset_s=offset_s)


def _with_file(copy: Copy) -> Copy:
    rate = tags.stated_bit_rate_kbps(copy.path) or copy.size_bytes * 8 / 1000 / copy.duration_s
    return replace(copy, bit_rate_kbps=round(rate), missing=is_missing(copy.path))


def _grouped(copies: list[Copy]) -> DuplicateGroup:
    copies = sorted(copies, key=lambda copy: (-round(copy.duration_s), -copy.size_bytes))
    keeper, reason = _suggestion(copies)
    return DuplicateGroup(tracks=tuple(copies), keeper_id=keeper.track_id, reason=reason)


def _suggestion(copies: list[Copy]) -> tuple[Copy, str]:
    """Each test drops the copies that fall short of the best by its margin, until one is left."""
    tests: list[tuple[str, Callable[[Copy], float], float]] = [
        ("its file is there", lambda copy: not copy.missing, 0),
        ("the most complete", lambda copy: copy.duration_s * copy.speed, _LONGER_S),
        ("lossless", is_lossless, 0),
        (
            "the best bit rate for its format",
            lambda c: 0 if is_lossless(c) else c.bit_rate_kbps * _WORTH.get(c.codec, 1),
            8,
        ),
        ("better tagged", lambda copy: bool(copy.artist) + bool(copy.album), 0),
        ("imported first", lambda copy: -copy.track_id, 0),
    ]
    reasons = []
    for reason, value, margin in tests:
        best = max(map(value, copies))
        better = [copy for copy in copies if value(copy) >= best - margin]
        reasons += [reason] * (len(better) < len(copies))
        copies = better
    return copies[0], ", ".join(reasons)
