"""What a joint filter has found, in the terms of a filter that is tuned by hand."""

from typing import NamedTuple

import numpy as np

from estimators.methods.joint.model import JointModel
from estimators.methods.joint.passes import StateEstimate
from estimators.models.statespace import stationary_covariance
from estimators.numerics.arrays import Floats


class Tuning(NamedTuple):
    """In SI units. Inputs and channels are in the plant's order."""

    inputs: Floats  # (inputs, inputs): their covariance
    input_steps: Floats  # the same, of their change from one sample to the next
    parameter_step: float  # the variance of that change in a parameter, as a ratio
    noise: Floats  # (channels,): variances
    offsets: Floats  # (channels,): gravity and bias; NaN for a channel that has not been read
    offset_std: Floats
    energy: float  # J, expected in the motion


def tuning_of(
    model: JointModel,
    estimate: StateEstimate,
    variances: Floats,
    centres: Floats,
    parameter_step: float,
) -> Tuning:
    """`centres` (channels,) were taken off the samples that gave `estimate`."""
    loads, motion, order = model.loads, model.motion, np.argsort(model.order)
    carry, directions = model.carry[loads, loads], model.directions[:, loads]
    # The shaping filters' states have a steady covariance Σ, and a step of (A - I) s + w.
    white, change = np.diag(model.to_noise[loads] @ variances), carry - np.eye(len(carry))
    steady = stationary_covariance(carry, white)
    offsets, offset_std = centres.copy(), np.zeros_like(centres)
    offsets[model.biased] += estimate.mean[model.biases]
    offset_std[model.biased] = np.sqrt(np.abs(estimate.covariance.diagonal()[model.biases]))
    squares = estimate.covariance[motion, motion] + np.outer(
        estimate.mean[motion], estimate.mean[motion]
    )
    structure, dofs = model.plant.structure, model.plant.structure.dofs
    twice_energy = (
        squares[:dofs, :dofs] * structure.stiffness + squares[dofs:, dofs:] * structure.mass
    )
    return Tuning(
        inputs=directions @ steady @ directions.T,
        input_steps=directions @ (change @ steady @ change.T + white) @ directions.T,
        parameter_step=parameter_step,
        noise=variances[model.noise_variances][order],
        offsets=offsets[order],
        offset_std=offset_std[order],
        energy=float(twice_energy.sum()) / 2,
    )
