"""Reads blocks with PyAV, which carries its own decoders for nearly every format."""

import contextlib
import itertools
import os
import re
from collections.abc import Iterator
from typing import Any, BinaryIO

import av
import numpy as np

from fingerprint_app.audio import limits, mixing, ogg
from fingerprint_app.audio.mixing import Channels
from fingerprint_app.audio.report import Report
from fingerprint_app.audio.tags.blocks import APE_FORMATS, wrapping
from fingerprint_app.errors import AudioError, NotAudioError

_OPTIONS = {"protocol_whitelist": "none"}  # A playlist or a script must not make FFmpeg open anything else.
# Before version 19, a tag that is not UTF-8 fails the whole file unless told otherwise.
_LENIENT: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
_GUESSED_LENGTH = {"aac", "ac3", "amr", "dts", "eac3", "loas", "mp3", "mpeg", "mpegts", "voc", "wav"}
_TIMED_PACKETS = {"flac", "ogg", "matroska,webm"}  # A jump in their time stamps is audio that was lost.
_DRIFTING_TIME_STAMPS = {"ac3", "eac3", "dts"}  # FFmpeg adds up their rounded lengths.
_UNSTAMPED = {"mp3", "aac"}  # Their time stamps only count the packets.
_TAG = re.compile(rb"ID3[\2-\4]\0|APETAGEX|\ATAG")
_SEEKABLE = ("flac", "ogg", "mov")
_TRIED_S = 120.0  # Of each sound track, to find one that holds sound.
_RUN_UP_S = 1.0
_SHORTEST_HOLE_S = 0.08
_LONGEST_HOLE_S = 600.0
_LOSSLESS = tuple("pcm_s pcm_f flac alac ape tta tak wavpack wmalossless dsd truehd mlp shorten".split())
_OPUS_HZ = 48_000
_BLOCK_SAMPLES = 1 << 17
_MOST_ERRORS_IN_A_ROW = 2_000

Block = tuple[Channels, int]


class _Seeker:
    """A file as PyAV reads it.

    Answers a seek that fails with -1, as FFmpeg expects. PyAV would give the whole file up.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.read = file.read
        self.tell = file.tell

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        try:
            return self._file.seek(offset, whence)
        except (OSError, OverflowError, ValueError):
            return -1


def read_file(file: BinaryIO, report: Report) -> Iterator[Block]:
    """Yield the blocks of a file.

    FFmpeg miscounts its offsets in MP4, WavPack and the like behind an ID3 tag, so it is shown what follows.
    """
    outer = wrapping(file)
    if outer.before and (APE_FORMATS.match(outer.head) or outer.head[4:8] == b"ftyp"):
        yield from read(ogg.ChainLink(file, outer.start, file.seek(0, os.SEEK_END)), report)
    else:
        file.seek(0)
        yield from read(file, report)


def read_ogg(file: BinaryIO, report: Report) -> Iterator[Block]:
    links, whole = ogg.links(file)
    if len(links) > 1:
        report.skip_s = 0  # Each link counts its time from zero.
    for link in links:
        before_s = report.decoded_s
        yield from read(link, report)
        if len(links) > 1:
            report.expected_s = 0
            if report.decoded_s == before_s:
                report.damaged("one of its parts cannot be decoded")
    if not whole:
        report.damaged("its end is cut off")


def opened(file: Any, container_name: str | None = None, options: dict[str, str] | None = None) -> Any:
    """Return the file's container, or None if PyAV refuses it."""
    try:
        return av.open(
            _Seeker(file) if hasattr(file, "seek") else file,
            "r",
            format=container_name,
            container_options=_OPTIONS | (options or {}),
            **_LENIENT,
        )
    except (av.FFmpegError, OSError, ValueError):
        return None


def sound_track(container: Any) -> Any:
    """Return the track that a player plays: the default one, or else the first."""
    streams = container.streams.audio
    return next((s for s in streams if s.disposition & av.stream.Disposition.default), streams[0])


def pictures(container: Any) -> list[Any]:
    """Return the streams of moving pictures. A cover is none."""
    return [one for one in container.streams.video if not one.disposition & av.stream.Disposition.attached_pic]


