"""A new user's first minute, in the real window: start, import, and drop a clip. `window` runs it under Xvfb."""

import itertools
import json
import os
import sys
from pathlib import Path

from benchmarks.speed.window_driver import ticks_until
from fingerprint_app.gui.shell import application


def main(clip: str, *tracks: str) -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    _app, window = application.start(None, [])
    application.warm_up_in_the_background()
    ticks_until(lambda: True)
    ticks = {"making the library": ticks_until(lambda: window.session.library is not None)}
    window.router.import_music([Path(track) for track in tracks])
    wizard = window.router.wizard
    assert wizard
    wizard.resume()
    ticks["importing"] = ticks_until(lambda: wizard.currentPage() is wizard.summary)
    wizard.accept()
    window.router.take([Path(clip)])
    ticks["the first look-up"] = ticks_until(lambda: window.pages.identify.answer.match is not None)
    window.quit_now()
    figures = {f"{name}, s": times[-1] - times[0] for name, times in ticks.items()}
    for name, times in ticks.items():
        figures[f"longest stall, {name}, ms"] = 1000 * max(b - a for a, b in itertools.pairwise(times))
    print(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
