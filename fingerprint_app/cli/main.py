"""Runs one command, and turns whatever stops it into a message and an exit status."""

import atexit
import contextlib
import gc
import importlib
import os
import signal
import sys
from collections.abc import Sequence

from fingerprint_app import diagnostics, jit, publishing, system
from fingerprint_app.cli import output
from fingerprint_app.cli.parser import parse
from fingerprint_app.errors import FingerprintAppError

_INTERRUPTED = 128 + signal.SIGINT


def main(argv: Sequence[str] | None = None) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Nothing here needs them, and they slow the start.
    system.prepare_streams()
    system.allow_long_paths()
    _collect_garbage_seldom()
    arguments = parse(sys.argv[1:] if argv is None else argv)
    jit.on_first_compile(lambda: output.note("Compiling a part of the matcher for this computer, only this once."))
    module, function = arguments.run.split(".")
    try:
        with diagnostics.shown_by(output.note, verbose=arguments.verbose):
            return getattr(importlib.import_module(f"fingerprint_app.cli.{module}"), function)(arguments)
    except FingerprintAppError as error:
        output.note(f"error: {error}")
        return output.ERROR
    except KeyboardInterrupt:
        output.note("Stopped. Everything finished so far is saved.")
        return _INTERRUPTED
    except BrokenPipeError:  # As with `| head`. Python would complain again when it flushes at exit.
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return output.DONE
    except OSError as error:
        output.note(
            f"error: {error.filename}: {publishing.cause(error)}"
            if error.filename
            else f"error: {publishing.cause(error)}"
        )
        return output.ERROR


def _collect_garbage_seldom() -> None:
    """Put off garbage collection.

    Importing NumPy and numba makes many objects and little garbage, so the first collection waits until after.
    """
    gc.set_threshold(300_000)
    if _after_the_first not in gc.callbacks:
        gc.callbacks.append(_after_the_first)
    atexit.register(gc.freeze)  # Nor is the last one, at exit, worth its time.


def _after_the_first(_phase: str, _facts: object) -> None:
    gc.callbacks.remove(_after_the_first)
    gc.set_threshold(50_000, 20, 20)
