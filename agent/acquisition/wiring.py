"""Which signal of which sensor each channel reads."""

import math
from dataclasses import dataclass

from agent.acquisition.feed import Feed
from agent.errors import InputError
from agent.site.channels import Channel
from agent.site.schema import Site
from drivers.base import Driver, Spec
from drivers.buses.host import Host

# Rows wait for their slowest sensor, and the others' queues must outlast that wait.
_SLOWEST_RATE = 2.0  # Hz


@dataclass(frozen=True)
class Tap:
    """One channel's connection to its sensor."""

    channel: int  # in the site's channels, from 0
    signal: int  # in the driver's signals, from 0
    scale: float
    may_leap: bool = False  # as a force can


@dataclass(frozen=True)
class Wiring:
    """One sensor and the channels that read it."""

    name: str
    driver: Driver
    taps: tuple[Tap, ...]
    delay: float | None  # s, of its filter, where the site file states it
    only_temperature: bool

    def feed(self, host: Host) -> Feed:
        signals = self.driver.spec.signals
        temperature = any(signals[tap.signal].quantity == "temperature" for tap in self.taps)
        return Feed(self.name, self.driver, host, self.delay, temperature)


def wire(site: Site) -> list[Wiring]:
    """Return the sensors that the channels use, with fresh drivers. Raises InputError."""
    drivers = {sensor.name: sensor.build() for sensor in site.sensors}
    taps: dict[str, list[Tap]] = {name: [] for name in drivers}
    for index, channel in enumerate(site.channels):
        if channel.sensor not in drivers:
            found = "no sensor" if channel.sensor is None else "no 'sensors' section"
            raise InputError(
                f"channel '{channel.name}': found {found}; expected each channel to name one of "
                "the site's 'sensors' and its 'axis', since only replay reads channels from files"
            )
        spec = drivers[channel.sensor].spec
        signal = _find_signal(site, channel, spec)
        for tap in taps[channel.sensor]:
            _check_sharing(channel, site.channels[tap.channel], tap.signal == signal)
        # `unit` applies only where the driver cannot know it; other samples are SI already.
        scale = channel.scale if spec.signals[signal].quantity else site.to_si(channel)
        taps[channel.sensor].append(Tap(index, signal, scale, site.quantity_of(channel) == "force"))
    _check_places(drivers)
    return [
        Wiring(
            sensor.name,
            drivers[sensor.name],
            tuple(own),
            sensor.delay,
            all(site.channels[tap.channel].quantity == "temperature" for tap in own),
        )
        for sensor in site.sensors
        if (own := taps[sensor.name])
    ]


def data_sheet_noise(site: Site, wirings: list[Wiring]) -> tuple[float | None, ...]:
    """Return, for each channel, the white noise on the grid that has its sensor's density."""
    noise: list[float | None] = [None] * len(site.channels)
    for wiring in wirings:
        for tap in wiring.taps:
            if (density := wiring.driver.spec.signals[tap.signal].noise_density) is not None:
                noise[tap.channel] = abs(tap.scale) * density * math.sqrt(site.sample_rate / 2)
    return tuple(noise)


def _find_signal(site: Site, channel: Channel, spec: Spec) -> int:
    quantity, subject = site.quantity_of(channel), f"channel '{channel.name}'"
    if quantity != "temperature" and spec.rate < _SLOWEST_RATE:
        raise InputError(
            f"{subject}: found sensor '{channel.sensor}' at {spec.rate:g} Hz; expected at least "
            f"{_SLOWEST_RATE:g} Hz for anything but temperature"
        )
    fitting = {s.name: at for at, s in enumerate(spec.signals) if s.quantity in (quantity, None)}
    if not fitting:
        measured = " or ".join(dict.fromkeys(str(signal.quantity) for signal in spec.signals))
        raise InputError(
            f"{subject}: found {quantity}; expected {measured}, "
            f"which is all that sensor '{channel.sensor}' measures"
        )
    for name in (channel.axis or channel.name, quantity):
        if name in fitting:
            return fitting[name]
    found = f"axis {channel.axis}" if channel.axis else "no 'axis'"
    raise InputError(
        f"{subject}: found {found}; expected its 'axis', or else its name, to be one of "
        f"{', '.join(fitting)}, which is what sensor '{channel.sensor}' has"
    )


def _check_sharing(channel: Channel, other: Channel, same_signal: bool) -> None:
    if same_signal and channel.quantity != "temperature":
        raise InputError(
            f"channel '{channel.name}': found axis {channel.axis} of sensor '{channel.sensor}', "
            f"which channel '{other.name}' reads too; expected an axis or a sensor of its own"
        )


def _check_places(drivers: dict[str, Driver]) -> None:
    names: dict[str, str] = {}
    for name, driver in drivers.items():
        if (other := names.setdefault(driver.spec.place, name)) != name:
            raise InputError(
                f"sensor '{name}': found {driver.spec.place}, where sensor '{other}' is; "
                "expected a port, bus or address of its own"
            )
