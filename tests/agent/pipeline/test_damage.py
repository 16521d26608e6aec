import numpy as np
import pytest

from agent.emulation.sampling import sample
from agent.emulation.scenarios import reference_site
from agent.emulation.schema import AmbientSettings
from agent.pipeline.pipeline import Pipeline
from estimators.damage.innovations.tracker import ParameterTracker
from estimators.damage.judge import Judge
from tests.support.cases import case_world, changed, loss, started_at, with_channels
from tests.support.mismatched import random_structure
from tests.support.monitoring import field_case, monitor

FRAME = {"effects": ("frame", "masses"), "storeys": 4}
BEFORE = 250  # s


def named(run):
    return [alarm.details["parameter"] for alarm in run.raised]


def life(run):
    kinds = ("suspect", "cleared", "change", "damage")
    return [alarm.kind for alarm in run.summary.alarms if alarm.kind in kinds]


def frame(*losses):
    """A moment frame with other masses, given as `shear`. Each loss is member, size and time."""
    damage = [dict(zip(("parameter", "loss", "start"), each, strict=True)) for each in losses]
    return random_structure(3, damage=damage, **FRAME)


@pytest.fixture(scope="module")
def damaged():
    """The state after storey 2's columns have lost 30 %, and that run."""
    site, world = frame(("k2", 0.3, BEFORE))
    pipeline = Pipeline(site)
    run = monitor(site, world, BEFORE + 130, pipeline=pipeline)
    return pipeline.save(), run


def carry_on(state, site, world, seconds=60, request=None):
    resumed = Pipeline(site)
    resumed.restore(state)
    if request:
        getattr(resumed.damage, request)()
    return monitor(site, world, seconds, 1, pipeline=resumed), resumed.save()


def test_a_loss_is_suspected_and_then_confirmed_with_member_size_and_time(damaged):
    run = damaged[1]
    assert life(run) == ["suspect", "damage"]
    assert named(run) == ["k2"]
    (alarm,) = (alarm for alarm in run.summary.alarms if alarm.kind == "damage")
    assert BEFORE < alarm.time == run.raised[0].time
    assert alarm.details["since"] == pytest.approx(BEFORE, abs=15)
    latched = run.summary.damage["k2"]
    assert alarm.details["loss"] == latched.loss
    # Between the storey's loss, of which the beams take no part, and the columns'.
    assert 0.1 < latched.loss < 0.3
    assert (run.summary.verdict, run.summary.suspicion) == ("located", None)


def test_the_published_stiffness_falls_by_the_alarms_size(damaged):
    healthy = monitor(*frame(), BEFORE).summary
    assert healthy.verdict == "no change"
    after, latched = damaged[1].summary.parameters["k2"], damaged[1].summary.damage["k2"]
    fall = 1 - after.value / healthy.parameters["k2"].value
    assert fall == pytest.approx(latched.loss, abs=0.03)
    assert after.std / after.value > (latched.loss_high - latched.loss_low) / 4


@pytest.mark.parametrize(
    ("request_", "latched"), [(None, [False]), ("acknowledge", [True]), ("start_baseline", [])]
)
def test_the_alarm_stays_latched_over_a_restart_until_a_new_baseline(damaged, request_, latched):
    run = carry_on(damaged[0], *frame(("k2", 0.3, 0)), request=request_)[0]
    assert life(run) == []
    assert [member.acknowledged for member in run.summary.damage.values()] == latched


def edited(site, edit):
    channels = [channel.model_dump(exclude_unset=True) for channel in site.channels]
    match edit:
        case "model":
            return changed(
                started_at(site, 1.2), estimator={"track": "stiffness", "uncertainty": 0.2}
            )
        case "names":
            return changed(site, channels=[c | {"name": f"new {c['name']}"} for c in channels])
        case "channel":
            return changed(site, channels=[*channels, {"name": "more", "dof": 1, "noise": 0.001}])


@pytest.mark.parametrize("edit", ["model", "names", "channel"])
def test_a_further_loss_is_found_after_the_site_file_was_edited(damaged, edit):
    site, world = frame(("k2", 0.65, 0))
    run = carry_on(damaged[0], edited(site, edit), world, 150)[0]
    # With no shapes to compare, weather during the stop holds it up for a day.
    assert life(run)[-1] in (["suspect"] if edit == "channel" else ["damage", "change"])
    assert list(run.summary.damage) == ["k2"]
    assert run.summary.damage["k2"].loss >= damaged[1].summary.damage["k2"].loss


def test_a_run_without_tracking_keeps_the_alarm_and_the_baseline(damaged):
    site, world = frame(("k2", 0.3, 0))
    cheap, state = carry_on(damaged[0], changed(site, estimator={"kind": "dkf"}), world, 10)
    assert cheap.summary.damage == damaged[1].summary.damage
    run = carry_on(state, *frame(("k2", 0.3, 0), ("k4", 0.5, 0)), 150)[0]
    assert {"damage", "change"} & set(life(run))
    assert "k2" in run.summary.damage


@pytest.mark.parametrize(
    ("case", "before", "pending", "member"),
    [
        (lambda start: frame(("k2", 0.3, start)), BEFORE, 25, "k2"),
        (lambda start: field_case(1, damage=[loss("k3", 0.25, start)]), 40, 8, "k3"),
    ],
    ids=["from the modes", "from the innovations"],
)
def test_a_restart_while_a_finding_is_pending_does_not_lose_it(case, before, pending, member):
    site, world = case(before)
    pipeline = Pipeline(site)
    assert life(monitor(site, world, before + pending, pipeline=pipeline)) == ["suspect"]
    run = carry_on(pipeline.save(), *case(0), 120)[0]
    assert life(run) == ["damage"]
    assert named(run) == [member]


