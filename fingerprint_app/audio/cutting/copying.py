"""Cuts a file. A lossy one's packets are copied. A lossless one is encoded again, with a short fade at each join."""

import bisect
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import mutagen
import numpy as np

from fingerprint_app import spans
from fingerprint_app.audio import av_reader, decode, player_clock
from fingerprint_app.audio.cutting import chapters, joins, matroska, wave
from fingerprint_app.errors import AudioError
from fingerprint_app.progress import Progress, no_progress
from fingerprint_app.spans import Span

_FADE_S = 0.005
_ENCODED_AGAIN = ("pcm_s", "pcm_f", "flac", "alac", "wavpack", "tta")
_MUXERS = {"aac": "adts", "mov": "mp4", "mpeg": "vob"}  # Where the demuxer has another name.
_MUXERS_BY_SUFFIX = {
    ("mov", ".mov"): "mov",
    ("mov", ".m4a"): "ipod",
    ("mov", ".m4b"): "ipod",
    ("matroska", ".webm"): "webm",
}
_MUXER_OPTIONS = {"matroska": {"write_crc32": "0"}, "webm": {"write_crc32": "0"}}  # The shape is added later.
_RESTART_S = 1.0  # Time stamps that go back so far have started again.
_PATIENT = {"analyzeduration": "120000000"}  # In microseconds. A film's first sound may come late.
_MUXED_CHAPTERS = ("mov", "matroska", "asf")  # Other formats have theirs in their tags.


def write_without(original: Path, copy: Path, cuts: Sequence[Span], progress: Progress = no_progress) -> list[Span]:
    """Write the copy, and return the cuts as they were made. All times are a player's."""
    try:
        with decode.open_file(original) as file, _opened(file) as source:
            is_encoded = not av_reader.pictures(source) and len(source.streams.audio) == 1
            is_encoded &= av_reader.sound_track(source).codec_context.name.startswith(_ENCODED_AGAIN)
            made, silenced = (list(cuts), {}) if is_encoded else _on_packets(source, cuts)
        with decode.open_file(original) as file, _opened(file) as source, copy.open("w+b") as written:
            demuxer = source.format.name.partition(",")[0]
            muxer = _MUXERS_BY_SUFFIX.get((demuxer, original.suffix.lower())) or _MUXERS.get(demuxer, demuxer)
            if muxer == "mp3" and av_reader.sound_track(source).codec_context.name.startswith("mp2"):
                muxer = "mp2"
            options = {"fflags": "bitexact"} | _MUXER_OPTIONS.get(muxer, {})
            if muxer == "wav":
                options["rf64"] = "auto" if decode.peek(original).startswith(b"RIFF") else "always"
            rate_hz = av_reader.sound_track(source).codec_context.sample_rate
            shapes = _shapes(source)
            with av.open(written, "w", format=muxer, container_options=options) as target:
                target.metadata.update({} if muxer == "wav" else source.metadata)
                if demuxer in _MUXED_CHAPTERS:
                    target.set_chapters(chapters.for_the_muxer(source.chapters(), made))
                if muxer == "matroska":
                    _copy_attachments(original, target)
                if is_encoded:
                    _encode(source, target, made, progress)
                else:
                    _copy(source, target, made, silenced, progress)
        if muxer == "wav":
            wave.copy_chunks(original, copy, made, rate_hz)
        elif muxer != "avi":  # mutagen takes it for a WAV file.
            chapters.copy_tags(original, copy, made)
        if demuxer == "matroska" and shapes:
            matroska.state_shape(copy, *shapes[0])
        with decode.open_file(copy) as file, _opened(file) as written_copy:
            if _shapes(written_copy) != shapes:
                raise AudioError("its picture would lose its shape")
    except (av.FFmpegError, mutagen.MutagenError, ValueError, IndexError) as error:
        raise AudioError(f"it cannot be cut in its own format: {getattr(error, 'strerror', None) or error}") from None
    return made


