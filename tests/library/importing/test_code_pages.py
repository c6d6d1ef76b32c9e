"""A tag is read as it declares, or as the user says."""

import pytest

from fingerprint_app import FingerprintAppError
from tests.support import sounds

NAMES = {
    "cp1250": ("Příliš žluťoučký kůň", "Jaromír Nohavica a přátelé"),
    "cp1251": ("Группа крови на рукаве", "Виктор Цой"),
    "cp932": ("上を向いて歩こう", "坂本九"),
}


def tagged(path, title, artist, encoding):
    path.parent.mkdir(exist_ok=True)
    tag = sounds.id3(TIT2=title.encode(encoding), TPE1=artist.encode(encoding))
    path.write_bytes(tag + sounds.bare_mp3(sounds.clip(1, 0, 2)))
    return path


def names(library):
    return [(track.title, track.artist) for track in library.tracks()]


def test_latin_1_is_read_as_latin_1(empty, tmp_path):
    empty.import_paths(tagged(tmp_path / "a.mp3", "Sæglópur", "Sigur Rós", "latin-1"), jobs=1)
    assert names(empty) == [("Sæglópur", "Sigur Rós")]


@pytest.mark.parametrize("encoding", NAMES)
def test_another_code_page_is_offered_and_then_holds_for_the_folder(empty, tmp_path, encoding):
    first = tagged(tmp_path / "old/a.mp3", *NAMES[encoding], encoding)
    (result,) = empty.import_paths(first.parent, jobs=1)
    assert (f"--tag-encoding {result.tag_encoding}" in result.warning, names(empty) == [NAMES[encoding]]) == (
        True,
        False,
    )
    empty.import_paths(first.parent, jobs=1, tag_encoding=result.tag_encoding)
    tagged(tmp_path / "old/b.mp3", *NAMES[encoding][::-1], encoding)
    assert [result.warning for result in empty.import_paths(first.parent, jobs=1)] == [None, None]
    assert names(empty) == [NAMES[encoding], NAMES[encoding][::-1]]


def test_a_code_page_that_does_not_exist_is_refused(empty, music):
    with pytest.raises(FingerprintAppError, match="cp9999"):
        empty.import_paths(music, tag_encoding="cp9999")
