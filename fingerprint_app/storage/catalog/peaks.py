"""Packs a track's sparse windows, at about seven bytes each.

A note stays in its band from one window to the next. So a window is written as the rows in which each of the last
window's bands now peaks, and then its new bands with their rows. zlib's Huffman codes do the rest.
"""

import sys
import zlib

import numpy as np

from fingerprint_app.fingerprint import parameters as p
from fingerprint_app.jit import kernel

_STREAMS = 4  # The number of new bands; the rows of the held ones; the new ones' gaps; and their rows.


def pack(cells: np.ndarray) -> bytes:
    streams = np.empty((_STREAMS, cells.size + len(cells)), np.uint8)
    lengths = np.zeros(_STREAMS, "<u4")
    _pack(np.require(cells, np.int16, ["C", "W"]), np.zeros((2, p.BANDS), np.uint8), streams, lengths)
    packer = zlib.compressobj(wbits=-15, memLevel=9, strategy=zlib.Z_HUFFMAN_ONLY)
    parts = [
        packer.compress(stream[:n].data) + packer.flush(zlib.Z_BLOCK)
        for stream, n in zip(streams, lengths, strict=True)
    ]
    return b"".join([lengths[:3].tobytes(), *parts, packer.flush()])


def unpack(data: bytes, most: int = sys.maxsize) -> np.ndarray:
    """Return (windows, cells), each window's in no order and padded with -1. Damage gives wrong cells, or none."""
    try:
        symbols = np.frombuffer(zlib.decompress(data[12:], wbits=-15), np.uint8)
        cursors = np.cumsum([0, *np.frombuffer(data, "<u4", 3).tolist()])
    except (zlib.error, ValueError):
        symbols = np.zeros(0, np.uint8)
        cursors = np.zeros(_STREAMS, np.int64)
    cells = np.full((min(cursors[1], len(symbols), most), p.SET_CELLS), -1, np.int16)
    _unpack(symbols, cursors, np.zeros(2 * p.SET_CELLS + 1, np.int64), cells)
    return cells


@kernel
def _pack(cells: np.ndarray, rows: np.ndarray, streams: np.ndarray, lengths: np.ndarray) -> None:
    def put(stream: int, symbol: int) -> None:
        streams[stream, lengths[stream]] = symbol
        lengths[stream] += 1

    for window in range(len(cells)):
        now = rows[window & 1]
        before = rows[1 - (window & 1)]
        new = 0
        last = 0
        for cell in cells[window]:
            if cell >= 0:
                now[cell % p.BANDS] |= 1 << cell // p.BANDS
        for band in range(p.BANDS):
            if before[band]:
                put(1, now[band])
                before[band] = 0
            elif now[band]:
                put(2, band - last)
                put(3, now[band])
                new = new + 1
                last = band
        put(0, new)


@kernel
def _unpack(symbols: np.ndarray, cursors: np.ndarray, bands: np.ndarray, cells: np.ndarray) -> None:
    def take(stream: int) -> int:
        cursors[stream] += 1
        return symbols[min(cursors[stream], len(symbols)) - 1]

    held = 0
    for window in range(len(cells)):
        count = kept = band = 0
        for n in range(held + min(take(0), p.SET_CELLS)):
            band = bands[n] if n < held else min((band if n > held else 0) + take(2), p.BANDS - 1)
            rows = take(1 if n < held else 3)
            for row in range(p.WINDOW_FRAMES):
                if rows >> row & 1 and count < p.SET_CELLS:
                    cells[window, count] = row * p.BANDS + band
                    count = count + 1
            if rows and kept < p.SET_CELLS:
                at = kept
                while at and bands[at - 1] > band:
                    bands[at] = bands[at - 1]
                    at = at - 1
                bands[at] = band
                kept = kept + 1
        held = kept
