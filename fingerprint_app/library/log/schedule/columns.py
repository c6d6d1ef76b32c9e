"""Says what a schedule's columns mean: by the user's word, or by a known heading, and never by their cells."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from fingerprint_app.library.log.schedule.tables import HEADER_ROWS, Rows

IGNORE = "ignore"
# Those after the bar count only where no column has one of those before it.
_HEADINGS = {
    "station": "station stationname callsign callletters channel sender chaine emisora emittente zender "
    "| source outlet network service radio canal",
    "date": "date airdate broadcastdate txdate dateaired scheduleddate bookeddate startdate datetime datum fecha "
    "| day jour tag",
    "start": "from start starttime time airtime txtime scheduledtime bookedtime scheduled begin timefrom earliest hour "
    "zeit uhrzeit von heure hora debut when at | timeband timespan span window slot timeslot daypart",
    "end": "to end endtime until till timeto latest finish bis ende fin |",
    "end_date": "enddate |",
    "minute": "minute |",
    "am_pm": "ampm |",
    "cart": "cart cartnumber cartno cartnr cartid | cutid cut isci adid houseid housenumber spotid code file filename",
    "title": "spot title spottitle spotname advert ad adtitle adname commercial copy copytitle creative track titel "
    "titre motiv | name description",
    "count": "spots count quantity qty numberofspots noofspots anzahl |",
}
_KNOWN = {
    heading: (meaning, rank)
    for meaning, listed in _HEADINGS.items()
    for rank, some in enumerate(listed.split("|"))
    for heading in some.split()
}
# A heading with one of these words tells who pays or what for, and cannot change what was booked or when.
_HARMLESS = frozenset(
    "advertiser agency amount artist brand budget buyer campaign category client comment comments contact contract "
    "cost currency customer dauer dur duracion duration duree fee gross id index invoice kunde len length lange net "
    "note notes order preis price prix product program programme rate ref reference remark remarks runtime seconds "
    "secs show sponsor weekday".split()
)
_TIMING = frozenset(
    "cart date day days end spots start station status time week weeks".split()
)  # Unless it has one of these.
_ROW_NUMBERS = ("#", "no", "nr", "row", "line")


def key(heading: Any) -> str:
    """Return a heading without its case, accents, punctuation and remarks in brackets."""
    return "".join(_words(re.sub(r"\(.*\)", "", str(heading)))) or str(heading).strip()


def header_of(rows: Rows, given: Mapping[str, str]) -> tuple[int, tuple[int, int]]:
    """Return the header's row, and its score: how many headings it has that are known, and how many in all.

    A title above it may have a few too. Where no row has two that are known, it is the first of the widest.
    """

    def score(row: Sequence[Any]) -> tuple[int, int]:
        keys = set(map(key, row)) - {""}
        known = len(keys & (_KNOWN.keys() | given.keys()))
        return (known, len(keys)) if known > 1 else (0, sum(cell != "" for cell in row))

    scores = [score(row) for row in rows[:HEADER_ROWS]] or [(0, 0)]
    return scores.index(max(scores)), max(scores)


def meanings(headings: Sequence[str], given: Mapping[str, str]) -> list[str | None]:
    """Return each column's meaning, or None where the user has to say. `given` has their word, by each `key`."""
    claims = [(given[key(heading)], -1) if key(heading) in given else _KNOWN.get(key(heading)) for heading in headings]
    found: list[str | None] = []
    for heading, claim in zip(headings, claims, strict=True):
        if claim:
            meaning, rank = claim
            best = min(other[1] for other in claims if other and other[0] == meaning)
            is_shared = claims.count(claim) > 1 and meaning != IGNORE
            found.append(IGNORE if rank > best else None if is_shared else meaning)
        else:
            is_harmless = _HARMLESS.intersection(_words(heading)) or key(heading) in _ROW_NUMBERS
            found.append(IGNORE if is_harmless and not _TIMING.intersection(_words(heading)) else None)
    return found


def _words(heading: str) -> list[str]:
    plain = "".join(
        sign for sign in unicodedata.normalize("NFKD", heading.casefold()) if not unicodedata.combining(sign)
    )
    return re.findall(r"[^\W_]+", plain)
