"""A mail server and a web server on loopback, which keep what they are sent."""

import email
import email.policy
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from aiosmtpd.controller import Controller

from tests.support.servers import PATIENCE, free_port


class Received(NamedTuple):
    title: str
    body: str
    at: float  # UTC


class _Inbox:
    def titled(self, words):
        return [message for message in self.messages if words in message.title]


class Mailbox(_Inbox):
    """As a context manager, it listens."""

    def __init__(self):
        self.messages = []
        port = free_port()
        self._server = Controller(self, "127.0.0.1", port, ready_timeout=PATIENCE)
        self.url = f"mailto://127.0.0.1:{port}?from=bridge@example.org&to=engineer@example.org"

    def __enter__(self):
        self._server.start()
        return self

    def __exit__(self, *_):
        self._server.stop()

    async def handle_DATA(self, _server, _session, envelope):  # noqa: N802
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        body = mail.get_body(("plain",)).get_content()
        self.messages.append(Received(mail["Subject"], body, time.time()))
        return "250 OK"


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        sent = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.server.status == 200:
            self.server.messages.append(Received(sent["title"], sent["message"], time.time()))
        self._answer()

    def do_GET(self):
        self.server.pings += 1
        self._answer()

    def _answer(self):
        self.send_response(self.server.status)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass


class Webhook(_Inbox, ThreadingHTTPServer):
    """Takes notifications at `url` and pings at `ping_url`, while its `status` is 200."""

    def __init__(self):
        ThreadingHTTPServer.__init__(self, ("127.0.0.1", 0), _Handler)
        self.messages, self.pings, self.status = [], 0, 200
        self.url = f"json://127.0.0.1:{self.server_port}/hush"
        self.ping_url = f"http://127.0.0.1:{self.server_port}/hush"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
