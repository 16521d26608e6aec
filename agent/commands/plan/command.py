"""Makes a plan, and words it."""

import math
from collections.abc import Iterator
from typing import Any

from pydantic import TypeAdapter, ValidationError

from agent.commands.plan.layout import choose_places, with_accelerometers
from agent.commands.plan.rehearsal import rehearse, usual_loads
from agent.emulation.scenarios import scenario_settings
from agent.errors import InputError
from agent.pipeline.plant import build_plant
from agent.site.places import name_member
from agent.site.schema import Site
from agent.site.sensors import Sensor
from agent.site.settings.section import one_of
from agent.site.units import STANDARD_GRAVITY
from drivers.registry import BUILT_IN

MICRO_G = 1e-6 * STANDARD_GRAVITY
_HOPELESS = 0.9  # a loss that no structure would stand


def chip_noise(chip: str) -> float:
    """Return the noise density of a built-in driver's chip in m/s²/√Hz. Raises InputError."""
    known = {name: density for name in BUILT_IN if (density := _noise_density(name))}
    if chip not in known:
        raise InputError(f"--chip: found '{chip}'; expected {one_of(chip, known)}, or use --noise")
    return known[chip]


def _noise_density(driver: str) -> float | None:
    for wiring in ({}, {"port": "/dev/ttyUSB0"}):  # nothing is opened
        try:
            sensor: Any = TypeAdapter(Sensor).validate_python(
                {"name": "a", "driver": driver} | wiring
            )
        except ValidationError:
            continue
        density: float | None = sensor.build().spec.signals[0].noise_density
        return density
    return None


def make_plan(
    site: Site, sensors: int, vibration: float, noise_density: float, scenario: str | None = None
) -> dict[str, Any]:
    """Return the plan as its JSON has it. `site` has no accelerometers on the structure yet."""
    places = choose_places(site, sensors, vibration, noise_density)
    site = with_accelerometers(site, places, noise_density * math.sqrt(site.sample_rate / 2))
    loads = scenario_settings(site, scenario) if scenario else usual_loads(site, vibration)
    forecast = rehearse(site, loads)
    plant = build_plant(site, [None] * len(site.channels))
    losses = {p.name: forecast.detectable.get(p.name, 1.0) for p in plant.parameters if p.is_member}
    return {
        "channels": [{"name": c.name} | at for c, at in zip(site.channels, places, strict=False)],
        "noise_density": noise_density,
        "loads": sorted({load.kind for load in loads.loads}),
        "baseline_seconds": forecast.seconds,
        "detectable": {name: loss if loss < _HOPELESS else None for name, loss in losses.items()},
        "stress_error": forecast.stress_errors,
    }


def lines_of(site: Site, plan: dict[str, Any]) -> Iterator[str]:
    yield "The best places, as lines for the site file:\n\nchannels:"
    for channel in plan["channels"]:
        yield f"  - {{{', '.join(f'{key}: {value}' for key, value in channel.items())}}}"
    yield (
        f"\nRehearsed for {plan['baseline_seconds'] / 60:.2g} emulated minutes, with a noise of "
        f"{plan['noise_density'] / MICRO_G:.3g} µg/√Hz and these loads: {', '.join(plan['loads'])}."
    )
    yield "\nThe smallest loss of stiffness that would be found:"
    for name, loss in plan["detectable"].items():
        yield f"  {name_member(site, name)}: " + (
            f"{100 * loss:.2g} %" if loss else "none; the modes drown in the noise"
        )
    if plan["stress_error"]:
        yield "\nThe error in stress, as a share of its RMS:"
    for name, error in plan["stress_error"].items():
        yield f"  {name}: {100 * error:.0f} %"
    yield "\nExpect these within a factor of 1.5. Weather and use make small losses harder to see."
