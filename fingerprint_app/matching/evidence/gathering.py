"""Collects the evidence for the best candidates of a search that has ended."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from fingerprint_app.matching.evidence import bits
from fingerprint_app.matching.evidence.bits import Bits, BlockPair
from fingerprint_app.matching.evidence.votes import StageHits, Votes
from fingerprint_app.matching.query.features import Clip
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
    """The evidence for one candidate. `bucket` has the first postings of its key's, as tracks and seconds.

    `keys` were looked up in its stage, each of `key_bits`. `odds_by_bits` are the log-odds before any waveform check.
    """

    compared: Compared
    bits: Bits
    pairs: list[BlockPair]
    votes: Votes
    key: Key | None
    bucket: list[tuple[int, float]]
    keys: int
    key_bits: int
    odds_by_bits: float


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
    return sorted(found, key=lambda candidate: -candidate.scored.log_odds)


def runners_up(
    indexes: Sequence[Index], clip: Clip, offered: Sequence[Origin], compared: Sequence[Compared], count: int
) -> list[Compared]:
    """Compare the best-voted of the other candidates, which the search had no need to. None can become a match."""
    scorer = Scorer(indexes, clip, None, 0.0)
    most_odds = min([0.0, *(candidate.scored.log_odds for candidate in compared)])
    seen = {candidate.fit.alignment.track for candidate in compared}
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
    return sorted(found, key=lambda candidate: -candidate.scored.log_odds)


def proofs(indexes: Sequence[Index], clip: Clip, candidates: Sequence[Compared], matches: int) -> list[Proof]:
    """Return the evidence for each candidate, of which the first so many are `matches`."""
    by_stage = defaultdict[tuple[int, str, int], list[Compared]](list)
    for candidate in candidates:
        by_stage[candidate.fit.alignment.shard, candidate.origin.stage.name, candidate.origin.part.start].append(
            candidate
        )
    found = {}
    scorer = Scorer(indexes, clip, None, 0.0)
    for (shard, _, _), some in by_stage.items():
        hits = StageHits(indexes[shard], clip, some[0].origin, [rival.fit.alignment.track_id for rival in some])
        for candidate in some:
            windows = fingerprints.windows(indexes[shard].connection, candidate.fit.alignment.track_id)
            votes = hits.votes(candidate.origin)
            key = hits.key(votes, windows)
            agreement = bits.compared_bits(candidate.fit, is_match=candidate in candidates[:matches])
            pairs = bits.block_pairs(candidate.fit, windows)
            found[candidate] = Proof(
                candidate,
                agreement,
                pairs,
                votes,
                key,
                hits.bucket(key) if key else [],
                hits.keys,
                indexes[shard].layout.hashing.key_bits,
                scorer.odds(candidate.fit),
            )
    return [found[rival] for rival in candidates]
