"""Turns a feed's bytes into mono sound. Each link of an Ogg stream, and each new encoder, gets a decoder of its own."""

import contextlib
import io
import zlib
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any

import av
import numpy as np

from fingerprint_app.audio import av_reader, decode, sniff
from fingerprint_app.audio.av_reader import Block
from fingerprint_app.audio.live import web
from fingerprint_app.audio.live.addresses import RefusalError
from fingerprint_app.audio.live.feed import Chunk, Delivery, Feed, Lost, MediaSegment, Samples
from fingerprint_app.audio.mono import MonoStream
from fingerprint_app.errors import AudioError, NotAudioError

_BLOCK_SAMPLES = _READ_BYTES = 1 << 12
_NEW_LINK, _LINK_HEAD_BYTES = b"OggS\0\2", 512  # A link's first pages all have that mark.
_MOST_IDLE_BYTES = {"mp3": 3 << 14, "aac": 3 << 14, "mpegts": 1 << 18}  # With no sound: the encoder has changed.
_MOST_UNKNOWN_BYTES = 1 << 23
_SHORTFALL_S = 1.0  # A playlist may round its segments' lengths.
_QUICK_START = {"probesize": "32768", "analyzeduration": "500000"}


@dataclass(frozen=True)
class LiveSound(Delivery):
    """A block of decoded live sound.

    `packets` are checksums of what it was decoded from. `at` and `is_fresh` are a `Segment`'s, if it was one.
    """

    samples: np.ndarray
    packets: frozenset[int] = frozenset()
    at: float | None = None
    is_fresh: bool | None = None


def sounds(feed: Feed, rate_hz: int) -> Generator[LiveSound | Lost, None, None]:
    """Yield a feed's sound until it ends. If its bytes cannot be decoded, that becomes the feed's failure."""
    mono = MonoStream(rate_hz)
    segments = _Segments(rate_hz)
    try:
        while item := feed.next():
            if isinstance(item, Chunk):
                yield from _streamed(_Bytes(feed, item), mono)
            elif isinstance(item, MediaSegment):
                yield from segments.decoded(item)
            elif isinstance(item, Samples):
                yield LiveSound(mono.push(*item.block), arrived=item.arrived)
            elif isinstance(item, Lost):
                yield item
    except AudioError as error:
        feed.fail(error)
    finally:
        segments.close()


class _Bytes:
    """A feed's bytes as a file for PyAV. It ends with each Ogg link, and where it has long given no sound."""

    def __init__(self, feed: Feed, first: Chunk) -> None:
        self.latest = first
        self._feed = feed
        self._held = first.data
        self.is_over = False
        self._is_ogg = False
        self._productive = first.arrived
        self.begin()

    def begin(self) -> None:
        self._given = 0
        self._idle = bytearray()
        self._heard_until = 0
        self.is_bare = False
        self.most_idle: int | None = None

    def has_more(self) -> bool:
        return bool(self._held) or self._fetch()

    def heard(self, packet: Any) -> None:
        """Note that a packet has given sound.

        FFmpeg reads ahead, so what lies beyond the packet may still be needed. Another codec's bytes now and then pass
        for one frame, so a bare frame counts only if it follows another.
        """
        end = self._given if packet.pos is None else packet.pos + packet.size
        if not self.is_bare or packet.pos in (None, self._heard_until):
            del self._idle[: max(len(self._idle) - (self._given - end), 0)]
        self._heard_until = end
        self._productive = self.latest.arrived

    def take_back(self) -> None:
        """Offer the bytes that gave no sound to the next decoder."""
        if self.most_idle and len(self._idle) > self.most_idle // 8 and self._given > len(self._idle):
            self._held = bytes(self._idle) + self._held

    def read(self, size: int) -> bytes:
        while len(self._held) <= 2 * len(_NEW_LINK) and self._fetch():
            pass
        self._is_ogg |= not self._given and self._held.startswith(b"OggS")
        end = len(self._held) - (len(_NEW_LINK) if self._is_ogg and not self.is_over else 0)
        if self._is_ogg and (link := self._held.find(_NEW_LINK, max(_LINK_HEAD_BYTES - self._given, 0))) >= 0:
            end = link
        if len(self._idle) > (self.most_idle or _MOST_UNKNOWN_BYTES):
            return b""
        size = min(size, _READ_BYTES)
        data = self._held[: min(size, end)]
        self._held = self._held[min(size, end) :]
        self._given += len(data)
        self._idle += data
        return data

    def _fetch(self) -> bool:
        if self.latest.is_live and self.latest.arrived - self._productive > 3 * web.STALL_S:
            self._feed.fail(AudioError("it sends no sound"))
        if isinstance(item := self._feed.next(), Chunk):
            self.latest = item
            self._held = self._held + item.data
        else:
            self.is_over = True
        return not self.is_over


