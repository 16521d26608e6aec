"""Reads, identifies, fits and writes, as the flags ask."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import orjson

from agent.commands.identify.judging import fit_facts
from agent.commands.identify.kinds import better_kind, tracked_plant
from agent.commands.identify.listing import facts_of, lines_of
from agent.commands.identify.measuring import NO_MODE, Measured, measure
from agent.commands.identify.page import modes_page
from agent.commands.identify.reading import read_files, read_site
from agent.commands.identify.site_files import fitted_site, modal_site
from agent.errors import InputError
from agent.site.schema import load_site
from estimators.models.plant import motion_channels
from estimators.modes.fitting import fit


@dataclass(frozen=True)
class Request:
    """The command's arguments."""

    files: Sequence[Path]
    rate: float | None = None
    columns: Sequence[str] = ()
    below: float | None = None
    fit: Path | None = None
    out: Path | None = None
    base: str | None = None
    report: Path | None = None


def run_identify(request: Request, as_json: bool) -> None:
    """Print the modes, and write the files that are asked for. Raises InputError."""
    _check(request)
    measured, facts, text = (
        _with_site(request, request.fit) if request.fit else _without_site(request)
    )
    written = []
    if request.out:
        _write("--out", request.out, "xb", text.encode())
        written.append(f"Site file: {request.out}")
    if request.report:
        _write("--report", request.report, "wb", modes_page(request.files, measured, facts))
        written.append(f"Report: {request.report}")
    if as_json:
        print(orjson.dumps(facts, option=orjson.OPT_INDENT_2).decode())
    else:
        print(*lines_of(facts), *written, sep="\n")


def _without_site(request: Request) -> tuple[Measured, dict[str, Any], str]:
    record = read_files(request.files, request.rate, request.columns, request.base)
    measured = measure(record, request.below)
    if request.out and not measured.found.modes:
        raise InputError(f"--out: {NO_MODE}")
    return (
        measured,
        facts_of(measured),
        modal_site(request.out.stem, measured) if request.out else "",
    )


def _with_site(request: Request, path: Path) -> tuple[Measured, dict[str, Any], str]:
    if request.rate is not None or request.columns:
        raise InputError("--fit takes the rate and the columns from the site file, not from flags")
    site = load_site(path)
    plant = tracked_plant(site)
    measured = measure(read_site(request.files, site, path, plant, request.base), request.below)
    if not (modes := measured.found.modes):
        raise InputError(f"--fit: {NO_MODE}")
    fitted = fit(plant, motion_channels(plant), modes)
    if not fitted.matches:
        raise InputError(f"--fit {path}: found no mode shaped like the model's; check each place")
    facts = fit_facts(measured, plant, fitted, better_kind(site, modes, fitted))
    return measured, facts, fitted_site(path, site, plant, fitted.factors) if request.out else ""


def _check(request: Request) -> None:
    if request.below is not None and not 0 < request.below < math.inf:
        raise InputError(f"--below: found {request.below:g}; expected a frequency in Hz above 0")
    if request.out and request.out.exists():
        raise InputError(f"--out {request.out}: it exists already; choose another name")


def _write(flag: str, path: Path, mode: str, content: bytes) -> None:
    try:
        with path.open(mode) as file:
            file.write(content)
    except OSError as error:
        raise InputError(f"{flag} {path}: cannot be written: {error.strerror}") from error
