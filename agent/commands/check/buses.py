"""Whether each I2C bus can carry its sensors. Other links were judged with the site file."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from agent.acquisition.wiring import Wiring
from agent.commands.check.findings import Finding, Verdict
from drivers.base import I2cLoad
from drivers.buses.host import Host
from drivers.fifo import FASTEST_I2C, MOST_BUS_SHARE

_DEFAULT_CLOCK = 100e3  # Hz
_FASTER = "on a Raspberry Pi, set dtparam=i2c_arm_baudrate=400000"


def check_buses(wirings: Sequence[Wiring], host: Host) -> Iterator[Finding]:
    buses: defaultdict[str, dict[str, I2cLoad]] = defaultdict(dict)
    for wiring in wirings:
        if load := wiring.driver.spec.i2c_load:
            buses[load.bus][wiring.name] = load
    for bus, loads in buses.items():
        clock = host.i2c_clock(bus)
        yield _judge(bus, sum(load.clocks for load in loads.values()) / MOST_BUS_SHARE, clock)
        for text in _advise(loads, clock or FASTEST_I2C):
            yield Finding(Verdict.WARNING, f"bus {bus}", text)


def _advise(loads: Mapping[str, I2cLoad], clock: float) -> Iterator[str]:
    """Yield what the makers advise against, though the bus has room for it."""
    for name, load in loads.items():
        if load.alone and len(loads) > 1:
            yield (
                f"sensor {name} can corrupt the other sensors' data; give it a bus of its own, "
                "or use SPI"
            )
        if load.advised_clock > clock:
            cure = _FASTER if load.advised_clock <= FASTEST_I2C else "use SPI"
            yield (
                f"sensor {name} may be noisier or miss samples: its maker advises a clock of "
                f"{load.advised_clock / 1e3:.0f} kHz for its rate; lower `rate`, or {cure}"
            )


def _judge(bus: str, needed: float, clock: float | None) -> Finding:
    subject, text = f"bus {bus}", f"its sensors need a clock of {needed / 1e3:.0f} kHz"
    text += ", and its own is not known" if clock is None else f", and it has {clock / 1e3:.0f} kHz"
    if needed > (clock or FASTEST_I2C):
        cure = _FASTER if needed <= FASTEST_I2C else "use SPI or a second bus"
        return Finding(
            Verdict.FAILED, subject, f"cannot carry the rate: {text}; lower `rate`, or {cure}"
        )
    if clock is None and needed > _DEFAULT_CLOCK:
        return Finding(Verdict.WARNING, subject, f"{text}; 100 kHz is usual, so {_FASTER}")
    return Finding(Verdict.OK, subject, text)
