"""What a monitor can follow: a sound device, a pipe, or a stream on the web. An address is known by what it sends."""

import html
import itertools
import os
import re
import threading
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO

from fingerprint_app.audio import decode, devices
from fingerprint_app.audio.live import addresses, hls, web
from fingerprint_app.audio.live.addresses import RefusalError
from fingerprint_app.audio.live.feed import Chunk, Connect, Delivery, Samples
from fingerprint_app.errors import AudioError
from fingerprint_app.library.importing import playlists
from fingerprint_app.text import decoded

_MOST_PLAYLISTS, _MOST_ENTRIES = 3, 8  # That may lead to each other, and that are tried of each.
_SNIFFED_BYTES = 256
_PIPE_BYTES = 1 << 15
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x19]|\xff[\xe0-\xfd]")
_ASX_ENTRY = re.compile(r"<(?:entry)?ref\s+href\s*=\s*[\"']([^\"']+)", re.IGNORECASE)

Wanted = str | os.PathLike[str] | BinaryIO | devices.Input


@dataclass(frozen=True)
class Source:
    """Something live that can be connected to. `address` finds it again, and is a secret. A pipe has none.

    One on the web has the address of its `stream` too, until it gets a name of its own in place of its host's.
    """

    name: str
    connect: Connect
    address: str | None = None
    stream: str | None = None

    def __repr__(self) -> str:
        return f"Source({self.name!r})"


def choose(wanted: Wanted) -> Source:
    """Take a pipe, an input or its name, an address, or a playlist file that names one."""
    if isinstance(wanted, devices.Input):
        return Source(wanted.label, partial(_from_device, wanted.label), wanted.label)
    if not isinstance(wanted, str | os.PathLike):
        return Source("standard input", partial(_from_pipe, wanted))
    if addresses.is_web(name := os.fspath(wanted).strip()):
        return Source(
            addresses.host(name), partial(_from_web, [name]), addresses.checked(name), addresses.checked(name)
        )
    if os.path.isfile(name):  # noqa: PTH113 (it never raises)
        if Path(name).suffix.lower() not in playlists.SUFFIXES:
            raise AudioError(f"{name} is a file; 'scan --save' puts a recording in the log")
        found = _streams([entry for entry in playlists.read(Path(name)) if isinstance(entry, str)])
        return Source(
            addresses.host(found[0]), partial(_from_web, found), str(Path(name).absolute()), addresses.checked(found[0])
        )
    if "://" in name or name.lower().startswith("file:") or re.search(r"@.+[/:]|/.*\?.*=|^[\w-]+\.[\w.:-]+/", name):
        raise AudioError("only addresses that begin with http:// or https:// are opened")
    return choose(devices.input_named(name))


def _from_device(label: str, _closed: threading.Event) -> Generator[Delivery, None, None]:
    """Yield a device's sound. It is looked up by its name, since plugging it in again may change its identifier."""
    with closing(devices.record(devices.input_named(label))) as blocks:
        for block in blocks:
            yield Samples((block, devices.RATE_HZ))


def _from_pipe(pipe: BinaryIO, _closed: threading.Event) -> Generator[Delivery, None, None]:
    read = decode.Pipe(pipe).read
    is_empty = True
    try:
        while data := read(_PIPE_BYTES):
            is_empty = False
            yield Chunk(data, is_live=False)
    except OSError as error:
        raise decode.unreadable(error) from None
    if is_empty:
        raise AudioError(decode.NOT_STREAMED)


def _from_web(found: list[str], closed: threading.Event) -> Generator[Delivery, None, None]:
    with closing(web.Client()) as client:
        yield from _from_first(client, found, closed, 0)


def _from_first(client: web.Client, found: list[str], closed: threading.Event, depth: int) -> Iterator[Delivery]:
    """Take the first address that delivers anything."""
    for number, address in enumerate(found, 1):
        has_delivered = False
        try:
            for item in _from_address(client, address, closed, depth):
                has_delivered = True
                yield item
        except AudioError:
            if has_delivered or number == len(found) or closed.is_set():
                raise
        else:
            return


def _from_address(client: web.Client, address: str, closed: threading.Event, depth: int) -> Iterator[Delivery]:
    with client.open(address) as reply:
        chunks = reply.chunks()
        head = b""
        while len(head) < _SNIFFED_BYTES and (chunk := next(chunks, b"")):
            head += chunk
        if not head:
            raise AudioError(web.BROKEN)
        if _BINARY.search(head[:_SNIFFED_BYTES]) and not head.startswith(
            (b"\xff\xfe[\0", b"\xff\xfe#\0", b"\xff\xfeh\0")
        ):
            yield from (Chunk(data, is_live=not reply.has_end) for data in itertools.chain([head], chunks))
            if not reply.has_end:
                raise AudioError(web.BROKEN)
            return
        if re.search(rb"<(!doctype html|html|head|body|script)", head, re.IGNORECASE):
            raise RefusalError("it is a web page, and no stream; look there for a link to an .m3u8, .pls or .mp3")
        text = web.whole(itertools.chain([head], chunks), "playlist", hls.LARGEST_PLAYLIST, web.STALL_S / 2)
    if hls.is_playlist(text):
        yield from hls.follow(client, text, reply.address, closed)
        return
    if depth >= _MOST_PLAYLISTS:
        raise RefusalError("its playlists lead only to other playlists")
    yield from _from_first(client, _listed(text, reply.address), closed, depth + 1)


def _listed(text: bytes, address: str) -> list[str]:
    if b"<MPD" in text[:2_000]:
        raise RefusalError("it is an MPEG-DASH stream, which cannot be followed; ask the station for HLS or Icecast")
    kind = playlists.kind_of(text, Path(address.partition("?")[0]).suffix.lower())
    names = list(map(html.unescape, _ASX_ENTRY.findall(decoded(text)))) or playlists.names(text, kind)
    if not (kind in playlists.SUFFIXES or b"#EXTM3U" in text[:16] or any(map(addresses.is_web, names))):
        raise RefusalError(f"it is {'a web page' if b'<' in text[:16] else 'text'}, and no stream or playlist")
    return _streams([web.joined(address, name) for name in names])


def _streams(names: list[str]) -> list[str]:
    if found := list(dict.fromkeys(filter(addresses.is_web, names))):
        return found[:_MOST_ENTRIES]
    raise RefusalError("the playlist names no http or https stream")
