"""The bench as a process of its own."""

import logging
import math
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import IO, Any

import numpy as np

from agent.acquisition.collector import freeze_loaded_objects
from agent.acquisition.table import open_table, write_rows
from agent.emulation.bench import Bench, build_bench
from agent.emulation.readings import Readings
from agent.emulation.server import BenchServer
from agent.errors import CommandError, InputError
from agent.site.schema import Site
from agent.site.settings.section import one_of
from emulator.arrays import Floats
from emulator.buses.terminal import Outlet
from emulator.chips.base import SerialChip

log = logging.getLogger(__name__)

_PUMP_TIME, _IDLE_TIME = 0.002, 0.05  # s between rounds, with and without serial sensors
_TRUTH_TIME = 0.5  # s between writes, and that the physics is kept ahead


def run_bench(
    site: Site,
    server: BenchServer,
    *,
    scenario: str | None,
    seed: int,
    seconds: float | None,
    truth: Path | None,
    outlets: Mapping[str, str],
    stopped: Callable[[], bool],
) -> None:
    """Serve for `seconds` or until `stopped`. `outlets` gives sensors a real port to send on."""
    bench = build_bench(site, scenario, seed)
    sys.setswitchinterval(0.0005)  # an answer must not wait for the physics
    bench.world.truth(np.array([2 * _TRUTH_TIME]))
    freeze_loaded_objects()
    with ExitStack() as stack:
        cables = [stack.enter_context(closing(_open_outlet(bench, *o))) for o in outlets.items()]
        writer = truth and _TruthWriter(bench, stack.enter_context(open_table(truth)))
        stack.enter_context(bench)
        for name in outlets:
            bench.terminals.pop(bench.paths[name])
        terminals = _Terminals(bench, server)
        server.serve(bench)
        _describe(bench, terminals.shown, outlets)
        end, truth_at = seconds or math.inf, 0.0
        while not stopped() and (now := bench.now()) < end:
            terminals.pump()
            _pump_outlets(cables)
            if now >= truth_at:
                truth_at = now + _TRUTH_TIME
                if writer:
                    writer.write_until(now)
                bench.world.truth(np.array([now + 2 * _TRUTH_TIME]))
            bench.sleep(_PUMP_TIME if cables or bench.terminals else _IDLE_TIME)
        if writer:
            writer.write_until(min(bench.now(), end))


def _open_outlet(bench: Bench, name: str, port: str) -> Outlet:
    chips = {name: chip for name, chip in bench.chips.items() if isinstance(chip, SerialChip)}
    if name not in chips:
        raise InputError(f"--send: found '{name}'; expected a serial sensor, {one_of(name, chips)}")
    try:
        return Outlet(chips[name], bench, port)
    except (OSError, ValueError) as error:
        raise InputError(f"--send: {port} cannot be opened ({error})") from error


def _pump_outlets(outlets: list[Outlet]) -> None:
    try:
        for outlet in outlets:
            outlet.pump()
    except OSError as error:
        raise CommandError(f"a port given to --send failed ({error})") from error


def _describe(bench: Bench, terminals: Mapping[str, Path], outlets: Mapping[str, str]) -> None:
    for name, path in bench.paths.items():
        if name in outlets:
            log.warning("sensor %s sends on %s: its reader takes it for real", name, outlets[name])
        else:
            log.info("sensor %s: emulated, %s", name, terminals.get(name, f"in place of {path}"))
    print(
        f"The bench for {bench.site.site} is ready. `run`, `record` and `check` of this site "
        "attach to it, and count as emulated.",
        flush=True,
    )


class _Terminals:
    """Keeps the terminals going for any program that opens one, and their links up to date."""

    def __init__(self, bench: Bench, server: BenchServer) -> None:
        self._server = server
        self._terminals = {
            name: bench.terminals[path]
            for name, path in bench.paths.items()
            if path in bench.terminals
        }
        self._paths = {name: terminal.path for name, terminal in self._terminals.items()}
        self.shown = {name: server.show_terminal(name, path) for name, path in self._paths.items()}
        for name in self._terminals:
            if server.offer_port(name, port := Path(bench.paths[name])):
                self.shown[name] = port

    def pump(self) -> None:
        for name, terminal in self._terminals.items():
            terminal.pump()
            if (path := terminal.path) != self._paths[name]:
                self._paths[name] = path
                self._server.show_terminal(name, path)


class _TruthWriter:
    """A row for each sample of the site's grid."""

    def __init__(self, bench: Bench, file: IO[Any]) -> None:
        self._bench, self._file, self._rows = bench, file, 0
        self._readings = Readings(bench.site)
        file.write(",".join(["time", "utc", *self._columns(np.zeros(1))]) + "\n")

    def write_until(self, time: float) -> None:
        bench, rate = self._bench, self._bench.site.sample_rate
        times = np.arange(self._rows, math.ceil(time * rate)) / rate
        if len(times):
            utc = bench.host.utc_at_zero + bench.origin + times
            write_rows(self._file, [times, utc], np.column_stack([*self._columns(times).values()]))
            self._rows += len(times)

    def _columns(self, times: Floats) -> dict[str, Floats]:
        truth = self._bench.world.truth(times)
        motion = {"u": truth.displacement, "v": truth.velocity, "a": truth.acceleration}
        columns = {
            f"{letter}{dof}": column
            for letter, values in motion.items()
            for dof, column in enumerate(values.T[: self._bench.site.structure.dofs], 1)
        }
        columns |= truth.loads | truth.parameters | {"temperature": truth.temperature}
        if truth.straining is not None:  # the displacements then do not give the stress
            stress = self._readings.stress(truth)
            columns |= {f"stress_{name}": series for name, series in stress.items()}
        return columns
