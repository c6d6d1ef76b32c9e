"""Fetching and decoding, against small servers of our own and against real ones, all on loopback."""

import base64
import contextlib
import gzip
import itertools
import os
import socket
import ssl
import subprocess
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
import trustme

from benchmarks.yardstick import radio
from fingerprint_app import AudioError
from fingerprint_app.audio.live import addresses, decoding, hls, web
from fingerprint_app.audio.live.feed import Chunk, Feed, Lost
from fingerprint_app.library.monitor import monitoring, sources
from tests.support import sounds
from tests.support.programs import needs
from tests.support.radio import follow, mp3
from tests.support.sounds import clip
from tests.support.station import ADVERT, JINGLE


@pytest.fixture(autouse=True)
def _direct(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(monitoring, "BACK_OFF_S", (0.1,))
    monkeypatch.setattr(hls, "_RETRY_S", 0.05)


@pytest.fixture
def server():
    with radio.Server() as server:
        yield server


@pytest.fixture
def secure(tmp_path, monkeypatch):
    """Starts https servers, with a certificate from an authority that the system trusts, or from another."""
    (authority := trustme.CA()).cert_pem.write_to_path(tmp_path / "ca.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
    with contextlib.ExitStack() as stack:

        def start(is_trusted=True, name="localhost"):  # Wine cannot match an address to a certificate.
            server, context = radio.Server(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
            issuer = authority if is_trusted else trustme.CA()
            # Wine, unlike Windows, refuses an unknown issuer only if it is sent along, and can be told of no new one.
            chain = issuer.issue_cert(name).private_key_and_cert_chain_pem.bytes()
            chain += b"" if is_trusted else issuer.cert_pem.bytes()
            (tmp_path / "chain.pem").write_bytes(chain)
            context.load_cert_chain(tmp_path / "chain.pem")
            server.socket = context.wrap_socket(server.socket, server_side=True)
            server.url = f"https://localhost:{server.server_port}"
            return stack.enter_context(server)

        yield start


def body(data, **headers):
    def answer(request):
        request.send_response(302 if "Location" in headers else 200)
        for name, value in {"Content_Length": len(data), **headers}.items():
            request.send_header(name.replace("_", "-"), str(value))
        request.end_headers()
        request.wfile.write(data)

    return answer


def listing(*lines):
    return body("\n".join(["#EXTM3U", "#EXT-X-TARGETDURATION:5", *lines, "#EXT-X-ENDLIST"]).encode())


def heard(address):
    """Return the seconds of sound, those that were lost, and why it ended."""
    feed, totals = Feed(sources.choose(address).connect, lambda: False), [0.0, 0.0]
    with contextlib.closing(feed):
        for item in decoding.sounds(feed, 16_000):
            totals[isinstance(item, Lost)] += item.duration_s if isinstance(item, Lost) else len(item.samples) / 16_000
    return *map(round, totals), feed.failure and str(feed.failure)


def packed(seed=0, container="adts", codec="aac", **options):
    return sounds.encoded(clip(seed, 0, 4), container, codec, **options)


@pytest.mark.parametrize(
    ("address", "shown"),
    [
        ("Http://Radio.example/;", "radio.example"),
        ("http://dj:p%40ss@x:8000/dj/s3cret/live?sid=2#s3cret", "x"),
        ("http://dj:s3/cret@x/live", "an unknown host"),
    ],
)
def test_of_an_address_only_the_host_is_shown(address, shown):
    assert addresses.host(address) == shown


@pytest.mark.parametrize(
    "address", ["http://dj:s3/cret@x/", "x.org/live?token=s3cret", "http://[s3cret", "ftp://dj:s3@x"]
)
def test_a_bad_address_is_not_repeated(address):
    with pytest.raises(AudioError) as refused:
        sources.choose(address)
    assert "s3" not in str(refused.value)


def test_shoutcast_is_heard_without_its_titles_at_the_very_address(server):
    data = sounds.bare_mp3(clip(0, 0, 6))
    server.routes[";"] = radio.Icecast(radio.cut(data, 0, 6), time.time() - 9, 9, has_titles=True).serve
    with web.Client().open(f"{server.url}/;") as reply:
        assert b"".join(reply.chunks()) == data
    assert (heard(f"{server.url}/;"), server.asked[0][0]) == ((6, 0, web.BROKEN), "/;")


@pytest.mark.parametrize(
    "parts",
    [
        lambda: [packed(n, "ogg", "vorbis", rate=rate) for n, rate in enumerate((44_100, 22_050, 48_000))],
        lambda: [packed(0, "ogg", "libopus", rate=48_000), packed(1, "ogg", "flac"), packed(2, "ogg", "vorbis")],
        lambda: [sounds.bare_mp3(clip(0, 0, 4)), packed(1), sounds.bare_mp3(clip(2, 0, 4), rate=32_000)],
    ],
    ids=["vorbis", "ogg codecs", "mp3 and aac"],
)
def test_each_link_and_each_encoder_is_heard(server, parts):
    server.routes["live"] = body(b"".join(parts()))
    assert heard(f"{server.url}/live") == (12, 0, None)


@needs("ffmpeg")
@pytest.mark.parametrize(
    "options",
    [
        "",
        "-hls_segment_type fmp4",
        "-hls_flags single_file",
        "-hls_key_info_file key.txt",
        "-hls_segment_type fmp4 -hls_flags single_file",
    ],
)
def test_what_ffmpegs_hls_muxer_makes(server, station, tmp_path, options):
    sounds.write(tmp_path / "air.wav", np.concatenate([JINGLE, ADVERT]))
    (tmp_path / "key.txt").write_text("key\nkey\n")
    (tmp_path / "key").write_bytes(bytes(range(16)))
    command = f"ffmpeg -v fatal -i air.wav -ar 44100 -hls_time 2 -hls_playlist_type vod {options} a.m3u8"
    subprocess.run(command.split(), cwd=tmp_path, check=True)
    server.routes |= {path.name: body(path.read_bytes()) for path in tmp_path.iterdir()}
    server.routes["listen"] = server.routes["a.m3u8"]
    assert follow(station, f"{server.url}/listen", 9) == ["jingle", "advert"]
    assert [(play.aired, play.pieces) for play in station.log.plays()] == [("full", 1)] * 2


def test_one_variant_is_fetched_with_its_cookie_and_packed_audio_is_heard(server):
    variants = [f'#EXT-X-STREAM-INF:BANDWIDTH={n}000,CODECS="mp4a.40.2"\nv{n}' for n in (256, 16, 64)]
    master = gzip.compress("\n".join(["\ufeff#EXTM3U", *variants]).encode())
    server.routes["master"] = body(master, Set_Cookie="a=b", Content_Encoding="gzip")
    server.routes |= {"v64": listing(*["#EXTINF:4,\npart"] * 2), "part": body(sounds.id3(TIT2="x") + packed())}
    assert heard(f"{server.url}/master") == (8, 0, None)
    assert [(path, headers.get("Cookie")) for path, headers in server.asked[1:3]] == [("/v64", "a=b"), ("/part", "a=b")]


def test_segments_that_are_lost_damaged_or_from_another_encoder(server):
    other = packed(1, "mpegts", "libmp3lame", rate=32_000, options={"mpegts_start_pid": "300"})
    server.routes |= {"a": body(packed(0, "mpegts")), "b": body(other), "junk": body(bytes(999))}
    server.routes["list"] = listing(*(f"#EXTINF:4,\n{name}" for name in ("a", "b", "gone", "junk", "a")))
    assert heard(f"{server.url}/list") == (12, 8, None)


def test_a_playlist_that_begins_anew_or_goes_back_is_not_waited_for_or_heard_twice(server):
    firsts = itertools.chain([50, 51, 50, 53], itertools.repeat(0))
    text = "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXT-X-MEDIA-SEQUENCE:{}\n#EXTINF:4,\na\n#EXTINF:4,\na\n"
    server.routes["a"] = body(packed())
    server.routes["list"] = lambda request: radio.send(request, text.format(next(firsts)).encode())
    assert heard(f"{server.url}/list") == (20, 0, "its playlist began anew")


def endless(request):
    request.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n#EXTM3U\n")
    while True:
        request.wfile.write(b"http://127.0.0.1:1/a\n" * 9_999)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda request: request.send_error(401), "refused the login"),
        (body(b"\n<!DOCTYPE html><html>Listen live"), "web page"),
        (listing('#EXT-X-KEY:METHOD=SAMPLE-AES,URI="skd://a"', "#EXTINF:4,\npart"), "DRM"),
        (endless, "playlist has no end"),
        (body(b"#EXTM3U\nlive\n"), "only to other playlists"),
        (body(b"", Location="/live"), "circle"),
        (body(b"\x89PNG\r\n\x1a\n" + bytes(9_999)), "not audio"),
    ],
    ids=range(7),
)
def test_what_cannot_work_is_refused_at_the_first_try_with_its_cause(server, station, answer, words):
    server.routes |= {"live": answer, "part": body(packed())}
    with pytest.raises(AudioError, match=words):
        station.monitor(f"{server.url}/live")
    assert (len(server.asked) <= 10, station.log.recordings()) == (True, [])


