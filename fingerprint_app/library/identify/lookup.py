"""Looks up clips and long recordings, in one library or across shards."""

import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fingerprint_app import spans, stand_ins, text
from fingerprint_app.audio import decode, level, limits
from fingerprint_app.audio.mono import to_mono
from fingerprint_app.audio.report import Report
from fingerprint_app.errors import AudioError, FingerprintAppError
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.library.identify import hints, nearest, sharding
from fingerprint_app.library.identify.track_audio import TrackFiles
from fingerprint_app.library.scan import plays
from fingerprint_app.locations import absolute, is_missing
from fingerprint_app.matching.evidence.gathering import Compared, compared_by
from fingerprint_app.matching.query.features import Clip
from fingerprint_app.matching.score.ranking import ScoredFit
from fingerprint_app.matching.search import Search, SearchRecord, open_indexes
from fingerprint_app.matching.stages import Effort
from fingerprint_app.records import Grade, Identification, Match, Track
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Database, require_one_filter_bank
from fingerprint_app.workers.cluster import Cluster
from fingerprint_app.workers.progress import BUSY, Progress, no_progress

if TYPE_CHECKING:
    from fingerprint_app.matching.timeline.scanning import Piece

LONGEST_CLIP_S = 60.0  # Anything longer is followed window by window, as a recording.
_STEADY_PRECISION_S = 0.03
_CHANGED_PRECISION_S = 0.1
_NO_SAMPLES = np.zeros(0, np.float32)

Source = decode.Source | np.ndarray


class TooLongError(FingerprintAppError):
    """A source is longer than the caller takes a clip to be."""


@dataclass
class Recorder:
    """Keeps what one look-up did, for `explaining` to turn into evidence afterwards.

    A source that is too long for one search leaves only its `opening` samples.
    """

    record: SearchRecord = field(default_factory=SearchRecord)
    clip: Clip | None = None
    start_s: float = 0.0
    compared: list[Compared] = field(default_factory=list)
    opening: np.ndarray | None = None


def look_up(
    databases: Sequence[Database],
    source: Source,
    *,
    start_s: float = 0.0,
    end_s: float = 2 * limits.LONGEST_S,
    doubt: float = 0.0,
    longest_s: float = math.inf,
    progress: Progress = no_progress,
    cluster: Cluster | None = None,
    recorder: Recorder | None = None,
    thorough: bool = False,
) -> Identification:
    """Look up a file or mono samples at 16 kHz, or a part of either. Times count from the source's start."""
    began = time.perf_counter()
    report = Report()
    require_one_filter_bank(databases)
    blocks = decode.cut(_blocks(source, report, progress, longest_s), p.RATE_HZ, start_s, end_s)
    head = [_NO_SAMPLES]
    count = 0
    while count <= LONGEST_CLIP_S * p.RATE_HZ and (block := next(blocks, None)) is not None:
        head.append(block)
        count += len(block)
    if count <= LONGEST_CLIP_S * p.RATE_HZ:
        result = _look_up_clip(
            databases, np.concatenate(head), start_s, doubt, cluster, recorder, progress if thorough else None
        )
    else:
        if recorder:
            recorder.opening = np.concatenate(head)
        pieces, warning = _pieces(databases, itertools.chain(head, blocks), Effort.DEEP)
        duration_s = min(report.decoded_s, end_s) - start_s
        rivals = [rival for piece in pieces for rival in piece.rivals]
        found, others = (_matches(databases, some, source, start_s, duration_s) for some in (pieces, rivals))
        matches = _best_first(found) + [replace(match, play=None) for match in _best_first(others)]
        result = Identification(matches=tuple(matches), duration_s=duration_s, elapsed_ms=0, warning=warning)
        if not matches:
            result = _missed(result, hints.for_recording(databases))
    return replace(
        result,
        matches=tuple(_useful_first(list(result.matches), source)),
        elapsed_ms=(time.perf_counter() - began) * 1000,
        warning=_joined(report.warning, result.warning),
    )


