"""What decoding finds out about a file besides its samples."""

from dataclasses import dataclass, field


@dataclass
class Report:
    """Facts about a file, filled in while it is read.

    `expected_s` comes from the header, so it only drives progress.
    """

    skip_s: float = 0.0  # A request: readers may leave out audio before this.
    skipped_s: float = 0.0
    codec: str = ""
    is_lossless: bool = False
    has_picture: bool = False  # A moving one, and not a cover.
    sound_tracks: int = 1
    expected_s: float = 0.0
    decoded_s: float = 0.0
    warning: str | None = None
    damage_s: list[float] = field(default_factory=list)  # Each lies up to a block after the time that is given.
    energy: float = 0.0  # The samples' variance times their seconds, before any is lost to resampling.

    def damaged(self, how: str) -> None:
        self.warning = self.warning or f"partly damaged: {how}; the rest was used"
        if (at_s := self.skipped_s + self.decoded_s) not in self.damage_s[-1:]:
            self.damage_s.append(at_s)
