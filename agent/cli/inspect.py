"""`structwatch inspect`."""

import json
from pathlib import Path
from typing import Annotated

import typer


def inspect(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="A text table or serial log; LVM, TOA5, TDMS, UFF, WAV, xlsx, NPY, MAT, HDF5 or "
            "Parquet; PEER, CSMIP, COSMOS, SMC, K-NET, ESM, SAC, EVT or miniSEED; or a zip, tar "
            "or folder of them.",
        ),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")] = False,
) -> None:
    """Show what a recording holds: its samples, rate, channels and faults."""
    from agent.recordings.inspection import describe, show

    facts = describe(file)
    if as_json:
        # Strict JSON has no NaN or infinity.
        print(json.dumps(json.loads(json.dumps(facts), parse_constant=lambda _: None), indent=2))
    else:
        show(file, facts)
