"""Looks up many files, and sorts the answers into those that can be acted on and the rest."""

import os
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

from fingerprint_app.errors import AudioError
from fingerprint_app.library import counting, exports, spreading
from fingerprint_app.library.importing.discovery import Kind, discover
from fingerprint_app.library.importing.pool import cores
from fingerprint_app.library.recognition import identifying
from fingerprint_app.records import Answer, Grade, Identification, Outcome
from fingerprint_app.storage.database import Database

_LEAST_SHARE = 0.5  # Of a file, that its match must cover.
_WORTH_WORKERS_S = 2.0  # They take half a second to start.
_OF_MATCH = "title artist album grade confidence similarity track_start_s tempo pitch track_id path".split()


def files(
    database: Database, paths: Iterable[str | os.PathLike[str]], alive: Callable[[], None] = lambda: None
) -> list[Path]:
    """Return the files as they were named, links and all, and the audio in each folder."""
    found: list[Path] = []
    for path in paths:
        if not os.path.isdir(path):  # noqa: PTH112 (it never raises)
            found.append(Path(path).absolute())
            continue
        for file in discover([path], library=database.path):
            alive()
            found += [file.path] * (file.kind in (Kind.AUDIO, Kind.VIDEO))
    return found


def look_up(
    databases: Sequence[Database],
    paths: Sequence[Path],
    *,
    history: bool = True,
    jobs: int | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> Generator[Answer, None, None]:
    """Answer for each file in order: here at first, and on every core once that is seen to pay."""
    done, began = 0, time.monotonic()
    while done < len(paths):
        left_s = (time.monotonic() - began) / max(done - 1, 1) * (len(paths) - done)
        cores_used = jobs or (cores() if done > 1 and left_s > _WORTH_WORKERS_S else 1)
        some = paths[done:] if jobs or cores_used > 1 else paths[done : done + 1]

        def advance(share: float, before: int = done, count: int = len(some)) -> None:
            progress((before + share * count) / len(paths))

        with closing(spreading.spread(databases, _identify, some, cores_used, advance)) as results:
            for path, result in zip(some, results, strict=True):
                if history and isinstance(result, Identification):
                    result = counting.record(databases, str(path), result)
                yield answer(path, result)
        done += len(some)
        began = time.monotonic() if done == 1 else began  # The first has loaded the kernels.


def answer(clip: Path, result: Identification | AudioError) -> Answer:
    if isinstance(result, AudioError):
        return Answer(clip=clip, outcome=Outcome.UNREADABLE, error=str(result), matches=(), duration_s=0, elapsed_ms=0)
    return Answer(clip=clip, outcome=_outcome(clip, result), **vars(result))


def summary(outcomes: Iterable[Outcome]) -> str:
    counts = Counter(outcomes)
    return ", ".join(f"{counts[outcome]:,} {outcome}" for outcome in Outcome)


def export(answers: Iterable[Answer], path: Path) -> None:
    rows = [
        SimpleNamespace(
            clip=one.clip,
            outcome=one.outcome.value,
            **{name: getattr(one.best, name, None) for name in _OF_MATCH},
            note=one.error or one.hint or one.warning,
        )
        for one in answers
    ]
    exports.save_rows(path, ["clip", "outcome", *_OF_MATCH, "note"], rows)


def _identify(databases: Sequence[Database], path: Path, progress: Callable[[float], None]) -> Identification:
    return identifying.identify(databases, path, progress=identifying.as_share(progress))


def _outcome(clip: Path, result: Identification) -> Outcome:
    """A tie between copies that go by one name is no doubt. Nor is the file's tie with itself."""
    if not (best := result.best):
        return Outcome.UNKNOWN
    ties = {match.name.casefold() for match in result.matches if match.ambiguous and match.path != clip}
    covered_s = sum(m.clip_end_s - m.clip_start_s for m in result.matches if m.track_id == best.track_id)
    is_sure = best.grade in (Grade.CERTAIN, Grade.STRONG) and len(ties) <= 1
    return Outcome.MATCHED if is_sure and covered_s > _LEAST_SHARE * result.duration_s else Outcome.UNSURE