@pytest.mark.parametrize("how", ["redirect", "segment", "playlist"])
def test_a_login_goes_to_no_other_host(secure, how):
    ours, theirs = secure(), secure()
    target, theirs.routes["part"] = f"{theirs.url}/part", body(packed())
    answers = {"redirect": body(b"", Location=target), "segment": listing(f"#EXTINF:4,\n{target}")}
    ours.routes |= {"live": body(b"", Location="/own"), "own": answers.get(how, body(target.encode()))}
    assert heard(ours.url.replace("//", "//dj:p%C3%A4ss@") + "/live") == (4, 0, None)
    logins = [headers.get("Authorization") for one in (ours, theirs) for _, headers in one.asked]
    assert logins == [*["Basic " + base64.b64encode("dj:päss".encode()).decode()] * 2, None]


@pytest.mark.parametrize("fault", [{"is_trusted": False}, {"name": "other.example"}])
def test_a_bad_certificate_is_refused_for_a_segment_too(secure, fault):
    good, bad = secure(), secure(**fault)
    good.routes["list"], bad.routes["part"] = listing(f"#EXTINF:4,\n{bad.url}/part"), body(packed())
    for address in (f"{bad.url}/part", f"{good.url}/list"):
        assert "certificate cannot be trusted" in heard(address)[2]
    assert bad.asked == []


