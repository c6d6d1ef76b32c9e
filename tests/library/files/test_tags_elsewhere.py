"""Tags as another program sees them: the files come from ffmpeg, and ffprobe reads the results."""

import base64
import functools
import json
import struct
import subprocess
import tempfile
from pathlib import Path

import mutagen
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fingerprint_app.audio.tags import belongings, edits, reading, writing
from fingerprint_app.audio.tags.pictures import BACK, FRONT, Picture
from tests.support import sounds
from tests.support.programs import needs
from tests.support.sounds import clip
from tests.support.systems import linux_only

pytestmark = needs("ffmpeg", "ffprobe")

FORMATS = ["mp3", "flac", "m4a", "ogg", "opus", "spx", "oga", "wav", "aiff", "wv", "tta", "wma"]
NAMES = {"title": "Été <b>", "artist": "東京", "album": "Live", "track": "7", "genre": "Jazz"}


def ffmpeg(*arguments):
    subprocess.run(["ffmpeg", "-nostdin", "-v", "error", "-y", *map(str, arguments)], check=True)
    return arguments[-1]


def metadata(**tags):
    return [word for name, text in tags.items() for word in ("-metadata", f"{name}={text}")]


def probe(path):
    """Return the tags, and the width of each picture."""
    command = ["ffprobe", "-v", "fatal", "-show_entries", "format_tags:stream_tags:stream=width", "-of", "json", path]
    found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    parts = [part for part in (*found["streams"], found["format"]) if "width" not in part]
    tags = {name.lower(): text for part in parts for name, text in part.get("tags", {}).items()}
    return tags, [stream["width"] for stream in found["streams"] if "width" in stream]


@functools.cache
def square(side):
    command = ["ffmpeg", "-v", "error", "-f", "lavfi", "-i", f"color=s={side}x{side}", "-frames:v", "1"]
    return subprocess.run([*command, "-c:v", "png", "-f", "image2", "-"], capture_output=True, check=True).stdout


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return sounds.write(tmp_path_factory.mktemp("sound") / "sound.wav", clip(0, 0, 4))


@pytest.fixture
def named(empty, sound, tmp_path):
    (tmp_path / "known").mkdir()
    (tmp_path / "known" / "cover.png").write_bytes(square(32))
    empty.import_paths(ffmpeg("-i", sound, *metadata(**NAMES), tmp_path / "known" / "a.flac"), jobs=1)
    return empty


def tag(library, path, **options):
    return library.files.tag(library.identify_all(path, history=False), apply=True, **options)


def edited(path, values, cover=None):
    writing.write(path, copy := path.with_stem("copy"), edits.setting(path, values, cover))
    return copy


@pytest.mark.parametrize("suffix", FORMATS)
def test_ffprobe_reads_what_we_write_and_we_read_what_ffmpeg_wrote(named, sound, tmp_path, suffix):
    options = ["-write_id3v2", 1] if suffix == "aiff" else []
    path = ffmpeg("-i", sound, *options, *metadata(album="Live", comment="mine"), tmp_path / f"a.{suffix}")
    before = path.read_bytes()
    assert reading.read_tags(path).album == "Live"
    assert [(change.status, change.reason) for change in tag(named, path)] == [("done", None)]
    tags, widths = probe(path)
    assert ({name: tags.get(name) for name in NAMES}, tags["comment"], widths) == (NAMES, "mine", [32])
    named.files.undo_tag()
    assert path.read_bytes() == before


@pytest.mark.parametrize("suffix", ["mp3", "flac", "m4a"])
def test_only_the_front_cover_is_replaced_and_undo_gives_it_back_after_an_edit(named, sound, tmp_path, suffix):
    words = []
    for side in (16, 20):
        (tmp_path / f"{side}.png").write_bytes(square(side))
        words += ["-i", tmp_path / f"{side}.png"]
    words += ["-map", 0, "-map", 1, "-map", 2, "-c:v", "copy", "-disposition:v", "attached_pic"]
    words += ["-metadata:s:v:0", "comment=Cover (front)", "-metadata:s:v:1", "comment=Cover (back)"]
    path = ffmpeg("-i", sound, *words, "-metadata:s:v:0", "title=Front", tmp_path / f"a.{suffix}")
    tag(named, path, replace=["cover"])
    assert probe(path)[1] == [32, 20]
    theirs = mutagen.File(path, easy=True)
    theirs["title"] = "Theirs"
    theirs.save()
    (change,) = named.files.undo_tag()
    assert (change.status, change.reason) == ("done", "another program has changed its title since, which stays")
    assert (probe(path)[0]["title"], "artist" in probe(path)[0], probe(path)[1]) == ("Theirs", False, [16, 20])


