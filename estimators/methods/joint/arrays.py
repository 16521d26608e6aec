"""What the joint filters' kernels are given, what they leave behind, and where they work."""

from typing import NamedTuple, Self

import numpy as np

from estimators.numerics.arrays import Floats, Integers


class Dynamics(NamedTuple):
    """The sampled plant near `reference`. Observed channels come first in a sample, then feeds.

    A feed is a channel that measures a load, and so sets that load's state.
    """

    motion: Floats  # T, (1 + parameters, 2 dofs + springs, states); the slips' rows are zeros
    readings: Floats  # T, (1 + parameters, observed channels, states)
    outputs: Floats  # (outputs, states), the named loads first
    reference: Floats  # (parameters,), as the state has them
    radius: Floats  # (parameters,): how far from the reference the terms hold
    carry: Floats  # (states, states): a step of all but the motion and the slips
    terms: Integers  # `terms_of` the whole step's Jacobian F
    back_terms: Integers  # the same of Fᵀ
    output_terms: Integers
    feeds: Integers  # (measured loads, 2): the load's state, and its bias's state or -1
    elastic: Floats  # (springs, states): r of each hysteretic spring; its slip follows the motion
    deformation: Floats  # (springs, states): its x
    shape: Floats  # (springs, 3): beta, gamma and alpha at the start
    shape_states: Integers  # (springs, 3): where they are tracked, or -1


class Trace(NamedTuple):
    """The stored forward pass, samples first. S = L Lᵀ is the innovation's covariance."""

    mean: Floats  # (outputs,)
    variance: Floats  # (outputs,)
    fit: Floats  # (3,): the normalised innovation squared, log det S, and the readings used
    jacobian: Floats  # (2 dofs + springs, states): the rows of F that are not diagonal
    whitener: Floats  # L⁻¹
    seen: Floats  # L⁻¹ H
    gain: Floats  # L⁻¹ H P
    innovation: Floats  # L⁻¹ e
    loads: Floats  # (named loads, states): their covariance with the state


class Linearisation(NamedTuple):
    """The motion or the readings near a point, and room for finding that."""

    value: Floats  # (rows,)
    jacobian: Floats  # (rows, states)
    omega: Floats  # (rows, rows)
    flat_jacobian: Floats  # a view of `jacobian`
    columns: Floats  # (states, terms × rows): the rows of all terms T
    images: Floats  # (terms, terms × rows): each T times each sigma direction, and last times z
    odd: Floats  # (parameters, rows)
    even: Floats  # (terms, rows)

    @classmethod
    def into(cls, jacobian: Floats, parameters: int) -> Self:
        (rows, states), terms = jacobian.shape, 1 + parameters
        shapes = (states, terms * rows), (terms, terms * rows), (parameters, rows), (terms, rows)
        own = np.zeros(rows), jacobian, np.zeros((rows, rows)), jacobian.ravel()
        return cls(*own, *map(np.zeros, shapes))


class Workspace(NamedTuple):
    """Room for a step, which at two microseconds has no time to allocate any."""

    motion: Linearisation  # its Jacobian is rows of F
    readings: Linearisation  # its value becomes the innovation, and its Ω becomes S
    F: Floats
    carried: Floats  # the transpose of `Dynamics.carry`
    vectors: Floats  # (3, states)
    squares: Floats  # (2, states, states)
    weights: Floats  # (terms,): one, then each δᵢ
    HP: Floats
    cross: Floats  # (outputs, states)
    root: Floats  # (parameters, parameters)
    points: Floats  # (parameters, states): the sigma directions
    slip_sums: Floats  # (2, 5, states)
    slip_squares: Floats  # (4, 5, 5)

    @classmethod
    def blank(cls, carry: Floats, count: int, moving: int, observed: int, outputs: int) -> Self:
        """`count` parameters come first in the state, and then the `moving` motion and slips."""
        F, states = carry.copy(), len(carry)
        return cls(
            Linearisation.into(F[count : count + moving], count),
            Linearisation.into(np.zeros((observed, states)), count),
            F,
            carry.T.copy(),
            np.zeros((3, states)),
            np.zeros((2, states, states)),
            np.ones(1 + count),
            np.zeros((observed, states)),
            np.zeros((outputs, states)),
            np.zeros((count, count)),
            np.zeros((count, states)),
            np.zeros((2, 5, states)),
            np.zeros((4, 5, 5)),
        )
