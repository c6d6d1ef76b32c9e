"""Cut copies, as FFmpeg's own programs read them."""

import json
import subprocess

import numpy as np
import pytest

from fingerprint_app.audio import decode, player_clock
from fingerprint_app.audio.cutting import copying
from fingerprint_app.audio.report import Report
from tests.support.programs import needs

pytestmark = needs("ffmpeg", "ffprobe")

CHAPTERS = [("Talk", 0, 6), ("Advert", 6, 9), ("Letters", 9, 14)]
COVER = "-i cover.png -map 0 -map 2 -c:v copy -disposition:v attached_pic"
FILM = "-f lavfi -i color=s=32x32:r=5:d=14 -g 5 -c:v mpeg4"


def ffmpeg(words):
    return subprocess.run(["ffmpeg", "-v", "error", *words.split()], capture_output=True, check=True)


def entries(name, which):
    words = f"ffprobe -v error -show_entries {which} -of default=nw=1:nk=1".split()
    return subprocess.check_output([*words, name], encoding="utf-8").split()


def probed(name):
    words = f"ffprobe -v error -show_chapters -show_format -show_streams -of json {name}"
    found = json.loads(subprocess.check_output(words.split()))
    tags = {
        key.lower(): value
        for part in (found["streams"][0], found["format"])
        for key, value in part.get("tags", {}).items()
    }
    chapters = [(one["tags"]["title"], round(float(one["start_time"]))) for one in found["chapters"]]
    return (
        [one["codec_name"] for one in found["streams"]],
        tags["title"],
        chapters,
        round(float(found["format"]["duration"])),
    )


@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        ("mp3", COVER),
        ("mp3", "-b:a 32k -ar 22050 -ac 1 -id3v2_version 3"),
        ("m4a", COVER),
        ("m4a", "-c:a alac"),
        ("opus", ""),
        ("ogg", ""),
        ("flac", COVER),
        ("wav", "-c:a pcm_s24le"),
        ("wma", ""),
        ("wv", ""),
        ("mkv", FILM),
        ("mp4", FILM),
    ],
)
def test_a_copy_keeps_its_codec_tags_cover_and_chapters_and_has_no_click(tmp_path, monkeypatch, suffix, options):
    monkeypatch.chdir(tmp_path)
    listed = "".join(
        f"[CHAPTER]\nTIMEBASE=1/1\nSTART={start}\nEND={end}\ntitle={name}\n" for name, start, end in CHAPTERS
    )
    (tmp_path / "own.txt").write_text(f";FFMETADATA1\ntitle=Mine\n{listed}")
    ffmpeg("-f lavfi -i color=red:s=32x32 -frames:v 1 cover.png")
    ffmpeg(f"-f lavfi -i sine=311.17:d=14:r=48000 -i own.txt {options} -map_metadata 1 -map_chapters 1 old.{suffix}")
    copying.write_without(tmp_path / f"old.{suffix}", tmp_path / f"new.{suffix}", [(5.9, 9.1)])
    codecs, _, chapters, _ = probed(f"old.{suffix}")
    assert probed(f"new.{suffix}") == (codecs, "Mine", [("Talk", 0), ("Letters", 6)] if chapters else [], 11)
    decoded = [ffmpeg(f"-i {name}.{suffix} -vn -f f32le -ac 1 -ar 48000 -") for name in ("old", "new")]
    steps = [np.abs(np.diff(np.frombuffer(one.stdout, "f4")[48_000:480_000])).max() for one in decoded]
    assert steps[1] < 2 * steps[0]


def test_a_players_clock_runs_through_a_gap(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ffmpeg(r"-f lavfi -i sine=d=10:r=48000 -af asetpts=PTS+gte(T\,5)*2/TB -c:a mp2 gap.ts")
    clock = player_clock.read(tmp_path / "gap.ts")
    assert [clock.time(1), clock.time(8)] == pytest.approx([1, 10], abs=0.03)


@pytest.mark.parametrize("suffix", ["mpg", "avi"])
def test_a_film_in_an_old_container_is_cut(tmp_path, monkeypatch, suffix):
    """The MPEG file's first sound comes late in it, and the AVI file begins as a WAV file does."""
    monkeypatch.chdir(tmp_path)
    ffmpeg(f"-f lavfi -i color=s=32x32:r=5:d=30 -f lavfi -i sine=d=30:r=48000 -g 5 -c:v mpeg2video old.{suffix}")
    copying.write_without(tmp_path / f"old.{suffix}", tmp_path / f"new.{suffix}", [(9.9, 20.5)])
    samples = ffmpeg(f"-analyzeduration 100M -i new.{suffix} -vn -f u8 -ac 1 -ar 8000 -").stdout
    assert len(samples) / 8000 == pytest.approx(20, abs=0.2)


def test_sound_that_is_shorter_than_its_picture_is_not_called_cut_off(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ffmpeg(f"-itsoffset 2 -f lavfi -i sine=d=9 {FILM} -c:a flac film.mkv")
    report = Report()
    list(decode.stream(tmp_path / "film.mkv", 8000, report))
    assert (report.warning, round(report.decoded_s)) == (None, 9)


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_a_film_keeps_its_shape(tmp_path, monkeypatch, suffix):
    monkeypatch.chdir(tmp_path)
    ffmpeg(f"-f lavfi -i sine=d=14 {FILM} plain.{suffix}")
    ffmpeg(f"-i plain.{suffix} -c copy -aspect 16:9 old.{suffix}")
    copying.write_without(tmp_path / f"old.{suffix}", tmp_path / f"new.{suffix}", [(5.9, 9.1)])
    assert entries(f"new.{suffix}", "stream=display_aspect_ratio") == ["16:9"]


def test_hevc_keeps_the_tag_that_apples_players_need(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ffmpeg("-f lavfi -i sine=d=14 -f lavfi -i color=s=64x64:r=5:d=14 -g 5 -c:v libx265 -tag:v hvc1 old.mp4")
    copying.write_without(tmp_path / "old.mp4", tmp_path / "new.mp4", [(5.9, 9.1)])
    assert entries("new.mp4", "stream=codec_tag_string") == ["hvc1", "mp4a"]


@pytest.mark.parametrize(("rf64", "begins"), [("never", b"RIFF"), ("always", b"RF64")])
def test_a_wav_file_keeps_its_kind_and_its_chunks(tmp_path, monkeypatch, rf64, begins):
    monkeypatch.chdir(tmp_path)
    ffmpeg(f"-f lavfi -i sine=d=14 -rf64 {rf64} -write_bext 1 -metadata originator=Desk -metadata title=Café old.wav")
    copying.write_without(tmp_path / "old.wav", new := tmp_path / "new.wav", [(6, 9)])
    found = entries(new, "format=duration:format_tags=title,encoded_by")
    assert (new.read_bytes()[:4], found) == (begins, ["11.000000", "Desk", "Café"])


def test_an_mp3s_chapters_are_stored_in_their_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ["A-long-first-chapter", "Short", "The-last"]
    listed = "".join(f"[CHAPTER]\nTIMEBASE=1/1\nSTART={5 * n}\nEND={5 * n + 5}\ntitle={names[n]}\n" for n in range(3))
    (tmp_path / "own.txt").write_text(f";FFMETADATA1\n{listed}")
    ffmpeg("-f lavfi -i sine=d=15 -i own.txt -map_chapters 1 old.mp3")
    copying.write_without(tmp_path / "old.mp3", new := tmp_path / "new.mp3", [(6, 8)])
    assert sorted(names, key=lambda name: new.read_bytes().index(name.encode())) == names
