"""How all long work reports its progress, and how it is cancelled."""

from collections.abc import Callable

# Takes the share of the work that is done, from 0 to 1, or BUSY. To cancel the work, it raises.
Progress = Callable[[float], None]

BUSY = -1.0  # The work goes on, but has no new share to report.


def no_progress(_share: float) -> None:
    """Ignore a report."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """Return the progress of a step that takes the whole job from `start` to `end`."""
    return lambda share: progress(BUSY if share == BUSY else start + (end - start) * share)


def steady(progress: Progress) -> Progress:
    """Return a progress that passes the last known share on in place of BUSY."""
    last = 0.0

    def report(share: float) -> None:
        nonlocal last
        if share != BUSY:
            last = share
        progress(last)

    return report
