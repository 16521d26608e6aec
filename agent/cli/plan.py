"""`structwatch plan`."""

import json
import math
from typing import Annotated

import typer

from agent.cli.options import Scenario, SiteFile
from agent.errors import InputError


def plan(
    file: SiteFile,
    sensors: Annotated[int, typer.Option(metavar="N", help="How many accelerometers to place.")],
    chip: Annotated[str, typer.Option(metavar="DRIVER", help="Their chip.")] = "adxl355",
    noise: Annotated[
        float | None, typer.Option(metavar="DENSITY", help="Another chip's noise, in µg/√Hz.")
    ] = None,
    vibration: Annotated[
        float, typer.Option(metavar="RMS", help="The ambient acceleration at its largest, in m/s².")
    ] = 0.005,
    scenario: Scenario = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Find the best places for sensors, and what they will show, before any are bought."""
    for flag, value in (("--noise", noise), ("--vibration", vibration)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{flag}: found {value:g}; expected a finite number above 0")
    from agent.commands.plan.command import MICRO_G, chip_noise, lines_of, make_plan
    from agent.commands.plan.layout import load_unsensed

    density = noise * MICRO_G if noise else chip_noise(chip)
    site = load_unsensed(file)
    made = make_plan(site, sensors, vibration, density, scenario)
    print(json.dumps(made, indent=2) if as_json else "\n".join(lines_of(site, made)))
