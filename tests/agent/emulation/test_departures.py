"""Scenarios whose truth departs from the site file."""

import numpy as np
import pytest
import yaml
from scipy import linalg, signal
from scipy.integrate import solve_ivp

from agent.api import build_world, sample, sample_blocks
from agent.emulation.schema import ScenarioSettings
from agent.errors import InputError
from agent.site.schema import Site
from tests.support.mismatched import EFFECTS, random_case, random_structure

MASSES, SPRINGS = np.array([3e4, 2e4, 2e4]), np.array([3e7, 2e7, 1.5e7])
DASHPOTS = np.array([6e4, 4e4, 2e4])
DRIFT = np.eye(3) - np.eye(3, k=-1)
SHEAR = {"kind": "shear", "masses": MASSES.tolist(), "stiffnesses": SPRINGS.tolist()}
MODAL = {"kind": "modal", "frequencies": [2], "shapes": [[0.5, 1, 0.5]], "participation": [1.3]}
MODAL |= {"modal_masses": [1e4]}
PULSE = np.array([[0, 0], [0.1, 2], [0.3, -2], [0.5, 0]])
TIMES = np.linspace(0.013, 3, 60)


def site_of(structure=SHEAR):
    return Site.model_validate(
        {
            "site": "s",
            "sample_rate": 50,
            "structure": structure | {"damping": {"ratio": 0.05}},
            "loads": [{"name": f"f{dof}", "dof": dof} for dof in (1, 2, 3)],
            "channels": [
                {"name": "a3", "dof": 3},
                {"name": "r2", "dof": 2, "quantity": "relative_acceleration"},
                {"name": "gauge", "quantity": "strain", "gauge": {"u1": 0.01}},
                {"name": "temp", "quantity": "temperature"},
            ],
            "hotspots": [
                {"name": "base", "stress": {"u1": 2100}, "curve": 71},
                {"name": "gauged", "stress": {"gauge": 210e3}, "curve": 71},
                {"name": "top", "stress": {"u3": 2000, "u2": -2000}, "curve": 71},
            ],
        }
    )


SITE = site_of()


def world_of(*loads, **keys):
    return build_world(SITE, ScenarioSettings.model_validate({"loads": loads, **keys}))


def links(values):
    return DRIFT.T * values @ DRIFT


@pytest.fixture
def pulse(tmp_path):
    np.savetxt(tmp_path / "pulse.txt", PULSE)
    return {"kind": "record", "file": tmp_path / "pulse.txt"}


def assert_moves_as(truth, masses, damping, stiffness, influence, seen):
    """Compare with SciPy under the pulse. `masses` and `stiffness` are functions of time."""
    size = len(influence)

    def absolute(t, x):
        return -(stiffness(t) @ x[:size] + damping @ x[size:]) / masses(t)

    def slope(t, x):
        return [*x[size:], *(absolute(t, x) - influence * np.interp(t, *PULSE.T))]

    states = solve_ivp(slope, (0, 3), np.zeros(2 * size), t_eval=TIMES, rtol=1e-7, atol=1e-10).y.T
    accelerations = np.array([absolute(t, x) for t, x in zip(TIMES, states, strict=True)])
    for found, exact in (truth.displacement, states[:, :size]), (truth.acceleration, accelerations):
        np.testing.assert_allclose(found, exact @ seen.T, atol=1e-3 * np.abs(found).max())


@pytest.mark.parametrize("direction", ["x", "y"])
def test_a_twisting_building_moves_as_one_assembled_wall_by_wall(pulse, direction):
    # Two walls along x at y = -5 and 7, and two along y at x = -8 and 6, as shares of a storey.
    walls = [(0.5, [1, 0, 5]), (0.5, [1, 0, -7]), (0.72, [0, 1, -8]), (0.72, [0, 1, 6])]
    plan = sum(share * np.outer(lever, lever) for share, lever in walls)
    offsets, skews = np.array([5, -3, 4]), np.array([2, 0, -10])
    torsion = {"radius": 8, "eccentricity": [-1, 1], "cross": 1.2}
    torsion |= {"twist": (6**2 + 1.44 * 7**2) ** 0.5 / 8}
    world = world_of(
        pulse | {"direction": direction},
        structure={"torsion": torsion | {"offsets": offsets.tolist(), "skews": skews.tolist()}},
        damage=[{"parameter": "k2", "loss": 0.3, "start": 1}],
        occupancy=[{"dof": 3, "mass": 5e3, "level": {"times": [1.499, 1.5], "factors": [0, 1]}}],
    )

    def masses(t):
        return np.kron([1, 1, 64], MASSES + np.array([0, 0, 5e3]) * (t >= 1.5))

    def stiffness(t):
        return np.kron(plan, links(SPRINGS * [1, 0.7 if t >= 1 else 1, 1]))

    squares, shapes = linalg.eigh(stiffness(0), np.diag(masses(0)))
    momenta = masses(0)[:, None] * shapes
    damping = momenta * (0.1 * squares**0.5) @ momenta.T
    cos, sin = np.cos(np.radians(skews)), np.sin(np.radians(skews))
    seen = np.hstack([np.diag(cos), np.diag(sin), np.diag(-offsets * cos)])
    influence = np.repeat([direction == "x", direction == "y", 0], 3)
    assert_moves_as(world.truth(TIMES), masses, damping, stiffness, influence, seen)
    assert sample(SITE, world, 1).values[:, 1].any()


