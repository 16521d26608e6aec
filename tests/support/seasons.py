"""A year of a five-storey building's modes, hour by hour, and the gateway's monitor fed with them.

The weather and its effects are this file's own, and share no figure with the monitor's table.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.signal

from agent.pipeline.plant import build_plant
from agent.site.schema import Site
from estimators.damage.monitor import Monitor
from estimators.damage.thresholds import FRAME_PERIODS
from estimators.methods.options import Options
from estimators.modes.following import ModeFollower, Reading

HOURS, WEEK, STOREYS = 8760, 168, 5
_FLOORS, _MODES = [1, 3, 5], 4  # that have a sensor; that are seen
_MASSES = np.array([1.2, 1.0, 1.0, 1.0, 0.8])
_SCATTER, _SHAPE_SCATTER, _MISSED = 0.002, 0.01, 0.05  # of an hour's identification


def _wandering(random, hours, shape=(HOURS,)):
    """Return noise of unit variance that keeps its value for about so many `hours`."""
    kept = np.exp(-1 / hours)
    return scipy.signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=shape))


def _lagged(values, hours):
    kept = np.exp(-1 / hours)
    return values[0] + scipy.signal.lfilter([1 - kept], [1, -kept], values - values[0])


def _modes(stiffnesses):
    drifts = np.eye(STOREYS) - np.eye(STOREYS, k=-1)
    squares, shapes = scipy.linalg.eigh(drifts.T * stiffnesses @ drifts, np.diag(_MASSES))
    seen = (shapes * np.sign(shapes[0]))[np.array(_FLOORS) - 1, :_MODES].T
    return np.sqrt(squares[:_MODES]) / (2 * np.pi), seen / np.linalg.norm(seen, axis=1)[:, None]


class Hour(NamedTuple):
    reading: Reading
    temperature: float


class Year:
    """It begins on the first of October. Each storey follows the air with a lag and a slope of its
    own, frozen ground stiffens the first by up to 30 %, and stronger wind softens them all."""

    def __init__(self, seed):
        random, hours = np.random.default_rng(seed), np.arange(HOURS)
        self._seed = seed
        air = 10 - 11 * np.sin(2 * np.pi * (hours - 400) / HOURS) + 3.5 * _wandering(random, 96)
        air += (3.5 + _wandering(random, 48)) * np.sin(2 * np.pi * hours / 24)
        self.temperatures = air + random.normal(0, 0.3, HOURS)
        self.frozen = np.clip(-_lagged(air, 18) / 5, 0, 1)
        self._log_levels = 0.5 * _wandering(random, 12)
        own = np.array([_lagged(air, lag) for lag in random.uniform(1, 5, STOREYS)]).T
        logs = -random.uniform(0.002, 0.003, STOREYS) * (own - 10)
        logs += np.log1p(np.outer(self.frozen, [0.3, 0.08, 0.08, 0.08, 0.08]))
        logs += (
            0.003 * _wandering(random, 24, (STOREYS, HOURS)).T - 0.01 * self._log_levels[:, None]
        )
        designed = np.linspace(1, 0.6, STOREYS)
        # The monitor's frames last an hour if the model is slow enough.
        self.designed = designed * (FRAME_PERIODS / 3600 / _modes(designed)[0][0]) ** 2
        self._stiffnesses = self.designed * random.uniform(0.95, 1.25, STOREYS) * np.exp(logs)

    def hour(self, index, losses=0.0):
        """Return what is identified in an hour. `losses` are fractions of the storeys."""
        random, each = np.random.default_rng([self._seed, index]), np.ones(_MODES)
        frequencies, shapes = _modes(self._stiffnesses[index] * (1 - np.asarray(losses)))
        found = np.where(random.random(_MODES) < _MISSED, np.nan, 1.0)
        logs = np.log(frequencies) + _SCATTER * random.standard_t(6, _MODES)
        shapes = shapes + random.normal(0, _SHAPE_SCATTER, shapes.shape)
        energies = 2 * self._log_levels[index] + random.normal(0, 0.2, _MODES)
        values = logs, _SCATTER**2 * each, shapes.T, _SHAPE_SCATTER**2 * each, energies, 20 * each
        return Hour(Reading(*((found * value).T for value in values)), self.temperatures[index])


class Gateway(Monitor):
    """The monitor, entered where a frame's modes have been measured."""

    def __init__(self, year, saved=None):
        structure = {"masses": _MASSES.tolist(), "stiffnesses": year.designed.tolist()}
        site = {
            "site": "seasons",
            "sample_rate": 1,
            "structure": {"kind": "shear", "damping": {"ratio": 0.02}, **structure},
            "channels": [{"name": f"a{floor}", "dof": floor} for floor in _FLOORS],
            "estimator": {"track": ["stiffness"]},
        }
        super().__init__(build_plant(Site.model_validate(site), [None] * len(_FLOORS)), Options())
        self._dismiss_witness()
        if saved:
            self.findings.restore(saved)
            self.restore(saved, range(len(_FLOORS)), same_model=True)
            return
        frequencies, shapes = _modes(year.designed)
        self._observer.replace_modes(ModeFollower(3600.0, frequencies, np.full(4, 0.02), shapes))

    def saved(self):
        return self.save() | self.findings.save()

    def live(self, year, hours, losses=0.0, every=6):
        """Yield each confirmed finding in `hours` with its hour. To save time, the baseline is
        weighed only `every` so many hours."""
        for index in hours:
            reading, temperature = year.hour(index, losses)
            pending = self.findings.suspicion
            self._observer.record(reading, self.now, temperature, pending and pending.onset)
            self._seen += 3600
            if index % every == every - 1:
                with np.errstate(all="ignore"):
                    self._weigh_baseline()
            news = self.findings.take_news()
            yield from ((index, each) for each in news if each.kind in ("change", "damage"))
