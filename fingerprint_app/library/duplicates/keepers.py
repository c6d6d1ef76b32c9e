"""The one rule for the bin: a copy is spare only if the keeper has all that it has."""

import re
from collections.abc import Callable, Iterator, Sequence, Set
from dataclasses import replace

from fingerprint_app import text
from fingerprint_app.library.duplicates.comparing import FILM
from fingerprint_app.matching.duplicates.differences import UNPROVEN, Both, Difference, Weight
from fingerprint_app.records import Copy, DuplicateGroup, Relation
from fingerprint_app.storage.journal.file_moves import Consent

Compare = Callable[[Copy, Copy], Both]
YOUR_CHOICE = "your choice"
KEPT_TOO = "you keep this one too"
_WAIVABLE = (Weight.QUALITY, Weight.TREBLE)
# How browsers and file managers name a second file, and where they put it.
_SECOND_COPY = re.compile(r"(\(\d{1,2}\)|[ (]cop(y|ie|ia)( ?\d+)?\)?|[ (]kopie( ?\d+)?\)?)$|^copy of ", re.IGNORECASE)
_PASSING_FOLDER = re.compile(r"downloads?|desktop|inbox|incoming|unsorted|te?mp", re.IGNORECASE)
_LOSSLESS = ("pcm_s", "pcm_f", "wav", "aiff", "flac", "alac", "ape", "tta", "tak", "dsd", "rf64", "w64", "caf")


def lost_with(compare: Compare, copy: Copy, keeper: Copy, consent: Consent = Consent.NOTHING) -> list[Difference]:
    """Return what would be lost with a copy, the weightiest first. A film does not stand in for a song."""
    if consent is Consent.ANYTHING:
        return []
    own, keepers = compare(copy, keeper)
    own = own + ([Difference(Weight.CONTENT, "is no film")] if FILM in keepers and FILM not in own else [])
    return sorted((d for d in own if not (consent and d.weight in _WAIVABLE)), key=lambda d: -d.weight)


def in_words(lost: Sequence[Difference]) -> str:
    said = [d.words + ("" if d.at_s is None else f" (at {text.clock(d.at_s)})") for d in lost]
    return "it " + "; ".join(said) if said else ""


def arrange(
    members: Sequence[Copy], compare: Compare, choices: Set[tuple[int, int]]
) -> Iterator[DuplicateGroup | Relation]:
    """Take tracks whose fingerprints are the same. Those that turn out to be another version are set apart."""
    best, *rest = sorted(members, key=_promise)
    same = [best, *(copy for copy in rest if not _are_versions(compare, best, copy))]
    if len(same) > 1:
        yield _grouped(same, compare, choices)
    if others := [copy for copy in rest if copy not in same]:
        found = list(arrange(others, compare, choices))
        followers = {c.track_id for g in found if isinstance(g, DuplicateGroup) for c in g.tracks[1:]}
        for other in (copy for copy in others if copy.track_id not in followers):
            yield Relation(kind="version", track=_told(other, lost_with(compare, other, best)), other=best)
        yield from found


def _grouped(members: list[Copy], compare: Compare, choices: Set[tuple[int, int]]) -> DuplicateGroup:
    kept = [a for a in members if any((a.track_id, b.track_id) in choices for b in members)]
    suggested = _best(members, compare)
    keeper = _best(kept, compare) if kept and suggested not in kept else suggested

    def judged(copy: Copy) -> Copy:
        if copy is keeper:
            return copy
        if copy in kept:
            return replace(copy, kept=True, difference=KEPT_TOO)
        is_waived = keeper is not suggested and (keeper.track_id, copy.track_id) in choices
        lost = lost_with(compare, copy, keeper, Consent.QUALITY if is_waived else Consent.NOTHING)
        return replace(_told(copy, lost or lost_with(compare, copy, keeper)), spare=not lost)

    copies = sorted(map(judged, members), key=lambda copy: (-round(copy.duration_s), -copy.size_bytes))
    reason = _reason(keeper, members, compare) if keeper is suggested else YOUR_CHOICE
    return DuplicateGroup(
        tracks=tuple(copies), keeper_id=keeper.track_id, reason=reason, suggested_id=suggested.track_id
    )


def _best(members: Sequence[Copy], compare: Compare) -> Copy:
    """Return the copy to keep. Of two with the very same sound, the lossy one is taken to be the original."""

    def claim(copy: Copy, other: Copy) -> tuple[bool, list[Weight]]:
        lost = lost_with(compare, copy, other)
        return FILM not in lost, [d.weight for d in lost if d.weight < Weight.DOUBT]

    best = members[0]
    for copy in members[1:]:
        is_same_sound = all(d.weight is Weight.TAGS for side in compare(copy, best) for d in side)
        is_original = _is_lossless(best) and not _is_lossless(copy) and is_same_sound
        best = copy if claim(copy, best) > claim(best, copy) or is_original else best
    return best


def _reason(keeper: Copy, members: Sequence[Copy], compare: Compare) -> str:
    others = [copy for copy in members if copy is not keeper]
    has = [d for copy in others for d in compare(keeper, copy)[0] if d.weight < Weight.DOUBT and d != UNPROVEN]
    reasons = ["its file is there"] if not keeper.missing and any(copy.missing for copy in others) else []
    reasons += dict.fromkeys(
        f"it {d.words}"
        for d in sorted(has, key=lambda d: (d.weight < Weight.CONTENT, d.weight is Weight.TAGS, len(d.words)))
    )
    is_sure = not any(lost_with(compare, copy, keeper) for copy in others)
    return ", ".join(reasons[: 1 + any(copy.missing for copy in others)]) or (
        "it has all that the others have" if is_sure else "none is known to be better"
    )


def _promise(copy: Copy) -> tuple[object, ...]:
    """The order in which copies are tried. Of those of which none has more, it keeps the one that is filed."""
    named = [text.folded(name) for name in (copy.artist, copy.album, "" if copy.untitled else copy.title) if name]
    place = text.folded(" ".join(copy.path.parts[-4:]))
    is_a_second = bool(_SECOND_COPY.search(copy.path.stem))
    is_in_passing = any(_PASSING_FOLDER.fullmatch(part) for part in copy.path.parent.parts[-2:])
    filed = sum(name in place for name in named)
    return copy.missing, not _is_lossless(copy), -len(named), is_a_second, is_in_passing, -filed, copy.track_id


def _is_lossless(copy: Copy) -> bool:
    return copy.codec.startswith(_LOSSLESS) or copy.codec == "wavpack"


def _are_versions(compare: Compare, a: Copy, b: Copy) -> bool:
    return any(d.weight is Weight.VERSION for d in compare(a, b)[0])


def _told(copy: Copy, lost: Sequence[Difference]) -> Copy:
    at_s = next((d.at_s for d in lost if d.at_s is not None), None)
    return replace(copy, difference=in_words(lost), difference_at_s=at_s)
