"""One frame's work: the force filter, the test for a change, then the particles."""

import math

import numpy as np

from estimators.methods.health import Health
from estimators.methods.interface import Estimates, Outputs
from estimators.methods.ipkf.baseline import Baseline
from estimators.methods.ipkf.changes import WIDEST, ChangeDetector, Evidence, evidence_of
from estimators.methods.ipkf.cloud import Cloud
from estimators.methods.ipkf.gains import gain_slopes
from estimators.methods.ipkf.model import Model, Sampled
from estimators.methods.ipkf.steps import build_steps, find_slopes
from estimators.methods.ipkf.stillness import Stillness
from estimators.methods.ipkf.trust import Trust
from estimators.methods.options import Options
from estimators.models.parameters import Role
from estimators.models.plant import Plant
from estimators.numerics.arrays import Flags, Floats
from estimators.numerics.state import State, nest, part

_MOST_STORED = 1e6  # entries of a frame's covariances, to keep large models within memory
_WANDER = 0.01**2 / 3600  # of a parameter's logarithm, a second: 1 % in an hour
_DOUBT = 0.6  # the share of a parameter's squared movement that is added to its variance
_MOST_DOUBT = 2.0  # as a multiple of that variance
_ASTRAY = math.log(10)  # from the start; so far off and still no fit, the filter has diverged


