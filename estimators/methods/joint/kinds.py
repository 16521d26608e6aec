"""The kinds of joint filter, and the plants that each refuses."""

from functools import partial

import numpy as np

from estimators.methods.joint.estimator import JointEstimator
from estimators.methods.joint.loads import measuring_channel
from estimators.methods.joint.passes import Method
from estimators.methods.options import Options, UnsuitableError
from estimators.models.parameters import Role
from estimators.models.plant import Plant

_MOST_ITERATIONS = 5  # Gauss-Newton steps; two or three usually suffice


def _build(
    kind: str, name: str, method: Method, plant: Plant, options: Options, *, measured: bool
) -> JointEstimator:
    """`measured` says that this kind takes only loads that a channel measures."""
    unknown = [
        f"'{load.name}'"
        for index, load in enumerate(plant.loads)
        if measuring_channel(plant, index) is None
    ]
    if measured and unknown:
        raise UnsuitableError(
            f"it needs every named load measured, and no channel measures {', '.join(unknown)}; "
            "add a channel with `load`, or use `auto`, `gekf-ui` or `dkf-ukf`"
        )
    if all(channel.load is not None for channel in plant.channels):
        raise UnsuitableError(
            "no channel measures the structure's motion; add one, or use `auto` without `track`"
        )
    description = f"{name}, with load and noise variances found from the data."
    start = _positive(plant.with_usual_supports())
    return JointEstimator(kind, description, start, method, options.uncertainty)


def _positive(plant: Plant) -> Plant:
    """Return `plant` with a start above zero for each parameter, as a logarithm needs."""
    values = np.array([parameter.value for parameter in plant.parameters])
    for index, parameter in enumerate(plant.parameters):
        if parameter.value > 0:
            continue
        if parameter.value == 0 and parameter.role is Role.HYSTERESIS and plant.hysteresis:
            values[index] = (plant.hysteresis.beta + plant.hysteresis.gamma).min() / 2
        else:
            raise UnsuitableError(
                f"it keeps what it tracks positive, and {parameter.name} starts at "
                f"{parameter.value:g}; give it a rough positive value, or take "
                f"`{parameter.role.value}` out of `track`"
            )
    return plant.with_values(values)


_EXTENDED, _UNSCENTED = Method(unscented=False, iterations=1), Method(unscented=True, iterations=1)

build_ekf = partial(_build, "ekf", "Extended Kalman filter", _EXTENDED, measured=True)
build_ukf = partial(_build, "ukf", "Unscented Kalman filter", _UNSCENTED, measured=True)
build_iekf = partial(
    _build,
    "iekf",
    "Iterated extended Kalman filter",
    _EXTENDED._replace(iterations=_MOST_ITERATIONS),
    measured=True,
)
build_iukf = partial(
    _build,
    "iukf",
    "Iterated unscented Kalman filter",
    _UNSCENTED._replace(iterations=_MOST_ITERATIONS),
    measured=True,
)
build_gekf_ui = partial(
    _build, "gekf-ui", "Extended Kalman filter for unknown loads", _EXTENDED, measured=False
)
build_dkf_ukf = partial(
    _build, "dkf-ukf", "Unscented Kalman filter for unknown loads", _UNSCENTED, measured=False
)
