"""Tells what a file is from its bytes, because extensions lie."""

import re
from typing import BinaryIO

HEAD_BYTES = 1_084

_PLAIN = re.compile(rb"(RIFF|RIFX|RF64|riff)....(WAVE|\xa5)|FORM....AIF[FC]|caff|\.snd", re.DOTALL)
_ASF = bytes.fromhex("3026b2758e66cf11")
_PACKED = re.compile(
    rb"ID3[\x02-\x04]|fLaC|OggS|wvpk|MAC |TTA1|tBaK|MPCK|ajkg|OFR |DSD |FRM8|Creative Voice File"
    rb"|#!AMR|\x0b\x77|\x1a\x45\xdf\xa3|FLV\x01"
    rb"|RIFF....AVI |....ftyp(?!hei|mif|avif|crx)|\xff[\xe2\xe3\xf0-\xfd]|" + re.escape(_ASF),
    re.DOTALL,
)
_PLAYLIST = re.compile(rb"(\xef\xbb\xbf)?\s*(#EXTM3U|\[playlist\]|ffconcat|<\?xml|<ASX)", re.IGNORECASE)
_SCORES = {
    "a MIDI file": re.compile(rb"MThd\0\0\0\x06|RIFF....RMID", re.DOTALL),
    "a tracker module": re.compile(
        rb"Extended Module: |IMPM|.{44}SCRM|.{1080}(M\.K\.|M!K!|FLT[48]|[468]CHN)", re.DOTALL
    ),
}
_MP4_PROTECTION = re.compile(rb"stsd.{12}(drms|enca|aavd)", re.DOTALL)
_ASF_PROTECTION = (bytes.fromhex("fbb3112223bdd211b4b700a0c955fc6e"), bytes.fromhex("14e68a292226174cb935dae07ee9289c"))
_HEADER_BYTES = 16 << 20


def is_plain_audio(head: bytes) -> bool:
    """Whether the file is a WAV, AIFF or similar container, which mostly holds uncompressed samples."""
    return bool(_PLAIN.match(head))


def is_audio(head: bytes) -> bool:
    return is_plain_audio(head) or bool(_PACKED.match(head))


def is_playlist(head: bytes) -> bool:
    return bool(_PLAYLIST.match(head))


def score_kind(head: bytes) -> str | None:
    """Say what a file is if it holds notes for a synthesiser to play."""
    return next((kind for kind, start in _SCORES.items() if start.match(head) and not is_audio(head)), None)


def is_protected(file: BinaryIO, head: bytes) -> bool:
    """Whether an MP4 or WMA file is encrypted. Decoders would turn it into noise and say nothing."""
    if head.startswith(_ASF):
        file.seek(0)
        header = file.read(min(int.from_bytes(head[16:24], "little"), _HEADER_BYTES))
        return any(guid in header for guid in _ASF_PROTECTION)
    return head[4:8] == b"ftyp" and bool(_MP4_PROTECTION.search(_movie_box(file)))


def _movie_box(file: BinaryIO) -> bytes:
    position = 0
    end = file.seek(0, 2)
    for _ in range(64):
        file.seek(min(position, end))
        box = file.read(16)
        length = int.from_bytes(box[:4])
        if length == 1:
            length = int.from_bytes(box[8:])
        if length < 8:
            break
        if box[4:8] == b"moov":
            return file.read(min(length, _HEADER_BYTES))
        position += length
    return b""
