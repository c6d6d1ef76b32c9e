"""Looks up clips and long recordings, in one library or across shards."""

import itertools
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from fingerprint_app.audio import decode, limits
from fingerprint_app.audio.report import Report
from fingerprint_app.errors import AudioError, LibraryError
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.stream import spectra
from fingerprint_app.matching import timeline
from fingerprint_app.matching.clip import Clip
from fingerprint_app.matching.ranking import Finding, rank
from fingerprint_app.matching.search import Search, open_indexes
from fingerprint_app.records import Grade, Identification, Match
from fingerprint_app.storage import tracks
from fingerprint_app.storage.database import Database

SHORTEST_CLIP_S = 0.5
LONGEST_CLIP_S = 60.0  # Anything longer is followed window by window, as a recording.
_COMFORTABLE_S = 4.0
_NO_SAMPLES = np.zeros(0, np.float32)

# Seconds heard so far, and the length that the file's header promises, or 0.
Progress = Callable[[float, float], None]


def _quiet(_done_s: float, _total_s: float) -> None:
    pass


def identify(
    databases: Sequence[Database],
    source: Path | np.ndarray,
    *,
    start_s: float = 0.0,
    end_s: float = 2 * limits.LONGEST_S,
    progress: Progress = _quiet,
) -> Identification:
    """Look up a file or mono samples at 8 kHz, or a part of either. Times count from the source's start."""
    began, report = time.perf_counter(), Report()
    _require_one_recipe(databases)
    blocks = decode.cut(_blocks(source, report, progress), p.RATE_HZ, start_s, end_s)
    head, count = [_NO_SAMPLES], 0
    while count <= LONGEST_CLIP_S * p.RATE_HZ and (block := next(blocks, None)) is not None:
        head.append(block)
        count += len(block)
    duration_s, silent = count / p.RATE_HZ, False
    if duration_s > LONGEST_CLIP_S:
        segments = timeline.scan(
            databases, spectra(itertools.chain(head, blocks), databases[0].recipe), with_rivals=True
        )
        segments.sort(key=lambda segment: (segment.finding.related, -segment.finding.evidence))
        duration_s = min(report.decoded_s, end_s) - start_s
        found = [_match(databases, s.finding, start_s, duration_s, (s.track_start, s.track_end)) for s in segments]
    else:
        clip = Clip.from_samples(np.concatenate(head), databases[0].recipe)
        silent = int(np.sum(clip.view().contrast.loudness >= p.SILENCE)) < SHORTEST_CLIP_S / p.FRAME_S / 2
        with open_indexes(databases) as indexes:
            findings = [] if silent or duration_s < SHORTEST_CLIP_S else rank(Search(indexes, clip).run())
            found = [_match(databases, finding, start_s, duration_s) for finding in findings]
    best_of_each: dict[object, Match] = {}
    for match in filter(None, found):
        best_of_each.setdefault((match.library, match.track_id), match)
    return Identification(
        matches=tuple(best_of_each.values()),
        duration_s=duration_s,
        elapsed_ms=(time.perf_counter() - began) * 1000,
        hint=None if best_of_each else _hint(databases, duration_s, silent),
        warning=report.warning,
    )


def scan(databases: Sequence[Database], source: Path | np.ndarray, *, progress: Progress = _quiet) -> Identification:
    """List every track heard in a recording. Here the matches are in time order."""
    began, report = time.perf_counter(), Report()
    _require_one_recipe(databases)
    segments = timeline.scan(databases, spectra(_blocks(source, report, progress), databases[0].recipe))
    found = (_match(databases, s.finding, 0, report.decoded_s, (s.track_start, s.track_end)) for s in segments)
    matches = tuple(filter(None, found))
    return Identification(
        matches=matches,
        duration_s=report.decoded_s,
        elapsed_ms=(time.perf_counter() - began) * 1000,
        hint=None if matches else _hint(databases, report.decoded_s, silent=False),
        warning=report.warning,
    )


