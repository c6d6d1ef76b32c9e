import csv
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile
import soxr
from scipy import signal

from fingerprint_app import FingerprintAppError, align
from fingerprint_app.matching.align import grouping, solving
from fingerprint_app.matching.align.correlogram import LAG_S, REACH, Line, direct_sound
from fingerprint_app.matching.align.overlaps import ONLY_A_PASSAGE, SEVERAL_PLACES, Overlap
from fingerprint_app.matching.align.tracking import Stretch
from tests.support import sounds
from tests.support.events import device, event
from tests.support.programs import needs
from tests.support.sounds import RATE, cut, write


def expect(row, start_s, ppm=0):
    errors = [row.pieces[0].on_the_clock(t) - start_s - t * (1 + ppm / 1e6) for t in (0, row.duration_s)]
    assert max(map(abs, errors)) <= min(row.error_s, 0.002)


def test_a_chain_of_drifting_devices_and_a_bad_file(tmp_path):
    first = device(tmp_path / "one/take.wav", 0, 40)
    device(tmp_path / "two/take.wav", 25, 40, ppm=250, gain=-1)
    device(tmp_path / "two/zoom.flac", 50, 40, ppm=-120)
    (tmp_path / "two/bad.mp3").write_text("no audio")
    write(tmp_path / "two/quiet.wav", np.zeros(10 * RATE))
    rows = {f"{row.path.parent.name}/{row.path.stem}": row for row in align(tmp_path, reference=first, jobs=1)}
    expect(rows["two/take"], 25, 250)
    expect(rows["two/zoom"], 50, -120)
    assert [name for name, row in rows.items() if row.inverted] == ["two/take"]
    assert (rows["two/bad"].status, rows["two/quiet"].reason) == ("error", "it is silent")


def test_separate_events_are_groups_and_a_recorders_files_share_a_row(tmp_path):
    device(tmp_path / "board.wav", 0, 45)
    device(tmp_path / "ZOOM1.wav", 2, 20)
    device(tmp_path / "ZOOM2.wav", 22, 20)
    device(tmp_path / "late.wav", 60, 25)
    device(tmp_path / "later.wav", 70, 20)
    rows = {row.path.stem: row for row in align(tmp_path, jobs=1)}
    assert {name: (row.group, row.device) for name, row in rows.items()} == {
        "board": (1, 1),
        "ZOOM1": (1, 2),
        "ZOOM2": (1, 2),
        "late": (2, 1),
        "later": (2, 2),
    }
    assert rows["ZOOM2"].start_s >= rows["ZOOM1"].pieces[0].on_the_clock(20)


@pytest.mark.parametrize("lost_s", [0.02, 0.4, 12])
@pytest.mark.parametrize("reference", ["board", "phone"])
def test_a_drop_out_or_a_pause_gives_pieces_of_the_file_that_lost_the_time(tmp_path, lost_s, reference):
    device(tmp_path / "board.wav", 0, 90)
    write(
        tmp_path / "phone.wav", sounds.noisy(np.concatenate([cut(event(), 5, 35), cut(event(), 40 + lost_s, 30)]), 15)
    )
    board, phone = align(tmp_path, reference=tmp_path / f"{reference}.wav", jobs=1)
    assert len(board.pieces) == 1
    offsets = [piece.start_s - piece.file_start_s - board.start_s for piece in phone.pieces]
    assert offsets == pytest.approx([5, 5 + lost_s], abs=0.001)
    assert phone.pieces[1].file_start_s == pytest.approx(35, abs=0.7)


def test_a_camera_that_pauses_often_gives_a_piece_for_each_shot(tmp_path):
    board = device(tmp_path / "board.wav", 0, 90)
    shots = [cut(event(), start_s, 12) for start_s in (0, 38.37, 77.73)]
    write(tmp_path / "camera.wav", sounds.noisy(np.concatenate(shots), 15, seed=1))
    camera = align(tmp_path, reference=board, jobs=1)[1]
    offsets = [piece.start_s - piece.file_start_s for piece in camera.pieces]
    assert offsets == pytest.approx([0, 26.37, 53.73], abs=0.002)


