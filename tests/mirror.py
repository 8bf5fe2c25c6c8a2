"""A GEO server on loopback that serves a folder, logs requests and fails on demand.

with serve(folder) as mirror:            # NSI_GEO_URL points at it inside the block
    mirror.fail("series_matrix", Status(403), Cut(100))   # the next two matching requests
    ...
    assert len(mirror.requests) == 3
"""

import gzip
import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from unittest import mock
from urllib.parse import parse_qs, unquote, urlsplit


@dataclass
class Status:
    """Answer with this status and no file."""

    code: int
    headers: dict[str, str] = field(default_factory=dict)


@dataclass
class Body:
    """Answer 200 with these bytes instead of the file."""

    content: bytes


@dataclass
class Cut:
    """Close the connection after this many bytes of the body."""

    after: int


@dataclass
class Stall:
    """Fall silent after this many bytes of the body; with None, before the status line."""

    after: int | None = None


class Drop:
    """Close the connection without a reply."""


class IgnoreRange:
    """Send the whole file, whatever was asked for."""


class ContentEncoded:
    """Send the file inside a gzip content encoding."""


@dataclass
class Request:
    path: str
    range: str | None


@dataclass
class Mirror:
    folder: Path
    url: str = ""
    requests: list[Request] = field(default_factory=list)
    faults: dict[str, list] = field(default_factory=dict)
    closing: threading.Event = field(default_factory=threading.Event)

    def fail(self, fragment: str, *faults) -> None:
        """Spend one fault on each next request whose path holds `fragment`. None is no fault."""
        self.faults.setdefault(fragment, []).extend(faults)

    def asked(self, fragment: str) -> list[Request]:
        return [request for request in self.requests if fragment in request.path]

    def content(self, target: str) -> bytes | None:
        address = urlsplit(target)
        if address.path == "/query/acc.cgi":
            record = self.folder / "query" / f"{parse_qs(address.query)['acc'][0]}.txt.gz"
            return gzip.decompress(record.read_bytes()) if record.is_file() else None
        path = self.folder / unquote(address.path).lstrip("/")
        if ".." in Path(unquote(address.path)).parts or not path.exists():
            return None
        return _index_page(address.path, path) if path.is_dir() else path.read_bytes()


def _size(size: int) -> str:
    """As Apache rounds it."""
    power = max(size.bit_length() - 1, 0) // 10
    return f"{size / 1024**power:.1f}{' KMGT'[power]}" if power else str(size)


def _index_page(address: str, folder: Path) -> bytes:
    links = "".join(
        f'<a href="{p.name}">{p.name}</a>  2020-01-31 09:30  {_size(p.stat().st_size)}\n'
        for p in sorted(folder.iterdir())
    )
    parent = address.rstrip("/").rpartition("/")[0]
    return (
        f"<!DOCTYPE HTML><html><head><title>Index of {address}</title></head><body><pre>"
        f'<a href="/geo{parent}/">Parent Directory</a>\n{links}</pre>'
        '<a href="https://example.invalid/policy.html">Policy</a></body></html>'
    ).encode()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        mirror = self.server.mirror
        mirror.requests.append(Request(self.path, self.headers["Range"]))
        queue = next((q for text, q in mirror.faults.items() if text in self.path and q), [None])
        with suppress(ConnectionError):
            self._answer(mirror, queue.pop(0))

    def _answer(self, mirror: Mirror, fault) -> None:
        if isinstance(fault, Drop):
            return
        if fault == Stall(None):
            mirror.closing.wait()
            return
        body = fault.content if isinstance(fault, Body) else mirror.content(self.path)
        status, headers = 200, {}
        wanted = re.fullmatch(r"bytes=(\d+)-", self.headers["Range"] or "")
        if isinstance(fault, Status):
            status, headers, body = fault.code, fault.headers, b""
        elif body is None:
            status, body = 404, b""
        elif isinstance(fault, ContentEncoded):
            headers, body = {"Content-Encoding": "gzip"}, gzip.compress(body)
        elif wanted and not isinstance(fault, IgnoreRange | Body):
            start, size = int(wanted[1]), len(body)
            status, body = 206 if start < size else 416, body[start:]
            headers = {"Content-Range": f"bytes {start}-{size - 1}/{size}"}
        self.send_response(status)
        for name, value in (headers | {"Content-Length": str(len(body))}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body[: fault.after] if isinstance(fault, Cut | Stall) else body)
        if isinstance(fault, Stall):
            mirror.closing.wait()

    def log_message(self, *_) -> None:
        pass


@contextmanager
def serve(folder: Path) -> Iterator[Mirror]:
    """Serve `folder`, laid out like NCBI's `/geo`, with NSI_GEO_URL set to it."""
    mirror = Mirror(Path(folder))
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.mirror = mirror
        mirror.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            with mock.patch.dict(os.environ, NSI_GEO_URL=mirror.url):
                yield mirror
        finally:
            mirror.closing.set()
            server.shutdown()
