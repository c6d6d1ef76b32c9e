"""Reads a recording a window at a time, and gives each piece once nothing that follows can change it."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint import stream
from fingerprint_app.matching.alignment import Horizon
from fingerprint_app.matching.scan import segmentation
from fingerprint_app.matching.scan.differences import differing_steps
from fingerprint_app.matching.scan.discovery import SCAN_HOP_STEPS, Discovery
from fingerprint_app.matching.scan.frame_buffer import FrameBuffer
from fingerprint_app.matching.scan.line_finder import LineFinder
from fingerprint_app.matching.scan.present import Heard, Present
from fingerprint_app.matching.scan.segmentation import SHORTEST_PIECE_STEPS, Segment
from fingerprint_app.matching.scan.tracking import STEP_FRAMES, TrackedLine
from fingerprint_app.matching.score import grades
from fingerprint_app.matching.score.ranking import ScoredFit
from fingerprint_app.matching.search import open_indexes
from fingerprint_app.matching.stages import Effort
from fingerprint_app.matching.verify.refinement import SAME_PITCH, SAME_TEMPO
from fingerprint_app.matching.verify.verification import strongest_stretch
from fingerprint_app.matching.verify.waveform import TrackAudio
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.index.lsh_table import Index

_SETTLING_STEPS = 32  # A piece is final once so much after it has been searched.
_SLIVER_STEPS = 14  # In hours of talk, some word is said twice so alike that no score tells the takes apart.
_PROVEN_SLIVER_STEPS = 8
_BEGINNING_FRAMES = 32  # A second.
_STRAIGHT_FRAMES = 1.0  # A line that strays no further from the measured positions stands for them.
_BLOCK_FRAMES = SCAN_HOP_STEPS * STEP_FRAMES // 2
_LIVE_FRAMES = 32
_PROMPT_FRAMES = 16  # Half a second.
_OVERLAP_STEPS = 24  # So that a short sound lies whole in one window.


@dataclass(frozen=True)
class Piece:
    """A finding with the track frames at its two ends, which a drift takes off its line.

    `rivals` are other tracks that have the same sound, or some of it.
    """

    finding: ScoredFit
    track_start: float
    track_end: float
    rivals: tuple["Piece", ...] = ()
    differing: tuple[tuple[float, float], ...] = ()  # In the track's frames.


def scan(
    databases: Sequence[Database],
    samples: Iterable[np.ndarray],
    *,
    audio_files: TrackAudio | None = None,
    effort: Callable[[], Effort] = lambda: Effort.FULL,
    horizon: Horizon | None = None,
    playing: Callable[[Heard | None], None] | None = None,
    is_prompt: bool = False,
    so_far: Callable[[int, list[Piece]], None] | None = None,
) -> Iterator[Piece]:
    """Yield the pieces of a recording, each within 17 s of its end. `playing` gets what is heard now, block by block.

    A scan that `is_prompt` does not wait for a whole window to name it. `effort` is asked before each window.
    `so_far` gets the frames that have been searched, and the pieces in them that are not final yet.
    A `horizon` counts from the recording's start.
    """
    buffer = FrameBuffer(databases[0].bank)
    discovery = Discovery()
    present = Present()
    searched = 0
    block_frames = _PROMPT_FRAMES if is_prompt else _BLOCK_FRAMES
    least_frames = min(_LIVE_FRAMES, block_frames) if so_far else block_frames
    spectra = stream.spectra(map(buffer.hear, samples), databases[0].bank, least_frames)
    tracked_lines: list[TrackedLine] = []
    settled: list[Segment] = []
    for block in itertools.chain(_blocks(spectra, block_frames), [None]):
        if block is None:
            buffer.finish()
        else:
            buffer.append(block)
        steps = -(-buffer.end // STEP_FRAMES)
        before = searched
        pieces = []
        unsettled = []
        with open_indexes(databases) as indexes:
            for tracked in tracked_lines:
                tracked.follow_on(indexes[tracked.line.shard], buffer)
            while searched + (1 if buffer.is_whole else SCAN_HOP_STEPS + 2 * _OVERLAP_STEPS) <= steps:
                window = slice(max(searched - _OVERLAP_STEPS, 0), min(searched + SCAN_HOP_STEPS, steps))
                now_effort = effort()
                audio = audio_files if now_effort.cleans_up else None
                discovery.run(LineFinder(indexes, buffer, tracked_lines, audio, horizon), window, now_effort)
                searched = window.stop
            finder = LineFinder(indexes, buffer, tracked_lines, audio_files, horizon)
            if is_prompt and effort().cleans_up:
                discovery.glimpse(finder)
            heard = present.update(finder) if playing else None
            if tracked_lines and (buffer.is_whole or searched > before):
                every = segmentation.choose_segments(indexes, tracked_lines, settled)
                segments = [segment for segment in every if buffer.is_whole or _has_ended(segment, searched)]
                pieces = [
                    _with_rivals(indexes, segment, tracked_lines)
                    for segment in sorted(segments, key=lambda segment: segment.span.start)
                    if not _is_sliver(indexes, segment, settled + every, steps)
                ]
                unsettled = [
                    _piece(segment)
                    for segment in every
                    if so_far
                    and segment not in segments
                    and not _is_sliver(indexes, segment, settled + every, 2 * steps)
                ]
                tracked_lines = [tracked for tracked in tracked_lines if tracked.end >= searched - SCAN_HOP_STEPS]
                first = min([buffer.start // STEP_FRAMES, *(tracked.first for tracked in tracked_lines)])
                settled = [segment for segment in settled + segments if segment.span.stop > first]
        yield from pieces
        if so_far and searched > before:
            so_far(searched * STEP_FRAMES, unsettled)
        if playing:
            playing(heard)


def _has_ended(segment: Segment, searched: int) -> bool:
    """Whether a segment is final.

    What follows must have been searched, since it may show that another line fits both. A live tracked line may go on.
    """
    return segment.span.stop < searched - _SETTLING_STEPS * (2 if segment.tracked.is_alive else 1)


def _is_sliver(indexes: Sequence[Index], segment: Segment, others: list[Segment], steps: int) -> bool:
    """Whether all that is heard is a word or a note of a longer track. At a recording's edge there may be more.

    Two takes never share their waveform, so half a second is enough if that confirms a sure match.
    """
    line = segment.tracked.line
    span = segment.span
    track_steps = indexes[line.shard].windows_of(line.track_id) * p.WINDOW_HOP_FRAMES / STEP_FRAMES
    heard = strongest_stretch(segment.steps["similarity"] - 2 * segment.tracked.bar)
    scored = segment.tracked.line_score
    if scored.is_confirmed:
        heard = segment.tracked.heard_in(span)
    is_proven = scored.is_confirmed and scored.log_odds >= grades.SURE_ODDS
    return (
        heard.stop - heard.start < min(_PROVEN_SLIVER_STEPS if is_proven else _SLIVER_STEPS, track_steps / 3)
        and min(span.start, steps - span.stop) > SHORTEST_PIECE_STEPS
        and not any(
            max(other.span.start - span.stop, span.start - other.span.stop) < _SETTLING_STEPS
            for other in others
            if other is not segment and other.tracked.line.track == line.track and not _begins_after(other, segment)
        )
    )


def _begins_after(other: Segment, segment: Segment) -> bool:
    """Whether a later segment is its track's beginning. It is then a new play, of which this one is no part."""
    return other.span.start >= segment.span.stop and other.steps["track_frame"][0] < _BEGINNING_FRAMES


