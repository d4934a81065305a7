"""HTTP on loopback, for the page's own origin alone."""

import json
import os
import secrets
import socket
import socketserver
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any, NamedTuple, Protocol
from urllib.parse import parse_qsl

from skyvcg.errors import SkyvcgError

Json = dict[str, Any]

_MOST_CONNECTIONS = 64
_MOST_BODY_BYTES = 16_384
_MOST_QUERY_CHARACTERS = 200
_IDLE_SECONDS = 10

_STATIC = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


class Question(NamedTuple):
    """What a tab asks for. The field names are those of the query."""

    have: int = 0
    """The tab has the trace before this frame."""
    at: int = 0
    """The frame that a replay stands on."""
    journal: int = -1
    """How many entries of the journal the tab has seen."""
    trend: int = 0
    """1 for the recent trend, and 2 for a replay's whole one too."""


class Site(Protocol):
    """Both methods are called on the server's threads."""

    def state(self, question: Question) -> Json: ...

    def request(self, body: Json) -> None:
        """Raises SkyvcgError to refuse it."""


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = os.name != "nt"  # on Windows it would let two programs share the port
    request_queue_size = _MOST_CONNECTIONS

    def __init__(self, site: Site, files: dict[str, tuple[str, bytes]], port: int) -> None:
        self.site, self.files = site, files
        self.token = secrets.token_urlsafe(18)
        self.connections: set[socket.socket] = set()
        super().__init__(("127.0.0.1", port), _Handler)
        self.port = self.server_address[1]
        suffix = "" if self.port == 80 else f":{self.port}"
        self.hosts = (f"127.0.0.1{suffix}", f"localhost{suffix}")

    def verify_request(self, request: Any, client_address: object) -> bool:  # noqa: ANN401
        self.connections.add(request)
        return len(self.connections) <= _MOST_CONNECTIONS

    def close_request(self, request: Any) -> None:  # noqa: ANN401
        self.connections.discard(request)
        super().close_request(request)

    def handle_error(self, request: Any, client_address: Any) -> None:  # noqa: ANN401
        if not isinstance(sys.exception(), OSError):  # which is a tab that went away
            super().handle_error(request, client_address)

    def hang_up(self) -> None:
        """Without this, a tab's open connection would go on being answered."""
        for connection in self.connections.copy():
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)


class _RefusalError(Exception):
    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    protocol_version = "HTTP/1.1"
    timeout = _IDLE_SECONDS
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        with self._refusals():
            name, query = self._admit()
            if name == "state":
                self._send_json(self.server.site.state(_parse_question(query)))
            elif name in self.server.files:
                self._send(HTTPStatus.OK, *self.server.files[name])
            else:
                raise _RefusalError(HTTPStatus.NOT_FOUND, "There is no such page.")

    def do_POST(self) -> None:
        with self._refusals():
            name, _ = self._admit()
            if "Origin" not in self.headers or self.headers.get_content_type() != "application/json":
                raise _RefusalError(HTTPStatus.FORBIDDEN, "Only the page itself may send a request.")
            if name != "request":
                raise _RefusalError(HTTPStatus.NOT_FOUND, "There is no such page.")
            body = self._read_body()
            try:
                self.server.site.request(body)
            except SkyvcgError as error:
                self._send_json({"refused": str(error)})
            else:
                self._send_json({})

    def _admit(self) -> tuple[str, str]:
        """The name and the query, if the request has the token and is not another site's."""
        host = self.headers["Host"]
        if host not in self.server.hosts or self.headers["Origin"] not in (None, f"http://{host}"):
            raise _RefusalError(HTTPStatus.FORBIDDEN, "This page answers only at its own address.")
        path, _, query = self.path.partition("?")
        token, slash, name = path[1:].partition("/")
        if not (slash and secrets.compare_digest(token.encode(), self.server.token.encode())):
            raise _RefusalError(HTTPStatus.FORBIDDEN, "Open the whole address that skyvcg printed.")
        return name or "index.html", query

    def _read_body(self) -> Json:
        try:
            length = int(self.headers.get("Content-Length", ""))
            if not 0 <= length <= _MOST_BODY_BYTES:
                raise _RefusalError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, "The request is too long.")
            if isinstance(body := json.loads(self.rfile.read(length)), dict):
                return body
        except (ValueError, RecursionError):
            pass
        raise _RefusalError(HTTPStatus.BAD_REQUEST, "A request is a JSON object, with its length.")

    @contextmanager
    def _refusals(self) -> Iterator[None]:
        try:
            yield
        except _RefusalError as refusal:
            self.close_connection = True  # an unread body must not be taken for the next request
            self._send(refusal.status, "text/plain", f"{refusal}\n".encode())

    def _send_json(self, value: Json) -> None:
        text = json.dumps(value, allow_nan=False, separators=(",", ":"))
        self._send(HTTPStatus.OK, "application/json", text.encode())

    def _send(self, status: HTTPStatus, kind: str, body: bytes) -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def end_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        super().end_headers()

    def log_message(self, format: str, *args: object) -> None:
        """The terminal belongs to the recording."""


def _parse_question(query: str) -> Question:
    with suppress(ValueError, TypeError):
        if len(query) <= _MOST_QUERY_CHARACTERS:
            return Question(**{name: int(value) for name, value in parse_qsl(query)})
    raise _RefusalError(
        HTTPStatus.BAD_REQUEST, f"A query has whole numbers for {', '.join(Question._fields)}."
    )


@contextmanager
def serve(site: Site, port: int) -> Iterator[str]:
    """Yields the page's address. Port 0 is any free one."""
    # Names are looked up in this table, so no request ever becomes a path.
    files = {
        path.name: (_TYPES[path.suffix], path.read_bytes())
        for path in _STATIC.iterdir()
        if path.suffix in _TYPES
    }
    try:
        server = _Server(site, files, port)
    except OSError as error:
        raise SkyvcgError(
            f"Cannot serve the page on port {port}: {error.strerror}. Choose another with --http-port."
        ) from error
    with server:
        thread = threading.Thread(target=server.serve_forever, args=(0.05,), name="page", daemon=True)
        thread.start()
        try:
            yield f"http://{server.hosts[0]}/{server.token}/"
        finally:
            server.shutdown()
            thread.join()
            server.hang_up()