def compare(first: Path, second: Path, *, progress: Progress = _quiet) -> Identification:
    """List the stretches of `first` that are in `second`, which stands as the track. No library is touched."""
    from fingerprint_app.library.analysis import analyse

    with tempfile.TemporaryDirectory() as folder, Database(Path(folder) / "compare.db", create=True) as scratch:
        analysis = analyse(second, scratch.recipe, lambda: progress(0, 0))
        if isinstance(analysis, AudioError):
            raise AudioError(f"{second}: {analysis}")
        with scratch.write() as connection:
            tracks.add(connection, analysis.file, analysis.fingerprint)
        try:
            return scan([scratch], first, progress=progress)
        except AudioError as error:
            raise AudioError(f"{first}: {error}") from None


def is_sure(result: Identification) -> bool:
    """Whether more listening would change nothing."""
    return result.best is not None and result.best.grade in (Grade.CERTAIN, Grade.STRONG)


def _require_one_recipe(databases: Sequence[Database]) -> None:
    for other in databases[1:]:
        if not other.recipe.resembles(databases[0].recipe):
            raise LibraryError(f"{other.path} and {databases[0].path} were made with different filter banks")


def _blocks(source: Path | np.ndarray, report: Report, progress: Progress) -> Iterator[np.ndarray]:
    if isinstance(source, np.ndarray):
        report.expected_s = report.decoded_s = len(source) / p.RATE_HZ
        blocks: Iterator[np.ndarray] = iter([source])
    else:
        blocks = decode.stream(source, p.RATE_HZ, report)
    step, done = 5 * p.RATE_HZ, 0
    for block in blocks:
        for at in range(0, len(block), step):
            progress((done + at) / p.RATE_HZ, report.expected_s)
            yield block[at : at + step]
        done += len(block)


def _match(
    databases: Sequence[Database],
    finding: Finding,
    start_s: float,
    duration_s: float,
    track_frames: tuple[float, float] | None = None,
) -> Match | None:
    line = finding.alignment
    with databases[line.shard].read() as connection:
        track = tracks.get(connection, line.track_id)
    if track is None:  # Removed while a long recording was being followed.
        return None
    # The first and last frames that could be compared lie just inside the clip, and stand for its ends.
    first = finding.start if finding.start > p.DENSE_HOP_FRAMES else 0
    begin, end = track_frames or (line.track_frame(finding.start), line.track_frame(finding.end))
    begin -= (finding.start - first) * line.tempo
    clip_start_s = (first - min(begin, 0) / line.tempo) * p.FRAME_S
    over_s = max(finding.end * p.FRAME_S - duration_s, 0)
    return Match(
        **vars(track),
        score=round(finding.score, 2),
        confidence=round(finding.confidence, 6),
        grade=finding.grade,
        similarity=round(finding.similarity, 3),
        ambiguous=finding.ambiguous,
        clip_start_s=round(start_s + clip_start_s, 3),
        clip_end_s=round(start_s + finding.end * p.FRAME_S - over_s, 3),
        track_start_s=round(max(begin, 0) * p.FRAME_S, 3),
        track_end_s=round(min(end * p.FRAME_S - over_s * line.tempo, track.duration_s), 3),
        tempo=round(line.tempo, 4),
        pitch=round(line.pitch, 4),
        library=databases[line.shard].path,
    )


def _hint(databases: Sequence[Database], duration_s: float, silent: bool) -> str:
    if duration_s < SHORTEST_CLIP_S:
        return f"The clip is too short: {duration_s:.2f} s, and it needs {SHORTEST_CLIP_S:g} s or more."
    if silent:
        return "The clip is silent. Check the input and its volume."
    with open_indexes(databases) as indexes:
        if not any(index.layout.windows for index in indexes):
            return "The library is empty. Import some music first."
    if duration_s < _COMFORTABLE_S:
        return "The clip is short. Five to ten seconds give a better chance."
    return "The track may not be in the library. If it is, try a longer or clearer clip."
