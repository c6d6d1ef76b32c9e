"""The LSH table and the kernels that read it, each against plain Python or NumPy."""

import sqlite3
import zlib
from collections import Counter, defaultdict
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fingerprint_app.audio.mono import to_mono
from fingerprint_app.fingerprint import binarize
from fingerprint_app.library import editing, planning
from fingerprint_app.library.recognition import explaining
from fingerprint_app.matching.alignment import CANDIDATE
from fingerprint_app.matching.clip.pictures import Clip
from fingerprint_app.matching.leads import probing, voting
from fingerprint_app.matching.leads.screening import screen
from fingerprint_app.storage import (
    building,
    compaction,
    fingerprints,
    inspection,
    peaks,
    postings,
    segments,
    settings,
    tracks,
)
from fingerprint_app.storage.database import Database
from fingerprint_app.storage.index import open_index
from fingerprint_app.storage.settings import Hashing
from tests import sounds
from tests.sounds import clip, look_up


def as_clip(database, samples):
    return Clip.from_samples(to_mono(samples, sounds.RATE, 16_000), database.recipe)


def plain_table(index):
    table = defaultdict(set)
    for track_id in tracks.ids(index.connection):
        windows = fingerprints.windows(index.connection, track_id)
        for number, keys in enumerate(index.layout.hashing.keys(windows)):
            for which, key in enumerate(keys.tolist()):
                if key >= 0:
                    table[which << 32 | key].add((track_id, number))
    return table


def test_buckets_hold_what_a_plain_table_would_across_segments_and_removals(database):
    sounds.store(database.path, "late", sounds.song(9))
    with database.write() as connection:
        tracks.remove(connection, 3)
    with open_index(database) as index:
        assert len(index.layout.segments) == 2
        table, windows = plain_table(index), fingerprints.windows(index.connection, 7)[:100]
        probes = probing.exact(index.layout.hashing, np.arange(100), windows)
        buckets = index.look_up(probes, budget=10**9)
        for key, bucket in zip(probes.keys.tolist(), buckets.of, strict=True):
            positions = buckets.positions[buckets.starts[bucket] : buckets.starts[bucket + 1]]
            owners, firsts = index.layout.locate(positions)
            assert {pair for pair in zip(owners, positions - firsts, strict=True) if pair[0]} == table[key]
        assert 0 < index.look_up(probes, budget=1_000).sizes.sum() <= 1_000


def test_a_segment_that_is_kept_in_memory_answers_as_the_file_does(database, monkeypatch):
    found = []
    for postings_a_fetch in (0, 10**9):
        monkeypatch.setattr("fingerprint_app.storage.index._POSTINGS_A_FETCH", postings_a_fetch)
        with open_index(database) as index:
            windows = binarize.windows(
                as_clip(database, sounds.noisy(clip(1), 0)).view().contrast.tones, np.arange(140)
            )
            buckets = index.look_up(probing.exact(index.layout.hashing, np.arange(140), windows), budget=10**9)
            found.append((len(index.layout._kept), buckets.sizes.tolist(), buckets.positions.tolist()))
    assert (found[0][0], found[1][0], found[0][1:]) == (0, 1, found[1][1:])


@pytest.mark.parametrize("windows_at_once", [10**9, 500])
def test_votes_equal_a_plain_count(database, monkeypatch, windows_at_once):
    monkeypatch.setattr(voting, "_WINDOWS_AT_ONCE", windows_at_once)
    frames = np.arange(140)
    windows = binarize.windows(as_clip(database, clip(1)).view().contrast.tones, frames)
    with open_index(database) as index:
        probes = probing.exact(index.layout.hashing, frames, windows)
        buckets, best = index.look_up(probes, budget=10**9), voting.best_lines(index, probes, 10**9, 5)
        votes = Counter()
        for frame, bucket, weight in zip(
            probes.frames, buckets.of, voting.vote_weights(index, probes, buckets), strict=True
        ):
            for position in buckets.positions[buckets.starts[bucket] : buckets.starts[bucket + 1]]:
                votes[position * 4 - frame] += weight
        firsts = {place.track_id: place.first for place in segments.places(index.connection)}
    scores = {line: n + 0.7 * (votes[line - 1] + votes[line + 1]) for line, n in votes.items()}
    peaks = (line for line, n in votes.items() if votes[line - 1] < n >= votes[line + 1])
    expected = sorted(peaks, key=scores.get)[:-6:-1]
    assert [offset + 4 * firsts[track_id] for track_id, offset in best[["track_id", "offset"]].tolist()] == expected
    assert best["score"] == pytest.approx([scores[key] for key in expected], rel=1e-4)


