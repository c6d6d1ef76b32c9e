"""Decides which occurrences are skipped: those of a sound marked as an advert, and what is plainly not programme."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from fingerprint_app import spans
from fingerprint_app.matching.repeats.flaws import TALKED_OVER
from fingerprint_app.records import Occurrence, Repeat, Track

ADVERT = "advert"
KEEP = "keep"
_LONGEST_S = 120.0  # A longer sound may be a song or a report.
_FEWEST_TIMES = 3  # What is heard twice may be a scene and its recap.
_SAME_EPISODE_SHARE = 0.6
_EDGE_SHARE = 0.15  # Of a recording, and at most _LONGEST_S: where teasers and recaps are.
_SAME_TAKE_SIMILARITY = 0.7
_CHORUS_RECORDINGS = 2  # A song may run on into the next file.
_BRIDGED_S = 1.0


def with_skips(sounds: Sequence[Repeat], recordings: Mapping[int, Track]) -> list[Repeat]:
    """Return the sounds, with each occurrence saying whether it is skipped."""
    episodes = _episodes(sounds, recordings)
    judged = []
    for sound in sounds:
        skipped = _skipped(sound, episodes, recordings)
        own = {one: replace(one, skipped=one in skipped) for one in sound.occurrences}
        judged.append(replace(sound, occurrences=tuple(own.values()), cleanest=own[sound.cleanest]))
    return judged


def skipped_stretches(sounds: Sequence[Repeat], recording: Track) -> list[spans.Span]:
    """Return what is left out of a recording. A sound that is to be kept stays, also inside one that is not."""
    own = [(sound, one) for sound in sounds for one in sound.occurrences if one.recording_id == recording.track_id]
    skipped = spans.joined(((one.start_s, one.end_s) for _, one in own if one.skipped), _BRIDGED_S)
    return spans.without(skipped, ((one.start_s, one.end_s) for sound, one in own if sound.marked == KEEP))


def _skipped(sound: Repeat, episodes: Mapping[int, int], recordings: Mapping[int, Track]) -> set[Occurrence]:
    if sound.marked:
        return set(sound.occurrences) if sound.marked == ADVERT else set()
    if sound.is_copy or sound.duration_s > _LONGEST_S:
        return set()
    times: dict[int, int] = {}
    for recording, count in Counter(one.recording_id for one in sound.occurrences).items():
        times[episodes[recording]] = max(times.get(episodes[recording], 0), count)
    is_a_spot = sound.track is not None and sound.track.duration_s <= min(_LONGEST_S, 1.25 * sound.duration_s)
    if (sum(times.values()) < _FEWEST_TIMES or _may_be_a_chorus(sound)) and not is_a_spot:
        return set()

    skipped = {one for one in sound.occurrences if one.mark != TALKED_OVER}
    inner = [one for one in sound.occurrences if not _is_at_an_edge(one, recordings[one.recording_id])]
    is_a_source = len({episodes[one.recording_id] for one in inner}) == 1 and len(
        {one.recording_id for one in inner}
    ) == len(inner)
    return skipped - set(inner) if is_a_source and not is_a_spot else skipped


def _may_be_a_chorus(sound: Repeat) -> bool:
    """Whether a sound is a little different each time, and stays within one song's reach. An advert is one take."""
    return (
        len({one.recording_id for one in sound.occurrences}) <= _CHORUS_RECORDINGS
        and statistics.median(one.similarity for one in sound.occurrences) < _SAME_TAKE_SIMILARITY
    )


def _is_at_an_edge(one: Occurrence, recording: Track) -> bool:
    return min(one.start_s, recording.duration_s - one.end_s) < min(_EDGE_SHARE * recording.duration_s, _LONGEST_S)


def _episodes(sounds: Sequence[Repeat], recordings: Mapping[int, Track]) -> dict[int, int]:
    """Return each recording's episode. Those that share most of their sound are one that was fetched again."""
    shared = defaultdict[tuple[int, int], list[spans.Span]](list)
    for sound in (sound for sound in sounds if sound.marked != ADVERT):
        holders = {one.recording_id for one in sound.occurrences}
        for one in {one.recording_id: one for one in sound.occurrences}.values():
            for other in holders - {one.recording_id}:
                shared[one.recording_id, other].append((one.start_s, one.end_s))
    episodes = {number: number for number in recordings}
    for (number, other), stretches in shared.items():
        if spans.length_s(stretches) > _SAME_EPISODE_SHARE * recordings[number].duration_s:
            old, new = episodes[number], episodes[other]
            episodes = {one: new if episode == old else episode for one, episode in episodes.items()}
    return episodes
