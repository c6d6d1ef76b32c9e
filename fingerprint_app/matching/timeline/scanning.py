"""Reads a recording a window at a time, and gives each piece once nothing that follows can change it."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.fingerprint import stream
from fingerprint_app.matching.alignment import Horizon
from fingerprint_app.matching.fit.refinement import SAME_PITCH, SAME_TEMPO
from fingerprint_app.matching.fit.verification import strongest_stretch
from fingerprint_app.matching.fit.waveform import Originals
from fingerprint_app.matching.search import open_indexes
from fingerprint_app.matching.stages import Effort
from fingerprint_app.matching.timeline import explanation
from fingerprint_app.matching.timeline.discovery import SCAN_HOP_STEPS, Discovery
from fingerprint_app.matching.timeline.explanation import SHORTEST_PIECE_STEPS, Claim
from fingerprint_app.matching.timeline.following import Follower
from fingerprint_app.matching.timeline.tape import Tape
from fingerprint_app.matching.timeline.trails import STEP_FRAMES, Trail
from fingerprint_app.matching.verdict.ranking import Finding
from fingerprint_app.storage.database import Database
from fingerprint_app.storage.index import Index

_SETTLING_STEPS = 32  # A piece is final once so much after it has been searched.
_SLIVER_STEPS = 14  # In hours of talk, some word is said twice so alike that no verdict tells the takes apart.
_STRAIGHT_FRAMES = 1.0  # A line that strays no further from the measured positions stands for them.
_NOW_STEPS = 32
_BLOCK_FRAMES, _LIVE_FRAMES = SCAN_HOP_STEPS * STEP_FRAMES // 2, 32
_OVERLAP_STEPS = 24  # So that a short sound lies whole in one window.


@dataclass(frozen=True)
class Piece:
    """A finding with the track frames at its two ends, which a drift takes off its line.

    `rivals` are other tracks that have the same sound, or some of it.
    """

    finding: Finding
    track_start: float
    track_end: float
    rivals: tuple["Piece", ...] = ()


def scan(
    databases: Sequence[Database],
    samples: Iterable[np.ndarray],
    *,
    originals: Originals | None = None,
    effort: Callable[[], Effort] = lambda: Effort.FULL,
    horizon: Horizon | None = None,
    playing: Callable[[tuple[int, int] | None], None] = lambda _: None,
    so_far: Callable[[int, list[Piece]], None] | None = None,
) -> Iterator[Piece]:
    """Yield the pieces of a recording, each within 17 s of its end. `playing` gets the track that is heard now.

    `effort` is asked before each window. `so_far` gets the frames that have been searched, and the pieces in them that
    are not final yet. A `horizon` counts from the recording's start.
    """
    tape, discovery, searched = Tape(databases[0].recipe), Discovery(), 0
    spectra = stream.spectra(map(tape.hear, samples), databases[0].recipe, _LIVE_FRAMES if so_far else _BLOCK_FRAMES)
    trails: list[Trail] = []
    settled: list[Claim] = []
    for block in itertools.chain(_blocks(spectra, _BLOCK_FRAMES), [None]):
        if block is None:
            tape.finish()
        else:
            tape.append(block)
        steps, before, pieces, unsettled = -(-tape.end // STEP_FRAMES), searched, [], []
        with open_indexes(databases) as indexes:
            for trail in trails:
                trail.follow_on(indexes[trail.line.shard], tape)
            while searched + (1 if tape.is_whole else SCAN_HOP_STEPS + 2 * _OVERLAP_STEPS) <= steps:
                window = slice(max(searched - _OVERLAP_STEPS, 0), min(searched + SCAN_HOP_STEPS, steps))
                now_effort = effort()
                witness = originals if now_effort is Effort.FULL else None
                discovery.run(Follower(indexes, tape, trails, witness, horizon), window, now_effort)
                searched = window.stop
            if trails and (tape.is_whole or searched > before):
                every = explanation.explain(indexes, trails, settled)
                claims = [claim for claim in every if tape.is_whole or _has_ended(claim, searched)]
                pieces = [
                    _with_rivals(indexes, claim, trails)
                    for claim in sorted(claims, key=lambda claim: claim.span.start)
                    if not _is_sliver(indexes, claim, settled + every, steps)
                ]
                unsettled = [
                    _piece(claim)
                    for claim in every
                    if so_far and claim not in claims and not _is_sliver(indexes, claim, settled + every, 2 * steps)
                ]
                trails = [trail for trail in trails if trail.end >= searched - SCAN_HOP_STEPS]
                first = min([tape.start // STEP_FRAMES, *(trail.first for trail in trails)])
                settled = [claim for claim in settled + claims if claim.span.stop > first]
        yield from pieces
        if so_far and searched > before:
            so_far(searched * STEP_FRAMES, unsettled)
        now = {
            trail.line.track: trail.steps["similarity"][-_NOW_STEPS:].mean() - 2 * trail.bar
            for trail in trails
            if trail.is_alive and len(trail.steps)
        }
        playing(max((track for track in now if now[track] > 0), key=now.__getitem__, default=None))


def _has_ended(claim: Claim, searched: int) -> bool:
    """Whether a segment is final.

    What follows must have been searched, since it may show that another line fits both. A live trail may go on.
    """
    return claim.span.stop < searched - _SETTLING_STEPS * (2 if claim.trail.is_alive else 1)


def _is_sliver(indexes: Sequence[Index], claim: Claim, others: list[Claim], steps: int) -> bool:
    """Whether all that is heard is a word or a note of a longer track. At a recording's edge there may be more."""
    line, span = claim.trail.line, claim.span
    track_steps = indexes[line.shard].windows_of(line.track_id) * p.WINDOW_HOP_FRAMES / STEP_FRAMES
    heard = strongest_stretch(claim.steps["similarity"] - 2 * claim.trail.bar)
    return (
        heard.stop - heard.start < min(_SLIVER_STEPS, track_steps / 3)
        and min(span.start, steps - span.stop) > SHORTEST_PIECE_STEPS
        and not any(
            max(other.span.start - span.stop, span.start - other.span.stop) < _SETTLING_STEPS
            for other in others
            if other is not claim and other.trail.line.track == line.track
        )
    )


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


