"""Follows an HLS playlist: one variant, each segment once and in order, and a word for each that is lost."""

import contextlib
import itertools
import re
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC
from typing import Any

import m3u8
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from fingerprint_app.audio.live import web
from fingerprint_app.audio.live.addresses import RefusalError
from fingerprint_app.audio.live.feed import Delivery, Lost, MediaSegment
from fingerprint_app.errors import AudioError

LARGEST_PLAYLIST = 8 << 20
_LARGEST_SEGMENT = 200 << 20
_LOOKING_BACK_S = 240.0  # Of a live playlist that reaches further into the past.
_RETRY_S = 0.5
# A client must ignore the tags that it does not know (RFC 8216, 6.3.1), and m3u8 would refuse some of them.
_UNUSED_TAG = re.compile(
    r"#(?!EXTM3U|EXTINF|EXT-X-(TARGETDURATION|MEDIA-SEQUENCE|MEDIA|STREAM-INF|ENDLIST|KEY|MAP|BYTERANGE"
    r"|PROGRAM-DATE-TIME|DISCONTINUITY|GAP)(:|$))"
)
_TRIES = 3
_PROMPT_S = 2.0
_GOOD_BITS_A_SECOND = 48_000


@dataclass(frozen=True)
class _PlaylistEntry:
    """One segment as the playlist lists it."""

    number: int
    address: str
    span: range | None
    duration_s: float
    at: float | None
    facts: Any  # m3u8's.


def is_playlist(text: bytes) -> bool:
    return any(tag in text for tag in (b"#EXT-X-TARGETDURATION", b"#EXT-X-STREAM-INF", b"#EXT-X-MEDIA", b"#EXT-X-END"))


def follow(client: web.Client, text: bytes, address: str, closed: threading.Event) -> Iterator[Delivery]:
    variants = _variants(master := _parsed(text))
    if not (master.is_variant and variants):
        yield from _PlaylistReader(client, address, closed).run(master)
        return
    for number, variant in enumerate(variants, 1):
        try:
            text, chosen = client.get(web.joined(address, variant), "playlist", LARGEST_PLAYLIST)
        except AudioError:
            if number == len(variants):
                raise
        else:
            yield from _PlaylistReader(client, chosen, closed).run(_parsed(text))
            return


def _parsed(text: bytes) -> Any:
    try:
        lines = text.decode("utf-8-sig", "replace").splitlines()
        return m3u8.M3U8("\n".join(line for line in lines if not _UNUSED_TAG.match(line.strip())))
    except Exception:  # Broken tags come in every shape.
        raise AudioError("its HLS playlist is damaged") from None


def _variants(master: Any) -> list[str]:
    """Return a master playlist's variants in the order to try them.

    The default sound by itself comes first, and then the smallest variant that is good enough.
    """

    def cost(variant: Any) -> tuple[bool, bool, float]:
        codecs = variant.stream_info.codecs or "mp4a"
        bits = variant.stream_info.bandwidth or 0
        is_mute = not any(name in codecs.lower() for name in ("mp4a", "mp3", "ac-3", "ec-3", "opus", "flac"))
        return is_mute, bits < _GOOD_BITS_A_SECOND, abs(bits - _GOOD_BITS_A_SECOND)

    sounds = sorted((one for one in master.media if one.type == "AUDIO"), key=lambda one: one.default != "YES")
    apart = [one.uri for one in sounds] if sounds and sounds[0].uri else []
    return [uri for uri in (*apart, *(one.uri for one in sorted(master.playlists, key=cost))) if uri]


