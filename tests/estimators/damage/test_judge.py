"""Days and weeks of findings, on modes that are computed for a chain and given noise."""

import numpy as np
import pytest
import scipy.linalg

from estimators.damage.findings import Findings
from estimators.damage.interpretation import Interpretation
from estimators.damage.judge import Judge
from estimators.damage.observer import Observer
from estimators.damage.thresholds import DAY
from estimators.models.structure import chain_matrix
from estimators.modes.following import ModeFollower, Reading
from tests.support.five_storey import SPRINGS, tracked_plant

FRAME = 1800.0
MASSES = np.array([10_000, 8000, 8000, 8000, 8000.0])
NAMES = ["k1", "k2", "k3", "k4", "k5"]


def modes(stiffness=1.0):
    squares, shapes = scipy.linalg.eigh(chain_matrix(SPRINGS * stiffness), np.diag(MASSES))
    seen = (shapes * np.sign(shapes[-1]))[[0, 3, 4]].T
    return np.sqrt(squares) / (2 * np.pi), seen / np.linalg.norm(seen, axis=1, keepdims=True)


def watch(days, state, temperature=lambda day: np.nan, frame=FRAME, shaken=None):
    """`state(day)` gives factors on the stiffnesses, and the frame that starts `shaken` s in is
    thirty times as strong. Returns news and the observer."""
    random, observer, findings = np.random.default_rng(0), Observer(frame, 3), Findings()
    frequencies, shapes = modes()
    observer.replace_modes(ModeFollower(frame, frequencies, np.full(5, 0.01), shapes))
    model = ripe_at = None
    for start in np.arange(0, days * DAY, frame):
        frequencies, shapes = modes(state(start / DAY))
        logs = np.log(frequencies) + random.normal(0, 0.002, 5)
        shapes = shapes + random.normal(0, 0.01, shapes.shape)
        each = np.ones(5)
        energies = 2 * np.log(30) * (start == shaken) * each
        reading = Reading(logs, 0.002**2 * each, shapes, 0.01**2 * each, energies, 20 * each)
        pending = findings.suspicion and findings.suspicion.onset
        observer.record(reading, start, temperature(start / DAY), pending)
        if observer.baseline.frames == 8:
            model = Interpretation(tracked_plant(1.1 * SPRINGS), [0, 1, 2], 0.1, observer, None)
        if model:
            ripe_at = Judge(findings, observer, model, NAMES).look_for_change(
                start + frame, ripe_at
            )
    news = [(n.kind.value, n.subject.member, n.time / DAY) for n in findings.take_news()]
    return [entry for entry in news if entry[0] in ("damage", "change")], findings, observer


def only(index, factor):
    return np.where(np.arange(5) == index, factor, 1.0)


def test_a_slow_loss_is_found_though_the_weather_moves_all_members_more():
    def state(day):
        return (1 + 0.04 * np.sin(2 * np.pi * day)) * only(3, 1 - 0.02 * max(day - 2, 0))

    confirmed, findings, observer = watch(11, state, frame=3600)
    assert confirmed
    assert confirmed[0][2] > 2
    assert set(findings.losses) == {"k4"}
    assert len(observer.baseline.stretches) <= 80
    assert observer.baseline.archive


def test_a_frost_that_stiffens_one_storey_is_no_change_and_hides_no_later_loss():
    def temperature(day):
        return np.interp(day, [0, 1, 1.5, 3.5, 4], [-6, -6, -4, -2, 5]) + np.sin(2 * np.pi * day)

    def state(day):
        frozen = np.clip(-temperature(day) / 5, 0, 1)
        return only(0, 1 + 0.15 * frozen) * only(2, 0.9 if day > 6 else 1)

    confirmed, findings, _ = watch(7, state, temperature)
    assert [(kind, member) for kind, member, _ in confirmed] == [("damage", "k3")]
    assert findings.losses["k3"].loss == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize(("stays", "expected"), [(0.3, []), (9, [("damage", "k3")])])
def test_a_gradual_fall_is_confirmed_only_if_it_stays(stays, expected):
    def state(day):
        return only(2, np.interp(day, [1, 1.5, 1.5 + stays, 2 + stays], [1, 0.88, 0.88, 1]))

    assert [entry[:2] for entry in watch(2.8, state)[0]] == expected


def test_a_return_to_an_earlier_state_is_no_change():
    def state(day):
        return only(1, 1.12 if 2 < day < 4 else 1)

    assert watch(4.6, state)[0] == []


@pytest.mark.parametrize(("left", "expected"), [(1, []), (0.88, [("damage", "k2")])])
def test_a_loss_in_an_earthquake_is_told_from_the_softening_of_all_storeys(left, expected):
    def state(day):
        if (since := day * DAY - 600) < 0:
            return 1.0
        softening = np.array([0.22, 0.2, 0.18, 0.15, 0.1]) * np.exp(-since / 90)
        return (1 - softening) * only(1, left)

    confirmed, findings, _ = watch(1200 / DAY, state, frame=15, shaken=600)
    assert [entry[:2] for entry in confirmed] == expected
    assert findings.suspicion is None
