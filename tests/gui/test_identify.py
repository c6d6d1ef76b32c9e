import functools
import os
import re
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QBuffer, QPointF, Qt
from PySide6.QtGui import QAccessible, QColor, QImage, QTextDocument
from PySide6.QtWidgets import QApplication, QLabel, QWidget

from fingerprint_app.audio import decode, devices
from fingerprint_app.demo import demo_library
from fingerprint_app.gui.parts import file_dialogs, widgets
from fingerprint_app.library.export import timelines
from fingerprint_app.library.plays.outline import WaveformOutline
from fingerprint_app.matching import stages
from fingerprint_app.matching.search import Search
from tests.support import sounds
from tests.support.acting import (
    PATIENCE_MS,
    branches,
    column,
    drop,
    file_list,
    page_shown,
    pages,
    press,
    settle,
    turn_to,
)
from tests.support.sounds import UNKNOWN, clip


@pytest.fixture
def identify(qtbot, window, tmp_path):
    def identify(samples, name="clip.wav"):
        event = drop(window.pages.identify, sounds.write(tmp_path / name, samples))
        assert (event.isAccepted(), event.dropAction()) == (True, Qt.DropAction.CopyAction)
        settle(qtbot, window)
        return window.pages.identify

    return identify


def test_a_dropped_clip_gets_its_answer_and_evidence(qtbot, window, identify, library):
    page = identify(
        sounds.noisy(clip(2), 6) / 2,
        os.fsdecode(b"caf\xe9 #1 100%.wav") if sys.platform == "linux" else "café #1 100%.wav",
    )
    answer = page.answer
    assert (answer.title.text(), answer.where.text()) == ("song2", "at 0:10.0 of 0:30")
    assert answer.grade.text() in ("Certain", "Strong match")
    proof = window.session.last_clip.contender.proof
    assert proof.bits.agreement > 0.7
    odds = float(page.evidence.verdict.figure.text().split()[2].replace(",", ""))
    assert odds / (1 + odds) == pytest.approx(answer.match.confidence, abs=1e-4)
    assert f"{proof.bits.agreeing:,} of {proof.bits.compared:,} bits agree" in page.evidence.verdict.reasons.text()
    press(qtbot, answer, "Copy name")
    assert QApplication.clipboard().text() == "song2"
    assert [(track.title, track.count) for track in library.top()] == [("song2", 1)]


def test_a_drop_on_a_plot_or_on_another_place_works_too(qtbot, window, identify, music):
    identify(clip(0))
    for n, target in enumerate(
        (window.pages.identify.evidence.pictures.clip.plot, window.pages.tracks.table, window.pages.method), 1
    ):
        turn_to(window, target)
        settle(qtbot, window)
        drop(target, music / f"song{n}.wav")
        settle(qtbot, window)
        assert (window.pages.identify.isVisible(), window.pages.identify.answer.title.text()) == (True, f"song{n}")


def test_pasting_and_opening(qtbot, window, music, monkeypatch):
    QApplication.clipboard().setMimeData(file_list([music / "song1.wav"]))
    qtbot.keyClick(window, Qt.Key.Key_V, Qt.KeyboardModifier.ControlModifier)
    settle(qtbot, window)
    QApplication.clipboard().clear()
    assert window.pages.identify.answer.title.text() == "song1"
    monkeypatch.setattr(file_dialogs, "ask_files", lambda *_: [music / "song3.wav"])
    qtbot.keyClick(window, Qt.Key.Key_O, Qt.KeyboardModifier.ControlModifier)
    settle(qtbot, window)
    assert window.pages.identify.answer.title.text() == "song3"


def test_the_evidence_is_drawn_though_the_file_is_gone_and_a_tie_is_said(qtbot, window, identify, library_path):
    for title in ("gone", "gone too"):
        sounds.store(library_path, title, sounds.song(8))
    page = identify(clip(8))
    assert "2 tracks in your library have this sound" in page.answer.remark.text()
    assert sorted(column(page.evidence.verdict.table, 0)[:2]) == ["gone", "gone too"]
    page.evidence.verdict.table.selectRow(1)
    settle(qtbot, window)
    assert (
        window.session.last_clip.contender.match.title
        == page.answer.title.text()
        == column(page.evidence.verdict.table, 0)[1]
    )
    assert page.evidence.pictures.track.image.image.any()


