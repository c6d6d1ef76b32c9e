import os

import pytest

from fingerprint_app import stand_ins
from fingerprint_app.audio.tags.reading import Tags, read_cover, read_tags
from tests.support import sounds
from tests.support.systems import linux_only


@pytest.fixture(scope="module")
def mp3():
    return sounds.bare_mp3(sounds.clip(0, 0, 1))


@pytest.mark.parametrize("title", ["Björk", "Coração", "Hääyö", "Don’t Stop", "¿Qué?", "Ágætis byrjun", "20 °C"])
def test_a_tag_that_says_latin_1_is_read_so(title, mp3, tmp_path):
    (tmp_path / "name.mp3").write_bytes(sounds.id3(TIT2=title.encode("cp1252"), TPE1=b"Band") + mp3)
    assert read_tags(tmp_path / "name.mp3") == Tags(title, "Band")


@pytest.mark.parametrize(
    ("title", "encoding"),
    [
        ("月亮代表我的心", "gbk"),
        ("사랑해요", "euc-kr"),
        ("Кино", "koi8-r"),
        ("さくら", "cp932"),
        ("שלום עולם", "cp1255"),
        ("Motörhead 東京", "utf-8"),
    ],
)
def test_a_tag_is_read_in_the_code_page_that_the_user_names(title, encoding, mp3, tmp_path):
    (tmp_path / "name.mp3").write_bytes(sounds.id3(TIT2=title.encode(encoding), TPE1="Björk") + mp3)
    assert read_tags(tmp_path / "name.mp3", encoding) == Tags(title, "Björk")


def test_an_id3v1_tag_in_cp1251(mp3, tmp_path):
    fields = b"".join(text.encode("cp1251").ljust(30, b"\0") for text in ("Перемен", "Кино", "Последний герой"))
    (tmp_path / "name.mp3").write_bytes(mp3 + (b"TAG" + fields).ljust(127, b"\0") + b"\xff")
    assert read_tags(tmp_path / "name.mp3", "cp1251") == Tags("Перемен", "Кино", "Последний герой")


@pytest.mark.parametrize(
    ("container", "codec"), [("mp3", "libmp3lame"), ("flac", "flac"), ("ipod", "aac"), ("ogg", "libopus")]
)
def test_tags_are_read_whatever_the_extension(container, codec, tmp_path):
    tags = {"title": "Jóga 🎵", "artist": "Björk", "album": "東京"}
    (tmp_path / "a.wav").write_bytes(sounds.encoded(sounds.clip(0, 0, 1), container, codec, rate=48_000, tags=tags))
    assert read_tags(tmp_path / "a.wav") == Tags(**tags)


@linux_only
def test_a_name_that_is_not_utf8_becomes_readable_text(mp3, tmp_path):
    path = tmp_path / os.fsdecode(b"caf\xe9.mp3")
    path.write_bytes(b"ID3\3\0\0\0\0\0\x7fTIT2\xff\xff\xff\xff" + mp3)
    assert read_tags(path) == Tags("café", untitled=True)


def test_the_cover_comes_from_the_file_or_else_from_its_folder(mp3, tmp_path):
    (tmp_path / "with.mp3").write_bytes(sounds.id3(b"inside") + mp3)
    (tmp_path / "without.mp3").write_bytes(mp3)
    assert read_cover(tmp_path / "without.mp3") is None
    (tmp_path / "Folder.JPG").write_bytes(b"beside")
    assert [read_cover(tmp_path / name) for name in ("with.mp3", "without.mp3")] == [b"inside", b"beside"]


@pytest.mark.parametrize(
    ("field", "placeholders", "names"),
    [
        (
            "title",
            ["Track 01", "track7", "01 - Track 1", "Piste 3", "AudioTrack 02"],
            ["Untitled", "Track Star", "1999"],
        ),
        (
            "artist",
            ["Unknown Artist", "<Unknown>", "Artiste inconnu", "Unbekannter Interpret", "アーティスト情報なし"],
            ["Unknown Pleasures"],
        ),
        ("album", ["Unknown Album (1/2/2003 4:05:06 PM)", "Audio CD"], ["Album", "Unknown Pleasures"]),
    ],
)
def test_a_rippers_placeholdersare_told_from_names(field, placeholders, names):
    assert [text for text in placeholders + names if stand_ins.real(field, text)] == names


def test_every_value_of_a_field_and_the_second_of_two_tags_are_read(mp3, tmp_path):
    (tmp_path / "a.mp3").write_bytes(sounds.id3(TIT2="Track 1") + sounds.id3(TIT2="Duet", TPE1=b"One\0Two") + mp3)
    assert read_tags(tmp_path / "a.mp3") == Tags("Duet", "One; Two")
