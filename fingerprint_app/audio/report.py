"""What decoding finds out about a file besides its samples."""

from dataclasses import dataclass


@dataclass
class Report:
    """Filled in while a file is read. `expected_s` comes from the header, so it only drives progress."""

    skip_s: float = 0.0  # A request: readers may leave out audio before this.
    skipped_s: float = 0.0
    codec: str = ""
    expected_s: float = 0.0
    decoded_s: float = 0.0
    warning: str | None = None
    energy: float = 0.0  # The samples' variance times their seconds, before any is lost to resampling.

    def damaged(self, how: str) -> None:
        self.warning = self.warning or f"partly damaged: {how}; the rest was used"