@contextlib.contextmanager
def daemon(command, write_settings):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with subprocess.Popen(
        [*command, write_settings(port)], stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        try:
            while process.poll() is None:
                with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.05)
            yield port
        finally:
            process.kill()


@needs("tinyproxy")
def test_the_systems_proxy_carries_http_and_https(server, secure, tmp_path, monkeypatch):
    def settings(port):
        (path := tmp_path / "proxy.conf").write_text(f"Port {port}\nListen 127.0.0.1\nBasicAuth me s3cret\n")
        return path

    safe = secure()
    server.routes["live"] = safe.routes["live"] = body(packed())
    with daemon(["tinyproxy", "-d", "-c"], settings) as port:
        for login, wanted in (("me:s3cret", 4), ("me:wrong", 0)):
            for scheme, one in (("http", server), ("https", safe)):
                monkeypatch.setenv(f"{scheme}_proxy", f"http://{login}@127.0.0.1:{port}")
                assert heard(f"{one.url}/live")[0] == wanted
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        assert heard(f"{server.url}/live")[0] == 4
    assert ["Via" in headers for _, headers in server.asked] == [True, False]


@needs("icecast2", "ffmpeg")
@pytest.mark.parametrize(("kind", "coding"), [("mpeg", "-f mp3"), ("aac", "-f adts"), ("ogg", "-c:a libopus -f ogg")])
def test_icecast_fed_by_ffmpeg(station, tmp_path, kind, coding):
    def settings(port):
        owner = "<changeowner><user>nobody</user><group>nogroup</group></changeowner>" * (os.geteuid() == 0)
        (path := tmp_path / "icecast.xml").write_text(
            f"<icecast><authentication><source-password>x</source-password></authentication><security>{owner}</security>"
            f"<listen-socket><port>{port}</port><bind-address>127.0.0.1</bind-address></listen-socket>"
            "<logging><errorlog>-</errorlog><accesslog>-</accesslog></logging></icecast>"
        )
        return path

    air = sounds.write(tmp_path / "air.wav", np.concatenate([sounds.babble(2), JINGLE, sounds.babble(2, 1)]))
    with daemon(["icecast2", "-c"], settings) as port:
        feeding = f"-content_type audio/{kind} -ar 48000 {coding} icecast://source:x@127.0.0.1:{port}/live"
        with subprocess.Popen(["ffmpeg", "-nostdin", "-v", "fatal", "-re", "-i", air, *feeding.split()]):
            while not station.log.recordings():
                with contextlib.suppress(AudioError):  # Until the source is there.
                    titles = follow(station, f"http://127.0.0.1:{port}/live", 1)
    assert titles == ["jingle"]


def test_a_server_that_hangs_does_not_hold_up_a_stop(server, station):
    released = threading.Event()
    server.routes["live"] = lambda _: released.wait()
    station.monitor(f"{server.url}/live", should_stop=lambda: bool(server.asked))
    assert not released.is_set()
    released.set()


def test_a_file_on_the_web_is_heard_once(server, station):
    server.routes["a.mp3"] = body(mp3(JINGLE))
    assert (follow(station, f"{server.url}/a.mp3", 9), station.log.gaps()) == (["jingle"], [])


def test_one_stray_frame_does_not_use_up_the_other_codecs_bytes_before_it():
    data = bytes(range(200)) * 200
    source = decoding._Bytes(SimpleNamespace(next=lambda: None), Chunk(data, is_live=False))
    source.is_bare, source.most_idle = True, len(data)
    while source.read(4_096):
        pass
    for at in (0, 400, 20_000):
        source.heard(SimpleNamespace(pos=at, size=400))
    source.take_back()
    source.begin()
    assert b"".join(iter(lambda: source.read(4_096), b"")) == data[800:]
