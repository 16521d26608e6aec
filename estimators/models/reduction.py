"""Large models: their lowest modes, and whether their matrices can be a structure's."""

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from estimators.numerics.arrays import Floats

AnyMatrix = Floats | scipy.sparse.csr_array  # symmetric

_PRINTED = 1e-3  # of the diagonal: the most that printing to four digits or so can take away
_SINGULAR = 1e-13


def _factorise(matrix: AnyMatrix) -> scipy.sparse.linalg.SuperLU:
    """With pivots from the diagonal only, this is Cholesky's factorisation but for scaling."""
    return scipy.sparse.linalg.splu(
        scipy.sparse.csc_array(matrix),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )


def is_definite(matrix: AnyMatrix) -> bool:
    """Whether `matrix` is positive definite, whatever the units of its rows."""
    diagonal = matrix.diagonal()
    if (diagonal <= 0).any():
        return False
    scale = scipy.sparse.diags_array(diagonal**-0.5)
    try:
        factors = _factorise(scipy.sparse.csr_array(scale @ matrix @ scale))
    except RuntimeError:  # exactly singular
        return False
    # Rounding leaves a free structure a pivot that grows with the number of rows.
    positive = (factors.U.diagonal() > _SINGULAR * len(diagonal) / 10).all()
    return bool(positive and np.array_equal(factors.perm_r, factors.perm_c))


def is_semidefinite(matrix: AnyMatrix, diagonal: Floats | None = None) -> bool:
    """Whether `matrix` has no negative eigenvalue beyond rounding in `diagonal`, or in its own."""
    scale = np.abs(matrix.diagonal() if diagonal is None else diagonal)
    slack = _PRINTED * np.maximum(scale, _SINGULAR * scale.max() or 1.0)
    return is_definite(scipy.sparse.csr_array(matrix) + scipy.sparse.diags_array(slack))


def static_response(stiffness: AnyMatrix, forces: Floats) -> Floats:
    """Return the displacements (dofs, cases) under constant `forces` of that shape."""
    displacements: Floats = _factorise(stiffness).solve(forces)
    return displacements


def lowest_modes(mass: AnyMatrix, stiffness: AnyMatrix, count: int) -> tuple[Floats, Floats]:
    """Return up to `count` angular frequencies in rad/s, and mass-normalised shapes (dofs, modes).

    Dofs may be without mass: the problem is solved for 1/ω², which is then merely zero.
    """
    dofs = mass.shape[0]
    if scipy.sparse.issparse(mass) and count < dofs // 2:
        inverse = scipy.sparse.linalg.LinearOperator(mass.shape, _factorise(stiffness).solve)
        start = np.random.default_rng(0).standard_normal(size=int(dofs))
        values, shapes = scipy.sparse.linalg.eigsh(
            mass, count, stiffness, Minv=inverse, which="LA", v0=start
        )
    else:
        dense = (scipy.sparse.csr_array(matrix).toarray() for matrix in (mass, stiffness))
        values, shapes = scipy.linalg.eigh(*dense)
    order = np.argsort(-values)[:count]
    order = order[values[order] > _SINGULAR * values.max()]
    omega = values[order] ** -0.5
    return omega, shapes[:, order] * omega