def _look_up_clip(
    databases: Sequence[Database],
    samples: np.ndarray,
    start_s: float,
    doubt: float,
    cluster: Cluster | None,
    recorder: Recorder | None,
    waiting: Progress | None,
) -> Identification:
    """With someone `waiting`, the search goes on where it would have given up."""
    duration_s = len(samples) / p.RATE_HZ
    audio_files = TrackFiles(databases)
    clip = Clip.from_samples(level.lifted(samples), databases[0].bank)
    result = Identification(matches=(), duration_s=duration_s, elapsed_ms=0)
    if recorder:
        recorder.clip = clip
        recorder.start_s = start_s
    with open_indexes(databases) as indexes:
        if hint := hints.if_unusable(clip, duration_s):
            return _missed(result, hint)
        screener = sharding.screener(cluster, databases, clip.samples) if cluster else None
        record = recorder.record if recorder else None
        search = Search(indexes, clip, audio_files=audio_files, doubt=doubt, screener=screener, record=record)
        findings = search.run() or (search.go_on(waiting) if waiting else [])
        matches = tuple(filter(None, (to_match(databases, one, start_s, duration_s) for one in findings)))
        closest = None if matches else search.nearest()
        if recorder:
            recorder.compared = compared_by(search, findings)
        if matches:
            return replace(result, matches=matches, warning=audio_files.warning(findings[:1]))
        result = _missed(result, hints.for_clip(search, samples))
        if not (closest and (fit := to_match(databases, closest, start_s, duration_s))):
            return result
        track = nearest.of(fit)
        words = nearest.hint(track) if track.may_be else result.hint
        return replace(result, hint=words, nearest=track, warning=audio_files.warning([closest]))


def _missed(result: Identification, hint: hints.Hint) -> Identification:
    return replace(result, miss=hint.miss, hint=hint.words)


def scan_source(
    databases: Sequence[Database],
    source: Source,
    *,
    quick: bool = False,
    progress: Progress = no_progress,
    hear: Callable[[np.ndarray], None] = lambda _: None,
) -> Identification:
    """List the pieces of a recording, in time order. `hear` gets each block of samples."""

    def blocks() -> Iterator[np.ndarray]:
        for block in _blocks(source, report, progress):
            hear(block)
            yield block

    began = time.perf_counter()
    report = Report()
    require_one_filter_bank(databases)
    pieces, warning = _pieces(databases, blocks(), Effort.QUICK if quick else Effort.FULL)
    matches = _matches(databases, pieces, source, 0, report.decoded_s)
    return Identification(
        matches=tuple(matches),
        duration_s=report.decoded_s,
        elapsed_ms=(time.perf_counter() - began) * 1000,
        hint=None if matches else hints.for_recording(databases).words,
        warning=_joined(report.warning, warning),
    )


def follow(
    database: Database,
    blocks: Iterable[np.ndarray],
    start_s: float,
    playing: Callable[[Track | None], None],
    so_far: Callable[[float, list[Match]], None] = lambda *_: None,
    is_behind: Callable[[], bool] = lambda: False,
) -> Iterator[Match]:
    """Yield each piece of a live sound once it has ended. `playing` is told when the track being heard changes.

    `so_far` gets the second up to which the sound has been searched, and the pieces that are not final yet.
    While the search `is_behind` the sound, it leaves out the costly stages.
    """
    from fingerprint_app.matching.timeline import scanning

    now: tuple[int, int] | None = None

    def tell(track: tuple[int, int] | None) -> None:
        nonlocal now
        if track != now:
            with database.read() as connection:
                now = track
                heard = tracks.get(connection, track[1]) if track else None
            playing(heard)

    def matches(pieces: Iterable["Piece"]) -> Iterator[Match]:
        found = (_piece_as_match([database], piece, start_s, math.inf) for piece in pieces)
        return filter(None, found)

    def report(frames: int, unsettled: list["Piece"]) -> None:
        so_far(start_s + frames * p.FRAME_S, list(matches(unsettled)))

    def effort() -> Effort:
        return Effort.QUICK if is_behind() else Effort.FULL

    yield from matches(
        scanning.scan(
            [database], blocks, audio_files=TrackFiles([database]), effort=effort, playing=tell, so_far=report
        )
    )


def _pieces(
    databases: Sequence[Database], blocks: Iterable[np.ndarray], effort: Effort
) -> tuple[list["Piece"], str | None]:
    """Return the pieces, and a warning. A deep search eases off once it has heard a track."""
    from fingerprint_app.matching.timeline import scanning  # Late, so that a short clip starts sooner.

    def playing(track: tuple[int, int] | None) -> None:
        nonlocal effort
        if track and effort is Effort.DEEP:
            effort = Effort.FULL

    audio_files = TrackFiles(databases)
    pieces = list(scanning.scan(databases, blocks, audio_files=audio_files, effort=lambda: effort, playing=playing))
    return pieces, audio_files.warning(piece.finding for piece in pieces)


def _joined(*warnings: str | None) -> str | None:
    return "; ".join(filter(None, warnings)) or None


