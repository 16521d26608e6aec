"""Beams, towers and frames as the estimators model them, against closed forms and tables."""

import numpy as np
import pytest
import scipy.optimize

from agent.errors import InputError
from agent.pipeline.fingerprint import fingerprint
from agent.pipeline.pipeline import Pipeline
from agent.pipeline.plant import build_plant, outline
from agent.site.schema import Site
from estimators.methods.interface import Outputs
from estimators.methods.joint.model import JointModel
from estimators.modes.tying import Measured, ModalModel, scaled, tie_model
from tests.support.frames import assemble

G, E = 9.80665, 210e9
L, EI, M = 20.0, 4e9, 2000.0
DAMPED = {"damping": {"ratio": 0.02}}
BEAM = {"kind": "beam", "spans": L, "bending_stiffness": EI, "mass": M, **DAMPED}
# So short and stout that its weight hardly softens it.
TUBE = {"kind": "tower", "heights": [0, 6], "diameters": 1.0, "walls": 0.01, **DAMPED}
TUBE_EI, TUBE_MASS = E * np.pi * (1 - 0.98**4) / 64, 7850 * np.pi * (1 - 0.98**2) / 4
PORTAL = {"kind": "frame", "heights": 4, "bays": 8, "masses": 1e4, **DAMPED}
PORTAL |= {"columns": {"inertia": 1e-4}, "beams": {"inertia": 3e-4}}
FRAME = PORTAL | {"heights": [4, 3, 3], "bays": [6, 5], "masses": [3e4, 3e4, 2e4]}
FRAME |= {"columns": {"inertia": [[2e-4, 3e-4, 2e-4], 2e-4, 1e-4], "area": 0.01}}
RIGID, LOOSE = 1e16, 1e-3  # N m/rad
TRACKING = {"track": ["stiffness"]}


def site_of(structure, channels=({"dof": 1},), rate=1000, spots=(), **sections):
    keys = {"site": "s", "sample_rate": rate, "structure": structure}
    keys["channels"] = [{"name": f"c{i + 1}"} | channel for i, channel in enumerate(channels)]
    keys["hotspots"] = [{"name": f"{i + 1}", "curve": 71} | spot for i, spot in enumerate(spots)]
    return Site.model_validate(keys | sections)


def plant_of(*args, **keys):
    site = site_of(*args, **keys)
    return build_plant(site, [None] * len(site.channels))


def static(plant):
    """Return each channel and output under one unit of the first load, by name."""
    A, B, C, D = plant.continuous()
    names = [*(channel.name for channel in plant.channels), *Outputs.of(plant).names]
    return dict(zip(names, (D - C @ np.linalg.solve(A, B))[:, 0], strict=False))


def push(**place):
    return [{"name": "push"} | place]


@pytest.mark.parametrize(
    ("spans", "supports", "roots"),
    [
        # The roots βL of the characteristic equations, as the handbooks list them.
        (1, "pinned", [np.pi, 2 * np.pi, 3 * np.pi]),
        (1, "fixed", [4.7300, 7.8532, 10.9956]),
        (1, ["fixed", "pinned"], [3.9266, 7.0686, 10.2102]),
        (1, ["fixed", "free"], [1.8751, 4.6941, 7.8548]),
        (2, "pinned", [np.pi, 3.9266, 2 * np.pi, 7.0686]),
        (3, "pinned", [np.pi, 3.5564, 4.2975]),
    ],
)
def test_a_beam_has_the_frequencies_of_the_tables(spans, supports, roots):
    expected = np.square(roots) * np.sqrt(EI / M) / (2 * np.pi * L**2)
    beam = BEAM | {"spans": [L] * spans}
    found = plant_of(beam | {"supports": supports}).structure.frequencies
    assert found[: len(roots)] == pytest.approx(expected, rel=0.005)
    if "free" not in supports:
        springs = [{"pinned": LOOSE, "fixed": RIGID}[word] for word in np.ravel(supports)]
        found = plant_of(beam | {"supports": springs}).structure.frequencies
        assert found[: len(roots)] == pytest.approx(expected, rel=1e-4)


def test_a_beam_keeps_the_modes_below_half_the_sample_rate():
    assert plant_of(BEAM, rate=50).structure.frequencies == pytest.approx([5.55, 22.2], rel=0.005)
    assert plant_of(BEAM | {"modes": 5}, rate=50).structure.dofs == 5
    ratios = plant_of(BEAM | {"damping": {"ratios": [0.01, 0.03]}}, rate=120).structure
    assert ratios.damping_ratios == pytest.approx([0.01, 0.03, 0.03])


