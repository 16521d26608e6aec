"""Emulated chips on an emulated structure, behind a site's own drivers."""

import errno
import re
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Self

import numpy as np

from agent.acquisition.wiring import wire
from agent.emulation.bench_host import BenchHost, Lead
from agent.emulation.faults import FaultSettings
from agent.emulation.mounting import mount_chip
from agent.emulation.scenarios import scenario_file, scenario_settings
from agent.emulation.world import build_world
from agent.errors import InputError
from agent.site.schema import Site
from agent.site.settings.document import read_document
from agent.site.settings.section import SettingError
from drivers.clock import Clock
from emulator.buses.i2c import I2cBus
from emulator.buses.spi import SpiDevice
from emulator.buses.terminal import UART, USB_ADAPTER, Terminal
from emulator.chips.base import Chip, RegisterChip, SerialChip
from emulator.chips.iio import IioChip
from emulator.world import World

_UART_NAME = re.compile(r"(serial|ttyAMA|ttyS)\d+")


class Bench:
    """Runs `world` on the clock from entering until leaving, with a chip for each sensor.

    `seed` settles each chip's noise, bias and clock error. Raises InputError as Acquisition does.
    """

    origin: float  # s on the monotonic clock, of the world's time 0; set on entering

    def __init__(self, site: Site, world: World, seed: int = 0, clock: Clock | None = None) -> None:
        self.site, self.world = site, world
        self.host = BenchHost(self.connect, clock)
        self.host.i2c_clocks = lambda path: self.i2c_buses[path].speed
        self.chips: dict[str, Chip] = {}  # by the sensor's name
        self.paths: dict[str, str] = {}  # by the sensor's name: its bus, port or device
        self.i2c_buses: dict[str, I2cBus] = {}  # by path, as are the next two
        self.spi_devices: dict[str, SpiDevice] = {}
        self.terminals: dict[str, Terminal] = {}
        self._clock_steps: list[tuple[float, float]] = []
        wirings = {wiring.name: wiring for wiring in wire(site)}
        for index, sensor in enumerate(site.sensors):
            if wiring := wirings.get(sensor.name):
                chip = mount_chip(site, sensor, wiring, world, np.random.default_rng([seed, index]))
                self.chips[sensor.name], self.paths[sensor.name] = chip, sensor.path
                if load := wiring.driver.spec.i2c_load:
                    assert isinstance(chip, RegisterChip)
                    self.i2c_buses.setdefault(load.bus, I2cBus(self)).chips[load.address] = chip
                elif isinstance(chip, RegisterChip):
                    self.spi_devices[sensor.path] = SpiDevice(chip, self)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            for name, chip in self.chips.items():
                if isinstance(chip, SerialChip):
                    path = self.paths[name]
                    capacity = UART if _UART_NAME.fullmatch(Path(path).name) else USB_ADAPTER
                    terminal = Terminal(chip, self, capacity)
                    self.terminals[path] = stack.enter_context(closing(terminal))
            self._opened = stack.pop_all()
        self.origin = self.host.clock.now()
        self._publish_steps()
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def now(self) -> float:
        """Return the world's time in s."""
        return self.host.clock.now() - self.origin

    def sleep(self, seconds: float) -> None:
        self.host.clock.sleep(seconds)

    def add_fault(self, fault: FaultSettings) -> None:
        """Raises SettingError if it does not fit the site."""
        fault.check_fit(self.site)
        if fault.kind == "clock_step":
            self._clock_steps.append((fault.start, fault.step or 0.0))
            self._publish_steps()
        else:
            faults = self.chips[str(fault.sensor)].sensing.faults
            faults.add(fault.kind, fault.start, fault.duration)

    def connect(self, path: str, address: int) -> Lead:
        """Return the lead to the sensor at a path from the site file. Raises OSError."""
        for name, chip in self.chips.items():
            if self.paths[name] == path:
                return _Lead(self, chip, path, address)
        raise OSError(errno.ENODEV, "the bench has no such sensor; give it this site file too")

    def _publish_steps(self) -> None:
        origin = getattr(self, "origin", np.inf)
        self.host.steps = [(origin + start, step) for start, step in self._clock_steps]


class _Lead:
    """Carries out what a `BenchHost` asks of one sensor."""

    def __init__(self, bench: Bench, chip: Chip, path: str, address: int) -> None:
        self._bench, self._chip, self._path, self._address = bench, chip, path, address

    def call(self, operation: str, data: bytes = b"", *numbers: float) -> bytes:
        bench, path = self._bench, self._path
        if operation == "i2c" and path in bench.i2c_buses:
            return bench.i2c_buses[path].transfer(self._address, data, int(numbers[0]))
        if operation == "spi" and path in bench.spi_devices:
            return bench.spi_devices[path].transfer(int(numbers[0]), numbers[1], data)
        self._chip.sensing.faults.hold_reader(bench)
        if operation in ("open", "pump") and path in bench.terminals:
            bench.terminals[path].pump()
            if operation == "open":
                bench.terminals[path].forget()
            if terminal := bench.terminals[path].path:
                return terminal.encode()
            raise OSError(errno.ENOENT, "No such device")
        if isinstance(self._chip, IioChip) and self._chip.follow_supply(bench.now()):
            return _call_iio(self._chip, bench.now(), operation, data.decode())
        raise OSError(errno.ENODEV, "No such device; check the sensor's power and its wires")

    def close(self) -> None:
        """The wires stay for the next user."""


def _call_iio(chip: IioChip, now: float, operation: str, text: str) -> bytes:
    if operation == "names":
        return " ".join(chip.names(text)).encode()
    if operation == "get":
        return chip.get(now, text).encode()
    if operation == "set":
        chip.set(now, *text.split("=", 1))
        return b""
    return chip.read(now)


def build_bench(
    site: Site, scenario: str | Path | None = None, seed: int = 0, clock: Clock | None = None
) -> Bench:
    """Return the bench of `site` under a scenario, with its faults. Raises InputError."""
    wire(site)  # refuses a wrong site before the physics is compiled
    scenario = scenario or "default"
    bench = Bench(site, build_world(site, scenario, seed), seed, clock)
    faults: Sequence[FaultSettings] = scenario_settings(site, scenario).faults
    for index, fault in enumerate(faults):
        try:
            bench.add_fault(fault)
        except SettingError as error:
            document = read_document(scenario_file(scenario) or Path(scenario))
            raise InputError(
                f"{document.locate(('faults', index, *error.key))}: {error}"
            ) from error
    return bench
