"""One frame's work: the force filter, the test for a jump, then the particles."""

import math

import numpy as np

from estimators.methods.health import Health
from estimators.methods.interface import Estimates, Outputs
from estimators.methods.ipkf.checks import ExcitationTest, FitTest
from estimators.methods.ipkf.cloud import Cloud
from estimators.methods.ipkf.force_filter import Score
from estimators.methods.ipkf.gains import gain_derivatives
from estimators.methods.ipkf.model import Model, Sampled
from estimators.methods.ipkf.nominal import NominalFilter
from estimators.methods.ipkf.steps import build_steps, sensitivities
from estimators.methods.options import Options
from estimators.models.parameters import Role
from estimators.models.plant import Plant
from estimators.numerics.arrays import Flags, Floats
from estimators.numerics.jumps import WIDEST, JumpTest, Sums
from estimators.numerics.state import State

_MOST_STORED = 1e6  # entries of a frame's covariances, to keep large models within memory
_JUMP = 22.0  # chi-squared, which chance passes once in 370 000 tests
_ASTRAY = math.log(10)  # from the start; so far off and still no fit, the filter has diverged
# These are empirical.
_WANDER = 0.01**2 / 3600  # of a parameter's logarithm, a second: 1 % in an hour
_DOUBT = 0.6  # the share of a parameter's squared movement that is added to its variance
_MOST_DOUBT = 2.0  # as a multiple of that variance
_BYSTANDERS = 0.15  # of a jump's reach, for the parameters that it does not point to


class FrameFilter:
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

        self._nominal = NominalFilter(model, self.frame)
        self._directions, self._jumps = directions, JumpTest(directions, _JUMP)
        self._fit = FitTest(plant)
        self._excitation = ExcitationTest(model.channels)
        self._cloud = Cloud(options.particles, model.states, self._prior)
        self._least = self._prior.copy()  # the narrowest cloud that the information so far allows
        self._of_state = np.zeros((model.states, len(self._values)))  # its derivatives
        self._covariance_derivatives = np.zeros((len(self._values), model.states, model.states))
        self._frames = 0

    def estimate(self, window: Floats) -> Estimates:
        """Take (2 frames, channels), NaN where masked."""
        self._frames += 1
        if self._fit.unexplained.any() and np.abs(self._cloud.mean).max() > _ASTRAY:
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
        return self._fit.warnings() + self._health.warnings(spread, start)

    def save_learnt(self) -> State:
        learnt = {"mean": self._cloud.mean.copy(), "spread": self._cloud.covariance}
        return learnt | self._health.save()

    def restore(self, state: State) -> None:
        self._health.restore(state)
        if "spread" in state:
            self._restart(state["mean"], state["spread"])

    def _run(self, window: Floats) -> Estimates:
        nominal, frame = self._nominal, self.frame
        sampled, run = self._model.at(self._cloud.mean), nominal.filter
        if not nominal.run(window, sampled):
            return self._parameters_only()
        self._fit.observe(run.innovations, frame)
        nominal.x = run.x[frame].copy()
        nominal.covariance = self._health.repaired(run.covariance[frame].copy())
        mean, variance = run.outputs()
        if self._excitation.is_noise(window, frame):
            logs, log_variances = self._held()
        else:
            logs, log_variances, of_states = self._learn(sampled)
            effects = sampled.matrix[self._model.output_rows] @ of_states
            variance += ((effects @ self._least) * effects).sum(axis=2)
        if not np.isfinite(variance).all() or not np.isfinite(nominal.x).all():
            raise FloatingPointError("the state has run away")
        return self._joined(Estimates(mean, np.sqrt(variance)), logs, log_variances)

    def _learn(self, sampled: Sampled) -> tuple[Floats, Floats, Floats]:
        """Step the particles. Returns each sample's logarithms, variances and sensitivities."""
        run, cloud, frame = self._nominal.filter, self._cloud, self.frame
        self._covariance_derivatives, through_gain = gain_derivatives(
            self._model, sampled, run, self._covariance_derivatives, frame
        )
        steps = build_steps(self._model, sampled, run, through_gain)
        derivatives, of_states = sensitivities(steps, cloud.mean, self._of_state)
        self._of_state = of_states[frame]
        score = _score_of(run.innovations[:frame], derivatives[:frame])
        self._widen_on_jump(score, _score_of(run.innovations, derivatives))

        logs, log_variances = cloud.advance(steps, frame)
        self._narrow(score.information, logs[-1] - cloud.mean, log_variances[-1])
        self._nominal.x += cloud.recentre(self._least)
        return logs, log_variances, of_states[:frame]

    def _held(self) -> tuple[Floats, Floats]:
        each = np.ones((self.frame, 1))
        return each * self._cloud.mean, each * self._cloud.covariance.diagonal()

    def _widen_on_jump(self, frame: Score, window: Score) -> None:
        """Test the whole window, so that the cloud is wide before the particles meet the jump."""
        covariance, D = self._cloud.covariance, self._directions
        if (jump := self._jumps.jump(self._sums_with(window, covariance))) is not None:
            reach = np.minimum(2 * jump.sizes, WIDEST)
            others = _BYSTANDERS * reach[jump.suspicion.argmax()]
            added = (D * (reach * jump.suspicion) ** 2) @ D.T + others**2 * np.eye(len(D))
            added *= np.outer(_has_room(covariance), _has_room(covariance))
            self._cloud.widen(added)
            self._least, covariance = self._least + added, covariance + added
        self._jumps.keep(self._sums_with(frame, covariance))

    def _sums_with(self, score: Score, covariance: Floats) -> Sums:
        """A score g and information F at known parameters are (I + F P)⁻¹ of that at a prior P."""
        factor = np.linalg.inv(np.eye(len(covariance)) + score.information @ covariance)
        return self._jumps.after(factor @ score.gradient, factor @ score.information, covariance)

    def _narrow(self, information: Floats, moved: Floats, variances: Floats) -> None:
        """Take a frame's information, but trust it less the more the parameters `moved` (Eq. 25).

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
        self._least, self._of_state = covariance.copy(), np.zeros_like(self._of_state)
        self._covariance_derivatives = np.zeros_like(self._covariance_derivatives)
        self._nominal.forget()
        self._jumps.clear()
        self._fit.clear()
        self._excitation = ExcitationTest(self._model.channels)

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
        floor = (self._prior.diagonal() + logs**2) * self._fit.doubtful
        spread: Floats = np.sqrt(np.maximum(variances, floor))
        return spread


def _score_of(innovations: Floats, derivatives: Floats) -> Score:
    """Take whitened innovations (samples, channels) and their derivatives (…, parameters)."""
    stacked = derivatives.reshape(innovations.size, derivatives.shape[-1])
    return Score(-innovations.ravel() @ stacked, stacked.T @ stacked)


def _has_room(covariance: Floats) -> Flags:
    """Which parameters may be made less certain still."""
    return covariance.diagonal() < WIDEST**2
