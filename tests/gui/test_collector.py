import threading

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QDragEnterEvent, QDragLeaveEvent
from PySide6.QtWidgets import QApplication

from fingerprint_app.api import playback
from fingerprint_app.audio.tags.reading import read_tags
from fingerprint_app.gui.parts.preview import Preview
from fingerprint_app.gui.shell.pages import PageName
from fingerprint_app.gui.state.tasks import Lane
from fingerprint_app.library.files import renaming
from fingerprint_app.library.importing import watching
from fingerprint_app.storage.db.database import Database
from tests.support import sounds
from tests.support.acting import (
    PATIENCE_MS,
    column,
    dialog,
    drag_event,
    drop,
    file_list,
    menu_item,
    press,
    settle,
    turn_to,
)
from tests.support.sounds import babble, clip, song


def shown(window, kind=Preview):
    (found,) = [one for one in window.findChildren(kind) if one.isVisible()]
    return found


@pytest.fixture
def played(monkeypatch):
    calls = []
    monkeypatch.setattr(playback, "play", lambda source, start_s, *_: calls.append((source.name, round(start_s))))
    return calls


def test_a_batch_is_filtered_sorted_renamed_and_undone_in_the_next_window(qtbot, open_window, library_path, tmp_path):
    window, folder = open_window(library_path), tmp_path / "clips"
    sounds.write(folder / "a.wav", babble(3))
    (folder / "b.mp4").write_bytes(sounds.encoded(clip(4), "mp4", "aac", video="mpeg4"))
    (folder / "c.mp3").touch()
    sounds.write(folder / "d.wav", clip(1))
    (folder / "cover.jpg").write_bytes(b"picture")
    drop(window, folder)
    settle(qtbot, window)
    page, batch = window.pages.identify, window.pages.identify.batch
    assert column(batch.table, 2) == ["No match", "Certain", "Unreadable", "Certain"]
    assert [b.text() for b in batch.kinds.group.buttons()] == [
        "All 4",
        "Matched 2",
        "Unsure 0",
        "Unknown 1",
        "Unreadable 1",
    ]
    for row, title in ((1, "song4"), (2, "Cannot read this clip")):
        batch.table.selectRow(row)
        assert page.answer.title.text() == title
    press(qtbot, batch, "Matched 2")
    batch.table.horizontalHeader().setSortIndicator(1, Qt.SortOrder.AscendingOrder)
    assert column(batch.table, 0) == ["d.wav", "b.mp4"]
    press(qtbot, batch, "Rename…")
    shown(window).pattern.setEditText("{nonsense}")
    settle(qtbot, window)
    assert not shown(window).go.isEnabled()
    shown(window).pattern.setEditText("my {title}")
    settle(qtbot, window)
    press(qtbot, shown(window), "Rename 2 files")
    settle(qtbot, window)
    assert (column(batch.table, 0), (folder / "my song4.mp4").exists()) == (["my song1.wav", "my song4.mp4"], True)
    window.close()
    window = open_window(library_path)
    menu_item(window, "Undo the Last Rename…").trigger()
    settle(qtbot, window)
    press(qtbot, shown(window), "Rename 2 files back")
    settle(qtbot, window)
    assert (folder / "b.mp4").exists()


def test_a_cancelled_rename_shows_the_names_that_it_gave(qtbot, window, tmp_path, monkeypatch):
    def cancelled_after_one(*arguments):
        for change in carry_out(*arguments):
            window.session.runner.cancel_all()
            yield change

    carry_out, batch = renaming.rename, window.pages.identify.batch
    monkeypatch.setattr(renaming, "rename", cancelled_after_one)
    drop(window, *(sounds.write(tmp_path / "clips" / f"{n}.wav", clip(n)) for n in range(4)))
    settle(qtbot, window)
    press(qtbot, batch, "Rename…")
    shown(window).pattern.setEditText("{title}")
    settle(qtbot, window)
    press(qtbot, shown(window), "Rename 4 files")
    settle(qtbot, window)
    assert column(batch.table, 0) == ["song0.wav", "1.wav", "2.wav", "3.wav"]


