"""Collects the evidence for the best candidates of a search that has ended."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from fingerprint_app.matching.evidence import bits
from fingerprint_app.matching.evidence.bits import Bits, BlockPair
from fingerprint_app.matching.evidence.votes import StageHits, Votes
from fingerprint_app.matching.query.features import Clip
from fingerprint_app.matching.score import grades
from fingerprint_app.matching.score.ranking import ScoredFit
from fingerprint_app.matching.score.scorer import Scorer
from fingerprint_app.matching.search import Origin, Search
from fingerprint_app.matching.verify.verification import Fit, verify
from fingerprint_app.matching.verify.waveform import CrossCorrelation
from fingerprint_app.records import Key
from fingerprint_app.storage.catalog import fingerprints
from fingerprint_app.storage.index.lsh_table import Index


@dataclass(frozen=True, eq=False)
class Compared:
    """A candidate as the search left it."""

    fit: Fit
    scored: ScoredFit
    origin: Origin
    correlation: CrossCorrelation | None = None


@dataclass(frozen=True, eq=False)
class Proof:
    """The evidence for one candidate. `bucket` has the first postings of its key's, as tracks and seconds."""

    compared: Compared
    bits: Bits
    pairs: list[BlockPair]
    votes: Votes
    key: Key | None
    bucket: list[tuple[int, float]]


def compared_by(search: Search, matches: Sequence[ScoredFit]) -> list[Compared]:
    """Return the best fit of each track that a recorded search has compared, the likeliest first."""
    assert search.record
    matched = {match.alignment.track: match for match in matches}
    found = [
        Compared(
            fit,
            matched.get(track) or search.scorer.finding(fit),
            search.record.origins[fit],
            search.scorer.checked(fit),
        )
        for track, fit in search.fits.items()
    ]
    return sorted(found, key=lambda one: -one.scored.log_odds)


def runners_up(
    indexes: Sequence[Index], clip: Clip, offered: Sequence[Origin], compared: Sequence[Compared], count: int
) -> list[Compared]:
    """Compare the best-voted of the other candidates, which the search had no need to. None can become a match."""
    scorer = Scorer(indexes, clip, None, 0.0)
    most_odds = min([grades.MATCH_ODDS, *(one.scored.log_odds for one in compared)])
    seen = {one.fit.alignment.track for one in compared}
    found: list[Compared] = []
    for origin in sorted(offered, key=lambda origin: (origin.rough.is_warped, -origin.votes)):
        line = origin.rough
        if line.track in seen or len(found) >= count:
            continue
        seen.add(line.track)
        view = clip.view(line.pitch, line.tempo)
        if fit := verify(
            indexes[line.shard], view.cleaned if origin.stage.cleaned else view.as_heard, line, settle=True
        ):
            found.append(Compared(fit, replace(scorer.finding(fit), log_odds=min(scorer.odds(fit), most_odds)), origin))
    return sorted(found, key=lambda one: -one.scored.log_odds)


def proofs(indexes: Sequence[Index], clip: Clip, candidates: Sequence[Compared], matches: int) -> list[Proof]:
    """Return the evidence for each candidate, of which the first so many are `matches`."""
    by_stage = defaultdict[tuple[int, str, int], list[Compared]](list)
    for one in candidates:
        by_stage[one.fit.alignment.shard, one.origin.stage.name, one.origin.part.start].append(one)
    found = {}
    for (shard, _, _), some in by_stage.items():
        hits = StageHits(indexes[shard], clip, some[0].origin, [one.fit.alignment.track_id for one in some])
        for one in some:
            windows = fingerprints.windows(indexes[shard].connection, one.fit.alignment.track_id)
            votes = hits.votes(one.origin)
            key = hits.key(votes, windows)
            agreement = bits.compared_bits(one.fit, is_match=one in candidates[:matches])
            pairs = bits.block_pairs(one.fit, windows)
            found[one] = Proof(one, agreement, pairs, votes, key, hits.bucket(key) if key else [])
    return [found[one] for one in candidates]
