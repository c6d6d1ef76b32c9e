"""Where the app keeps its files, and where a user's are."""

import hashlib
import os
from pathlib import Path

import platformdirs

LIBRARY_VARIABLE = "FINGERPRINT_APP_LIBRARY"
HOME_VARIABLE = "FINGERPRINT_APP_HOME"


def home() -> Path:
    """The folder of the default library, the demo, the window's settings and the log."""
    chosen = os.environ.get(HOME_VARIABLE)
    return Path(chosen).absolute() if chosen else platformdirs.user_data_path("fingerprint-app", appauthor=False)


def default_library() -> Path:
    return Path(os.environ.get(LIBRARY_VARIABLE) or home() / "library.db")


def may_create_default() -> bool:
    """Whether a missing default library is to be made.

    The app's own library is made on first use. A name from the environment may be a slip, so it must exist.
    """
    return default_library() == home() / "library.db"


def absolute(path: str | os.PathLike[str]) -> Path:
    """Name a file one way, by following links, so that it is one track however it was reached."""
    try:
        return Path(os.path.realpath(path))
    except ValueError:  # No file can have this name, as opening it will say.
        return Path(path).absolute()
    except OSError:  # Some of Windows' drives cannot say where a name leads.
        plain = Path(os.path.abspath(path))  # noqa: PTH100 (it also takes ".." out)
        return absolute(plain.parent) / plain.name if plain.name else plain


def key_of(library: Path) -> str:
    """Return a short name for a library file, under which things about it can be kept elsewhere."""
    return hashlib.sha256(os.fsencode(os.path.normcase(absolute(library.expanduser())))).hexdigest()[:16]


def is_missing(path: str | bytes | Path) -> bool:
    return not os.path.isfile(path)  # noqa: PTH113 (unlike Path.is_file, it never raises)


def demo_library() -> Path:
    return home() / "demo" / "demo.db"
