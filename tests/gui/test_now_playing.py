"""Keep listening, the tray, and the service in the window."""

import http.client
import json
import socket
import subprocess
from contextlib import closing

import pytest
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QSystemTrayIcon

from fingerprint_app import locations
from fingerprint_app.audio import devices
from fingerprint_app.gui.monitor.display import FullScreen
from fingerprint_app.gui.serve.dialog import PhoneDialog
from tests.support import sounds
from tests.support.acting import PATIENCE_MS, column, drop, menu_item, press, settle
from tests.support.formats import saved


class TitleBarClose(QCloseEvent):
    def spontaneous(self):
        return True


def ask(service, method, path, body=None):
    with closing(http.client.HTTPConnection("127.0.0.1", service.port)) as connection:
        connection.request(method, path, body, {"Authorization": f"Bearer {service.token}"})
        return json.loads(connection.getresponse().read())


def test_it_keeps_naming_what_plays_in_the_page_on_the_screen_and_from_the_tray(
    qtbot, null_sink, window, library, music, tmp_path, monkeypatch
):
    monkeypatch.setattr(QSystemTrayIcon, "isSystemTrayAvailable", lambda: True)
    page, presence = window.pages.identify, window.presence
    display = page.now_playing.display
    press(qtbot, page, "Keep listening")
    presence.serving.start(network=False)
    settle(qtbot, window)
    assert (display.isVisible(), presence.listening_mark.isVisible(), window.windowTitle()[:9]) == (
        True,
        True,
        "Listening",
    )
    with subprocess.Popen(["paplay", "--latency-msec=200", music / "song3.wav"]) as player:
        qtbot.waitUntil(lambda: display.title.text() == "song3", timeout=PATIENCE_MS)
        first = display.position.text()
        qtbot.waitUntil(lambda: display.position.text() != first, timeout=PATIENCE_MS)
        assert ask(presence.serving.service, "GET", "/api/now")["track"]["title"] == "song3"
        press(qtbot, page, "Full screen")
        screen = page.findChild(FullScreen)
        assert (screen.isFullScreen(), screen.display.title.text()) == (True, "song3")
        press(qtbot, screen, "Leave full screen")
        drop(page, sounds.write(tmp_path / "clip.wav", sounds.clip(1)))
        settle(qtbot, window)
        assert (page.answer.title.text(), display.isVisible()) == ("song1", False)
        window.closeEvent(TitleBarClose())
        name, stop, _ = presence.tray.contextMenu().actions()
        assert (window.isVisible(), name.text()) == (False, "song3")
        name.trigger()
        assert display.isVisible()
        player.kill()
    qtbot.waitUntil(lambda: display.title.text() == "Listening…", timeout=PATIENCE_MS)
    qtbot.waitUntil(lambda: column(page.now_playing.plays, 1) == ["song3"], timeout=PATIENCE_MS)
    window.closeEvent(TitleBarClose())
    stop.trigger()
    assert (window.isVisible(), presence.tray.isVisible(), presence.listening_mark.isVisible()) == (True, False, False)
    press(qtbot, page, "Keep listening")  # Straight away, and then quitting while it listens.
    settle(qtbot, window)
    assert display.isVisible()
    window.quit_now()
    assert [(play.title, play.proof) for play in library.log.plays()] == [("song3", None)]
    assert not [path for path in locations.home().rglob("*") if path.is_file() and path.stat().st_size > 100_000]


def test_keep_listening_says_why_it_cannot(qtbot, window, monkeypatch):
    monkeypatch.setattr(devices, "inputs", list)
    menu_item(window, "Keep Listening").trigger()
    settle(qtbot, window)
    assert window.pages.identify.answer.artist.text() == "No microphone or system-audio input was found."
    assert not window.presence.listening_mark.isVisible()


def test_an_input_that_is_unplugged_is_waited_for(qtbot, null_sink, window):
    press(qtbot, window, "Keep listening")
    display = window.pages.identify.now_playing.display
    qtbot.waitUntil(lambda: "No sound is kept" in display.source.text(), timeout=PATIENCE_MS)
    null_sink.kill()
    null_sink.wait()
    qtbot.waitUntil(lambda: "Trying again" in display.source.text(), timeout=PATIENCE_MS)
    assert window.presence.listening_mark.isVisible()


def test_the_service_is_off_until_it_is_asked_for_and_ends_with_its_library(
    qtbot, window, library, network_is_loopback, tmp_path, monkeypatch
):
    monkeypatch.setattr("fingerprint_app.web.service.USUAL_PORT", 0)
    serving, mark = window.presence.serving, window.presence.serving_mark
    press(qtbot, window, "Use a phone…")
    dialog = window.findChild(PhoneDialog)
    assert (dialog.off.isChecked(), serving.service, mark.isVisible()) == (True, None, False)
    dialog.here.click()
    settle(qtbot, window)
    assert ask(serving.service, "POST", "/api/identify", saved(sounds.clip(2)))["matches"][0]["title"] == "song2"
    assert (mark.text(), dialog.code.isVisible(), library.top()[0].title) == ("● Serving this computer", False, "song2")
    dialog.network.click()
    settle(qtbot, window)
    link, code = dialog.link, dialog.code.pixmap().toImage()
    assert (link, dialog.code.isVisible()) == (
        f"https://127.0.0.1:{serving.service.port}/#{serving.service.token}",
        True,
    )
    press(qtbot, dialog, "Renew the token")
    settle(qtbot, window)
    assert (dialog.link != link, dialog.code.pixmap().toImage() != code) == (True, True)
    port = serving.service.port
    window.libraries.open(tmp_path / "other.db")
    settle(qtbot, window)
    assert (dialog.off.isChecked(), mark.isVisible()) == (True, False)
    with pytest.raises(ConnectionError):
        socket.create_connection(("127.0.0.1", port))
