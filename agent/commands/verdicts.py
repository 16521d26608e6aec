"""How `compare` and `trend` give their verdicts: as text, as JSON and as a page."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import orjson

from agent.errors import InputError, printable
from agent.report.web.sheet import sheet_page
from agent.report.web.verdict.findings import Level
from agent.report.web.view import Chart, Table
from agent.store.backup import whole_file

_LEVELS: dict[str, Level] = {"no change": "clear", "cannot tell": "caution"}


def check_report(report: Path | None, *inputs: Path | None) -> None:
    """Refuse, before the work, a page that would replace an input or lie among its files."""
    if report and any(report.resolve().is_relative_to(each.resolve()) for each in inputs if each):
        raise InputError(f"--report: found {report}, which is an input or in one; expected another")
    if report and report.is_dir():
        raise InputError(f"--report: found the folder {report}; expected a file")


def print_facts(
    facts: dict[str, Any], tables: Sequence[Table], as_json: bool, report: Path | None
) -> None:
    """`facts` has a `verdict`, its `verdict_reason`, `warnings` and perhaps `notes`."""
    if as_json:
        print(orjson.dumps(facts, option=orjson.OPT_INDENT_2).decode())
        return
    lines = [_headline(facts), *(f"Note: {note}" for note in facts.get("notes", ()))]
    lines += [line for table in tables for line in _lines(table)]
    ending = [f"Warning: {warning}" for warning in facts["warnings"]]
    ending += [f"Report: {report}"] * bool(report)
    print(printable("\n".join([*lines, *[""] * bool(ending), *ending])))


def write_report(
    path: Path,
    *,
    title: str,
    origin: str,
    facts: dict[str, Any],
    charts: Sequence[Chart],
    tables: Sequence[Table],
    method: str,
) -> None:
    page = sheet_page(
        title=title,
        origin=origin,
        level=_LEVELS.get(facts["verdict"], "alarm"),
        headline=_headline(facts),
        notes=facts.get("notes", ()),
        warnings=facts["warnings"],
        charts=charts,
        tables=tables,
        method=method,
    )
    try:
        with whole_file(path) as draft:
            draft.write_bytes(page)
    except OSError as error:
        raise InputError(f"--report {path}: cannot be written: {error.strerror}") from error


def _headline(facts: dict[str, Any]) -> str:
    verdict = "changed" if facts["verdict"] == "located" else facts["verdict"]
    return f"{verdict.capitalize()}. {facts['verdict_reason']}"


def _lines(table: Table) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*table.rows, strict=True)]
    yield ""
    for row in table.rows * (len(table.rows) > 1):
        yield "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
    yield from filter(None, [table.note])
