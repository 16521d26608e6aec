"""Notification and the watchdog, heard on a socket as systemd would."""

import os
import socket
from types import SimpleNamespace

import pytest

from agent.service.monitor import HUNG_SECONDS
from agent.service.operations.systemd import Notifier
from tests.support.gateway import Gateway, cheap_site
from tests.support.servers import PATIENCE, bridge_process, free_port


@pytest.fixture
def systemd(monkeypatch):
    name = f"structwatch-test-{os.getpid()}"
    monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
    monkeypatch.setenv("WATCHDOG_USEC", "120000000")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.bind(f"\0{name}")
        yield channel


def heard(channel):
    try:
        return [channel.recv(999, socket.MSG_DONTWAIT), *heard(channel)]
    except BlockingIOError:
        return []


def test_the_watchdog_is_fed_by_progress_and_starved_by_a_hung_thread(systemd, tmp_path):
    fed = []
    with Gateway(cheap_site(tmp_path), block=10) as gateway:
        gateway.courier = SimpleNamespace(stepped_at=0.0, problem="no connection")
        gateway.after_commit = lambda: fed.extend((gateway.clock.now, m) for m in heard(systemd))
        gateway.run(HUNG_SECONDS + 100, notifier=Notifier(gateway.clock))
    times = [at for at, message in fed if message == b"WATCHDOG=1"]
    assert len(times) >= HUNG_SECONDS / 60
    assert HUNG_SECONDS - 60 < max(times) < HUNG_SECONDS + 11
    assert [m for _, m in fed if m != b"WATCHDOG=1"] == [b"STATUS=no connection", b"STOPPING=1"]


def test_the_watchdog_of_another_process_is_not_fed(systemd, monkeypatch):
    monkeypatch.setenv("WATCHDOG_PID", str(os.getpid() + 1))
    Notifier().progress()
    assert heard(systemd) == []


def test_the_bridge_is_ready_and_feeds_its_watchdog_with_no_broker_or_database(systemd, tmp_path):
    broker = SimpleNamespace(address={"host": "127.0.0.1", "port": free_port()})
    influx = SimpleNamespace(url=f"http://127.0.0.1:{free_port()}")
    systemd.settimeout(PATIENCE)
    with bridge_process(tmp_path, broker, influx) as bridge:
        assert [systemd.recv(99) for _ in range(2)] == [b"READY=1", b"WATCHDOG=1"]
        assert systemd.recv(999).startswith(b"STATUS=no connection")
        assert bridge.terminate() == 0
    assert systemd.recv(99) == b"STOPPING=1"
