"""The LSH table and the kernels that read it, each against plain Python or NumPy."""

import sqlite3
import zlib
from collections import Counter, defaultdict
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fingerprint_app.api import planning
from fingerprint_app.audio.mono import to_mono
from fingerprint_app.fingerprint import binarize
from fingerprint_app.fingerprint.hashing import Hashing
from fingerprint_app.library.identify import lookup
from fingerprint_app.library.tracks import editing
from fingerprint_app.matching.alignment import CANDIDATE
from fingerprint_app.matching.candidates import hits, probing, thinning, voting
from fingerprint_app.matching.candidates.screening import screen
from fingerprint_app.matching.query.features import Clip
from fingerprint_app.matching.stages import CLEANED, DEEP
from fingerprint_app.storage.catalog import fingerprints, peaks, tracks
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.index import building, compaction, inspection, postings, segments
from fingerprint_app.storage.index.lsh_table import open_index
from tests.support import sounds
from tests.support.sounds import clip, look_up


def as_clip(database, samples):
    return Clip.from_samples(to_mono(samples, sounds.RATE, 16_000), database.bank)


def plain_minimum(used, windows, block, table, place):
    """The band of a block's least cell, where a band has one cell for each frame in which it peaks."""
    peaks = [
        cell % 132
        for number in range(max(block - 2, 0), min(block + 1, len(windows)))
        for cell in windows[number].tolist()
        if cell >= 0 and (4 * number + 3 * (cell // 132)) // 4 == block
    ]
    ranks = used.minhash.ranks[:, table * (used.k + 3) + place]
    cells = [n * 132 + band for band, count in Counter(peaks).items() for n in range(count)]
    return min((cell for cell in cells if ranks[cell] < 528), key=ranks.__getitem__, default=None)


def plain_table(index):
    table = defaultdict(set)
    for track_id in tracks.ids(index.connection):
        for which, pair in enumerate(index.layout.hashing.postings(fingerprints.windows(index.connection, track_id))):
            for key, posting in zip(*(part.tolist() for part in pair), strict=True):
                table[which << 32 | key].add((track_id, *divmod(posting, 1 << 15)))
    return table


def test_keys_and_signatures_are_the_minima_of_their_blocks(database):
    with database.read() as connection:
        used, windows = Hashing.new(), fingerprints.windows(connection, 1)[:30]
    for table, (keys, entries) in enumerate(used.postings(windows)):
        expected = []
        for position in range(len(windows)):
            cells = [plain_minimum(used, windows, position + at, table, i) for i, at in enumerate((0, 1, 2, 4, -2, 7))]
            if None not in cells[:3]:
                a, b, c = (31 if cell is None else cell % 132 % 31 for cell in cells[3:])
                key = used.keys(np.array([cells[:3]]) % 132)[0]
                expected.append((key, position << 15 | a << 10 | b << 5 | c))
        assert list(zip(keys, entries, strict=True)) == expected != []


def test_buckets_hold_what_a_plain_table_would_across_segments_and_removals(database, monkeypatch):
    monkeypatch.setattr("fingerprint_app.storage.index.lsh_table._POSTINGS_AT_ONCE", 100)
    sounds.store(database.path, "late", np.tile(clip(9, 0, 0.64), 300))
    with database.write() as connection:
        tracks.remove(connection, 3)
    with open_index(database) as index:
        table, found = plain_table(index), defaultdict(set)
        buckets = index.buckets(np.array(sorted(table)))
        for batch in index.read(buckets):
            positions, signatures = np.divmod(batch.unpacked()[1], 1 << 15)
            owners, firsts = index.layout.locate(positions)
            keys = buckets.keys[batch.numbers].repeat(batch.sizes)
            for key, *entry in zip(keys, owners, positions - firsts, signatures, strict=True):
                found[key] |= {tuple(entry)} if entry[0] else set()
        assert (found, len(index.layout.segments), buckets.sizes.max() > postings.LARGEST_INLINE) == (table, 2, True)


def test_an_edit_reads_only_the_places_of_its_own_segment(library, database):
    with open_index(database) as index:
        (before,) = index.layout.places
    sounds.store(database.path, "late", clip(9))
    sounds.rename(database, 1, "One", "")
    with database.write() as connection:
        tracks.remove(connection, 3)
    with open_index(database) as index:
        assert (index.layout.places[0] is before, len(index.layout.places)) == (True, 2)
    assert not lookup.look_up([database], to_mono(clip(2), sounds.RATE, 16_000)).matches


def test_a_signature_that_agrees_makes_a_hit_weigh_more_and_a_budget_is_kept(database):
    with open_index(database) as index:
        probes = probing.exact(index.layout, [fingerprints.windows(index.connection, 2)[50:100]], 4, CLEANED.usual)
        wrong = replace(probes, signatures=np.where(probes.signatures < 0, -1, probes.signatures ^ 1))
        unknown = replace(probes, signatures=np.full_like(probes.signatures, -1))
        weights = []
        for some in (wrong, unknown, probes):
            askers, positions, found = hits.unpack(np.concatenate(list(hits.Hits(index, some))))
            weights.append(found[positions - some.frames[askers] // 4 == index.first_of(2) + 50])
        few = probing.exact(
            index.layout, [fingerprints.windows(index.connection, 2)], 4, replace(DEEP.usual, postings=900)
        )
        assert 0 < hits.Hits(index, few).postings <= 1_000
    assert len(weights[2]) >= 0.95 * len(probes.keys)  # The excerpt's first and last blocks lack some frames.
    assert weights[0].sum() < weights[1].sum() < weights[2].sum() / 1.3


@pytest.mark.parametrize(("few_votes", "most_held"), [(10**9, 0), (600, 10**9), (600, 0)])
def test_votes_equal_a_plain_count(database, monkeypatch, few_votes, most_held):
    monkeypatch.setattr(thinning, "_MOST_HELD", most_held)
    monkeypatch.setattr(voting, "_FEW_VOTES", few_votes)
    with open_index(database) as index:
        probes = probing.for_features(index.layout, as_clip(database, clip(1)).view().cleaned, 2, DEEP.usual)
        found, votes = hits.Hits(index, probes), Counter()
        askers, positions, weights = hits.unpack(np.concatenate(list(found)))
        for line, weight in zip(positions * 4 - probes.frames[askers], weights, strict=True):
            votes[line] += weight
        best, _ = voting.best_lines(found, [voting.TempoHypothesis()], 1 if few_votes == 600 else 5)
        lines = [offset + 4 * index.first_of(track_id) for track_id, offset in best[["track_id", "offset"]].tolist()]
    peaks = [n for n in list(votes) if all(votes[n - d] < votes[n] >= votes[n + d] for d in range(1, 6))]
    scores = {n: sum(votes[n + d] * (1 - abs(d) / 6) for d in range(-5, 6)) for n in peaks}
    expected = sorted(peaks, key=scores.get, reverse=True)[: len(best)]
    assert lines == pytest.approx(expected, abs=2)
    assert best["votes"] == pytest.approx([scores[line] for line in expected], rel=1e-4)


def test_the_quick_score_equals_its_numpy_twin(database):
    picture = as_clip(database, clip(1, 10.24, 5)).view().as_heard
    with open_index(database) as index:
        (score,) = screen(index, lambda _: picture.cells, np.array([(2, 320, 1, 1, 0, 0, 0)], CANDIDATE))["score"]
        theirs = binarize.signs(fingerprints.get(index.connection, 2).dense)[160:]
    grades = np.trunc(picture.beliefs / (0.6 * np.sqrt(np.square(picture.beliefs).mean()))).clip(-3, 3)[::2]
    products = grades * theirs[: len(grades)]
    assert score == pytest.approx(products.sum() / np.sqrt(np.square(products).sum() + 400), rel=1e-4)


@pytest.mark.parametrize("first", [-200, -7, 0, 58, 300, 460, 900])
def test_a_stretch_is_the_tracks_frames_with_silence_around_them(database, first):
    with database.read() as connection:
        padded = np.pad(fingerprints.dense_frames(connection, 2), ((200, 700), (0, 0)))
        one, (many,) = (
            fingerprints.stretch(connection, 2, first, 130),
            fingerprints.stretches(connection, np.array([2]), np.array([first]), 130),
        )
    assert one.tolist() == many.tolist() == padded[200 + first :][:130].tolist()


def test_every_candidate_comes_from_the_table(library, database):
    with database.write() as connection:
        connection.execute("DELETE FROM buckets")
    assert not look_up(library, clip(0)).matches


def test_segments_stay_few_as_tracks_are_added_one_by_one(empty):
    with Database(empty.path) as database:
        for n in range(40):
            sounds.store(empty.path, str(n), clip(n % 6, n // 6 * 3, 3))
            compaction.tidy(database)
            assert empty.stats().segments <= 3
    assert look_up(empty, clip(3, 15.5, 2)).best.title == "33"
    assert empty.check().ok


def test_a_library_beyond_one_segments_span_is_split(library, database, monkeypatch):
    monkeypatch.setattr(segments, "LONGEST_SPAN", 600)
    compaction.rebuild(database)
    assert library.stats().segments == 3
    assert [look_up(library, clip(n)).best.title for n in range(6)] == [f"song{n}" for n in range(6)]


@given(st.data())
def test_postings_come_back_from_their_bits(data):
    span, key_bits = data.draw(st.integers(2, 2**29)), data.draw(st.sampled_from([8, 20, 26, 32]))
    rng, segment = np.random.default_rng(data.draw(st.integers(0, 99))), segments.IndexSegment(1, span, key_bits)
    keys = rng.choice(rng.integers(0, 2**key_bits, data.draw(st.sampled_from([1, 3, 500]))), 900)
    entries = np.unique(keys << 31 | (rng.random(900) ** 8 * span).astype(np.int64))
    keys, entries = entries >> 31, (entries & 2**31 - 1) << 15 | rng.integers(0, 2**15, len(entries))
    order = np.argsort(entries, kind="stable")
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute("CREATE TABLE buckets (id INTEGER PRIMARY KEY, postings)")
        segments.put_rows(connection, segments.rows(segment, 2, keys[order], entries[order]))
        found = segments.read_entries(connection, segment, range(2 << 32, 3 << 32))
    assert [part.tolist() for part in found] == [keys.tolist(), entries.tolist()]


@given(st.lists(st.binary(max_size=60), max_size=4), st.integers(2, 2**20))
def test_any_bytes_are_read_within_bounds(blobs, span):
    code, bits = segments.IndexSegment(1, span, 20).code, postings.Bits.of(blobs)
    listed = postings.directory(code, bits, np.arange(len(blobs)) << code.range_bits)
    assert np.all(np.diff(listed.keys) > 0) and np.all(listed.at <= bits.starts[-1])
    for blob in blobs:
        cells = peaks.unpack(np.array([3, 2, 9], "<u4").tobytes() + zlib.compress(blob, wbits=-15))
        assert np.all((cells >= -1) & (cells < 528))


@given(st.lists(st.sets(st.integers(0, 527), max_size=14), max_size=9))
def test_windows_come_back_from_their_bytes(windows):
    cells = np.array([[*window, *[-1] * (14 - len(window))] for window in windows], np.int16).reshape(-1, 14)
    assert [set(row) - {-1} for row in peaks.unpack(peaks.pack(cells)).tolist()] == windows


def test_an_index_that_is_derived_in_parts_is_one_segment_and_checks_out(library, database, monkeypatch):
    monkeypatch.setattr(building, "_DERIVED_POSTINGS", 6_000)
    compaction.rebuild(database, Hashing.new(2, 12))
    assert (library.stats().segments, look_up(library, clip(4)).best.title, library.check().ok) == (1, "song4", True)


def test_a_track_that_is_one_short_loop_is_still_found_and_checks_out(empty):
    sounds.store(empty.path, "loop", np.tile(sounds.cut(sounds.song(0), 4, 0.64), 700))
    with Database(empty.path) as database:
        assert inspection.bucket_sizes(database).max() > postings.LARGEST_INLINE
    assert look_up(empty, np.tile(sounds.cut(sounds.song(0), 4, 0.64), 8)).best.title == "loop"
    assert empty.check().ok


def test_another_k_and_l_need_no_audio(empty):
    sounds.store(empty.path, "gone", sounds.song(0))
    with Database(empty.path) as database:
        compaction.rebuild(database, Hashing.new(4, 20))
    sounds.store(empty.path, "later", sounds.song(1))
    assert (empty.stats().k, empty.stats().tables) == (4, 20)
    assert [look_up(empty, clip(n)).best.title for n in (0, 1)] == ["gone", "later"]


def test_changes_made_during_a_rebuild_are_kept(library, database):
    def meddle(_):
        if len(library.tracks()) == 6 and library.tracks()[0].track_id == 1:
            assert look_up(library, clip(2)).best.title == "song2"
            editing.remove(database, [1])
            sounds.store(database.path, "new", sounds.song(9))

    compaction.rebuild(database, Hashing.new(2, 5), meddle)
    assert not look_up(library, clip(0)).matches
    assert look_up(library, clip(9)).best.title == "new"
    assert library.check().ok


def test_bucket_sizes_add_up_to_the_postings(database):
    with open_index(database) as index:
        expected = sorted(map(len, plain_table(index).values()))
    assert sorted(inspection.bucket_sizes(database)) == pytest.approx(expected, abs=0)


def test_the_planner_keeps_the_default_index_up_to_the_size_that_was_measured():
    assert {(plan.k, plan.tables) for plan in map(planning.plan, [0.95] * 2, (200, 100_000))} == {
        planning.DEFAULT_SHAPE
    }


def test_the_planner_asks_more_of_a_larger_library():
    small, large = planning.plan(0.95, 200), planning.plan(0.95, 115_000)
    assert small.k < large.k
    assert small.tables < large.tables
    assert min(small.recall, large.recall) >= 0.95


@pytest.mark.parametrize("recall", [0.5, 0.95, 0.99, 0.999])
@pytest.mark.parametrize("tracks", [1, 240, 10_000, 100_000, 8_000_000])
def test_the_planner_splits_a_library_into_the_fewest_files_that_give_the_recall(recall, tracks):
    plan = planning.plan_shards(recall, tracks)
    assert plan.recall >= recall
    assert plan.shards == 1 or tracks > 240
    if plan.shards > 1:
        with pytest.raises(ValueError, match="no K"):
            planning.plan(recall, -(-tracks // (plan.shards - 1)))
