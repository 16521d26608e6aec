"""`trend` on four natural frequencies of the Z24 bridge, observed about hourly. Its source gives it
as damaged after row 3462. A long frost, from about row 1200 to 1490, moves the frequencies as far
as the damage does.
"""

import tempfile
from pathlib import Path

import numpy as np

from agent.commands.trend.command import Request, follow_table
from benchmarks.figures import Case
from benchmarks.plots import ALARM, ESTIMATE, REFERENCE, Plot, panels
from tests.support.measured import DATA

LAST_HEALTHY, IN_FROST, PATIENCE = 3462, 1330, 100


def _plot(rows, alarms):
    table = np.genfromtxt(rows, delimiter=",")
    drawing, axes = panels(3, 5, sharex=True)
    shown = {"mode 1, Hz": 1, "mode 2, Hz": 2, "temperature, °C": 5}
    for each, (label, column) in zip(axes, shown.items(), strict=True):
        each.plot(table[:, column], ".", color=REFERENCE, markersize=1.5)
        each.axvspan(LAST_HEALTHY, len(table), color="0.88", zorder=0, label="damaged")
        for kind, colour in (("suspect", ESTIMATE), ("change", ALARM)):
            at = [alarm["row"] for alarm in alarms if alarm["kind"] == kind]
            each.vlines(at, 0, 1, colour, transform=each.get_xaxis_transform(), label=kind)
        each.set(ylabel=label, xlim=(0, len(table)))
    each.set_xlabel("row of the table")
    legend = each.get_legend_handles_labels()
    drawing.legend(*legend, loc="outside upper center", ncols=3, frameon=False)
    caption = "The Z24 bridge, and when `trend` raised its findings. It had the temperature."
    return Plot("z24", caption, drawing)


def _alarms(lines, temperature):
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder) / "z24.csv"
        table.write_text("\n".join([*lines, ""]))
        return follow_table(Request(table, temperature))["alarms"]


def measure():
    head, *rows = (DATA / "z24/frequencies.csv").read_text().splitlines()
    for first, begun in ((0, "From the start"), (IN_FROST, "Begun in the long frost")):
        for column, how in (("temperature", "with"), (None, "without")):
            alarms = _alarms([head, *rows[first:]], column)
            late = [(a["kind"], first + a["row"] - LAST_HEALTHY) for a in alarms]
            early = [kind for kind, after in late if after <= 0]
            delays = [after for kind, after in late if after > 0 and kind == "change"]
            chosen = f"the first {first} rows" if first else "nothing"
            case = Case(f"{begun}, {how} the temperature", 1, "none", chosen)
            yield case.figure("confirmed findings while healthy", early.count("change"), at_most=0)
            yield case.figure("suspicions while healthy", early.count("suspect"))
            delay = min(delays, default=np.inf)
            yield case.figure("the damage is confirmed after", delay, "rows", at_most=PATIENCE)
            if column and not first:
                yield _plot(rows, alarms)