def _opened(file: Any) -> Any:
    if (container := av_reader.opened(file, options=_PATIENT)) is None:
        raise AudioError("it cannot be cut in its own format")
    return container


def _shapes(container: Any) -> list[tuple[Fraction, int]]:
    """Return the aspect ratio at which each picture is shown, and its height."""
    sizes = ((one.codec_context, float(one.sample_aspect_ratio or 1)) for one in av_reader.pictures(container))
    return [(Fraction(size.width * pixel / size.height).limit_denominator(100), size.height) for size, pixel in sizes]


def _timed(source: Any, streams: Sequence[Any]) -> Iterator[tuple[float, Any]]:
    """Yield each packet with its time on a player's clock.

    Where the time stamps start again, as in recordings that were joined, they are made to run on.
    """
    origin_s = max((source.start_time or 0) / av.time_base, 0)
    due: dict[int, int] = {}
    shifts: dict[int, int] = {}
    for packet in source.demux(streams):
        if packet.size and (stamp := packet.pts if packet.dts is None else packet.dts) is not None:
            index = packet.stream.index
            jump = stamp - due.get(index, stamp)
            if (
                packet.stream.type != "subtitle"
                and not -_RESTART_S < float(jump * packet.time_base) < player_clock.LONGEST_GAP_S
            ):
                shifts[index] = shifts.get(index, 0) - jump
            due[index] = stamp + (packet.duration or 0)
            packet.pts, packet.dts = (
                None if at is None else at + shifts.get(index, 0) for at in (packet.pts, packet.dts)
            )
            yield float((packet.dts if packet.pts is None else packet.pts) * packet.time_base) - origin_s, packet


def _on_packets(source: Any, cuts: Sequence[Span]) -> tuple[list[Span], dict[float, bytes]]:
    """Shrink the cuts to whole packets, or to a film's key frames. Also return silent packets, by their times."""
    stream = next(iter(av_reader.pictures(source)), None) or av_reader.sound_track(source)
    codec = stream.codec_context.codec.canonical_name
    made = []
    silenced = {}
    waiting = list(cuts)
    inside: list[tuple[float, Any]] = []
    first_s = None
    for at_s, packet in _timed(source, [stream]):
        if not waiting or at_s < waiting[0][0] or (stream.type == "video" and not packet.is_keyframe):
            continue
        if at_s <= waiting[0][1]:
            first_s = at_s if first_s is None else first_s
            inside = [*inside[-50:], (at_s, packet)]
            continue
        if first_s is not None:
            end_s, resumed = inside.pop()
            debt = max(joins.mp3_debt(bytes(resumed)), 1) if codec == "mp3" else 0
            while inside and debt > 0:
                end_s, carrier = inside.pop()
                silenced[end_s] = joins.silent_mp3(bytes(carrier))
                debt -= joins.mp3_room(bytes(carrier))
            if inside and codec == "opus" and stream.codec_context.layout.nb_channels <= 2:
                last_s, last = inside[-1]
                if silence := joins.silent_opus(bytes(last), float(last.duration * last.time_base)):
                    end_s = last_s
                    silenced[last_s] = silence
            made.append((first_s, end_s))
        waiting.pop(0)
        inside = []
        first_s = None
    if first_s is not None:  # The last cut runs to the end.
        made.append((first_s, max(waiting[0][1], inside[-1][0] + 1e-3)))
    return spans.joined(made), silenced