def _blocks(spectra: Iterable[np.ndarray], frames: int) -> Iterator[np.ndarray]:
    """Cut the spectra anew, so that the answer does not depend on how a file was decoded."""
    held = None
    for spectrum in spectra:
        held = spectrum if held is None else np.concatenate([held, spectrum])
        while len(held) >= frames:
            yield held[:frames]
            held = held[frames:]
    if held is not None and len(held):
        yield held


def _with_rivals(indexes: Sequence[Index], segment: Segment, tracked_lines: list[TrackedLine]) -> Piece:
    rivals = []
    for tracked in tracked_lines:
        shared = strongest_stretch(tracked.over(segment.span)["similarity"] - 2 * tracked.bar)
        is_other = (
            tracked.line.track != segment.tracked.line.track and shared.stop - shared.start >= SHORTEST_PIECE_STEPS
        )
        if is_other and segmentation.is_rival(indexes, segment, tracked):
            tied = segmentation.is_tie(segment, tracked)
            rival = _piece(Segment(tracked, slice(segment.span.start + shared.start, segment.span.start + shared.stop)))
            rivals.append(replace(rival, finding=replace(rival.finding, ambiguous=tied, related=not tied)))
    piece = _piece(segment)
    tied = any(rival.finding.ambiguous for rival in rivals)
    every = [replace(piece, finding=replace(piece.finding, ambiguous=tied)), *rivals]
    closest = max(
        every, key=lambda piece: (not piece.finding.related, piece.finding.evidence)
    )  # The path counts ties as equal.
    return replace(closest, rivals=tuple(piece for piece in every if piece is not closest))


def _piece(segment: Segment) -> Piece:
    steps = segment.steps
    line_score = segment.tracked.line_score
    frames = np.arange(segment.span.start, segment.span.stop) * STEP_FRAMES
    places = steps["track_frame"]
    weights = steps["similarity"].clip(0.02)
    tempo, pitch = float(np.polyfit(frames, places, 1, w=weights)[0]), segment.tracked.line.pitch
    if abs(tempo - 1) < SAME_TEMPO or (pitch == 1 and abs(tempo - 1) * np.ptp(frames) < _STRAIGHT_FRAMES):
        tempo = 1.0
    elif pitch != 1 and abs(pitch - tempo) < 2 * SAME_PITCH:
        pitch = tempo
    offset = float(np.average(places - tempo * frames, weights=weights))
    line = replace(segment.tracked.line, offset=offset, tempo=tempo, pitch=pitch)
    start, end = int(frames[0]), int(frames[-1]) + STEP_FRAMES
    evidence = float(steps["similarity"].sum())
    similarity = evidence / max(int(steps["audible"].sum()), 1)
    finding = ScoredFit(line, start, end, line_score.score, line_score.log_odds, similarity, evidence, line_score.burst)
    differing = tuple((float(places[run.start]), float(places[run.stop - 1])) for run in differing_steps(steps))
    if np.abs(places - offset - tempo * frames).max() <= 2 * _STRAIGHT_FRAMES:
        return Piece(finding, line.track_frame(start), line.track_frame(end), differing=differing)
    return Piece(finding, float(places[0]), float(places[-1]) + tempo * STEP_FRAMES, differing=differing)
