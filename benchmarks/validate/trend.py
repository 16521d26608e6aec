"""`trend` on the Z24 bridge's frequencies, which its source gives as damaged after row 3462. The
long frost lasts from about row 1200 to 1490.
"""

import tempfile
from pathlib import Path

from agent.commands.trend.command import Request, follow_table
from benchmarks.figures import Figure
from tests.support.measured import DATA

LAST_HEALTHY, IN_FROST, PATIENCE = 3462, 1330, 100


def measure():
    head, *rows = (DATA / "z24/frequencies.csv").read_text().splitlines()
    with tempfile.TemporaryDirectory() as folder:
        for first, begun in ((0, "from the start"), (IN_FROST, "begun in the long frost")):
            table = Path(folder) / "z24.csv"
            table.write_text("\n".join([head, *rows[first : LAST_HEALTHY + PATIENCE + 1], ""]))
            for column, how in (("temperature", "With"), (None, "Without")):
                alarms = follow_table(Request(table, column))["alarms"]
                late = [(a["kind"], first + a["row"] - LAST_HEALTHY) for a in alarms]
                early = [kind for kind, after in late if after <= 0]
                delays = [after for kind, after in late if after > 0 and kind == "change"]
                what = f"{how} the temperature, {begun}"
                yield Figure(f"{what}: confirmed while healthy", early.count("change"), at_most=0)
                yield Figure(f"{what}: suspected while healthy", early.count("suspect"))
                delay = min(delays, default=float("inf"))
                yield Figure(f"{what}: confirmed after", delay, "rows", at_most=PATIENCE)