def test_other_masses_frost_and_occupancy_move_a_chain_as_scipy_integrates_it(pulse):
    world = world_of(
        pulse,
        structure={"masses": [2e4, 3e4, 1e4], "damping": {"dashpots": DASHPOTS.tolist()}},
        temperature={"times": [0.999, 1], "values": [20, -2], "coefficient": -0.001}
        | {"frost": {"gain": 0.5, "members": ["k1"]}},
        occupancy=[{"dof": 2, "mass": 1e4, "level": {"times": [1.999, 2], "factors": [1, 0]}}],
    )
    assert_moves_as(
        world.truth(TIMES),
        lambda t: np.array([2e4, 4e4 if t < 2 else 3e4, 1e4]),
        links(DASHPOTS),
        lambda t: links(SPRINGS if t < 1 else SPRINGS * 1.022 * [1.2, 1, 1]),
        np.ones(3),
        np.eye(3),
    )


@pytest.mark.parametrize("structure", [{}, {"frame": {}, "torsion": {}}])
def test_frost_bends_the_line_of_stiffness_against_the_thermometer(structure):
    temperature = {"times": [0, 20], "values": [10, -10], "coefficient": 0, "frost": {"gain": 0.2}}
    sampled = sample(SITE, world_of(structure=structure, temperature=temperature), 20)
    expected = SPRINGS[1] * np.interp(sampled.values[:, 3], [-5, 0], [1.2, 1])
    np.testing.assert_allclose(sampled.truth.parameters["k2"], expected, rtol=1.1e-3)


def pushed(**keys):
    """Return the state at rest under forces in proportion to mass times height."""
    level = {"times": [0, 10], "factors": [0, 1]}
    loads = [
        {"kind": "wind", "dof": dof, "rms": 1e-9, "mean": mass * dof, "level": level}
        for dof, mass in enumerate(MASSES, 1)
    ]
    sampled = sample(SITE, world_of(*loads, **keys), 40)
    stress = {name: series[-1] for name, series in sampled.stress.items()}
    stiffnesses = np.array([sampled.truth.parameters[f"k{n}"][-1] for n in (1, 2, 3)])
    return DRIFT @ sampled.truth.displacement[-1], stiffnesses, stress


SHEARS = np.array([13e4, 10e4, 6e4])


def test_an_intact_frame_agrees_with_the_site_file_under_a_triangular_push():
    drifts, stiffnesses, stress = pushed(structure={"frame": {}})
    np.testing.assert_allclose([SHEARS / drifts, stiffnesses], [SPRINGS] * 2, rtol=1e-3)
    expected = {"base": 2100 * drifts[0], "gauged": 2100 * drifts[0], "top": 2000 * drifts[2]}
    assert stress == pytest.approx(expected, rel=1e-4)


def test_weak_beams_soften_two_storeys_and_part_stress_from_drift():
    damage = [{"parameter": "b1", "loss": 0.5, "start": 1}]
    drifts, stiffnesses, stress = pushed(structure={"frame": {}}, damage=damage)
    np.testing.assert_allclose(SHEARS / drifts, stiffnesses, rtol=1e-4)
    assert (stiffnesses / SPRINGS < 0.9).tolist() == [True, True, False]
    assert 2100 * SHEARS[0] / SPRINGS[0] < stress["base"] < 0.95 * 2100 * drifts[0]
    assert stress["gauged"] == pytest.approx(stress["base"])


@pytest.mark.parametrize("structure", [{}, {"torsion": {"eccentricity": [0, 0], "offsets": 0}}])
def test_each_storey_settles_at_the_softening_of_its_own_drift(structure):
    softening = {"loss": 0.3, "drift": 2e-3, "onset": 3e-3, "recovery": 2}
    drifts, stiffnesses, _ = pushed(structure=structure, softening=softening)
    np.testing.assert_allclose(SHEARS / drifts, stiffnesses, rtol=1e-2)
    excess = drifts - 3e-3
    np.testing.assert_allclose(1 - stiffnesses / SPRINGS, 0.3 * excess / (excess + 2e-3), atol=6e-3)


