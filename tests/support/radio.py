"""A stream server on loopback."""

import http.server
import threading
import time

import numpy as np
import pytest

from fingerprint_app.audio.live import web
from fingerprint_app.library.monitor import monitoring
from tests.support import sounds
from tests.support.sounds import babble


class Radio(http.server.BaseHTTPRequestHandler):
    """Each path has a list of answers, of which the last repeats: bytes, a status, a redirect, or a function."""

    def do_GET(self):
        self.server.asked.append((self.path, self.headers["Authorization"]))
        answers = self.server.answers.get(self.path.partition("?")[0], [404])
        answer = answers.pop(0) if len(answers) > 1 else answers[0]
        self.send_response(answer if isinstance(answer, int) else 302 if isinstance(answer, str) else 200)
        self.send_header(
            *{str: ("Location", answer), int: ("WWW-Authenticate", 'Basic realm="x"')}.get(
                type(answer), ("icy-name", "x")
            )
        )
        self.end_headers()
        if callable(answer):
            answer(self)
        elif isinstance(answer, bytes):
            self.wfile.write(answer)

    def log_message(self, *_):
        pass


@pytest.fixture
def radio(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(monitoring, "BACK_OFF_S", (0.1, 0.2))
    monkeypatch.setattr(web, "STALL_S", 2)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Radio) as server:
        server.answers, server.asked, server.done = {}, [], threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.handle_error = lambda *_: None  # The client may hang up at any moment.
        (thread := threading.Thread(target=server.serve_forever)).start()
        yield server
        server.done.set()
        server.shutdown()
        thread.join()


def mp3(*parts):
    return sounds.bare_mp3(np.concatenate([babble(2), *parts, babble(3)]))


def follow(library, address, count):
    pieces, deadline = [], time.monotonic() + 90
    library.monitor(
        address, on_piece=pieces.append, should_stop=lambda: len(pieces) >= count or time.monotonic() > deadline
    )
    return [piece.title for piece in pieces]
