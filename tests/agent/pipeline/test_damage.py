import numpy as np
import pytest

from agent.emulation.scenarios import reference_site
from agent.emulation.schema import AmbientSettings
from agent.pipeline.pipeline import Pipeline
from tests.support.cases import case_world, changed, loss, started_at, with_channels
from tests.support.monitoring import field_case, monitor


def named(run):
    return [alarm.details["parameter"] for alarm in run.raised]


@pytest.fixture(scope="module")
def damaged():
    """A pipeline that has seen storey 2 lose a fifth, and its run."""
    site, world = field_case(1, damage=[loss("k2", 0.2, start=60)])
    pipeline = Pipeline(site)
    return pipeline, monitor(site, world, 120, pipeline=pipeline)


def carry_on(pipeline, site, world, request=None):
    resumed = Pipeline(site)
    resumed.restore(pipeline.save())
    if request:
        getattr(resumed.damage, request)()
    return monitor(site, world, 50, pipeline=resumed)


def test_the_alarm_gives_member_size_interval_and_time(damaged):
    run = damaged[1]
    assert named(run) == ["k2"]
    (alarm,) = (alarm for alarm in run.summary.alarms if alarm.kind == "damage")
    assert 60 < alarm.time == run.raised[0].time
    assert alarm.details["since"] == pytest.approx(60, abs=3)
    assert alarm.details["loss_low"] < alarm.details["loss"] < alarm.details["loss_high"]
    assert alarm.details["loss"] == run.summary.damage["k2"].loss == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize(
    ("request_", "latched"), [(None, [False]), ("acknowledge", [True]), ("start_baseline", [])]
)
def test_the_alarm_stays_latched_over_a_restart_until_a_new_baseline(damaged, request_, latched):
    run = carry_on(damaged[0], *field_case(1, damage=[loss("k2", 0.2, start=0)]), request_)
    assert named(run) == []
    assert [member.acknowledged for member in run.summary.damage.values()] == latched


def test_a_loss_while_the_agent_was_off_is_raised(damaged):
    case = field_case(1, damage=[loss("k2", 0.2, start=0), loss("k4", 0.3, start=0)])
    assert named(carry_on(damaged[0], *case)) == ["k4"]


def test_a_changed_site_file_keeps_the_latch(damaged):
    site, world = field_case(1, damage=[loss("k2", 0.2, start=0)])
    assert list(carry_on(damaged[0], started_at(site, 1.01), world).summary.damage) == ["k2"]


@pytest.mark.parametrize(("damage", "expected"), [([loss("k9", 0.75, start=3)], ["k9"]), ([], [])])
def test_an_earthquake_alarms_within_five_seconds_only_if_it_does_damage(
    data_dir, damage, expected
):
    true = reference_site("sixteen-mass")
    world = case_world(true, 2, ["el-centro"], damage=damage)
    run = monitor(with_channels(true, range(2, 17, 2)), world, 20)
    assert named(run) == expected
    assert all(alarm.time <= 8 for alarm in run.raised)


def test_a_loss_between_sparse_sensors_is_not_put_down_to_its_neighbour(data_dir):
    true = reference_site("sixteen-mass")
    world = case_world(true, 210, ["loma-prieta"], damage=[loss("k6", 0.75, start=3)])
    assert named(monitor(with_channels(true, [4, 8, 12, 16]), world, 15, 210)) == ["k6"]


def test_alarms_are_raised_beside_another_estimator():
    true = reference_site("five-storey")
    world = case_world(true, 3, damage=[loss("k4", 0.3, start=10)])
    assert named(monitor(changed(true, estimator={"kind": "dkf-ukf"}), world, 20)) == ["k4"]


def test_a_machine_a_gale_and_a_slipping_sensor_are_no_damage():
    level = {"times": [0, 40, 42], "factors": [0.3, 0.3, 3]}
    site, world = field_case(4, loads=[AmbientSettings(kind="ambient", response=0.02, level=level)])
    stiffness = np.array(
        [
            [2, -1, 0, 0, 0],
            [-1, 1.9, -0.9, 0, 0],
            [0, -0.9, 1.8, -0.9, 0],
            [0, 0, -0.9, 1.8, -0.9],
            [0, 0, 0, -0.9, 0.9],
        ]
    )
    omega = 2 * np.pi * 3.1
    shape = np.linalg.solve(
        1e7 * stiffness - omega**2 * np.diag(site.structure.masses), np.eye(5)[4]
    )

    def spoil(times, values):
        hum = np.sin(omega * times) * np.clip((times - 80) / 5, 0, 1)
        values += np.outer(hum, 3000 * omega**2 * shape[[0, 2, 4]])
        values[times > 140, 1] *= 0.6

    run = monitor(site, world, 200, spoil=spoil)
    assert named(run) == []
    assert any("tone at 3.1" in warning for warning in run.summary.warnings)
