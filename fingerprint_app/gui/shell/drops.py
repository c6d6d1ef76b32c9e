"""What can be done with files that are dropped, pasted or opened, and which of that is the likeliest."""

import os
from collections.abc import Sequence
from enum import Enum
from pathlib import Path

from fingerprint_app.gui.shell.pages import PageName

_LOOKED_AT = 100  # Of the files in a drag.


class Drop(Enum):
    """What a drop can do, with the words of its zone."""

    IDENTIFY = "Drop to identify"
    IMPORT = "Drop to import"
    SCAN = "Drop to scan"
    LOG = "Drop to scan into the log"
    REPEATS = "Drop to find what repeats"
    ALIGN = "Drop to line up"


def choices(paths: Sequence[Path], page: PageName, *, has_tracks: bool) -> list[Drop]:
    """Return what these files can be dropped for. The first is what the page that is showing does."""
    has_folder = any(map(os.path.isdir, paths[:_LOOKED_AT]))
    is_one_file = len(paths) == 1 and not has_folder
    scan = Drop.SCAN if is_one_file else Drop.LOG
    if page is PageName.REPEATS:
        first = Drop.REPEATS
    elif page is PageName.ALIGN:
        first = Drop.ALIGN
    elif (page is PageName.TRACKS and not is_one_file) or (has_folder and not has_tracks):
        first = Drop.IMPORT
    else:
        first = {PageName.SCAN: scan, PageName.LOG: Drop.LOG}.get(page, Drop.IDENTIFY)
    return list(dict.fromkeys([first, Drop.IDENTIFY, Drop.IMPORT, scan]))