class Tracker:
    """Takes windows of two frames, one frame apart, and estimates the first frame of each."""

    def __init__(self, plant: Plant, options: Options) -> None:
        self._model = model = Model(plant)
        self._outputs = Outputs.of(plant)
        self._health = Health(self._outputs.parameters)
        # A load at one end shows at the other a quarter of the first period later.
        wanted = min(math.pi / 2 / model.first_mode, _MOST_STORED / model.state_rows.stop**2)
        self.frame = int(np.clip(wanted, 32, 128))
        self._period = self.frame / plant.sample_rate
        self._values = np.array([parameter.value for parameter in plant.parameters])
        # A wrong modulus, or a cold day, moves all stiffnesses together.
        together = [[parameter.role is role for role in Role] for parameter in plant.parameters]
        directions = np.hstack([np.eye(len(self._values)), together])
        self._prior = min(options.uncertainty, WIDEST) ** 2 * directions @ directions.T

        self._baseline = Baseline(model, 2 * self.frame)
        self._detector = ChangeDetector(directions)
        self._trust = Trust(plant)
        self._stillness = Stillness(model.channels)
        self._cloud = Cloud(options.particles, model.states, self._prior)
        self._least = self._prior.copy()  # the narrowest cloud that the information so far allows
        self._slopes = np.zeros((model.states, len(self._values)))  # of the state
        self._covariance_slopes = np.zeros((len(self._values), model.states, model.states))
        self._frames = 0

    def estimate(self, window: Floats) -> Estimates:
        """Take (2 frames, channels), NaN where masked."""
        self._frames += 1
        if self._trust.unexplained.any() and np.abs(self._cloud.mean).max() > _ASTRAY:
            self._recover(np.zeros_like(self._values), self._prior)
        for _ in range(2):
            mean, least = self._cloud.mean, self._least
            try:
                # Overflow is let through, to be caught as the divergence that it is.
                with np.errstate(all="ignore"):
                    return self._run(window)
            except (FloatingPointError, np.linalg.LinAlgError):
                self._recover(mean, least + np.diag(self._prior.diagonal() * _has_room(least)))
        return self._parameters_only()

    def warnings(self) -> list[str]:
        spread = self._spread(self._cloud.mean, self._cloud.covariance.diagonal())
        start = np.sqrt(self._prior.diagonal())
        return self._trust.warnings() + self._health.warnings(spread, start)

    def save_learnt(self) -> State:
        learnt = {"mean": self._cloud.mean.copy(), "spread": self._cloud.covariance}
        return learnt | self._health.save()

    def save(self) -> State:
        own = {"least": self._least, "slopes": self._slopes, "frames": self._frames}
        own["covariance_slopes"] = self._covariance_slopes
        return (
            {name: np.array(value) for name, value in own.items()}
            | self._health.save()
            | nest("baseline", self._baseline.save())
            | nest("detector", self._detector.save())
            | nest("trust", self._trust.save())
            | nest("stillness", self._stillness.save())
            | nest("cloud", self._cloud.save())
        )

    def restore(self, state: State) -> None:
        self._health.restore(state)
        if "spread" in state:
            self._restart(state["mean"], state["spread"])
        elif "least" in state:
            self._least, self._slopes = state["least"].copy(), state["slopes"].copy()
            self._covariance_slopes = state["covariance_slopes"].copy()
            self._frames = int(state["frames"])
            self._baseline.restore(part("baseline", state))
            self._detector.restore(part("detector", state))
            self._trust.restore(part("trust", state))
            self._stillness.restore(part("stillness", state))
            self._cloud.restore(part("cloud", state))

    def _run(self, window: Floats) -> Estimates:
        baseline, frame = self._baseline, self.frame
        sampled, run = self._model.at(self._cloud.mean), baseline.filter
        if not baseline.run(window, sampled):
            return self._parameters_only()
        self._trust.observe(run.innovations, frame)
        baseline.x = run.x[frame].copy()
        baseline.covariance = self._health.repaired(run.covariance[frame].copy())
        mean, variance = run.outputs(frame)
        if self._stillness.holds_through(window, frame):
            logs, log_variances = self._held()
        else:
            logs, log_variances, state_slopes = self._learn(sampled)
            effects = sampled.matrix[self._model.output_rows] @ state_slopes
            variance += ((effects @ self._least) * effects).sum(axis=2)
        if not np.isfinite(variance).all() or not np.isfinite(baseline.x).all():
            raise FloatingPointError("the state has run away")
        return self._joined(Estimates(mean, np.sqrt(variance)), logs, log_variances)

    def _learn(self, sampled: Sampled) -> tuple[Floats, Floats, Floats]:
        """Step the particles. Returns each sample's logarithms, variances and state's slopes."""
        run, cloud, frame = self._baseline.filter, self._cloud, self.frame
        self._covariance_slopes, through_gain = gain_slopes(
            self._model, sampled, run, self._covariance_slopes, frame
        )
        steps = build_steps(self._model, sampled, run, through_gain)
        slopes, state_slopes = find_slopes(steps, cloud.mean, self._slopes)
        self._slopes = state_slopes[frame]
        evidence = evidence_of(run.innovations[:frame], slopes[:frame])
        self._widen_on_change(evidence, evidence_of(run.innovations, slopes))

        logs, log_variances = cloud.advance(steps, frame)
        self._narrow(evidence.information, logs[-1] - cloud.mean, log_variances[-1])
        self._baseline.x += cloud.recentre(self._least)
        return logs, log_variances, state_slopes[:frame]

    def _held(self) -> tuple[Floats, Floats]:
        each = np.ones((self.frame, 1))
        return each * self._cloud.mean, each * self._cloud.covariance.diagonal()

    def _widen_on_change(self, frame: Evidence, window: Evidence) -> None:
        covariance = self._cloud.covariance
        jump = self._detector.check(window, covariance)
        if jump is not None:
            room = _has_room(covariance)
            jump = jump * np.outer(room, room)
            self._cloud.widen(jump)
            self._least, covariance = self._least + jump, covariance + jump
        self._detector.absorb(frame, covariance)

    def _narrow(self, information: Floats, moved: Floats, variances: Floats) -> None:
        """Take a frame's information, but trust it less the further the parameters `moved`.

        Earlier evidence was weighed about other values, and holds only roughly for the new ones.
        """
        least = np.asarray(np.linalg.inv(np.linalg.inv(self._least) + information), float)
        wander = _WANDER * self._period * (variances < self._prior.diagonal())
        doubt = np.minimum(_DOUBT * moved**2, _MOST_DOUBT * variances) * _has_room(least)
        self._least = least + np.diag(wander + doubt)

    def _recover(self, mean: Floats, covariance: Floats) -> None:
        self._health.diverged((self._frames - 1) * self._period)
        self._restart(mean, covariance)

    def _restart(self, mean: Floats, covariance: Floats) -> None:
        self._cloud.restart(mean, covariance)
        self._least, self._slopes = covariance.copy(), np.zeros_like(self._slopes)
        self._covariance_slopes = np.zeros_like(self._covariance_slopes)
        self._baseline.forget()
        self._detector.clear()
        self._trust.clear()
        self._stillness = Stillness(self._model.channels)

    def _parameters_only(self) -> Estimates:
        response = slice(self._outputs.parameter_columns.start)
        unknown = Estimates(*(array[:, response] for array in self._outputs.unknown(self.frame)))
        return self._joined(unknown, *self._held())

    def _joined(self, response: Estimates, logs: Floats, log_variances: Floats) -> Estimates:
        values = self._values * np.exp(logs)
        spread = values * self._spread(logs, log_variances)
        return Estimates(np.hstack([response.mean, values]), np.hstack([response.std, spread]))

    def _spread(self, logs: Floats, variances: Floats) -> Floats:
        """Return standard deviations as fractions. A doubtful value may as well be the first."""
        floor = (self._prior.diagonal() + logs**2) * self._trust.doubtful
        spread: Floats = np.sqrt(np.maximum(variances, floor))
        return spread


def _has_room(covariance: Floats) -> Flags:
    """Which parameters may be made less certain still."""
    return covariance.diagonal() < WIDEST**2
