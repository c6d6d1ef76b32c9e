import shutil

from fingerprint_app import Grade, Library
from fingerprint_app.gui.parts.forms import Form
from fingerprint_app.matching.score import grades
from tests.support import sounds
from tests.support.acting import column, dialog, drop, press, settle, turn_to
from tests.support.programmes import A, B, record
from tests.support.sounds import faint


def test_from_unknown_recordings_and_an_empty_library_to_how_often_each_advert_ran(qtbot, open_window, tmp_path):
    feed = record(tmp_path / "feed", [6, A, 20, B, 5], [B, 15, A, 20, A, 4])
    (feed / "bad.mp3").write_text("no audio")
    window = open_window(tmp_path / "own.db")
    page = turn_to(window, window.pages.repeats)
    drop(page, feed)
    settle(qtbot, window)
    assert (column(page.view.sounds, 0), column(page.view.sounds, 2)) == (["Sound 1", "Sound 2"], ["3", "2"])
    assert "bad.mp3" in page.problems.text()
    press(qtbot, page, "Name…")
    (form := window.findChild(Form)).fields["Title"].setText("<b>Bakery")
    press(qtbot, form, "Name it")
    settle(qtbot, window)
    page.view.sounds.selectRow(1)
    press(qtbot, page, "Dismiss")
    settle(qtbot, window)
    window.quit_now()
    shutil.rmtree(feed)
    with Library(tmp_path / "own.db") as library:
        assert [(total.title, total.plays) for total in library.log.totals()] == [("<b>Bakery", 3)]

    window = open_window(tmp_path / "own.db")
    page = turn_to(window, window.pages.repeats)
    settle(qtbot, window)
    assert column(page.view.sounds, 0) == ["<b>Bakery"]
    press(qtbot, page, "Dismissed 1")
    press(qtbot, page, "Bring back")
    settle(qtbot, window)
    press(qtbot, page, "Sounds 2")
    assert column(page.view.sounds, 0) == ["<b>Bakery", "Sound 2"]
    page.shows.menu().actions()[-1].trigger()
    press(qtbot, dialog(window), "Forget")
    settle(qtbot, window)
    assert page.notice.isVisible()


def test_a_track_that_it_may_be_is_shown_with_its_waveform_and_can_be_accepted(qtbot, window, tmp_path, monkeypatch):
    monkeypatch.setattr(grades, "MATCH_ODDS", 99)
    page = window.pages.identify
    drop(page, sounds.write(tmp_path / "faint.wav", faint() / 20))
    settle(qtbot, window)
    assert page.answer.title.text() == "It may be song0"
    assert window.session.last_clip.contender.proof.compared.correlation
    assert page.evidence.side.isVisible()
    press(qtbot, page, "That's it")
    settle(qtbot, window)
    assert (page.answer.match.grade, page.answer.grade.text()) == (Grade.ACCEPTED, "Accepted by you")
