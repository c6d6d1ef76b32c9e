"""The files in assets/, which ship with the app."""

import functools
from importlib import resources
from pathlib import Path

import numpy as np


def asset(name: str) -> Path:
    try:
        return Path(str(resources.files("fingerprint_app.assets") / name))
    except (ModuleNotFoundError, NotADirectoryError):  # A checkout, where assets/ stands beside the package.
        return Path(__file__).parents[1] / "assets" / name


@functools.cache
def weights(model: str) -> dict[str, np.ndarray]:
    """Return what training/ has learned."""
    with np.load(asset(f"{model}.npz")) as arrays:
        return dict(arrays)
