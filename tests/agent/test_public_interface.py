"""What a program written against release fa2565a may use. Add freely; never remove or rename.

The names are in public_interface.yaml beside this file.
"""

import inspect
import json
import pkgutil
import re
from collections import defaultdict
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
import typer
import yaml
from typer.testing import CliRunner

import drivers
from agent import api
from agent.cli.app import app
from agent.commands.bridge.settings import BridgeSettings
from agent.emulation.schema import ScenarioSettings
from agent.mqtt import protocol
from agent.report.summary import summary_json
from drivers import errors
from drivers.registry import ENTRY_POINT_GROUP
from tests.support.cases import changed, started_at
from tests.support.gateway import PatientGateway, cheap_site, site_file
from tests.support.stored import carry_on, copy_stored

PROMISED = yaml.safe_load(Path(__file__).with_name("public_interface.yaml").read_text())
SITE_SCHEMA = Path(__file__).parents[2] / "docs" / "site.schema.json"
TRACKING = {"kind": "auto", "track": ["stiffness", "damping"]}


def missing(section, found):
    """Return the promised words of `section` that are not in `found`, by heading."""
    lost = {
        heading: set(words.split()) - set(found.get(heading, ()))
        for heading, words in PROMISED[section].items()
    }
    return {heading: words for heading, words in lost.items() if words}


def absent(subject, names):
    def has(name):
        try:
            attrgetter(name)(subject)
        except AttributeError:
            return False
        return True

    return [name for name in names.split() if not has(name)]


