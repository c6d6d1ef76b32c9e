"""A small station: two sounds in a library, and a minute in which they are aired."""

from datetime import datetime

import numpy as np
import pytest

from tests.support import sounds
from tests.support.sounds import RATE, UNKNOWN, babble, clip

ADVERT, JINGLE = clip(0, 4, 10), clip(1, 5, 3)
NOON = datetime(2026, 3, 1, 12)
TOTALS = [("advert", 3, 30), ("jingle", 1, 3)]


def programme():
    """A minute: adverts at 5 and 15 s, one across the middle at 26 s, and a jingle at 50 s."""
    return np.concatenate([babble(5), ADVERT, ADVERT, babble(1, 1), ADVERT, clip(UNKNOWN, 0, 14), JINGLE, babble(7, 2)])


@pytest.fixture
def station(empty):
    for title, samples in (("advert", ADVERT), ("jingle", JINGLE)):
        sounds.store(empty.path, title, samples)
    return empty


@pytest.fixture
def files(tmp_path):
    halves = np.split(programme(), [30 * RATE])
    return [
        sounds.write(tmp_path.resolve() / "fm" / f"2026-03-01_12-00-{30 * n:02}.wav", x) for n, x in enumerate(halves)
    ]


@pytest.fixture
def logged(station, files):
    station.scan(files[0].parent, save=True)
    return station


def totals(log):
    return [(track.title, track.plays, round(track.heard_s)) for track in log.totals()]


def seconds(plays):
    return [round(datetime.fromisoformat(play.heard_at).timestamp() - NOON.timestamp()) for play in plays]
