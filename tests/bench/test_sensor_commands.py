"""`emulate`, `record`, `check` and `run` as a user starts them, in real time."""

import contextlib
import os
import re
import struct
import subprocess
import sys
import threading
import time
import tty

import numpy as np
import pytest
import serial
import yaml

from drivers.sensors.witmotion import Frames
from tests.support.sensors import G, sensor_site
from tests.support.servers import structwatch

# Its FIFO lasts for seconds, so that a busy machine leaves no gap.
CHIP = {"name": "low", "driver": "lsm6dso", "bus": "/dev/i2c-99", "rate": 104}
MODULE = {"name": "roof", "driver": "witmotion", "port": "tty"}


def write_site(folder, *sensors, **changes):
    site = sensor_site(*sensors, **changes).model_dump(mode="json", exclude_unset=True)
    (folder / "site.yaml").write_text(yaml.safe_dump(site | {"sensors": list(sensors)}))
    return folder / "site.yaml"


def command(*arguments):
    line = [sys.executable, "-m", "agent", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, timeout=300, check=False)


def read_table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.fixture
def own_module():
    """The port of a module that ignores commands, and sends 100 frames a second with some junk."""
    far, near = os.openpty()
    tty.setraw(near)
    os.set_blocking(far, False)
    stop = threading.Event()

    def send():
        start, sent = time.monotonic(), 0
        while not stop.wait(0.003):
            while sent < 100 * (time.monotonic() - start):
                x = round(1024 * np.sin(2 * np.pi * sent / 50))
                body = struct.pack("<2B4h", 0x55, 0x51, x, 0, 2048, 2500)
                with contextlib.suppress(BlockingIOError):
                    os.write(
                        far, body + bytes([sum(body) % 256]) + b"\x55\x51junk" * (sent % 37 == 0)
                    )
                sent += 1

    (sender := threading.Thread(target=send)).start()
    yield os.ttyname(near)
    stop.set()
    sender.join()
    os.close(far)
    os.close(near)


@pytest.mark.parametrize("configure", [True, False])
def test_record_writes_si_units_with_gravity_from_a_real_port(own_module, tmp_path, configure):
    channels = [{"name": axis, "dof": 1, "sensor": "roof", "axis": axis} for axis in "xz"]
    sensor = MODULE | {"port": own_module, "configure": configure}
    out = tmp_path / "out.csv"
    done = command(
        "record", write_site(tmp_path, sensor, channels=channels), "--seconds", 2, "--out", out
    )
    assert done.returncode == 0, done.stderr
    assert "200 measured rows" in done.stderr
    table = read_table(out)
    assert table.dtype.names == ("time", "x", "z")
    assert np.array_equal(table["time"], np.arange(200) / 100)
    assert np.nanmedian(table["z"]) == pytest.approx(G)
    assert np.nanmax(np.abs(table["x"])) == pytest.approx(G / 2, rel=0.05)


def test_with_no_sensor_record_fails_and_keeps_the_earlier_file(tmp_path):
    (out := tmp_path / "out.csv").write_text("earlier")
    done = command("record", write_site(tmp_path, MODULE), "--seconds", 1, "--out", out)
    assert done.returncode == 1
    assert re.search("nothing was recorded.*roof.*no such port", done.stderr, re.DOTALL)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.csv", "site.yaml"]
    assert out.read_text() == "earlier"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("record --seconds 0 --out x.csv", "--seconds: found 0"),
        ("record --seconds 1 --out SITE", "which is an input"),
        ("emulate --send roof", "expected SENSOR=PORT"),
        ("check --seconds 500", "expected 1 to 50"),
    ],
)
def test_wrong_flags_are_refused(tmp_path, arguments, message):
    site = write_site(tmp_path, MODULE)
    done = command(*arguments.replace("SITE", str(site)).split(), site)
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr


def test_unchanged_commands_attach_to_the_bench_and_say_so(tmp_path):
    under_dev = MODULE | {"name": "far", "port": "/dev/ttyStructwatchTest"}
    site, truth = write_site(tmp_path, CHIP, MODULE, under_dev), tmp_path / "truth.csv"
    with structwatch(tmp_path / "run.log", "run", site) as run:
        run.wait_for_log("no such port")
        with structwatch(tmp_path / "bench.log", "emulate", site, "--truth", truth) as bench:
            run.wait_for_log("on emulated sensors")
            for name in ("low", "roof", "far"):
                run.wait_for_log(f"sensor {name}: delivering")
            assert run.terminate() == 0
            assert "attached to `structwatch emulate`" in run.log
            assert not os.path.lexists(under_dev["port"])
            assert "running already" in command("emulate", site).stderr
            with serial.Serial(str(tmp_path / "tty"), 115200, timeout=30) as port:
                assert Frames().feed(port.read(44))
            report = command("check", site, "--seconds", 1).stdout
            assert "all are emulated" in report
            assert "ok      sensor low: self test passed" in report
            assert "of one core of this machine" in report
            assert bench.terminate() == 0
    assert not [path for path in tmp_path.rglob("*") if path.is_symlink()]
    table = read_table(truth)
    assert {"time", "utc", "u2", "v2", "a2", "k1", "temperature"} <= set(table.dtype.names)
    assert np.array_equal(table["time"], np.arange(len(table)) / 100)
    assert table["a2"].std() > 0.01


def test_the_bench_sends_on_a_real_port_and_leaves_a_file_at_a_sensors_path_alone(tmp_path):
    far, near = os.openpty()
    (tmp_path / "taken").write_text("mine")
    site = write_site(tmp_path, MODULE, MODULE | {"name": "other", "port": "taken"})
    done = command("emulate", site, "--seconds", 1, "--send", f"roof={os.ttyname(near)}")
    assert done.returncode == 0, done.stderr
    frames = Frames().feed(os.read(far, 4096))
    assert int.from_bytes(frames[0][6:8], "little") == pytest.approx(2048, abs=200)
    assert (tmp_path / "taken").read_text() == "mine"
    os.close(far)
    os.close(near)


def test_the_truth_of_a_frame_has_the_stress_that_its_displacements_do_not_give(tmp_path):
    hotspots = [{"name": "base", "stress": {"u1": 2000}, "curve": 71}]
    site, truth = write_site(tmp_path, CHIP, hotspots=hotspots), tmp_path / "truth.csv"
    scenario = {"loads": [{"kind": "ambient", "response": 0.1}], "structure": {"frame": {}}}
    (tmp_path / "frame.yaml").write_text(yaml.safe_dump(scenario))
    flags = "--scenario", tmp_path / "frame.yaml", "--truth", truth, "--seconds", 1
    done = command("emulate", site, *flags)
    assert done.returncode == 0, done.stderr
    table = read_table(truth)
    assert (
        1e-3 < np.std(table["stress_base"] - 2000 * table["u1"]) / table["stress_base"].std() < 0.3
    )
