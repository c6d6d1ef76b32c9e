"""A station's minute with known faults, and its schedule."""

import numpy as np

from fingerprint_app import Library
from tests.support.sounds import RATE, cut, song, write

NAMES = ("1001 Bank", "1002 Sofa", "1003 Cars", "1004 Shoes", "1005 Milk")
BOOKED = """Station,Date,From,To,Spot
Coast FM,2026-03-14,08:00:00,08:00:20,1001 bank
Coast FM,2026-03-14,08:00:20,,1002
Coast FM,2026-03-14,08:00:30,08:00:40,1003
Coast FM,2026-03-14,08:00:35,08:00:50,1004
Coast FM,2026-03-14,17:00,18:00,1001
"""
STATUSES = [
    ("1001 Bank", "aired"),
    ("1002 Sofa", "cut_short"),
    ("1003 Cars", "differs"),
    ("1004 Shoes", "missed"),
    ("1005 Milk", "unbooked"),
    ("1001 Bank", "not_recorded"),
]


def spot(number):
    return cut(song(number), 8, 12)


def morning(folder):
    """Return the path of a library that has logged it."""
    for number, name in enumerate(NAMES):
        write(folder / "spots" / f"{name}.wav", spot(number))
    other_words = spot(2)
    other_words[4 * RATE : 7 * RATE] = cut(song(11), 10, 3)
    air = np.zeros(70 * RATE)
    for at_s, sound in ((4, spot(0)), (20, cut(spot(1), 0, 6)), (32, other_words), (52, spot(4))):
        air[at_s * RATE :][: len(sound)] = sound
    with Library(folder / "station.db") as library:
        library.import_paths(folder / "spots", jobs=1)
        library.scan(write(folder / "Coast FM" / "2026-03-14_08-00-00.wav", air), save=True)
    return folder / "station.db"