def test_the_cover_is_shown(identify, library, tmp_path):
    image, png = QImage(8, 8, QImage.Format.Format_RGB32), QBuffer()
    image.fill(QColor("red"))
    image.save(png, "PNG")
    (tmp_path / "a.mp3").write_bytes(sounds.id3(png.data().data(), TIT2="Red") + sounds.bare_mp3(sounds.song(8)))
    library.import_paths(tmp_path / "a.mp3")
    assert identify(clip(8)).answer.cover.grab().toImage().pixelColor(50, 50) == QColor("red")


def test_dragging_identifies_only_that_part(qtbot, window, identify):
    page = identify(np.concatenate([clip(0, 5, 7), clip(1, 20, 4)]))
    plot = page.evidence.pictures.clip.plot
    assert page.answer.title.text() == "song0"
    start, middle, end = (plot.mapFromScene(plot.getViewBox().mapViewToScene(QPointF(s, 50))) for s in (7.5, 9, 10.5))
    qtbot.mousePress(plot.viewport(), Qt.MouseButton.LeftButton, pos=start)
    for point in (middle, end):
        qtbot.wait(30)
        qtbot.mouseMove(plot.viewport(), point)
    qtbot.mouseRelease(plot.viewport(), Qt.MouseButton.LeftButton, pos=end)
    settle(qtbot, window)
    match = page.answer.match
    assert (match.title, match.clip_start_s, match.track_start_s) == (
        "song1",
        pytest.approx(7.5, abs=0.1),
        pytest.approx(20.5, abs=0.1),
    )
    press(qtbot, page, "Whole clip")
    settle(qtbot, window)
    assert page.answer.title.text() == "song0"


def test_the_keyboard_selects_and_zooms_and_zoom_is_linked(qtbot, window, identify):
    page = identify(clip(0))
    pictures = page.evidence.pictures
    qtbot.keyClick(pictures.clip.plot, Qt.Key.Key_Plus)
    assert pictures.track.plot.viewRange()[0] == pictures.bits.plot.viewRange()[0] == pytest.approx([0, 3.5], abs=0.01)
    for _ in range(8):
        qtbot.keyClick(pictures.clip.plot, Qt.Key.Key_Right, Qt.KeyboardModifier.ShiftModifier)
    qtbot.keyClick(pictures.clip.plot, Qt.Key.Key_Return)
    settle(qtbot, window)
    assert page.answer.match.clip_end_s == pytest.approx(2, abs=0.07)


def numbers(step):
    return [float(re.sub("[±,%]", "", shown.text())) for shown in step.sums.values.values() if shown.text()[-1] != "h"]


