"""Turns what the search has stored into groups of copies and related pairs, and remembers what the user chooses."""

import tempfile
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from types import SimpleNamespace

from fingerprint_app.errors import AudioError, FingerprintAppError
from fingerprint_app.library import parallel
from fingerprint_app.library.duplicates import comparing, keepers, search
from fingerprint_app.library.duplicates.comparing import Comparisons, NotYetError
from fingerprint_app.library.export import saving
from fingerprint_app.locations import is_missing
from fingerprint_app.matching.duplicates import passages
from fingerprint_app.matching.duplicates.differences import Both, Difference, Weight
from fingerprint_app.matching.duplicates.overlap import Overlap, OverlapKind
from fingerprint_app.progress import Progress, no_progress, part_of
from fingerprint_app.records import Copy, DuplicateGroup, Relation, Track
from fingerprint_app.storage.catalog import copies, tracks
from fingerprint_app.storage.db.database import Database
from fingerprint_app.workers.pool import cores

_GROUPS_A_WORKER = 3
_COLUMNS = "group kind keep title artist path codec bit_rate_kbps duration_s size_bytes similarity speed".split()
_COLUMNS += ["overlap_start_s", "overlap_s", "spare", "difference", *saving.DETAILS]

Pairs = dict[tuple[int, int], list[Difference]]


@dataclass(frozen=True)
class Findings:
    """The groups of copies and the related pairs. `uncompared` counts the groups whose files have yet to be read."""

    groups: list[DuplicateGroup]
    relations: list[Relation]
    uncompared: int = 0


def find(
    database: Database,
    progress: Progress = no_progress,
    jobs: int | None = None,
    *,
    related: bool = False,
    so_far: Callable[[Findings], None] | None = None,
) -> Findings:
    """Do what is left to do. Excerpts and versions are complete only with `related`.

    `so_far` gets the copies once they are found, and again once their files have been compared.
    """
    if database.read_only and search.is_due(database, related=related):
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            database.backup(scratch := Path(folder, database.path.name))
            with Database(scratch) as writable:
                return find(writable, progress, jobs, related=related, so_far=so_far)
    step = 1 / 3 if related else 1 / 2
    if not database.read_only:
        search.find_copies(database, part_of(progress, 0, step), jobs)
    if so_far:
        so_far(stored_findings(database))
    found = compare_groups(database, part_of(progress, step, 2 * step), jobs)
    if database.read_only or not related:
        return found
    if so_far:
        so_far(found)
    search.find_related(database, part_of(progress, 2 * step, 0.98), jobs)
    return compare_groups(database, part_of(progress, 0.98, 1), jobs)