def assert_takes_the_old_calls(function, parameters):
    """`parameters` is the old signature as text, without `self`."""
    old = inspect.signature(eval(f"lambda {parameters}: None")).parameters
    new = inspect.signature(function)
    now = {name: p for name, p in new.parameters.items() if name != "self"}
    by_position = [
        [name for name, p in each.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
        for each in (old, now)
    ]
    assert by_position[1][: len(by_position[0])] == by_position[0]
    assert old.keys() <= now.keys()
    for name, parameter in now.items():
        if name not in old:
            variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
            assert variadic or parameter.default is not parameter.empty, f"{name} is required"
        elif old[name].default is not parameter.empty:
            assert parameter.default == old[name].default, name


@pytest.mark.parametrize(("name", "parameters"), PROMISED["calls"].items())
def test_calls(name, parameters):
    assert_takes_the_old_calls(pkgutil.resolve_name(name), parameters)


def test_members_of_what_the_python_interface_returns():
    site = api.reference_site("five-storey")
    sampled = api.sample(site, api.build_world(site), 1)
    pipeline = api.Pipeline(site)
    subjects = {"api": api, "site": site, "sampled": sampled, "pipeline": pipeline}
    subjects["drivers"] = drivers
    subjects["results"] = pipeline.process(np.full((500, len(site.channels)), np.nan))
    pipeline.finish()
    subjects |= {"summary": pipeline.summary(), "alarm": pipeline.take_alarms()[0]}
    for name, members in PROMISED["members"].items():
        assert absent(subjects[name], members) == []
    for name in ("api", "drivers"):
        assert set(PROMISED["members"][name].split()) <= set(subjects[name].__all__)


@pytest.mark.parametrize("name", PROMISED["reference cases"].split())
def test_reference_cases(name):
    assert api.reference_site(name).site == name


def test_bench_fixture(virtual_bench):
    """tests/conftest.py loads the plugin by its promised name."""
    bench = PROMISED["bench"]
    assert_takes_the_old_calls(virtual_bench, bench["virtual_bench"])
    rig = virtual_bench(api.reference_site("field"))
    for name, parameters in bench["calls"].items():
        assert_takes_the_old_calls(attrgetter(name)(rig), parameters)
    subjects = {"rig": rig, "health": rig.health("roof"), "chip": rig.chips["roof"]}
    subjects["bus"] = rig.bench.i2c_buses["/dev/i2c-1"]
    for name, members in bench["members"].items():
        assert absent(subjects[name], members) == []


@pytest.mark.parametrize(("name", "members"), PROMISED["driver classes"].items())
def test_driver_classes(name, members):
    """A star marks what a subclass has to write, and no more may be asked of it."""
    found = pkgutil.resolve_name(name)
    declared = {key for base in found.__mro__ for key in inspect.get_annotations(base)}
    assert set(absent(found, members.replace("*", ""))) <= declared
    assert getattr(found, "__abstractmethods__", set()) <= set(re.findall(r"(\w+)\*", members))


def test_driver_errors_and_entry_point():
    assert ENTRY_POINT_GROUP == "structwatch.drivers"
    for name in ("UnsupportedError", "ConnectError", "LinkError", "TimingError"):
        assert issubclass(getattr(errors, name), errors.SensorError)


@pytest.mark.parametrize(("name", "usage"), PROMISED["commands"].items())
def test_commands(name, usage):
    """The shortest and the longest command line of the release are still understood."""
    command = typer.main.get_command(app).commands[name]
    for line in (re.sub(r"\[.*?\]", "", usage), re.sub(r"[\[\]]", "", usage)):
        command.make_context(name, line.split())  # parses, and does not run


def keys_in(schema):
    """Return the keys, or else the words, that a JSON schema allows at each path.

    A path names a variant as in `structure(shear)`. A star marks a key that is required.
    """
    found = defaultdict(list)

    def words_of(node):
        return node.get("enum", [node["const"]] if "const" in node else [])

    def walk(node, path, is_variant=False):
        if "$ref" in node:
            node = schema["$defs"][node["$ref"].rpartition("/")[2]]
        branches = node.get("anyOf", []) + node.get("oneOf", [])
        for branch in branches:
            walk(branch, path, is_variant or sum("$ref" in other for other in branches) > 1)
        for inner in ("items", "additionalProperties"):
            if isinstance(node.get(inner), dict):
                walk(node[inner], path)
        if words := words_of(node):
            found[path] += map(str, words)
        keys = node.get("properties", {})
        tag = next((key for key in ("kind", "driver") if is_variant and key in keys), None)
        for place in [f"{path}({w})" for w in words_of(keys[tag]) or ["other"]] if tag else [path]:
            for key in (key for key in keys if key != tag):
                found[place].append(key + "*" * (key in node.get("required", ())))
                walk(keys[key], f"{place}.{key}")

    walk(schema, "file")
    return found


SCHEMAS = {
    "site file": lambda: json.loads(SITE_SCHEMA.read_text()),  # another test keeps it current
    "bridge file": BridgeSettings.model_json_schema,
    "scenario file": ScenarioSettings.model_json_schema,
}


@pytest.mark.parametrize("file", SCHEMAS)
def test_keys_of_files(file):
    found = keys_in(SCHEMAS[file]())
    for path, promised in PROMISED[file].items():
        assert set(promised.replace("*", "").split()) <= {k.rstrip("*") for k in found[path]}, path
        assert {key for key in found[path] if "*" in key} <= set(promised.split()), path


@pytest.mark.parametrize("kind", PROMISED["site file"]["file.estimator.kind"].split())
def test_estimator_kinds(kind):
    site = api.reference_site("five-storey" if kind in ("dkf-ukf", "gekf-ui") else "two-storey")
    assert api.Pipeline(changed(site, estimator={"kind": kind})).summary().estimator == kind


def test_topics():
    for group, stem in ((None, "structwatch/tower"), ("north", "structwatch/north/tower")):
        data = protocol.data_topic("tower", group)
        topics = data, protocol.receipt_topic(data), protocol.status_topic(data)
        assert topics == (f"{stem}/data", f"{stem}/receipt", f"{stem}/status")
    assert json.loads(protocol.encode_status(True)).items() >= {
        ("status", "online"),
        ("healthy", True),
    }
    assert json.loads(protocol.OFFLINE)["status"] == "offline"
    assert json.loads(protocol.encode_receipt({"a": 2}))["batches"] == {"a": 2}
    assert protocol.decode_receipt(b'{"batches": {"a": 2}}') == {"a": 2}


class Eventful(PatientGateway):
    """A machine hums, a burst comes at 400 s, a sensor then fails, and points were dropped."""

    def samples(self, times):
        rows = super().samples(times) * np.where(abs(times - 405) < 5, 100, 1)[:, None]
        rows += 0.02 * np.sin(2 * np.pi * 1.7 * times)[:, None]
        rows[times > 460, 0] = np.nan
        return rows

    def after_commit(self):
        with self.store.outbox.transaction():
            self.store.outbox.count_dropped([1, 1, 1, 1])


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """The points and the summaries of two runs that between them have every kind of result."""
    site = cheap_site(tmp_path_factory.mktemp("eventful"), estimator=TRACKING)
    site = changed(
        site, hotspots=[site.hotspots[0].model_dump(exclude_unset=True) | {"initial_damage": 1}]
    )
    with Eventful(site, block=5) as gateway:
        gateway.run(500)
        lines, summaries = gateway.points(), [summary_json(site, gateway.pipeline.summary(), {})]

    site = copy_stored("format-1-auto-tracking", tmp_path_factory.mktemp("damaged"))
    values = carry_on(site, 920, k3=0.8)
    with PatientGateway(site, block=20) as gateway:
        backlog = set(gateway.points())  # which the release wrote
        gateway.utc_offset += 2000
        gateway.samples = lambda times: values[np.rint(times * site.sample_rate).astype(int)]
        gateway.run(880)
        lines += set(gateway.points()) - backlog
        summaries.append(summary_json(site, gateway.pipeline.summary(), {}))
    return lines, [json.loads(summary) for summary in summaries]


def schema_of(lines):
    """Return the tags and the typed fields of each measurement. InfluxDB refuses a changed type."""
    found = defaultdict(set)
    for line in lines:
        series, fields, _ = re.sub(r"\\.", "", re.sub(r'"(\\.|[^"\\])*"', '"', line)).split(" ")
        measurement, *pairs = series.split(",")
        tags = dict(pair.split("=") for pair in pairs)
        # The values of these tags decide what a point is.
        name = ",".join(
            [measurement, *(f"{t}={tags[t]}" for t in ("part", "kind", "source") if t in tags)]
        )
        found[name] |= {f"tag:{tag}" for tag in tags}
        for field, value in (pair.split("=") for pair in fields.split(",")):
            kind = {'"': "text:", "i": "integer:", "e": "boolean:"}.get(value[-1], "")
            found[name].add(kind + field)
    return found


def test_influxdb_schema(runs):
    found = schema_of(runs[0])
    assert missing("influxdb", found) == {}
    assert all({"tag:site", "tag:emulated"} <= names for names in found.values())


def paths_in(documents):
    found = defaultdict(set)

    def walk(node, path):
        if isinstance(node, list):
            for item in node:
                walk(item, f"{path}({item['kind']})" if path.endswith("alarms") else path)
        elif isinstance(node, dict):
            found[path] |= node.keys()
            for key, value in node.items():
                walk(value, f"{path}.{key}")

    walk(documents, "summary")
    return found


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    """The folder that `replay` writes."""
    folder = tmp_path_factory.mktemp("replay")
    channels = [{"name": "a1", "dof": 1}, {"name": "a3", "dof": 3, "lag": 0.01}]
    site = cheap_site(folder, estimator=TRACKING, channels=channels)
    site = started_at(site, damping={"dashpots": [3e3, 3e3, 3e3]})
    sampled = api.sample(site, api.build_world(site), 20, noise=0.001)
    table = np.column_stack([sampled.times, sampled.values])
    np.savetxt(folder / "record.csv", table, delimiter=",", header="time,a1,a3", comments="")
    line = ["replay", site_file(site, folder), f"{folder}/record.csv", "--out", f"{folder}/out"]
    CliRunner().invoke(app, line, catch_exceptions=False)
    return folder / "out"


def test_summary_json(runs, replayed):
    documents = [*runs[1], json.loads((replayed / "summary.json").read_text())]
    assert missing("summary.json", paths_in(documents)) == {}


def test_output_files_and_columns(replayed):
    columns = (replayed / "estimates.csv").read_text().partition("\n")[0].split(",")
    found = {"files": [file.name for file in replayed.iterdir()], "estimates.csv": columns}
    assert missing("replay", found) == {}
    assert columns[0] == "time"
