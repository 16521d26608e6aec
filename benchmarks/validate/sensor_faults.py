"""Faults put on case H's sensors, sound records that might be taken for faulty, and the cost."""

import time
import timeit
from itertools import chain, product

import numpy as np

from agent.api import Pipeline
from benchmarks.figures import Figure
from tests.support.cases import with_channels
from tests.support.measured import DATA
from tests.support.real_structures import hotel, model_frames
from tests.support.sensor_faults import (
    FAULTS,
    FIELD,
    field,
    quality_of,
    screen,
    shake_table,
    shear_site,
    sound_case_records,
    sound_field_records,
    sound_measured_records,
    spoil,
    tall_building,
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
        yield Figure(
            f"Case H, {name}: named, of {len(delays)}", np.isfinite(delays).sum(), "", None, 20
        )
        yield Figure(f"Case H, {name}: median time to the alarm", np.median(delays), "s", 20)
        results.append(trials[np.isfinite(delays)])
    delay, since, back = np.concatenate(results).T
    yield Figure("All faults: time to the alarm, 95th percentile", np.percentile(delay, 95), "s")
    yield Figure("All faults: longest time to the alarm", delay.max(), "s")
    yield Figure(
        "All faults: `since` no later than the true start", 100 * np.mean(since <= 0.01), "%"
    )
    yield Figure("All faults: `since` at its latest", since.max(), "s")
    yield Figure("All faults: back in use after the fault, longest", back.max(), "s")


def _sound_records():
    for seed in SOUND_SEEDS:
        for _, site, values in sound_field_records(360, seed):
            yield site, values
            if len(site.channels) == 3:
                yield with_channels(site, [1, 5]), values[:, [0, 2]]
        yield from (record[1:] for record in sound_case_records(seed))
    yield FIELD, field(6 * 3600, 100)


def _false_alarms(name, records):
    alarms = doubts = misfits = hours = 0
    for site, values in records:
        _, raised, warnings = screen(site, values)
        alarms += len(raised)
        doubts += sum("wrong unit" in warning for warning in warnings)
        misfits += sum("cannot follow" in warning for warning in warnings)
        hours += len(values) / site.sample_rate / 3600
    yield Figure(f"{name}, {hours:.1f} h: sensor alarms", alarms, at_most=0)
    yield Figure(f"{name}: warnings of a wrong unit", doubts, at_most=0)
    yield Figure(f"{name}: channels that the model cannot follow", misfits, at_most=0)


def _measured():
    yield from _false_alarms("Measured records", (x[1:] for x in sound_measured_records()))
    models = (2, 3, 3.7, 5, 7)
    raised = [screen(shear_site(3, frequency, 120), shake_table())[1] for frequency in models]
    named = sum([alarm.details["channel"] for alarm in alarms] == ["a3"] for alarms in raised)
    yield Figure(
        "Shake table: reversed top sensor named, of 5 models from 2 to 7 Hz", named, at_least=5
    )
    quakes = [*(hotel([number]) for number in range(1, 11)), model_frames("stiff_sine15")]
    turned = [(site, spoil(values, "reversed", 0, slice(None))) for site, values in quakes]
    turned += [tall_building(frequency) for frequency in (0.8, 1, 1.27, 1.6, 2)]
    named = sum(
        [alarm.details["channel"] for alarm in screen(site, values)[1]] == [site.channels[0].name]
        for site, values in turned
    )
    yield Figure(f"Measured earthquakes: reversed base named, of {len(turned)}", named, at_least=16)
    yield from _tall_building()


def _tall_building():
    site, values = tall_building()
    truth = np.loadtxt(DATA / "berkeley" / "truth.csv", delimiter=",", skiprows=1)[:, 2]
    for name, sign, most in (("as installed", 1, None), ("with its base turned", -1, 0.05)):
        signed, quality, pipeline = values * [sign, 1, 1], quality_of(site), Pipeline(site)
        screen(site, signed, quality=quality)
        pipeline.quality.foresee(quality.mistakes)  # as `replay` does
        roof = np.vstack([pipeline.process(signed).mean, pipeline.finish().mean])[:, 12]
        error = np.linalg.norm(roof - truth) / np.linalg.norm(truth)
        yield Figure(f"Berkeley, {name}: error of the roof's displacement", error, at_most=most)


def _cost():
    values = field(6 * 3600, 100)[: 3600 * RATE]
    cuts = range(10_000, len(values), 10_000)
    runs = timeit.repeat(lambda: screen(FIELD, values, cuts), "", time.thread_time, 5, 1)
    cost = 1e6 * np.median(runs) / values.size
    yield Figure("Case H: all checks, for each sample and channel", cost, "µs", at_most=0.5)


def measure():
    sound = _false_alarms("Sound sensors in hard conditions", _sound_records())
    yield from chain(_detection(), sound, _measured() if DATA.is_dir() else [], _cost())
