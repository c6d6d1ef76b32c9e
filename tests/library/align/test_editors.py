"""The editors' XML has what its specification asks for."""

from fractions import Fraction
from xml.etree import ElementTree

import av
import numpy as np
import pytest

from fingerprint_app import FingerprintAppError, align
from tests.support import sounds
from tests.support.events import device, event
from tests.support.systems import posix_only


def film(path, rate):
    """Twenty seconds of the event, from its tenth."""
    with av.open(path, "w") as file:
        picture = file.add_stream("mpeg4", rate=rate, width=64, height=48)
        picture.metadata["timecode"] = "01:00:00:00"
        sound = file.add_stream("pcm_s16le", rate=sounds.RATE, layout="stereo")
        for _ in range(round(20 * rate)):
            file.mux(picture.encode(av.VideoFrame.from_ndarray(np.zeros((48, 64, 3), np.uint8))))
        file.mux(picture.encode(None))
        samples = (sounds.cut(event(), 10, 20).repeat(2) * 16_000).astype(np.int16)
        frame = av.AudioFrame.from_ndarray(samples[None], "s16", "stereo")
        frame.sample_rate, frame.pts = sounds.RATE, 0
        file.mux(sound.encode(frame))


@pytest.mark.parametrize(
    ("rate", "stated"), [("25", ("25", "FALSE")), ("30000/1001", ("30", "TRUE")), ("2987/100", ("30", "FALSE"))]
)
def test_a_film_has_its_format_and_lies_at_its_time(tmp_path, rate, stated):
    film(tmp_path / "film.mov", Fraction(rate))
    board = device(tmp_path / "board.wav", 0, 40)
    align([board, tmp_path / "film.mov"], export=tmp_path / "a.xml", jobs=1)
    sequence = ElementTree.parse(tmp_path / "a.xml").find("sequence")
    assert (sequence.findtext("rate/timebase"), sequence.findtext("rate/ntsc")) == stated
    assert sequence.findtext("media/video/format/samplecharacteristics/width") == "64"
    file = sequence.find("media/video/track/clipitem/file")
    assert (file.findtext("timecode/string"), file.findtext("media/audio/channelcount")) == ("01:00:00:00", "2")
    fps = int(stated[0]) / (1.001 if stated[1] == "TRUE" else 1)
    starts_s = [int(start.text) / fps for start in sequence.iterfind("media/*/track/clipitem/start")]
    assert starts_s == pytest.approx([10, 0, 10, 10], abs=0.04)


@posix_only
def test_a_path_that_reaper_cannot_quote_is_an_error(tmp_path):
    files = [device(tmp_path / name, 0, 15) for name in ("a.wav", "b\"'`.wav")]
    with pytest.raises(FingerprintAppError, match="b\"'`"):
        align(files, export=tmp_path / "a.rpp", jobs=1)
    assert not (tmp_path / "a.rpp").exists()