def test_a_setting_that_the_estimator_does_not_use_changes_nothing(damaged):
    site = frame()[0]
    channels = [c.model_dump(exclude_unset=True) | {"column": 2} for c in site.channels]
    assert Pipeline(changed(site, channels=channels)).restore(damaged[0]) == []


def test_other_signals_begin_a_new_baseline_and_keep_the_latch(damaged):
    site = frame()[0]
    channels = [c.model_dump(exclude_unset=True) | {"scale": 2} for c in site.channels]
    pipeline = Pipeline(changed(site, channels=channels))
    assert any("baseline is measured anew" in note for note in pipeline.restore(damaged[0]))
    assert pipeline.summary().watched_modes == []
    assert list(pipeline.summary().damage) == ["k2"]


def test_a_baseline_with_a_part_missing_is_an_error(damaged):
    state = {key: a for key, a in damaged[0].items() if not key.endswith("baseline/weights")}
    with pytest.raises(KeyError):
        Pipeline(frame()[0]).restore(state)


def test_a_storey_that_was_always_softer_than_the_site_file_says_is_no_loss():
    site, world = field_case(2, damage=[loss("k2", 0.5, start=0)])
    run = monitor(site, world, 100)
    assert life(run) == []
    assert run.summary.parameters["k2"].value == pytest.approx(run.truth["k2"], rel=0.03)
    assert any("allows for: storey 2 (-" in warning for warning in run.summary.warnings)


def test_noise_alone_cannot_tell_and_says_why():
    pipeline = Pipeline(field_case(1)[0])
    pipeline.process(np.random.default_rng(0).normal(0, 0.00156, (7000, 3)))
    summary = pipeline.summary()
    assert (summary.verdict, summary.detectable) == ("cannot tell", {})
    assert "No mode stands out" in summary.verdict_reason
    assert any("cannot determine storey 1" in warning for warning in summary.warnings)


def test_a_numerical_failure_is_counted_and_the_loss_is_still_found(monkeypatch):
    look, calls = Judge.look_for_change, iter(range(10**6))

    def fail(*_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(ParameterTracker, "take", fail)
    monkeypatch.setattr(
        Judge, "look_for_change", lambda *a: fail() if next(calls) == 9 else look(*a)
    )
    run = monitor(*frame(("k2", 0.3, BEFORE)), BEFORE + 100)
    assert run.summary.monitor_failures == 2
    assert any("numerical failure" in warning for warning in run.summary.warnings)
    assert named(run) == ["k2"]


def test_one_masked_thermometer_does_not_blank_the_other():
    site, world = field_case(1)
    channels = [channel.model_dump(exclude_unset=True) for channel in site.channels]
    channels += [{"name": name, "quantity": "temperature"} for name in ("north", "south")]
    values = sample(site, world, 20).values
    pipeline = Pipeline(changed(site, channels=channels, sensors=site.model_dump()["sensors"]))
    pipeline.process(np.column_stack([values, np.tile([np.nan, -3.0], (len(values), 1))]))
    assert pipeline.save()["monitor/observer/conditions/values"][0] == -3


@pytest.mark.parametrize(
    ("damage", "expected"),
    [([loss("k9", 0.75, start=3)], ["k9"]), ([loss("k9", 0.75, start=0)], []), ([], [])],
)
def test_an_earthquake_is_suspected_within_five_seconds_only_if_it_does_damage(
    data_dir, damage, expected
):
    true = reference_site("sixteen-mass")
    world = case_world(true, 2, ["el-centro"], damage=damage)
    run = monitor(with_channels(true, range(2, 17, 2)), world, 20)
    assert named(run) == expected
    early = [a for a in run.summary.alarms if a.kind == "suspect" and a.time <= 8]
    assert len(early) == len(expected)


@pytest.mark.parametrize(("start", "expected"), [(3, ["k11"]), (0, [])])
def test_a_loss_between_sparse_sensors_is_placed_if_it_has_a_before(data_dir, start, expected):
    true = reference_site("sixteen-mass")
    world = case_world(true, 2, ["loma-prieta"], damage=[loss("k11", 0.75, start)])
    run = monitor(with_channels(true, [4, 8, 12, 16]), world, 20, 2)
    assert named(run) == expected
    assert run.summary.parameters["k11"].value == pytest.approx(2000, rel=0.2)


def test_the_lowest_spring_has_a_before_in_one_second_of_shaking(data_dir):
    true = reference_site("sixteen-mass")
    world = case_world(true, 1, ["el-centro"], damage=[loss("k1", 0.75, start=3)])
    assert named(monitor(with_channels(true, range(2, 17, 2)), world, 16, 1)) == ["k1"]


def test_alarms_are_raised_beside_another_estimator():
    true = reference_site("five-storey")
    world = case_world(true, 3, damage=[loss("k4", 0.3, start=10)])
    assert named(monitor(changed(true, estimator={"kind": "dkf-ukf"}), world, 30)) == ["k4"]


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
    assert not {"damage", "change"} & set(life(run))
    assert run.summary.harmonics == pytest.approx([3.1], rel=0.01)