def read(file: Any, report: Report, *, container_name: str | None = None) -> Iterator[Block]:
    """Yield blocks of channels with their rate, or nothing if PyAV refuses the file."""
    if (container := opened(file, container_name)) is None:
        return
    with container:
        if not container.streams.audio:
            raise NotAudioError("it is not audio, and has no sound track")
        streams = container.streams.audio
        stream = _track_with_sound(container, file) if len(streams) > 1 else streams[0]
        if stream.codec_context is None:
            return
        report.codec = stream.codec_context.codec.canonical_name
        report.is_lossless = report.codec.startswith(_LOSSLESS)
        report.sound_tracks = len(streams)
        report.has_picture = bool(pictures(container))
        report.expected_s = _stated_length_s(container, stream)
        if report.codec == "opus":  # Its length counts the samples that a decoder skips at the start.
            skipped = int.from_bytes((stream.codec_context.extradata or b"")[10:12], "little")
            report.expected_s = max(report.expected_s - skipped / _OPUS_HZ, 0)
        has_xing_header = container.format.name == "mp3" and bool(stream.start_time)
        exact = container.format.name not in _GUESSED_LENGTH or has_xing_header
        if exact:
            limits.check_length(report.expected_s)
        try:
            samples = _BLOCK_SAMPLES // 4 if report.skip_s else _BLOCK_SAMPLES  # Whoever skips wants only a little.
            yield from blocks(_borne_out(_frames(container, stream, report), report), samples)
        except (av.FFmpegError, ValueError):
            report.damaged("it cannot be read to its end")
        if exact and report.skipped_s + report.decoded_s < report.expected_s - max(0.5, report.expected_s / 1000):
            report.damaged("its end is cut off")
        if len(streams) > 1:
            language = f" ({stream.language})" if stream.language not in (None, "und") else ""
            used = f"it has {len(streams)} sound tracks, and only number {streams.index(stream) + 1}{language} was used"
            report.warning = "; ".join(filter(None, [report.warning, used]))


def _track_with_sound(container: Any, file: Any) -> Any:
    """Return the player's track, unless it is silent or steady and another is not, as cameras often write them."""
    usual = sound_track(container)
    if not hasattr(file, "seek"):
        return usual
    place = file.tell()
    end_s = (container.start_time or 0) / av.time_base + _TRIED_S
    try:
        for stream in sorted(container.streams.audio, key=lambda stream: stream is not usual):
            file.seek(0)
            if (trial := opened(file)) is not None:
                with trial, contextlib.suppress(av.FFmpegError, AudioError, IndexError, ValueError):
                    start = itertools.takewhile(
                        lambda frame: (frame.time or 0) < end_s, trial.decode(trial.streams[stream.index])
                    )
                    if any(mixing.is_lively(*block) for block in blocks(start)):
                        return stream
    finally:
        file.seek(place)
    return usual


def _stated_length_s(container: Any, stream: Any) -> float:
    """Return a sound track's length by the header. It may begin after a film's picture, and end before it."""
    tick_s = stream.time_base or 0
    if stream.duration and tick_s:
        return float(stream.duration * tick_s)
    end_s = (container.duration or 0) / av.time_base
    if not pictures(container):
        return end_s
    if stated := re.fullmatch(r"(\d+):(\d+):(\d+\.?\d*)", stream.metadata.get("DURATION", "")):
        end_s = min(end_s, int(stated[1]) * 3600 + int(stated[2]) * 60 + float(stated[3]))
    return max(end_s - float((stream.start_time or 0) * tick_s), 0)


def _frames(container: Any, stream: Any, report: Report) -> Iterator[Any]:
    """Yield each packet's decoded frames, and before them the seconds of any jump in the time stamps."""
    codec = stream.codec_context
    tick_s = float(stream.time_base or 0)
    codec.thread_count = 1
    if report.is_lossless:  # Or a frame that fails its checksum would pass as sound.
        codec.options = {"err_detect": "crccheck+explode"}
    timed = container.format.name in _TIMED_PACKETS and tick_s > 0
    due = None
    errors = 0
    failed = False
    is_unstamped = container.format.name in _UNSTAMPED
    lost = _LostBytes()
    may_skip = report.skip_s and container.format.name not in _DRIFTING_TIME_STAMPS
    first = iter(_skip(container, stream, report) if may_skip else [])
    while errors < _MOST_ERRORS_IN_A_ROW:
        try:
            for packet in itertools.chain(first, container.demux(stream)):
                lost.latest = packet
                frames = codec.decode(packet)
                if not frames:
                    continue
                if failed and due is not None:
                    report.damaged("some of it cannot be decoded")
                pts = packet.pts
                if is_unstamped and (lost_s := lost.before(packet, tick_s)):
                    yield lost_s
                elif (
                    pts is not None
                    and not is_unstamped
                    and due is not None
                    and abs(pts - due) * tick_s > (tick_s if failed and report.is_lossless else _SHORTEST_HOLE_S)
                    and (timed or failed)
                ):
                    yield (pts - due) * tick_s
                ticks = packet.duration or sum(frame.samples / frame.sample_rate for frame in frames) / (tick_s or 1)
                due = ((due or 0) if pts is None else pts) + ticks
                errors = 0
                failed = False
                yield frames
            return
        except (av.FFmpegError, IndexError):  # IndexError: a new stream appeared midway.
            errors = errors + 1
            failed = True
            lost.add_latest()
    report.damaged("it cannot be read to its end")


