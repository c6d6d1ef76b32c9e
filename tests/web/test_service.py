"""The service, over real sockets on loopback."""

import hashlib
import http.client
import json
import logging
import socket
import ssl
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import jsonschema
import numpy as np
import psutil
import pytest

from fingerprint_app import FingerprintAppError, Library, LibraryError, Service
from fingerprint_app.api import uploads
from fingerprint_app.storage.db.database import Database
from fingerprint_app.web import identity, limits
from fingerprint_app.workers.worker import Worker
from tests.support import sounds
from tests.support.formats import saved
from tests.support.sounds import babble, clip, encoded

DATA = ["/api/now", "/api/top", "/api/cover/1", "/api/identify", "/api/listen", "/api/other", "/library.db"]
RECORDERS = {
    "chrome": lambda samples: encoded(samples, "webm", "libopus", rate=48_000, options={"live": "1"}),
    "firefox": lambda samples: encoded(samples, "ogg", "libopus", rate=48_000),
    "safari": lambda samples: encoded(
        samples, "mp4", "aac", options={"movflags": "empty_moov+default_base_moof", "frag_duration": "500000"}
    ),
    "voice memo": lambda samples: encoded(samples, "ipod", "aac"),
}


def counts(library):
    return {track.title: track.count for track in library.top()}


def titles(reply):
    return [match["title"] for match in reply.json["matches"]]


def begin_upload(served, length, sent=b"", extra=""):
    """Send a request's head and some of its body, and return the socket."""
    connection = socket.create_connection(("127.0.0.1", served.port), timeout=30)
    head = f"POST /api/identify HTTP/1.1\r\nHost: 127.0.0.1\r\nAuthorization: Bearer {served.token}\r\n"
    connection.sendall(f"{head}{extra or f'Content-Length: {length}'}\r\n\r\n".encode() + sent)
    return connection


def status_of(connection):
    with closing(connection), closing(http.client.HTTPResponse(connection)) as reply:
        reply.begin()
        assert json.loads(reply.read())["error"]
        return reply.status


def test_it_answers_as_the_command_does_less_the_paths_and_counts_each_once(ask, library, music, tmp_path):
    files = [record(clip(seed)) for seed, record in enumerate(RECORDERS.values())]
    with ThreadPoolExecutor(8) as threads:
        replies = list(threads.map(lambda data: ask("/api/identify", data), files * 2))
    for data, reply in zip(files * 2, replies, strict=True):
        own = library.identify(data, history=False).to_dict()
        (match,) = own["matches"]
        assert reply.json["matches"] == [{k: v for k, v in match.items() if k not in ("path", "library", "recording")}]
        assert set(own) - set(reply.json) == {"clip"}
    assert counts(library) == {f"song{seed}": 2 for seed in range(4)}
    assert [track["count"] for track in ask("/api/top?limit=3&days=1").json["tracks"]] == [2, 2, 2]
    everything = b"".join(reply.data for reply in [*replies, ask("/api/top"), ask("/api/identify", saved(babble(3)))])
    assert music.name.encode() not in everything
    assert tmp_path.name.encode() not in everything


def test_every_answer_fits_the_description(ask):
    whole = ask("/openapi.json", Authorization="").json
    for path, body in [
        ("/api/identify", saved(clip(1))),
        ("/api/identify", saved(sounds.faint(snr_db=-30))),
        ("/api/identify", b"text"),
        ("/api/listen", saved(babble(2))),
        ("/api/now", None),
        ("/api/top", None),
    ]:
        reply = ask(path, body)
        (operation,) = whole["paths"][path].values()
        schema = operation["responses"][str(reply.status)]["content"]["application/json"]["schema"]
        jsonschema.validate(reply.json, whole | schema | {"additionalProperties": False})


