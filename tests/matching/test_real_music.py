"""A regression test on real music: Debian's drascula-music, which .ci/run unpacks for it."""

import os
from pathlib import Path

import numpy as np
import pytest

from benchmarks.yardstick import damage
from benchmarks.yardstick.music import RATE_HZ
from fingerprint_app import Library
from fingerprint_app.audio import decode
from tests.support import sounds

FOLDER = os.environ.get("FINGERPRINT_APP_TEST_MUSIC")
pytestmark = pytest.mark.skipif(not FOLDER, reason="set FINGERPRINT_APP_TEST_MUSIC to an unpacked drascula-music")

# Each with the least share that must get the right track.
CONDITIONS = {
    "clean-2s": (2, lambda x, rng: x, 1.0),
    "noise-5s": (5, lambda x, rng: damage.mix(x, damage.pink(len(x), rng), 0), 0.95),
    "room-5s": (5, lambda x, rng: damage.mix(damage.reverberate(x, rng), damage.pink(len(x), rng), 3), 0.95),
    "speed-8s": (8, lambda x, rng: sounds.at_speed(x, rng.uniform(0.75, 1.25)), 0.95),
}


def test_recognition_size_and_false_alarms(tmp_path):
    paths = [path for path in sorted(Path(FOLDER).resolve().rglob("*.ogg")) if not path.is_symlink()]
    music = {path: x for path in paths if len(x := decode.load(path, RATE_HZ, end_s=60)) > 45 * RATE_HZ}
    del music[next(path for path in music if path.stem == "track30")]  # It holds the same recording as track1.
    strangers = list(music)[2::5]
    known = [path for path in music if path not in strangers]
    assert len(known) >= 4 * len(strangers) - 2 >= 14
    rng = np.random.default_rng(0)

    def excerpt(path, seconds):
        start = int(rng.integers(5 * RATE_HZ, 35 * RATE_HZ))
        return start / RATE_HZ, music[path][start : start + seconds * RATE_HZ]

    with Library(tmp_path / "real.db") as library:
        empty_bytes = library.stats().size_bytes  # In so small a library, the empty tables are a fifth of the file.
        assert {result.status for result in library.import_paths(known)} == {"added"}
        stats = library.stats()
        assert empty_bytes < 375_000
        assert (stats.size_bytes - empty_bytes) / stats.duration_s * 3600 < 2.5e6
        for name, (seconds, degrade, least) in CONDITIONS.items():
            right, placed = [], []
            for path in known * 2:
                start_s, x = excerpt(path, seconds)
                best = library.identify(degrade(x, rng), rate_hz=RATE_HZ, history=False).best
                right.append(bool(best) and best.path == path)
                placed.append(right[-1] and abs(sounds.position(best) - start_s) < 0.1)
            assert np.mean(right) >= least, name
            assert np.mean(placed) >= 0.85, name
        alarms = [library.identify(excerpt(path, 5)[1], rate_hz=RATE_HZ, history=False).best for path in strangers * 8]
        assert [match.name for match in alarms if match] == []
