"""Looks up a clip, in one library or across shards."""

import itertools
import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from fingerprint_app import stand_ins, text
from fingerprint_app.audio import decode, level, limits
from fingerprint_app.audio.report import Report
from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.library.identify import nearest, sharding
from fingerprint_app.library.searching import hints
from fingerprint_app.library.searching.matches import to_match
from fingerprint_app.library.searching.sources import Source, blocks_of
from fingerprint_app.library.searching.track_audio import TrackFiles
from fingerprint_app.locations import absolute, is_missing
from fingerprint_app.matching.evidence.gathering import Compared, compared_by
from fingerprint_app.matching.query.features import Clip
from fingerprint_app.matching.search import Search, SearchRecord, open_indexes
from fingerprint_app.matching.stages import Effort
from fingerprint_app.progress import Progress, no_progress
from fingerprint_app.records import Grade, Identification, Match, Track
from fingerprint_app.storage.db.database import Database, require_one_filter_bank
from fingerprint_app.workers.cluster import Cluster

LONGEST_CLIP_S = 60.0  # Anything longer is followed window by window, as a recording.
_NO_SAMPLES = np.zeros(0, np.float32)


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
    blocks = decode.cut(blocks_of(source, report, progress, longest_s), p.RATE_HZ, start_s, end_s)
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
        result = _look_up_recording(databases, source, itertools.chain(head, blocks), report, start_s, end_s)
    return replace(
        result,
        matches=tuple(_useful_first(list(result.matches), source)),
        elapsed_ms=(time.perf_counter() - began) * 1000,
        warning=text.clauses(report.warning, result.warning),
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
        matches = tuple(filter(None, (to_match(databases, finding, start_s, duration_s) for finding in findings)))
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


def _look_up_recording(
    databases: Sequence[Database],
    source: Source,
    blocks: Iterable[np.ndarray],
    report: Report,
    start_s: float,
    end_s: float,
) -> Identification:
    from fingerprint_app.library.searching import following  # Late, so that a short clip starts sooner.

    pieces, warning = following.find_pieces(databases, blocks, Effort.DEEP)
    duration_s = min(report.decoded_s, end_s) - start_s
    rivals = [rival for piece in pieces for rival in piece.rivals]
    found, others = (following.as_matches(databases, some, source, start_s, duration_s) for some in (pieces, rivals))
    matches = _best_first(found) + [replace(match, play=None) for match in _best_first(others)]
    result = Identification(matches=tuple(matches), duration_s=duration_s, elapsed_ms=0, warning=warning)
    return result if matches else _missed(result, hints.for_recording(databases))


def _missed(result: Identification, hint: hints.Hint) -> Identification:
    return replace(result, miss=hint.miss, hint=hint.words)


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
