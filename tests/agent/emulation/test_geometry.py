"""The emulator's beams, towers and frames, against closed forms."""

import numpy as np
import pytest

from agent.api import InputError, build_world, sample
from agent.emulation.schema import ScenarioSettings
from agent.emulation.structure import build_structure
from agent.site.schema import Site
from tests.support.slender import random_bridge, random_footbridge, random_pole, random_tower

G, E = 9.80665, 210e9
L, EI, MASS, FIBRE = 30.0, 4e10, 9000.0, 1.2
BEAM = {"kind": "beam", "spans": [L], "bending_stiffness": EI, "mass": MASS}
H, D, WALL = 20.0, 0.8, 0.01
TUBE = {"kind": "tower", "heights": [0, H], "diameters": D, "walls": WALL, "density": 1}
INERTIA = np.pi / 64 * (D**4 - (D - 2 * WALL) ** 4)
PORTAL = {"kind": "frame", "heights": [4], "bays": [6], "masses": [2e4]}
PORTAL |= {"columns": {"inertia": 2e-4}, "beams": {"inertia": 3e-4}}


def site_of(structure, channels, *spots, loads=()):
    return Site.model_validate(
        {
            "site": "s",
            "sample_rate": 50,
            "structure": structure | {"damping": {"ratio": 0.3}},
            "loads": loads,
            "channels": [{"name": f"c{n}"} | channel for n, channel in enumerate(channels)],
            "hotspots": [{"name": f"s{n}", "curve": 71} | spot for n, spot in enumerate(spots)],
        }
    )


def run(site, seconds, *loads, **keys):
    scenario = ScenarioSettings.model_validate({"loads": loads, **keys})
    return sample(site, build_world(site, scenario), seconds)


def settled(site, force, place, **keys):
    """Return the channels and the stresses under a steady force."""
    end = run(site, 12, {"kind": "wind", "rms": 1e-9, "mean": force} | place, **keys)
    return end.values[-1], np.array([stress[-1] for stress in end.stress.values()])


@pytest.mark.parametrize(
    ("keys", "roots"),
    [
        ({}, [np.pi, 2 * np.pi]),
        ({"supports": "fixed"}, [4.73004, 7.85320]),
        ({"supports": ["fixed", "free"]}, [1.87510, 4.69409]),
        ({"spans": [L, L]}, [np.pi, 3.92660]),
    ],
)
def test_a_beam_has_the_textbook_frequencies(keys, roots):
    omegas = build_structure(site_of(BEAM | keys, [{"at": 10}])).modes()[0]
    assert omegas[:2] == pytest.approx(np.square(roots) / L**2 * (EI / MASS) ** 0.5, rel=1e-5)


def test_restraint_and_bearings_that_the_site_lacks_bend_a_beam_as_they_should():
    channels = [{"at": 15, "quantity": "displacement"}, {"at": 7, "quantity": "strain", "fibre": 1}]
    site, force = site_of(BEAM, channels, {"at": 0, "fibre": FIBRE}), -1e5
    true = {"supports": 2 * EI / L, "bearings": 1e9}  # half of the fixed-end moment
    (sag, strain), (stress,) = settled(site, force, {"at": 15}, structure=true)
    end = -force * L / 16
    assert sag == pytest.approx((force * L / 48 + end / 8) * L**2 / EI + force / 2e9, rel=1e-3)
    assert strain == pytest.approx((-force * 7 / 2 - end) / EI, rel=0.02)
    assert stress == pytest.approx(-E * FIBRE * end / EI / 1e6, rel=0.01)


def test_a_weakened_span_gives_the_pier_moment_of_the_three_moment_equation():
    spots = [{"at": at, "fibre": FIBRE} for at in (L - 1e-3, L)]
    site = site_of(BEAM | {"spans": [L, L]}, [{"at": 15}], *spots)
    damage = [{"parameter": "span2", "loss": 0.4, "start": 1}]
    moment = -3 / 16 * 1e5 * L / (1 + 1 / 0.6)
    stresses = settled(site, -1e5, {"at": 15}, damage=damage)[1]
    assert stresses == pytest.approx(E * FIBRE * moment / EI / 1e6 / np.array([1, 0.6]), rel=0.01)


def test_slow_axles_trace_the_influence_line_and_are_the_moving_load():
    site = site_of(
        BEAM, [{"at": 15}], {"at": 15, "fibre": 1}, loads=[{"name": "t", "moving": True}]
    )
    lorry = {"kind": "crossing", "force": -3e5, "speed": 3, "every": 60, "spread": 0}
    seen = run(site, 215, lorry | {"axles": [[0, 1], [6, 2]]})
    weights = -seen.truth.loads["t"]
    alone = slice(np.flatnonzero(weights)[0], np.flatnonzero(weights)[0] + 50 * 12)
    assert weights[alone][[50, 300, 550]] == pytest.approx([1e5, 3e5, 2e5])
    most = 2e5 * L / 4 + 1e5 * (15 - 6) / 2
    assert seen.stress["s0"][alone].max() == pytest.approx(E * most / EI / 1e6, rel=0.03)


