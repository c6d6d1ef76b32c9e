"""Lays the files of one group out on the timeline: a row for each device, and one for each file that is alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from fingerprint_app.api import align
from fingerprint_app.api.scan import WaveformOutline
from fingerprint_app.gui.parts.theme import OUTSIDE_THE_SERIES, SERIES
from fingerprint_app.gui.parts.timeline_picture import Look, Region, Row
from fingerprint_app.records import Placement

_ROW_PIXELS = 50


@dataclass(frozen=True)
class Lanes:
    """The timeline begins at `origin_s` of the group's clock. A region's key is its file."""

    origin_s: float
    rows: list[Row]
    regions: list[Region]

    @property
    def length_s(self) -> float:
        return max((region.end_s for region in self.regions), default=1)


def laid_out(
    members: Sequence[Placement], alone: Sequence[Placement], outlines: Mapping[Path, WaveformOutline]
) -> Lanes:
    origin_s = min((placement.start_s or 0 for placement in members), default=0)
    devices = max((placement.device or 1 for placement in members), default=0)
    regions = []
    for number, placement in enumerate([*members, *(align.on_its_own_clock(file, origin_s) for file in alone)]):
        is_alone = number >= len(members)
        row = devices + number - len(members) if is_alone else (placement.device or 1) - 1
        regions.append(
            Region(
                placement.path,
                row,
                (placement.start_s or 0) - origin_s,
                align.end_s(placement) - origin_s,
                f"{placement.path.name}: alone, drag it to its place" if is_alone else placement.path.name,
                OUTSIDE_THE_SERIES if is_alone else SERIES[row % len(SERIES)],
                Look.OUTLINED if is_alone else Look.TINTED,
                is_movable=not placement.is_reference,
                notches=[piece.start_s - origin_s for piece in placement.pieces[1:]],
                waveform=outlines[placement.path],
                own_span=(placement.pieces[0].file_start_s, placement.pieces[-1].file_end_s),
            )
        )
    return Lanes(origin_s, [Row(height=_ROW_PIXELS)] * (devices + len(alone)), regions)
