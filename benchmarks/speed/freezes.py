"""Notes when a core stands still for every program, as a virtual one does when its host holds it back."""

import contextlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

Span = tuple[float, float]  # In seconds of time.perf_counter, which on Linux all processes share.

_TIMER = """
import os, sys, time
os.sched_setaffinity(0, [int(sys.argv[1])])
while True:
    before = time.perf_counter()
    time.sleep(0.005)
    if (now := time.perf_counter()) - before > 0.05:
        print(before + 0.005, now, flush=True)
"""


@contextlib.contextmanager
def watched() -> Iterator[list[Span]]:
    """Run a bare timer on each core. Once the block has ended, the list holds their gaps."""
    spans: list[Span] = []
    with tempfile.TemporaryFile("a+") as log:
        timers = [subprocess.Popen([sys.executable, "-c", _TIMER, str(n)], stdout=log) for n in os.sched_getaffinity(0)]
        try:
            yield spans
        finally:
            for timer in timers:
                timer.kill()
                timer.wait()
        log.seek(0)
        spans += sorted((float(start), float(end)) for start, end in map(str.split, log))


def without(span: Span, frozen: list[Span]) -> float:
    """Return how long a span is, less the time that it shares with any of the sorted `frozen` ones."""
    at, last = span
    length = span[1] - span[0]
    for start, end in frozen:
        if (shared := min(end, last) - max(start, at)) > 0:
            at = min(end, last)
            length = length - shared
    return length
