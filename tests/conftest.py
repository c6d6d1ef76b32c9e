import os
import shutil
import signal
from types import SimpleNamespace

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
if os.name == "nt":  # Off the screen, Qt finds no fonts there by itself.
    os.environ.setdefault("QT_QPA_FONTDIR", os.environ["WINDIR"] + "/Fonts")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


import pytest
from hypothesis import HealthCheck, settings

from fingerprint_app import Library
from fingerprint_app.storage.db.database import Database
from tests.support import sounds

pytest_plugins = ["tests.support.command", "tests.support.radio", "tests.support.station"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell starts its background jobs deaf to Ctrl+C.


@pytest.fixture(autouse=True)
def _own_home(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("FINGERPRINT_APP_HOME", str(tmp_path_factory.mktemp("home")))
    monkeypatch.delenv("FINGERPRINT_APP_LIBRARY", raising=False)


@pytest.fixture(autouse=True)
def secrets(monkeypatch):
    """Stands in for the system's keyring, which no test may touch."""
    held = {}
    ring = SimpleNamespace(
        priority=1,
        get_password=lambda *key: held.get(key),
        set_password=lambda service, name, secret: held.update({(service, name): secret}),
        delete_password=lambda *key: held.pop(key),
    )
    monkeypatch.setattr("keyring.get_keyring", lambda: ring)
    return held


@pytest.fixture(scope="session")
def music(tmp_path_factory):
    """A folder with song0.wav to song5.wav. Tests must not change it."""
    folder = tmp_path_factory.mktemp("music").resolve()
    for seed in range(sounds.SONGS):
        sounds.write(folder / f"song{seed}.wav", sounds.song(seed))
    return folder


@pytest.fixture(scope="session")
def _imported(music, tmp_path_factory):
    with Library(tmp_path_factory.mktemp("imported") / "library.db") as library:
        library.import_paths(music, jobs=1)
    return library.path


@pytest.fixture
def library_path(_imported, tmp_path):
    """A library of the six songs, in which song n is track n + 1."""
    return shutil.copyfile(_imported, tmp_path / "library.db")


@pytest.fixture
def library(library_path):
    with Library(library_path) as opened:
        yield opened


@pytest.fixture
def database(library_path):
    with Database(library_path) as opened:
        yield opened


@pytest.fixture
def bin_folder(tmp_path, monkeypatch):
    """Stands in for the system's bin, which no test may fill."""
    (folder := tmp_path / "bin").mkdir()
    monkeypatch.setattr("send2trash.send2trash", lambda path: path.rename(folder / path.name))
    return folder


@pytest.fixture
def empty(tmp_path):
    with Library(tmp_path / "empty.db") as opened:
        yield opened


@pytest.fixture
def network_is_loopback(monkeypatch):
    """Lets a test choose the network, and so TLS, though it binds to loopback only."""
    monkeypatch.setattr("fingerprint_app.web.service._EVERY_NETWORK", "127.0.0.1")
    monkeypatch.setattr("fingerprint_app.web.identity.addresses", lambda: ["127.0.0.1"])
