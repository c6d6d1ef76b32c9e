import errno
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from fingerprint_app import FingerprintAppError, publishing
from tests.support import sounds


def test_only_a_file_of_ours_is_replaced(tmp_path):
    for content in (b"first", b"second"):
        publishing.save(path := tmp_path / "a.csv", content)
    assert path.read_bytes() == b"second"
    path.write_bytes(b"edited by hand")
    with pytest.raises(FingerprintAppError, match="has changed since"):
        publishing.save(path, b"third")
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (b"edited by hand", [path])


def test_an_input_is_not_replaced_even_if_we_wrote_it(run, tmp_path, music):
    publishing.save(listing := tmp_path / "clips.csv", content := os.fsencode(music / "song1.wav"))
    status, _, errors = run("identify", "--paths-from", listing, "--export", "clips.csv")
    assert (status, "is an input" in errors, listing.read_bytes()) == (2, True, content)


def test_writers_at_once_each_publish_their_own_whole_file(tmp_path):
    def add(number):
        with publishing.draft_for(tmp_path / "a.wav") as draft:
            draft.write_bytes(contents[number])
            return publishing.add(draft, tmp_path / "a.wav").read_bytes()

    contents = [bytes([number]) * 200_000 for number in range(8)]
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(add, range(8))) == contents
        list(threads.map(publishing.save, [tmp_path / "b.csv"] * 8, contents))
    assert ((tmp_path / "b.csv").read_bytes() in contents, len(list(tmp_path.iterdir()))) == (True, 9)


def test_a_full_disk_is_named_and_the_old_file_stays(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    publishing.save(path := tmp_path / "a.csv", b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(FingerprintAppError, match="the disk is full"):
        publishing.save(path, b"new")
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (b"old", [path])


@pytest.mark.parametrize("content", [b"a\n" * 1_000_001, b"a" * 100_001], ids=["lines", "line"])
def test_a_list_of_paths_past_its_limit_is_refused(run, tmp_path, content):
    (tmp_path / "list.txt").write_bytes(content)
    status, lines, errors = run("identify", "--paths-from", "list.txt")
    assert (status, lines, "limit" in errors) == (2, [], True)


@pytest.mark.skipif(sys.platform != "linux", reason="needs such names")
@pytest.mark.parametrize("words", [["align", "--export=a.xml"], ["repeats", "--export=a.csv"], ["scan", "--save"]])
def test_a_name_that_is_not_utf8_is_taken(run, tmp_path, words):
    for name in (b"caf\xe9/caf\xe9.wav", b"caf\xe9/b.wav"):
        path = sounds.write(tmp_path / os.fsdecode(name), sounds.clip(1, 0, 12))
    status, lines, _ = run(*words, path.parent, "--jobs=1", "--json")
    assert (status, bool(lines)) == (0, True)
