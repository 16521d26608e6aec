import numpy as np
import pytest
from scipy import linalg

from estimators.damage.innovations.sensitivity import SensitivityFilter, perturbed_models
from estimators.damage.innovations.unknowns import ParameterVector
from estimators.kalman.system import NoisySystem
from estimators.models.loads import LoadModel
from tests.support.five_storey import NOISE, record, tracked_plant


def scipy_innovations(system, samples):
    C, A = np.vsplit(system.matrix[: 3 + system.states], [3])
    Ny, Nx = np.vsplit(system.noise[: 3 + system.states], [3])
    P = linalg.solve_discrete_are(A.T, C.T, Nx @ Nx.T, Ny @ Ny.T, s=Nx @ Ny.T)
    F = C @ P @ C.T + Ny @ Ny.T
    gain, x, innovations = (A @ P @ C.T + Nx @ Ny.T) @ np.linalg.inv(F), np.zeros(len(A)), []
    for sample in samples:
        innovations.append(sample - C @ x)
        x = A @ x + gain @ innovations[-1]
    return np.array(innovations), np.linalg.inv(np.linalg.cholesky(F))


def test_innovations_and_their_derivatives_equal_differences_of_scipy_filters():
    unknowns = ParameterVector(tracked_plant(), 0.1)
    model, point = LoadModel(unknowns.plant), np.zeros(unknowns.count)
    levels = np.zeros(model.level_count)
    levels[[0, 11]] = 1e7, 1.0
    levels[model.noise_levels], levels[model.drift_levels] = NOISE**2, 1e-5 * NOISE**2
    system, samples = NoisySystem(model, levels), record(3, seed=0).channels
    ours = SensitivityFilter(system, perturbed_models(model, unknowns, point), np.arange(3))
    innovations, jacobian = ours.run(samples)

    expected, whitener = scipy_innovations(system, samples)
    assert innovations == pytest.approx(expected @ whitener.T, abs=1e-2)
    for index in (0, 2, 4, 5):
        step = 1e-3 * np.eye(unknowns.count)[index]
        up, down = (
            scipy_innovations(NoisySystem(model.changed(unknowns.plant_at(at)), levels), samples)[0]
            for at in (step, -step)
        )
        difference = (up - down) @ whitener.T / 2e-3
        assert np.linalg.norm(jacobian[:, index] - difference) < 0.02 * np.linalg.norm(difference)
