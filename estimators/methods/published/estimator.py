"""The published filters behind the estimators' interface.

The papers take their covariances as given, and their sensors as free of gravity and bias. Our own
joint filter therefore runs ahead on the same samples. It lends the covariances that the site does
not state, and the channels' offsets. Its estimates serve only to say how far the two differ.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.linalg

from estimators.methods.health import Health
from estimators.methods.interface import Estimates
from estimators.methods.joint.kinds import build_gekf_ui
from estimators.methods.joint.tuning import Tuning
from estimators.methods.options import Options, UnsuitableError
from estimators.methods.published import dkf_ukf, ipkf
from estimators.methods.published.dkf import DualKalmanFilter
from estimators.methods.published.gekf_ui import UnknownInputFilter, is_determined
from estimators.methods.published.model import Covariances, Gaussian, Model, Recursion
from estimators.models.plant import Plant
from estimators.numerics.arrays import Floats
from estimators.numerics.state import State, nest, part

_NAMES = {
    "dkf": "The two-stage dual Kalman filter",
    "dkf-ukf": "The two-stage DKF-UKF",
    "gekf-ui": "The general extended Kalman filter with no prior on its inputs",
    "ipkf": "The interacting particle-Kalman filter with a filter for each particle",
}
_PARAMETER_STEPS = {"dkf-ukf": dkf_ukf.PARAMETER_STEP, "ipkf": ipkf.PERTURBATION}
_BLOCK = 16  # samples given to the joint filter at once, so that the cuts of the stream do not show
_SURE_OFFSET = 5.0  # standard deviations, which chance passes once in 1.7 million
_MOST_ENTRIES = 2**24  # of all particles' covariances: 130 MB, of which a step holds about ten


def build_published(kind: str, plant: Plant, options: Options) -> "PublishedEstimator":
    """Raises UnsuitableError."""
    if plant.hysteresis is not None:
        raise UnsuitableError("its published form needs a linear structure; leave out `form`")
    if plant.full is not None and plant.parameters:
        raise UnsuitableError(
            "its published form cannot track a beam, tower or frame, whose stiffness is not "
            "linear in its parameters; leave out `form`"
        )
    model = Model(plant)
    _, B, _, H, D, _ = model.at(np.ones(len(plant.parameters)))
    start: Callable[[Model, Gaussian], Recursion]
    if kind == "ipkf":
        if not plant.parameters:
            raise UnsuitableError("it has no parameter to track here; use `dkf`, or set `track`")
        if options.particles > (most := _MOST_ENTRIES // model.states**2):
            raise UnsuitableError(
                f"its published form has memory for {most} `particles` on a model of this size"
            )
        start = partial(ipkf.ParticleKalmanFilter, particles=options.particles)
    elif kind == "gekf-ui":
        direct, delayed = scipy.linalg.orth(D.T), scipy.linalg.null_space(D)
        if not is_determined(np.hstack([H @ B @ delayed, D @ direct])):
            raise UnsuitableError(
                "its published form has no prior on the loads, and the channels cannot tell them "
                "apart; add a channel at each load, or leave out `form`"
            )
        start = UnknownInputFilter
    else:
        if kind == "dkf" and plant.parameters:
            raise UnsuitableError("it keeps the model constant; to track, use `dkf-ukf`")
        if unseen := [load.name for load, by in zip(plant.loads, D.T, strict=True) if not by.any()]:
            raise UnsuitableError(
                f"its published form finds a load only from channels that show it at once, and "
                f"none shows '{unseen[0]}'; measure the acceleration where it acts (relative to "
                "the base, for the base's motion), or leave out `form`"
            )
        start = DualKalmanFilter if kind == "dkf" else dkf_ukf.DualUnscentedFilter
    return PublishedEstimator(kind, plant, options, partial(start, model))


class PublishedEstimator:
    """Lags as the joint filters do."""

    def __init__(
        self, kind: str, plant: Plant, options: Options, start: Callable[[Gaussian], Recursion]
    ) -> None:
        self.kind, self.description = kind, f"{_NAMES[kind]}, as published."
        self._plant, self._stated, self._start = plant, options.covariances, start
        self._joint = build_gekf_ui(plant, options)
        self.outputs = self._joint.outputs
        self._health = Health(self.outputs.parameters)
        self._values = np.array([parameter.value for parameter in plant.parameters])
        count, channels = len(self._values), len(plant.channels)
        self._prior = Gaussian(np.ones(count), options.uncertainty**2 * np.eye(count))
        self._parameters = self._prior
        # The covariance of x with one joule in each mode.
        matrices = plant.structure.stiffness, plant.structure.mass
        self._motion = 2 * scipy.linalg.block_diag(*map(np.linalg.inv, matrices))
        _, _, C, D = plant.continuous()
        # The outputs, as weights on z and on the named loads.
        self._of_state = scipy.linalg.block_diag(C[channels:], np.diag(self._values))
        self._of_loads = np.pad(D[channels:, : len(plant.loads)], ((0, count), (0, 0)))

        self._recursion: Recursion | None = None
        self._covariances: Covariances | None = None
        self._late = 0  # samples that the recursion has taken, and not yet given rows for
        self._has_offset = np.zeros(channels, bool)
        self._waiting = self._ahead = np.empty((0, channels))  # for, and in, the joint filter
        self._adaptive = np.empty((0, self.outputs.dofs))  # its displacements, for rows still owed
        self._squares = np.zeros(2)  # sums: of the two's difference, and of its displacements
        self._done = 0

    def update(self, measurements: Floats) -> Estimates:
        waiting, pieces = np.concatenate([self._waiting, measurements]), []
        while len(waiting) >= _BLOCK:
            pieces.append(self._follow(waiting[:_BLOCK], self._joint.update(waiting[:_BLOCK])))
            waiting = waiting[_BLOCK:]
        self._waiting = waiting
        return self.outputs.join(pieces)

    def finish(self) -> Estimates:
        waiting, self._waiting = self._waiting, self._waiting[:0]
        last = self.outputs.join([self._joint.update(waiting), self._joint.finish()])
        return self.outputs.join([self._follow(waiting, last), self._stop()])

    def warnings(self) -> list[str]:
        difference, size = self._squares.tolist()
        measured = ""
        if size:
            share = 100 * (difference / size) ** 0.5
            measured = f" Its displacements differ from our own filter's by {share:.3g} % (RMS)."
        return [
            f"This is `{self.kind}` as published. It can drift or grow unstable, and its "
            f"standard deviations can be far too small.{measured} "
            "For monitoring, leave out `form`.",
            *self._health.warnings(
                np.sqrt(self._parameters.covariance.diagonal()),
                np.sqrt(self._prior.covariance.diagonal()),
            ),
        ]

    def save_learnt(self) -> State:
        own = self._parameters._asdict() | nest("joint", self._joint.save_learnt())
        return nest("published", own)

    def restore(self, state: State) -> None:
        if saved := part("published", state):
            self._parameters = Gaussian(saved["mean"], saved["covariance"])
            self._joint.restore(part("joint", saved))

    def _follow(self, new: Floats, adaptive: Estimates) -> Estimates:
        """Filter the samples that the joint filter has just estimated, having been given `new`."""
        samples, self._ahead = np.split(np.concatenate([self._ahead, new]), [len(adaptive.mean)])
        if not len(samples):
            return adaptive
        displacements = adaptive.mean[:, self.outputs.displacement_columns]
        self._adaptive = np.concatenate([self._adaptive, displacements])
        if (found := self._joint.tuning()) is None:
            return self.outputs.join([self._stop(), self._give_up(len(samples))])
        # A record with no offsets, as the papers' are, goes through untouched.
        self._has_offset |= np.abs(found.offsets) > _SURE_OFFSET * found.offset_std
        samples = samples - found.offsets * self._has_offset
        self._covariances = self._complete(found)
        return self.outputs.join([self._step(sample, found.energy) for sample in samples])

    def _complete(self, found: Tuning) -> Covariances:
        """Return the covariances that the site states, and for the others those `found`."""
        stated, plant, dofs = self._stated, self._plant, self._plant.structure.dofs
        loads = len(plant.loads)
        is_walk = self.kind in ("dkf", "dkf-ukf")
        load = (found.input_steps if is_walk else found.inputs).diagonal()
        ambient = found.inputs[loads:, loads:]
        if stated.ambient is not None:
            ambient = np.diag([stated.ambient] * dofs + [0.0])
        wander = _PARAMETER_STEPS.get(self.kind, found.parameter_step)
        share = dkf_ukf.STATE_STEP if self.kind == "dkf-ukf" else 0.0
        disturbance = np.diag(share * found.energy * self._motion.diagonal())
        noise = zip(plant.channels, found.noise.tolist(), strict=True)
        return Covariances(
            np.diag([stated.loads.get(each.name, load[i]) for i, each in enumerate(plant.loads)]),
            ambient,
            disturbance if stated.state is None else stated.state * np.eye(2 * dofs),
            (wander if stated.parameters is None else stated.parameters)
            * np.eye(len(self._values)),
            np.diag([channel.noise**2 if channel.noise else rest for channel, rest in noise]),
        )

    @np.errstate(all="ignore")  # what overflows ends as a divergence
    def _step(self, sample: Floats, energy: float) -> Estimates:
        assert self._covariances is not None
        self._late += 1
        try:
            recursion = self._recursion = self._recursion or self._start(self._first(energy))
            state, load = recursion.step(sample, self._covariances)
            row = self._row(state, load)
        except (np.linalg.LinAlgError, FloatingPointError):
            self._health.diverged(self._done / self._plant.sample_rate)
            late, self._late, self._recursion, self._parameters = self._late, 0, None, self._prior
            return self._give_up(late)
        if self._late <= recursion.lag:
            return self.outputs.unknown(0)
        self._late -= 1
        size = len(state.mean) - len(self._values)
        self._parameters = Gaussian(state.mean[size:], state.covariance[size:, size:])
        return self._compared(row)

    def _first(self, energy: float) -> Gaussian:
        """Return z at a start: at rest, give or take a motion with that `energy` in each mode."""
        theta, spread = self._parameters
        mean = np.r_[np.zeros(len(self._motion)), theta]
        return Gaussian(mean, scipy.linalg.block_diag(energy * self._motion, spread))

    def _row(self, state: Gaussian, load: Gaussian) -> Estimates:
        """Raises FloatingPointError if the estimates have lost their meaning."""
        pairs = ((self._of_state, state), (self._of_loads, load))
        mean = np.add(*(weights @ each.mean for weights, each in pairs))
        variance = np.add(*((w @ each.covariance * w).sum(axis=1) for w, each in pairs))
        parameters = mean[self.outputs.parameter_columns]
        if not np.isfinite(mean + variance).all() or (parameters <= 0).any():
            raise FloatingPointError
        return Estimates(mean[None], np.sqrt(np.abs(variance))[None])

    def _stop(self) -> Estimates:
        """End the recursion, and return the row that it owes if it lags."""
        nothing = np.full(len(self._plant.channels), np.nan)
        owed = self._step(nothing, 0.0) if self._late else self.outputs.unknown(0)
        self._recursion, self._late = None, 0
        return Estimates(owed.mean[:1], owed.std[:1])

    def _give_up(self, samples: int) -> Estimates:
        return self._compared(self.outputs.unknown(samples))

    def _compared(self, rows: Estimates) -> Estimates:
        adaptive, self._adaptive = np.split(self._adaptive, [len(rows.mean)])
        own = rows.mean[: len(adaptive), self.outputs.displacement_columns]
        both = np.isfinite(own + adaptive)
        self._squares += [((own - adaptive)[both] ** 2).sum(), (adaptive[both] ** 2).sum()]
        self._done += len(adaptive)
        return rows
