"""Every query of the shipped dashboards and alert rules, on an InfluxDB that the product filled.

New panels and rules are found in the files. If one needs something new to have happened, add that
to `SCENARIO`.
"""

import json
import re
import shutil
import subprocess
import sys
import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
import yaml

from agent.commands.bridge.influx import InfluxWriter
from agent.commands.bridge.settings import Influx
from agent.emulation.sampling import sample
from agent.emulation.world import build_world
from agent.pipeline.results import Alarm, Change
from agent.service.lines import encode_line
from agent.store.batches import Priority
from agent.store.outbox import Span
from deploy.grafana.build import FOLDER, files
from tests.support.gateway import Gateway, Told, cheap_site
from tests.support.servers import DEPLOY, InfluxDb, wait_until

DASHBOARDS = [json.loads(path.read_text()) for path in sorted(FOLDER.glob("dashboards/*.json"))]
(GROUP,) = json.loads((FOLDER / "alerting/structwatch.json").read_text())["groups"]
RETENTION = (DEPLOY / "influxdb/retention.iql").read_text()
SECONDS, DAY = 240, 86_400
SCENARIO = """
loads:
  - {kind: ambient, response: 0.02}
  - {kind: earthquake, peak: 1.5, start: 150, duration: 10}
damage:
  - {parameter: k1, loss: 0.3, start: 80}
"""
SILENT = {"Silence", "Long silence", "Damage at a silent site"}
VALUES = {
    "$timeFilter": "time > now() - 6h",
    "$__interval": "20s",
    "$site": "tower",
    "$emulated": "false",
    "$parameter": "k1",
}


def queries(node):
    """Yield each query anywhere in a dashboard."""
    if isinstance(node, dict) and node.get("type") != "custom" and "query" in node:
        yield node["query"]
    if isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from queries(child)


def expand(query, policy):
    values = VALUES | {"$rp": policy, "$records": {"hourly": "evidence"}.get(policy, policy)}
    return re.sub(r"\$\w+", lambda name: values[name[0]], query)


def last_values(influx, query):
    """Return a query's value for each series, by its site and its other tags."""
    tags = ("site", "parameter", "hotspot", "kind", "subject")
    rows = influx.query(query)
    return {tuple(map(row.get, tags)): row.get("last", row.get("count")) for row in rows}


def firing(influx, group=GROUP):
    """Work the rules out as Grafana would, and return (title, site) for each that fires."""
    found = set()
    for rule in group["rules"]:
        steps = {step["refId"]: step["model"] for step in rule["data"]}
        last = {
            name: last_values(influx, steps[step["expression"]]["query"])
            for name, step in steps.items()
            if step.get("type") == "reduce"
        }
        condition = steps[rule["condition"]]["expression"].replace("$", "").replace("&&", "and")
        for series in set.intersection(*map(set, last.values())):
            if eval(condition, {name: values[series] for name, values in last.items()}):
                found.add((rule["title"], series[0]))
    return found


def write(gateway, influx):
    write_lines(influx, [line.encode() for line in gateway.points("")])


def write_lines(influx, lines):
    with closing(InfluxWriter(Influx(url=influx.url, database="structwatch"), 60)) as writer:
        writer.write(lines)


def point(measurement, site, age, fields, **tags):
    tags |= {"site": site, "emulated": "false"}
    return encode_line(measurement, tags, fields, round((time.time() - age) * 1e9)).strip()


def downsample(influx, since):
    """Run each continuous query as the manual says to after a long outage."""
    for select, groups in re.findall("BEGIN (.*) GROUP BY (.*) END", RETENTION):
        influx.query(f"{select} WHERE time > now() - {since} GROUP BY {groups}")


def shaken_tower(folder):
    (folder / "scenario.yaml").write_text(SCENARIO)
    site = cheap_site(
        folder,
        sample_rate=20,
        loads=[{"name": "quake", "ground": True}],
        channels=[{"name": f"a{dof}", "dof": dof, "noise": 0.001} for dof in (1, 2, 3)],
        estimator={"track": ["stiffness"]},
        hotspots=[
            {"name": "base", "stress": {"u1": 4000}, "curve": 71, "alarm_at": 1e-9},
            {"name": "top", "stress": {"u3": 4000}, "curve": {"log_a": 12.164, "m": 3}},
            # After one earthquake only a detail that is used up is given a remaining life.
            {"name": "old", "stress": {"u2": 4000}, "curve": 71, "initial_damage": 1},
        ],
    )
    record = sample(site, build_world(site, str(folder / "scenario.yaml")), SECONDS + 40).values
    tower = Gateway(site, block=2)
    tower.samples = lambda times: record[np.rint(times * site.sample_rate).astype(int)]
    return tower


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    """`tower` was damaged in an outage two hours ago, and comes back; `quiet` is well."""

    def deliver():
        write(tower, influx)
        for priority in Priority:
            tower.store.outbox.release(Span(priority, 0, 2**62), 0)

    folder = tmp_path_factory.mktemp("grafana")
    quiet = Gateway(cheap_site(folder, site="quiet"), block=2)
    with InfluxDb(folder) as influx, quiet, shaken_tower(folder) as tower:
        influx.set_up_retention()
        tower.utc_offset = time.time() - 7200
        tower.run(SECONDS)
        quiet.utc_offset = time.time() - 30
        quiet.run(20)
        write(quiet, influx)
        write(tower, influx)
        late = firing(influx)

        tower.utc_offset = time.time() - tower.clock.now - 30
        tower.courier = SimpleNamespace(stepped_at=tower.clock.now, problem="a poor link")
        tower.after_commit = deliver
        tower.run(25)
        downsample(influx, "1d")
        yield SimpleNamespace(influx=influx, late=late, back=firing(influx))


