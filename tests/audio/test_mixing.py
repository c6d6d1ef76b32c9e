"""The mix keeps what any one channel or sound track holds plainly."""

import io

import av
import numpy as np
import pytest

from fingerprint_app.audio.mixing import Mixer
from fingerprint_app.library.importing.discovery import find_recordings
from tests.support import sounds
from tests.support.sounds import RATE, clip, look_up, song

SECONDS = np.arange(8 * RATE) / RATE


def mixed(left, right, block_s):
    mixer, step = Mixer(), round(block_s * RATE)
    both = np.array([left, right], np.float32)
    return np.concatenate([mixer.mix(both[:, at : at + step], RATE) for at in range(0, len(left), step)])


@pytest.mark.parametrize("block_s", [0.02, 2.7])
def test_ordinary_stereo_is_averaged(block_s):
    left, right = (song(0) + side * song(1) / 2 for side in (1, -1))
    assert np.array_equal(mixed(left, right, block_s), (left.astype("f4") + right.astype("f4")) / 2)


@pytest.mark.parametrize("block_s", [0.02, 2.7])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_change_of_phase_midway_costs_less_than_a_second(block_s, sign):
    music = song(0) * np.where(np.arange(len(song(0))) // (10 * RATE) == 1, 0.1, 1)
    turned = sign * music * np.where(np.arange(len(music)) // (10 * RATE) == 1, -1, 1)
    assert np.count_nonzero(np.abs(mixed(music, turned, block_s) - music) > 1e-6) < RATE


@pytest.mark.parametrize(
    "steady",
    [
        np.random.default_rng(0).normal(0, 0.2, len(SECONDS)),
        np.sign(np.sin(2 * np.pi * 50 * SECONDS)) / 3,
        (-1)
        ** np.cumsum(
            np.random.default_rng(0).integers(0, 2, len(SECONDS) // 4) | np.arange(len(SECONDS) // 4) % 2
        ).repeat(4)
        / 4,
    ],
    ids=["static", "buzz", "time code"],
)
def test_a_quiet_song_is_found_beside_a_loud_steady_channel(library, steady):
    assert look_up(library, np.stack([steady, clip(2, 5, 8) / 100], axis=1)).best.similarity > 0.8


def test_an_empty_first_track_is_passed_over_in_a_file_that_only_the_decoder_knows(library, tmp_path):
    with av.open(data := io.BytesIO(), "w", format="nut") as file:
        streams = [file.add_stream("pcm_s16le", rate=RATE, layout="mono") for _ in range(2)]
        for stream, samples in zip(streams, (0 * clip(3), clip(3)), strict=True):
            frame = sounds._frame(samples[None], RATE, "mono")
            frame.pts = 0
            file.mux([*stream.encode(frame), *stream.encode(None)])
    (tmp_path / "card").mkdir()
    (tmp_path / "card/take.xyz").write_bytes(data.getvalue())
    (tmp_path / "card/index.bdm").write_bytes(np.random.default_rng(0).bytes(5_000))
    (path,) = find_recordings([tmp_path / "card"])
    answer = library.identify(path)
    assert (answer.best.title, answer.warning) == ("song3", "it has 2 sound tracks, and only number 2 was used")
