"""The history on made-up evidence, where the truth and its distribution are known."""

import numpy as np
import pytest

from estimators.damage.innovations.evidence import Evidence
from estimators.damage.innovations.history import History
from estimators.damage.innovations.tracker import Conditions
from estimators.damage.innovations.unknowns import Unknowns
from estimators.damage.judge import Judge
from tests.support.five_storey import tracked_plant

HOP = 400  # one second


class Bench:
    def __init__(self, thermometer=False, view=None):
        self.unknowns = Unknowns(tracked_plant(), 0.1, thermometer)
        self.history, self.judge = History(self.unknowns, HOP), Judge(self.unknowns, HOP)
        self.view = np.eye(self.unknowns.count) / 0.03 if view is None else view
        self.random, self.now, self.raised = np.random.default_rng(0), 0, []

    def watch(self, seconds, stiffness=lambda time: np.zeros(5), warmth=lambda time: 0.0, hops=1):
        for _ in range(seconds // hops):
            time, truth = self.now / HOP, np.zeros(self.unknowns.count)
            truth[:5] = stiffness(time)
            view = self.view * hops**0.5
            reading = view @ truth + self.random.normal(size=len(view))
            span = self.now, self.now + hops * HOP
            self.history.add(Evidence(*span, warmth(time), truth, view.T @ view, reading @ view))
            self.now = span[1]
            self.judge.count_evidence(hops * HOP)
            if self.now % (20 * hops * HOP) == 0:
                self.belief = self.history.explain()
                self.raised += self.judge.judge(
                    self.belief, Conditions(self.now, True, False, False)
                )
        return [loss.member for loss in self.raised]


def drop(members, size, at):
    return lambda time: np.isin(np.arange(1, 6), members) * np.log(1 - size) * (time >= at)


def test_a_jump_is_placed_sized_and_raised_once():
    bench = Bench()
    assert bench.watch(600, drop([3], 0.1, at=300)) == ["k3"]
    loss = bench.judge.losses["k3"]
    assert loss.low < 0.1 < loss.high < loss.low + 0.02
    assert loss.began / HOP == pytest.approx(300, abs=8)


def test_two_members_at_once_and_a_second_loss_of_one():
    bench, first, second = Bench(), drop([2, 5], 0.2, at=100), drop([2], 0.25, at=300)
    assert sorted(bench.watch(500, lambda time: first(time) + second(time))) == ["k2", "k2", "k5"]
    assert bench.judge.losses["k2"].loss == pytest.approx(1 - 0.8 * 0.75, abs=0.02)


def test_members_that_cannot_be_told_apart_are_both_named():
    view = np.eye(13) / 0.03
    view[1, 2], view[2, 2] = view[1, 1], 0  # only the sum of k2 and k3 is seen
    bench = Bench(view=view)
    assert sorted(bench.watch(600, drop([3], 0.15, at=300))) == ["k2", "k3"]
    assert bench.judge.losses["k2"].rivals == ("k3",)


def test_a_loss_in_all_members_is_raised_only_if_it_lasts():
    bench, members = Bench(), ["k1", "k2", "k3", "k4", "k5"]
    assert bench.watch(120, drop(range(1, 6), 0.15, at=105)) == []
    assert bench.judge.is_waiting
    assert bench.watch(20, drop(range(1, 6), 0.15, at=105)) == members


def test_the_hop_in_which_a_member_fails_does_not_accuse_its_neighbour():
    bench = Bench()
    bench.watch(99)
    bench.view, usual = bench.view * 30, bench.view  # strong shaking
    bench.watch(1, lambda time: np.array([0, -0.06, -0.3, 0, 0]))
    bench.view = usual
    assert bench.watch(40, drop([3], 0.3, at=0)) == ["k3"]


def test_a_gain_in_stiffness_or_a_small_loss_is_no_alarm():
    up, down = drop([1], -0.3, at=100), drop([4], 0.01, at=200)
    assert Bench().watch(1000, lambda time: up(time) + down(time)) == []


def test_a_slow_loss_is_found_against_the_baseline_but_the_weather_is_not():
    def stiffness(time):
        return 0.05 * np.sin(time / 14_000) + np.array([0, 0, 0, -0.1, 0]) * time / 400_000

    bench = Bench()
    assert bench.watch(400_000, stiffness, hops=500)[:1] == ["k4"]
    assert {loss.member for loss in bench.raised} == {"k4"}
    assert bench.raised[0].began is None


@pytest.mark.parametrize(("thermometer", "alarmed"), [(True, False), (False, True)])
def test_a_thermometer_explains_one_member_that_feels_the_heat(thermometer, alarmed):
    def warmth(time):
        return -20 * np.sin(time / 14_000)

    bench = Bench(thermometer)
    raised = bench.watch(
        200_000, lambda t: np.array([-4, -1, -1, -1, -1]) * 1e-3 * warmth(t), warmth, 500
    )
    assert bool(raised) == alarmed


def test_memory_is_bounded():
    bench = Bench()
    bench.watch(3000)
    assert len(bench.history.stretches) <= 48
    assert bench.history.stretches[0].start > 0
