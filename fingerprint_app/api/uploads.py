"""`Library.uploads`: looks up sound that someone else has sent."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from fingerprint_app import text
from fingerprint_app.errors import Cancelled
from fingerprint_app.library.history import counting
from fingerprint_app.library.identify import listening, lookup, uploads
from fingerprint_app.library.identify.batch import answer_for
from fingerprint_app.library.identify.uploads import LONGEST_S
from fingerprint_app.library.searching.sources import TooLongError
from fingerprint_app.records import Answer, Identification
from fingerprint_app.storage.db.database import Database
from fingerprint_app.workers.pool import Pool

__all__ = ["DECODING_S", "FIRST_TRY_S", "LONGEST_S", "Attempt", "TooLongError", "Uploads"]

DECODING_S = 20.0
FIRST_TRY_S = listening.TRIES_S[0]
_NAME = "Service"  # In the history.
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Attempt:
    """A result that is not counted yet. Unless it is final, it is worth asking `again_at_s`, with so much sound."""

    result: Identification
    again_at_s: float | None = None


class Uploads:
    """Decodes each upload in another process, which may crash or hang. Any number of threads can use it."""

    def __init__(self, databases: Sequence[Database]) -> None:
        self._databases = databases
        self._decoders = Pool(low_priority=False)
        self._is_closed = False

    def warm_up(self) -> None:
        with self._decoders.worker() as worker:  # It starts meanwhile.
            lookup.warm_up(self._databases[0])
            worker.call(uploads.warm_up)

    def identify(self, data: bytes) -> Attempt:
        """Look up a file's bytes. It raises AudioError, or TooLongError."""
        return Attempt(self._look_up(data, 0.0))

    def listen(self, data: bytes, *, is_last: bool) -> Attempt:
        """Look up all that a microphone has heard so far. A recording that is still growing has no proper end."""
        result = replace(self._look_up(data, listening.LISTEN_DOUBT), warning=None)
        if is_last or listening.is_sure(result) or result.duration_s >= listening.LONGEST_LISTEN_S:
            return Attempt(result)
        return Attempt(result, min(listening.next_try_s(result.duration_s), listening.LONGEST_LISTEN_S))

    def answer(self, attempt: Attempt) -> Answer:
        """Count a final attempt in the history and the count-min sketch."""
        result = attempt.result
        if attempt.again_at_s is None:
            counted = counting.record(self._databases, _NAME, result)
            if counted.warning != result.warning:  # It names the library's file.
                _log.warning("warning: %s", counted.warning)
                result = replace(result, warning="the look-up was not added to the history")
        return answer_for(Path("-"), result)

    def close(self) -> None:
        """Stop the decoders, and the look-ups of long files."""
        self._is_closed = True
        self._decoders.close()

    def _look_up(self, data: bytes, doubt: float) -> Identification:
        with self._decoders.worker() as worker:
            samples, warning = worker.call(uploads.decoded, data, patience_s=DECODING_S)
        result = lookup.look_up(self._databases, samples, doubt=doubt, progress=self._go_on)
        return replace(result, warning=text.clauses(warning, result.warning))

    def _go_on(self, _share: float) -> None:
        if self._is_closed:
            raise Cancelled
