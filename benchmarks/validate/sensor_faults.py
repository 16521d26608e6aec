"""Faults put on each of the field case's three sensors in turn, and sound sensors that might be
taken for faulty: under loads that jump or stop, earthquakes, machines, damage, wrong models and
coarse steps. A fault counts as named if it raises the right alarm on the right sensor and no other.
"""

import time
import timeit
from itertools import product

import numpy as np

from benchmarks.figures import Case
from tests.support.cases import with_channels
from tests.support.sensor_faults import (
    FAULTS,
    FIELD,
    field,
    screen,
    sound_case_records,
    sound_field_records,
    spoil,
)

SEEDS, SOUND_SEEDS = range(100, 107), range(100, 104)
RATE, SECONDS, END = 100, 200, 160


def _trial(fault, seed, channel, start):
    """Return the seconds to the right alarm and no other, its error in `since`, and the return."""
    rows = slice(round(start * RATE), END * RATE)
    masked, alarms, _ = screen(FIELD, spoil(field(SECONDS, seed), fault, channel, rows, seed))
    found = [(alarm.details["channel"], alarm.details["fault"]) for alarm in alarms]
    if found != [(FIELD.channels[channel].name, FAULTS[fault][0])]:
        return np.inf, np.nan, np.nan
    back = np.flatnonzero(np.isnan(masked[:, channel]))[-1] / RATE - END
    return alarms[0].time - start, alarms[0].details["since"] - start, back


def _detection():
    cases = [(fault, fault, 60.0) for fault in FAULTS] + [("reversed all along", "reversed", 0.0)]
    results = []
    for name, fault, start in cases:
        runs = product(SEEDS, range(3))
        trials = np.array([_trial(fault, s, c, start * (1 + s % 7 / 120)) for s, c in runs])
        delays = trials[:, 0]
        case = Case(name[0].upper() + name[1:], len(delays), "exact")
        yield case.count("named", np.isfinite(delays).sum(), at_least=20)
        yield case.figure("time to the alarm, median", np.median(delays), "s", at_most=20)
        results.append(trials[np.isfinite(delays)])
    delay, since, back = np.concatenate(results).T
    case = Case("All those faults", len(delay), "exact", "runs in which it was not named")
    yield case.figure("time to the alarm, longest", delay.max(), "s")
    yield case.figure("stated start after the true one, at most", since.max(), "s")
    yield case.figure("back in use after the fault, longest", back.max(), "s")


def _sound_records():
    for seed in SOUND_SEEDS:
        for _, site, values in sound_field_records(360, seed):
            yield site, values
            if len(site.channels) == 3:
                yield with_channels(site, [1, 5]), values[:, [0, 2]]
        yield from (record[1:] for record in sound_case_records(seed))
    yield FIELD, field(6 * 3600, 100)


def false_alarms(name, model, records):
    alarms = doubts = misfits = hours = runs = 0
    for site, values in records:
        _, raised, warnings = screen(site, values)
        alarms += len(raised)
        doubts += sum("wrong unit" in warning for warning in warnings)
        misfits += sum("cannot follow" in warning for warning in warnings)
        hours += len(values) / site.sample_rate / 3600
        runs += 1
    case = Case(f"{name}, {hours:.1f} hours", runs, model)
    yield case.figure("sensor alarms", alarms, at_most=0)
    yield case.figure("warnings of a wrong unit", doubts, at_most=0)
    yield case.figure("channels that the model is said not to follow", misfits, at_most=0)


def _cost():
    values = field(6 * 3600, 100)[: 3600 * RATE]
    cuts = range(10_000, len(values), 10_000)
    runs = timeit.repeat(lambda: screen(FIELD, values, cuts), "", time.thread_time, 5, 1)
    cost = 1e6 * np.median(runs) / values.size
    case = Case("An hour of sound sensors", len(runs), "exact")
    yield case.figure("processor time for each sample and channel, median", cost, "µs", 0.5)


def measure():
    yield from _detection()
    yield from false_alarms("Sound sensors", "exact, or stiffness 40 % off", _sound_records())
    yield from _cost()