def _matches(
    databases: Sequence[Database],
    pieces: Iterable["Piece"],
    source: Source,
    start_s: float,
    duration_s: float,
) -> list[Match]:
    found = (_piece_as_match(databases, piece, start_s, duration_s) for piece in pieces)
    recording = source if isinstance(source, Path) else None
    return plays.numbered(replace(match, recording=recording) for match in found if match)


def _piece_as_match(databases: Sequence[Database], piece: "Piece", start_s: float, duration_s: float) -> Match | None:
    match = to_match(databases, piece.finding, start_s, duration_s, (piece.track_start, piece.track_end))
    differing = spans.rounded((max(first, 0) * p.FRAME_S, last * p.FRAME_S) for first, last in piece.differing)
    return replace(match, differing=differing) if match else None


def _best_first(pieces: list[Match]) -> list[Match]:
    """Put the tracks that explain most first, and each one's best piece before its others."""

    def evidence(piece: Match) -> float:
        return piece.similarity * (piece.clip_end_s - piece.clip_start_s)

    totals: dict[object, float] = {}
    for piece in pieces:
        totals[piece.path] = totals.get(piece.path, 0) + evidence(piece)
    return sorted(pieces, key=lambda piece: (piece.grade == Grade.RELATED, -totals[piece.path], -evidence(piece)))


def _useful_first(matches: list[Match], source: Source) -> list[Match]:
    """Order the tracks that fit equally.

    First come the named, then those of the album that the clip's own tags name, then others than the clip's own file,
    and then those whose files are there.
    """
    if not (matches and matches[0].ambiguous):
        return matches
    best = matches[0]
    own = absolute(source) if isinstance(source, Path) else None
    album = own_album(source)
    ties = [
        m for m in matches if m.ambiguous and best.clip_start_s < (m.clip_start_s + m.clip_end_s) / 2 < best.clip_end_s
    ]
    ties.sort(key=lambda m: (-naming(m), not is_from(m, album), m.path == own, is_missing(m.path)))
    return ties + [match for match in matches if match not in ties]


def naming(track: Track) -> int:
    """Return how much of a name a track has: a stand-in, its file's name, a title, or an artist too."""
    if stand_ins.is_stand_in("title", track.title):
        return 0
    if track.untitled:
        return 1
    return 3 if stand_ins.real("artist", track.artist) else 2


def own_album(source: Source) -> str:
    """Return the album that a clip's own tags name, if any."""
    if not isinstance(source, Path):
        return ""
    from fingerprint_app.audio.tags import reading  # Late, since few look-ups end in a tie.

    return stand_ins.real("album", reading.read_tags(source).album)


def is_from(track: Track, album: str) -> bool:
    return bool(album) and text.folded(track.album) == text.folded(album)


def warm_up(database: Database) -> None:
    """Load the compiled kernels now, so that the first clip is answered as quickly as the rest."""
    decode.warm_up()
    noise = np.random.default_rng(0).standard_normal(2 * p.RATE_HZ).astype(np.float32)
    with open_indexes([database]) as indexes:
        Search(indexes, Clip.from_samples(noise, database.bank)).run()


def _blocks(source: Source, report: Report, progress: Progress, longest_s: float = math.inf) -> Iterator[np.ndarray]:
    if isinstance(source, np.ndarray):
        report.expected_s = report.decoded_s = len(source) / p.RATE_HZ
        blocks: Iterator[np.ndarray] = iter([source])
    else:
        blocks = decode.stream(source, p.RATE_HZ, report)
    step = 5 * p.RATE_HZ
    done = 0
    for block in blocks:
        for at in range(0, len(block), step):
            done_s = (done + at) / p.RATE_HZ
            if max(done_s, report.expected_s) > longest_s:
                raise TooLongError
            progress(min(done_s / report.expected_s, 1) if report.expected_s else BUSY)
            yield block[at : at + step]
        done += len(block)


def to_match(
    databases: Sequence[Database],
    finding: ScoredFit,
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
        waveform_score=finding.burst and round(finding.burst, 1),
    )


def as_samples(clip: np.ndarray, rate_hz: int | None) -> np.ndarray:
    """Check a caller's samples, and return them as mono at the fingerprint's rate."""
    if rate_hz is None:
        raise AudioError("samples need their rate_hz")
    if clip.ndim not in (1, 2) or 0 in clip.shape[1:] or clip.dtype.kind not in "iuf":
        raise AudioError("samples must be numbers shaped (n,) or (n, channels)")
    limits.check_layout(rate_hz, clip.shape[1] if clip.ndim == 2 else 1)
    return to_mono(clip, rate_hz, p.RATE_HZ)
