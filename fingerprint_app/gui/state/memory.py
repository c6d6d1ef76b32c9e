"""What the window remembers about one library between starts: what was open, and the jobs that were not finished."""

import json
import os
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSettings

from fingerprint_app import locations


class Memory:
    """Values for one library. They lie with the window's settings, so a read-only library can have them too."""

    def __init__(self, settings: QSettings, library: Path) -> None:
        self._settings = settings
        self._group = f"library-{locations.key_of(library)}"

    def get(self, name: str) -> Any:
        try:
            return json.loads(str(self._settings.value(f"{self._group}/{name}", "null")))
        except ValueError:
            return None

    def paths(self, name: str) -> list[Path]:
        value = self.get(name)
        return [Path(item) for item in value if isinstance(item, str)] if isinstance(value, list) else []

    def put(self, name: str, value: object) -> None:
        """Remember a value, or forget it if it is empty."""
        if value:
            self._settings.setValue(f"{self._group}/{name}", json.dumps(value, default=os.fspath))
        else:
            self._settings.remove(f"{self._group}/{name}")
