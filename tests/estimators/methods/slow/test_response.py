"""Against closed forms: a pinned beam under a moving force, a cantilever under a force at its tip.

The rows that go in hold nothing, so all that comes out is the slow estimate's own.
"""

import numpy as np
import pytest
from scipy import signal

from agent.pipeline.plant import build_plant
from agent.site.schema import Site
from estimators.methods.interface import Estimates, Outputs
from estimators.methods.shape_error import ShapeError
from estimators.methods.slow.response import SlowResponse
from tests.support.accuracy import coverage

G, E = 9.80665, 210e9
SPAN, RIGIDITY, FIBRE = 30.0, 4e10, 1.2
HEIGHT, DIAMETER, WALL = 30.0, 1.0, 0.012
PLACES = np.array([15.0, 22.0, 30.0])
RATE = 25


def plant_of(structure, channels, spot, **more):
    structure |= {"damping": {"ratio": 0.02}}
    site = {"site": "s", "sample_rate": RATE, "structure": structure, "channels": channels}
    site = Site.model_validate(site | {"hotspots": [spot | {"name": "s", "curve": 71}]} | more)
    return build_plant(site, [None] * len(channels))


def deck(gauge=False):
    channels = [{"name": "a1", "at": 7.5}, {"name": "a2", "at": 15}]
    channels += [{"name": "e", "quantity": "strain", "at": 7.5, "fibre": FIBRE}] * gauge
    beam = {"kind": "beam", "spans": [SPAN], "bending_stiffness": RIGIDITY, "mass": 9000}
    return plant_of(beam | {"supports": ["pinned"] * 2}, channels, {"at": 15, "fibre": FIBRE})


def mast():
    tube = {"kind": "tower", "heights": [0, HEIGHT], "diameters": DIAMETER, "walls": WALL}
    channels = [{"name": f"a{n}", "at": at} for n, at in enumerate(PLACES)]
    loads = [{"name": "wind", "at": HEIGHT}]
    return plant_of(tube | {"footing": "fixed"}, channels, {"at": 0}, loads=loads)


def sensed(readings, rng):
    return readings + rng.normal(0, 0.1, readings.shape[1]) + rng.normal(0, 9e-4, readings.shape)


def passages(seconds=120, speed=20):
    """Return a lorry's quasi-static readings every 12 s, its strain at 1/4, and mid-span stress."""
    place = (np.arange(seconds * RATE) / RATE % 12 - 6.5) * speed
    orders = np.arange(1, 4) * np.pi / SPAN
    loads = -3e5 * np.sin(np.outer(place, orders)) * ((place > 0) & (place < SPAN))[:, None]
    modal = signal.filtfilt(np.hanning(11) / 5, 1, loads * 2 / (SPAN * RIGIDITY * orders**4), 0)
    shapes = np.sin(np.outer(orders, [7.5, 15]))
    readings = np.diff(modal @ shapes, 2, axis=0, prepend=0, append=0) * RATE**2
    strains = -FIBRE * (modal * orders**2) @ shapes
    return sensed(readings + G, np.random.default_rng(1)), strains[:, 0], E / 1e6 * strains[:, 1]


def gusts(seconds=400, rms=2e3):
    """Return the readings of a slow force at the tip, that force, and the stress at the base."""
    rng, rigidity = np.random.default_rng(2), E * np.pi * DIAMETER**3 * WALL / 8
    lowpass = signal.butter(3, 0.04, fs=RATE, output="sos")
    force = signal.sosfilt(lowpass, rng.normal(size=2 * seconds * RATE))[seconds * RATE :]
    force *= rms / force.std()
    deflection = np.outer(force, PLACES**2 * (3 * HEIGHT - PLACES) / (6 * rigidity))
    slope = np.outer(force, PLACES * (2 * HEIGHT - PLACES) / (2 * rigidity))
    readings = np.gradient(np.gradient(deflection, axis=0), axis=0) * RATE**2 - G * slope
    return sensed(readings, rng), force, force * HEIGHT / rigidity * DIAMETER / 2 * E / 1e6


def follow(plant, readings, celsius=np.nan, block=10**6, name="stress_s"):
    outputs = Outputs.of(plant)
    slow, pieces = SlowResponse(plant, outputs, plant.is_vertical), []
    temperatures = np.broadcast_to(celsius, readings.shape)
    for at in range(0, len(readings), block):
        rows = slice(at, at + block)
        nothing = np.zeros((len(readings[rows]), len(outputs.names)))
        pieces.append(slow.update(readings[rows], temperatures[rows], Estimates(nothing, nothing)))
    mean, std = ShapeError(plant).widen(outputs.join([*pieces, slow.finish()]))
    return mean[:, outputs.names.index(name)], std[:, outputs.names.index(name)]


