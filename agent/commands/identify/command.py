"""Reads, identifies, fits and writes, as the flags ask."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from agent.commands.identify.listing import facts_of, fit_facts, lines_of
from agent.commands.identify.measuring import (
    BLOCK_ROWS,
    Measured,
    choose_signals,
    measure,
    si_scale,
)
from agent.commands.identify.site_files import fitted_site, modal_site
from agent.errors import InputError
from agent.pipeline.plant import build_plant
from agent.recordings.recording import Recording
from agent.recordings.signals import Signals
from agent.site.estimator import EstimatorSettings
from agent.site.schema import load_site
from agent.store.kept import site_to_read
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
    source = Signals(request.files, request.rate)
    chosen = choose_signals(source.signals, request.columns)
    signals = [source.signals[index] for index in chosen]
    scales = np.array([si_scale(signal) for signal in signals])
    blocks = (block[:, chosen] * scales for block in source.blocks(BLOCK_ROWS))
    measured = measure(blocks, source.rate, [source.names[i] for i in chosen], request.below)
    facts = facts_of(replace(measured, warnings=source.warnings() + measured.warnings))
    if request.out is None:
        return facts, ""
    _need_modes("--out", measured)
    return facts, modal_site(request.out.stem, measured, signals)


def _with_site(request: Request, path: Path) -> tuple[dict[str, Any], str]:
    if request.rate is not None or request.columns:
        raise InputError("--fit takes the rate and the columns from the site file, not from flags")
    site = load_site(path)
    tracking = site.model_copy(update={"estimator": EstimatorSettings(track=["stiffness"])})
    plant = build_plant(tracking, [None] * len(site.channels))
    if not (channels := motion_channels(plant)):
        raise InputError(f"--fit {path}: found no channel with a 'dof' or a 'gauge'; expected one")
    names = [plant.channels[channel].name for channel in channels]
    columns = [[channel.name for channel in site.channels].index(name) for name in names]
    recording = Recording(site_to_read(site, request.files), request.files, path.parent)
    blocks = (block[:, columns] for block in recording.blocks(BLOCK_ROWS))
    measured = measure(blocks, site.sample_rate, names, request.below)
    _need_modes("--fit", measured)
    fitted = fit(plant, channels, measured.modes)
    if not fitted.pairs:
        raise InputError(f"--fit {path}: found no mode shaped like the model's; check each 'dof'")
    facts = fit_facts(
        replace(measured, warnings=recording.warnings() + measured.warnings), plant, fitted
    )
    return facts, fitted_site(path, site, fitted.factors) if request.out else ""


def _need_modes(flag: str, measured: Measured) -> None:
    if not measured.modes:
        raise InputError(f"{flag}: {measured.warnings[0]}")