def test_an_ogg_cover_from_another_program_is_read(sound, tmp_path):
    block = struct.pack(">II9s6I", 3, 9, b"image/png", 0, 16, 16, 24, 0, len(square(16))) + square(16)
    path = ffmpeg("-i", sound, *metadata(METADATA_BLOCK_PICTURE=base64.b64encode(block).decode()), tmp_path / "a.ogg")
    assert (reading.own_cover(path), belongings.lacking(path, sound)) == (square(16), ["cover"])


def test_a_record_keeps_its_side_and_a_format_without_room_for_it_gets_the_rest(empty, sound, tmp_path):
    empty.import_paths(ffmpeg("-i", sound, *metadata(title="One", track="B2"), tmp_path / "known.webm"), jobs=1)
    (tmp_path / "inbox").mkdir()
    m4a, mp3 = (ffmpeg("-i", sound, tmp_path / "inbox" / f"a.{suffix}") for suffix in ("m4a", "mp3"))
    assert [change.reason for change in tag(empty, m4a.parent)] == [
        "its format has no room for the track number “B2”",
        None,
    ]
    assert (probe(m4a)[0]["title"], probe(mp3)[0]["track"]) == ("One", "B2")
    (change,) = empty.files.rename(empty.identify_all(mp3), "{track} {title}")
    assert change.new_path.name == "B2 One.mp3"


def test_version_2_2_keeps_its_frames_and_its_picture(tmp_path):
    frames = {b"TCO": b"\0Rock", b"TCM": b"\0Bach", b"PIC": b"\0PNG\0\0" + square(16)}
    body = b"".join(name + len(data).to_bytes(3) + data for name, data in frames.items())
    header = b"ID3\2\0\0" + bytes(len(body) >> shift & 0x7F for shift in (21, 14, 7, 0))
    (path := tmp_path / "a.mp3").write_bytes(header + body + sounds.bare_mp3(clip(0, 0, 1)))
    tags, widths = probe(edited(path, {"title": "One"}))
    assert (tags["title"], tags["genre"], tags["composer"], widths) == ("One", "Rock", "Bach", [16])


def test_tags_of_a_second_kind_are_read_carried_over_and_left_as_they_are(tmp_path):
    item = struct.pack("<II", 12, 0) + b"Artist\0First\0Second"
    ape = item + b"APETAGEX" + struct.pack("<4I8x", 2000, len(item) + 32, 1, 0)
    version_1 = b"TAG" + "Перемен".encode("cp1251").ljust(94, b"\0") + b"my note".ljust(30, b"\0") + b"\x11"
    (path := tmp_path / "a.mp3").write_bytes(sounds.bare_mp3(clip(0, 0, 1)) + ape + version_1)
    copy = edited(path, {"album": "Live"})
    wanted = {"title": "Ïåðåìåí", "artist": "First; Second", "album": "Live", "genre": "Rock", "comment": "my note"}
    assert reading.read_tags(copy, "cp1251").title == "Перемен"
    assert (probe(copy)[0], copy.read_bytes().endswith(ape + version_1)) == (wanted, True)


@linux_only
@pytest.mark.parametrize("suffix", ["flac", "ogg", "wav"])
def test_bytes_in_an_old_code_page_are_read_and_stay(sound, tmp_path, suffix):
    words = "Чайковский".encode("cp1251")
    path = ffmpeg("-i", sound, *metadata(artist=words.decode("ascii", "surrogateescape")), tmp_path / f"a.{suffix}")
    copy = edited(path, {"title": "One"})
    assert (reading.read_tags(copy).artist, words in copy.read_bytes()) == ("Чайковский", True)


