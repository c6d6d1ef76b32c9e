"""Looks up many files, and sorts the answers into those that can be acted on and the rest."""

import os
from collections.abc import Generator, Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

from fingerprint_app.errors import AudioError
from fingerprint_app.library import parallel
from fingerprint_app.library.export import saving
from fingerprint_app.library.history import counting
from fingerprint_app.library.identify import lookup
from fingerprint_app.library.identify.answering import look_up_one
from fingerprint_app.locations import absolute, is_missing
from fingerprint_app.progress import BUSY, Progress, no_progress
from fingerprint_app.records import Answer, Grade, Identification, Outcome
from fingerprint_app.storage.db.database import Database
from fingerprint_app.workers.cluster import Cluster
from fingerprint_app.workers.pool import cores

_LEAST_SHARE = 0.5  # Of a file, that its match must cover.
_WORTH_WORKERS, _WORTH_WORKERS_BYTES = 16, 10_000_000  # Of files. Workers take half a second to start.
_OF_MATCH = "title artist album grade confidence similarity track_start_s tempo pitch track_id path".split()


class BatchFile(NamedTuple):
    """A file, and the folder that was named if it was found by way of one."""

    path: Path
    folder: Path | None = None


def find_clips(
    database: Database, paths: Iterable[str | os.PathLike[str] | BatchFile], progress: Progress = no_progress
) -> list[BatchFile]:
    """Return the files as they were named, links and all, and the audio in each folder."""
    found: list[BatchFile] = []
    for path in paths:
        if isinstance(path, BatchFile):
            found.append(path)
            continue
        if not os.path.isdir(path):  # noqa: PTH112 (it never raises)
            found.append(BatchFile(Path(path).absolute()))
            continue
        from fingerprint_app.library.importing.discovery import (
            discover,  # Late, so that one clip starts sooner.
        )

        for file in discover([folder := absolute(path)], library=database.path):
            progress(BUSY)
            if file.may_have_sound():
                found.append(BatchFile(file.path, folder))
    return found


def look_up_all(
    databases: Sequence[Database],
    clips: Sequence[BatchFile],
    *,
    history: bool = True,
    explain: bool = False,
    thorough: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> Generator[Answer, None, None]:
    """Answer for each file in order."""
    paths = [clip.path for clip in clips]
    job = partial(look_up_one, explain=explain, thorough=thorough)
    with ExitStack() as stack:
        if scheduler:
            job = partial(job, cluster=stack.enter_context(closing(Cluster(scheduler))))
            results = parallel.spread(databases, job, paths, 1, progress)
        else:
            jobs = jobs or (cores() if len(paths) >= _WORTH_WORKERS or _size(paths) >= _WORTH_WORKERS_BYTES else 1)
            results = parallel.spread(databases, job, paths, jobs, progress)
        for (path, folder), result in zip(clips, stack.enter_context(closing(results)), strict=True):
            if history and isinstance(result, Identification):
                result = counting.record(databases, str(path), result)
            yield replace(answer_for(path, result), folder=folder)


def answer_for(clip: Path, result: Identification | AudioError) -> Answer:
    if isinstance(result, AudioError):
        return Answer(clip=clip, outcome=Outcome.UNREADABLE, error=str(result), matches=(), duration_s=0, elapsed_ms=0)
    return Answer(clip=clip, outcome=_outcome(clip, result), **vars(result))


def export_answers(answers: Iterable[Answer], path: Path) -> None:
    rows = [
        SimpleNamespace(
            clip=answer.clip,
            outcome=answer.outcome.value,
            **{name: getattr(answer.best, name, None) for name in (*_OF_MATCH, *saving.DETAILS)},
            note=answer.error or answer.hint or answer.warning,
        )
        for answer in answers
    ]
    saving.save_rows(path, ["clip", "outcome", *_OF_MATCH, "note", *saving.DETAILS], rows)


def _size(paths: Sequence[Path]) -> int:
    return sum(path.stat().st_size for path in paths if not is_missing(path))


def _outcome(clip: Path, result: Identification) -> Outcome:
    """Say whether a result is sure enough to act on.

    A tie between copies that go by one name is no doubt. Nor is one with a copy that has less of a name, or that is
    from another album than the clip says.
    """
    if not (best := result.best):
        return Outcome.UNKNOWN
    rivals = [m for m in result.matches if m.ambiguous and lookup.naming(m) >= lookup.naming(best)]
    if len(rivals) > 1 and lookup.is_from(best, album := lookup.own_album(clip)):
        rivals = [match for match in rivals if lookup.is_from(match, album)]
    ties = {match.name.casefold() for match in rivals if not (match.untitled and match.path == clip)}
    covered_s = sum(m.clip_end_s - m.clip_start_s for m in result.matches if m.track_id == best.track_id)
    is_sure = best.grade in (Grade.CERTAIN, Grade.STRONG) and len(ties) <= 1
    if best.grade is Grade.ACCEPTED:
        return Outcome.MATCHED
    return Outcome.MATCHED if is_sure and covered_s > _LEAST_SHARE * result.duration_s else Outcome.UNSURE