def test_every_number_of_the_method_follows_from_the_others_on_the_screen(qtbot, window, identify):
    press(qtbot, identify(sounds.noisy(clip(0), 0) / 3), "How it works")
    settle(qtbot, window)
    page = page_shown(window)
    for number in range(0, page.fingerprint.window_number.maximum(), 7):
        page.step.choose(0)
        page.fingerprint.window_number.setValue(number)
        a, b = (set(row.cells) for row in page.fingerprint.cells.rows)
        jaccard = pytest.approx(len(a & b) / len(a | b), abs=6e-4)
        assert numbers(page.fingerprint) == [len(a), len(b), len(a & b), len(a | b), jaccard]
        page.step.choose(1)
        agreeing = 0
        for k in range(1, 6):
            page.minhash.k.setValue(k)
            ours, theirs = page.minhash.cells.rows
            assert (set(ours.cells), set(theirs.cells)) == (a, b)
            agreeing += ours.cells[0] == theirs.cells[0]
            bits, bound = numbers(page.minhash)[5], np.sqrt(np.log(2 / 0.05) / (2 * k))
            assert numbers(page.minhash)[0] == jaccard
            expected = [k, agreeing, agreeing / k, bound, bits, 2 * bits / k - 1, 2 * bound]
            assert numbers(page.minhash)[1:] == pytest.approx(expected, abs=6e-4)

    for step in (2, 3, 4):
        page.step.choose(step)
    rows = page.lsh.cells.rows
    assert len(rows) == 6
    assert [row.cells[0] for row in rows[::2]] == [row.cells[0] for row in rows[1::2]]
    words = page.lsh.bucket.text()
    first, *states, second, last = (int(number, 16) for number in re.findall(r"\b[0-9A-F]{16}\b", words))
    x = 0
    for row, state in zip(rows[::2], states, strict=True):
        x = (x + row.cells[0] % 132 + 1) * first % 2**64
        x ^= x >> 29
        assert x == state
    bits, key = (
        int(number.replace(",", "")) for number in re.search(r"(\d+) bits are the key: ([\d,]+),", words).groups()
    )
    assert (last, key) == (x * second % 2**64, last >> 64 - bits)
    assert key == window.session.last_clip.contender.proof.key.hash
    page.lsh.k.setValue(2)
    page.lsh.tables.setValue(7)
    shape, *shown = (shown.text() for shown in page.lsh.sums.values.values())
    assert shape == "2, 7"
    for similarity, chance in (shown[:2], shown[2:]):
        assert chance == f"{1 - (1 - float(similarity) ** 2) ** 7:.1%}"

    _, hits, on_line, elsewhere, outside, clip_s, track_s, speed, start_s = numbers(page.votes)
    assert hits == on_line + elsewhere + outside
    assert start_s == pytest.approx(track_s - speed * clip_s, abs=0.011) == pytest.approx(10, abs=0.2)

    compared, agree, agreement, beyond, by_bits, added, odds, confidence, needed = numbers(page.verdict)
    expected = [
        100 * agree / compared,
        (2 * agree - compared) / compared**0.5,
        by_bits + added,
        100 / (1 + np.exp(-odds)),
    ]
    assert [agreement, beyond, odds, confidence] == pytest.approx(expected, abs=0.06)
    assert odds > needed
    ours, theirs = page.verdict.cells.rows
    assert np.mean(np.equal(ours.cells, theirs.cells)) == pytest.approx(agree / compared, abs=0.25)


def test_the_worked_example_is_saved_as_a_page(qtbot, window, library, identify, tmp_path, monkeypatch):
    library.edit(1, {"title": "<script>"}, apply=True)
    press(qtbot, identify(clip(0)), "How it works")
    settle(qtbot, window)
    monkeypatch.setattr(file_dialogs, "ask_new_file", lambda *_: tmp_path / "example.html")
    press(qtbot, page_shown(window), "Save…")
    settle(qtbot, window)
    saved = (tmp_path / "example.html").read_text("utf-8")
    document = QTextDocument()
    document.setHtml(saved)
    assert (saved.count("<h2>"), saved.count("<img"), "<script" in saved) == (5, 5, False)
    assert window.pages.method.lsh.bucket.text().splitlines()[0] in document.toPlainText()


@pytest.mark.parametrize("seed", [0, 1, 40, 41])
def test_a_match_is_drawn_beyond_the_threshold_and_a_miss_short_of_it(qtbot, window, identify, seed, monkeypatch):
    monkeypatch.setattr(stages, "FURTHER", stages.DEEP)
    page = identify(sounds.faint(seed, snr_db=-17) / 20)
    gauge = page.evidence.verdict.gauge
    standing = gauge.standing
    assert (gauge.pixel(standing.log_odds) > gauge.pixel(standing.threshold)) == bool(page.answer.match) == (seed < 6)
    assert all(gauge.pixel(other) < gauge.pixel(standing.threshold) for other in standing.unrelated)