@pytest.mark.parametrize("policy", ["autogen", "hourly"])
def test_every_dashboard_query_gives_a_value_in_each_column(story, policy):
    found = list(queries(DASHBOARDS))
    assert len(found) > sum(len(dashboard["panels"]) for dashboard in DASHBOARDS)
    empty = {}
    for query in found:
        rows = story.influx.query(expand(query, policy))
        columns = [c for c in (rows or [{}])[0] if all(row[c] is None for row in rows)]
        if columns or not rows:
            empty[query] = columns
    assert not empty


def test_alarms_that_arrive_two_hours_late_fire_and_so_does_silence(story):
    titles = ("Damage", "Fatigue", "Finding", "Strong motion", "Silence")
    assert story.late == {(title, "tower") for title in titles}


def test_with_the_gateway_back_every_rule_but_silence_fires_and_only_for_it(story):
    titles = {rule["title"] for rule in GROUP["rules"]} - SILENT
    assert story.back == {(title, "tower") for title in titles}


def test_no_rule_or_table_is_held_by_points_from_a_clock_that_was_a_year_ahead(story):
    tables = [expand(query, "autogen") for query in queries(DASHBOARDS) if "last(" in query]
    before = list(map(story.influx.query, tables))
    future = -365 * DAY
    lines = [
        point("damage", "tower", future, {"latched": 0, "unacknowledged": 0}, parameter="k1"),
        point("verdict", "tower", future, {"state": "no change", "reason": "", "suspect": 0}),
        point("fatigue", "tower", future, {"alarm": 0.0, "used_life": 9.0}, hotspot="base"),
        point("health", "tower", future, {"problems": 0, "recent_alarms": 0}, part="agent"),
        point("health", "tower", future, {"connected": False}, part="sensor", subject="low"),
        point("health", "quiet", future, {"problems": 1, "recent_alarms": 1}, part="agent"),
        point("alarm", "quiet", future, {"message": "x"}, kind="damage"),
    ]
    write_lines(story.influx, lines)
    assert firing(story.influx) == story.back
    after = list(map(story.influx.query, tables))
    assert [rows for rows, query in zip(after, tables, strict=True) if "time(" not in query] == [
        rows for rows, query in zip(before, tables, strict=True) if "time(" not in query
    ]


@pytest.fixture
def other(tmp_path):
    with InfluxDb(tmp_path) as influx:
        influx.set_up_retention()
        yield influx


def test_an_alarm_alone_fires_a_month_of_silence_ends_no_alert_and_a_site_can_be_retired(
    other, tmp_path
):
    kinds = ("damage", "change", "fatigue", "event", "suspect", "cleared")
    lines = [point("alarm", kind, 60, {"message": "x"}, kind=kind) for kind in kinds]
    for site, days, seen in (("gone", 45, 0), ("seen", 45, 1), ("alive", 45, 0), ("alive", 0, 1)):
        damage = {"latched": 1, "unacknowledged": 1 - seen}
        lines.append(point("damage", site, days * DAY, damage, parameter="k1"))
        lines.append(point("health", site, days * DAY, {"samples": days}, part="agent"))
    write_lines(other, lines)
    downsample(other, "46d")
    expected = {("Finding", kind) for kind in kinds[:3]} | {("Strong motion", "event")}
    expected |= {("Long silence", "seen")}
    gone = {("Long silence", "gone"), ("Damage at a silent site", "gone")}
    assert firing(other) == expected | gone

    shutil.copytree(DEPLOY / "grafana", tmp_path / "deploy/grafana")
    with (tmp_path / "deploy/grafana/retired.txt").open("a") as file:
        file.write("gone\n")
    subprocess.run(
        [sys.executable, "-E", "-S", "-m", "deploy.grafana.build"], cwd=tmp_path, check=True
    )
    built = tmp_path / "deploy/grafana/provisioning/alerting/structwatch.json"
    assert firing(other, json.loads(built.read_text())["groups"][0]) == expected


