"""`structwatch init`."""

import sys
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Sensor(StrEnum):
    ADXL355 = "adxl355"
    WITMOTION = "witmotion"


class Kind(StrEnum):
    SHEAR = "shear"
    BEAM = "beam"
    TOWER = "tower"
    FRAME = "frame"


def init(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="The site file to write.")] = Path(
        "site.yaml"
    ),
    recordings: Annotated[
        list[Path] | None,
        typer.Option(
            "--from",
            metavar="FILE",
            help="Take the channels, the rate and the first mode from this recording. "
            "Repeat it for one file a sensor, bottom first.",
        ),
    ] = None,
    name: Annotated[str | None, typer.Option(help="The site's name.")] = None,
    kind: Annotated[Kind, typer.Option(help="The kind of structure.")] = Kind.SHEAR,
    span: Annotated[
        list[float] | None,
        typer.Option(metavar="M", help="A beam's span, or a frame's bay; repeat it for more."),
    ] = None,
    height: Annotated[
        float | None, typer.Option(metavar="M", help="The whole height of a tower or a frame.")
    ] = None,
    storeys: Annotated[int | None, typer.Option(metavar="N", help="The number of storeys.")] = None,
    mass: Annotated[
        float | None,
        typer.Option(
            metavar="KG", help="The mass of a floor, of a metre of a beam, or on a tower."
        ),
    ] = None,
    frequency: Annotated[
        float | None, typer.Option(metavar="HZ", help="The frequency of the first mode.")
    ] = None,
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="The sample rate: 100, or the recording's.")
    ] = None,
    sensor: Annotated[Sensor, typer.Option(help="The kind of sensor.")] = Sensor.ADXL355,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Write a commented site file that runs as it is. With no flags, at a terminal, it asks."""
    from agent.commands.init.command import Request, check_target, run_init

    check_target(site, force)
    request = Request(site, recordings or (), name, storeys, mass, frequency, rate, sensor.value)
    request = replace(request, kind=kind.value, spans=tuple(span or ()), height=height)
    if request == Request(site) and sys.stdin.isatty() and sys.stdout.isatty():
        request = replace(
            request,
            name=typer.prompt("Name of the site", site.stem),
            storeys=typer.prompt("Storeys", 3),
            mass=typer.prompt("Mass of a floor in kg (0 if not known)", 0.0) or None,
            frequency=typer.prompt("First mode in Hz (0 if not known)", 0.0) or None,
            sensor=typer.prompt("Sensor: adxl355 or witmotion", "adxl355", value_proc=_sensor),
        )
    run_init(request)


def _sensor(answer: str) -> str:
    if (kind := answer.strip().lower()) not in list(Sensor):
        raise typer.BadParameter(f"expected {' or '.join(Sensor)}")
    return kind