def test_one_mode_gives_a_beam_s_whole_response_to_a_point_load():
    beam, spring = BEAM | {"modes": 1}, 3 * EI / L
    gauges = [{"at": 5, "quantity": "strain", "fibre": 0.5}, {"at": 7, "quantity": "displacement"}]
    keys = {"channels": gauges, "spots": [{"at": 10, "fibre": 0.5}], "loads": push(at=10)}
    found = static(plant_of(beam | {"supports": LOOSE}, **keys))
    # Pushed up, its lower fibre is compressed.
    assert found["stress_1"] == pytest.approx(-L / 4 * 0.5 * E / EI / 1e6)
    assert found["c1"] == pytest.approx(-5 / 2 * 0.5 / EI)
    assert found["c2"] == pytest.approx(7 * (3 * L**2 - 4 * 7**2) / (48 * EI))
    assert found["u2"] == pytest.approx(L**3 / (48 * EI))

    end_moment = L / 8 / (1 + 2 * EI / (spring * L))
    found = static(plant_of(beam | {"supports": spring}, **keys))
    assert found["stress_1"] == pytest.approx((end_moment - L / 4) * 0.5 * E / EI / 1e6)


def test_a_moving_load_is_one_newton_spread_over_two_spans():
    spots = [{"at": at, "fibre": 1} for at in (L, 3 * L / 8)]
    beam = BEAM | {"spans": [L, L], "supports": LOOSE, "youngs_modulus": 30e9, "modes": 2}
    plant = plant_of(beam, spots=spots, loads=push(moving=True))
    found, unit = static(plant), 1 / (2 * L) * L**2 * 30e9 / EI / 1e6
    assert plant.is_vertical
    assert plant.loads[0].moving
    assert found["stress_1"] == pytest.approx(unit / 8, rel=0.005)
    assert found["stress_2"] == pytest.approx(-unit * 9 / 128, rel=0.005)
    assert found["u5"] == pytest.approx(L**3 / (2 * 192 * EI))


def test_the_ground_carries_a_beam_along_with_all_its_modes():
    plant = plant_of(BEAM | {"modes": 1}, [{"at": 1}], loads=push(ground=True))
    assert static(plant)["c1"] == pytest.approx(1)
    assert static(plant)["u2"] == pytest.approx(-5 * M * L**4 / (384 * EI), rel=0.01)


@pytest.mark.parametrize("ratio", [0, 1])
def test_a_tower_has_the_frequency_of_a_cantilever_with_a_tip_mass(ratio):
    def determinant(x):
        swing = np.cos(x) * np.sinh(x) - np.sin(x) * np.cosh(x)
        return 1 + np.cos(x) * np.cosh(x) + ratio * x * swing

    root = scipy.optimize.brentq(determinant, 0.5, 2)
    plant = plant_of(TUBE | {"top_mass": ratio * 6 * TUBE_MASS, "footing": RIGID})
    expected = root**2 * np.sqrt(TUBE_EI / TUBE_MASS) / (2 * np.pi * 36)
    assert plant.structure.frequencies[0] == pytest.approx(expected, rel=1e-3)


def test_the_nrel_5_mw_tower_has_its_published_mass_and_frequency():
    # Jonkman and others 2009, NREL/TP-500-38060: 347,460 kg, and 0.32 Hz with a rigid top.
    tower = TUBE | {"heights": [0, 87.6], "diameters": [6, 3.87], "walls": [0.0351, 0.0247]}
    tower |= {"density": 8500}
    assembly = plant_of(tower).full.assembly
    assert assembly.rigid @ assembly.mass @ assembly.rigid == pytest.approx(347_460, rel=0.002)
    top = {"top_mass": 350e3, "top_inertia": 2.4e7}
    assert plant_of(tower | top).structure.frequencies[0] == pytest.approx(0.32, rel=0.03)


def test_a_tower_s_weight_softens_it_until_it_buckles():
    slender, euler = TUBE | {"heights": [0, 60], "footing": RIGID}, TUBE_EI * (np.pi / 120) ** 2
    k = np.sqrt(euler / 2 / TUBE_EI)
    plant = plant_of(slender | {"density": 1e-3, "top_mass": euler / 2 / G}, loads=push(at=60))
    assert static(plant)["u3"] == pytest.approx((np.tan(60 * k) - 60 * k) / (TUBE_EI * k**3))

    greenhill = 7850 * 7.837 * TUBE_EI / 60**3 / (TUBE_MASS * G)
    assert plant_of(slender | {"density": 0.99 * greenhill}).structure.frequencies[0] > 0
    with pytest.raises(InputError, match="buckles under its weight"):
        plant_of(slender | {"density": 1.01 * greenhill})


