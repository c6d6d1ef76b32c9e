"""Works the window as a user would, with a 5 ms timer to catch every stall. `window` runs it under Xvfb."""

import itertools
import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QEventLoop, Qt, QTimer

from benchmarks.speed import freezes
from fingerprint_app.gui.parts.table import Table
from fingerprint_app.gui.shell import application
from fingerprint_app.gui.shell.pages import PageName
from fingerprint_app.gui.shell.window import MainWindow
from fingerprint_app.library.log import rows, saving
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.log import plays, recordings

_LOG = "opening a log of a million plays"
# The command's own way in, stopped once the window has been painted.
_START = """
import os, sys
from PySide6.QtWidgets import QApplication
from PySide6.QtTest import QTest
from fingerprint_app.cli.main import main
def painted(*_):
    QTest.qWaitForWindowExposed(next(w for w in QApplication.topLevelWidgets() if w.isVisible()))
    QApplication.processEvents()
    os._exit(0)
QApplication.exec = painted
main(["--library", sys.argv[1]])
"""


def _start_s(library: str) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, "-c", _START, library], check=True)
    return time.perf_counter() - began


def ticks_until(
    finished: Callable[[], bool], each_tick: Callable[[], object] = lambda: None, least_s: float = 0.3
) -> list[float]:
    loop = QEventLoop()
    timer = QTimer(interval=5)
    ticks = [time.perf_counter()]

    def tick() -> None:
        ticks.append(time.perf_counter())
        each_tick()
        if ticks[-1] - ticks[0] > least_s and finished():
            loop.quit()

    timer.setTimerType(Qt.TimerType.PreciseTimer)
    timer.timeout.connect(tick)
    timer.start()
    loop.exec()
    timer.stop()
    return ticks


def _until_shown(table: Table, change: Callable[[], object]) -> list[float]:
    before = table.rows.items
    began = time.perf_counter()
    change()
    return [began, *ticks_until(lambda: table.rows.items is not before, least_s=0)]


def _fill_log(library: str) -> None:
    """A year of hours, with a play every 31 s."""
    with Database(library) as database, database.write() as connection:
        names = [
            plays.name_id(connection, saving.uid_of(track.path), track) for track in tracks.every(connection)[:240]
        ]
        for hour in range(8_700):
            row = recordings.RecordingRow(
                0, saving.uid_of(hour), Path(f"/fm/{hour}.mp3"), "fm", 3600, 1.7e9 + 3600 * hour, None, "name", 0
            )
            recording = recordings.put(connection, row)
            for number in range(115):
                play = rows.by_hand(recording.id, names[(hour + number**2) % len(names)], 31 * number, 31 * number + 30)
                plays.put(connection, rows.timed(play, recording))


def main(library: str, clips: list[str], new: list[str], with_log: bool) -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    figures = {"up and painted, s": statistics.median([_start_s(library) for _ in range(6)][1:])}
    with freezes.watched() as frozen:
        _app, window = application.start(Path(library), [])
        ticks = _work(window, clips, new) | (_with_a_long_log(window, library) if with_log else {})
    window.quit_now()
    for name, times in ticks.items():
        gaps = list(itertools.pairwise(times))
        figures[f"longest stall, {name}, ms"] = 1000 * max(later - earlier for earlier, later in gaps)
        figures[f"without freezes, {name}, ms"] = 1000 * max(freezes.without(gap, frozen) for gap in gaps)
        if name.startswith(("searching", "sorting")):
            figures[f"until shown, {name}, ms"] = 1000 * (times[-1] - times[0])
    if with_log:
        figures["until the log is shown, s"] = ticks[_LOG][-1] - ticks[_LOG][0]
    print(json.dumps(figures))


def _work(window: MainWindow, clips: list[str], new: list[str]) -> dict[str, list[float]]:
    ticks = {}
    idle = lambda: window.session.runner.is_idle  # noqa: E731
    ticks_until(lambda: True)
    ticks["loading the matcher"] = ticks_until(idle)
    queue = [Path(clip) for clip in clips]

    def next_clip() -> None:
        current = window.pages.identify.current
        shown = window.pages.identify.evidence.isVisible() or (current is None and len(queue) == len(clips))
        if queue and shown:
            window.router.take([queue.pop()])

    ticks["look-ups"] = ticks_until(lambda: not queue and idle(), next_clip)
    ticks["opening Library"] = [time.perf_counter()]
    window.pages.turn_to(PageName.TRACKS)
    ticks["opening Library"] += ticks_until(idle)
    window.router.import_music([Path(path) for path in new])
    wizard = window.router.wizard
    assert wizard
    wizard.next()
    ticks_until(wizard.review.isComplete)
    wizard.next()
    ticks["importing"] = ticks_until(lambda: wizard.progress.bar.value() > 400)
    queue += [Path(clip) for clip in clips]
    window.router.take([queue.pop()])
    ended = lambda: wizard.currentPage() is wizard.summary and not queue and idle()  # noqa: E731
    ticks["look-ups while importing"] = ticks_until(ended, next_clip)
    wizard.accept()

    window.pages.turn_to(PageName.TRACKS)
    ticks["listing the tracks again"] = ticks_until(idle)
    table = window.pages.tracks.table
    ticks["searching them"] = _until_shown(table, partial(window.pages.tracks.search.setText, "track 7"))
    window.pages.tracks.search.clear()
    ticks_until(idle)
    for number in (1, 2):
        ticks[f"sorting them by column {number}"] = _until_shown(
            table, partial(table.horizontalHeader().setSortIndicator, number, Qt.SortOrder.AscendingOrder)
        )
    table.selectAll()
    bar = table.verticalScrollBar()
    scroll = lambda: bar.setValue(bar.value() + bar.maximum() // 100)  # noqa: E731
    ticks["scrolling through them"] = ticks_until(lambda: bar.value() == bar.maximum(), scroll)
    for name in (PageName.METHOD, PageName.HISTORY, PageName.SCAN, PageName.REPEATS, PageName.ALIGN, PageName.LOG):
        ticks[f"opening {name.title}"] = [time.perf_counter()]
        window.pages.turn_to(name)
        ticks[f"opening {name.title}"] += ticks_until(idle)
    return ticks


def _with_a_long_log(window: MainWindow, library: str) -> dict[str, list[float]]:
    ticks = {}

    def idle() -> bool:
        return window.session.runner.is_idle

    _fill_log(library)
    window.session.refresh()
    window.pages.turn_to(PageName.LOG)
    ticks[_LOG] = ticks_until(lambda: bool(window.pages.log.totals.rows.items) and idle())
    window.pages.log.filters.track.setText("the")
    ticks["filtering it"] = ticks_until(idle)
    return ticks


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