def test_a_screen_reader_hears_the_answer_and_no_html(qtbot, window, identify, monkeypatch):
    said = []
    monkeypatch.setattr(widgets, "announce", lambda _, words: said.append(words))
    identify(clip(2))
    assert said == ["song2. Certain. at 0:10.0 of 0:30"]
    for _ in pages(window):
        settle(qtbot, window)
        for widget in filter(QWidget.isVisible, window.findChildren(QWidget)):
            reader = QAccessible.queryAccessibleInterface(widget)
            assert "<span" not in reader.text(QAccessible.Text.Name) + reader.text(QAccessible.Text.Description)


@pytest.mark.parametrize(
    ("samples", "words"), [(np.zeros(sounds.RATE * 5), "quiet"), (clip(0, 10, 0.3), "short")], ids=["quiet", "short"]
)
def test_a_miss_says_why(identify, samples, words):
    answer = identify(samples).answer
    assert words in " ".join(label.text() for label in answer.findChildren(QLabel)).lower()


def test_a_recording_goes_to_the_timeline_and_exports(qtbot, window, identify, tmp_path, monkeypatch):
    identify(np.concatenate([clip(0, 0, 25), sounds.babble(20), clip(1, 0, 25)]))
    assert window.pages.scan.isVisible()
    assert branches(window.pages.scan.view.tree, 0) == ["song0", "Unknown", "song1"]
    assert branches(window.pages.scan.view.tree, 1) == ["0:00", "0:25", "0:45"]
    window.pages.scan.view.timeline.grab()
    monkeypatch.setattr(file_dialogs, "ask_new_file", lambda *_: tmp_path / "out.cue")
    window.pages.scan.export(timelines.format_of(Path("set.cue")))
    settle(qtbot, window)
    assert 'TITLE "song1"' in (tmp_path / "out.cue").read_text()


def test_a_scan_can_be_cancelled_and_two_files_compared(qtbot, window, music, tmp_path, monkeypatch):
    monkeypatch.setattr("fingerprint_app.api.identify._RECORDING_S", 100)
    drop(window, sounds.write(tmp_path / "long.wav", np.tile(sounds.song(UNKNOWN), 20)))
    qtbot.waitUntil(window.pages.scan.cancel.isVisible, timeout=PATIENCE_MS)
    press(qtbot, window.pages.scan, "Cancel")
    settle(qtbot, window)
    assert window.pages.scan.notice.title.text() == "What is in a long recording?"
    monkeypatch.setattr(
        file_dialogs, "ask_files", lambda *_: [sounds.write(tmp_path / "a.wav", clip(0)), music / "song0.wav"]
    )
    press(qtbot, window.pages.scan, "Compare two files…")
    settle(qtbot, window)
    assert branches(window.pages.scan.view.tree, 3) == ["0:10 – 0:15"]
    assert "0:15 to 0:30 of song0 is missing from a." in window.pages.scan.view.comparison.words.text()


def test_a_play_opens_into_its_pieces_and_an_overlap_gets_a_lane(qtbot, window, tmp_path):
    recording = np.concatenate([clip(0, 2, 10), clip(0, 20, 10), np.zeros(6 * sounds.RATE)])
    recording[16 * sounds.RATE :] += clip(5, 10, 10)
    window.router.scan(sounds.write(tmp_path / "set.wav", recording / 2))
    settle(qtbot, window)
    tree, timeline = window.pages.scan.view.tree, window.pages.scan.view.timeline
    assert branches(tree, 0) == ["song0", "song5"]
    assert [tree.topLevelItem(0).child(n).text(0) for n in range(2)] == ["First piece", "After a cut of 8.0 s"]
    lanes = [(region.row, region.notches) for region in timeline.picture.regions]
    assert lanes == [(1, [pytest.approx(10, abs=0.3)]), (2, [])]
    timeline.grab()


def test_the_waveform_keeps_its_peaks_as_it_grows():
    waveform, block = WaveformOutline(), np.full(999_999, 0.25, np.float32)
    for number in range(40):
        waveform.add(block * (4 if number == 10 else 1))
    heights = waveform.outline(0, 2_400, 8)
    assert (waveform.step, heights.round(2).tolist()) == (512, [0.25, 0.25, 1, *[0.25] * 5])


