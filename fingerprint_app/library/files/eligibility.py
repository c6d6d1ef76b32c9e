"""Which files of a batch may be named or tagged after their match."""

from collections.abc import Collection
from pathlib import Path

from fingerprint_app.library.importing.album_images import AlbumImages, Song
from fingerprint_app.library.importing.discovery import is_unfinished
from fingerprint_app.locations import absolute
from fingerprint_app.records import Answer, Grade, Match, Outcome

_WHY_NOT = {
    Outcome.UNSURE: "the match is not sure enough",
    Outcome.UNKNOWN: "it matches no track",
    Outcome.UNREADABLE: "it cannot be read",
}
_SHORTEST_SONG_S = 8.0
_LONGEST_MARGIN_S, _LONGEST_MARGIN = 25.0, 0.25  # Of a file, that may lie outside its song: silence, or applause.
_LEAST_OF_A_SONG = 0.9


class Eligibility:
    """Decides for the files of one batch."""

    def __init__(self, answers: Collection[Answer], *, unsure: bool) -> None:
        self.images = AlbumImages()
        self._unsure = unsure
        self.folders = {answer.folder for answer in answers if answer.folder}

    def objection(self, answer: Answer) -> str | None:
        """Return why a file must be left alone, if it must. An album image's CUE sheet says what it is."""
        if not answer.best:
            return _WHY_NOT[answer.outcome]
        if answer.folder and self.folders.isdisjoint(answer.clip.parents):
            return "it lies outside the folder, and only a link leads to it"
        if is_unfinished(answer.clip):
            return "it is still being downloaded"
        if self.songs(answer):
            return None
        if answer.outcome is not Outcome.MATCHED and not self._unsure:
            return _WHY_NOT[answer.outcome]
        if any(_is_elsewhere(match, answer) for match in answer.matches):
            return "it holds several songs"
        beyond_s = answer.duration_s - max(answer.best.duration_s / answer.best.tempo, _matched_s(answer))
        if beyond_s > max(_LONGEST_MARGIN_S, _LONGEST_MARGIN * answer.duration_s) and not self._unsure:
            return "it is much longer than the song, and may hold others"
        return None

    def songs(self, answer: Answer) -> tuple[Song, ...]:
        return self.images.of(entry(answer))[0]


def entry(answer: Answer) -> Path:
    """Return the file's own name in its real folder. A link is not followed."""
    return absolute(answer.clip.parent) / answer.clip.name


def is_excerpt(answer: Answer) -> bool:
    best = answer.matches[0]
    return answer.duration_s * best.tempo < _LEAST_OF_A_SONG * best.duration_s


def _own_pieces(answer: Answer) -> list[Match]:
    return [match for match in answer.matches if match.track_id == answer.matches[0].track_id]


def _matched_s(answer: Answer) -> float:
    return sum(match.clip_end_s - match.clip_start_s for match in _own_pieces(answer))


def _is_elsewhere(other: Match, answer: Answer) -> bool:
    """Whether a match is of another song, in another part of the file."""
    shared_s = sum(
        max(min(own.clip_end_s, other.clip_end_s) - max(own.clip_start_s, other.clip_start_s), 0)
        for own in _own_pieces(answer)
    )
    is_sure = other.grade in (Grade.CERTAIN, Grade.STRONG) and other.path != answer.clip
    return is_sure and other.clip_end_s - other.clip_start_s - shared_s >= _SHORTEST_SONG_S