def test_copies_are_heard_chosen_and_binned(qtbot, open_window, empty, tmp_path, bin_folder, played):
    paths = [
        sounds.write(tmp_path / f"{name}.wav", samples)
        for name, samples in (("whole", song(0)), ("late", clip(0, 2.2, 28)))
    ]
    empty.import_paths(paths, jobs=1)
    window = open_window(empty.path)
    menu_item(window, "Find Duplicates").trigger()
    settle(qtbot, window)
    view, tree = window.pages.tracks.duplicates, window.pages.tracks.duplicates.tree
    assert "more sound at the start" in tree.topLevelItem(0).child(0).text(1)
    tree.setFocus()
    for key in (Qt.Key.Key_Delete, Qt.Key.Key_Down, Qt.Key.Key_Space, Qt.Key.Key_T, Qt.Key.Key_Space, Qt.Key.Key_K):
        qtbot.keyClick(tree, key)
        settle(qtbot, window)
    assert (played, tree.marked(), view.bin.isEnabled()) == ([("late.wav", 0), ("whole.wav", 2)], {}, False)
    window.close()
    window = open_window(empty.path)
    window.pages.turn_to(PageName.TRACKS)
    press(qtbot, window.pages.tracks, "Duplicates")
    settle(qtbot, window)
    view, tree = window.pages.tracks.duplicates, window.pages.tracks.duplicates.tree
    assert [tree.topLevelItem(0).child(n).text(1)[:9] for n in (0, 1)] == ["Keeper: y", "It has 2."]
    tree.setFocus()
    for key in (Qt.Key.Key_Down, Qt.Key.Key_M):
        qtbot.keyClick(tree, key)
    press(qtbot, view, "Send to the bin…")
    settle(qtbot, window)
    assert list(bin_folder.iterdir()) == []
    press(qtbot, shown(window), "Send 1 file to the bin")
    settle(qtbot, window)
    assert ([path.name for path in bin_folder.iterdir()], view.notice.title.text()) == (["whole.wav"], "No duplicates")


def test_a_copy_that_is_unmarked_is_kept_for_good(qtbot, open_window, empty, tmp_path):
    empty.import_paths([sounds.write(tmp_path / f"{name}.wav", clip(0)) for name in "ab"], jobs=1)
    window = open_window(empty.path)
    menu_item(window, "Find Duplicates").trigger()
    settle(qtbot, window)
    tree = window.pages.tracks.duplicates.tree
    assert list(tree.marked()) == [2]
    tree.setFocus()
    for key in (Qt.Key.Key_Down, Qt.Key.Key_M):
        qtbot.keyClick(tree, key)
    settle(qtbot, window)
    assert (tree.marked(), empty.files.bin(empty.duplicates())) == ({}, [])


def test_one_dropped_file_is_tagged_and_renamed(qtbot, open_window, library_path, tmp_path):
    with Database(library_path) as database:
        sounds.rename(database, 2, "One", "Someone")
    window, path = open_window(library_path), sounds.write(tmp_path / "clips" / "a.wav", song(1))
    drop(window, path)
    settle(qtbot, window)
    for action in ("Rename", "Tag"):
        press(qtbot, window.pages.identify.answer, f"{action}…")
        settle(qtbot, window)
        press(qtbot, shown(window), f"{action} 1 file")
        settle(qtbot, window)
    assert read_tags(path.with_stem("Someone - One")).artist == "Someone"


def test_a_batch_is_tagged_and_undone_in_the_next_window(qtbot, open_window, library_path, tmp_path):
    with Database(library_path) as database:
        for number in (1, 2):
            sounds.rename(database, number + 1, f"song{number}", "")
    window, paths = open_window(library_path), [sounds.write(tmp_path / "clips" / f"{n}.wav", song(n)) for n in (1, 2)]
    before = [path.read_bytes() for path in paths]
    drop(window, paths[0].parent)
    settle(qtbot, window)
    press(qtbot, window.pages.identify.batch, "Tag…")
    settle(qtbot, window)
    cells = [column(shown(window).table, number) for number in range(4)]
    assert cells == [["1.wav", "2.wav"], ["Title", "Title"], ["—", "—"], ["song1", "song2"]]
    press(qtbot, shown(window), "Tag 2 files")
    settle(qtbot, window)
    assert [read_tags(path).title for path in paths] == ["song1", "song2"]
    window.close()
    window = open_window(library_path)
    menu_item(window, "Undo the Last Tagging…").trigger()
    settle(qtbot, window)
    press(qtbot, shown(window), "Give 2 files the old tags")
    settle(qtbot, window)
    assert [path.read_bytes() for path in paths] == before


