"""16 channels at 1000 Hz through drivers, alignment, `dkf`, fatigue, store and MQTT, in real time.
Each case is 120 s on 16 storeys, counted from the first estimate.

The emulator is another process and is not counted; a call to it stands in for one to the kernel.
"""

from benchmarks.bench._live import run_live
from benchmarks.figures import Figure

CHANNELS, RATE, SECONDS = 16, 1000, 120
# The smallest FIFO, which must be emptied most often; the largest; and a serial port.
SENSORS = {
    "adxl355 at 1000 Hz on SPI": {"driver": "adxl355", "rate": 1000, "speed": 5e6},
    "ism330dhcx at 1666 Hz on SPI": {"driver": "ism330dhcx", "rate": 1666, "speed": 5e6},
    "ma352 at 1000 Hz": {"driver": "ma352", "rate": 1000},
}


def site_with(keys):
    """A floor for each channel, on the axes of six sensors."""
    key, place = ("bus", "spidev0.") if "speed" in keys else ("port", "tty")
    return {
        "site": "bench",
        "sample_rate": RATE,
        "structure": {
            "kind": "shear",
            "masses": [1e4] * CHANNELS,
            "stiffnesses": [2e7] * CHANNELS,
            "damping": {"ratio": 0.02},
        },
        "loads": [{"name": "wind", "dof": CHANNELS}],
        "sensors": [keys | {"name": f"s{n}", key: f"{place}{n}"} for n in range(6)],
        "channels": [
            {"name": f"a{n + 1}", "dof": n + 1, "sensor": f"s{n // 3}", "axis": "xyz"[n % 3]}
            for n in range(CHANNELS)
        ],
        "estimator": {"kind": "dkf"},
        "hotspots": [{"name": "base", "stress": {"u1": 4000}, "curve": {"detail_category": 71}}],
    }


def measure():
    for name, keys in SENSORS.items():
        run, case = run_live(site_with(keys), SECONDS), f"Six {name}"
        yield Figure(f"{case}: share of one core", 100 * run["share"], "%", 15)
        yield Figure(f"{case}: of that, reading and aligning", 100 * run["acquiring"], "%")
        yield Figure(f"{case}: peak memory", run["megabytes"], "MB", 300)
        yield Figure(f"{case}: 99 % estimated within", 1e3 * run["latency"], "ms", 250)
        yield Figure(f"{case}: the latest, during a fit of the levels", 1e3 * run["longest"], "ms")
        yield Figure(f"{case}: samples lost", 100 * run["lost"], "%")
        yield Figure(f"{case}: taken by the machine's host", 100 * run["stolen"], "% of a core")
        yield Figure(f"{case}: load average of the machine", run["load"])
