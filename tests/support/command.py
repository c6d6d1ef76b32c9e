"""Runs the command, in this process or in another."""

import json
import sqlite3
import sys
from contextlib import closing

import pytest

from fingerprint_app.cli.main import main

COMMAND = [sys.executable, "-m", "fingerprint_app"]
HOSTILE = [
    "<img src=x>",
    "=1+1",
    "'; DROP TABLE tracks; --",
    "[red]",
    'a "b"; c,d',
    "two\nlines",
    "\x1b[2J\x1b]0;x\x07",
    "@x é東",
]


@pytest.fixture
def run(library_path, tmp_path, monkeypatch, capsys):
    """Run a command on the six songs. Return its exit status, its lines (parsed under --json) and its errors."""
    monkeypatch.setenv("FINGERPRINT_APP_LIBRARY", str(library_path))
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main([str(word) for word in words])
        out, errors = capsys.readouterr()
        return status, [json.loads(line) if "--json" in words else line for line in out.splitlines()], errors

    return run


def sql(path, statement, *values):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement, values).fetchall()