def test_the_quick_score_equals_its_numpy_twin(database):
    picture = as_clip(database, clip(1, 10.24, 5)).view().as_heard
    with open_index(database) as index:
        (score,) = screen(index, lambda _: picture.cells, np.array([(2, 320, 1, 1, 0)], CANDIDATE))["score"]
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
    rng, segment = np.random.default_rng(data.draw(st.integers(0, 99))), segments.Segment(1, span, key_bits)
    keys = rng.choice(rng.integers(0, 2**key_bits, data.draw(st.sampled_from([1, 3, 500]))), 900)
    entries = np.unique(keys << 31 | (rng.random(900) ** 8 * span).astype(np.int64))
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute("CREATE TABLE buckets (id INTEGER PRIMARY KEY, postings)")
        segments.put_rows(
            connection, segments.rows(segment, 2, entries[np.argsort(entries & 2**31 - 1, kind="stable")])
        )
        keys, positions = segments.read_entries(connection, segment, range(2 << 32, 3 << 32))
    assert (keys << 31 | positions).tolist() == entries.tolist()


@given(st.lists(st.binary(max_size=60), max_size=4), st.integers(2, 2**20))
def test_any_bytes_are_read_within_bounds(blobs, span):
    code, bits = segments.Segment(1, span, 20).code, postings.Bits.of(blobs)
    listed = postings.directory(code, bits, np.arange(len(blobs)) << code.range_bits)
    assert np.all(np.diff(listed.keys) > 0) and np.all(listed.at <= bits.starts[-1])
    for blob in blobs:
        cells = peaks.unpack(np.array([3, 2, 9], "<u4").tobytes() + zlib.compress(blob, wbits=-15))
        assert np.all((cells >= -1) & (cells < 528))


@given(st.lists(st.sets(st.integers(0, 527), max_size=14), max_size=9))
def test_windows_come_back_from_their_bytes(windows):
    cells = np.array([[*window, *[-1] * (14 - len(window))] for window in windows], np.int16).reshape(-1, 14)
    assert [set(row) - {-1} for row in peaks.unpack(peaks.pack(cells)).tolist()] == windows


def test_the_index_chooses_k_and_l_as_it_grows_unless_the_user_has(library, database, monkeypatch):
    monkeypatch.setattr(settings, "_SHAPES", {0: (3, 12), 0.055: (4, 24), 0.065: (5, 30)})
    monkeypatch.setattr(building, "_DERIVED_POSTINGS", 12_000)
    sounds.store(database.path, "seventh", sounds.song(9))
    compaction.tidy(database)
    assert (library.stats().k, library.stats().tables, library.stats().segments) == (4, 24, 1)
    assert (look_up(library, clip(9)).best.title, library.check().ok) == ("seventh", True)
    compaction.rebuild(database, Hashing.new(2, 5))
    sounds.store(database.path, "eighth", sounds.song(10))
    compaction.tidy(database)
    assert library.stats().k == 2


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


def test_the_evidence_is_this_look_ups_own(library, database):
    samples = to_mono(sounds.noisy(clip(2), 0), sounds.RATE, 16_000)
    match = library.identify(samples, rate_hz=16_000, history=False).best
    found = explaining.explain(database, samples, 5, match).evidence
    on_line = found.hits_s[found.hits_on_line]
    assert np.abs(on_line[:, 1] - on_line[:, 0] - 10).max() < 0.13
    hits = {(round(a, 3), round(b, 3)) for a, b in found.hits_s.tolist()}
    assert len(found.pairs) > 30
    for pair in found.pairs:
        assert pair.jaccard == len({*pair.clip_cells} & {*pair.track_cells}) / len(
            {*pair.clip_cells, *pair.track_cells}
        )
        assert pair.collided.any() == ((round(pair.clip_s, 3), round(pair.track_s, 3)) in hits)
    assert np.mean([abs(pair.minhash - pair.jaccard) <= pair.minhash_bound for pair in found.pairs]) >= 0.95


def test_the_planner_asks_more_of_a_larger_library():
    small, large = planning.plan(0.95, 200), planning.plan(0.95, 60_000)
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
