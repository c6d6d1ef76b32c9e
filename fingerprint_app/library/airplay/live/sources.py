"""What a monitor can follow: a sound device, a pipe, or a stream on the web."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import BinaryIO
from urllib.parse import urljoin

from fingerprint_app.audio import av_reader, decode, devices, streams
from fingerprint_app.audio.av_reader import Block
from fingerprint_app.audio.report import Report
from fingerprint_app.errors import AudioError, NotAudioError
from fingerprint_app.library.importing import playlists
from fingerprint_app.library.recognition import listening

_MOST_PLAYLISTS = 3  # That may lead to each other.
_END_S = 2.0


@dataclass(frozen=True)
class Source:
    """`connect` yields blocks, and returns only if the source has come to its proper end."""

    name: str
    connect: Callable[[], Iterator[Block]]
    can_reconnect: bool = True


def choose(wanted: str | os.PathLike[str] | BinaryIO | listening.Input) -> Source:
    """Take a pipe, an input or its name, an address, or a playlist file that names one."""
    if isinstance(wanted, listening.Input):
        return Source(wanted.label, lambda: _from_device(wanted.label))
    if not isinstance(wanted, str | os.PathLike):
        return Source("standard input", lambda: _from_pipe(wanted), can_reconnect=False)
    name = os.fspath(wanted)
    if streams.is_web(name):
        return Source(streams.shown(name), lambda: _from_web([name]))
    if os.path.isfile(name):  # noqa: PTH113 (it never raises)
        if Path(name).suffix.lower() not in playlists.SUFFIXES:
            raise AudioError(f"{name} is a file; 'scan --save' puts a recording in the log")
        addresses = _addresses([entry for entry in playlists.read(Path(name)) if isinstance(entry, str)])
        return Source(streams.shown(addresses[0]), lambda: _from_web(addresses))
    if "://" in name or name.lower().startswith("file:"):
        raise AudioError("only http and https addresses are opened")
    return choose(listening.input_named(name))


def _from_device(label: str) -> Iterator[Block]:
    """Found anew each time, as a device that is plugged in again may have another identifier."""
    for block in devices.record(listening.input_named(label)):
        yield block, devices.RATE_HZ


def _from_pipe(pipe: BinaryIO) -> Iterator[Block]:
    if (container := av_reader.opened(decode.Pipe(pipe))) is None:
        raise NotAudioError(decode.NOT_STREAMED)
    yield from av_reader.read_live(container, Report())


def _from_web(addresses: list[str], depth: int = 0) -> Iterator[Block]:
    """Take the first address that gives any sound."""
    for address in addresses:
        report = Report()
        try:
            for block, rate_hz in _from_address(address, report, depth):
                report.decoded_s += len(block[0]) / rate_hz
                yield block, rate_hz
        except AudioError:
            if report.decoded_s or address is addresses[-1]:
                raise
        else:
            return


def _from_address(address: str, report: Report, depth: int) -> Iterator[Block]:
    suffix = PurePosixPath(address.partition("?")[0]).suffix.lower()
    try:
        yield from streams.read(address, report)
    except NotAudioError:
        raw, origin = streams.fetch_playlist(address)
        names = playlists.names(raw, playlists.kind_of(raw, suffix))
        if (
            depth >= _MOST_PLAYLISTS
            or b"#EXT-X-" in raw
            or not (suffix in playlists.SUFFIXES or any(map(streams.is_web, names)))
        ):
            raise
        yield from _from_web(_addresses([urljoin(origin, name) for name in names]), depth + 1)
        return
    if not 0 < report.expected_s < report.decoded_s + _END_S:
        raise AudioError("the stream broke off or stalled")


def _addresses(names: list[str]) -> list[str]:
    if found := list(filter(streams.is_web, names)):
        return found
    raise NotAudioError("the playlist names no http or https stream")
