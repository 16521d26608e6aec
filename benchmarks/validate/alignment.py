"""Three emulated chips behind their real drivers, on I2C, SPI and a serial port. Their clocks are
3 % fast or slow, they are read at uneven times, and all are shaken at 5 Hz. The emulator has the
same filter delays as the drivers, so a wrong data sheet would not show.
"""

import numpy as np

from benchmarks.figures import Case
from tests.support.sensors import ADXL, WIT, SineWorld, fit_sine, sensor_site, virtual_rig

SECONDS, STARTS = 3600, 20
SITE = sensor_site(
    ADXL | {"name": "fast"},
    {"name": "slow", "driver": "ism330dhcx", "bus": "/nowhere/spidev0.0", "rate": 104},
    WIT,
)
CLOCK_ERRORS = {"fast": 0.03, "slow": -0.03, "roof": -0.03}
# Strong enough that the sensors' noise does not pass for an error of timing.
WORLD = SineWorld(amplitude=10.0)


def _leads(seconds, seed):
    """Return times, each channel's lead over the truth in each cycle, and the masked rows."""
    with virtual_rig(SITE, WORLD, seed, CLOCK_ERRORS) as rig:
        times, values = rig.run(seconds)
    cycles = [slice(start, start + 20) for start in range(0, len(times) - 20, 20)]
    whole = [cycle for cycle in cycles if np.isfinite(values[cycle]).all()]
    leads = np.array([fit_sine(times[cycle], values[cycle])[1] for cycle in whole])
    return times[[cycle.start for cycle in whole]], leads, np.isnan(values).any(axis=1).sum()


def measure():
    times, leads, masked = _leads(SECONDS, seed=0)
    # A lead that grows by x seconds a second is a frequency too high by the fraction x.
    drifts = [
        np.polyfit(times[start : start + 50], leads[start : start + 50], 1)[0]
        for start in range(0, len(times) - 50, 50)
    ]
    case = Case("An hour", 1, "none")
    yield case.figure("error of frequency, worst 10 s", 100 * np.abs(drifts).max(), "%", 0.02)
    yield case.figure("rows masked", masked, at_most=0)
    case, settled = Case("The same hour", 1, "none", "the first 5 s"), 1e3 * leads[times > 5]
    yield case.figure(
        "worst lag between I2C and SPI", np.ptp(settled[:, :2], axis=1).max(), "ms", 1
    )
    yield case.figure("worst lag between any two", np.ptp(settled, axis=1).max(), "ms", 1)
    yield case.figure("worst lag against the true time", np.abs(settled).max(), "ms", 1)
    worst = max(1e3 * np.ptp(_leads(5, seed)[1], axis=1).max() for seed in range(STARTS))
    yield Case("The first 5 s", STARTS, "none").figure("worst lag between any two", worst, "ms")
