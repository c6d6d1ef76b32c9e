"""The service on loopback: what a request costs, 20 clients for 5 minutes, and schemathesis against its description."""

import contextlib
import http.client
import json
import random
import shutil
import signal
import socket
import statistics
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psutil

from benchmarks.harness import COMMAND, Bench, show
from fingerprint_app import Library

_CLIENTS = 20
_LOAD_S = 300
_TURNS = 5
_KINDS = {"clip": 70, "slow": 8, "cut off": 8, "oversized": 5, "not audio": 5, "reading": 3.8, "stalled": 0.2}
_DUE = {"clip": 200, "slow": 200, "oversized": 413, "not audio": 422, "reading": 200, "stalled": 408}

Clip = tuple[bytes, str | None]  # With its track's title.


@dataclass(frozen=True)
class Running:
    process: psutil.Popen
    url: str
    token: str
    page: str

    def connect(self) -> http.client.HTTPConnection:
        return http.client.HTTPConnection("127.0.0.1", urlsplit(self.url).port, timeout=120)

    @property
    def headers(self) -> dict[str, str]:
        return {"Authorization": f"Bearer {self.token}"}

    def memory_mb(self) -> float:
        family = [member.memory_info() for member in (self.process, *self.process.children())]
        return sum(memory.rss - memory.shared for memory in family) / 1e6


@contextlib.contextmanager
def service(library: Path) -> Iterator[Running]:
    with psutil.Popen(
        [COMMAND, "serve", "--port", "0", "--json", "--library", library], stdout=subprocess.PIPE
    ) as process:
        try:
            ready = json.loads(process.stdout.readline())
            yield Running(process, ready["url"], ready["token"], ready["page"])
        finally:
            process.send_signal(signal.SIGINT)


def run(bench: Bench) -> None:
    folder = bench.scratch("serve")
    with Library(shutil.copyfile(bench.library, folder / "library.db")) as library:
        titles = {"/".join(track.path.parts[-2:]): track.title for track in library.tracks()}

        def clips(*conditions: str) -> list[Clip]:
            rows = (row for row in bench.open.truth if row["condition"] in conditions)
            return [(row["clip"].read_bytes(), titles.get(row["track"])) for row in rows]

        with service(library.path) as running:
            figures = _cost(running, library, clips("clean-5s"))
            library.history.clear()
            figures |= _load(running, clips("clean-5s", "clean-2s") + clips("unknown-10s")[:20], _LOAD_S / bench.every)
            figures["in the history"] = library.history.latest(0).total
            figures["in the count-min sketch"] = library.history.ranking().sketch.total
            show("service", {"on loopback": figures})
            tool = shutil.which("schemathesis") or Path(sys.executable).with_name("schemathesis")
            options = ["--header", f"Authorization: Bearer {running.token}", "--seed", "1", "--max-examples", "200"]
            options += ["--exclude-checks", "positive_data_acceptance"]  # Its bytes are no audio, and are refused.
            subprocess.run([tool, "run", f"{running.url}/openapi.json", *options], cwd=folder, check=False)


def _cost(running: Running, library: Library, clips: list[Clip]) -> dict[str, Any]:
    """Time both in turns. Each request makes a connection of its own."""
    direct_s, served_s = [], []
    for data, _ in clips * _TURNS:
        began = time.perf_counter()
        library.identify(data)
        direct_s.append(time.perf_counter() - began)
        began = time.perf_counter()
        _ask(running, "clip", data)
        served_s.append(time.perf_counter() - began)
    direct_ms, served_ms = (1000 * statistics.median(times_s) for times_s in (direct_s, served_s))
    return {"Library.identify, ms": direct_ms, "a request, ms": served_ms, "ratio": served_ms / direct_ms}


def _load(running: Running, clips: list[Clip], seconds: float) -> dict[str, Any]:
    until = time.monotonic() + seconds

    def client(seed: int) -> Counter[str]:
        rng = random.Random(seed)
        counts = Counter[str]()
        while time.monotonic() < until:
            (kind,) = rng.choices(list(_KINDS), list(_KINDS.values()))
            data, title = rng.choice(clips)
            status, answer = _ask(running, kind, data)
            names = [match["title"] for match in answer.get("matches", [])]
            counts.update([f"sent: {kind}", *([f"status {status}"] if status != _DUE.get(kind, 0) else [])])
            if "matches" in answer:
                counts.update(["answered", *(["matched"] if names else [])])
                counts["wrong answers"] += int(title not in names if title else bool(names))
        return counts

    with ThreadPoolExecutor(_CLIENTS) as threads:
        clients = [threads.submit(client, seed) for seed in range(_CLIENTS)]
        memory_mb = []
        while time.monotonic() < until:
            memory_mb.append(running.memory_mb())
            time.sleep(1)
    total = Counter[str]()
    for done in clients:
        total.update(done.result())
    fifth = len(memory_mb) // 5
    by_fifths = (statistics.median(memory_mb[n * fifth : (n + 1) * fifth]) for n in range(5))
    return dict(sorted(total.items())) | {"memory in each fifth, MB": ", ".join(f"{mb:.0f}" for mb in by_fifths)}


def _ask(running: Running, kind: str, data: bytes) -> tuple[int, dict[str, Any]]:
    """Send one request of a kind. One that is cut off has the status 0."""
    with contextlib.closing(running.connect()) as connection:
        if kind == "reading":
            connection.request("GET", "/api/top", headers=running.headers)
        elif kind in ("clip", "not audio"):
            connection.request("POST", "/api/identify", data if kind == "clip" else b"words " * 999, running.headers)
        else:
            length = 10**9 if kind == "oversized" else len(data)
            connection.request("POST", "/api/identify", data[:1000], running.headers | {"Content-Length": str(length)})
        if kind == "cut off":
            connection.sock.shutdown(socket.SHUT_RDWR)
            return 0, {}
        for start in range(1000, len(data), 20_000) if kind == "slow" else ():
            time.sleep(0.3)
            connection.send(data[start : start + 20_000])
        reply = connection.getresponse()
        return reply.status, json.loads(reply.read())
