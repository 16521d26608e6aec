"""Follows the slow shapes from window to window, and learns the variances that drive them."""

import numpy as np

from estimators.methods.slow.drift import SharedDrift
from estimators.methods.slow.grid import nearby_mean
from estimators.methods.slow.shaking import GroundShaking
from estimators.methods.slow.statics import Statics
from estimators.methods.slow.window import Gaussian, Posterior, WindowModel
from estimators.models.structure import GRAVITY
from estimators.numerics.arrays import Floats
from estimators.numerics.running import RunningMean
from estimators.numerics.state import State

# What an accelerometer of the ADXL355's class does at least. Its data sheet allows 0.15 mg a °C.
_LEAST_DRIFT = (1e-4 * GRAVITY) ** 2 / 300  # (m/s²)² each second: 0.1 mg in five minutes
_SLOW_DRIFT = (5e-4 * GRAVITY) ** 2 / 86400  # the same for the drift that adds up: 0.5 mg a day
_THERMAL = 1e-4 * GRAVITY  # m/s² for each °C, as a standard deviation
_GAUGE_MISFIT = 0.1  # of a passing load's strain: the local bending that no shape has
# A first guess at a passage's disturbance over its second difference, in variance. The second pass
# over each window corrects it; from 10 to 30 the errors are the same within a twentieth.
_PASSAGE = 20.0
_LOCAL_PRIOR = 0.1  # readings' worth of belief in a first guess
_MOST_EVIDENCE = 200.0  # readings' worth behind a learnt variance, which gives it to a tenth
_LOAD_KNOTS = 1000  # over which the size of the slow loads is judged
_LONG_ABSENCE = 16  # knots, after which a sensor may have been reset or moved
_UNKNOWN = 1e7  # times a reading's variance: as good as infinite, yet safe from rounding


