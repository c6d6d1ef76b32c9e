import gc
import os
import shutil
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest
from PySide6.QtCore import QEvent, QSettings
from PySide6.QtWidgets import QApplication

from fingerprint_app.audio import devices
from fingerprint_app.gui.shell.application import new_window
from tests.support.acting import settle


@pytest.fixture(scope="session", autouse=True)
def _own_sound_server():
    """Point the app at a socket of our own, so that no test records or plays on the developer's devices."""
    with tempfile.TemporaryDirectory(prefix="pulse") as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("PULSE_SERVER", f"unix:{folder}/socket")
        patch.setattr(devices, "_backends", lambda miniaudio: [miniaudio.Backend.PULSEAUDIO])
        yield Path(folder)


@contextmanager
def pulseaudio(folder):
    """A real PulseAudio whose only device plays to nowhere, and can be listened to."""
    if not (shutil.which("pulseaudio") and shutil.which("paplay")):
        pytest.skip("needs pulseaudio and paplay")
    (folder / "socket").unlink(missing_ok=True)
    modules = [
        "module-null-sink sink_name=null norewinds=1",
        f"module-native-protocol-unix auth-anonymous=1 socket={folder}/socket",
    ]
    command = ["pulseaudio", "-n", "--exit-idle-time=-1", "--use-pid-file=no", *(f"--load={name}" for name in modules)]
    environment = os.environ | dict.fromkeys(("HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME"), str(folder))
    with subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL) as server:
        try:
            while not (folder / "socket").exists():
                assert server.poll() is None
                time.sleep(0.05)
            yield server
        finally:
            server.kill()


@pytest.fixture
def null_sink(_own_sound_server):
    with pulseaudio(_own_sound_server) as server:
        yield server


@pytest.fixture
def open_window(qtbot, tmp_path):
    """Opens windows, and afterwards requires that they left no thread and no worker."""
    gc.disable()  # As in the app: a collection on another thread could destroy a widget.
    threads, windows = set(threading.enumerate()), []

    def open_window(library_path=None):
        windows.append(window := new_window(QSettings(str(tmp_path / "window.ini"), QSettings.Format.IniFormat)))
        window.resize(1240, 800)  # The screen of the tests is smaller.
        window.show()
        window.activateWindow()
        window.libraries.open(library_path)
        settle(qtbot, window)
        return window

    yield open_window
    for window in windows:
        window.quit_now()
        window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect()
    gc.enable()
    assert {t for t in set(threading.enumerate()) - threads if not t.name.startswith("Dummy")} == set()
    assert not [child for child in psutil.Process().children() if "workers.child" in " ".join(child.cmdline())]


@pytest.fixture
def window(open_window, library_path):
    return open_window(library_path)
