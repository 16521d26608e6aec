"""`structwatch replay` on a CSV file of 1 GB. Its results take about 6 GB in a temporary folder.
The site has three storeys with a channel on each, and runs `auto` at 100 Hz with no damage monitor.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.bench.replay import tenfold
from benchmarks.figures import Figure


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        yield from tenfold(Path(name), 10)