class SlowFollower:
    """Takes windows of readings that overlap by half."""

    def __init__(self, statics: Statics, seconds: float, hop: int, is_deck: bool) -> None:
        """`seconds` is the step. A deck is taken to be empty while its accelerometers are still."""
        self._seconds, self._is_deck = seconds, is_deck
        self._standing = statics.standing
        self._hop = hop
        self.change_statics(statics)
        channels = len(statics.columns)
        self._variances = np.empty(0)  # (disturbances,)
        self._evidence = np.zeros(self._model.disturbances)
        self._windows = 0
        self._prior: Gaussian | None = None
        self._absent = np.full(channels, _LONG_ABSENCE)  # knots
        self._shared_drift = None
        if statics.is_accelerometer.all() and self._standing.size:
            self._shared_drift = SharedDrift(statics.readings @ self._standing[:, 0])
        self._first_temperatures = np.full(channels, np.nan)
        self._load_means, self._load_squares = (
            RunningMean(self._standing.shape[1], _LOAD_KNOTS / hop) for _ in range(2)
        )
        self._shaking = GroundShaking(hop, is_deck)

    def change_statics(self, statics: Statics) -> None:
        """Go on with the gains of a slightly different structure."""
        self._statics = statics
        self._model = WindowModel(statics, self._standing, self._seconds, self._hop)
        # (channels,): what a channel reads of shapes that vary by one from knot to knot.
        gains = np.hstack([statics.displacements / self._seconds**2, statics.readings])
        self._sizes = np.maximum(np.linalg.norm(gains, axis=1), 1e-300)

    def update(self, readings: Floats, noise: Floats, temperatures: Floats) -> Gaussian | None:
        """Take (2 hop, channels) of readings and °C, NaN where unknown, and (channels,) of the
        most variance that white noise can give a reading.

        Returns the shapes over the first hop. None while nothing has been read, and while the
        ground may be shaking.
        """
        model = self._model
        if not np.isfinite(readings).any() and self._prior is None:
            return None
        if not len(self._variances):
            self._variances = self._first_variances(readings)
        # Where a gauge and the accelerometers disagree, the gauge is nearer to the stress.
        most = np.where(self._statics.is_accelerometer | ~(noise > 0), np.inf, noise)
        self._variances[model.noise] = np.minimum(self._variances[model.noise], most)
        prior = self._admit(readings)
        unknown = np.isnan(self._first_temperatures)
        self._first_temperatures[unknown] = temperatures[0, unknown]
        warming = np.nan_to_num(temperatures - self._first_temperatures)

        changes = np.nan_to_num(readings - self._at_rest(prior.mean))
        shaken = self._shaking.is_in(self._statics, changes, self._variances[model.noise])
        readings = np.where(shaken & self._statics.is_accelerometer, np.nan, readings)
        variances = self._guess_variances(changes)
        scores = Posterior(model, prior, readings, warming, variances).scores()
        learnt = self._learn(variances, *scores)
        posterior = Posterior(model, prior, readings, warming, self._adapt(variances, *scores))
        self._variances, self._prior = learnt, posterior.next_prior()
        shapes, covariances = posterior.shapes()
        covariances += self._hidden_loads(self._prior.mean)
        if self._shared_drift is not None:
            state = self._prior.mean
            steady = self._at_rest(state) + state[model.thermal] * warming[model.hop - 1]
            covariances += self._shared_drift.variance(steady) * self._standing @ self._standing.T
        return None if shaken else Gaussian(shapes, covariances)

    def _first_variances(self, readings: Floats) -> Floats:
        """Take all of each channel's changes for noise, and the least of them for each load."""
        model = self._model
        changes = np.nan_to_num(np.diff(readings, axis=0) / self._sizes) ** 2
        typical = np.median(changes, axis=0)
        typical = np.where(typical > 0, typical, typical.max() or 1.0)
        variances = np.full(model.disturbances, typical.min())
        variances[model.drift] = self._least_drift
        variances[model.noise] = typical * self._sizes**2 / (1 if self._is_deck else 100)
        return variances

    @property
    def _least_drift(self) -> Floats:
        return np.asarray(_LEAST_DRIFT * self._seconds * self._statics.is_accelerometer)

    def _admit(self, readings: Floats) -> Gaussian:
        """Return the prior, with unknown offsets for the channels that come back in this window."""
        model, is_gauge = self._model, ~self._statics.is_accelerometer
        valid = np.isfinite(readings)
        first = np.nan_to_num(readings[valid.argmax(axis=0), np.arange(valid.shape[1])])
        if self._prior is None:
            variances = np.zeros(model.states)
            variances[model.passing] = self._variances[model.passing]
            variances[model.past] = np.tile(self._variances[model.passing], 2)
            variances[model.thermal] = _THERMAL**2 * self._statics.is_tilted
            self._prior = Gaussian(np.zeros(model.states), np.diag(variances))
        mean, covariance = (array.copy() for array in self._prior)
        covariance[model.offset, model.offset] += np.diag(
            _SLOW_DRIFT * self._seconds * model.hop * ~is_gauge
        )
        is_away = self._absent >= _LONG_ABSENCE
        is_back = valid.any(axis=0) & is_away
        self._absent = np.where(valid.any(axis=0), 0, self._absent + model.hop)
        noise = self._variances[model.noise]
        if (back := is_back & is_gauge).any():  # a gauge's zero is real: it is the load that is new
            spread = ((first**2 + noise) / self._sizes**2)[back].max()
            covariance[model.standing, model.standing] += (
                100 * spread * np.eye(self._standing.shape[1])
            )
        if (back := is_back & ~is_gauge).any():
            offsets = model.offset.start + np.flatnonzero(back)
            mean[offsets] = 0
            mean[offsets] = (first - self._at_rest(mean))[back]
            if self._shared_drift is not None:
                self._shared_drift.restart()
            unknown = np.eye(len(offsets))
            if not is_gauge.any() and is_away.all():
                # Nothing tells an offset from a standing load, so the load stays what it was.
                tilts = (self._statics.readings @ self._standing)[back]
                unknown -= tilts @ np.linalg.pinv(tilts)
            covariance[offsets] = covariance[:, offsets] = 0
            covariance[np.ix_(offsets, offsets)] = _UNKNOWN * noise[back].max() * unknown
        return Gaussian(mean, covariance)

    def _at_rest(self, state: Floats) -> Floats:
        """Return (channels,): what they would read if nothing changed, and no load passed."""
        model = self._model
        standing = self._standing @ (state[model.gusts] + state[model.standing])
        return np.asarray(
            state[model.offset] + state[model.drift] + self._statics.readings @ standing
        )

    def _hidden_loads(self, state: Floats) -> Floats:
        """Return the (shapes, shapes) covariance of the slow loads that no gauge shows.

        They are taken to vary as much as those that the gauges do show.
        """
        model, standing = self._model, self._standing
        if self._statics.is_tilted.any() or not standing.size:
            return np.zeros((len(standing),) * 2)
        shown = (state[model.gusts] + state[model.standing])[None]
        variance = self._load_squares.update((shown - self._load_means.update(shown)) ** 2).mean()
        return np.asarray(variance * (np.eye(len(standing)) - standing @ standing.T))

    def _guess_variances(self, changes: Floats) -> Floats:
        """Return (knots, disturbances): the learnt variances, and on a deck those of passages."""
        model, is_accelerometer = self._model, self._statics.is_accelerometer
        variances = np.tile(self._variances, (model.knots, 1))
        variances[:, model.noise] += _GAUGE_MISFIT**2 * nearby_mean(changes**2) * ~is_accelerometer
        if self._is_deck and is_accelerometer.any():
            size = (self._sizes[is_accelerometer] ** 2).sum()
            energy = nearby_mean((changes[:, is_accelerometer] ** 2).sum(axis=1))
            noise = self._variances[model.noise][is_accelerometer].sum()
            passage = _PASSAGE * energy / size * (energy / (energy + noise)) ** 2
            # A disturbance shows a knot later. It may be anywhere, so it is in the modes.
            variances[:, : self._statics.modes] += np.r_[passage[1:], passage[-1]][:, None]
        return variances

    def _adapt(self, variances: Floats, found: Floats, expected: Floats) -> Floats:
        """Scale the loads' variances to what the nearby knots show (MacKay's update)."""
        model, adapted = self._model, variances.copy()
        for loads in (model.passing, slice(model.gusts.start, model.standing.stop)):
            sums = [
                nearby_mean(each[:, loads].sum(axis=1)) + _LOCAL_PRIOR for each in (found, expected)
            ]
            adapted[:, loads] *= (sums[0] / sums[1])[:, None]
        return adapted

    def _learn(self, variances: Floats, found: Floats, expected: Floats) -> Floats:
        """Return the steady variances, moved by the first hop's share of the evidence."""
        hop, steady = self._hop, self._variances
        shares = steady / np.maximum(variances[:hop], 1e-300)
        found, expected = ((each[:hop] * shares).sum(axis=0) for each in (found, expected))
        # Early evidence was gathered under poor variances, and is forgotten sooner.
        self._windows += 1
        kept = np.minimum(self._evidence * (1 - 2 / (self._windows + 2)), _MOST_EVIDENCE)
        self._evidence = kept + expected
        learnt = steady * (1 + kept + found) / (1 + kept + expected)
        learnt[self._model.drift] = np.maximum(learnt[self._model.drift], self._least_drift)
        return np.asarray(learnt)

    def save(self) -> State:
        return {"variances": self._variances, "evidence": self._evidence}

    def restore(self, state: State) -> None:
        if state["variances"].shape == self._evidence.shape:
            self._variances, self._evidence = state["variances"], state["evidence"]
            self._windows = int(self._evidence.max())
