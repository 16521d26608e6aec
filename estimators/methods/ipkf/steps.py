"""The force filter's gains, laid out for the particles' steps."""

import numpy as np

from estimators.methods.ipkf.force_filter import ForceFilter
from estimators.methods.ipkf.model import Model, Sampled
from estimators.methods.ipkf.particle_kernels import Singles, Steps, probe
from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.vectors import terms_of

_DIFFERENCE = 1e-4  # of a parameter, for finite differences: near the root of single precision
# Of the largest term of a sum. In one step a motion reaches only its near neighbours by more.
_NEGLIGIBLE = 1e-4


def build_steps(model: Model, sampled: Sampled, run: ForceFilter, through_gain: Floats) -> Steps:
    """Return the steps through the window that `run` has just filtered; see `gain_derivatives`."""
    biases, slow, members = len(model.drifting), len(model.poles), len(model.owner)
    deformations, deformation_gains = run.deformations()
    gains = np.concatenate([run.gain.mT, through_gain], axis=2, dtype=np.float32)
    to_now, to_later = np.split(sampled.matrix[model.deformation_rows, biases:], [members])
    to_channels = sampled.matrix[: model.channels]
    transition = sampled.matrix[model.state_rows][slow:, biases:]
    # The gain keeps the particles' states within some multiple of the filter's own errors.
    sizes = np.sqrt(np.abs(run.covariance.diagonal(axis1=1, axis2=2)).max(axis=0))
    for_gain, for_gains = np.ones(deformation_gains.shape[1:]), np.ones(gains[0, slow:].shape)
    return Steps(
        owner=model.owner,
        poles=_single(model.poles),
        to_deformation_now=_single(to_now),
        deformation_terms=terms_of(to_now),
        to_innovations=_single(-np.hstack([sampled.to_channels, to_channels])),
        innovation_terms=_terms(sampled.to_channels, to_channels * sizes),
        whitener=_single(run.whitener),
        whitener_terms=terms_of(np.tri(model.channels)),
        to_deformations=_single(np.hstack([to_later, for_gain])),
        later_terms=_terms(to_later * sizes[biases:], for_gain),
        to_structure=_single(np.hstack([transition, for_gains, sampled.to_structure])),
        structure_terms=_terms(transition * sizes[biases:], for_gains, sampled.to_structure),
        gains=_single(gains),
        deformation_gains=_single(deformation_gains),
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


def _terms(*blocks: Floats) -> Integers:
    """Return `terms_of` these side by side, less what is negligible in its own block and row."""
    sizes = [np.abs(block) for block in blocks]
    return terms_of(np.hstack([s > _NEGLIGIBLE * s.max(axis=1, keepdims=True) for s in sizes]))


def _single(array: Floats | Singles) -> Singles:
    single = array.astype(np.float32, order="C")
    single *= np.abs(single) >= 1e-22  # subnormal products are very slow on some processors
    return single
