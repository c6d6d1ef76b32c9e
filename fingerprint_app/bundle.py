"""The files in assets/ and docs/, which ship with the app."""

import functools
from importlib import resources
from pathlib import Path

import numpy as np


def asset(name: str) -> Path:
    return _shipped("assets", name)


def manual(name: str) -> Path:
    return _shipped("docs", name)


@functools.cache
def weights(model: str) -> dict[str, np.ndarray]:
    """Return what training/ has learned."""
    with np.load(asset(f"{model}.npz")) as arrays:
        return dict(arrays)


def _shipped(folder: str, name: str) -> Path:
    try:
        return Path(str(resources.files(f"fingerprint_app.{folder}") / name))
    except (ModuleNotFoundError, NotADirectoryError):  # A checkout, where the folder stands beside the package.
        return Path(__file__).parents[1] / folder / name
