"""One beam, exported as each finite-element program does it."""

import h5py
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import yaml

from agent.errors import InputError
from agent.pipeline.pipeline import Pipeline
from agent.site.schema import load_site

# A cantilever of three elements, with a sway and a turn at each of its four nodes.
ELEMENT = 2e6 * np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
K = sum(np.pad(ELEMENT, (2 * n, 4 - 2 * n)) for n in range(3))
M = np.diag([250.0, 0, 500, 0, 500, 0, 250, 0])
FREE = np.ix_(range(2, 8), range(2, 8))
FREQUENCIES = np.sort(scipy.linalg.eigvalsh(M[FREE], K[FREE])[-3:] ** -0.5) / (2 * np.pi)


def fortran(value):
    return f"{value:25.15E}".replace("E", "D")


def lower(matrix):
    return [(r, c, matrix[r, c]) for c, r in np.argwhere(matrix.T) if r >= c]


def abaqus(matrix):
    dofs = [f"{node},{direction}" for node in (10, 20, 30, 40) for direction in (1, 6)]
    return "".join(f"{dofs[r]}, {dofs[c]}, {value:.15e}\n" for r, c, value in lower(matrix))


def coordinates(matrix):
    return "".join(f"{r + 1} {c + 1} {matrix[r, c]:.15e}\n" for r, c in np.argwhere(matrix))


def market(matrix):
    rows = [f"{r + 1} {c + 1} {fortran(v)}\n" for r, c, v in lower(matrix)]
    size = f"{len(matrix)} {len(matrix)} {len(rows)}"
    return f"%%MatrixMarket matrix coordinate real symmetric\n% made\n{size}\n{''.join(rows)}"


def harwell_boeing(matrix):
    half, n = scipy.sparse.csc_array(np.tril(matrix)), len(matrix)
    counts = (2 * n + 1 + 2 * half.nnz, n + 1, half.nnz, half.nnz, n)
    lines = [
        "A matrix",
        "".join(f"{count:14}" for count in counts),
        f"RSA{n:25}{n:14}{half.nnz:14}{0:14}",
        "(I14)           (I14)           (d25.15)            (d25.15)",
        f"F{1:27}{n:14}",
        *(f"{index + 1:14}" for index in (*half.indptr, *half.indices)),
        *map(fortran, (*half.data, *np.ones(n))),
    ]
    return "\n".join(lines) + "\n"


def rows(matrix):
    return "".join(" ".join(map(fortran, row)) + "\n" for row in matrix)


def one_row(matrix):
    return rows(matrix.reshape(1, -1))


def one_column(matrix):
    return rows(matrix.reshape(-1, 1))


def load(folder, mass, stiffness, names=("m.out", "k.out")):
    for name, text in zip(names, (mass, stiffness), strict=True):
        if text is not None:
            (folder / name).write_text(text)
    structure = {"kind": "matrices", "mass": names[0], "stiffness": names[1]}
    site = {
        "site": "beam",
        "sample_rate": 500,
        "structure": structure | {"damping": {"ratio": 0.02}},
        "channels": [{"name": "a", "dof": 5}],
    }
    (folder / "site.yaml").write_text(yaml.safe_dump(site))
    return load_site(folder / "site.yaml")


@pytest.mark.parametrize(
    "export", [abaqus, coordinates, market, harwell_boeing, rows, one_row, one_column]
)
def test_each_export_gives_the_matrices(tmp_path, export):
    structure = load(tmp_path, export(M[FREE]), export(K[FREE])).structure
    np.testing.assert_allclose(structure.mass, M[FREE])
    np.testing.assert_allclose(structure.stiffness, K[FREE])
    assert structure.influence == ({"x": [1, 0] * 3} if export is abaqus else None)


def test_a_sparse_and_a_dense_matrix_in_mat_7_3(tmp_path):
    sparse = scipy.sparse.csc_array(K[FREE])
    with h5py.File(tmp_path / "model.mat", "w", userblock_size=512) as file:
        file["M"] = M[FREE]
        file["K/data"], file["K/ir"], file["K/jc"] = sparse.data, sparse.indices, sparse.indptr
        file["K"].attrs["MATLAB_sparse"] = 6
    with (tmp_path / "model.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    structure = load(tmp_path, None, None, ("model.mat:M", "model.mat:K")).structure
    np.testing.assert_allclose([structure.mass, structure.stiffness], [M[FREE], K[FREE]])


@pytest.mark.parametrize("penalty", [1e20, 1e27, 1e36])
def test_penalty_supports_give_the_clamped_beam(tmp_path, penalty):
    held = K + np.diag([penalty] * 2 + [0] * 6)
    pipeline = Pipeline(load(tmp_path, abaqus(M + np.diag([0, 9, 0, 0, 0, 0, 0, 0])), abaqus(held)))
    pipeline.process(np.random.default_rng(0).normal(size=(200, 1)))
    assert np.isfinite(pipeline.finish().mean).all()
    found = [mode.frequency for mode in pipeline.summary().modes if mode.source == "model"]
    assert found == pytest.approx(FREQUENCIES[FREQUENCIES < 250], rel=1e-6)


def test_a_list_of_four_is_still_a_diagonal_beside_a_stiffness_of_four_rows(tmp_path):
    with pytest.raises(InputError, match="degree of freedom"):  # only its dof 5 is wrong
        load(tmp_path, "3 0 0 3", rows(K[2:6, 2:6]))


LINK = np.pad(1e36 * np.array([[1, -1], [-1, 1]]), (0, 4))
BANNER = "%%MatrixMarket matrix {} real general\n"


@pytest.mark.parametrize(
    ("stiffness", "message"),
    [
        (BANNER.format("array") + "90000 90000\n1\n", "states 90000 by 90000"),
        (BANNER.format("coordinate") + "3000000000 3000000000 1\n1 1 1\n", "over 5000000 rows"),
        (BANNER.format("coordinate") + "6 6 4000000000\n1 1 1\n", "4000000000 values"),
        ("1 1 5.\n4000000000 4000000000 5.\n", "over 5000000 rows"),
        (harwell_boeing(K[FREE])[:700], "where its header states"),
        (abaqus(K[FREE])[:-24], "as if it were cut"),
        ("** ELEMENT NUMBER 1\n*USER ELEMENT, NODES=2\n1., 2.", "MATRIX GENERATE"),
        ("\0\0\0d", "binary.*HBMAT"),
        (rows(K[FREE] + LINK), "row 1, a penalty that ties two dofs"),
    ],
    ids=range(9),
)
def test_what_cannot_be_read_is_refused_with_its_cause(tmp_path, stiffness, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, rows(M[FREE]), stiffness)


def test_a_mass_from_another_model_is_refused_by_its_node(tmp_path):
    with pytest.raises(InputError, match="node 40, direction 1, which 'stiffness' has not"):
        load(tmp_path, abaqus(M), abaqus(K[FREE]))
