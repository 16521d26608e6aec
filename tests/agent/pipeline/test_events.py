import json

import numpy as np
import pytest

from agent.commands.replay import run_replay
from agent.emulation.sampling import sample
from agent.emulation.world import build_world
from agent.errors import InputError
from agent.pipeline.events import EventWatch
from agent.pipeline.results import Results
from agent.report.events import EventFolder
from agent.site.schema import Site
from estimators.methods.interface import Outputs
from tests.support.recordings import SITE, make_site
from tests.support.vibration import chain, shake

OUTPUTS = Outputs(dofs=2, parameters=("k1",))
EPOCH = 1_800_000_000


def shaken(seconds, *bursts):
    """Noise of 0.01 m/s² and gravity, a hundred times as strong between each pair of times."""
    values = np.random.default_rng(0).normal(0, 0.01, (100 * seconds, 2))
    for start, stop in bursts:
        values[100 * start : 100 * stop] *= 100
    return values + 9.81


def watch(values, block=733, watcher=None, **events):
    watcher = watcher or EventWatch(make_site(events=events), OUTPUTS, 3.0)
    stiffness = np.where(np.arange(len(values)) < 6200, 1e7, 9e6)
    mean = np.column_stack([(values - 9.81) * [1e-3, -3e-3], values, stiffness])
    excerpts, alarms = [], []
    for first in range(0, len(values), block):
        rows = slice(first, first + block)
        covered = np.ones(len(mean[rows]), bool)
        results = Results(first, values[rows], mean[rows], mean[rows] / 100, covered)
        new_excerpts, new_alarms = watcher.update(results, final=rows.stop >= len(values))
        excerpts += new_excerpts
        alarms += new_alarms
    return watcher, excerpts, alarms


def test_an_event_has_its_lead_in_peaks_and_stiffnesses_for_any_blocks():
    values = shaken(100, (60, 70))
    watcher, excerpts, (alarm,) = watch(values)
    (event,) = watcher.events
    assert (alarm.kind, alarm.time, event.time, event.duration) == ("event", 61, 60, 16)
    np.testing.assert_array_equal(np.vstack([e.rows.measured for e in excerpts]), values[4500:7600])
    assert [excerpt.ended for excerpt in excerpts[-2:]] == [None, event]
    motion = values - 9.81
    assert event.peak_acceleration == pytest.approx(abs(motion).max(), rel=0.01)
    assert (event.peak_drift, event.peak_storey) == (
        pytest.approx(abs(motion @ [1e-3, 3e-3]).max()),
        2,
    )
    assert (event.before["k1"].value, event.after["k1"].value) == (1e7, 9e6)
    assert list(watch(values, block=17)[0].events) == [event]


def test_lightly_damped_vibration_whose_level_swings_tenfold_is_no_event():
    values = shake(chain(0, floors=2, damping=0.005, first=1), 3600, 0)
    level = 10 ** (0.5 * np.sin(2 * np.pi * np.arange(len(values)) / 180_000))
    assert watch(values * level[:, None], block=50_000)[2] == []


def test_a_knock_on_one_sensor_or_a_stir_too_small_to_feel_is_no_event():
    knocked = shaken(100)
    knocked[6000:6100, 0] = shaken(1, (0, 1))[:, 0]
    assert watch(knocked)[2] == watch(shaken(100, (60, 70)) / 100)[2] == []


def test_a_threshold_replaces_the_trigger_and_needs_no_background():
    assert [alarm.time for alarm in watch(shaken(30, (0, 5)), threshold=1.5)[2]] == [1]
    assert watch(shaken(100, (60, 70)), threshold=6)[2] == []


def test_a_lasting_rise_is_one_capped_event_and_an_open_one_ends_with_the_stream():
    assert [e.duration for e in watch(shaken(900, (60, 900)))[0].events] == [301]
    assert [e.duration for e in watch(shaken(65, (60, 65))[:-50])[0].events] == [4.5]


def test_events_survive_a_restart():
    first, second = (EventWatch(make_site(), OUTPUTS, 3.0) for _ in range(2))
    first.begin(EPOCH)
    watch(shaken(100, (60, 70)), watcher=first)
    second.restore(first.save())
    second.begin(EPOCH + 1000)
    (event,) = second.events
    assert (event.time, event.utc, event.file) == (-940, EPOCH + 60, "event-20270115T080100Z.csv")
    assert event.after == first.events[0].after


@pytest.mark.parametrize(("megabytes", "kept"), [(0.2, ["00002", "00003"]), (0.05, ["00003"])])
def test_the_folder_keeps_the_newest_within_its_size(tmp_path, megabytes, kept):
    folder = EventFolder(tmp_path, make_site(events={"megabytes": megabytes}))
    for excerpt in watch(shaken(200, (30, 40), (90, 100), (150, 160)))[1]:
        folder.add(excerpt)
    records = sorted(tmp_path.iterdir())
    assert [record.name for record in records] == [f"event-{name}.csv" for name in kept]
    assert sum(record.stat().st_size for record in records) <= megabytes * 1e6
    assert np.isfinite(np.loadtxt(records[-1], delimiter=",", skiprows=2)).all()
    assert "events.megabytes" in folder.warnings()[0]


def test_a_kept_earthquake_replays_with_the_same_site_file(tmp_path):
    channels = [
        {"name": 'roof, "x" (g)', "dof": 2, "column": 1, "unit": "g", "scale": -2},
        {"name": "low", "dof": 1, "column": 2, "unit": "gal"},
    ]
    settings = SITE | {"channels": channels, "loads": [{"name": "quake", "ground": True}]}
    (site_file := tmp_path / "site.yaml").write_text(json.dumps(settings))
    (quake := tmp_path / "quake.yaml").write_text(
        "loads: [{kind: ambient, response: 0.02}, {kind: earthquake, peak: 2, start: 30}]"
    )
    site = Site.model_validate(settings)
    sampled = sample(site, build_world(site, quake), 80, noise=1e-3)
    np.savetxt(tmp_path / "logged.txt", sampled.values / [-2 * 9.80665, 0.01])

    def replay(file, out):
        run_replay(site_file, [file], tmp_path / out)
        summary = json.loads((tmp_path / out / "summary.json").read_text())
        assert [alarm["kind"] for alarm in summary["alarms"]] == ["event"]
        return summary["events"][0]

    first = replay(tmp_path / "logged.txt", "first")
    drift = abs(np.diff(sampled.truth.displacement, prepend=0)).max()
    assert first["peak_drift"] == pytest.approx(drift, rel=0.03)
    record = tmp_path / "first/events" / first["file"]
    again = replay(record, "again")
    assert again["peak_acceleration"] == pytest.approx(first["peak_acceleration"], rel=1e-6)
    assert again["peak_drift"] == pytest.approx(first["peak_drift"], rel=0.01)
    with pytest.raises(InputError, match="overwrite"):
        replay(record, "first")