def test_a_tower_s_accelerometer_reads_its_tilt_and_its_gauge_the_outer_wall():
    channels = [{"at": 6}, {"dof": 3}, {"at": 6, "tilt": False}, {"at": 2, "quantity": "strain"}]
    spots = [{"at": 0}, {"at": 0, "fibre": -0.5}]
    tower = TUBE | {"footing": 1e9, "modes": 1}
    found = static(plant_of(tower, channels, spots=spots, loads=push(at=6)))
    tilt = 36 / (2 * TUBE_EI) + 6 / 1e9
    assert [found[f"c{i}"] / (G * tilt) for i in (1, 2, 3)] == pytest.approx([-1, -1, 0], abs=1e-3)
    assert found["c4"] == pytest.approx(4 * 0.5 / TUBE_EI, rel=1e-3)
    assert found["stress_1"] == pytest.approx(6 * 0.5 * E / TUBE_EI / 1e6, rel=1e-3)
    assert found["stress_2"] == pytest.approx(-found["stress_1"])


@pytest.mark.parametrize(
    "steps",
    [
        {"heights": [0, 2, 6], "walls": [0.02, 0.01]},
        {"heights": [0, 2, 2, 6], "walls": [0.02, 0.02, 0.01, 0.01]},
        {"heights": [0, 2, 2.0001, 6], "walls": [0.02, 0.02, 0.01, 0.01]},
    ],
)
def test_a_tower_s_wall_may_step(steps):
    found = static(plant_of(TUBE | steps | {"footing": RIGID}, loads=push(at=6)))
    thick = E * np.pi * (1 - 0.96**4) / 64
    assert found["u3"] == pytest.approx((216 - 64) / (3 * thick) + 64 / (3 * TUBE_EI), rel=1e-3)


def test_a_portal_frame_sways_as_slope_deflection_says():
    column, ratio = E * 1e-4, (3e-4 / 8) / (1e-4 / 4)
    keys = {"spots": [{"storey": 1, "column": 2, "fibre": 0.1}], "loads": push(dof=1)}
    keys["channels"] = [{"quantity": "strain", "storey": 1, "column": 1, "fibre": 0.1}]
    found = static(plant_of(PORTAL | {"footing": RIGID}, **keys))
    assert 1 / found["u1"] == pytest.approx(24 * column / 64 * (6 * ratio + 1) / (6 * ratio + 4))
    moment = 4 / 2 * (3 * ratio + 1) / (6 * ratio + 1)
    assert found["stress_1"] == pytest.approx(moment * 0.1 / 1e-4 / 1e6)
    assert found["c1"] == pytest.approx(moment * 0.1 / column)
    found = static(plant_of(PORTAL | {"footing": LOOSE}, **keys))
    assert 1 / found["u1"] == pytest.approx(6 * column / 64 * 2 * ratio / (2 * ratio + 1))


def test_a_frame_is_as_stiff_as_one_of_general_elements():
    joints = [(x, y) for y in (0, 4, 7, 10) for x in (0, 6, 11)]
    inertias = [2e-4, 3e-4, 2e-4, *[2e-4] * 3, *[1e-4] * 3]
    columns = [(j, j + 3, E * 0.01, E * inertia, 1) for j, inertia in enumerate(inertias)]
    beams = [(j, j + 1, 1e15, E * 3e-4, 1) for j in (3, 4, 6, 7, 9, 10)]
    flexibility = np.linalg.inv(sum(assemble(joints, columns + beams, fixed=3)[0]).toarray())
    stiffness = plant_of(FRAME | {"footing": RIGID}).structure.stiffness
    assert np.linalg.inv(stiffness) == pytest.approx(flexibility[::9, ::9], rel=1e-5)


