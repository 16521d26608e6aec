"""Reads both recordings, compares them, and prints or writes what the flags ask."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from agent.commands.compare.reading import Side, in_common, read_side
from agent.commands.compare.wording import facts_of, tables_of
from agent.commands.identify.reading import read_files, read_site
from agent.commands.verdicts import check_report, print_facts, write_report
from agent.errors import InputError
from agent.pipeline.plant import build_plant
from agent.report.web.charts.modal import shapes_chart, spectra_chart
from agent.report.web.charts.spectra import Welch
from agent.report.web.view import Chart, Mark
from agent.site.estimator import EstimatorSettings
from agent.site.schema import load_site
from estimators.damage.comparison import CHANCE, Comparison, compare
from estimators.damage.sizing import place_change
from estimators.damage.visit import Visit

_METHOD = (
    "Each mode is fitted on its own band in every frame of both recordings, and its uncertainty "
    "comes from the scatter between frames. An unchanged structure is meant to be called changed "
    f"once in {1 / CHANCE:.0f} comparisons. MAC is the likeness of two shapes, from 0 to 1."
)


@dataclass(frozen=True)
class Request:
    """The command's arguments."""

    before: Path
    after: Path
    site: Path | None = None
    base: str | None = None
    rate: float | None = None
    columns: Sequence[str] = ()
    report: Path | None = None


def run_compare(request: Request, as_json: bool) -> None:
    """Print the verdict, and write the page if one is asked for. Raises InputError."""
    check_report(request.report, request.before, request.after, request.site)
    facts = compare_files(request)
    print_facts(facts, tables_of(facts), as_json, request.report)


def compare_files(request: Request) -> dict[str, Any]:
    """Return what `--json` prints, and write the page if one is asked for."""
    site = plant = place = None
    read = partial(read_files, rate=request.rate, columns=request.columns, base=request.base)
    if request.site:
        if request.rate is not None or request.columns:
            raise InputError("--site gives the rate and the columns; leave out --rate and --column")
        site = load_site(request.site)
        tracking = site.model_copy(update={"estimator": EstimatorSettings(track=["stiffness"])})
        plant = build_plant(tracking, [None] * len(site.channels))
        read = partial(read_site, site=site, path=request.site, plant=plant, base=request.base)
    before, after, same_channels, warnings = in_common(
        read_side(request.before, read), read_side(request.after, read)
    )
    visits = [Visit(side.samples, side.rate, side.base is not None) for side in (before, after)]
    comparison = compare(visits[0], visits[1], same_channels)
    if site and plant and comparison.changed:
        names = [channel.name for channel in plant.channels]
        channels = [names.index(name) for name in before.names]
        place = place_change(plant, channels, site.estimator.uncertainty, comparison)
    warnings = [*before.warnings, *after.warnings, *warnings]
    facts = facts_of(comparison, (before, after), site, place, warnings)
    if request.report:
        write_report(
            request.report,
            title=site.site if site else "Before and after",
            origin=f"{request.before.name} against {request.after.name}",
            facts=facts,
            charts=_charts(comparison, before, after),
            tables=tables_of(facts),
            method=_METHOD,
        )
    return facts


def _charts(comparison: Comparison, before: Side, after: Side) -> list[Chart]:
    # With no channel in common, each side's first stands for it.
    names = before.names if comparison.same_channels else [f"{before.names[0]}, {after.names[0]}"]
    spectra = {}
    for legend, side in (("before", before), ("after", after)):
        spectra[legend] = Welch(side.rate, len(names))
        spectra[legend].add(side.samples[:, : len(names)])
    earlier, later = (
        np.exp(side.log_frequencies) for side in (comparison.before, comparison.after)
    )
    shapes = {
        f"{earlier[pair]:.4g} Hz, then {later[pair]:.4g} Hz": {
            "before": comparison.before.shapes[pair],
            "after": comparison.after.shapes[pair],
        }
        for pair in range(len(earlier))
        if comparison.macs is not None
    }
    marks = [Mark("measured", frequency) for frequency in earlier.tolist()]
    return [spectra_chart(names, spectra, marks), shapes_chart(names, shapes)]
