import numpy as np
import pytest

from tests import sounds
from tests.sounds import RATE, clip, song


def test_copies_group_across_formats_and_trims(library, tmp_path):
    (tmp_path / "low.mp3").write_bytes(sounds.encoded(song(0), "mp3", "libmp3lame", bit_rate=48_000))
    (tmp_path / "trimmed.opus").write_bytes(sounds.encoded(clip(0, 9.07, 12), "ogg", "libopus", rate=48_000))
    library.import_paths([tmp_path / "low.mp3", tmp_path / "trimmed.opus"], jobs=1)
    (group,) = library.duplicates()
    assert [(copy.title, copy.codec) for copy in group.tracks] == [
        ("song0", "wav"),
        ("low", "mp3"),
        ("trimmed", "opus"),
    ]
    assert [copy.overlap_s for copy in group.tracks] == pytest.approx([30, 30, 12], abs=0.3)
    assert group.tracks[1].size_bytes == (tmp_path / "low.mp3").stat().st_size


@pytest.mark.parametrize("frames", [0.5, 1, 2, 3])
def test_a_copy_groups_wherever_its_frames_fall(library, frames):
    sounds.store(library.path, "excerpt", clip(4, 8.192 + frames * 0.032, 10))
    (group,) = library.duplicates()
    assert [copy.title for copy in group.tracks] == ["song4", "excerpt"]
    assert group.tracks[0].overlap_start_s == pytest.approx(8.25, abs=0.2)


def test_silence_a_short_quotation_and_a_remix_do_not_group(library):
    silence = np.zeros(60 * RATE, np.float32)
    for title, samples in {
        "silent": silence,
        "silent too": silence,
        "mostly silent": np.concatenate([silence, clip(10, 0, 3)]),
        "mostly silent too": np.concatenate([silence, clip(11, 0, 3)]),
        "quotation": np.concatenate([clip(0, 0, 4), song(12)]),
        "remix": song(1) + 2 * song(13),
    }.items():
        sounds.store(library.path, title, samples)
    assert library.duplicates() == []
