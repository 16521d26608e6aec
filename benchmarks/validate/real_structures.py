"""Findings on measured records, from rough uniform sites, as they are and after a fit to the modes.

Stiffness is tracked, and all else is at its default.
"""

import numpy as np

from benchmarks.figures import Figure
from tests.support import real_structures as measured
from tests.support.real_structures import fitted, kinds, replay

ORDERS = 5


def _unchanged(name, record):
    summaries = [replay(each)[0] for each in (record, fitted(record))]
    wrong = sum(len(kinds(summary, "damage", "change")) for summary in summaries)
    yield Figure(f"{name}, 2 runs: `damage` or `change`", wrong, at_most=0)
    dropped = sum(len(kinds(summary, "sensor")) for summary in summaries)
    yield Figure(f"{name}, 2 runs: sensors called faulty", dropped, at_most=0)
    if record.site.structure.kind == "modal":
        worst = max(p.std / p.value for p in summaries[0].parameters.values())
        yield Figure(f"{name}: widest deviation of a mode's stiffness", 100 * worst, "%", at_most=2)


def _changed(name, record, before, true_losses):
    """The structure is as it began for the first `before` samples."""
    for how, each in (("as given", record), ("fitted", fitted(record, before))):
        summary, series = replay(each)
        found = len(kinds(summary, "damage", "change"))
        yield Figure(f"{name}, {how}: confirmed findings", found, at_least=1)
        if record.site.structure.kind == "shear":
            losses = np.array([1 - values[-1] / values[before - 200] for values in series.values()])
        else:
            losses = np.array([1 - p.value for p in summary.parameters.values()])
        miss = 100 * np.abs(losses - true_losses).max()
        yield Figure(
            f"{name}, {how}: worst fall of a stiffness, off by", miss, "points", at_most=10
        )
        if record.site.structure.kind != "shear":
            return


def measure():
    yield from _unchanged("Steel frame", measured.steel_frame())
    yield from _unchanged("Six-storey frame", measured.six_storey())
    yield from _unchanged("Hotel, ten earthquakes in a row", measured.hotel())
    yield from _unchanged("Timber building", measured.timber_building())
    orders = (1 + np.random.default_rng(900 + run).permutation(10) for run in range(ORDERS))
    wrong = sum(len(kinds(replay(measured.hotel(o))[0], "damage", "change")) for o in orders)
    yield Figure(f"Hotel, {ORDERS} other orders: `damage` or `change`", wrong, at_most=0)
    sine = measured.model_frames("stiff_sine15")
    wrong = sum(len(kinds(replay(each)[0], "damage", "change")) for each in (sine, fitted(sine)))
    yield Figure("Stiff model frame, Northridge then a sine, 2 runs: the same", wrong, at_most=0)
    flexible = measured.model_frames("flexible_northridge")
    yield from _changed("Stiff then flexible model frame", flexible, 12_599, [0.78, 0.77, 0.80])
    yield from _changed("Moving support", measured.moving_support(), 900, [0.613, 0.644])
