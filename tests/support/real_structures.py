"""The measured structures as a new user would describe them: rough sites, tracking on."""

from typing import NamedTuple

import numpy as np
import scipy.signal

from agent.api import Pipeline
from agent.pipeline.plant import build_plant
from agent.site.schema import Site, load_site
from estimators.models.plant import motion_channels
from estimators.modes.fitting import fit
from estimators.modes.history import History
from estimators.modes.identify import identify
from tests.support.cases import G, started_at
from tests.support.measured import DATA
from tests.support.monitoring import TRACKING


class Record(NamedTuple):
    site: Site
    values: np.ndarray  # (samples, channels), SI units


def _read(*names):
    return np.vstack([np.loadtxt(DATA / name, delimiter=",", skiprows=1)[:, 1:] for name in names])


def _site(rate, structure, dofs, base=False):
    channels = [{"name": "ground", "load": "quake"}] * base
    return Site.model_validate(
        {
            "site": "measured",
            "sample_rate": rate,
            "structure": structure,
            "loads": [{"name": "quake", "ground": True}] * base,
            "channels": channels + [{"name": f"a{dof}", "dof": dof} for dof in dofs],
            "estimator": TRACKING,
        }
    )


def _shear(storeys, mass, stiffness, damping=0.02):
    uniform = {"masses": [mass] * storeys, "stiffnesses": [stiffness] * storeys}
    return {"kind": "shear", "damping": {"ratio": damping}, **uniform}


def _modes(rate, values):
    history = History(rate, values.shape[1], 2**17)
    history.add(values)
    return identify(history.octaves()).modes


def steel_frame():
    volts = np.loadtxt(DATA / "steel-frame" / "wn_02.dat")
    values = volts[:, [4, 5, 6, 3, 2]] * [2, 1, 1, 2, -9.8]
    return Record(_site(100, _shear(5, 19_365, 2.6e6), range(1, 6)), values)


def six_storey():
    site = _site(200, _shear(6, 860, 7.5e5), range(1, 7))
    return Record(site, G * _read("six-storey/case1.csv"))


def hotel(order=range(1, 11)):
    site = _site(50, _shear(6, 1e5, 1.37e9, 0.05), [3, 6], base=True)
    return Record(site, _read(*(f"hotel/eq{number:02d}.csv" for number in order)))


def timber_building():
    values = np.load(DATA / "timber-building" / "ambient.npy").astype(float)
    shapes = [mode.shape.tolist() for mode in _modes(100, values) if 1.5 < mode.frequency < 3]
    structure = {"kind": "modal", "frequencies": [1.9, 2.4, 2.7], "damping": 0.015}
    return Record(_site(100, structure | {"shapes": shapes}, range(1, 7)), values)


def model_frames(then):
    """The stiff frame under Northridge, and `then` another record."""
    site = _site(120, _shear(3, 1.0, 12_000), [1, 2, 3], base=True)
    return Record(site, _read("model-frames/stiff_northridge.csv", f"model-frames/{then}.csv"))


def moving_support():
    structure = {"kind": "modal", "frequencies": [42, 268.6], "damping": 0.01, "shapes": [[1], [1]]}
    values = scipy.signal.resample_poly(_read("moving-support/steps_down.csv")[:, :1], 1, 5)
    return Record(_site(1000, structure, [1]), values)


def moving_support_strain():
    """Return the record with the roller moving, and its gauge's reading from 15 to 400 Hz."""
    both = scipy.signal.resample_poly(_read("moving-support/strain.csv"), 1, 5)
    return Record(load_site(DATA / "moving-support" / "strain.yaml"), both[:, :1]), both[:, 1]


def fitted(record, samples=None):
    """Return `record` with a shear site's stiffnesses as `identify --fit` finds them."""
    plant = build_plant(record.site, [None] * len(record.site.channels))
    channels = motion_channels(plant)
    modes = _modes(plant.sample_rate, record.values[:samples, channels])
    if not modes or record.site.structure.kind != "shear":
        return record
    return record._replace(site=started_at(record.site, fit(plant, channels, modes).factors))


def replay(record):
    """Return the summary, and each tracked parameter's series by name."""
    pipeline = Pipeline(record.site)
    rows = np.vstack([pipeline.process(record.values).mean, pipeline.finish().mean])
    names = pipeline.outputs.names
    return pipeline.summary(), {n: rows[:, names.index(n)] for n in pipeline.outputs.parameters}


def kinds(summary, *wanted):
    return [alarm for alarm in summary.alarms if alarm.kind in wanted]
