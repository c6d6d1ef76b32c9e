"""What an editor has to be told of a file: its picture, its channels and its time code."""

import contextlib
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from fingerprint_app.audio import decode
from fingerprint_app.errors import AudioError


@dataclass(frozen=True)
class Media:
    """A film has a `frame_rate`. A camera states a `time_code`, and a Broadcast WAV file its `start_s` in the day."""

    rate_hz: int = 48_000
    channels: int = 2
    frame_rate: Fraction | None = None
    width: int = 1920
    height: int = 1080
    time_code: str = ""
    start_s: float = 0.0


def read(path: Path) -> Media:
    import av

    from fingerprint_app.audio import av_reader

    with contextlib.suppress(AudioError, av.FFmpegError, IndexError), decode.open_file(path) as file:
        if (container := av_reader.opened(file)) is not None:
            with container:
                sound = av_reader.sound_track(container).codec_context
                tags = {key: value for part in (container, *container.streams) for key, value in part.metadata.items()}
                samples = tags.get("time_reference", "")
                start_s = int(samples) / sound.sample_rate if samples.isdecimal() else 0.0
                found = Media(sound.sample_rate, sound.layout.nb_channels, start_s=start_s)
                for picture in av_reader.pictures(container):
                    if rate := picture.guessed_rate or picture.average_rate:
                        return replace(
                            found,
                            frame_rate=Fraction(rate.numerator, rate.denominator),
                            width=picture.codec_context.width,
                            height=picture.codec_context.height,
                            time_code=tags.get("timecode") or tags.get("TIMECODE", ""),
                        )
                return found
    return Media()
