"""The emulated chip for each of a site's sensors, mounted as its channels say."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from agent.acquisition.wiring import Wiring
from agent.emulation.readings import Readings
from agent.errors import InputError
from agent.site.schema import Site
from agent.site.sensors import (
    ChipSensor,
    EpsonSensor,
    IioSensor,
    Sensor,
    TextSensor,
    WitMotionSensor,
)
from drivers.sensors.text import COUNTER
from emulator.arrays import Floats
from emulator.chips.adxl345 import Adxl345Chip
from emulator.chips.adxl355 import Adxl355Chip, Adxl357Chip
from emulator.chips.base import Chip
from emulator.chips.iio import IioChip, IioMpuChip
from emulator.chips.lsm6dso import Ism330dhcxChip, Lsm6dsoChip
from emulator.chips.ma352 import Ma352Chip
from emulator.chips.mpu6050 import Mpu6050Chip
from emulator.chips.sensing import Motion, Mount
from emulator.chips.text import Column, Firmware, TextChip
from emulator.chips.witmotion import WitMotionChip, Wt61Chip
from emulator.world import World

_REGISTER_CHIPS: dict[str, Callable[[Mount], Chip]] = {
    "adxl355": Adxl355Chip,
    "adxl357": Adxl357Chip,
    "adxl345": Adxl345Chip,
    "ism330dhcx": Ism330dhcxChip,
    "lsm6dso": Lsm6dsoChip,
    "mpu6050": Mpu6050Chip,
    "mpu6500": partial(Mpu6050Chip, identity=0x70),
    "mpu9250": partial(Mpu6050Chip, identity=0x71),
}
# RMS in SI units, of a text sensor's channel that states no `noise`.
_TEXT_NOISE = {"velocity": 1e-5, "displacement": 1e-6, "strain": 1e-7, "temperature": 0.02}
_OTHER_TEXT_NOISE = 2e-3


def mount_chip(
    site: Site, sensor: Sensor, wiring: Wiring, world: World, random: np.random.Generator
) -> Chip:
    """Raises InputError for a sensor that has no emulated chip."""
    columns = len(wiring.driver.spec.signals) if isinstance(sensor, TextSensor) else 3
    mount = Mount(
        _motion(site, wiring, world, columns),
        random,
        lambda time: float(world.truth(np.array([time])).temperature[0]),
    )
    match sensor:
        case ChipSensor():
            return _REGISTER_CHIPS[sensor.driver](mount)
        case WitMotionSensor():
            if sensor.configure:
                return WitMotionChip(mount, sensor.baud)
            module = Wt61Chip if sensor.thermometer == "wt61" else WitMotionChip
            return module(mount, sensor.baud, sensor.rate, sensor.bandwidth)
        case EpsonSensor():
            return Ma352Chip(mount, sensor.baud)
        case IioSensor():
            device = IioMpuChip if sensor.device.startswith("mpu") else IioChip
            return device(mount, sensor.rate, sensor.delay or 0.0)
        case TextSensor():
            return TextChip(mount, _firmware(site, sensor, wiring))
    raise InputError(
        f"sensor '{sensor.name}': found the driver '{sensor.driver}' of another package; "
        "expected a built-in one, since only those have emulated chips"
    )


def _motion(site: Site, wiring: Wiring, world: World, columns: int) -> Motion:
    """Give each column what its channel measures, reversed where its `scale` is negative."""
    readings = Readings(site)
    taps = [tap for tap in wiring.taps if tap.signal < columns]

    def motion(times: Floats) -> Floats:
        truth, sensed = world.truth(times), np.zeros((len(times), columns))
        for tap in taps:
            reading = readings.channel(site.channels[tap.channel], truth)
            sensed[:, tap.signal] = math.copysign(1, tap.scale) * reading
        return sensed

    return motion


def _firmware(site: Site, sensor: TextSensor, wiring: Wiring) -> Firmware:
    columns = [Column() for _ in wiring.driver.spec.signals]
    for tap in wiring.taps:
        channel = site.channels[tap.channel]
        noise = channel.noise or _TEXT_NOISE.get(channel.quantity, _OTHER_TEXT_NOISE)
        density = noise / math.sqrt(min(site.sample_rate, sensor.rate) / 2)
        vertical = channel.axis == "z" and site.quantity_of(channel) == "acceleration"
        columns[tap.signal] = Column(abs(tap.scale), density, vertical)
    counter_at = sensor.columns.index(COUNTER) if COUNTER in sensor.columns else None
    delay = sensor.delay or 0.0
    return Firmware(columns, counter_at, sensor.checksum, sensor.baud, sensor.rate, delay)
