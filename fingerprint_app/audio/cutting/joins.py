"""Silent packets, which let a decoder fade out before a cut and in after it.

An MP3 frame keeps some of its bits in the frames before it (the bit reservoir). So those frames stay, with their own
sound switched off. An Opus packet is predicted from the one before it, and a silent one starts that afresh.
"""

_CELT_SILENCE = {0.0025: 28, 0.005: 29, 0.01: 30, 0.02: 31}  # RFC 6716, 3.1: the configuration for each length.


def _side_info(frame: bytes) -> slice:
    is_mono = frame[3] >> 6 == 3
    first = 4 if frame[1] & 1 else 6  # A checksum may follow the header.
    if frame[1] & 8:  # MPEG-1.
        return slice(first, first + (17 if is_mono else 32))
    return slice(first, first + (9 if is_mono else 17))


def mp3_room(frame: bytes) -> int:
    """Return how many bytes a frame has for its own sound and that of later frames."""
    return len(frame) - _side_info(frame).stop


def mp3_debt(frame: bytes) -> int:
    """Return how many of a frame's bytes lie in the frames before it."""
    first = _side_info(frame).start
    return int.from_bytes(frame[first : first + 2]) >> 7 if frame[1] & 8 else frame[first]


def silent_mp3(frame: bytes) -> bytes:
    side = _side_info(frame)
    silent = bytearray(frame)
    silent[side] = bytes(side.stop - side.start)
    if side.start == 6:
        silent[4:6] = _crc16(silent[2:4] + silent[side]).to_bytes(2)
    return bytes(silent)


def silent_opus(packet: bytes, length_s: float) -> bytes | None:
    """Return silence for a packet of one or two channels, if its length allows."""
    stereo = packet[0] & 4
    if configuration := _CELT_SILENCE.get(round(length_s, 4)):
        return bytes([configuration << 3 | stereo, 0xFF, 0xFE])
    count = round(length_s / 0.02)
    return bytes([31 << 3 | stereo | 3, count]) + b"\xff\xfe" * count if abs(count * 0.02 - length_s) < 1e-4 else None


def _crc16(data: bytearray) -> int:
    crc = 0xFFFF
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x8005 if crc & 0x8000 else 0)) & 0xFFFF
    return crc