class _PlaylistReader:
    """Reloads one media playlist and fetches its new segments."""

    def __init__(self, client: web.Client, address: str, closed: threading.Event) -> None:
        self._client = client
        self._address = address
        self._closed = closed
        self._last: _PlaylistEntry | None = None
        self._follows_on = self._has_delivered = False
        self._small: dict[tuple[str, range | None], bytes] = {}  # Keys and headers.

    def run(self, playlist: Any) -> Iterator[Delivery]:
        base = self._address
        grew = time.monotonic()
        seen = time.time()
        is_fresh = False
        is_live = not playlist.is_endlist
        was_answered = True
        asked = time.monotonic()
        while True:
            if playlist.is_variant:
                raise RefusalError("its HLS playlists lead only to other playlists")
            target_s = min(float(playlist.target_duration or 10), 120)
            new = self._new(_entries(playlist, base), is_live)
            for entry in new:
                if self._last and (missed := entry.number - self._last.number - 1):
                    self._follows_on = False
                    yield Lost(missed * self._last.duration_s, "segments left the playlist before they were fetched")
                yield replace(self._fetched(entry, is_fresh and entry is new[-1]), arrived=seen, is_live=is_live)
                self._last = entry
            if playlist.is_endlist:
                return
            now = time.monotonic()
            grew = now - (time.time() - seen) if new else grew
            if now - grew > 2 * target_s + web.STALL_S:
                raise AudioError("its playlist has stopped growing")
            # RFC 8216, 6.3.4: a target duration after a change, and half of one otherwise.
            if self._closed.wait(max(asked + (target_s if new else target_s / 2) - now, 0)):
                return
            try:
                asked = time.monotonic()
                text, base = self._client.get(self._address, "playlist", LARGEST_PLAYLIST)
                # After a failed or a slow poll, the newest segment may have been there for long.
                is_fresh = was_answered and time.monotonic() - asked < _PROMPT_S
                was_answered = True
                playlist = _parsed(text)
                seen = time.time()
            except AudioError as error:
                was_answered = False
                if isinstance(error, RefusalError) or time.monotonic() - grew > target_s + web.STALL_S / 2:
                    raise

    def _new(self, entries: list[_PlaylistEntry], is_live: bool) -> list[_PlaylistEntry]:
        if (last := self._last) is None:
            lengths_s = itertools.accumulate(entry.duration_s for entry in reversed(entries))
            return entries[-max(sum(s <= _LOOKING_BACK_S for s in lengths_s), 1) :] if is_live else entries
        # A cache may serve an older list. But numbers far off, or given to other segments, mean a new encoder.
        twin = next((entry for entry in entries if entry.number == last.number), last)
        is_far = entries and not entries[0].number - 1_000 < last.number < entries[-1].number + len(entries)
        if (
            is_far
            or abs(twin.duration_s - last.duration_s) > 0.5
            or (twin.at and last.at and abs(twin.at - last.at) > 60)
        ):
            raise AudioError("its playlist began anew")
        return [entry for entry in entries if entry.number > last.number]

    def _fetched(self, entry: _PlaylistEntry, is_fresh: bool) -> Delivery:
        facts = entry.facts
        why = "the station marks it as missing"
        follows_on = self._follows_on and not facts.discontinuity
        self._follows_on = False
        for tried in range(0 if facts.gap_tag else _TRIES):
            try:
                data = self._plain(self._client.get(entry.address, "segment", _LARGEST_SEGMENT, entry.span)[0], entry)
                if header := facts.init_section:
                    data = self._header(header, entry) + data
            except AudioError as error:
                if isinstance(error, RefusalError) and not self._has_delivered:
                    raise
                why = str(error)
                if isinstance(error, RefusalError) or self._closed.wait(_RETRY_S * tried):
                    break
            else:
                self._follows_on = self._has_delivered = True
                return MediaSegment(data, entry.duration_s, entry.at, is_fresh, follows_on)
        return Lost(entry.duration_s, f"a segment was lost: {why}")

    def _header(self, header: Any, entry: _PlaylistEntry) -> bytes:
        data = self._kept(web.joined(header.base_uri, header.uri), _span(header.byterange, 0))
        return data if data[4:8] in (b"ftyp", b"moov") or data[:1] == b"G" else self._plain(data, entry)

    def _plain(self, data: bytes, entry: _PlaylistEntry) -> bytes:
        if not (key := entry.facts.key) or key.method == "NONE":
            return data
        if key.method != "AES-128" or key.keyformat not in (None, "identity"):
            raise RefusalError("it is protected (DRM) and cannot be decoded")
        secret = self._kept(web.joined(key.base_uri, key.uri or ""), None)
        with contextlib.suppress(ValueError, OverflowError, IndexError):
            start = (int(key.iv, 16) if key.iv else entry.number).to_bytes(16)
            plain = Cipher(algorithms.AES128(secret), modes.CBC(start)).decryptor().update(data)
            if plain.endswith(plain[-1:] * plain[-1]) and 0 < plain[-1] <= 16:
                return plain[: -plain[-1]]
        self._small.clear()  # The station may have changed the key and not its name.
        raise AudioError("its key does not fit")

    def _kept(self, address: str, span: range | None) -> bytes:
        if (address, span) not in self._small:
            self._small = dict(list(self._small.items())[-8:])
            self._small[address, span] = self._client.get(address, "key or header", LARGEST_PLAYLIST, span)[0]
        return self._small[address, span]


def _entries(playlist: Any, base: str) -> list[_PlaylistEntry]:
    entries = []
    at = None
    offset = 0
    for number, facts in enumerate((one for one in playlist.segments if one.uri), playlist.media_sequence or 0):
        for part in filter(None, (facts.key, facts.init_section)):
            part.base_uri = base
        if stated := facts.program_date_time:
            at = stated.replace(tzinfo=stated.tzinfo or UTC).timestamp()
        span = _span(facts.byterange, offset)
        duration_s = min(max(facts.duration or 0, 0), 3_600)
        entries.append(_PlaylistEntry(number, web.joined(base, facts.uri), span, duration_s, at, facts))
        at = at and at + duration_s
        offset = span.stop if span else 0
    for number in reversed(range(len(entries) - 1)):  # A date also reaches back.
        entry, following = entries[number : number + 2]
        if entry.at is None and following.at and not following.facts.discontinuity:
            entries[number] = replace(entry, at=following.at - entry.duration_s)
    return entries


def _span(words: str | None, offset: int) -> range | None:
    length, _, start = (words or "").strip('"').partition("@")
    first = int(start) if start.isdecimal() else offset
    return range(first, first + int(length)) if length.isdecimal() else None
