"""The text of `estimates.csv`."""

import numpy as np
import orjson

from agent.pipeline.results import Results
from agent.report.web.numbers import significant
from estimators.methods.interface import Outputs
from estimators.numerics.arrays import Floats

_MEAN_DIGITS = 9
_STD_DIGITS = 4


def header_line(outputs: Outputs) -> bytes:
    names = ("time", *outputs.names, *(f"{name}_std" for name in outputs.names))
    return f"{','.join(names)}\n".encode()


def row_lines(results: Results, sample_rate: float) -> bytes:
    """Return a line for each of `results`, of which there is at least one."""
    # Divided and printed in full, not summed or rounded, so that time stays exact for ever.
    time = (results.start + np.arange(len(results))) / sample_rate
    table = np.column_stack(
        [time, significant(results.mean, _MEAN_DIGITS), significant(results.std, _STD_DIGITS)]
    )
    return table_lines(table)


def table_lines(table: Floats) -> bytes:
    """Return (rows, columns), at least one row, as CSV."""
    # A JSON array of rows is all but CSV, and orjson prints floats far faster than NumPy does.
    text = orjson.dumps(np.ascontiguousarray(table), option=orjson.OPT_SERIALIZE_NUMPY)
    lines = text[2:-2].replace(b"],[", b"\n") + b"\n"
    return lines if np.isfinite(table).all() else lines.replace(b"null", b"nan")