def test_film_that_was_slowed_by_a_thousandth(tmp_path):
    board = device(tmp_path / "board.wav", 0, 50)
    device(tmp_path / "film.wav", 8, 40, ppm=-1000)
    expect(align(tmp_path, reference=board, jobs=1)[1], 8, -1000)


@pytest.mark.parametrize("reference", ["board", "hall"])
def test_the_error_is_honest_where_the_first_reflections_are_louder_than_the_direct_sound(tmp_path, reference):
    """The response swells for 4 ms, and then dies away."""
    times_ms = np.arange(RATE // 5) / RATE * 1000
    envelope = np.interp(times_ms, [0, 4, 8, 200], [0.6, 1, 0.4, 0]) ** 2
    response = np.random.default_rng(0).standard_normal(len(times_ms)) * envelope
    heard = signal.fftconvolve(cut(event(), 5, 40), response)
    device(tmp_path / "board.wav", 0, 50)
    write(tmp_path / "hall.wav", heard / np.abs(heard).max())
    board, hall = align(tmp_path, reference=tmp_path / f"{reference}.wav", jobs=1)
    assert abs(hall.start_s - board.start_s - 5) <= board.error_s + hall.error_s < 0.005


@pytest.mark.parametrize("way", [1, -1])
def test_the_direct_sound_is_at_the_edge_of_a_cluster_that_faces_away_from_the_echoes(way):
    times_ms = way * np.arange(-REACH, REACH + 1) * LAG_S * 1000
    profile = np.interp(times_ms, [-0.1, 0, 4, 8, 60], [0.05, 0.7, 1, 0.4, 0.05]) * np.cos(2 * np.pi * times_ms)
    assert times_ms[np.abs(profile).argmax()] == 4
    assert 0 <= times_ms[direct_sound(profile)[0]] <= 1


def test_a_drift_that_changes_gives_pieces(tmp_path):
    board = device(tmp_path / "board.wav", 0, 90)
    write(tmp_path / "phone.wav", np.concatenate([cut(event(), 0, 45), soxr.resample(cut(event(), 45, 45), 1.0003, 1)]))
    phone = align(tmp_path, reference=board, jobs=1)[1]
    assert phone.pieces[0].on_the_clock(1) == pytest.approx(1, abs=0.001)
    assert phone.pieces[-1].on_the_clock(89) == pytest.approx(45 + 44 * 1.0003, abs=0.001)


def test_a_song_played_twice_joins_nothing(tmp_path):
    for number in (1, 2):
        write(
            tmp_path / f"night{number}.wav",
            np.concatenate([sounds.song(30 + number, 15), sounds.song(0), sounds.song(40 + number, 15)]),
        )
    assert [(row.status, "played twice" in row.reason) for row in align(tmp_path, jobs=1)] == [("alone", True)] * 2


def test_a_clip_that_fits_two_places_is_not_guessed(tmp_path):
    write(tmp_path / "long.wav", np.concatenate([sounds.song(0), sounds.song(1), sounds.song(0)]))
    write(tmp_path / "short.wav", cut(sounds.song(0), 5, 20))
    assert align(tmp_path, jobs=1)[1].reason == "it fits several places in long.wav"


def test_one_bad_overlap_is_outvoted():
    starts = {0: 0, 1: 10, 2: 20, 3: 30}

    def overlap(a, b, off_s=0, height=20):
        return Overlap(a, b, (Stretch(40, 90, Line(60, starts[a] - starts[b] + off_s), height, 2e-4, 2e-6, 1),))

    overlaps = [overlap(0, 1), overlap(0, 2), overlap(1, 2), overlap(1, 3), overlap(2, 3), overlap(0, 3, 4, height=200)]
    solved = solving.solve(dict.fromkeys(starts, 100), overlaps, 0)
    assert {number: one.pieces[0].start_s for number, one in solved.items()} == pytest.approx(starts, abs=1e-4)


def test_written_files_start_together_keep_their_channels_and_overwrite_nothing(tmp_path):
    board = device(tmp_path / "in/board.wav", 4, 40)
    stereo = soxr.resample(cut(event(), 0, 40), 1.0003, 1)[:, None] * [1, 0.5]
    write(tmp_path / "in/more/board.wav", stereo, subtype="PCM_24")
    rows = align(tmp_path / "in", reference=board, write=tmp_path / "out", jobs=1)
    assert sorted(row.written.name for row in rows) == ["board (2).wav", "board.wav"]
    ours, theirs = (soundfile.read(row.written)[0] for row in sorted(rows, key=lambda row: row.path != board))
    original = soundfile.read(board)[0]
    assert np.array_equal(ours[-len(original) :], original)
    assert len(ours) - len(original) == pytest.approx(4 * RATE, abs=4)
    assert np.abs(theirs[:, 0] - 2 * theirs[:, 1]).max() < 1e-4
    late = slice(36 * RATE, 39 * RATE)
    lags = np.fft.irfft(np.fft.rfft(ours[late]) * np.fft.rfft(theirs[late, 0]).conj())
    assert abs(np.fft.fftshift(lags).argmax() - len(lags) // 2) <= 4
    assert soundfile.info(rows[0].written).subtype == "FLOAT"


@needs("ffmpeg")
def test_a_film_counts_from_its_picture_and_the_exports_agree(tmp_path):
    board = device(tmp_path / "in/a 'b' & c.wav", 0, 50)
    sound = device(tmp_path / "sound.wav", 13, 30)
    picture = ["-f", "lavfi", "-i", "color=s=32x32:r=25:d=33", "-itsoffset", "3", "-i", sound]
    subprocess.run(
        ["ffmpeg", "-v", "error", *picture, "-c:v", "mpeg4", "-c:a", "flac", tmp_path / "in/film.mkv"], check=True
    )
    exports = [tmp_path / f"out.{suffix}" for suffix in ("csv", "rpp", "xml")]
    assert align(tmp_path / "in", reference=board, export=exports, jobs=1)[1].start_s == pytest.approx(10, abs=0.002)
    table = list(csv.DictReader(exports[0].read_text("utf-8-sig").splitlines()))
    positions = [float(line.split()[1]) for line in exports[1].read_text().splitlines() if "POSITION" in line]
    assert [float(row["start_s"]) for row in table] == positions == pytest.approx([0, 10], abs=0.002)
    timeline = ElementTree.parse(exports[2])
    assert [item.findtext("start") for item in timeline.iterfind("sequence/media/*/track/clipitem")] == [
        "250",
        "0",
        "250",
    ]
    with pytest.raises(FingerprintAppError, match="must end in"):
        align(tmp_path / "in", export=tmp_path / "out.aaf")


def test_the_command(run, tmp_path):
    device(tmp_path / "in/a.wav", 0, 30)
    device(tmp_path / "in/b.wav", 12, 25)
    status, lines, _ = run("align", "in", "--jobs", 1)
    assert (status, "at +0:12.000" in lines[1]) == (0, True)


def test_a_song_played_twice_does_not_join_two_nights_through_files_that_end_in_it(tmp_path):
    nights = [np.concatenate([sounds.song(30 + n, 15), sounds.song(0), sounds.song(40 + n, 15)]) for n in (1, 2)]
    write(tmp_path / "board1.wav", nights[0])
    write(tmp_path / "board2.wav", nights[1])
    write(tmp_path / "camera.wav", nights[1][20 * RATE :])
    write(tmp_path / "clip.wav", cut(nights[0], 18, 14))
    write(tmp_path / "phone.wav", cut(nights[0], 0, 35))
    rows = {row.path.stem: row for row in align(tmp_path, jobs=1)}
    assert {name: row.group for name, row in rows.items()} == {
        "board1": 1,
        "phone": 1,
        "board2": 2,
        "camera": 2,
        "clip": None,
    }
    assert "played twice" in rows["clip"].reason


def shared(first, second, start_s, end_s, offset_s, doubt=""):
    return Overlap(first, second, (Stretch(start_s, end_s, Line(start_s, offset_s), 20, 2e-4, 2e-6, 1),), doubt)


def starts(durations_s, overlaps):
    events, _ = grouping.events(durations_s, overlaps, lambda number: (number,))
    return [{number: round(one.time(0)) for number, one in event.members.items()} for event in events]


def test_a_short_true_overlap_beats_a_longer_one_in_a_loop():
    """Files begin at 0, 40, 130 and 170. What runs from 80 to 140 comes again from 170."""
    true = [shared(0, 1, 40, 100, -40), shared(1, 2, 90, 100, -90), shared(2, 3, 40, 130, -40)]
    loop = [shared(1, 3, 40, 100, -40), shared(0, 2, 80, 100, -40, ONLY_A_PASSAGE)]
    assert starts([100, 100, 130, 100], true + loop) == [{0: 0, 1: 40, 2: 130, 3: 170}]


def test_two_files_that_hear_little_of_each_other_stay_joined_by_a_third_that_hears_both():
    overlaps = [shared(0, 1, 0, 100, 0), shared(0, 2, 0, 100, 0), shared(1, 2, 30, 60, 0, ONLY_A_PASSAGE)]
    assert starts([100] * 3, overlaps) == [{0: 0, 1: 0, 2: 0}]


def test_long_pauses_do_not_outvote_the_only_overlap():
    shots = [(10, -10), (60, -35), (125, -75), (170, -95), (250, -150)]
    stretches = tuple(Stretch(at_s, at_s + 25, Line(at_s, offset_s), 20, 2e-4, 1e-5, 1) for at_s, offset_s in shots)
    pieces = solving.solve({0: 300, 1: 125}, [Overlap(0, 1, stretches)], 0)[1].pieces
    assert [piece.start_s for piece in pieces] == pytest.approx([10, 60, 125, 170, 250], abs=0.001)


def test_cameras_that_end_and_begin_within_a_song_do_not_outvote_the_board_that_has_both_plays():
    """The song runs from 30 to 100, and from 130 to 200. Two cameras stop at 95, and two start at 135."""
    true = [shared(0, one, 5, 95, -5) for one in (1, 2)] + [shared(0, one, 135, 225, -135) for one in (3, 4)]
    true += [shared(1, 2, 0, 90, 0), shared(3, 4, 0, 90, 0)]
    false = [shared(early, late, 30, 90, -30) for early in (1, 2) for late in (3, 4)]
    assert starts([230, 90, 90, 90, 90], true + false) == [{0: 0, 1: 5, 2: 5, 3: 135, 4: 135}]


def test_a_clip_that_fits_both_plays_on_the_board_is_not_placed_by_a_camera_that_has_one():
    tie = replace(shared(0, 2, 40, 85, -40, SEVERAL_PLACES), rivals=shared(0, 2, 140, 185, -140).stretches)
    overlaps = [shared(0, 1, 120, 200, -120), shared(1, 2, 20, 65, -20), tie]
    assert starts([230, 80, 45], overlaps) == [{0: 0, 1: 120}]


def test_shows_that_open_and_close_with_one_jingle_are_not_joined_end_to_start(tmp_path):
    jingle = sounds.song(0, 12)
    for number in range(3):
        write(tmp_path / f"show{number}.wav", np.concatenate([jingle, sounds.song(30 + number, 25 + number), jingle]))
    assert [row.status for row in align(tmp_path, jobs=1)] == ["alone"] * 3
