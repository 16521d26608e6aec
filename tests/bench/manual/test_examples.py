"""Every block of code in the manual's reference pages, as it stands there.

A new block is run with no change here. If it names a new file, add that to `write_files`.
"""

import json
import os
import re
import shlex
import shutil
import signal
import time
import tomllib
import zipfile
from concurrent import futures
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import yaml

from agent.api import InputError, Pipeline, build_world, load_site, sample
from agent.commands.bridge.settings import BridgeSettings
from agent.mqtt.telling import OperatorSettings
from agent.service.lines import encode_line
from agent.site.settings.loader import load_settings
from drivers import Host
from drivers.registry import ENTRY_POINT_GROUP
from tests.support.chain import Station
from tests.support.gateway import PatientGateway
from tests.support.inboxes import Webhook
from tests.support.manual import DOCS, PAGES, ROOT, TUTORIALS, blocks, type_in
from tests.support.servers import InfluxDb, Mosquitto, structwatch, wait_until

REFERENCE = [page for page in PAGES if page not in TUTORIALS]
# The lines that cannot be run here, and what stands for each.
NOT_RUN = {
    "make ": "it is what runs these tests; tests/bench/test_demo.py runs the demo",
    "python3 -m venv": "`make validate ARGS=install`",
    "pip install": "the same",
    "sudo deploy/install.sh": "tests/deploy/test_installer.py",
    "sudo apt-get": "nothing: it needs root",
    "sudo systemctl": "nothing: it needs a running systemd",
    "journalctl": "the same",
    "pytest tests/drivers/test_contract.py --hardware": "the same tests, on emulated chips",
    "structwatch check site.yaml --calibrate": "tests/agent/commands/check/test_calibration.py",
    "structwatch identify FILE...": "test_references.py, as for any list of flags",
    "structwatch demo [": "the same",
}
SERVER_TESTS = (ROOT / "tests/deploy/test_server_manual.py").read_text()
RATE = 20
(WHOLE_SITE,) = (b.text for b in blocks([DOCS / "site-file.md"], "yaml") if "\nsensors:" in b.text)


def each_block(*languages, where=lambda block: True):
    found = list(filter(where, blocks(REFERENCE, *languages)))
    assert found
    return pytest.mark.parametrize("block", found, ids=repr)


def is_the_servers(block):
    return f'blocks("{block.heading}")' in SERVER_TESTS and block.page.name == "server.md"


def test_there_is_no_block_of_a_kind_that_nothing_here_reads():
    known = {"sh", "yaml", "python", "sql", "json", "toml", "text", "math"}
    assert [block for block in blocks(PAGES) if block.language not in known] == []