def error(estimate, truth):
    return (estimate - truth).std() / truth.std()


def test_passages_are_seen_between_moments_of_rest():
    readings, _, stress = passages()
    mean, std = follow(deck(), readings)
    assert error(mean, stress) < 0.2
    assert mean.max() == pytest.approx(stress.max(), rel=0.15)
    assert coverage(mean, std, stress) > 0.85


@pytest.mark.parametrize(("speed", "most"), [(20, 1.2), (6, 0.8)])
def test_a_gauge_sees_slow_vehicles_and_an_empty_deck_does_not_wander(speed, most):
    readings, strain, stress = passages(speed=speed)
    strain = strain + np.random.default_rng(3).normal(0, 5e-7, len(strain))
    mean, _ = follow(deck(gauge=True), np.column_stack([readings, strain]))
    assert error(mean, stress) < most * error(follow(deck(), readings)[0], stress)
    empty = np.abs(np.arange(len(mean)) / RATE % 12 - 3) < 2
    assert np.abs(mean[empty]).max() < 0.05 * stress.max()


def test_tilt_gives_the_stress_and_the_load():
    readings, force, stress = gusts()
    assert error(follow(mast(), readings)[0], stress) < 0.08
    assert error(follow(mast(), readings, name="wind")[0], force) < 0.08


def test_thermometers_tell_drift_from_tilt():
    readings, _, stress = gusts(rms=100)
    celsius = 4 * np.sin(np.arange(len(stress)) / (8 * RATE))[:, None]
    readings += celsius * G * np.array([1e-4, 2e-4, 1.5e-4])
    without, told = (follow(mast(), readings, each)[0] for each in (np.nan, 20 + celsius))
    late = slice(len(stress) // 2, None)
    assert error(told[late], stress[late]) < error(without[late], stress[late]) / 2


def test_a_drift_of_all_chips_widens_the_interval():
    readings, _, _ = gusts()
    drift = np.linspace(0, 3e-3 * G, len(readings))[:, None]
    (plain, narrow), (drifted, wide) = (follow(mast(), readings + each) for each in (0, drift))
    last = -20 * RATE
    assert 2 * narrow[last] < abs(drifted - plain)[last] < 2 * wide[last]


@pytest.mark.parametrize(("plant", "record"), [(deck, passages), (mast, gusts)])
def test_the_ground_s_own_motion_is_not_taken_for_a_deflection(plant, record):
    readings, _, stress = record()
    time = np.arange(len(stress)) / RATE - 100
    ground = 0.5 * np.sin(2 * np.pi * 0.3 * time) * np.exp(-((time / 3) ** 2))  # 14 cm
    assert np.abs(follow(plant(), readings + ground[:, None])[0]).max() < 1.5 * np.abs(stress).max()


def test_a_sensor_that_comes_back_with_another_offset_adds_no_stress():
    readings, _, stress = gusts()
    readings[100 * RATE : 200 * RATE, 2] = np.nan
    readings[200 * RATE :, 2] += 0.2
    assert error(follow(mast(), readings)[0], stress) < 0.1


def test_the_cuts_do_not_matter_and_every_row_comes_out():
    readings = passages(40)[0][:-7]
    readings[300:302] = readings[500:600] = np.nan
    whole, cut = (follow(deck(), readings, block=block) for block in (10**6, 37))
    assert len(whole[0]) == len(readings)
    assert np.array_equal(whole, cut)


@pytest.mark.parametrize("rows", [0, 1, 30])
def test_a_stream_may_end_at_once(rows):
    slow = SlowResponse(deck(), outputs := Outputs.of(deck()), is_deck=True)
    readings = passages(10)[0][:rows]
    slow.update(readings, readings * np.nan, outputs.unknown(rows))
    assert len(slow.finish().mean) == rows


@pytest.mark.parametrize("plant", [deck, mast])
def test_perfect_silence_and_absurd_readings_end_no_run(plant):
    readings = np.zeros((150 * RATE, len(plant().channels)))
    readings[100 * RATE :] = np.random.default_rng(4).normal(0, 1e9, readings[100 * RATE :].shape)
    mean, _ = follow(plant(), readings)
    assert len(mean) == len(readings)
    assert np.abs(mean[: 80 * RATE]).max() < 1e-9
