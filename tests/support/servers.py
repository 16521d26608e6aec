"""Real Mosquitto and InfluxDB, and structwatch's own commands, as processes on loopback.

A conftest.py imports the fixtures that its folder uses.
"""

import json
import os
import random
import select
import shutil
import socket
import socketserver
import subprocess
import sys
import threading
import time
import urllib.parse
import urllib.request
from contextlib import suppress
from pathlib import Path

import pytest

DEPLOY = Path(__file__).parents[2] / "deploy"
PATIENCE = 120.0  # s; only a failing test waits this long


def wait_until(condition, what, step=lambda: time.sleep(0.05)):
    """Call `step` until `condition()` is true, and return that."""
    deadline = time.monotonic() + PATIENCE
    while not (outcome := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        step()
    return outcome


def free_port():
    """One below those that outgoing connections take, so that a server can start on it again."""
    for port in random.SystemRandom().sample(range(20_000, 32_000), 100):
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise OSError("no free port on loopback")


class Process:
    """A program that can be stopped, killed and started again. As a context manager, it runs."""

    def __init__(self, command, log_file, environment=None):
        self._environment = os.environ | (environment or {})
        self._command = [str(word) for word in command]
        self._log_file = log_file
        self._process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    @property
    def log(self):
        return self._log_file.read_text()

    @property
    def processor_seconds(self):
        fields = Path(f"/proc/{self._process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def start(self):
        with self._log_file.open("w") as log:
            self._process = subprocess.Popen(
                self._command, stdout=log, stderr=log, env=self._environment
            )

    def wait_until(self, condition, what):
        def step():
            assert self._process.poll() is None or condition(), f"it ended:\n{self.log}"
            time.sleep(0.05)

        return wait_until(condition, what, step)

    def wait_for_log(self, text):
        self.wait_until(lambda: text in self.log, f"'{text}' in {self._log_file}")

    def wait(self):
        """Return the exit status."""
        return self._process.wait(PATIENCE)

    def terminate(self):
        self._process.terminate()
        return self.wait()

    def kill(self):
        self._process.kill()
        self.wait()


def structwatch(log_file, *arguments, environment=None):
    return Process([sys.executable, "-m", "agent", *arguments], log_file, environment)


def bridge_process(folder, broker, influx, environment=None, **more):
    file = folder / "bridge.yaml"
    database = {"url": influx.url, "database": "structwatch"}
    file.write_text(json.dumps({"mqtt": broker.address, "influxdb": database} | more))
    return structwatch(folder / "bridge.log", "bridge", file, environment=environment)


def find_program(name):
    """Return a program's path, or skip the test."""
    path = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    return path or pytest.skip(f"{name} is not installed")


class Server(Process):
    """A process whose `start` returns once its port answers."""

    def __init__(self, program, arguments, port, folder):
        super().__init__([find_program(program), *arguments], folder / f"{program}.log")
        self.port = port

    def start(self):
        super().start()
        self.wait_until(self._answers, f"port {self.port}")

    def _answers(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Mosquitto(Server):
    """A broker with stock limits and no store. `settings` are more lines for its file."""

    def __init__(self, folder, settings="allow_anonymous true"):
        port, file = free_port(), folder / "mosquitto.conf"
        # Started by root, it would turn into a user who cannot read the folder.
        head = f"user root\nlistener {port} 127.0.0.1\nset_tcp_nodelay true"
        file.write_text(f"{head}\n{settings}\n")
        super().__init__("mosquitto", ["-c", file], port, folder)
        self.address = {"host": "127.0.0.1", "port": port}


class Relay(socketserver.ThreadingTCPServer):
    """Passes connections on to a port, and counts the bytes that clients send and receive."""

    daemon_threads = True

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), None)
        self.address = {"host": "127.0.0.1", "port": self.server_address[1]}
        self.sent = self.received = 0
        self._port = port
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def finish_request(self, client, _address):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self._port)) as server:
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := (source := select.select([client, server], [], [])[0][0]).recv(65536):
                self.sent += len(data) * (source is client)
                self.received += len(data) * (source is server)
                (server if source is client else client).sendall(data)


class InfluxDb(Server):
    """InfluxDB 1.x. With `login`, it answers nothing but a query that creates its first admin."""

    def __init__(self, folder, login=False):
        port, file = free_port(), folder / "influxdb.conf"
        file.write_text(f"""
            reporting-disabled = true
            bind-address = "127.0.0.1:{free_port()}"
            [meta]
            dir = "{folder}/meta"
            [data]
            dir = "{folder}/data"
            wal-dir = "{folder}/wal"
            query-log-enabled = false
            [monitor]
            store-enabled = false
            [http]
            bind-address = "127.0.0.1:{port}"
            auth-enabled = {str(login).lower()}
            log-enabled = false
        """)
        super().__init__("influxd", ["-config", file], port, folder)
        self.url = f"http://127.0.0.1:{port}"

    def query(self, text, database="structwatch", **login):
        """Return a query's rows as dicts, with times in ns. A missing database has none."""
        form = urllib.parse.urlencode({"q": text, "db": database, "epoch": "ns", **login})
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"{self.url}/query?{form}", b"", PATIENCE) as response:
            (result,) = json.load(response)["results"]
        assert result.get("error", "database not found").startswith("database not found"), result
        return [
            dict(zip(series["columns"], values, strict=True)) | series.get("tags", {})
            for series in result.get("series", [])
            for values in series.get("values", [])
        ]

    def set_up_retention(self):
        """As the manual has it: the whole file, through the `influx` command."""
        with (DEPLOY / "influxdb/retention.iql").open() as file:
            influx = [find_program("influx"), "-host", "127.0.0.1", "-port", str(self.port)]
            done = subprocess.run(influx, stdin=file, capture_output=True, text=True)
        assert (done.returncode, "ERR" in done.stdout + done.stderr) == (0, False), done

    def count_points(self):
        """Count each series by its commonest field, which can only err on the low side."""
        rows = self.query("SELECT count(*) FROM /.*/ WHERE time < '2200-01-01' GROUP BY *")
        return sum(
            max(n or 0 for key, n in row.items() if key.startswith("count_")) for row in rows
        )


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as server:
        yield server


@pytest.fixture
def influx(tmp_path):
    with InfluxDb(tmp_path) as server:
        yield server
