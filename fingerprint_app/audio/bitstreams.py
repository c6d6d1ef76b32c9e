"""Recognises surround sound that is packed as plain samples, as on a DTS CD. Played as such, it is loud noise."""

import numpy as np

from fingerprint_app.audio.mixing import Channels

# The two words that begin each frame: of DTS in 16 and in 14 bits, and of Dolby or DTS as sent over S/PDIF.
_SYNC_WORDS = np.array([[0x7FFE, 0x8001], [0x1FFF, 0xE800], [0xF872, 0x4E1F]], np.uint16)
_SHORTEST_FRAME = 256
_FEWEST_FRAMES = 8


def is_packed(block: Channels) -> bool:
    """Whether a block of stereo samples has sync words at a frame's distance from each other."""
    if len(block) != 2:
        return False
    for left, right in np.concatenate([_SYNC_WORDS, _SYNC_WORDS.byteswap()]).view(np.int16) / np.float32(32768):
        places = np.flatnonzero(block[0] == left)
        distances = np.diff(places[block[1][places] == right])
        if len(distances) >= _FEWEST_FRAMES and np.median(distances) >= _SHORTEST_FRAME:
            return bool(np.count_nonzero(distances == np.median(distances)) > len(distances) / 2)
    return False