@pytest.mark.parametrize("browser", ["chrome", "firefox", "safari"])
def test_a_recording_that_grows_is_answered_when_sure_and_counted_once(browser, ask, library):
    data = RECORDERS[browser](np.concatenate([babble(3), clip(2, 10, 8)]))
    early = ask("/api/listen", data[: len(data) // 5])
    assert (titles(early), counts(library), library.history.latest().total) == ([], {}, 0)
    heard_s = library.identify(data[: len(data) // 5], history=False).duration_s  # Encoders differ in this.
    assert early.json["again_at_s"] >= 2
    assert 1 < heard_s < early.json["again_at_s"] <= heard_s + 1
    late = ask("/api/listen", data[: len(data) * 4 // 5])
    assert (titles(late), late.json["again_at_s"], late.json["warning"]) == (["song2"], None, None)
    assert counts(library) == {"song2": 1}
    assert ask("/api/listen?last=true", data[: len(data) // 5]).json["again_at_s"] is None
    assert library.history.latest().total == 2


def test_all_data_needs_the_token_which_lasts_until_it_is_renewed(served, ask, library, caplog):
    caplog.set_level(logging.DEBUG)
    old = served.token
    for wrong in ("", "Bearer", "Bearer é", f"Bearer {old[:-1]}", f"Basic {old}", old):
        assert {ask(f"{path}?token={old}", Authorization=wrong).status for path in DATA} == {401}
    assert served.page() == f"http://127.0.0.1:{served.port}/#{old}"
    assert old.encode() not in ask("/", Authorization="").data + library.path.read_bytes()
    assert identity.token(library.path) == old
    served.renew_token()
    assert (ask("/api/now", Authorization=f"Bearer {old}").status, ask("/api/now").status) == (401, 200)
    assert identity.token(library.path) == served.token
    assert old not in caplog.text


def test_another_site_gets_nothing(served, ask):
    own = f"127.0.0.1:{served.port}"
    for path in ("/", "/api/top"):
        for host in ("rebound.example", f"127.0.0.1.example:{served.port}", "[", "127.0.0.1@example.test"):
            assert ask(path, Host=host).status == 403
        for origin in ("null", "http://example.test", "http://127.0.0.1:1", f"https://{own}"):
            assert ask(path, Origin=origin).status == 403
        reply = ask(path, Origin=f"http://{own}")
        assert (reply.status, ask(path, Host=f"localhost:{served.port}").status) == (200, 200)
        assert "default-src 'none'" in reply.headers["Content-Security-Policy"]
        assert "Access-Control-Allow-Origin" not in reply.headers
    listening = [one.laddr for one in psutil.Process().net_connections() if one.status == "LISTEN"]
    assert ("127.0.0.1", served.port) in listening


def test_it_only_reads_and_an_upload_opens_nothing(ask, library, music, radio):
    for method in ("PUT", "DELETE", "PATCH"):
        reply = ask("/api/top", method=method)
        assert (reply.status, reply.json["error"]) == (405, "method not allowed")
    for path in ("/api/cover/../../library.db", "/%2e%2e/library.db", "/api/cover/99", "/api/cover/1"):
        assert ask(path).status == 404
    for path in ("/api/top?limit=0", "/api/top?days=x", f"/api/cover/{10**30}", "/api/cover/%C2%B2"):
        assert ask(path).status == 422
    radio.answers = {"/song": [saved(clip(1))]}
    for target in (music / "song1.wav", f"{radio.url}/song"):
        for playlist in (
            f"#EXTM3U\n#EXT-X-TARGETDURATION:9\n#EXTINF:9,\n{target}\n#EXT-X-ENDLIST\n",
            f"ffconcat version 1.0\nfile '{target}'\n",
            f"{target}\n",
        ):
            for hidden in (b"", sounds.id3(TIT2="x")):
                assert ask("/api/identify", hidden + playlist.encode()).status == 422
    assert (radio.asked, library.history.latest().total) == ([], 0)


def test_a_cover_is_given_as_a_picture(empty, tmp_path):
    picture = b"\x89PNG\r\n\x1a\n<script>"
    (tmp_path / "a.mp3").write_bytes(sounds.id3(picture) + sounds.bare_mp3(clip(1)))
    empty.import_paths(tmp_path / "a.mp3")
    with Service(empty, port=0) as served, closing(http.client.HTTPConnection("127.0.0.1", served.port)) as connection:
        connection.request("GET", "/api/cover/1", headers={"Authorization": f"Bearer {served.token}"})
        reply = connection.getresponse()
        assert (reply.read(), reply.headers["Content-Type"]) == (picture, "image/png")
        assert reply.headers["X-Content-Type-Options"] == "nosniff"


def test_each_limit_refuses_at_once_and_the_service_goes_on(served, ask, library, monkeypatch):
    good = saved(clip(1))
    assert status_of(begin_upload(served, 10**9)) == 413
    assert ask("/api/identify", sounds.saved(np.zeros(4_000 * 620), 4_000, format="FLAC")).status == 413
    assert [ask("/api/identify", body).status for body in (b"", sounds.saved(np.zeros(900), 1_000))] == [422, 422]
    assert "not in a form" in ask("/api/identify", good, **{"Content-Type": "multipart/form-data; b=x"}).json["error"]
    with monkeypatch.context() as patch:
        patch.setattr(limits, "LARGEST_UPLOAD_BYTES", 100)
        assert status_of(begin_upload(served, 0, b"ff\r\n" + bytes(255), "Transfer-Encoding: chunked")) == 413
    for name, most in (("MOST_WAITING", 1), ("MOST_HELD_BYTES", len(good) + 5)):
        with monkeypatch.context() as patch, closing(begin_upload(served, 100, bytes(10))):
            patch.setattr(limits, name, most)
            ask("/api/now")
            assert ask("/api/identify", good).status == 429
            assert ask("/api/top").status == 200
    with monkeypatch.context() as patch:
        patch.setattr(limits, "SILENCE_S", 0.3)
        assert status_of(begin_upload(served, len(good), good[:1000])) == 408
        with socket.create_connection(("127.0.0.1", served.port), timeout=30) as idle:
            idle.sendall(b"GET /api")
            assert _is_closed(idle)
    with monkeypatch.context() as patch:
        patch.setattr(limits, "REQUESTS_A_SECOND", 0.5)
        assert (ask("/api/now").status, ask("/api/now", Authorization="").status) == (429, 401)
    time.sleep(0.1)
    begin_upload(served, len(good) + 1, good).close()
    assert (titles(ask("/api/identify", good)), counts(library)) == (["song1"], {"song1": 1})


def _is_closed(connection):
    try:
        return not connection.recv(1)
    except ConnectionError:
        return True


def test_a_look_up_that_nobody_waits_for_is_not_counted(served, ask, library, monkeypatch):
    identify, searching, gone = uploads.Uploads.identify, threading.Event(), threading.Event()

    def slowly(self, data):
        searching.set()
        gone.wait(30)
        return identify(self, data)

    monkeypatch.setattr(uploads.Uploads, "identify", slowly)
    with closing(begin_upload(served, len(data := saved(clip(1))), data)):
        searching.wait(30)
    ask("/api/now")
    gone.set()
    assert titles(ask("/api/identify", saved(clip(2)))) == ["song2"]
    served.close()
    assert counts(library) == {"song2": 1}


@pytest.mark.parametrize(("blow", "reason"), [(psutil.Process.kill, "crashed"), (psutil.Process.suspend, "hung")])
def test_a_decoder_that_crashes_or_hangs_costs_one_upload(blow, reason, ask, monkeypatch):
    call = Worker.call
    with monkeypatch.context() as patch:
        patch.setattr(uploads, "DECODING_S", 1)
        patch.setattr(Worker, "call", lambda w, *a, **k: blow(psutil.Process(w._process.pid)) or call(w, *a, **k))
        reply = ask("/api/identify", saved(clip(1, 10, 0.6)))
    assert (reply.status, reason in reply.json["error"]) == (422, True)
    assert titles(ask("/api/identify", saved(clip(1)))) == ["song1"]


def test_a_librarys_trouble_names_no_path(ask, library, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise LibraryError(f"{library.path} is locked")

    monkeypatch.setattr(Database, "write_soon", fail)
    monkeypatch.setattr(Library, "top", fail)
    replies = [ask("/api/identify", saved(clip(1))), ask("/api/top")]
    assert [reply.status for reply in replies] == [200, 503]
    assert replies[0].json["warning"] == "the look-up was not added to the history"
    assert tmp_path.name.encode() not in replies[1].data


def test_on_the_network_it_speaks_tls_with_a_certificate_that_it_keeps(library, network_is_loopback):
    path, fingerprint = identity.certificate(["127.0.0.1"])
    with Service(library, port=0, network=True) as served:
        context = ssl.create_default_context(cafile=path)
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT  # It would ask for an authority.
        with closing(http.client.HTTPSConnection("127.0.0.1", served.port, context=context)) as connection:
            headers = {"Authorization": f"Bearer {served.token}", "Origin": served.url}
            connection.request("POST", "/api/identify", saved(clip(3)), headers)
            assert json.loads(connection.getresponse().read())["matches"][0]["title"] == "song3"
            shown = hashlib.sha256(connection.sock.getpeercert(binary_form=True)).digest().hex(" ").upper()
        assert (served.url, served.fingerprint, shown) == (f"https://127.0.0.1:{served.port}", fingerprint, fingerprint)
    assert identity.certificate(["127.0.0.2"])[1] != fingerprint
    path.write_bytes(b"damaged")
    assert identity.certificate(["127.0.0.1"])[1] != fingerprint


def test_a_port_that_is_taken_is_an_error_only_if_it_was_asked_for(served, library, monkeypatch):
    with pytest.raises(FingerprintAppError, match=f"port {served.port} cannot be used"):
        Service(library, port=served.port)
    monkeypatch.setattr("fingerprint_app.web.service.USUAL_PORT", served.port)
    with Service(library) as second:
        assert second.port != served.port
    with pytest.raises(ConnectionError):
        socket.create_connection(("127.0.0.1", second.port))
