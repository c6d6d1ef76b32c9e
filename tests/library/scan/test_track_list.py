from dataclasses import replace

import numpy as np
import pytest

from fingerprint_app.library.export import timelines
from tests.support import sounds


@pytest.fixture
def saved(library, tmp_path):
    recording = sounds.write(tmp_path / "sets/mix.wav", np.concatenate([sounds.clip(0, 5, 6), sounds.clip(1, 5, 6)]))
    first, second = library.scan(recording)

    def saved(name, starts_s):
        pieces = [
            replace(second if n % 2 else first, play=n, clip_start_s=at_s, clip_end_s=at_s + 5)
            for n, at_s in enumerate(starts_s)
        ]
        timelines.save_timeline(
            tmp_path / name, timelines.format_of(tmp_path / name), pieces, recording, starts_s[-1] + 60
        )
        return (tmp_path / name).read_text("utf-8").splitlines()

    return saved


def test_youtube_gets_a_chapter_at_zero_and_none_under_ten_seconds(saved):
    assert saved("a.youtube.txt", [3, 3.2, 70, 75, 200]) == ["0:00 song0 w/ song1", "1:10 song0 w/ song1", "3:20 song0"]
    assert saved("a.youtube.txt", [30])[0] == "0:00 Unknown"


def test_mixcloud_and_m3u(saved, music):
    assert saved("a.mixcloud.txt", [0, 70]) == ["0:00 Unknown - song0", "1:10 Unknown - song1"]
    assert saved("a.m3u8", [0]) == ["#EXTM3U", "#EXTINF:30,song0", str(music / "song0.wav")]


def test_a_cue_sheet_finds_its_recording_and_goes_on_after_99_tracks(saved, tmp_path):
    lines = saved("a.cue", [4, 4, *range(10, 1_020, 10)])
    assert (tmp_path / lines[1].split('"')[1]).is_file()
    indexes = [line.split()[2] for line in lines if "INDEX" in line]
    assert (indexes[:3], len(indexes)) == (["00:00:00", "00:04:00", "00:04:01"], 100)
    assert (tmp_path / "a (2).cue").read_text().count("TRACK") == 4
