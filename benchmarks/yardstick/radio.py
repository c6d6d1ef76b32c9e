"""Radio stations on loopback that misbehave on cue. Each keeps to its own clock, as a real one does."""

import contextlib
import http.server
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Self

_TITLE_EVERY = 8_000
_TITLE = b"\2" + b"StreamTitle='\xff\xfb A - B';".ljust(32, b"\0")


@dataclass
class Fault:
    """At a second of the programme. A "drop" refuses for so long, a "stall" hangs, a "skip" loses what it held back."""

    at_s: float
    kind: str
    seconds: float = 0.0


@dataclass
class Icecast:
    """`parts` are bytes with the second at which each ends. A listener first gets the last `burst_s` seconds."""

    parts: Sequence[tuple[float, bytes]]
    began: float
    burst_s: float = 4.0
    faults: list[Fault] = field(default_factory=list)
    speed: float = 1.0
    has_titles: bool = False

    def now_s(self) -> float:
        return (time.time() - self.began) * self.speed

    def serve(self, request: http.server.BaseHTTPRequestHandler) -> None:
        joined_s = self.now_s()
        if any(fault.kind == "drop" and 0 <= joined_s - fault.at_s < fault.seconds for fault in self.faults):
            request.send_error(503)
            return
        titles = f"icy-metaint:{_TITLE_EVERY}\r\n" if self.has_titles else ""
        request.wfile.write(f"ICY 200 OK\r\nicy-name:Test\r\n{titles}\r\n".encode())
        sent = 0
        for data in self._paced(joined_s):
            while self.has_titles and len(data) >= (room := _TITLE_EVERY - sent):
                request.wfile.write(data[:room] + _TITLE)
                data = data[room:]
                sent = 0
            request.wfile.write(data)
            sent += len(data)

    def _paced(self, joined_s: float) -> Iterator[bytes]:
        for end_s, data in (part for part in self.parts if part[0] > joined_s - self.burst_s):
            due_s = end_s
            for fault in (fault for fault in self.faults if joined_s < fault.at_s < end_s):
                if fault.kind == "drop":
                    return
                due_s = max(due_s, fault.at_s + fault.seconds)
                data = b"" if fault.kind == "skip" and end_s < fault.at_s + fault.seconds else data
            time.sleep(max(due_s - self.now_s(), 0) / self.speed)
            yield data


@dataclass
class Hls:
    """Segments of `segment_s` each. One that is None is lost, and `changes` are those from another encoder."""

    segments: Sequence[bytes | None]
    segment_s: float
    began: float
    window: int = 3
    changes: Sequence[int] = ()
    is_dated: bool = False
    faults: list[Fault] = field(default_factory=list)

    def serve(self, request: http.server.BaseHTTPRequestHandler) -> None:
        now_s = time.time() - self.began
        name = request.path.partition("?")[0].rpartition("/")[2]
        body = self.segments[int(name)] if name.isdecimal() else self._playlist(now_s)
        if body is None or any(0 <= now_s - fault.at_s < fault.seconds for fault in self.faults):
            request.send_error(404 if body is None else 503)
        else:
            send(request, body)

    def _playlist(self, now_s: float) -> bytes:
        numbers = range(min(int(now_s / self.segment_s), len(self.segments)))[-self.window :]
        lines = ["#EXTM3U", f"#EXT-X-TARGETDURATION:{self.segment_s:.0f}", f"#EXT-X-MEDIA-SEQUENCE:{numbers.start}"]
        for number in numbers:
            moment = datetime.fromtimestamp(self.began + number * self.segment_s, UTC)
            if number in self.changes:
                lines.append("#EXT-X-DISCONTINUITY")
            if self.is_dated:
                lines.append(f"#EXT-X-PROGRAM-DATE-TIME:{moment.isoformat()}")
            lines += [f"#EXTINF:{self.segment_s},", str(number)]
        return "\n".join([*lines, ""]).encode()


def send(request: http.server.BaseHTTPRequestHandler, body: bytes) -> None:
    request.send_response(200)
    request.send_header("Content-Length", str(len(body)))
    request.end_headers()
    request.wfile.write(body)


class Server(http.server.ThreadingHTTPServer):
    """`routes` has what answers each first part of a path. `asked` has every request's path and headers."""

    request_queue_size = 64

    def __init__(self) -> None:
        routes = dict[str, Callable[[http.server.BaseHTTPRequestHandler], object]]()
        asked = list[tuple[str, dict]]()

        class Handler(http.server.BaseHTTPRequestHandler):
            def do_GET(self) -> None:
                asked.append((self.path, dict(self.headers)))
                with contextlib.suppress(OSError):
                    routes.get(self.path.partition("?")[0].split("/")[1], lambda request: request.send_error(404))(self)

            def log_message(self, *_: object) -> None:
                pass

        super().__init__(("127.0.0.1", 0), Handler)
        self.routes, self.asked, self.url = routes, asked, f"http://127.0.0.1:{self.server_port}"
        self._thread = threading.Thread(target=self.serve_forever, args=[0.05])

    def handle_error(self, *_: object) -> None:
        """A listener may hang up at any moment."""

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self._thread.join()
        self.server_close()


def cut(data: bytes, start_s: float, seconds: float, every_s: float = 0.2) -> list[tuple[float, bytes]]:
    """Cut the bytes of a constant bit rate into parts."""
    count = round(seconds / every_s)
    return [
        (start_s + (n + 1) * seconds / count, data[len(data) * n // count : len(data) * (n + 1) // count])
        for n in range(count)
    ]
