"""Goes through a user's first jobs on synthesised music, so that the kernels are compiled before anybody waits.

The Windows installer runs this module. The window starts it in the background, unless that was done.
"""

import contextlib
import platform
import tempfile
from importlib import metadata
from pathlib import Path

import numpy as np
import soundfile

from fingerprint_app import locations
from fingerprint_app.demo import synthesis
from fingerprint_app.errors import FingerprintAppError
from fingerprint_app.fingerprint.filter_bank import default_filter_bank
from fingerprint_app.library.identify import batch, lookup
from fingerprint_app.library.importing import analysis
from fingerprint_app.library.searching import following
from fingerprint_app.storage.catalog import tracks
from fingerprint_app.storage.db.database import Database
from fingerprint_app.storage.index import compaction
from fingerprint_app.workers import child
from fingerprint_app.workers.pool import Pool

_TRACK_S = 16


def run_first_jobs() -> None:
    """Run each first job once, in the order in which a new user needs them."""
    rate_hz = synthesis.RATE_HZ
    rng = np.random.default_rng(0)
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name,
        Database(Path(name, "library.db"), create=True) as database,
    ):

        def written(title: str, samples: np.ndarray) -> Path:
            child.report()
            soundfile.write(path := Path(name, f"{title}.wav"), samples, rate_hz)
            return path

        for seed in range(2):
            music = synthesis.compose(seed, _TRACK_S)
            found = analysis.analyse(written(str(seed), music), default_filter_bank(), child.report, ())
            assert isinstance(found, list)
            with database.write() as connection:
                tracks.add(connection, found[0].file, found[0].fingerprint)
        compaction.tidy(database)
        lookup.warm_up(database)
        part = music[2 * rate_hz : 8 * rate_hz]
        noise = rng.normal(0, music.std(), 6 * rate_hz)
        faster = np.interp(np.arange(0, len(part), 1.1), np.arange(len(part)), part)
        for samples in (part, (part + 2 * noise) / 3, noise, faster):
            batch.look_up_one([database], written("clip", samples), explain=True)
        following.scan_source([database], written("recording", np.concatenate([noise, music, noise])))


def in_a_worker() -> None:
    """Warm up, unless a stamp says that it was done for this installation. A wrong stamp costs only time."""
    stamp = locations.home() / "compiled.txt"
    package = Path(__file__).parents[1]
    with contextlib.suppress(OSError, FingerprintAppError):
        changed_ns = max(path.stat().st_mtime_ns for path in package.rglob("*.py"))
        state = ascii((package, changed_ns, metadata.version("numba"), platform.node(), platform.python_version()))
        if not (stamp.exists() and stamp.read_bytes() == state.encode()):
            with contextlib.closing(Pool(1)) as pool:
                pool.call(run_first_jobs)
            stamp.parent.mkdir(parents=True, exist_ok=True)
            stamp.write_bytes(state.encode())


if __name__ == "__main__":
    run_first_jobs()