def test_a_deck_rides_on_its_base():
    site = site_of(BEAM, [{"at": 15}, {"load": "quake"}], loads=[{"name": "quake", "ground": True}])
    deck, base = run(site, 30, {"kind": "earthquake", "peak": 1, "frequency": 0.1}).values.T
    slow = slice(2, 15)  # to 0.5 Hz
    assert np.fft.rfft(deck)[slow] == pytest.approx(np.fft.rfft(base)[slow], rel=0.03)


def test_a_leaning_tower_gives_its_accelerometers_gravity_and_its_footing_adds_to_that():
    channels = [{"at": H}, {"at": 8}, {"at": H, "tilt": False}, {"at": 5, "quantity": "strain"}]
    site = site_of(TUBE | {"density": 100}, channels, {"at": 0})
    values, (stress,) = settled(site, 1e4, {"at": H}, structure={"footing": 1e9})
    slopes = 1e4 * (H * np.array([H, 8]) - np.array([H, 8]) ** 2 / 2) / E / INERTIA + 1e4 * H / 1e9
    assert values[:3] == pytest.approx([*-G * slopes, 0], rel=5e-3, abs=1e-6)
    assert values[3] == pytest.approx(1e4 * 15 * D / 2 / E / INERTIA, rel=0.01)
    assert stress == pytest.approx(1e4 * H * D / 2 / INERTIA / 1e6, rel=5e-3)


def test_a_top_mass_softens_a_tower_as_a_beam_column():
    top, rigidity = 5e4, E * INERTIA
    omega = build_structure(site_of(TUBE | {"top_mass": top}, [{"at": H}])).modes()[0][0]
    root = H * (top * G / rigidity) ** 0.5
    assert top * omega**2 == pytest.approx(top * G / H / (np.tan(root) / root - 1), rel=1e-4)


def test_wind_with_no_place_acts_over_a_towers_height():
    stress = settled(site_of(TUBE | {"density": 100}, [{"at": H}], {"at": 0}), 1e4, {})[1]
    assert stress == pytest.approx(1e4 * H * 1.3 / 2.3 * D / 2 / INERTIA / 1e6, rel=5e-3)


@pytest.mark.parametrize(("member", "columns", "beam"), [("k1", 0.8, 1), ("b1", 1, 0.8)])
def test_a_portal_has_the_textbook_foot_moment_after_a_loss(member, columns, beam):
    site = site_of(PORTAL, [{"dof": 1}], {"storey": 1, "column": 2, "fibre": 0.15})
    damage = [{"parameter": member, "loss": 0.2, "start": 1}]
    ratio = (3e-4 * beam / 6) / (2e-4 * columns / 4)
    moment = 1e4 * 4 / 2 * (3 * ratio + 1) / (6 * ratio + 1)
    stress = settled(site, 1e4, {"dof": 1}, damage=damage)[1]
    assert stress == pytest.approx(moment * 0.15 / (2e-4 * columns) / 1e6, rel=1e-4)
    assert settled(site, 1e4, {"dof": 1}, structure={"footing": "pinned"})[1] == pytest.approx(
        0, abs=1e-9
    )


def test_a_modal_site_states_its_tilt_by_terms_or_by_mode():
    modal = {"kind": "modal", "frequencies": [1], "shapes": [[2]], "modal_masses": [100]}
    site = site_of(modal, [{"dof": 1, "tilt": {"u1": 0.05}}, {"dof": 1, "tilt": [0.1]}])
    sway = 4 * 10 / (100 * (2 * np.pi) ** 2)
    assert settled(site, 10, {"dof": 1})[0] == pytest.approx([-G * 0.05 * sway] * 2, rel=1e-4)


@pytest.mark.parametrize(
    ("structure", "keys", "words"),
    [
        (
            BEAM,
            {"structure": {"footing": 1e9}},
            "structure.footing: found it for a site of kind beam",
        ),
        (BEAM, {"structure": {"supports": [1, 2, 3]}}, "structure.supports: found 3"),
        (BEAM, {"structure": {"supports": ["pinned", "free"]}}, "a beam that falls"),
        (TUBE, {"structure": {"top_mass": 1e9}}, "a tower that falls"),
        (TUBE, {"damage": [{"parameter": "span1", "loss": 0.1, "start": 0}]}, "segment1"),
        (TUBE, {"loads": [{"kind": "white", "rms": 1, "at": 21}]}, "from 0 to 20 m"),
        (TUBE, {"loads": [{"kind": "crossing", "force": 1, "speed": 1, "every": 9}]}, "no beam"),
    ],
)
def test_a_scenario_that_does_not_fit_is_refused(structure, keys, words):
    with pytest.raises(InputError, match=words):
        run(site_of(structure, [{"at": 10}]), 1, *keys.pop("loads", ()), **keys)


@pytest.mark.parametrize("make", [random_bridge, random_footbridge, random_tower, random_pole])
def test_a_random_structure_differs_from_its_site_and_a_gauge_changes_nothing_else(make):
    plain, gauged = (make(1, seconds=20, gauge=gauge) for gauge in (False, True))
    np.testing.assert_array_equal(plain.values, gauged.values[:, :-1])
    true = build_structure(plain.site, plain.scenario.actual, plain.scenario.structure)
    assert 0.003 < abs(true.modes()[0][0] / build_structure(plain.site).modes()[0][0] - 1) < 0.2
