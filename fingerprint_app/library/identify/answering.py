"""One clip and all that becomes known of it: its answer, its place in the history, and the evidence."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fingerprint_app.library.history import counting
from fingerprint_app.library.identify import lookup
from fingerprint_app.library.searching.sources import Source
from fingerprint_app.progress import Progress, no_progress
from fingerprint_app.records import Identification, Match
from fingerprint_app.storage.db.database import Database
from fingerprint_app.workers.cluster import Cluster

if TYPE_CHECKING:
    from fingerprint_app.library.identify.explaining import Evidence


@dataclass(eq=False)
class Lookup:
    """A clip, or the `part` of it between two seconds. A clip that is no file goes by its `name` in the history.

    `heard` is what an input recorded, at its own rate. `recorder` has what the last search did, if it `is_recorded`.
    """

    databases: Sequence[Database]
    source: Source
    name: str = ""
    result: Identification | None = None
    error: str | None = None
    duration_s: float = 0.0
    part: tuple[float, float] | None = None
    heard: np.ndarray | None = None
    doubt: float = 0.0
    is_recorded: bool = True
    recorder: lookup.Recorder | None = None
    evidence: Evidence | None = None

    @property
    def sound(self) -> Path | np.ndarray | None:
        """What can be played of it."""
        return self.source if isinstance(self.source, Path) else self.heard

    def search(
        self,
        progress: Progress = no_progress,
        *,
        longest_s: float = math.inf,
        thorough: bool = False,
        cluster: Cluster | None = None,
    ) -> Identification:
        scope: dict[str, Any] = {"start_s": self.part[0], "end_s": self.part[1]} if self.part else {"doubt": self.doubt}
        recorder = lookup.Recorder() if self.is_recorded else None
        result = lookup.look_up(
            self.databases,
            self.source,
            longest_s=longest_s,
            progress=progress,
            cluster=cluster,
            recorder=recorder,
            thorough=thorough,
            **scope,
        )
        self.recorder = recorder
        self.evidence = None
        return result

    def count(self, result: Identification) -> Identification:
        """Put an answer into the history and the count-min sketch."""
        return counting.record(self.databases, str(self.source) if isinstance(self.source, Path) else self.name, result)

    def explain(self, result: Identification, match: Match | None = None) -> Evidence:
        """Return the evidence for the last search. Of a long clip, it is that of one `match`."""
        from fingerprint_app.library.identify import explaining  # Late, so that a plain look-up starts sooner.

        assert self.recorder
        if not self.evidence or (match and self.recorder.opening is not None):
            self.evidence = explaining.explain(self.databases, self.source, result, self.recorder, match)
        return self.evidence


def look_up_one(
    databases: Sequence[Database],
    source: Source,
    progress: Progress = no_progress,
    *,
    cluster: Cluster | None = None,
    explain: bool = False,
    thorough: bool = False,
) -> Identification:
    """Look one clip up, and add its explanation if that is asked for."""
    clip = Lookup(databases, source, is_recorded=explain)
    result = clip.search(progress, thorough=thorough, cluster=cluster)
    return replace(result, explanation=clip.explain(result).as_record()) if explain else result