@pytest.mark.parametrize(
    ("structure", "spot", "member"),
    [
        (FRAME, {"storey": 1, "column": 2, "fibre": 0.1}, "k1"),
        (BEAM | {"spans": [L, L], "modes": 4}, {"at": 8, "fibre": 1}, "span1"),
        (TUBE | {"modes": 3}, {"at": 0}, "segment1"),
    ],
    ids=["frame", "beam", "tower"],
)
def test_a_large_change_gives_the_structure_that_is_built_so(structure, spot, member):
    keys = {"spots": [spot], "loads": push(dof=2), "estimator": TRACKING}
    plant, given = plant_of(structure, **keys), site_of(structure).structure
    values = {p.name: p.median / 3 if p.is_support else 1.0 for p in plant.parameters}
    values[member] = 0.6
    changed = plant.with_values(np.array(list(values.values())))
    built = plant_of(structure | given.fitted_keys(values), **keys)
    assert changed.structure.frequencies[:2] == pytest.approx(built.structure.frequencies[:2], 3e-3)
    assert static(changed) == pytest.approx(static(built), rel=1e-5, abs=1e-16)
    exact = JointModel(plant).continuous(np.array([list(values.values())]))
    assert pytest.approx(changed.continuous().A) == exact.A[0]

    for index, parameter in enumerate(changed.parameters):
        nudged = scaled(changed, 1e-4 * np.eye(len(values))[index]).structure.stiffness
        slope, stated = (nudged - changed.structure.stiffness) / 1e-4, parameter.matrix
        assert np.abs(slope - parameter.value * stated).max() < 2e-3 * np.abs(slope).max()


def test_a_fit_finds_a_soft_footing_and_so_the_stress_above_it():
    def stress(plant):
        return plant.combinations["stress_1"] @ np.array([0.4, 0.75, 1])

    keys = {"channels": [{"dof": 1}, {"dof": 3}], "estimator": TRACKING}
    keys["spots"] = [{"storey": 1, "column": 2, "fibre": 0.1}]
    plant, true = plant_of(FRAME, **keys), plant_of(FRAME | {"footing": 1e8}, **keys)
    shapes, each = ModalModel(true, [0, 1]).seen, np.ones(3)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    modes = Measured(true.structure.frequencies, each / 1e3, each / 50, shapes, each / 200, each)
    fitted = scaled(plant, tie_model(plant, [0, 1], modes, 0.2).logs)
    assert stress(plant) / stress(true) > 1.4
    assert stress(fitted) / stress(true) == pytest.approx(1, abs=0.15)


def test_modes_and_matrices_state_tilt_and_vertical_motion():
    modal = {"kind": "modal", "frequencies": [0.5], "damping": 0.02, "shapes": [[1, 2]]}
    plant = plant_of(modal, [{"dof": 2, "tilt": [0.3]}, {"dof": 2, "tilt": {"u1": 0.3}}])
    seen = ModalModel(plant, [0, 1]).seen * np.sqrt(5)
    assert np.abs(seen) == pytest.approx(2 + G * 0.3 / np.pi**2)

    deck = {"kind": "matrices", "mass": [1, 3], "stiffness": [[2, -1], [-1, 2]], **DAMPED}
    loads = [{"name": "cars", "moving": True}, {"name": "quake", "ground": True}]
    plant = plant_of(deck | {"influence": {"z": [1, 1]}}, loads=loads)
    assert plant.is_vertical
    assert not plant_of(deck, loads=loads).is_vertical
    assert plant.loads[0].pattern == pytest.approx([0.25, 0.75])
    vertical = modal | {"modal_masses": [13], "participation": {"z": [7 / 13]}}
    assert plant_of(vertical, loads=loads).is_vertical


def test_tilt_and_geometry_are_part_of_the_fingerprint():
    def digest(*args):
        return fingerprint(site_of(*args), plant_of(*args))

    sites = [(TUBE, [{"at": 6}]), (TUBE, [{"at": 6, "tilt": False}]), (TUBE, [{"at": 5}])]
    assert len({digest(*site) for site in sites}) == 3


def test_the_outline_moves_with_the_plant_s_coordinates():
    strokes = outline(site_of(FRAME))
    assert len(strokes) == 15
    for stroke in strokes:
        floor = int(stroke.member[1]) - 1
        assert stroke.places[-1, 1] == [4, 7, 10][floor]
        assert stroke.motion[-1, 0] == pytest.approx(np.eye(3)[floor], abs=1e-9)
    (span,) = outline(site_of(BEAM))
    assert span.motion[12, 1] == pytest.approx(plant_of(BEAM).reported_shapes[1])


@pytest.mark.parametrize("estimator", [{"kind": "ipkf"}, {"kind": "dkf-ukf", "form": "published"}])
def test_filters_that_need_a_linear_stiffness_refuse_these_kinds(estimator):
    with pytest.raises(InputError, match="linear in its parameters"):
        Pipeline(site_of(FRAME, estimator=estimator))
