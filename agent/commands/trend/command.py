"""Goes through a table's rows, and prints or writes what the flags ask."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from agent.commands.trend.charts import trend_charts
from agent.commands.trend.table import Observations, read_observations
from agent.commands.verdicts import check_report, print_facts, write_report
from agent.errors import printable
from agent.pipeline.findings import join_words
from agent.report.web.view import Table
from estimators.damage import thresholds
from estimators.damage.findings import Finding, Kind
from estimators.damage.trend import Trend

_EXPECTATIONS = 800  # that a page shows
_ROWS_BEFORE, _TIME_BEFORE = 8, 3 * thresholds.DAY  # that a finding is described against
_MOST_NAMED = 6
_LAST_DATE = 2.5e11  # s since 1970
_METHOD = (
    "The rows are taken in order, knowing only the past. What is expected of a frequency comes "
    "from the states of at least a day earlier, the temperature, and the other frequencies. After "
    "a confirmed change, the new state is what is expected."
)


@dataclass(frozen=True)
class Request:
    """The command's arguments."""

    table: Path
    temperature: str | None = None
    columns: Sequence[str] = ()
    report: Path | None = None


def run_trend(request: Request, as_json: bool) -> None:
    """Print the findings, and write the page if one is asked for. Raises InputError."""
    check_report(request.report, request.table)
    facts = follow_table(request)
    print_facts(facts, _tables(facts), as_json, request.report)


def follow_table(request: Request) -> dict[str, Any]:
    """Return what `--json` prints, and write the page if one is asked for."""
    table = read_observations(request.table, request.temperature, request.columns)
    trend, alarms, expected = Trend(len(table.names)), [], {}
    every = -(-len(table.times) // _EXPECTATIONS)
    for at, time in enumerate(table.times.tolist()):
        news = trend.add(time, table.frequencies[at], float(table.temperatures[at]))
        news += trend.look() if at == len(table.times) - 1 else []
        alarms += [_alarm(table, at, finding) for finding in news]
        if request.report and at % every == 0:
            expected[at] = trend.expected()
    verdict, reason = _verdict(trend, alarms, request.temperature is not None)
    failed = [f"{trend.failures} looks met a numerical failure, and were skipped."]
    facts = {
        "alarms": alarms,
        "verdict": verdict,
        "verdict_reason": reason,
        "rows": len(table.times),
        "columns": table.names,
        "warnings": list(map(printable, table.warnings + failed * bool(trend.failures))),
    }
    if request.report:
        write_report(
            request.report,
            title=request.table.stem,
            origin=f"Trend of {len(table.times)} rows of {request.table.name}",
            facts=facts,
            charts=trend_charts(table, expected, alarms),
            tables=_tables(facts),
            method=_METHOD,
        )
    return facts


def _alarm(table: Observations, at: int, finding: Finding) -> dict[str, Any]:
    alarm: dict[str, Any] = {"row": int(table.rows[at]), "kind": finding.kind.value}
    if table.dated and 0 < table.times[at] < _LAST_DATE:
        alarm["date"] = f"{datetime.fromtimestamp(table.times[at], UTC):%Y-%m-%dT%H:%M:%SZ}"
    if finding.kind is Kind.CLEARED:
        return alarm | {"message": "The frequencies are again as these conditions should give."}
    onset = min(int(np.searchsorted(table.times, finding.subject.onset, "right")), at)
    alarm["since"] = int(table.rows[onset])
    what = "have changed" if finding.kind is Kind.CHANGE else "may have changed"
    return alarm | {"message": f"The frequencies {what}{_word_moves(table, onset, at)}."}


def _word_moves(table: Observations, onset: int, at: int) -> str:
    """The latest third of the rows since `onset`, against the days before it."""
    first = int(np.searchsorted(table.times, table.times[onset] - _TIME_BEFORE))
    earlier = table.frequencies[max(min(first, onset - _ROWS_BEFORE), 0) : onset]
    later = table.frequencies[max(at - max((at - onset) // 3, len(table.names)), onset) : at + 1]
    moves = {
        name: float(np.nanmedian(now) / np.nanmedian(then) - 1)
        for name, then, now in zip(table.names, earlier.T, later.T, strict=True)
        if np.isfinite(then).any() and np.isfinite(now).any()
    }
    largest = sorted(moves, key=lambda name: -abs(moves[name]))[:_MOST_NAMED]
    words = [f"{name} by {100 * move:+.1f} %" for name, move in moves.items() if name in largest]
    return f": {join_words(words)}" if words else ""


def _verdict(trend: Trend, alarms: list[dict[str, Any]], has_temperature: bool) -> tuple[str, str]:
    if first := next((alarm for alarm in alarms if alarm["kind"] == Kind.CHANGE), None):
        return "changed", (
            f"A lasting change was confirmed at row {first['row']}, and began at about row "
            f"{first['since']}. Inspect the structure, its supports and its load."
        )
    if trend.findings.suspicion:
        return "cannot tell", f"The suspicion from row {alarms[-1]['row']} is still open."
    if trend.frames < thresholds.LEARNT_FRAMES:
        return "cannot tell", (
            f"The structure is not known well enough yet: that takes over "
            f"{thresholds.LEARNT_FRAMES} observations at different times."
        )
    reason = "No lasting change goes beyond what weather and scatter can give."
    blind = " With no temperature, a fall of all frequencies alike may have passed for weather."
    return "no change", reason + blind * (not has_temperature)


def _tables(facts: dict[str, Any]) -> list[Table]:
    keys = ["row", "date", "kind", "since", "message"]
    keys = [key for key in keys if any(key in alarm for alarm in facts["alarms"])]
    rows = [[str(alarm.get(key, "")) for key in keys] for alarm in facts["alarms"]]
    note = f"{facts['rows']} rows of {join_words(facts['columns'])}. Rows count from 0."
    return [Table("Findings", [[key.capitalize() for key in keys], *rows], note)]