def test_a_clip_dropped_on_the_wizards_last_page_is_identified(qtbot, window, tmp_path):
    window.router.import_music([path := sounds.write(tmp_path / "more" / "a.wav", clip(10))])
    for words in ("Next", "Import"):
        press(qtbot, window.router.wizard, words)
        settle(qtbot, window)
    drop(window.router.wizard, path)
    settle(qtbot, window)
    assert (window.router.wizard.isVisible(), window.pages.identify.answer.title.text()) == (False, "a")


def test_a_folder_dropped_on_the_library_lights_it_up_and_is_imported_and_watched(
    qtbot, window, tmp_path, monkeypatch, played
):
    monkeypatch.setattr(watching, "QUIET_S", 0.1)
    folder = sounds.write(tmp_path / "more" / "a.wav", clip(10)).parent
    window.pages.turn_to(PageName.TRACKS)
    data, no = file_list([folder]), (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier)
    QApplication.sendEvent(
        window, drag_event(QDragEnterEvent, window.rect().center(), Qt.DropAction.CopyAction, data, *no)
    )
    assert (window.glow.isVisible(), window.glow.words) == (True, "Drop to import")
    QApplication.sendEvent(window, QDragLeaveEvent())
    assert not window.glow.isVisible()
    drop(window, folder)
    window.router.wizard.choose.watch.setChecked(True)
    for words in ("Next", "Import", "Finish"):
        press(qtbot, window.router.wizard, words)
        settle(qtbot, window)
    sounds.write(folder / "b.wav", clip(11))
    qtbot.waitUntil(lambda: column(window.pages.tracks.table, 0)[:2] == ["a", "b"], timeout=PATIENCE_MS)
    window.pages.tracks.table.selectRow(1)
    press(qtbot, window.pages.tracks, "Play")
    (folder / "a.wav").unlink()
    qtbot.waitUntil(lambda: len(window.pages.tracks.table.missing) == 1, timeout=PATIENCE_MS)
    assert played == [("b.wav", 0)]


def test_the_first_clip_is_looked_up_again_after_an_import(qtbot, open_window, empty, music):
    window = open_window(empty.path)
    drop(window, music / "song1.wav")
    settle(qtbot, window)
    empty.import_paths(music / "song1.wav", jobs=1)
    qtbot.waitUntil(lambda: window.pages.identify.answer.title.text() == "song1", timeout=PATIENCE_MS)
    settle(qtbot, window)
    assert [entry.title for entry in empty.history.latest().entries] == ["song1"]


def test_quitting_asks_while_work_runs(qtbot, window):
    release = threading.Event()
    window.session.runner.start(Lane.BULK, lambda _: release.wait())
    window.close()
    release.set()
    assert all(button.icon().isNull() for button in dialog(window).buttons())
    press(qtbot, dialog(window), "Keep working")
    settle(qtbot, window)
    assert window.isVisible()
    assert window.close()


def test_simulated_queries_collide_and_leave_the_real_counts_alone(qtbot, window, library):
    page = window.pages.history
    turn_to(window, page)
    press(qtbot, page, "Simulated")
    qtbot.waitUntil(lambda: bool(page.ranking) and page.ranking.sketch.total >= 100, timeout=PATIENCE_MS)
    press(qtbot, page, "Pause")
    page.counters.column_count.setValue(4)
    assert all(track.count > track.true_count for track in page.table.rows.items)
    assert library.top() == []
    assert all(t.true_count <= t.count <= t.true_count + t.error_bound for t in library.top(simulate=5_000))


def test_the_planner_starts_from_the_index_and_takes_k_and_l_by_hand(qtbot, window, library):
    planner = window.pages.method.index.planner
    window.pages.turn_to(PageName.METHOD)
    press(qtbot, window.pages.method, "Your index")
    settle(qtbot, window)
    assert (planner.plan, planner.rebuild.isEnabled()) == (library.plan(), False)
    before = planner.plan.recall
    planner.k.setValue(5)
    assert (planner.plan.recall, planner.plan.recall < before) == (library.plan(k=5).recall, True)
    press(qtbot, planner, "Rebuild the index…")
    assert "fewer noisy clips" in dialog(window).text()
