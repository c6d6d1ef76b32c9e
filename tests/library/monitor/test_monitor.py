"""Following live sources: a pipe, and streams from a real server on loopback."""

import base64
import io
import json
import signal
import subprocess

import numpy as np
import pytest

from fingerprint_app import AudioError, Library
from fingerprint_app.audio.mono import to_mono
from fingerprint_app.library.searching import following
from fingerprint_app.storage.db.database import Database
from tests.support import sounds
from tests.support.command import COMMAND
from tests.support.formats import saved
from tests.support.radio import follow, mp3
from tests.support.sounds import RATE, babble, clip
from tests.support.station import ADVERT, JINGLE, NOON, TOTALS, programme, seconds, totals
from tests.support.systems import CTRL_C_AND_A_KILL


def test_a_pipe_gives_the_plays_that_a_scan_does(station):
    station.monitor(io.BytesIO(saved(programme())), start=NOON)
    assert (totals(station.log), seconds(station.log.plays()), station.log.gaps()) == (TOTALS, [5, 15, 26, 50], [])


@pytest.mark.parametrize("lead_s", [1, 3, 5, 7])
def test_a_piece_is_given_within_20_seconds_of_its_end(station, lead_s):
    sound, fed, playing = to_mono(np.concatenate([babble(lead_s), ADVERT, babble(30)]), RATE, 16_000), [], []
    blocks = (fed.append(block) or block for block in np.split(sound, range(8_000, len(sound), 8_000)))
    with Database(station.path) as database:
        piece = next(following.follow(database, blocks, 0, playing.append))
    assert len(fed) / 2 - piece.clip_end_s < 20
    assert {heard.track.title for heard in playing if heard} <= {"advert"}


def test_a_track_that_is_imported_meanwhile_is_noticed(station):
    def blocks():
        yield to_mono(np.concatenate([clip(3, 0, 10), babble(30)]), RATE, 16_000)
        sounds.store(station.path, "new", sounds.song(3))
        yield to_mono(clip(3, 10, 20), RATE, 16_000)

    playing = []
    with Database(station.path) as database:
        assert [round(piece.clip_start_s) for piece in following.follow(database, blocks(), 0, playing.append)] == [40]
    assert next(filter(None, playing)).track.title == "new"


def test_a_stream_that_drops_stalls_and_refuses_is_followed_and_its_gaps_are_logged(station, radio):
    def stall(request):
        request.wfile.write(mp3(JINGLE))
        radio.done.wait()

    radio.answers = {"/start": ["/live"], "/live": [mp3(ADVERT), 503, 503, stall, mp3(ADVERT), 503]}
    assert follow(station, f"{radio.url}/start", 3) == ["advert", "jingle", "advert"]
    plays, gaps = station.log.plays(), station.log.gaps()
    assert [play.title for play in plays] == ["advert", "jingle", "advert"]
    assert plays[0].heard_at < gaps[0].start < gaps[0].end < plays[1].heard_at < gaps[1].start < plays[2].heard_at
    assert (gaps[0].reason, len(station.log.recordings())) == ("the stream broke off or stalled", 1)


@pytest.mark.parametrize(
    ("name", "content"),
    [("a.pls", "[playlist]\nFile1={}/gone\nFile2={}/live\n"), ("a.m3u", "#EXTM3U\nlive\n"), ("listen", "{}/live\n")],
)
def test_a_playlist_that_names_a_stream(name, content, station, radio, tmp_path):
    radio.answers = {f"/{name}": [content.replace("{}", radio.url).encode()], "/live": [mp3(JINGLE)]}
    assert follow(station, f"{radio.url}/{name}", 1) == ["jingle"]
    (tmp_path / "own.m3u").write_text(f"{radio.url}/live")
    assert follow(station, tmp_path / "own.m3u", 1) == ["jingle"]


def test_hls_is_followed_to_its_end(station, radio):
    parts = np.split(
        np.frombuffer(sounds.encoded(np.concatenate([babble(3), ADVERT]), "mpegts", "aac"), "u1"), [188 * 400]
    )
    listing = "#EXTM3U\n#EXT-X-TARGETDURATION:7\n#EXTINF:6.5,\n0.ts\n#EXTINF:6.5,\n1.ts\n#EXT-X-ENDLIST\n"
    radio.answers = {"/a.m3u8": [listing.encode()], **{f"/{n}.ts": [part.tobytes()] for n, part in enumerate(parts)}}
    assert follow(station, f"{radio.url}/a.m3u8", 2) == ["advert"]
    assert station.log.gaps() == []


@pytest.mark.parametrize(
    "answer", ["{}", b"#EXTM3U\n{}\n", b"#EXTM3U\n#EXT-X-TARGETDURATION:9\n#EXTINF:9,\n{}\n#EXT-X-ENDLIST\n"]
)
def test_a_stream_never_leads_to_a_local_file(answer, station, radio, tmp_path):
    (tmp_path / "own.mp3").write_bytes(mp3(JINGLE))
    local = (tmp_path / "own.mp3").as_uri()
    radio.answers = {
        "/a.m3u8": [answer.format(local) if isinstance(answer, str) else answer.replace(b"{}", local.encode())]
    }
    for address in (f"{radio.url}/a.m3u8", local, tmp_path / "own.mp3"):
        with pytest.raises(AudioError):
            station.monitor(address)
    assert station.log.recordings() == []


def test_a_password_is_sent_but_never_stored_or_shown(station, radio):
    radio.answers = {"/live": [401, mp3(JINGLE), 503]}
    host = radio.url.replace("//", "//dj:s3cr%40t@")
    assert follow(station, f"{host}/live?token=s3cr", 1) == ["jingle"]
    assert radio.asked[0] == radio.asked[1] == ("/live?token=s3cr", "Basic " + base64.b64encode(b"dj:s3cr@t").decode())
    assert station.log.plays()[0].source == "127.0.0.1"
    with pytest.raises(AudioError, match="404") as refused:
        station.monitor(f"{host}/none")
    assert "s3cr" not in str(refused.value)
    assert b"s3cr" not in station.path.read_bytes()


@pytest.mark.parametrize("blow", CTRL_C_AND_A_KILL)
def test_ctrl_c_saves_what_is_open_and_a_kill_loses_only_that(blow, station):
    titles = ["jingle", "advert"] if blow == "SIGINT" else ["jingle"]
    sound = sounds.bare_mp3(np.concatenate([JINGLE, babble(20), ADVERT[: 9 * RATE]]))
    command = [*COMMAND, "monitor", "-", "--json", "--library", station.path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(sound)
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["title"] == "jingle"
        assert any(b"Now playing: advert" in line for line in process.stderr)
        process.send_signal(getattr(signal, blow))
        assert process.wait() == {"SIGINT": 130, "SIGKILL": -9, "SIGTERM": 1}[blow]
    with Library(station.path) as library:
        assert ([play.title for play in library.log.plays()], library.check().ok) == (titles, True)
