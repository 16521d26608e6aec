"""Serves the live page, read-only, and on loopback unless told otherwise."""

import re
import socket
import threading
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Protocol, Self
from urllib.parse import urlsplit

from agent.report.web.page import live_page

_HOST = "127.0.0.1"


class Shown(Protocol):
    """A `View`, or something that gives one on demand."""

    def json(self) -> bytes: ...


class PageServer:
    """A context manager that serves the latest `view` from threads of its own. Port 0 is any."""

    def __init__(self, view: Shown, host: str = _HOST, port: int = 0) -> None:
        self.view = view
        self.host, self.port = host, port

    def __enter__(self) -> Self:
        self._server = _Server(self)
        host = f"[{self.host}]" if ":" in self.host else self.host
        self.url = f"http://{host}:{self._server.server_address[1]}/"
        threading.Thread(target=self._server.serve_forever, args=(0.1,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()


class _Server(ThreadingTCPServer):
    daemon_threads = allow_reuse_address = True

    def __init__(self, owner: PageServer) -> None:
        self.address_family = socket.AF_INET6 if ":" in owner.host else socket.AF_INET
        super().__init__((owner.host, owner.port), _Handler)
        self.owner = owner


def _is_own(header: str, host: str) -> bool:
    """Whether a Host header is an address in figures, or one of this machine's names."""
    name, machine = re.sub(r":\d+$", "", header).lower(), socket.gethostname().lower()
    in_figures = re.fullmatch(r"[\d.]+|\[[\da-f:.]+\]", name)
    return bool(in_figures) or name in ("localhost", host.lower(), machine, f"{machine}.local")


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10  # s; frees the thread of a client that has stalled

    def handle(self) -> None:
        with suppress(ConnectionError):  # a tab closed in the middle of an answer
            super().handle()

    def do_GET(self) -> None:
        path = urlsplit(self.path).path
        # Another site's script can reach loopback through a name of its own that points here.
        if not _is_own(self.headers.get("Host", ""), self.server.owner.host):
            self.send_error(HTTPStatus.FORBIDDEN, "Open this page by the machine's own address")
        elif path == "/":
            self._send("text/html; charset=utf-8", live_page())
        elif path == "/view.json":
            self._send("application/json", self.server.owner.view.json())
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _send(self, content_type: str, body: bytes) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: object) -> None:
        """Keep the page's requests, several a second, off the terminal."""
