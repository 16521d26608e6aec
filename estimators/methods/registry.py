"""Estimators by the name that the site file gives them."""

import pkgutil

from estimators.methods.blind import NoEstimator
from estimators.methods.interface import Estimator
from estimators.methods.options import Options, UnsuitableError
from estimators.models.plant import Plant

# Each is called with a plant and options. They are imported on use, to keep the start quick.
_BUILDERS = {
    "auto": "estimators.methods.smoother:build_smoother",
    "dkf": "estimators.methods.dkf:build_dkf",
    "dkf-ukf": "estimators.methods.joint.kinds:build_dkf_ukf",
    "gekf-ui": "estimators.methods.joint.kinds:build_gekf_ui",
    "ekf": "estimators.methods.joint.kinds:build_ekf",
    "iekf": "estimators.methods.joint.kinds:build_iekf",
    "ukf": "estimators.methods.joint.kinds:build_ukf",
    "iukf": "estimators.methods.joint.kinds:build_iukf",
    "ipkf": "estimators.methods.ipkf.estimator:build_ipkf",
    "window-tikhonov": "estimators.methods.tikhonov.estimator:build_window_tikhonov",
}
_PUBLISHED = "estimators.methods.published.estimator:build_published"  # is told the kind too

KINDS = tuple(_BUILDERS)
PUBLISHED_KINDS = ("dkf", "dkf-ukf", "gekf-ui", "ipkf")
_LINEAR_ONLY = ("dkf", "window-tikhonov")


def build_estimator(kind: str, plant: Plant, options: Options | None = None) -> Estimator:
    """Return a new estimator of `kind` for `plant`. Raises UnsuitableError."""
    if not plant.channels:
        return NoEstimator(plant)
    if options and options.published:
        published: Estimator = pkgutil.resolve_name(_PUBLISHED)(kind, plant, options)
        return published
    # A linear model of springs that yield would give wrong displacements, and not know it.
    if plant.hysteresis is not None and kind in _LINEAR_ONLY:
        raise UnsuitableError("it cannot model springs that yield; use `auto` or `iukf`")
    if plant.hysteresis is not None and kind == "auto":
        measured = {channel.load for channel in plant.channels}
        kind = "iukf" if measured.issuperset(range(len(plant.loads))) else "dkf-ukf"
    estimator: Estimator = pkgutil.resolve_name(_BUILDERS[kind])(plant, options or Options())
    return estimator