def test_the_first_run_invites_the_demo_which_leaves_the_users_library_alone(qtbot, open_window):
    window = open_window()
    assert window.pages.identify.welcome.isVisible()
    press(qtbot, window, "Try the demo")
    settle(qtbot, window)
    assert window.pages.identify.answer.title.text() == demo_library.CLIP_TITLE
    press(qtbot, window, "Leave the demo")
    settle(qtbot, window)
    assert (window.session.track_count, window.pages.identify.welcome.isVisible()) == (0, True)


@pytest.mark.parametrize(("blow", "reason"), [(os.abort, "crashed"), (functools.partial(time.sleep, 600), "hung")])
def test_a_decoder_that_crashes_or_hangs_does_not_take_the_window_with_it(blow, reason, identify, monkeypatch):
    with monkeypatch.context() as patch:
        identify(clip(0))
        patch.setattr("fingerprint_app.workers.worker.PATIENCE_S", 2)
        patch.setattr(decode, "_go_on", blow)
        assert reason in identify(clip(1)).answer.artist.text()
    assert identify(clip(2)).answer.title.text() == "song2"


def test_listen_with_no_device_says_so(qtbot, window, monkeypatch):
    monkeypatch.setattr(devices, "inputs", list)
    press(qtbot, window, "Listen")
    settle(qtbot, window)
    assert window.pages.identify.answer.artist.text() == "No microphone or system-audio input was found."


def test_listen_hears_system_audio_answers_early_and_counts_once(qtbot, null_sink, window, library, music):
    listener, levels = window.pages.identify.listener, []
    assert listener.picker.currentText().startswith("System audio")
    listener.listening.connect(lambda _: levels.append(listener.meter.value()))
    with subprocess.Popen(["paplay", "--latency-msec=200", music / "song3.wav"]) as player:
        press(qtbot, window, "Listen")
        settle(qtbot, window)
        player.kill()
    assert window.pages.identify.answer.title.text() == "song3"
    assert window.pages.identify.current.duration_s < 10
    assert max(levels) > 500
    assert [(track.title, track.count) for track in library.top()] == [("song3", 1)]


def test_playing_switches_between_clip_and_track_in_step(qtbot, null_sink, identify):
    evidence, times = identify(clip(2, 10, 15)).evidence, []
    evidence.player.moved.connect(times.append)
    qtbot.keyClick(evidence.pictures.clip.plot, Qt.Key.Key_Space)
    qtbot.waitUntil(lambda: evidence.cursor_s > 0.4, timeout=PATIENCE_MS)
    before, count = evidence.cursor_s, len(times)
    press(qtbot, evidence, "Track")
    qtbot.waitUntil(lambda: len(times) > count, timeout=PATIENCE_MS)
    assert times[count] == pytest.approx(10 + before, abs=0.1)
    assert evidence.pictures.clip.plot.playhead.value() == pytest.approx(times[-1] - 10, abs=0.05)
    press(qtbot, evidence, "Stop")
    assert not evidence.player.is_playing


@pytest.mark.parametrize("is_stopped", [False, True])
def test_the_window_keeps_looking_for_a_clip_until_it_is_stopped(
    qtbot, window, library, tmp_path, monkeypatch, is_stopped
):
    def go_on(search, progress):
        may_go_on.wait()
        return real(search, progress)

    may_go_on, real = threading.Event(), Search.go_on
    monkeypatch.setattr(Search, "_plan", lambda _: [])
    monkeypatch.setattr(Search, "go_on", go_on)
    drop(window, sounds.write(tmp_path / "clip.wav", sounds.clip(3)))
    try:
        qtbot.waitUntil((answer := window.pages.identify.answer).still_looking.isVisible, timeout=PATIENCE_MS)
        if is_stopped:
            press(qtbot, answer, "Stop")
    finally:
        may_go_on.set()
    settle(qtbot, window)
    assert (answer.still_looking.isVisible(), answer.title.text() == "song3") == (False, not is_stopped)
    assert ([track.count for track in library.top()], library.stats().lookups) == ([] if is_stopped else [1], 1)
