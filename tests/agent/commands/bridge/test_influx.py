"""The answers of 2.x and 3.x come from a scripted stub; those of 1.x from the real server."""

import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from agent.commands.bridge.bridge import Bridge
from agent.commands.bridge.influx import InfluxWriter, LinesRefusedError, UnavailableError
from agent.commands.bridge.rejects import Rejects
from agent.commands.bridge.settings import Influx
from agent.mqtt.link import Message
from tests.support.servers import InfluxDb


class Scripted(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.request = (self.path, self.headers["Authorization"], body)
        if self.server.answer is None:
            self.rfile.read(1)  # hangs until the client gives up
            return
        status, text = self.server.answer
        self.send_response(status)
        self.send_header("Content-Length", str(len(text)))
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def stub():
    with ThreadingHTTPServer(("127.0.0.1", 0), Scripted) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        yield server
        server.shutdown()


def write_to(stub, answer, timeout=60.0):
    stub.answer = answer
    url = f"http://127.0.0.1:{stub.server_port}/"
    with closing(
        InfluxWriter(Influx(url=url, bucket="a b", org="o", token="t"), timeout)
    ) as writer:
        writer.write([b"m v=1 1", b"m v=2 2"])


def test_a_write_names_bucket_precision_and_token(stub):
    write_to(stub, (204, ""))
    path = "/api/v2/write?bucket=a+b&org=o&precision=ns"
    assert stub.request == (path, "Token t", b"m v=1 1\nm v=2 2")


@pytest.mark.parametrize(
    "answer",
    [
        (400, '{"code":"invalid","message":"unable to parse \'m bucket name\'"}'),
        (400, '{"error":"partial write of line protocol occurred","data":[]}'),
        (400, ""),
        (413, "<html>Request Entity Too Large</html>"),
        (422, '{"code":"unprocessable entity","message":"field type conflict"}'),
    ],
)
def test_answers_that_blame_the_lines(stub, answer):
    with pytest.raises(LinesRefusedError):
        write_to(stub, answer)


@pytest.mark.parametrize(
    "answer",
    [
        *((status, '{"message":"no"}') for status in (302, 401, 403, 404, 429, 500, 503)),
        (500, "[]"),
        (200, "<html>Sign in</html>"),
        (400, "Client sent an HTTP request to an HTTPS server."),
        (400, '{"code":"invalid","message":"Please provide either orgID or org"}'),
    ],
)
def test_answers_that_keep_the_lines(stub, answer):
    with pytest.raises(UnavailableError, match=str(answer[0])):
        write_to(stub, answer)


def test_no_receipt_is_sent_until_the_server_says_204(stub, tmp_path):
    """As in https://github.com/influxdata/influxdb-client-python/issues/165"""
    receipts = []
    message = Message("structwatch/a/data", b"m,site=a v=1 1", "label")
    link = SimpleNamespace(
        ready=True, poll=lambda _: [message], publish=lambda *m: receipts.append(m)
    )
    settings = Influx(url=f"http://127.0.0.1:{stub.server_port}", bucket="b")
    for answer in [(500, ""), (401, ""), (404, ""), None, (204, "")]:
        stub.answer = answer
        assert not receipts
        with closing(InfluxWriter(settings, 60.0 if stub.answer else 0.1)) as writer:
            Bridge(link, writer, Rejects(tmp_path / "rejected")).step(0)
    assert receipts == [("structwatch/a/receipt", b'{"batches":{"label":0}}')]


def test_a_hanging_server_keeps_the_lines(stub):
    with pytest.raises(UnavailableError, match="timed out"):
        write_to(stub, None, timeout=0.1)


def test_1x_logins_and_creating_the_database(tmp_path):
    def write(username, password):
        settings = Influx(url=influx.url, database="my db", username=username, password=password)
        with closing(InfluxWriter(settings, 60.0)) as writer:
            writer.write([b"m v=1 1"])

    admin = {"u": "admin", "p": "sé:cret"}
    with InfluxDb(tmp_path, login=True) as influx:
        influx.query("CREATE USER admin WITH PASSWORD 'sé:cret' WITH ALL PRIVILEGES")
        influx.query("CREATE USER plain WITH PASSWORD 'word'", **admin)
        with pytest.raises(UnavailableError, match="401"):
            write("admin", "wrong")
        with pytest.raises(UnavailableError, match="'my db' is missing and could not be created"):
            write("plain", "word")
        write("admin", "sé:cret")
        assert influx.query("SELECT v FROM m", "my db", **admin) == [{"time": 1, "v": 1}]