def compare_groups(database: Database, progress: Progress = no_progress, jobs: int | None = None) -> Findings:
    """Read the files of the groups that are new."""
    graph = OverlapGraph(database)
    known = Comparisons(database)
    due = [members for members in graph.families if _try(members, known, graph.choices) is None]
    items = [(members, graph.choices_among(members)) for members in due]
    jobs = jobs or min(cores(), len(due) // _GROUPS_A_WORKER)
    with closing(parallel.spread([database], _compare, items, jobs, progress)) as results:
        for members, result in zip(due, results, strict=True):
            if isinstance(result, AudioError):
                failure = comparing.doubt(f"cannot be compared: {result}")[0]
                ids = [c.track_id for c in members]
                result = {}, {(a, b): failure for a in ids for b in ids}
            known.new |= result[0]
            known.passing |= result[1]
            known.store()
    return graph.findings(known)


def stored_findings(database: Database) -> Findings:
    """Return what is known now, at once."""
    return OverlapGraph(database).findings(Comparisons(database))


def keep(database: Database, groups: Iterable[DuplicateGroup], track_ids: Collection[int]) -> None:
    """Remember that these tracks are to stay. That replaces what was chosen in their groups."""
    homes = [(ids, ids & set(track_ids)) for ids in ({copy.track_id for copy in group.tracks} for group in groups)]
    if strangers := set(track_ids).difference(*(ids for ids, _ in homes)):
        raise FingerprintAppError(f"track {min(strangers)} is in no group of duplicates")
    with database.write() as connection:
        for ids, kept in homes:
            if kept:
                copies.choose(connection, kept, sorted(ids))


def export_findings(found: Findings, path: Path) -> None:
    rows = [
        SimpleNamespace(
            group=number, kind="same", keep=group.reason if copy.track_id == group.keeper_id else "", **vars(copy)
        )
        for number, group in enumerate(found.groups, 1)
        for copy in group.tracks
    ]
    for number, relation in enumerate(found.relations, len(found.groups) + 1):
        kinds = (relation.kind, "contains" if relation.kind == OverlapKind.CONTAINED else relation.kind)
        for kind, copy in zip(kinds, (relation.track, relation.other), strict=True):
            rows.append(SimpleNamespace(group=number, kind=kind, keep="", **vars(copy)))
    saving.save_rows(path, _COLUMNS, rows)


class OverlapGraph:
    """The stored overlaps between tracks.

    A family is a longest copy and those that equal it, so no group is a chain.
    """

    def __init__(self, database: Database) -> None:
        self._shorter: dict[int, dict[int, Overlap]] = defaultdict(dict)
        with database.read() as connection:
            for track_id, other_id, kind, *facts in copies.overlaps(connection):
                self._shorter[other_id][track_id] = Overlap(OverlapKind(kind), *facts)
            ids = set(self._shorter).union(*self._shorter.values())
            found = {n: track for n in ids if (track := tracks.get(connection, n))}
            self._order = sorted(self._shorter, key=lambda n: passages.rank(connection, n), reverse=True)
            self.choices = copies.choices(connection)
            self._rates = copies.bit_rates(connection)
            self._shared_files = {n for n in ids if tracks.shares_its_file(connection, n)}
        self._tracks: dict[int, Track] = found
        self._missing = {n for n, track in found.items() if is_missing(track.path)}
        self._rates |= (new := {n: comparing.bit_rate_kbps(found[n]) for n in ids - self._rates.keys()})
        if (new := {n: rate for n, rate in new.items() if n not in self._missing}) and not database.read_only:
            with database.write() as connection:
                copies.put_bit_rates(connection, new)
        self._head_of: dict[int, int] = {}
        self.families = list(self._families())

    def choices_among(self, members: Sequence[Copy]) -> set[tuple[int, int]]:
        return self.choices & {(a.track_id, b.track_id) for a in members for b in members}

    def findings(self, known: Comparisons) -> Findings:
        found = list[DuplicateGroup | Relation](self._relations())
        uncompared = 0

        def so_far(a: Copy, b: Copy) -> Both:
            with suppress(NotYetError):
                return known(a, b)
            return comparing.doubt("has not been compared yet")

        for members in self.families:
            arranged = _try(members, known, self.choices)
            if arranged is None:
                uncompared += 1
            found += arranged or keepers.arrange(members, so_far, self.choices)
        groups = [self._sparing_shared_files(one) for one in found if isinstance(one, DuplicateGroup)]
        groups.sort(key=lambda group: min(copy.track_id for copy in group.tracks))
        relations = sorted(
            (one for one in found if isinstance(one, Relation)), key=lambda relation: relation.track.track_id
        )
        return Findings(groups, relations, uncompared)

    def _sparing_shared_files(self, group: DuplicateGroup) -> DuplicateGroup:
        words = keepers.in_words([Difference(Weight.CONTENT, "is in a file that holds other sound too")])
        members = [
            replace(copy, spare=False, difference=words) if copy.spare and copy.track_id in self._shared_files else copy
            for copy in group.tracks
        ]
        return replace(group, tracks=tuple(members))

    def _families(self) -> Iterator[list[Copy]]:
        for head in self._order:
            same = {
                n: s for n, s in self._shorter[head].items() if s.kind is OverlapKind.SAME and n not in self._head_of
            }
            if same and head not in self._head_of:
                self._head_of |= dict.fromkeys([head, *same], head)
                widest = max(same.values(), key=lambda shared: shared.length_s * shared.similarity)
                yield [self._side(head, widest, is_longer=True), *(self._side(n, shared) for n, shared in same.items())]

    def _relations(self) -> Iterator[Relation]:
        seen = set()
        for head in self._order:
            for track_id, shared in self._shorter[head].items():
                pair = frozenset(self._head_of.get(n, n) for n in (head, track_id))  # Copies are related but once.
                if len(pair) > 1 and pair not in seen:
                    seen.add(pair)
                    kind = OverlapKind.VERSION if shared.kind is OverlapKind.VERSION else OverlapKind.CONTAINED
                    ours, theirs = self._side(track_id, shared), self._side(head, shared, is_longer=True)
                    yield Relation(kind=kind.value, track=ours, other=theirs)

    def _side(self, track_id: int, shared: Overlap, *, is_longer: bool = False) -> Copy:
        track = self._tracks[track_id]
        start_s = shared.other_start_s if is_longer else shared.start_s
        length_s = min(shared.length_s * (shared.speed if is_longer else 1), track.duration_s - start_s)
        return Copy(
            **vars(track),
            overlap_start_s=round(start_s, 3),
            overlap_s=round(length_s, 3),
            similarity=round(shared.similarity, 3),
            speed=1.0 if is_longer else round(shared.speed, 4),
            offset_s=0.0 if is_longer else round(shared.other_start_s - shared.speed * shared.start_s, 3),
            bit_rate_kbps=self._rates[track_id],
            missing=track_id in self._missing,
        )


def _try(
    members: Sequence[Copy], known: Comparisons, choices: set[tuple[int, int]]
) -> list[DuplicateGroup | Relation] | None:
    with suppress(NotYetError):
        return list(keepers.arrange(members, known, choices))
    return None


def _compare(
    databases: Sequence[Database], item: tuple[list[Copy], set[tuple[int, int]]], progress: Progress
) -> tuple[Pairs, Pairs]:
    _try(item[0], reader := Comparisons(databases[0], progress), item[1])
    return reader.new, reader.passing
