"""Compiles the hot loops with numba, on first use."""

import contextlib
import functools
import glob
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

_lock = threading.Lock()
_announcements: list[Callable[[], None]] = []


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Make `function` a serial compiled kernel that releases the GIL.

    numba is imported by the first call, so a command that computes nothing starts quickly. The price
    is that one kernel cannot call another. Kernels are serial because concurrent calls to parallel
    ones can abort the process, and they fill arrays that the caller allocates because allocation
    takes longer to compile than the loops do.
    """
    compiled: Callable[P, R] | None = None

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        nonlocal compiled
        if compiled is None:
            with _lock:
                compiled = compiled or _compile(function)
        return compiled(*args, **kwargs)

    return call


def on_first_compile(announce: Callable[[], None]) -> None:
    """Call `announce` once if a kernel has to be compiled, as opposed to loaded from the cache."""
    _announcements[:] = [announce]


def _compile(function: Callable[P, R]) -> Callable[P, R]:
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "nsz", "contract"}}
    try:
        dispatcher = _numba().njit(function, cache=True, **options)
    except RuntimeError:  # No folder can hold the cache.
        return _numba().njit(function, **options)
    with contextlib.suppress(AttributeError, ImportError):  # Another numba then simply starts slower.
        _load_lightly(dispatcher._cache)
    return dispatcher


def _load_lightly(cache: Any) -> None:
    """Read the cache without first importing all that numba can compile, SciPy included.

    Measured, a whole `identify` takes two fifths longer with that import, and plain loops need only numba's runtime.
    """
    from numba.core.runtime import rtsys

    load = cache._load_overload
    save = cache.save_overload
    initialize = rtsys.initialize

    def load_overload(signature: object, context: object) -> object:
        initialize(context)
        try:
            return load(signature, context)
        except Exception:  # A damaged cache, which compiling replaces.
            return None

    def save_anew(*arguments: object) -> None:
        """numba writes its index before the code, so a save that fails would leave it naming an older kernel's file."""
        index = Path(cache._cache_file._index_path)
        current = set(cache._cache_file._load_index().values())
        for file in index.parent.glob(f"{glob.escape(index.stem)}.*.nbc"):
            if file.name not in current:
                file.unlink()
        save(*arguments)

    def save_overload(*arguments: object) -> None:
        try:
            save_anew(*arguments)
        except Exception:  # Saving reads the cache's index first, which may be what is damaged.
            with contextlib.suppress(Exception):
                cache.flush()
                save_anew(*arguments)

    cache.load_overload = load_overload
    cache.save_overload = save_overload


@functools.cache
def _numba() -> Any:
    import numba
    import numpy as np
    from numba.core import event

    # Freeing one large block makes glibc keep smaller ones from then on. Otherwise it hands each working
    # array back to the system, and faulting the pages in again takes a fifth of a look-up's time.
    np.empty(30 << 20, np.uint8)

    class Announcer(event.Listener):
        def on_start(self, _event: object) -> None:
            while _announcements:
                _announcements.pop()()

        def on_end(self, _event: object) -> None:
            pass

    event.register("numba:compile", Announcer())
    return numba
