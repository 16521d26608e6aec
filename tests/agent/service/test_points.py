"""Points are read back from a real InfluxDB."""

import math
from contextlib import closing

import numpy as np

from agent.commands.bridge.influx import InfluxWriter
from agent.commands.bridge.settings import Influx
from agent.pipeline.results import Alarm, FatigueTotal, Mode, Parameter, Results, Summary
from agent.service.points import Points
from agent.service.timeline import Timeline
from agent.site.schema import Site
from agent.store.batches import Priority
from agent.store.outbox import Totals
from estimators.methods.interface import Outputs

CHANNEL = 'a "1",x=ü\n\\'
SITE = Site(
    site="Tour Süd",
    sample_rate=100,
    structure={"kind": "shear", "masses": [1], "stiffnesses": [1], "damping": {"ratio": 0.02}},
    channels=[{"name": CHANNEL, "dof": 1}],
)


def test_awkward_names_and_values_arrive_whole_and_with_their_types(influx):
    points = Points(SITE, Outputs(1, ("site",)), Timeline(1000, 0.5, 100.0), emulated=False)
    mean = np.array([[1e-7, math.inf, 2.0], [5.0, 5.0, 5.0]])
    points.add_waveform(Results(100, np.ones((2, 1)), mean, mean, np.array([True, False])))
    points.add_alarms([Alarm(2.0, "damage", CHANNEL, {"parameter": "k1", "loss": 1})] * 2)
    summary = Summary(
        samples=0,
        estimator="auto",
        method="",
        parameters={"k1": Parameter(9e6, math.nan)},
        alarms=[],
        fatigue={"base": FatigueTotal(0, 0, 0, 0, 0)},
        modes=[Mode(2.5, 0.02, "model")],
        masked={CHANNEL: 3},
        warnings=[CHANNEL],
        passages=12,
    )
    points.add_summary(1001, summary)
    points.add_health(1001, summary, [], Totals(dropped=7), {})
    batches = points.take()
    assert [batch.priority for batch in batches] == list(Priority)
    assert points.take() == []
    with closing(InfluxWriter(Influx(url=influx.url, database="structwatch"), 60)) as writer:
        writer.write(b"".join(batch.payload for batch in batches).splitlines())

    cleaned = 'a "1",x=ü__'
    tags = {"site": "Tour Süd", "emulated": "false"}
    assert influx.query("SELECT * FROM waveform") == [
        {"time": 1001_005_000_000, "u1": 1e-7, "load_site": 2, f"channel_{cleaned}": 1, **tags}
    ]
    alarms = influx.query("SELECT * FROM alarm")
    assert [(a["subject"], a["loss"], a["message"]) for a in alarms] == [("k1", 1, cleaned)] * 2
    assert influx.query("SELECT * FROM stiffness") == [
        {"time": 1001 * 10**9, "parameter": "k1", "value": 9e6, **tags}
    ]
    assert influx.query("SELECT * FROM health WHERE part = 'channel'")[0]["subject"] == cleaned
    assert influx.query("SELECT dropped_points FROM health")[0]["dropped_points"] == 7
    assert influx.query("SELECT passages FROM traffic")[0]["passages"] == 12
    types = influx.query("SHOW FIELD KEYS FROM fatigue, alarm, mode")
    assert {row["fieldKey"] for row in types if row["fieldType"] != "float"} == {"message", "place"}