def _copy(source: Any, target: Any, cuts: list[Span], silenced: dict[float, bytes], progress: Progress) -> None:
    streams = [*av_reader.pictures(source), *source.streams.audio, *source.streams.subtitles]
    copies = {one.index: target.add_stream_from_template(one, opaque=True) for one in streams}
    for one in streams:
        copies[one.index].metadata.update(one.metadata)
        copies[one.index].disposition = one.disposition
    for one in av_reader.pictures(source):
        if one.sample_aspect_ratio:
            copies[one.index].codec_context.sample_aspect_ratio = one.sample_aspect_ratio
        if source.format.name.startswith("mov"):  # Apple's players take HEVC only as hvc1.
            copies[one.index].codec_context.codec_tag = one.codec_context.codec_tag
    starts_s = [start_s for start_s, _ in cuts]
    removed_s = [spans.length_s(cuts[:count]) for count in range(len(cuts) + 1)]
    reached: dict[int, int] = {}
    for at_s, packet in _timed(source, streams):
        progress(min(at_s * av.time_base / (source.duration or np.inf), 1))
        before = bisect.bisect(starts_s, at_s)
        if before and at_s < cuts[before - 1][1]:
            continue
        stream = packet.stream
        shift = round(removed_s[before] / packet.time_base)
        if stream.type == "audio" and at_s in silenced:
            packet = _with_data(packet, silenced[at_s])
        packet.pts = None if packet.pts is None else packet.pts - shift
        if packet.dts is not None:
            packet.dts -= shift
            if stream.index in reached and packet.dts <= reached[stream.index]:
                packet.dts = reached[stream.index] + 1
                packet.pts = max(packet.pts or 0, packet.dts)
            reached[stream.index] = packet.dts
        packet.stream = copies[stream.index]
        target.mux(packet)


def _copy_attachments(original: Path, target: Any) -> None:
    """Keep a Matroska file's fonts and covers."""
    with decode.open_file(original) as file, _opened(file) as source:
        for one in source.streams:
            name, kind = one.metadata.get("filename"), one.metadata.get("mimetype")
            if name and kind:
                target.add_attachment(
                    name, kind, one.data if one.type == "attachment" else bytes(next(source.demux(one)))
                )


def _with_data(packet: Any, data: bytes) -> Any:
    new = av.Packet(data)
    new.pts = packet.pts
    new.dts = packet.dts
    new.duration = packet.duration
    new.time_base = packet.time_base
    new.is_keyframe = True
    return new


def _encode(source: Any, target: Any, cuts: list[Span], progress: Progress) -> None:
    stream = av_reader.sound_track(source)
    codec = stream.codec_context
    rate_hz = codec.sample_rate
    copy = target.add_stream(codec.name, rate=rate_hz, layout=_named(codec.layout), format=codec.format.name)
    edges = np.array(cuts).ravel() * rate_hz
    read = 0
    written = 0
    for frame in source.decode(stream):
        progress(min(read / rate_hz * av.time_base / (source.duration or np.inf), 1))
        places = read + np.arange(frame.samples)
        read += frame.samples
        is_kept = np.searchsorted(edges, places, "right") % 2 == 0
        if not is_kept.any():
            continue
        samples = frame.to_ndarray()
        samples = samples.T if frame.format.is_planar else samples.reshape(frame.samples, -1)
        near = edges[(edges > max(places[0] - rate_hz, 0)) & (edges < read + rate_hz)]
        if len(near):
            gains = (np.abs(places[:, None] - near).min(axis=1) / (_FADE_S * rate_hz)).clip(0, 1)
            samples = (samples * gains[:, None]).astype(samples.dtype)
        planes = samples[is_kept].T if frame.format.is_planar else samples[is_kept].reshape(1, -1)
        kept = av.AudioFrame.from_ndarray(np.ascontiguousarray(planes), frame.format.name, _named(codec.layout))
        kept.sample_rate = rate_hz
        kept.time_base = Fraction(1, rate_hz)
        kept.pts = written
        written += kept.samples
        target.mux(copy.encode(kept))
    target.mux(copy.encode(None))


def _named(layout: Any) -> str:
    """Return a layout that encoders take. A plain WAV file only counts its channels."""
    return f"{layout.nb_channels}c" if "channels" in layout.name else layout.name
