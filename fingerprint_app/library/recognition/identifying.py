"""Looks up clips and long recordings, in one library or across shards."""

import itertools
import math
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fingerprint_app.audio import decode, level, limits
from fingerprint_app.audio.report import Report
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint.stream import spectra
from fingerprint_app.library.cluster import Cluster
from fingerprint_app.library.locations import absolute
from fingerprint_app.library.recognition import hints, plays, sharding
from fingerprint_app.matching.clip.pictures import Clip
from fingerprint_app.matching.search import Search, open_indexes
from fingerprint_app.matching.verdict.ranking import Finding, rank
from fingerprint_app.records import Grade, Identification, Match, Track
from fingerprint_app.storage import tracks
from fingerprint_app.storage.database import Database, require_one_recipe

if TYPE_CHECKING:
    from fingerprint_app.matching.timeline.scanning import Piece

LONGEST_CLIP_S = 60.0  # Anything longer is followed window by window, as a recording.
_STEADY_PRECISION_S, _CHANGED_PRECISION_S = 0.03, 0.1
_LIVE_FRAMES = 32
_NO_SAMPLES = np.zeros(0, np.float32)

Source = decode.Source | np.ndarray
# Seconds heard so far, and the length that the file's header promises, or 0.
Progress = Callable[[float, float], None]


def quiet(_done_s: float, _total_s: float) -> None:
    pass


def as_share(progress: Callable[[float], None]) -> Progress:
    return lambda done_s, total_s: progress(min(done_s / total_s, 1) if total_s else 0)


def identify(
    databases: Sequence[Database],
    source: Source,
    *,
    start_s: float = 0.0,
    end_s: float = 2 * limits.LONGEST_S,
    doubt: float = 0.0,
    progress: Progress = quiet,
    cluster: Cluster | None = None,
) -> Identification:
    """Look up a file or mono samples at 16 kHz, or a part of either. Times count from the source's start."""
    began, report = time.perf_counter(), Report()
    require_one_recipe(databases)
    blocks = decode.cut(_blocks(source, report, progress), p.RATE_HZ, start_s, end_s)
    head, count = [_NO_SAMPLES], 0
    while count <= LONGEST_CLIP_S * p.RATE_HZ and (block := next(blocks, None)) is not None:
        head.append(block)
        count += len(block)
    duration_s, hint, nearest = count / p.RATE_HZ, None, None
    if duration_s > LONGEST_CLIP_S:
        pieces = _pieces(databases, itertools.chain(head, blocks))
        duration_s = min(report.decoded_s, end_s) - start_s
        rivals = [rival for piece in pieces for rival in piece.rivals]
        found, others = (_matches(databases, some, source, start_s, duration_s) for some in (pieces, rivals))
        matches = _best_first(found) + [replace(match, play=None) for match in _best_first(others)]
        hint = None if matches else hints.for_recording(databases)
    else:
        samples, matches = np.concatenate(head), []
        clip = Clip.from_samples(heard := level.lifted(samples), databases[0].recipe)
        with open_indexes(databases) as indexes:
            if not (hint := hints.if_unusable(clip, duration_s)):
                screener = sharding.screener(cluster, databases, heard) if cluster else None
                search = Search(indexes, clip, doubt=doubt, screener=screener)
                matches = [
                    m for finding in rank(search.run()) if (m := _match(databases, finding, start_s, duration_s))
                ]
                hint = None if matches else hints.for_clip(search, samples)
                nearest = None if matches else hints.nearest(search)
    return Identification(
        matches=tuple(_useful_first(matches, source)),
        nearest=nearest,
        duration_s=duration_s,
        elapsed_ms=(time.perf_counter() - began) * 1000,
        hint=hint,
        warning=report.warning,
    )


def scan(
    databases: Sequence[Database],
    source: Source,
    *,
    progress: Progress = quiet,
    hear: Callable[[np.ndarray], None] = lambda _: None,
) -> Identification:
    """List the pieces of a recording, in time order. `hear` gets each block of samples."""

    def blocks() -> Iterator[np.ndarray]:
        for block in _blocks(source, report, progress):
            hear(block)
            yield block

    began, report = time.perf_counter(), Report()
    require_one_recipe(databases)
    pieces = _pieces(databases, blocks())
    matches = _matches(databases, pieces, source, 0, report.decoded_s)
    return Identification(
        matches=tuple(matches),
        duration_s=report.decoded_s,
        elapsed_ms=(time.perf_counter() - began) * 1000,
        hint=None if matches else hints.for_recording(databases),
        warning=report.warning,
    )


