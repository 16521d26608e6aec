"""Estimates from accelerometers, against another measurement of the same structure. The steel
frame's first floor has a displacement sensor, which the estimator is not given, nor that floor's
accelerometer. The cantilever's strain gauge is not given either. Berkeley is the weakest test: its
reference is the USGS's own integration of the sensors that the estimator has.
"""

from dataclasses import replace

import numpy as np

from benchmarks.figures import Case
from benchmarks.plots import Plot, comparison
from benchmarks.validate._commands import replay
from tests.support.accuracy import error, in_band
from tests.support.measured import DATA, steel_frame_site
from tests.support.real_structures import moving_support_strain
from tests.support.sensor_faults import tall_building
from tests.support.stress import stress_of

STEEL_BAND, GAUGE_BAND = (0.3, 7), (15, 400)  # Hz
AT_REST = slice(10_000, 11_500)  # the roller, at 1000 Hz


def _steel_frame():
    record = DATA / "steel-frame" / "wn_02.dat"
    measured, found = -0.0025 * np.loadtxt(record, usecols=7), {}
    measured -= measured.mean()
    for kind, most in (("auto", 18), ("dkf", 18), ("dkf-ukf", None)):
        found[kind] = replay(steel_frame_site() | {"estimator": {"kind": kind}}, record)[0]["u1"]
        name = f"Steel frame, from floors 2 and 4, `{kind}`"
        case = Case(
            name, 1, "the published one, right for two modes", "the first 10 s, and an offset"
        )
        off = error(found[kind], measured, 100, band=STEEL_BAND)
        yield case.figure("error of floor 1's displacement, 0.3 to 7 Hz", 100 * off, "%", most)
        yield case.figure("the same, unfiltered", 100 * error(found[kind], measured, 100), "%")
    series = (1e3 * in_band(x, 100, STEEL_BAND) for x in (measured, found["auto"]))
    yield Plot(
        "steel-frame",
        "The steel frame's first floor by `auto`, from 0.3 to 7 Hz.",
        comparison(100, *series, quantity="displacement, mm", against="measured", zoom=12),
    )


def _berkeley():
    site = tall_building()[0].model_dump(mode="json", exclude_unset=True)
    truth = np.loadtxt(DATA / "berkeley" / "truth.csv", delimiter=",", skiprows=1)[:, 2]
    for how, sign, most in (("reversed, as installed", 1, None), ("turned by `scale: -1`", -1, 5)):
        site["channels"][0]["scale"] = sign
        roof = replay(site, DATA / "berkeley" / "quake.csv")[0]["u13"]
        case = Case(
            f"Berkeley, base sensor {how}", 1, "13 equal storeys, set to the record's first mode"
        )
        off = 100 * error(roof, truth, 200, after=0)
        yield case.figure("error of the roof's displacement", off, "%", most)
    yield Plot(
        "berkeley",
        "Berkeley's roof relative to its base, with the base sensor turned.",
        comparison(
            200, 1e3 * truth, 1e3 * roof, quantity="displacement, mm", against="USGS", zoom=6
        ),
    )


def _moving_support():
    record, gauge = moving_support_strain()
    raw, _, summary = stress_of(record.site, record.values, "gauge")
    raw = np.nan_to_num(raw)
    found, gauge = (in_band(x, 1000, GAUGE_BAND) for x in (raw, gauge))
    model = "two modes with the roller at home, calibrated on another test"
    case = Case("Moving support, roller at home", 1, model, "all but 1.5 s")
    for band, series in ((", 15 to 400 Hz", found), (", unfiltered", raw)):
        off = error(series[AT_REST], gauge[AT_REST], 1000, after=0)
        yield case.figure(f"error of the strain{band}", 100 * off, "%", at_most=20)
    case = replace(case, name="Moving support, whole record", chosen="nothing")
    off = error(found, gauge, 1000, after=0)
    yield case.figure("error of the strain, 15 to 400 Hz", 100 * off, "%")
    warned = any("does not explain" in warning for warning in summary.warnings)
    yield case.count("warned that the model does not hold", warned, at_least=1)
    yield Plot(
        "moving-support",
        "The cantilever's strain, from 15 to 400 Hz. The model holds only while the roller is at "
        "home, and the close-up is from that time.",
        comparison(1000, gauge, found, quantity="gauge, V", against="measured", zoom=0.4, at=10.4),
    )


def measure():
    yield from _steel_frame()
    yield from _berkeley()
    yield from _moving_support()