def _with_rivals(indexes: Sequence[Index], claim: Claim, trails: list[Trail]) -> Piece:
    rivals = []
    for trail in trails:
        shared = strongest_stretch(trail.over(claim.span)["similarity"] - 2 * trail.bar)
        is_other = trail.line.track != claim.trail.line.track and shared.stop - shared.start >= SHORTEST_PIECE_STEPS
        if is_other and explanation.is_rival(indexes, claim, trail):
            tied = explanation.is_tie(claim, trail)
            rival = _piece(Claim(trail, slice(claim.span.start + shared.start, claim.span.start + shared.stop)))
            rivals.append(replace(rival, finding=replace(rival.finding, ambiguous=tied, related=not tied)))
    piece, tied = _piece(claim), any(rival.finding.ambiguous for rival in rivals)
    every = [replace(piece, finding=replace(piece.finding, ambiguous=tied)), *rivals]
    closest = max(
        every, key=lambda one: (not one.finding.related, one.finding.evidence)
    )  # The path counts ties as equal.
    return replace(closest, rivals=tuple(one for one in every if one is not closest))


def _piece(claim: Claim) -> Piece:
    steps, verdict = claim.steps, claim.trail.verdict
    frames, places = np.arange(claim.span.start, claim.span.stop) * STEP_FRAMES, steps["track_frame"]
    weights = steps["similarity"].clip(0.02)
    tempo, pitch = float(np.polyfit(frames, places, 1, w=weights)[0]), claim.trail.line.pitch
    if abs(tempo - 1) < SAME_TEMPO or (pitch == 1 and abs(tempo - 1) * np.ptp(frames) < _STRAIGHT_FRAMES):
        tempo = 1.0
    elif pitch != 1 and abs(pitch - tempo) < 2 * SAME_PITCH:
        pitch = tempo
    offset = float(np.average(places - tempo * frames, weights=weights))
    line = replace(claim.trail.line, offset=offset, tempo=tempo, pitch=pitch)
    start, end = int(frames[0]), int(frames[-1]) + STEP_FRAMES
    evidence = float(steps["similarity"].sum())
    similarity = evidence / max(int(steps["audible"].sum()), 1)
    finding = Finding(line, start, end, verdict.score, verdict.log_odds, similarity, evidence, verdict.burst)
    if np.abs(places - offset - tempo * frames).max() <= 2 * _STRAIGHT_FRAMES:
        return Piece(finding, line.track_frame(start), line.track_frame(end))
    return Piece(finding, float(places[0]), float(places[-1]) + tempo * STEP_FRAMES)
