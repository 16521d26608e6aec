"""Ten minutes of real time in which `ipkf` must not keep the sensors' readers waiting.
The site has five storeys with sensors on three, at 100 Hz.

Other work on the machine can overflow a FIFO too, so its load is reported.
"""

import os

from benchmarks.bench._live import FRAME, run_live
from benchmarks.figures import Figure

SECONDS = 600
SENSORS = {1: "i2c-1", 3: "spidev0.0", 5: "spidev0.1"}  # by floor; each FIFO lasts 128 ms
SITE = {
    "site": "soak",
    "sample_rate": 100,
    "structure": FRAME,
    "sensors": [{"name": f"s{n}", "driver": "adxl355", "bus": bus} for n, bus in SENSORS.items()],
    "channels": [{"name": f"a{n}", "dof": n, "sensor": f"s{n}", "axis": "x"} for n in SENSORS],
    "estimator": {"kind": "ipkf"},
    "hotspots": [{"name": "base", "stress": {"u1": 4000}, "curve": {"detail_category": 71}}],
}


def measure():
    run = run_live(SITE, SECONDS)
    yield Figure(f"Gaps of three ADXL355 at 250 Hz in {SECONDS} s of ipkf", run["gaps"], at_most=0)
    yield Figure("Share of one core", 100 * run["share"], "%")
    yield Figure("99 % estimated within", run["latency"], "s")
    yield Figure("Peak memory", run["megabytes"], "MB")
    yield Figure("Load average of the machine", os.getloadavg()[1])