class _LostBytes:
    """Tells how long the damage in a stream without time stamps lasted: as long as so many bytes do elsewhere."""

    def __init__(self) -> None:
        self.latest: Any = None
        self._lost = 0
        self._has_a_tag = False
        self._has_just_failed = False
        self._good = 0
        self._good_s = 0.0

    def add_latest(self) -> None:
        if self.latest is not None:
            self._lost += self.latest.size
            self._has_just_failed = True
            self._has_a_tag |= bool(_TAG.search(bytes(self.latest)))  # Where files were joined, nothing is lost.
        self.latest = None

    def before(self, packet: Any, tick_s: float) -> float:
        """Return the seconds that were lost before a packet that could be decoded."""
        if self._has_just_failed:  # Damage can pass for one frame, but hardly for two.
            self._has_just_failed, self.latest = False, None
            return 0.0
        lost_s = self._lost * self._good_s / self._good if self._good and not self._has_a_tag else 0.0
        self._lost, self._has_a_tag, self.latest = 0, False, None
        self._good += packet.size
        self._good_s += (packet.duration or 0) * tick_s
        return lost_s


def _borne_out(packets: Iterator[Any], report: Report) -> Iterator[Any]:
    """Yield frames, and the seconds of each hole that damage has left.

    A jump is a hole only if the time stamps run on evenly after it, and it fits in the length that the
    header states. Holes never far outweigh the audio.
    """
    jump_s = 0.0
    held = list[Any]()
    padded_s = 0.0
    for item in packets:
        if type(item) is float:
            yield from held
            jump_s = item
            held = []
        elif jump_s and not held:
            held = item
        else:
            room_s = max(_LONGEST_HOLE_S, report.decoded_s - padded_s) - padded_s
            if (
                0
                < jump_s
                < min(_LONGEST_HOLE_S, room_s, report.expected_s - report.decoded_s if report.expected_s else room_s)
            ):
                report.damaged("a stretch is missing")
                padded_s += jump_s
                yield jump_s
            yield from held + item if held else item
            jump_s = 0.0
            held = []
    yield from held


def _skip(container: Any, stream: Any, report: Report) -> list[Any]:
    """Pass over the packets before the one that holds the wanted moment, and return that one.

    Seeking is quicker still, but misses by seconds where packets have no time stamps.
    """
    tick_s = float(stream.time_base or 0)
    origin = stream.start_time or 0
    with contextlib.suppress(av.FFmpegError, IndexError):
        if container.format.name.startswith(_SEEKABLE) and tick_s and _RUN_UP_S < report.skip_s < report.expected_s:
            container.seek(round((report.skip_s - _RUN_UP_S) / tick_s) + origin, stream=stream)
        previous = None
        for packet in container.demux(stream):
            if packet.pts is None or not packet.duration:
                return [packet]
            if (packet.pts + packet.duration - origin) * tick_s > report.skip_s:
                report.skipped_s = max(packet.pts - origin, 0) * tick_s
                if previous and stream.codec_context.name.endswith(("vorbis", "opus")):
                    previous.decode()  # These swallow the start of what they get.
                return [packet]
            report.skipped_s = (packet.pts + packet.duration - origin) * tick_s
            previous = packet
    return []


def blocks(frames: Iterator[Any], samples: int = _BLOCK_SAMPLES) -> Iterator[Block]:
    """Gather frames into large blocks, because converting each small frame costs more than decoding it."""
    # One converter serves many blocks: a discarded one keeps its buffers until the garbage collector runs.
    fifo = av.AudioFifo()
    converter = av.AudioResampler(format="flt")
    rate_hz = 0
    channels = 0
    for frame in frames:
        if type(frame) is float:
            yield from _drain(fifo, converter)
            for start in range(0, missing := round(frame * rate_hz), _BLOCK_SAMPLES):
                yield np.zeros((1, min(_BLOCK_SAMPLES, missing - start)), np.float32), rate_hz
            continue
        frame.pts = None
        before = channels
        channels = frame.layout.nb_channels
        try:
            if before and before != channels:  # PyAV may not notice, and read past the frame's end.
                raise ValueError
            fifo.write(frame)
        except ValueError:  # The rate or the channels have changed.
            yield from _drain(fifo, converter)
            fifo = av.AudioFifo()
            converter = av.AudioResampler(format="flt")
            fifo.write(frame)
        rate_hz = frame.sample_rate
        if fifo.samples >= samples:
            yield from _drain(fifo, converter)
    yield from _drain(fifo, converter)


def _drain(fifo: av.AudioFifo, converter: av.AudioResampler) -> Iterator[Block]:
    frame = fifo.read() if fifo.samples else None
    if frame is None:
        return
    channels = frame.layout.nb_channels
    limits.check_layout(frame.sample_rate, channels)
    # PyAV reads past the end of a frame's list of planes when there are eight or more.
    if frame.format.name == "fltp" and channels < 8:
        planes: Any = frame.planes
        yield [np.frombuffer(plane, np.float32, frame.samples) for plane in planes], frame.sample_rate
        return
    for packed in converter.resample(frame):
        yield packed.to_ndarray().reshape(-1, channels).T, frame.sample_rate