def test_a_softened_frame_recovers_all_but_its_damage(pulse):
    keys = {"structure": {"frame": {}}, "damage": [{"parameter": "k2", "loss": 0.2, "start": 0}]}
    softening = {"loss": 0.2, "drift": 1e-3, "onset": 1e-4, "recovery": 10}
    times = np.array([1.0, 20, 30, 100])
    soft = world_of(pulse, softening=softening, **keys).truth(times).parameters["k2"]
    losses = 1 - soft / world_of(pulse, **keys).truth(times).parameters["k2"]
    assert losses[0] > 0.15
    assert losses[2] / losses[1] == pytest.approx(np.exp(-1), rel=0.1)
    assert losses[3] < 2e-4


def forces_of(load, seconds):
    loads = sample(SITE, world_of(load), seconds).truth.loads
    return np.array([loads[name] for name in ("f1", "f2", "f3")])


TRAFFIC = {"kind": "crossing", "dofs": [1, 2, 3], "length": 40, "force": -1e3, "spread": 0}


def test_a_vehicle_is_shared_out_by_the_lever_rule_and_comes_from_either_end():
    stations = np.array([5, 20, 30])
    forces = forces_of(TRAFFIC | {"positions": stations.tolist(), "speed": 20, "every": 100}, 1000)
    between = np.isclose(forces.sum(axis=0), -1e3)
    speeds = np.diff(stations @ forces / -1e3)[between[1:] & between[:-1]] * 50
    assert set(speeds.round(3)) == {-20, 20}


def test_walkers_bring_their_weight_at_their_rate_and_pace():
    forces = forces_of(TRAFFIC | {"speed": 1.4, "every": 2, "pace": 1.9}, 2000).sum(axis=0)
    # Campbell's theorem. The supports take half of the weight in the first and last 10 m.
    assert forces.mean() == pytest.approx(-1e3 * 30 / 1.4 / 2, rel=0.1)
    frequencies, density = signal.welch(forces, 50, nperseg=5000)
    for order, share in (1, 0.4), (2, 0.1), (3, 0.1):
        power = density[np.abs(frequencies - 1.9 * order) < 0.1].sum() * frequencies[1]
        assert power == pytest.approx((1e3 * share) ** 2 / 2 * (20 + 20 / 3) / 1.4 / 2, rel=0.35)


def test_a_rotor_has_its_size_wander_and_harmonics():
    rotor = {"kind": "harmonic", "dof": 2, "rms": 100, "frequency": 4, "harmonics": [1, 0.5]}
    force = forces_of(rotor | {"wander": 0.03, "time_scale": 5}, 2000)[1]
    assert force.std() == pytest.approx(100, rel=0.01)
    first = signal.sosfiltfilt(signal.butter(8, 6, fs=50, output="sos"), force)
    assert (force - first).std() / first.std() == pytest.approx(0.5, rel=0.02)
    speed = np.diff(np.unwrap(np.angle(signal.hilbert(first))))[500:-500] * 50 / (2 * np.pi)
    assert speed.mean() == pytest.approx(4, rel=0.01)
    assert speed.std() == pytest.approx(0.12, rel=0.15)
    assert np.corrcoef(speed[250:], speed[:-250])[0, 1] == pytest.approx(np.exp(-1), abs=0.1)


def test_a_rotor_at_resonance_causes_the_response_that_is_asked_for():
    first = linalg.eigh(links(SPRINGS), np.diag(MASSES))[0][0] ** 0.5 / (2 * np.pi)
    rotor = {"kind": "harmonic", "dof": 2, "response": 0.05, "frequency": first, "wander": 0}
    assert sample(SITE, world_of(rotor), 100).values[:, 0].std() == pytest.approx(0.05, rel=0.05)


def test_ambient_load_across_a_symmetric_building_shows_only_in_a_skew_sensor():
    torsion = {"eccentricity": [0, 0], "skews": [0, 0, 5]}
    across = {"kind": "ambient", "response": 0.1, "direction": "y"}
    moved = sample(SITE, world_of(across, structure={"torsion": torsion}), 200).truth.acceleration
    assert moved[:, 2].std() == pytest.approx(0.1 * np.sin(np.radians(5)), rel=0.15)
    assert np.abs(moved[:, :2]).max() < 1e-9 * np.abs(moved[:, 2]).max()