def write_table(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.7g", ",", header=header, comments="")


def write_files(folder, site):
    """Write the files that the examples take for granted."""
    quake = {"kind": "earthquake", "peak": 1.0, "start": 2, "duration": 40}
    wind = {"kind": "ambient", "response": 0.02}
    (folder / "storm.yaml").write_text(json.dumps({"loads": [wind]}))
    (folder / "quake.yaml").write_text(json.dumps({"loads": [quake]}))
    calm, shaken = (
        sample(site, build_world(site, folder / f"{name}.yaml"), seconds)
        for name, seconds in (("storm", 120), ("quake", 45))
    )
    for name in ("log", "recording", "spring", "autumn", "commissioning"):
        write_table(folder / f"{name}.csv", "time,a1,a3", calm.times, calm.values)
    for name in ("quake", "quake1", "quake2"):
        columns = shaken.times, shaken.values, shaken.truth.loads["quake"]
        write_table(folder / f"{name}.csv", "time,a1,a3,ground", *columns)
    for floor, values in zip((1, 3), calm.values.T, strict=True):
        write_table(folder / f"floor{floor}.csv", f"time,a{floor}", calm.times, values)
    np.save(folder / "ambient.npy", np.repeat(calm.values, 100 // RATE, axis=0))
    with zipfile.ZipFile(folder / "ce58658p.zip", "w") as archive:
        archive.write(folder / "log.csv", "log.csv")
    air = 10 + 5 * np.sin(np.arange(50) / 4)
    frequencies = np.random.default_rng(0).normal([2, 6], 0.005, (50, 2))
    write_table(folder / "frequencies.csv", "f1,f2,air", frequencies, air)


class Shaken(PatientGateway):
    """Quiet, but for a burst at 60 s."""

    def samples(self, times):
        return super().samples(times) * np.where((times > 60) & (times < 70), 100, 1)[:, None]


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    """The manual's site, made soft and slow so as to be cheap, after a run with one event.

    Its broker, database and webhook are this test's own.
    """
    folder, servers = tmp_path_factory.mktemp("field"), tmp_path_factory.mktemp("servers")
    with Mosquitto(servers) as broker, InfluxDb(servers) as influx, Webhook() as hook:
        influx.set_up_retention()
        settings = yaml.safe_load(WHOLE_SITE) | {"sample_rate": RATE, "page": False}
        settings["structure"]["stiffnesses"] = [2e6, 2e6, 1.8e6]
        settings["publish"] = {"mqtt": broker.address, "commands": True}
        (folder / "site.yaml").write_text(yaml.safe_dump(settings))
        (folder / "operator.yaml").write_text(json.dumps({"mqtt": broker.address}))
        site = load_site(folder / "site.yaml")
        write_files(folder, site)
        with Station(servers, broker, influx, {"targets": [{"url": hook.url}]}) as station:
            shutil.copy(station.file, folder)
            with Shaken(site, block=2) as gateway:
                gateway.utc_offset = time.time() - 600
                gateway.run(100)
                station.deliver(gateway)
            tags = {"site": site.site, "emulated": "false"}
            mode, sensor = {"mode": "1", "source": "measured"}, {"part": "sensor", "subject": "low"}
            station.bridge._writer.write([
                encode_line(name, tags | more, fields, time.time_ns() - hour * 3600 * 10**9).strip()
                for hour in range(1, 6)
                for name, more, fields in (
                    ("mode", mode, {"frequency": 1.1 + hour / 1000}),
                    ("health", sensor, {"temperature": 10.0 + hour}),
                )
            ])  # fmt: skip
            yield SimpleNamespace(folder=folder, influx=influx, station=station)


@pytest.fixture
def desk(field, tmp_path, monkeypatch):
    """A copy of the field's folder to work in."""
    monkeypatch.chdir(shutil.copytree(field.folder, tmp_path / "desk"))
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setattr(signal, "signal", lambda *_: None)  # pytest keeps its Ctrl-C


def adapted(line):
    """Only who runs it, where the site file is, the dates, and how long it lasts, are changed."""
    (event,) = Path("state/tower-a.events").iterdir()
    line = line.removeprefix("sudo -u structwatch ")
    line = line.replace("/etc/structwatch/sites/tower-a.yaml", "site.yaml")
    line = re.sub(r"event-\d{8}T\d{6}Z", event.stem, line)
    line = re.sub(r"\d{8}T\*", "*", line)
    return re.sub(r"\[?--seconds \d+\]?", "--seconds 1", line)


def beside(station, job, *arguments):
    """Return what `job` does, with the server's bridge at work meanwhile."""
    with futures.ThreadPoolExecutor(1) as pool:
        outcome = pool.submit(job, *arguments)
        while not futures.wait([outcome], 0.02).done:
            station.step()
        return outcome.result()


def tell(station, words):
    """The gateway that is addressed runs meanwhile."""
    group, _, name = words[3].rpartition("/")
    site = load_site("site.yaml")
    publish = site.publish.model_copy(update={"group": group or None})
    site = site.model_copy(update={"site": name, "publish": publish})
    with PatientGateway(site, block=0.1) as gateway, futures.ThreadPoolExecutor(1) as pool:
        link = gateway.connect()._link
        wait_until(lambda: link.ready, "a link", lambda: station.step(gateway))
        told = pool.submit(type_in, words)

        def step():
            station.step(gateway)
            gateway.stop = bool(futures.wait([told], 0.02).done)

        gateway.after_commit = step
        gateway.run()
        return told.result()


def lines_to_run(block):
    lines = [line for line in block.text.splitlines() if not line.startswith(tuple(NOT_RUN))]
    return [] if is_the_servers(block) else lines


@each_block("sh", where=lines_to_run)
def test_commands(block, field, desk):
    bench = None
    with ExitStack() as stack:
        for words in (shlex.split(adapted(line), comments=True) for line in lines_to_run(block)):
            program, name, *_ = words
            assert program == "structwatch", "list it in NOT_RUN, with what stands for it"
            if name in ("run", "record", "check"):
                words += ["--seconds", "1"] + ["--emulate"] * (bench is None)
            if name == "init" or words[-2:] == ["--out", "site.yaml"]:
                Path("site.yaml").unlink()
            if words[-1] == "&":
                bench = stack.enter_context(structwatch(Path("bench.log"), *words[1:-1]))
                bench.wait_for_log("is ready")
            elif name == "run":  # it takes over the logging of its process
                with structwatch(Path("run.log"), *words[1:]) as agent:
                    assert beside(field.station, agent.wait) == 0, agent.log
            elif name == "tell":
                assert tell(field.station, words).exit_code == 0
            else:
                result = beside(field.station, type_in, words)
                is_stopped = name == "status" and "no agent is running" in result.output
                assert result.exit_code == is_stopped, result.output
            if "--out" in words:
                assert Path(words[words.index("--out") + 1]).exists()
        assert bench is None or bench.terminate() == 0


@each_block("sql", where=lambda block: block.page.name != "upgrading.md")  # a server test's
def test_queries(block, field):
    for query in block.text.splitlines():
        assert field.influx.query(query), query


@pytest.fixture(scope="module")
def attachments(tmp_path_factory):
    """A folder with the files that the YAML examples name."""
    folder, dofs = tmp_path_factory.mktemp("attachments"), 3000
    links = scipy.sparse.eye_array(dofs) - scipy.sparse.eye_array(dofs, k=-1)
    pier, deck = (1e11 * part.T @ part for part in (links.tocsr()[:1000], links.tocsr()[1000:]))
    mass = 100 * scipy.sparse.eye_array(dofs)
    scipy.io.savemat(folder / "model.mat", {"M": mass.tocsc(), "K": (pier + deck).tocsc()})
    scipy.io.mmwrite(folder / "pier.mtx", pier)
    scipy.io.mmwrite(folder / "deck.mtx", deck)
    np.savetxt(folder / "rx.csv", np.arange(dofs) % 2)
    np.savetxt(folder / "ry.csv", 1 - np.arange(dofs) % 2)
    write_table(folder / "elcentro.csv", "time,acc", np.arange(99) / 50, np.sin(np.arange(99)) / 9)
    return folder


def hosts():
    """Yield the whole site files that an example may be a part of."""
    tower = yaml.safe_load(WHOLE_SITE)
    gauge = {"name": "gauge1", "quantity": "strain"}
    bare = {"site": "a", "sample_rate": 100, "channels": [{"name": "a1", "dof": 1}]}
    five = {"kind": "shear", "masses": [1e4] * 5, "stiffnesses": [1e7] * 5}
    beam = {"kind": "beam", "spans": [30, 30], "bending_stiffness": 3.6e10, "mass": 8400}
    modal = {"kind": "modal", "frequencies": [1, 4], "shapes": [[0.5, 1], [1, -0.7]]}
    damping, two = {"ratio": 0.02}, [{"name": f"a{dof}", "dof": dof} for dof in (1, 2)]
    yield tower
    yield bare | {"structure": five | {"damping": damping}}
    yield bare | {"structure": tower["structure"], "channels": [*two, gauge]}
    yield bare | {"structure": beam | {"damping": damping}, "channels": [{"name": "a", "at": 15}]}
    yield bare | {
        "structure": modal | {"damping": 0.02, "modal_masses": [1e3] * 2},
        "channels": two,
    }


def completed(path, text, whole):
    """Write an example's own text, and the sections of `whole` that it lacks."""
    text = "sensors:\n" * text.lstrip().startswith("-") + text
    rest = {key: value for key, value in whole.items() if key not in (yaml.safe_load(text) or ())}
    path.write_text(yaml.safe_dump(rest) * bool(rest) + text)
    return path


def readings(text, file, other):
    """Yield the ways to use an example: as a site, a scenario, a bridge's file or an operator's."""
    calm = {"loads": [{"kind": "ambient", "response": 0.01}]}
    server = {"mqtt": {"host": "a.example"}, "influxdb": {"url": "http://a.example", "bucket": "a"}}
    for host in hosts():
        yield lambda host=host: Pipeline(load_site(completed(file, text, host)))
        yield lambda host=host: build_world(
            load_site(completed(other, "", host)), completed(file, text, calm)
        )
    yield lambda: load_settings(completed(file, text, server), BridgeSettings)
    yield lambda: load_settings(completed(file, text, {}), OperatorSettings)


@each_block("yaml")
def test_settings(block, attachments):
    refusals = []
    for read in readings(block.text, attachments / "example.yaml", attachments / "host.yaml"):
        try:
            read()
        except InputError as error:
            refusals.append(str(error))
        else:
            return
    pytest.fail("\n".join(refusals))


@each_block("json")
def test_quoted_results_are_json(block):
    assert isinstance(json.loads(block.text), dict)


@each_block("toml")
def test_the_entry_point_is_the_one_that_is_looked_for(block):
    assert list(tomllib.loads(block.text)["project"]["entry-points"]) == [ENTRY_POINT_GROUP]


def check_driver(driver_class):
    far, near = os.openpty()
    driver = driver_class(port=os.ttyname(near))
    driver.open(Host())
    os.write(far, b"junk\xa5" + np.array([10, -20, 1000], "<i2").tobytes())
    (values,) = wait_until(lambda: driver.read().values.tolist(), "a sample")
    assert values == pytest.approx([0.0981, -0.196, 9.81], rel=1e-3)
    driver.close()
    os.close(far)
    os.close(near)


@each_block("python")
def test_programs(block, tmp_path, monkeypatch, capsys, virtual_bench):
    monkeypatch.chdir(tmp_path)
    Path("site.yaml").write_text(WHOLE_SITE)
    exec(block.text, names := {})
    if "Acme" in names:
        check_driver(names["Acme"])
    elif tests := [names[name] for name in names if name.startswith("test_")]:
        for test in tests:
            test(virtual_bench)
    else:
        assert re.fullmatch(r"peak \d\.\d mm, damage \S+\n", capsys.readouterr().out)
