"""`identify` with no settings, beside pyOMA2's SSI and automatic clustering, on measured records.
Each row counts the known modes found within 3 %, the other modes listed in the band that is known,
and the processor time. pyOMA2 is given each record decimated to that band, 30 block rows, orders
up to 50, and whichever of three published clusterings does best on that record.

It needs the extra `peers`, and without it measures ours alone.
"""

import importlib.util
import logging
import signal
import time
import warnings
from collections.abc import Iterator

import numpy as np
import scipy.signal

from agent.commands.identify.reading import read_files
from benchmarks.figures import Figure
from tests.support.measured import DATA
from tests.support.vibration import identified

# Files, rate, columns, base, the known modes in Hz, and the band in which all modes are known.
_RECORDS = {
    "Timber building": ("timber-building/*.npy", 100, "", None, [1.882, 2.421, 2.689], 3),
    "Steel frame": ("steel-frame/*.dat", 100, "34567", None, [0.52, 1.73, 2.94, 3.62, 5.37], 5.6),
    "Six-storey frame": (
        "six-storey/*.csv",
        None,
        "",
        None,
        [1.13, 3.63, 6.3, 9.2, 12.09, 14.33],
        15,
    ),
    "Shake table": ("shake-table/*[std].csv", None, ["Acc_X"], None, [3.7, 11.25, 16.8], 18),
    "Flexible model frame": ("model-frames/flex*", None, "", "ground", [3.69, 11.13, 16.66], 18),
    "Hotel, first earthquake": ("hotel/eq01.csv", None, "", "ground", [4.42], 6),
    "Berkeley": ("berkeley/quake.csv", None, "", "base", [1.27, 5.27], 6),
}
_CLUSTERINGS = ("Reynders", "Neu", "Dederichs")
_PATIENCE = 10  # s of processor time for one clustering, as one can run on without end


def measure() -> Iterator[Figure]:
    methods = {"ours": _ours} | ({"pyOMA2": _theirs} if importlib.util.find_spec("pyoma2") else {})
    for method in methods.values():  # imports and compiled code are not to be timed
        method(np.random.default_rng(0).normal(size=(2000, 2)), 10.0, False, 4)
    for name, (pattern, rate, columns, base, known, top) in _RECORDS.items():
        record = read_files(sorted(DATA.glob(pattern)), rate, columns, base)
        values = np.vstack(list(record.blocks()))
        for label, method in methods.items():
            results = [
                (*_count(found, known, top), seconds)
                for found, seconds in method(values, record.rate, base is not None, top)
            ]
            hits, others, seconds = max(results, key=lambda result: result[0] - result[1])
            what = f"{name}, {label}: {hits} of {len(known)} found, {others} other"
            yield Figure(what, seconds, "s")


def _count(found, known, top):
    found = [frequency for frequency in found if frequency < top]
    hits = int((np.abs(np.divide.outer(found, known) - 1).min(axis=0, initial=1) < 0.03).sum())
    return hits, len(found) - hits


def _ours(values, rate, has_input, top):
    start = time.process_time()
    found = [mode.frequency for mode in identified(values, rate, has_input).modes]
    return [(found, time.process_time() - start)]


def _theirs(values, rate, has_input, top):
    from pyoma2.algorithms import SSI
    from pyoma2.algorithms.data.run_params import Clustering
    from pyoma2.setup import SingleSetup

    def give_up(*_):
        raise TimeoutError(f"no end after {_PATIENCE} s")

    signal.signal(signal.SIGVTALRM, give_up)
    logging.disable(logging.INFO)
    start, step = time.process_time(), max(int(0.4 * rate / top), 1)
    values = scipy.signal.resample_poly(np.nan_to_num(values - np.nanmean(values, axis=0)), 1, step)
    given = {"method": "IOcov", "U": values[:, -1:]} if has_input else {"method": "cov"}
    setup = SingleSetup(values[:, :-1] if has_input else values, rate / step)
    ssi = SSI(name="ssi", br=30, ordmax=50, **given)
    setup.add_algorithms(ssi)
    setup.run_all()
    shared, results = time.process_time() - start, []
    for name in _CLUSTERINGS:
        start = time.process_time()
        ssi.add_clustering(Clustering(name=name, quick=name))
        signal.setitimer(signal.ITIMER_VIRTUAL, _PATIENCE)
        try:
            with warnings.catch_warnings(action="ignore"):
                ssi.run_clustering(name)
            found = np.atleast_1d(ssi.result.clustering_results[name].Fn).tolist()
        except (
            ValueError,
            IndexError,
            TimeoutError,
        ) as error:  # as when no pole is left to cluster
            print(f"  ({name}: {error})")
            found = []
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        results.append((found, shared + time.process_time() - start))
    return results
