from functools import cache

import numpy as np
import pytest

from agent.pipeline.events import EventWatch
from agent.pipeline.results import Results
from agent.site.schema import Site
from estimators.methods.interface import Outputs
from tests.support.cases import changed
from tests.support.slender import random_bridge
from tests.support.vibration import chain, shake

MODAL = {"kind": "modal", "frequencies": [3.5], "shapes": [[0.7, 1]], "damping": 0.02}


@cache
def bridge():
    quake = {"kind": "earthquake", "peak": 1.5, "start": 500}
    return random_bridge(3, seconds=540, loads=[quake])


def undescribed():
    channels = [{"name": f"a{dof}", "dof": dof} for dof in (1, 2)]
    return Site(site="deck", sample_rate=50, structure=MODAL, channels=channels)


def watch(site, values, state=None):
    watcher, estimates = EventWatch(site, Outputs(dofs=1), 3.5), np.zeros((len(values), 2))
    watcher.restore(state or {})
    watcher.update(Results(0, values, estimates, estimates, np.ones(len(values), bool)), True)
    return watcher


def lorries(*peaks):
    """One each 30 s, which rings down in a deck of 3.5 Hz."""
    times = np.arange(-10, 20, 0.02)
    ringing = np.sin(22 * times) * np.exp(-np.where(times < 0, -2, 0.4) * times)
    values = np.outer(np.kron(peaks, ringing), [0.7, 1])
    return values + np.random.default_rng(0).normal(9.81, 0.002, values.shape)


@pytest.mark.parametrize("described", [True, False])
def test_traffic_is_counted_and_only_the_earthquake_is_an_event(described):
    watcher = watch(bridge().site if described else undescribed(), bridge().values)
    assert [500 <= event.time < 506 for event in watcher.events] == [True]
    assert 15 < watcher.passages < 100


def test_a_structure_whose_sensors_lie_level_is_no_deck():
    watcher = watch(undescribed(), bridge().values - 9.81)
    assert watcher.passages is None
    assert len(watcher.events) > 3


def test_passages_and_their_usual_size_survive_a_restart():
    first = watch(undescribed(), lorries(*[0.03] * 9, *[0.3, 0.03] * 15))
    assert (first.passages, list(first.events)) == (39, [])
    second = watch(undescribed(), lorries(0.3, 0.7, 1.5, 0.3), first.save())
    assert second.passages == 43
    assert [event.time // 30 for event in second.events] == [2]


def test_trains_that_shake_hard_become_the_usual():
    assert len(watch(undescribed(), lorries(*[5] * 8)).events) <= 2


def test_a_weak_earthquake_shows_at_a_decks_base():
    site = changed(
        bridge().site,
        loads=[{"name": "quake", "ground": True}],
        channels=[{"name": "base", "load": "quake"}, {"name": "a", "at": 10}],
    )
    values = lorries(0.5, 0.5, 0.5, 0.5)
    values[:, 0] = np.random.default_rng(1).normal(0, 0.002, len(values))
    values[4000:4300, 0] *= 50
    assert [event.time for event in watch(site, values).events] == [80]


def test_steady_vibration_makes_next_to_no_passages():
    values = shake(chain(0, floors=2, damping=0.01, first=3), 1800, 0)
    assert watch(undescribed(), values + 9.81).passages <= 2