def test_all_effects_together_give_samples_that_do_not_depend_on_the_blocks():
    damage = [{"parameter": "b2", "loss": 0.2, "start": 30}]
    site, scenario = random_case(3, damage=damage, effects=EFFECTS, storeys=3)
    early = [load.model_copy(update={"start": 20}) for load in scenario.loads]
    walkers = ScenarioSettings(loads=[TRAFFIC | {"speed": 1.4, "every": 5, "pace": 2}]).loads
    scenario = scenario.model_copy(update={"loads": early + walkers})
    whole = sample(site, build_world(site, scenario), 80)
    blocks = list(sample_blocks(site, build_world(site, scenario), 80, block=37))
    np.testing.assert_allclose(np.vstack([b.values for b in blocks]), whole.values, atol=1e-12)
    stress = np.concatenate([block.stress["upper"] for block in blocks])
    np.testing.assert_allclose(stress, whole.stress["upper"], atol=1e-10)
    assert whole.truth.parameters["k1"].min() < 0.95 * whole.truth.parameters["k1"][0]


@pytest.mark.parametrize("seed", range(8))
def test_a_random_structure_is_roughly_what_its_site_file_says(seed):
    site, world = random_structure(seed)
    sampled = sample(site, world, 60)
    ratios = [
        sampled.truth.parameters[f"k{storey}"][0] / stated
        for storey, stated in enumerate(site.structure.stiffnesses, 1)
    ]
    assert 0.02 < np.abs(np.log(ratios)).max() < 0.5
    assert 0.001 < sampled.truth.acceleration[:, -1].std() < 0.06


LEVEL = {"times": [0, 1], "factors": [0, 1]}
COLD = {"times": [0, 1], "values": [0, -5]}
ROTOR = {"kind": "harmonic", "rms": 1, "frequency": 9}
PATH = TRAFFIC | {"speed": 1, "every": 5}


@pytest.mark.parametrize(
    ("structure", "scenario", "message"),
    [
        (SHEAR, {"structure": {"masses": [1, 2]}}, r"structure\.masses: found 2"),
        (SHEAR, {"structure": {"damping": {"ratios": [0.1]}}}, r"structure\.damping\.ratios"),
        (SHEAR, {"structure": {"frame": {"heights": [3, 3]}}}, "heights: found 2 of them"),
        (SHEAR, {"structure": {"torsion": {"eccentricity": [40, 0]}}}, "twice the radius"),
        (MODAL, {"structure": {"frame": {}}}, "frame: .*kind modal; expected kind shear"),
        (MODAL, {"structure": {"masses": [1]}}, "masses: .*kind modal"),
        (MODAL, {"softening": {"loss": 0.1, "drift": 1}}, "softening: .*kind modal"),
        (SHEAR, {"damage": [{"parameter": "b1", "loss": 0.1, "start": 0}]}, "one of k1, k2, k3"),
        (SHEAR, {"occupancy": [{"dof": 4, "mass": 1, "level": LEVEL}]}, "dof: found 4"),
        (
            MODAL,
            {"occupancy": [{"dof": 1, "mass": 1, "level": LEVEL}]}
            | {"loads": [{"kind": "earthquake", "peak": 1}]},
            "occupancy: .*a base at rest",
        ),
        (
            SHEAR,
            {"temperature": COLD | {"frost": {"gain": 1, "members": ["k9"]}}},
            r"frost\.members\[1\]: found 'k9'",
        ),
        (SHEAR, {"loads": [ROTOR]}, "found it at the base"),
        (SHEAR, {"loads": [ROTOR | {"dof": 1, "harmonics": [1, 0, 1]}]}, "below 8.33"),
        (SHEAR, {"loads": [ROTOR | {"dof": 1, "harmonics": []}]}, "some amplitude"),
        (SHEAR, {"loads": [PATH | {"dofs": [1, 7]}]}, r"dofs\[2\]: found 7"),
        (SHEAR, {"loads": [PATH | {"positions": [1, 2, 40]}]}, "below the length"),
        (SHEAR, {"loads": [PATH | {"every": 0.02}]}, "500 on the path"),
        (SHEAR, {"loads": [{"kind": "ambient", "rms": 1, "direction": "y"}]}, "direction: found y"),
    ],
)
def test_what_does_not_fit_is_named_with_its_line(tmp_path, structure, scenario, message):
    (tmp_path / "s.yaml").write_text(yaml.safe_dump({"loads": []} | scenario))
    with pytest.raises(InputError, match=rf"s\.yaml:\d+: .*{message}"):
        build_world(site_of(structure), tmp_path / "s.yaml")
