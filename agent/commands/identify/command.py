"""Reads, identifies, fits and writes, as the flags ask."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import orjson

from agent.commands.identify.listing import facts_of, fit_facts, lines_of
from agent.commands.identify.measuring import Measured, measure
from agent.commands.identify.reading import read_files, read_site
from agent.commands.identify.site_files import fitted_site, modal_site
from agent.errors import InputError
from agent.pipeline.plant import build_plant
from agent.site.estimator import EstimatorSettings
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


def run_identify(request: Request, as_json: bool) -> None:
    """Print the modes, and write the site file if one is asked for. Raises InputError."""
    if request.below is not None and not 0 < request.below < math.inf:
        raise InputError(f"--below: found {request.below:g}; expected a frequency in Hz above 0")
    if request.out and request.out.exists():
        raise InputError(f"--out {request.out}: it exists already; choose another name")
    facts, text = _with_site(request, request.fit) if request.fit else _without_site(request)
    if request.out:
        try:
            with request.out.open("x", encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            raise InputError(f"--out {request.out}: cannot be written: {error.strerror}") from error
    if as_json:
        print(orjson.dumps(facts, option=orjson.OPT_INDENT_2).decode())
    else:
        print(*lines_of(facts), *([f"Site file: {request.out}"] if request.out else []), sep="\n")


def _without_site(request: Request) -> tuple[dict[str, Any], str]:
    record = read_files(request.files, request.rate, request.columns, None)
    measured = measure(record, request.below)
    facts = facts_of(measured)
    if request.out is None:
        return facts, ""
    _need_modes("--out", measured)
    return facts, modal_site(request.out.stem, measured, record.signals)


def _with_site(request: Request, path: Path) -> tuple[dict[str, Any], str]:
    if request.rate is not None or request.columns:
        raise InputError("--fit takes the rate and the columns from the site file, not from flags")
    site = load_site(path)
    tracking = site.model_copy(update={"estimator": EstimatorSettings(track=["stiffness"])})
    plant = build_plant(tracking, [None] * len(site.channels))
    measured = measure(read_site(request.files, site, path, plant), request.below)
    _need_modes("--fit", measured)
    fitted = fit(plant, motion_channels(plant), measured.modes)
    if not fitted.pairs:
        raise InputError(f"--fit {path}: found no mode shaped like the model's; check each 'dof'")
    facts = fit_facts(measured, plant, fitted)
    return facts, fitted_site(path, site, fitted.factors) if request.out else ""


def _need_modes(flag: str, measured: Measured) -> None:
    if not measured.modes:
        raise InputError(f"{flag}: {measured.warnings[-1]}")
