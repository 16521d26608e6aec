"""The whole pipeline with stiffness tracked, on site files such as a new user would write. A
uniform `shear` site is run as it is, and again after a fit to the record's modes. The first six
cases are unchanged structures, and the others change greatly partway through.
"""

import numpy as np

from benchmarks.figures import Case
from tests.support import real_structures as measured
from tests.support.real_structures import fitted, kinds, replay

ORDERS = 5


def _variants(record, samples=None):
    """Return the record on each of its models, by what the model is."""
    if record.site.structure.kind != "shear":
        return {"`modal`, from rough frequencies": record}
    return {"uniform `shear`": record, "fitted `shear`": fitted(record, samples)}


def _unchanged(name, records):
    """`records` are pairs of what the model is, and the record."""
    summaries = [replay(record)[0] for _, record in records]
    case = Case(name, len(summaries), "; ".join(dict(records)))
    for what, wanted, most in (
        ("confirmed findings", ("damage", "change"), 0),
        ("suspicions", ("suspect",), None),
        ("sensors called faulty", ("sensor",), 0),
    ):
        yield case.figure(what, sum(len(kinds(s, *wanted)) for s in summaries), at_most=most)
    return case, summaries


def _changed(name, record, before, true_losses):
    """The structure is as it began for the first `before` samples."""
    for model, each in _variants(record, before).items():
        (summary, series), case = replay(each), Case(name, 1, model)
        yield case.figure("confirmed findings", len(kinds(summary, "damage", "change")), at_least=1)
        if record.site.structure.kind == "shear":
            losses = np.array([1 - values[-1] / values[before - 200] for values in series.values()])
        else:
            losses = np.array([1 - p.value for p in summary.parameters.values()])
        miss = 100 * np.abs(losses - true_losses).max()
        yield case.figure("worst error of a loss of stiffness", miss, "points", at_most=10)


def measure():
    for name, record in (
        ("Steel frame", measured.steel_frame()),
        ("Six-storey frame", measured.six_storey()),
        ("Stiff model frame, Northridge and then a sine", measured.model_frames("stiff_sine15")),
        ("Hotel, ten earthquakes in a row", measured.hotel()),
    ):
        yield from _unchanged(name, _variants(record).items())
    orders = (1 + np.random.default_rng(900 + run).permutation(10) for run in range(ORDERS))
    shuffled = [("uniform `shear`", measured.hotel(order)) for order in orders]
    yield from _unchanged("Hotel, in other orders", shuffled)
    timber = _variants(measured.timber_building()).items()
    case, (summary,) = yield from _unchanged("Timber building", timber)
    worst = max(p.std / p.value for p in summary.parameters.values())
    yield case.figure(
        "widest standard deviation of a mode's stiffness", 100 * worst, "%", at_most=2
    )
    flexible = measured.model_frames("flexible_northridge")
    yield from _changed("Stiff and then flexible model frame", flexible, 12_599, [0.78, 0.77, 0.80])
    yield from _changed("Moving support, in steps", measured.moving_support(), 900, [0.613, 0.644])