def test_a_change_with_no_place_fires_the_damage_rule_until_it_is_acknowledged(other, tmp_path):
    def panel(title):
        (found,) = [p for d in DASHBOARDS for p in d["panels"] if p["title"] == title]
        return other.query(expand(found["targets"][0]["query"], "autogen"))

    details = {"since": 1.0, "frequency_shift": -0.02, "or_parameters": "k1, k2"}
    alarms = [Alarm(2.0, "sensor", "Dead."), Alarm(3.0, "change", "Changed.", details)]
    news = {"baseline": "learnt", "verdict": "changed", "verdict_reason": "Why."}
    with Told(cheap_site(tmp_path)) as tower:
        tower.utc_offset = time.time() - 60
        for seen, titles in ((False, {"Damage", "Finding"}), (True, {"Finding"})):
            tower.news = news | {"change": Change(-0.02, seen, ()), "detectable": {"k1": 0.04}}
            tower.alarms = [] if seen else alarms
            tower.run(12)
            write(tower, other)
            assert firing(other) == {(title, "tower") for title in titles}
    for title in ("Verdict", "Verdicts"):
        assert [(row["verdict"], row["reason"]) for row in panel(title)] == [("changed", "Why.")]
    assert [(row["kind"], row["subject"]) for row in panel("Findings")] == [("change", None)]
    columns = ("parameter", "alarm", "loss", "detectable", "frequency_shift")
    assert [tuple(map(row.get, columns)) for row in panel("Damage")] == [
        ("(structure)", 1, None, None, -0.02),
        ("k1", 0, 0, 0.04, None),
    ]


def test_the_database_itself_makes_a_true_rms_and_the_gaps_panel_counts_minutes(other):
    (statement,) = re.findall('CREATE CONTINUOUS QUERY "stress".*', RETENTION)
    quick = statement.replace("EVERY 6h FOR 7d", "EVERY 1s FOR 4h").replace(
        'QUERY "stress"', "QUERY q"
    )
    other.query(quick)
    age = time.time() % 3600 + 1800  # the middle of the hour before
    lines = [
        point(
            "stress", "s", age + n, {"min": -v, "max": v, "rms": v, "uncertainty": v}, hotspot="h"
        )
        for n, v in enumerate((1.0, 7.0))
    ]
    lines += [
        point("health", "usual", age - n, {"coverage": 1.0}, part="data") for n in range(1, 61)
    ]
    lines.append(point("health", "metered", age - 1, {"coverage": 1.0, "seconds": 60}, part="data"))
    write_lines(other, lines)
    (row,) = wait_until(lambda: other.query("SELECT * FROM hourly.stress"), "the hour")
    assert (row["rms"], row["uncertainty"], row["max"], row["hotspot"]) == (5, 5, 7, "h")
    (gaps,) = [query for query in queries(DASHBOARDS) if "/ 600" in query]
    shares = {(r["site"], r["share"]) for r in other.query(expand(gaps, "autogen")) if r["share"]}
    assert shares == {("usual", 0.1), ("metered", 0.1)}


def test_through_start_up_and_faults_each_field_has_the_type_that_the_manual_gives(story):
    """As in https://github.com/pimoroni/weatherhat-python/issues/6"""
    types = {}
    for row in story.influx.query("SHOW FIELD KEYS"):
        types.setdefault(row["fieldType"], set()).add(row["fieldKey"])
    assert types.pop("float") > {"damage", "rms", "lag", "coverage"}
    assert types == {
        "string": {
            *("message", "problem", "file", "peak_channel", "version", "host", "site_file"),
            *("event", "copy", "data", "state", "reason", "place"),
        },
        "boolean": {"connected", "time_trusted", "clock_synchronised", "baseline_learnt"},
        "integer": {
            *("samples", "lost_samples", "gaps", "errors", "clipped", "masked", "warnings"),
            *("backlog_points", "backlog_bytes", "dropped_points", "rejected_points"),
            *("problems", "recent_alarms", "latched", "unacknowledged", "free_disk", "pieces"),
            *("level", "suspect", "monitor_failures"),
        },
    }


def test_the_files_are_those_that_the_script_builds():
    assert all(path.read_text() == text for path, text in files().items())


def test_all_data_sources_are_provisioned_and_no_placeholder_is_left():
    """As in https://github.com/grafana/grafana/issues/49248"""
    (source,) = yaml.safe_load((FOLDER / "datasources/structwatch.yaml").read_text())["datasources"]
    text = json.dumps([DASHBOARDS, GROUP])
    assert "__inputs" not in text
    assert "${DS_" not in text
    used = re.findall(r'"datasource(?:Uid": |": \{"type": "\w+", "uid": )"(\w+)"', text)
    assert set(used) == {source["uid"], "__expr__"}


@pytest.mark.parametrize("dashboard", DASHBOARDS, ids=lambda dashboard: dashboard["title"])
def test_panels_do_not_overlap_and_variables_are_defined(dashboard):
    grid = np.zeros((200, 24))
    for panel in dashboard["panels"]:
        x, y, w, h = (panel["gridPos"][key] for key in "xywh")
        assert x + w <= 24
        grid[y : y + h, x : x + w] += 1
    assert grid.max() == 1
    defined = {variable["name"] for variable in dashboard["templating"]["list"]}
    used = set(re.findall(r"\$(\w+)", " ".join(queries(dashboard))))
    assert used - {"timeFilter", "__interval"} == defined