@pytest.mark.parametrize("suffix", ["flac", "opus", "m4a", "wv"])
def test_an_id3_tag_before_another_format_is_read_and_stays(sound, tmp_path, suffix):
    path, stray = ffmpeg("-i", sound, tmp_path / f"a.{suffix}"), sounds.id3(TPE1="Me")
    path.write_bytes(stray + path.read_bytes())
    copy = edited(path, {"title": "One"})
    assert (reading.fields(copy), copy.read_bytes().startswith(stray)) == ({"title": "One", "artist": "Me"}, True)


def test_a_write_that_would_lose_something_is_refused_and_says_what(sound, tmp_path):
    """mutagen drops what follows a frame that it cannot name."""
    tag = sounds.id3(TIT2="Mine", TPE1="Me").replace(b"TPE1", b"\xa9ART")
    (path := tmp_path / "a.mp3").write_bytes(tag + sounds.bare_mp3(clip(0, 0, 1)))
    with pytest.raises(edits.UnwritableError, match="would change its ID3v2 tag's damaged part"):
        edited(path, {"album": "Live"})
    streamed = subprocess.run(["ffmpeg", "-v", "error", "-i", sound, "-f", "wav", "-"], capture_output=True).stdout
    (path := tmp_path / "a.wav").write_bytes(streamed)
    with pytest.raises(edits.UnwritableError, match="streamed"):
        edited(path, {"album": "Live"})


def test_the_same_tags_in_two_formats_lack_nothing_and_one_more_is_named(sound, tmp_path):
    same = NAMES | {"composer": "Bach", "date": "1999", "track": "07/12"}
    files = [
        ffmpeg("-i", sound, *metadata(**same), tmp_path / f"a.{suffix}") for suffix in ("mp3", "flac", "m4a", "wv")
    ]
    assert [belongings.lacking(one, other) for one in files for other in files] == [[]] * 16
    more = ffmpeg("-i", sound, *metadata(**same | {"title": "Track 01", "mood": "calm"}), tmp_path / "b.ogg")
    assert (belongings.lacking(more, files[0]), belongings.lacking(files[0], more)) == (["mood"], ["title"])


@functools.cache
def bare(suffix):
    with tempfile.TemporaryDirectory() as folder:
        options = ["-write_id3v2", 1] if suffix == "aiff" else []
        source = ("-f", "lavfi", "-i", "sine=d=0.3:r=16000", *options, *metadata(comment="mine"))
        return ffmpeg(*source, Path(folder, f"a.{suffix}")).read_bytes()


TEXTS = st.text(st.characters(categories=["L", "N"]), min_size=1, max_size=12)
FIELDS = st.sampled_from(["title", "artist", "album", "album_artist"])
DATA = st.binary(min_size=20, max_size=3_000).map(lambda data: b"\x89PNG" + data)


@settings(max_examples=60)
@given(
    st.sampled_from(FORMATS),
    st.dictionaries(FIELDS, st.lists(TEXTS, min_size=1, max_size=3, unique=True)),
    st.lists(DATA, max_size=2, unique=True),
    st.dictionaries(FIELDS, TEXTS),
    st.none() | DATA,
)
def test_any_edit_can_be_undone_after_another(suffix, own, own_pictures, values, cover):
    def state(path):
        return [({name: tag.get(name) for name in own | values}, tag.pictures) for tag in edits.writable_tags(path)]

    with tempfile.TemporaryDirectory() as folder:
        first, original, tagged, changed, undone = (Path(folder, f"{n}.{suffix}") for n in range(5))
        first.write_bytes(bare(suffix))
        setup = edits.in_every_tag(first, own)
        setup.added = [Picture(data, kind) for data, kind in zip(own_pictures, (FRONT, BACK), strict=False)]
        writing.write(first, original, setup)
        edit = edits.setting(original, values, cover)
        record = edits.Record.unpacked(edits.record(original, edit).packed())
        writing.write(original, tagged, edit)
        writing.write(tagged, changed, edits.setting(tagged, {"genre": "Jazz"}, None))
        back, not_given_back = edits.undoing(changed, record)
        writing.write(changed, undone, back)
        assert (state(undone), not_given_back, reading.read_tags(undone).genre) == (state(original), [], "Jazz")
