"""Each kind of structure, as the estimators model it, against the emulator's own assembly."""

import numpy as np
import pytest
import scipy.signal

from agent.emulation.sampling import sample
from agent.emulation.scenarios import reference_site
from agent.emulation.schema import ScenarioSettings
from agent.emulation.structure import build_structure
from agent.emulation.world import build_world
from agent.errors import InputError
from agent.pipeline.pipeline import Pipeline
from agent.pipeline.plant import build_plant
from agent.report.web.live import Window
from agent.site.schema import Site
from tests.support.accuracy import error
from tests.support.cases import changed
from tests.support.frames import cantilever

DAMPED = {"damping": {"ratio": 0.02}}
CHAIN = [[500, -200, 0], [-200, 300, -100], [0, -100, 100]]
MATRICES = {"kind": "matrices", "mass": [3, 2, 1], "stiffness": CHAIN, **DAMPED}
QUAKE = {"kind": "earthquake", "peak": 1, "duration": 20}


def site_of(structure, dofs=(1,), **sections):
    channels = [{"name": f"a{dof}", "dof": dof, "noise": 1e-3} for dof in dofs]
    keys = {"site": "s", "sample_rate": 100, "structure": structure, "channels": channels}
    return Site.model_validate(keys | sections)


def plant_of(site):
    return build_plant(site, [None] * len(site.channels))


def tower(elements, lumped=False, **keys):
    members, mass = cantilever(elements)
    sways = np.tile([1.0, 0, 0], elements)
    mass = (30 * 300 / elements * np.tile([1, 1, 0], elements)).tolist() if lumped else mass
    structure = {"kind": "matrices", "mass": mass, "stiffness": sum(members), **DAMPED}
    return structure | {"influence": sways.tolist()} | keys


def run(site, loads, seconds, truth_site=None):
    world = build_world(truth_site or site, ScenarioSettings.model_validate({"loads": loads}))
    sampled, pipeline = sample(site, world, seconds, bias=0.3), Pipeline(site)
    results = [pipeline.process(sampled.values), pipeline.finish()]
    return pipeline, results, np.concatenate([r.mean for r in results]), sampled.truth


@pytest.mark.parametrize(
    ("site", "share"),
    [
        (reference_site("torsional"), 1e-3),
        (reference_site("mast"), 1e-3),
        (site_of(MATRICES, loads=[{"name": "p", "pattern": [1, -2, 3]}]), 1e-3),
        (
            site_of(
                {"kind": "modal", "frequencies": [3, 1], "damping": [0.05, 0.01]}
                | {"shapes": [[2, -1, 1], [1, 2, 3]], "participation": [0.2, 0.4]},
                dofs=(1, 3),
                loads=[{"name": "quake", "ground": True}],
            ),
            1e-3,
        ),
        # Near the base an accelerometer feels mostly what the modes leave out.
        (site_of(tower(10, True, modes=4), (1, 28), loads=[{"name": "q", "ground": True}]), 0.02),
        (site_of(tower(100, modes=4), (10, 298), loads=[{"name": "q", "ground": True}]), 0.02),
    ],
    ids=["torsional", "mast", "pattern", "modal", "massless", "large"],
)
def test_the_model_gives_the_emulator_s_response_to_the_same_loads(site, share):
    times = np.arange(4000) / 1000
    loads = [
        QUAKE | {"direction": load.direction, "duration": 4}
        if load.ground
        else {
            "kind": "wind",
            "load": load.name,
            "rms": 1,
            "level": {"times": [0, 1], "factors": [0, 1]},
        }
        for load in site.loads
    ]
    world = build_world(site, ScenarioSettings.model_validate({"loads": loads}))
    sampled = sample(site.model_copy(update={"sample_rate": 1000}), world, 4, noise=0.0)
    plant = plant_of(site)
    A, B, C, D = plant.continuous()
    inputs = np.column_stack(list(sampled.truth.loads.values()))
    found = scipy.signal.lsim((A, B[:, : len(loads)], C, D[:, : len(loads)]), inputs, times)[1]
    columns = np.array(plant.reported.numbers) - 1 if plant.reported else slice(None)
    channels = len(site.channels)
    assert error(found[:, :channels], sampled.values, 1000, after=0) < 5 * share
    moved = sampled.truth.displacement[:, columns]
    assert np.abs(found[:, channels:][:, : moved.shape[1]] - moved).max() < share * moved.max()


def test_a_tower_of_3000_dofs_has_a_cantilever_s_modes_and_few_columns():
    site = site_of(tower(1000), dofs=(1498, 2998))
    plant = plant_of(site)
    bending = np.array([1.875104, 4.694091, 7.854757]) ** 2 * np.sqrt(2e9 / 300 / 30**4)
    assert plant.structure.frequencies[:3] == pytest.approx(bending / (2 * np.pi), rel=1e-3)
    assert plant.structure.frequencies[-1] < 50
    assert Pipeline(site).outputs.names == ("u1498", "u2998", "v1498", "v2998")


@pytest.mark.parametrize("dof", [1, 28])
def test_two_modes_give_a_force_s_whole_static_deflection(dof):
    structure = tower(10, modes=2, report=[dof])
    A, B, C, D = plant_of(site_of(structure, loads=[{"name": "push", "dof": dof}])).continuous()
    static = D - C @ np.linalg.solve(A, B)
    assert static[1, 0] == pytest.approx((dof + 2) ** 3 / (3 * 2e9))  # a³/3EI


