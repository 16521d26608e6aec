"""How the gain changes with the parameters: what is left of a covariance for each particle.

With one gain for all, an offset of a spring also acts as a change of the load's spectrum, and
the spring is then misjudged to make up for whatever that spectrum gets wrong.
"""

import numpy as np

from estimators.methods.ipkf.force_filter import ForceFilter
from estimators.methods.ipkf.model import Model, Sampled
from estimators.numerics.arrays import Floats


def gain_derivatives(
    model: Model, sampled: Sampled, run: ForceFilter, derivatives: Floats, frame: int
) -> tuple[Floats, Floats]:
    """Carry the derivatives (parameters, states, states) of the state's covariance through a frame.

    They obey P' ← Φ P' Φᵀ + U + Uᵀ, where Φ = A - K H is the closed loop, and U what the
    parameter's own forces add.

    Returns them, and what each parameter's offset adds to the state through the gain, as
    (samples, states, parameters). One sample's gain stands for those of the whole frame.
    """
    channels, members = model.channels, len(model.owner)
    present = np.count_nonzero(run.whitener[:frame].diagonal(axis1=1, axis2=2), axis=1)
    sample = frame - 1 - int(present[::-1].argmax())
    gain = run.gain[sample].T @ run.whitener[sample]
    seen = sampled.matrix[:channels]
    closed_loop = sampled.matrix[model.state_rows] - gain @ seen

    # Each deformation adds to the covariance the product of where its force acts and what it is
    # correlated with, both as they are after the correction.
    shared = run.deformation_covariance(sample)
    correlated = shared[channels:] - gain @ shared[:channels]
    pushed = np.vstack([np.zeros((len(model.poles), 2 * members)), sampled.to_structure])
    acts = np.hstack([-gain @ sampled.to_channels, pushed])
    history = np.empty((frame, 2 * acts.shape[1], model.states))
    history[0], transposed = np.hstack([acts, correlated]).T, closed_loop.T.copy()
    for age in range(1, frame):
        np.dot(history[age - 1], transposed, out=history[age])
    by_member = history.reshape(frame, 2, 3, members, -1).transpose(1, 3, 0, 2, 4)
    left, right = by_member.reshape(2, members, 3 * frame, -1)
    decay = np.linalg.matrix_power(transposed, frame)
    decayed = (derivatives.reshape(-1, model.states) @ decay).reshape(derivatives.shape)
    half = _by_parameter(model, left.mT @ right) + decay.T / 2 @ decayed
    derivatives = half + half.mT

    # The particles' step holds one more term already, as it corrects the deformations.
    direct = acts.T[:members, :, None] * shared[:channels, :members].T[:, None]
    direct += correlated.T[:members, :, None] * sampled.to_channels.T[:, None]
    cross = _by_parameter(model, direct) + closed_loop @ (derivatives @ seen.T)
    return derivatives, np.tensordot(run.innovations @ run.whitener[sample], cross.T, axes=1)


def _by_parameter(model: Model, by_member: Floats) -> Floats:
    if np.array_equal(model.owner, range(len(model.plant.parameters))):
        return by_member
    owned = np.eye(len(model.plant.parameters))[:, model.owner]
    return np.tensordot(owned, by_member, axes=1)
