"""The one timeline, as a DJ, a listener and an editor use it."""

import numpy as np
import pytest
import soundfile

import fingerprint_app
from fingerprint_app.gui.parts import file_dialogs
from tests.support import sounds
from tests.support.acting import branches, column, drag, drop, fill_in, keys, press, settle, turn_to
from tests.support.events import device
from tests.support.programmes import ADVERT, episode


def spans(timeline, row=None):
    return [(round(r.start_s), round(r.end_s)) for r in timeline.picture.regions if row in (None, r.row)]


def choose(button, words):
    next(action for action in button.menu().actions() if action.text().startswith(words)).trigger()


@pytest.fixture
def mix(qtbot, window, tmp_path):
    parts = [sounds.clip(0, 0, 12), sounds.babble(20), sounds.clip(1, 0, 12)]
    window.router.scan(sounds.write(tmp_path / "mix.wav", np.concatenate(parts)))
    settle(qtbot, window)
    return window.pages.scan.view


def test_a_dj_splits_an_unknown_stretch_drags_an_edge_and_finds_the_mix_again(
    qtbot, window, open_window, mix, tmp_path
):
    colours = dict(mix.colours)
    drag(qtbot, mix.timeline, 1, 20, 20)
    press(qtbot, mix, "Split")
    settle(qtbot, window)
    assert spans(mix.timeline) == [(0, 12), (12, 20), (20, 32), (32, 44)]
    drag(qtbot, mix.timeline, 1, 15, 15)
    press(qtbot, mix, "Name…")
    fill_in(qtbot, window, "Save", Title="Dub plate")
    drag(qtbot, mix.timeline, 1, 40, 40)
    drag(qtbot, mix.timeline, 1, 32, 34)
    assert (spans(mix.timeline)[-1], colours.items() <= mix.colours.items()) == ((34, 44), True)
    assert window.session.undo.last.name == "Moving the Edge in “mix”"
    window.session.undo.undo()
    window.router.scan(sounds.write(tmp_path / "other.wav", sounds.song(2)))
    settle(qtbot, window)
    window.quit_now()

    again = open_window(window.session.library.path)
    page = turn_to(again, again.pages.scan)
    settle(qtbot, again)
    choose(page.earlier, "mix.wav")
    settle(qtbot, again)
    assert branches(page.view.tree, 0) == ["song0", "Dub plate", "Unknown", "song1"]
    assert spans(page.view.timeline) == [(0, 12), (12, 20), (20, 32), (32, 44)]


def test_all_of_that_can_be_done_by_keys(qtbot, window, mix):
    timeline = mix.timeline
    keys(qtbot, timeline, "Ctrl+Right", "Ctrl+Right", *["Right"] * 9, "S")
    assert spans(timeline) == [(0, 12), (12, 32), (32, 36), (36, 44)]
    keys(qtbot, timeline, *["Left"] * 4, "]", "Ctrl+Right", "Del")
    assert spans(timeline) == [(0, 12), (12, 32), (32, 34), (34, 44)]
    assert branches(mix.tree, 0)[-1] == "Unknown"
    keys(qtbot, timeline, "+", "+")
    assert timeline.picture.view_s == pytest.approx(44 / 1.4**2)
    keys(qtbot, timeline, "0", "End", *["Shift+Left"] * 9, "Return")
    fill_in(qtbot, window, "Save", Title="Outro")
    assert (branches(mix.tree, 0)[-1], spans(timeline)[-1]) == ("Outro", (40, 44))


def test_a_listener_marks_an_advert_that_was_heard_once_and_sees_what_is_cut(
    qtbot, window, open_window, tmp_path, monkeypatch
):
    for number in (0, 1):
        episode(tmp_path / f"feed/{number}.wav", 2 * number, ADVERT, 2 * number + 1)
    length_s = soundfile.info(tmp_path / "feed/1.wav").duration
    monkeypatch.setattr(file_dialogs, "ask_folder", lambda *_: tmp_path / "clean")
    page = turn_to(window, window.pages.repeats)
    drop(page, tmp_path / "feed")
    settle(qtbot, window)
    timeline = page.view.timeline
    drag(qtbot, timeline, 1, 2, 6)
    assert [np.round(row.struck).tolist() for row in timeline.picture.rows] == [[], [[2, 6]]]
    found = timeline.picture.regions[0]
    drag(qtbot, timeline, 0, found.start_s + 3, found.start_s + 3)
    keys(qtbot, timeline, "S")
    assert sorted(column(page.view.sounds, 2)) == ["1", "2", "2"]
    choose(page.shows, "New show")
    settle(qtbot, window)
    drop(page, sounds.write(tmp_path / "other/only.wav", sounds.babble(10)))
    settle(qtbot, window)
    drag(qtbot, timeline, 0, 1, 4)
    drag(qtbot, timeline, 0, 2, 2)
    keys(qtbot, timeline, "Del")
    assert (len(timeline.picture.rows), spans(timeline), page.found.dismissed) == (1, [], [])
    window.quit_now()

    again = open_window(window.session.library.path)
    page = turn_to(again, again.pages.repeats)
    settle(qtbot, again)
    choose(page.shows, "feed")
    settle(qtbot, again)
    page.cut()
    settle(qtbot, again)
    assert soundfile.info(tmp_path / "clean/1.wav").duration == pytest.approx(length_s - 4, abs=0.2)


def test_an_editor_drags_files_that_are_alone_and_one_snaps(qtbot, window, tmp_path):
    files = [device(tmp_path / "a.wav", 0, 40), device(tmp_path / "b.wav", 21.3, 3)]  # Too short to be found.
    files.append(sounds.write(tmp_path / "c.wav", sounds.babble(6, 5)))
    page = turn_to(window, window.pages.align)
    drop(page, *files)
    settle(qtbot, window)
    assert column(page.table, 2) == ["", "", ""]
    drag(qtbot, page.timeline, 1, 1, 20)
    drag(qtbot, page.timeline, 2, 1, 31)
    offsets = {file.path.stem: file.start_s for file in page.placements}
    assert offsets == {"a": 0, "b": pytest.approx(21.3, abs=0.002), "c": pytest.approx(30, abs=0.1)}
    assert [word.is_snapped for word in page.choices.by_hand.values()] == [True, False]
    placed = fingerprint_app.align(
        files, export=[tmp_path / "a.rpp", tmp_path / "a.xml"], write=tmp_path / "out", jobs=1
    )
    assert {file.path.stem: file.start_s for file in placed} == offsets
    window.session.undo.undo()
    settle(qtbot, window)
    press(qtbot, page, "New")
    choose(page.earlier, tmp_path.name)
    settle(qtbot, window)
    assert [file.status for file in page.placements] == ["placed", "placed", "alone"]


def test_the_editors_place_outranks_the_one_that_was_found(qtbot, window, tmp_path):
    page = turn_to(window, window.pages.align)
    drop(page, device(tmp_path / "a.wav", 0, 40), device(tmp_path / "b.wav", 2, 12))
    settle(qtbot, window)
    drag(qtbot, page.timeline, 1, 5, 6)
    assert page.placements[1].start_s == pytest.approx(3, abs=0.06)
    keys(qtbot, page.timeline, "Del")
    drag(qtbot, page.timeline, 1, 1, 26)
    assert (page.placements[1].start_s, page.placements[1].is_placed_by_hand) == (pytest.approx(25, abs=0.1), True)