@pytest.mark.parametrize("kind", ["auto", "dkf"])
def test_a_reduced_model_gives_displacement_and_base_motion(kind):
    site = site_of(
        tower(20, modes=3, report=[58, 28]),
        dofs=(4, 40, 58),
        loads=[{"name": "quake", "ground": True}],
        estimator={"kind": kind},
    )
    pipeline, results, mean, truth = run(site, [QUAKE], 20)
    assert error(mean[:, :2], truth.displacement[:, [27, 57]], 100, after=0) < 0.1
    assert error(mean[:, 4], truth.ground, 100, after=0, band=0.5) < 0.15
    window = Window(site, pipeline.outputs)
    window.add(results[0])
    view = window.view(pipeline.summary(), "")
    assert (view.shape.numbers, view.sensed) == ([28, 58], [2])


@pytest.mark.parametrize("kind", ["auto", "dkf"])
def test_modes_of_any_scale_give_displacement_with_no_masses(kind):
    real = changed(reference_site("field"), estimator={"kind": kind})
    omega, shapes = build_structure(real).modes()
    modal = {"kind": "modal", "frequencies": (omega / 2 / np.pi).tolist(), "damping": 0.01}
    site = changed(real, structure=modal | {"shapes": (shapes * [1e3, -1, 1e-3, 7, 50]).T.tolist()})
    pipeline, _, mean, truth = run(site, [{"kind": "ambient", "response": 0.05}], 40, real)
    assert error(mean[:, :5], truth.displacement, 100, band=0.5) < 0.15
    assert "no `participation`" in pipeline.summary().warnings[0]


def test_a_building_that_twists_is_estimated_and_drawn():
    site = changed(reference_site("torsional"), estimator={})
    pipeline, results, mean, truth = run(site, [QUAKE, QUAKE | {"direction": "y"}], 25)
    assert error(mean[:, :15], truth.displacement, 50, after=0) < 0.15
    window = Window(site, pipeline.outputs)
    window.add(results[0])
    view = window.view(pipeline.summary(), "")
    assert view.shape.numbers == [1, 4, 7, 10, 13]
    assert [s.axis for s in view.charts[0].series[1:3]] == ["Displacement (mm)", "Rotation (mrad)"]


@pytest.mark.parametrize(
    ("structure", "track", "values"),
    [
        (MATRICES, "stiffness", {"k1": 300, "k2": 200, "k3": 100}),
        (
            MATRICES | {"stiffness": np.flip(CHAIN).tolist()},
            "stiffness",
            {"k1": 100, "k2": 200, "k3": 300},
        ),
        (MATRICES | {"stiffness": [500, 300, 100]}, "stiffness", {"k_all": 1}),
        (MATRICES | {"substructures": {"foot": [300, 0, 0]}}, "stiffness", {"foot": 1}),
        (MATRICES, "damping", {"zeta1": 0.02, "zeta2": 0.02, "zeta3": 0.02}),
        (MATRICES | {"damping": {"dashpots": [2, 0, 1]}}, "damping", {"c1": 2, "c3": 1}),
        (MATRICES | {"damping": {"matrix": [1, 1, 1]}}, "damping", {"c_all": 1}),
    ],
)
def test_what_is_tracked(structure, track, values):
    plant = plant_of(site_of(structure, estimator={"track": track}))
    assert {p.name: p.value for p in plant.parameters} == pytest.approx(values)


def test_rayleigh_damping_meets_its_two_modes_and_sags_between():
    rayleigh = {"damping": {"rayleigh": 0.02, "modes": [1, 3]}}
    first, between, last = plant_of(site_of(MATRICES | rayleigh)).structure.damping_ratios
    assert [first, last] == pytest.approx([0.02, 0.02])
    assert between < 0.0195


def test_a_tracked_ratio_is_that_of_its_mode():
    rayleigh = {"damping": {"rayleigh": 0.02, "modes": [1, 3]}}
    plant = plant_of(site_of(MATRICES | rayleigh, estimator={"track": "damping"}))
    ratios = plant.with_values(np.array([0.01, 0.07, 0.03])).structure.damping_ratios
    assert ratios == pytest.approx([0.01, 0.07, 0.03])


@pytest.mark.parametrize(
    "site",
    [
        *map(reference_site, ["torsional", "mast", "plane-frame"]),
        site_of(MATRICES | {"stiffness": np.flip(CHAIN).tolist()}),
    ],
    ids=["torsional", "mast", "plane-frame", "chain"],
)
def test_each_stiffness_is_the_emulator_s_of_that_name(site):
    plant = plant_of(changed(site, estimator={"track": "stiffness"}))
    factors = {p.name: 0.5 + index / 20 for index, p in enumerate(plant.parameters)}
    ours = plant.with_values(np.array([p.value * factors[p.name] for p in plant.parameters]))
    theirs = build_structure(site, factors).modes()[0] / (2 * np.pi)
    assert ours.structure.frequencies == pytest.approx(theirs)


@pytest.mark.parametrize(("channels", "kind"), [(2, "iukf"), (1, "dkf-ukf")])
def test_springs_that_yield_get_an_estimator_that_models_them(channels, kind):
    site = reference_site("bouc-wen")
    site = changed(site.model_copy(update={"channels": site.channels[:channels]}), estimator={})
    assert Pipeline(site).summary().estimator == kind
    with pytest.raises(InputError, match="yield; use `auto`"):
        Pipeline(changed(site, estimator={"kind": "dkf"}))
