"""All checks of a site, in order."""

from collections.abc import Iterator
from contextlib import nullcontext

from agent.acquisition.acquisition import StandIn
from agent.acquisition.wiring import data_sheet_noise, wire
from agent.commands.check.broker import check_broker
from agent.commands.check.buses import check_buses
from agent.commands.check.findings import Finding, Verdict
from agent.commands.check.model import check_estimator, check_modes
from agent.commands.check.sensors import check_sensors
from agent.commands.check.visibility import check_visibility
from agent.pipeline.pipeline import Pipeline
from agent.pipeline.plant import build_plant
from agent.report.web.verdict.wording import word_count
from agent.site.schema import Site
from agent.site.structure import Structure
from drivers.buses.host import Host


def check_site(site: Site, bench: StandIn | None, seconds: float) -> Iterator[Finding]:
    """Yield findings as they are made, listening to sensors for `seconds`. Raises InputError."""
    wirings = wire(site) if site.sensors else []
    pipeline = Pipeline(site, data_sheet_noise(site, wirings))
    shape = f"{len(site.channels)} channels at {site.sample_rate:g} Hz"
    yield Finding(Verdict.OK, "site file", f"{shape}, {_describe(site.structure)}")
    if not wirings:
        yield Finding(Verdict.WARNING, "sensors", "there are none, so this site can only replay")
    if bench is not None:
        yield Finding(Verdict.WARNING, "sensors", "all are emulated; no real one was tested")
    host = Host() if bench is None else bench.host
    with bench or nullcontext():
        yield from check_buses(wirings, host)
        yield from check_sensors(site, wirings, host, seconds)
    yield from check_modes(site, wirings, [mode.frequency for mode in pipeline.summary().modes])
    yield from check_visibility(build_plant(site, [None] * len(site.channels)))
    yield from check_estimator(site, pipeline)
    yield from check_broker(site)


def _describe(given: Structure) -> str:
    match given.kind:
        case "beam":
            return f"a beam of {given.ends[-1]:g} m in {word_count(len(given.spans), 'span')}"
        case "tower":
            return f"a tower of {given.ends[-1]:g} m in {word_count(len(given.members), 'segment')}"
        case "frame":
            return f"a frame of {word_count(given.dofs, 'storey')}"
    return f"{given.dofs} degrees of freedom"
