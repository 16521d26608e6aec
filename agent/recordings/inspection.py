"""What a file holds, for people and as JSON."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console
from rich.table import Table

from agent.errors import printable
from agent.recordings.faults import Faults
from agent.recordings.formats.registry import open_source
from agent.recordings.source import Source, column_name
from agent.recordings.survey import Survey, survey
from agent.recordings.timing.times import tolerance


def describe(path: Path) -> dict[str, Any]:
    """Return what `inspect --json` prints. Raises InputError."""
    source, faults = open_source(path), Faults()
    surveys = survey(source, None, faults)
    main = surveys[0]
    columns = sorted(
        (entry for found in surveys for entry in _columns(source, found)),
        key=lambda entry: entry["column"],
    )
    notes = [note for found in surveys for note in _timing_notes(found)]
    return {
        "format": source.format,
        "samples": main.samples,
        "sample_rate": main.clock.rate,
        "duration": main.duration,
        "time_column": None if main.clock.column is None else main.clock.column + 1,
        "channels": [entry["name"] for entry in columns],
        "columns": columns,
        "warnings": list(dict.fromkeys([*notes, *_text_notes(source), *faults.warnings()])),
    }


def _columns(source: Source, found: Survey) -> list[dict[str, Any]]:
    return [
        {
            "column": index + 1,
            "name": column_name(source, index),
            "unit": source.columns[index].unit,
            "sample_rate": found.clock.rate,
            "samples": found.samples,
            "min": float(found.lowest[place]),
            "max": float(found.highest[place]),
            "mean": float(found.mean[place]),
        }
        for place, index in enumerate(found.columns)
    ]


def _text_notes(source: Source) -> list[str]:
    empty = [np.isnan(values).all() for values in source.preview.T]
    texts = [
        index
        for index, column in enumerate(source.columns)
        if empty[index] and not (column.binary or column.label)
    ]
    names = [name for index in texts if (name := column_name(source, index)) != "X_Value"]
    return [f"Columns that start with no numbers: {', '.join(names[:20])}."] if names else []


def _timing_notes(found: Survey) -> list[str]:
    steps, rate = found.steps, found.clock.rate
    if rate is None:
        return [
            "The file does not tell its rate: replay takes the site's 'sample_rate' or a "
            "channel's 'file_rate', and identify needs --rate."
        ]
    if steps is None:
        return []
    notes = []
    if retiming := found.clock.retiming:
        coarse = f"The times advance only every {retiming.period:.3g} s, so the rate is a mean."
        notes += [coarse] * found.clock.rounded
    elif len(steps.rates) > 1:
        notes.append(
            f"The rate changes from {steps.rates[0]:.6g} to {steps.rates[1]:.6g} Hz, so the rate "
            "given is a mean. Replay resamples each stretch."
        )
    elif (steps.longest - steps.shortest) * rate > 2 * tolerance(1 / rate, steps.unit):
        shortest, longest = 1e3 * steps.shortest, 1e3 * steps.longest
        notes.append(f"The steps are uneven: from {shortest:.3g} to {longest:.3g} ms.")
    if steps.gaps:
        notes.append(f"Gaps in the time column: {steps.gaps}.")
    if steps.backward:
        notes.append(f"Times that repeat or go back: {steps.backward}.")
    return notes


def show(path: Path, facts: dict[str, Any]) -> None:
    """Print the result of `describe` as a table."""
    rate = facts["sample_rate"]
    timing = f" at {rate:.6g} Hz, {facts['duration']:.6g} s" if rate else ", rate unknown"
    if facts["time_column"]:
        timing += f", timed by column {facts['time_column']}"
    console = Console(markup=False, highlight=False, emoji=False)
    heading = f"{path.name}: {facts['format']}, {facts['samples']} samples{timing}"
    console.print(printable(heading), soft_wrap=True)
    table = Table(box=None)
    figures = ["min", "max", "mean"]
    if any(entry["sample_rate"] != rate for entry in facts["columns"]):
        figures.append("sample_rate")
    for key in ("column", "name", "unit", *figures):
        table.add_column(
            key, justify="left" if key in ("name", "unit") else "right", overflow="fold"
        )
    for entry in facts["columns"]:
        numbers = [
            f"{value:.6g}" if math.isfinite(value := entry[key] or 0) else "" for key in figures
        ]
        table.add_row(str(entry["column"]), entry["name"], entry["unit"] or "", *numbers)
    console.print(table)
    for warning in facts["warnings"]:
        console.print(f"warning: {warning}", soft_wrap=True)