def _streamed(source: _Bytes, mono: MonoStream) -> Iterator[LiveSound]:
    packets = set[int]()
    has_sounded = False

    def note(packet: Any) -> None:
        packets.add(zlib.crc32(packet))
        source.heard(packet)

    while source.has_more():
        source.begin()
        if container := av_reader.opened(source, options=_QUICK_START if source.latest.is_live else {}):
            with container:
                stream = _sound_track(container)
                source.is_bare = container.format.name in ("mp3", "aac")
                source.most_idle = None if container.streams.video else _MOST_IDLE_BYTES.get(container.format.name)
                for block in _blocks(container, stream, stream.codec_context, note):
                    has_sounded = True
                    latest = source.latest
                    yield LiveSound(
                        mono.push(*block), frozenset(packets), arrived=latest.arrived, is_live=latest.is_live
                    )
                    packets.clear()
        if not has_sounded:
            raise NotAudioError("it is not audio in any known format" if source.latest.is_live else decode.NOT_STREAMED)
        source.take_back()


class _Segments:
    """Decodes HLS segments. Each is demuxed by itself, since any may come from another encoder."""

    def __init__(self, rate_hz: int) -> None:
        self._rate_hz = rate_hz
        self._mono = MonoStream(rate_hz)
        self._first: Any = None  # The container whose decoder is in use.
        self._kind: object = None
        self._owed_s = 0.0

    def decoded(self, segment: MediaSegment) -> Iterator[LiveSound | Lost]:
        if sniff.is_protected(file := io.BytesIO(segment.data), segment.data[: sniff.HEAD_BYTES]):
            raise RefusalError("it is protected (DRM) and cannot be decoded")
        file.seek(0)
        parts = [np.zeros(0, np.float32)]
        packets = set[int]()
        if container := av_reader.opened(file):
            with contextlib.suppress(NotAudioError):
                codec = (stream := _sound_track(container)).codec_context
                kind = codec.name, codec.sample_rate, codec.channels, codec.extradata
                if not segment.follows_on or kind != self._kind:
                    self.close()
                    self._first = container
                    self._kind = kind
                decoder = _sound_track(self._first).codec_context
                parts += [
                    self._mono.push(*block)
                    for block in _blocks(container, stream, decoder, lambda packet: packets.add(zlib.crc32(packet)))
                ]
            if container is not self._first:
                container.close()
        samples = np.concatenate(parts)
        facts = {"arrived": segment.arrived, "is_live": segment.is_live}
        # What a segment lacks may only have been cut into the next one.
        owed_s = self._owed_s
        self._owed_s = segment.duration_s - len(samples) / self._rate_hz
        missing_s = owed_s + min(self._owed_s, 0) if owed_s > _SHORTFALL_S else 0
        if not len(samples):
            missing_s = missing_s + segment.duration_s
            self._owed_s = 0.0
        if missing_s > (_SHORTFALL_S if len(samples) else 0):
            yield Lost(missing_s, "a segment could not be decoded")
        if len(samples):
            yield LiveSound(samples, frozenset(packets), segment.at, segment.is_fresh, **facts)  # type: ignore[arg-type]

    def close(self) -> None:
        if self._first:
            self._first.close()
        self._first = self._kind = None


def _sound_track(container: Any) -> Any:
    for stream in container.streams.audio:
        if stream.codec_context:
            return stream
    raise NotAudioError("it is not audio, and has no sound track")


def _blocks(container: Any, stream: Any, decoder: Any, note: Callable[[Any], None]) -> Iterator[Block]:
    """Yield the decoded blocks. `note` gets each packet that gives sound."""

    def frames() -> Iterator[Any]:
        with contextlib.suppress(av.FFmpegError, IndexError, OSError):
            for packet in container.demux(stream):
                with contextlib.suppress(av.FFmpegError):
                    if packet.size and (decoded := decoder.decode(packet)):  # An empty one would end the decoder.
                        note(packet)
                        yield from decoded

    return av_reader.blocks(frames(), _BLOCK_SAMPLES)
