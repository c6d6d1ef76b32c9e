"""Sends the spare copies of a recording to the system's bin. The preview and the act ask the same question."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from pathlib import Path

from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.library.duplicates import comparing, findings, keepers, system_bin
from fingerprint_app.library.importing import discovery
from fingerprint_app.locations import is_missing
from fingerprint_app.progress import Progress, no_progress
from fingerprint_app.records import Copy, DuplicateGroup, FileChange
from fingerprint_app.storage.catalog import folders, history, tracks
from fingerprint_app.storage.db.database import Connection, Database
from fingerprint_app.storage.index import compaction
from fingerprint_app.storage.journal import file_moves
from fingerprint_app.storage.journal.file_moves import Binning, Consent
from fingerprint_app.storage.log import plays

BinPlan = dict[int, Binning]  # For each track that is to go, the copy that stays.
_MAY_BE_THE_LAST = "the copy to keep is not there, so this may be the last"


def plan_binning(groups: Iterable[DuplicateGroup], discarded: Collection[int] = ()) -> BinPlan:
    """Ask for all but each keeper and those that the user keeps too. `discarded` ones go whatever they have."""
    found = {}
    for group in groups:
        is_chosen = group.suggested_id not in (0, group.keeper_id)
        for copy in (copy for copy in group.tracks if copy.track_id != group.keeper_id):
            is_waived = is_chosen and (copy.spare or not copy.difference)  # The old keeper has none.
            if copy.track_id in discarded:
                found[copy.track_id] = Binning(group.keeper_id, Consent.ANYTHING)
            elif not copy.kept:
                found[copy.track_id] = Binning(group.keeper_id, Consent.QUALITY if is_waived else Consent.NOTHING)
    if strangers := set(discarded) - found.keys():
        raise FingerprintAppError(f"track {min(strangers)} is a keeper, or in no group of duplicates")
    return found


def unfinished_binning(database: Database) -> BinPlan:
    with database.read() as connection:
        return file_moves.binnings(connection)


def give_up_binning(database: Database) -> None:
    """Forget a binning that was cut short. The files that it did not get to stay."""
    with database.write() as connection:
        for track_id in file_moves.binnings(connection):
            file_moves.end_binning(connection, track_id)


def preview_binning(database: Database, asked: BinPlan, progress: Progress = no_progress) -> list[FileChange]:
    check = _SafetyCheck(database, asked)
    changes = []
    ahead = Counter[str]()
    for number, (track_id, (keeper_id, _)) in enumerate(asked.items()):
        if copy := _stored(database, track_id):
            progress(number / len(asked))
            path = copy.file.path
            keeper = _stored(database, keeper_id)
            why = check.objection(copy, keeper, progress, ahead[path.anchor])
            ahead[path.anchor] += 0 if why else copy.file.size_bytes
            reason = why or f"a copy of {keeper and keeper.file.path}"
            changes.append(FileChange(path=path, status="skipped" if why else "planned", reason=reason))
    return changes


def send_to_bin(database: Database, asked: BinPlan, progress: Progress = no_progress) -> Iterator[FileChange]:
    """Send the copies to the bin.

    A track that goes leaves its names, look-ups and plays to its keeper. After a stop, `unfinished` has the rest.
    """
    resumed = unfinished_binning(database)
    check = _SafetyCheck(database, asked)
    with database.write() as connection:
        file_moves.begin_binning(connection, asked)
    for number, (track_id, (keeper_id, _)) in enumerate(asked.items()):
        progress(number / len(asked))
        copy = _stored(database, track_id)
        keeper = _stored(database, keeper_id)
        why = None
        if copy and not (track_id in resumed and is_missing(copy.file.path) and copy.file.path.parent.is_dir()):
            why = check.objection(copy, keeper, progress) or _send(database, copy.file.path, (keeper or copy).file.path)
        with database.write() as connection:
            file_moves.end_binning(connection, track_id)
            if copy and not why:
                _bequeath(connection, copy, keeper_id)
                tracks.remove(connection, track_id)
        if copy:
            yield FileChange(path=copy.file.path, status="skipped" if why else "done", reason=why)
    compaction.tidy(database, progress=lambda _: progress(1))


class _SafetyCheck:
    """Checks, at the last moment, that a copy can go."""

    def __init__(self, database: Database, asked: BinPlan) -> None:
        self._database = database
        self._asked = asked

    def objection(
        self, copy: tracks.Stored, keeper: tracks.Stored | None, progress: Progress, ahead_bytes: int = 0
    ) -> str | None:
        path = copy.file.path
        if keeper is None or keeper.track_id in self._asked or is_missing(keeper.file.path):
            return _MAY_BE_THE_LAST
        if is_missing(path):
            return "its file is gone already"
        with self._database.read() as connection:
            if tracks.shares_its_file(connection, copy.track_id):
                return "its file holds other tracks too"
        if path.samefile(keeper.file.path):
            return "it is the very file that is kept, under another name"
        if link := self._links.get(path):
            return f"the link {link} leads to it, and would then lead nowhere"
        if not (family := self._families.get(copy.track_id)) or keeper.track_id not in family:
            return "it is not the same recording as the copy to keep"
        if why := system_bin.objection(path, ahead_bytes) or comparing.change(copy.file, keeper.file, progress):
            return why
        known = comparing.Comparisons(self._database, progress)
        consent = self._asked[copy.track_id].consent
        lost = keepers.lost_with(known, family[copy.track_id], family[keeper.track_id], consent)
        known.store()
        return keepers.in_words(lost) or None

    @cached_property
    def _families(self) -> dict[int, dict[int, Copy]]:
        families = (
            {copy.track_id: copy for copy in members} for members in findings.OverlapGraph(self._database).families
        )
        return {track_id: family for family in families for track_id in family}

    @cached_property
    def _links(self) -> dict[Path, Path]:
        with self._database.read() as connection:
            imported = folders.get(connection)
        return discovery.links_in(imported)


def _stored(database: Database, track_id: int) -> tracks.Stored | None:
    with database.read() as connection:
        return next(iter(tracks.with_id(connection, track_id)), None)


def _send(database: Database, path: Path, keeper: Path) -> str | None:
    try:
        with database.write():  # No other program on this library can send the keeper the same way meanwhile.
            if is_missing(keeper):
                return _MAY_BE_THE_LAST
            system_bin.send(path)
    except OSError as error:
        return f"the bin did not take it: {error.strerror or error}"
    return None


def _bequeath(connection: Connection, copy: tracks.Stored, keeper_id: int) -> None:
    for heir in tracks.with_id(connection, keeper_id):
        tracks.hand_over_names(connection, copy, heir)
        history.hand_over(connection, copy.track_id, keeper_id)
        if track := tracks.get(connection, keeper_id):
            plays.hand_over(connection, copy.uid, heir.uid, track)
