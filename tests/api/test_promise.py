"""A program that follows a release's manual keeps working: every name that it showed is still there."""

from pathlib import Path

import pytest

from fingerprint_app import Identification, Library
from tests.support import interface

PROMISED = (Path(__file__).parents[1] / "data" / "promised.txt").read_text().splitlines()


def broken(facts, kind=""):
    promised = {fact for fact in PROMISED if fact.startswith(kind)}
    return sorted(promised - set(facts))


def test_the_api_the_flags_and_the_json_fields_only_grow(tmp_path):
    assert broken(interface.facts(tmp_path)) == []


@pytest.mark.parametrize(("owner", "name"), [(Library, "log"), (Library, "files"), (Identification, "best")])
def test_a_lost_property_is_noticed(monkeypatch, owner, name):
    monkeypatch.delattr(owner, name)
    assert f"python {owner.__name__}.{name}" in broken(interface.python_api(), "python")


@pytest.mark.parametrize(
    "changed",
    [
        lambda self, other, into: None,
        lambda self, force=False, other=None: None,
        lambda self, *, other: None,
    ],
)
def test_a_new_required_argument_or_another_order_is_noticed(monkeypatch, changed):
    monkeypatch.setattr(Library, "merge", changed)
    assert broken(interface.python_api(), "python")


def test_another_default_is_noticed(monkeypatch):
    monkeypatch.setitem(Library.top.__kwdefaults__, "plays", True)
    assert broken(interface.python_api(), "python") == ["python Library.top(plays=False)"]
