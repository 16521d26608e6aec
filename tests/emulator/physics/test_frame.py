import numpy as np
import pytest

from emulator.physics.frame import Proportions, moment_frame, sized_frame
from emulator.physics.structure import chain

EI, HEIGHT, SPAN, RIGID = 2e8, 4.0, 6.0, 1e7


def shape(storeys=1, bays=1, beams=RIGID, footings=RIGID, gyration=1e-4):
    return Proportions(np.full(storeys, HEIGHT), bays, SPAN, beams, footings, gyration)


def portal(factors=None, **keys):
    stiffness, curvature = moment_frame(np.array([EI]), shape(**keys)).condensed(factors or {})
    return stiffness.item(), curvature.item()


@pytest.mark.parametrize(("columns", "beam"), [(1, 1), (0.8, 1), (1, 0.3)])
def test_a_portal_has_the_textbook_stiffness_and_foot_moment(columns, beam):
    ratio = 0.7 * beam / columns
    stiffness, curvature = portal({"k1": columns, "b1": beam}, beams=0.7)
    fixed = 24 * EI * columns / HEIGHT**3
    assert stiffness == pytest.approx(fixed * (6 * ratio + 1) / (6 * ratio + 4), rel=1e-5)
    moment = stiffness * HEIGHT / 2 * (3 * ratio + 1) / (6 * ratio + 1)
    assert abs(curvature) * EI * columns == pytest.approx(moment, rel=1e-5)


def test_footing_springs_lead_from_a_pinned_to_a_fixed_column():
    expected = 24 * EI / HEIGHT**3 * (5 + 1) / (5 + 4)
    assert portal({"footings": 0.5}, footings=10)[0] == pytest.approx(expected, rel=1e-5)


def test_column_shortening_adds_the_flexibility_of_virtual_work():
    # On pins, a unit force puts height / span into each column.
    shortening = 2 * (HEIGHT / SPAN) ** 2 * HEIGHT * 0.5**2 / EI
    flexibility = 1 / portal(footings=1e-7, gyration=0.5)[0]
    assert flexibility == pytest.approx(HEIGHT**3 / (6 * EI) + shortening, rel=1e-5)


def test_rigid_beams_give_a_shear_building():
    rigidities = EI * np.array([3.0, 2, 1])
    stiffness = moment_frame(rigidities, shape(3, bays=3)).condensed({})[0]
    np.testing.assert_allclose(stiffness, chain(48 * rigidities / HEIGHT**3), atol=1e4)


@pytest.mark.parametrize(("storeys", "bays", "exact"), [(6, 3, True), (30, 1, False)])
def test_a_frame_is_sized_to_its_storeys_or_if_too_slender_to_its_roof(storeys, bays, exact):
    wanted, push = np.linspace(2e8, 1e8, storeys), np.arange(storeys) + 1.0
    frame = sized_frame(wanted, push, shape(storeys, bays, 0.7, 15, 0.18))
    sway = np.linalg.solve(frame.condensed({})[0], push)
    expected = np.linalg.solve(chain(wanted), push)
    assert sway[-1] == pytest.approx(expected[-1])
    assert np.allclose(np.diff(sway), np.diff(expected), rtol=1e-3, atol=0) == exact
