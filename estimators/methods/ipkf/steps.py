"""The force filter's gains, laid out for the particles' steps."""

import numpy as np

from estimators.methods.ipkf.force_filter import ForceFilter
from estimators.methods.ipkf.model import Model, Sampled
from estimators.methods.ipkf.particle_kernels import Singles, Steps, probe
from estimators.numerics.arrays import Floats
from estimators.numerics.vectors import terms_of

_DIFFERENCE = 1e-4  # of a parameter, for finite differences: near the root of single precision


def build_steps(model: Model, sampled: Sampled, run: ForceFilter, through_gain: Floats) -> Steps:
    """Return the steps through the window that `run` has just filtered; see `gain_derivatives`."""
    biases, slow, members = len(model.drifting), len(model.poles), len(model.owner)
    deformations, deformation_gain = run.deformations()
    deformation_gain, gain = deformation_gain[:, members:], run.gain.mT
    deformations[:, members:] += np.vecdot(deformation_gain, run.innovations[:, None])
    to_deformations = sampled.matrix[model.deformation_rows, biases:]
    to_now = _single(to_deformations[:members])
    to_innovations = _single(-np.hstack([sampled.to_channels, sampled.matrix[: model.channels]]))
    transition = sampled.matrix[model.state_rows][slow:, biases:]

    def side_by_side(*blocks: Floats) -> Singles:
        singles = [_single(block) for block in blocks]
        each_sample = [np.broadcast_to(b, (len(deformations), *b.shape[-2:])) for b in singles]
        return np.ascontiguousarray(np.concatenate(each_sample, axis=2))

    return Steps(
        owner=model.owner,
        poles=_single(model.poles),
        to_deformation_now=to_now,
        deformation_terms=terms_of(to_now),
        to_innovations=to_innovations,
        innovation_terms=terms_of(to_innovations),
        whitener=_single(run.whitener),
        whitener_terms=terms_of(np.tri(model.channels)),
        to_deformations=side_by_side(to_deformations[members:], deformation_gain),
        to_slow=side_by_side(gain[:, :slow], through_gain[:, :slow]),
        to_structure=side_by_side(
            transition, gain[:, slow:], through_gain[:, slow:], sampled.to_structure
        ),
        deformations=_single(deformations),
        innovations=_single(run.innovations),
    )


def sensitivities(steps: Steps, parameters: Floats, of_state: Floats) -> tuple[Floats, Floats]:
    """Return how the whitened innovations and the state change with the parameters.

    They are (samples, channels, parameters) and (samples + 1, states, parameters), the latter
    starting at `of_state`, and come from one particle a small step along each parameter.
    """
    innovations = np.empty((*steps.innovations.shape, len(parameters)), np.float32)
    states = np.empty((len(innovations) + 1, *of_state.shape), np.float32)
    states[0] = _single(_DIFFERENCE * of_state)
    offsets = np.diag(_DIFFERENCE * np.exp(parameters))
    probe(steps, _single(offsets), innovations, states)
    return innovations.astype(float) / _DIFFERENCE, states.astype(float) / _DIFFERENCE


def _single(array: Floats) -> Singles:
    single = array.astype(np.float32, order="C")
    single[np.abs(single) < 1e-22] = 0  # subnormal products are very slow on some processors
    return single
