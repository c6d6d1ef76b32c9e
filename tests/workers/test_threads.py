import threading

import pytest

from fingerprint_app.workers import threads


@pytest.mark.parametrize(("limit", "elsewhere"), [("", True), ("1", False)])
def test_results_keep_their_order_and_items_are_made_in_the_calling_thread(monkeypatch, limit, elsewhere):
    monkeypatch.setenv("OMP_NUM_THREADS", limit)
    monkeypatch.setattr(threads, "cores", lambda: 2)
    here = threading.current_thread()
    items = ((number, threading.current_thread()) for number in range(20))
    found = list(threads.threaded_map(lambda item: (*item, threading.current_thread() is not here), items))
    assert found == [(number, here, elsewhere) for number in range(20)]


def test_only_a_few_items_are_made_ahead_and_no_thread_outlives_a_failure(monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 2)
    before, items = threading.active_count(), iter(range(100))
    with pytest.raises(ZeroDivisionError):
        list(threads.threaded_map(lambda number: 1 / number, items))
    assert (next(items), threading.active_count()) == (3, before)