def follow(
    database: Database,
    blocks: Iterable[np.ndarray],
    start_s: float,
    playing: Callable[[Track | None], None],
    so_far: Callable[[float, list[Match]], None] = lambda *_: None,
) -> Iterator[Match]:
    """Yield each piece of a live sound once it has ended. `playing` is told when the track being heard changes.

    `so_far` gets the second up to which the sound has been searched, and the pieces that are not final yet.
    """
    from fingerprint_app.matching.timeline import scanning

    now: tuple[int, int] | None = None

    def tell(track: tuple[int, int] | None) -> None:
        nonlocal now
        if track != now:
            with database.read() as connection:
                now, heard = track, tracks.get(connection, track[1]) if track else None
            playing(heard)

    def matches(pieces: Iterable["Piece"]) -> Iterator[Match]:
        found = (_match([database], s.finding, start_s, math.inf, (s.track_start, s.track_end)) for s in pieces)
        return filter(None, found)

    def report(frames: int, unsettled: list["Piece"]) -> None:
        so_far(start_s + frames * p.FRAME_S, list(matches(unsettled)))

    yield from matches(scanning.scan([database], spectra(blocks, database.recipe, _LIVE_FRAMES), tell, report))


def _pieces(databases: Sequence[Database], blocks: Iterable[np.ndarray]) -> list["Piece"]:
    from fingerprint_app.matching.timeline import scanning  # Late, so that a short clip starts sooner.

    return list(scanning.scan(databases, spectra(blocks, databases[0].recipe)))


def _matches(
    databases: Sequence[Database],
    pieces: Iterable["Piece"],
    source: Source,
    start_s: float,
    duration_s: float,
) -> list[Match]:
    found = (_match(databases, s.finding, start_s, duration_s, (s.track_start, s.track_end)) for s in pieces)
    recording = source if isinstance(source, Path) else None
    return plays.numbered(replace(match, recording=recording) for match in found if match)


def _best_first(pieces: list[Match]) -> list[Match]:
    """Put the tracks that explain most first, and each one's best piece before its others."""

    def evidence(piece: Match) -> float:
        return piece.similarity * (piece.clip_end_s - piece.clip_start_s)

    totals: dict[object, float] = {}
    for piece in pieces:
        totals[piece.path] = totals.get(piece.path, 0) + evidence(piece)
    return sorted(pieces, key=lambda piece: (piece.grade == Grade.RELATED, -totals[piece.path], -evidence(piece)))


def _useful_first(matches: list[Match], source: Source) -> list[Match]:
    """Of tracks that fit equally, put the named first, then others than the clip's own file, then those not missing."""
    if not (matches and matches[0].ambiguous):
        return matches
    best, own = matches[0], absolute(source) if isinstance(source, Path) else None
    ties = [
        m for m in matches if m.ambiguous and best.clip_start_s < (m.clip_start_s + m.clip_end_s) / 2 < best.clip_end_s
    ]
    ties.sort(key=lambda match: (-naming(match), match.path == own, not os.path.isfile(match.path)))  # noqa: PTH113 (it never raises)
    return ties + [match for match in matches if match not in ties]


def naming(track: Track) -> int:
    """Return how much of a name a track has: none but its file's, a title, or an artist too."""
    return 0 if track.untitled else 1 + bool(track.artist)


def warm_up(database: Database) -> None:
    """Load the compiled kernels now, so that the first clip is answered as quickly as the rest."""
    identify([database], np.random.default_rng(0).standard_normal(2 * p.RATE_HZ).astype(np.float32))


def _blocks(source: Source, report: Report, progress: Progress) -> Iterator[np.ndarray]:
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
        offset_precision_s=_CHANGED_PRECISION_S if line.is_warped else _STEADY_PRECISION_S,
    )
