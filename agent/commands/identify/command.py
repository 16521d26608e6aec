"""Reads, identifies, fits and writes, as the flags ask."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import orjson

from agent.commands.identify.listing import facts_of, fit_facts, lines_of
from agent.commands.identify.measuring import NO_MODE, measure
from agent.commands.identify.page import modes_page
from agent.commands.identify.reading import read_files, read_site
from agent.commands.identify.site_files import fitted_site, modal_site
from agent.errors import InputError
from agent.pipeline.plant import build_plant
from agent.report.web.charts.spectra import Welch
from agent.site.estimator import EstimatorSettings
from agent.site.schema import Site, load_site
from estimators.models.plant import Plant, motion_channels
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
    if request.fit:
        site = load_site(request.fit)
        plant = tracked_plant(site)
        record = read_site(request.files, site, request.fit, plant, request.base)
    else:
        record = read_files(request.files, request.rate, request.columns, request.base)
    spectra = Welch(record.rate, len(record.columns)) if request.report else None
    measured = measure(record, request.below, spectra)
    if (request.fit or request.out) and not measured.found.modes:
        raise InputError(f"{'--fit' if request.fit else '--out'}: {NO_MODE}")
    facts, written = facts_of(measured), []
    if request.fit:
        fitted = fit(plant, motion_channels(plant), measured.found.modes)
        if not fitted.pairs:
            raise InputError(
                f"--fit {request.fit}: found no mode shaped like the model's; check each 'dof'"
            )
        facts = fit_facts(measured, plant, fitted)
    if request.report and spectra:
        _write(
            "--report", request.report, "wb", modes_page(request.files, measured, spectra, facts)
        )
        written.append(f"Report: {request.report}")
    if request.out:
        text = (
            fitted_site(request.fit, site, fitted.factors)
            if request.fit
            else modal_site(request.out.stem, measured)
        )
        _write("--out", request.out, "xb", text.encode())
        written.append(f"Site file: {request.out}")
    if as_json:
        print(orjson.dumps(facts, option=orjson.OPT_INDENT_2).decode())
    else:
        print(*lines_of(facts), *written, sep="\n")


def tracked_plant(site: Site) -> Plant:
    tracking = site.model_copy(update={"estimator": EstimatorSettings(track=["stiffness"])})
    return build_plant(tracking, [None] * len(site.channels))


def _check(request: Request) -> None:
    if request.below is not None and not 0 < request.below < math.inf:
        raise InputError(f"--below: found {request.below:g}; expected a frequency in Hz above 0")
    if request.out and request.out.exists():
        raise InputError(f"--out {request.out}: it exists already; choose another name")
    if request.fit and (request.rate is not None or request.columns):
        raise InputError("--fit takes the rate and the columns from the site file, not from flags")


def _write(flag: str, path: Path, mode: str, content: bytes) -> None:
    try:
        with path.open(mode) as file:
            file.write(content)
    except OSError as error:
        raise InputError(f"{flag} {path}: cannot be written: {error.strerror}") from error
