"""Reads what the first release stored of damage: its losses, and its baseline of stiffnesses."""

import json
import math

import numpy as np

from estimators.damage.findings import Confirmed, Source
from estimators.numerics.state import State

_Z_95 = 1.96
_LONG_AGO = -1e9  # s


def released_losses(state: State) -> list[Confirmed]:
    """Return the losses in `state["losses"]`, with their sizes and intervals as they were."""
    confirmed = []
    for record in json.loads(state["losses"].tobytes()):
        drop, most = (-math.log1p(-min(record[key], 1 - 1e-12)) for key in ("loss", "high"))
        confirmed.append(
            Confirmed(
                *(_LONG_AGO, _LONG_AGO, Source.INNOVATIONS, record["member"]),
                drop=drop,
                std=(most - drop) / _Z_95,
                rivals=tuple(record["rivals"]),
                acknowledged=record["acknowledged"],
            )
        )
    return confirmed


def released_belief(state: State, unknowns: int) -> State:
    """Return the release's monitor as a state of the innovations' witness.

    It held the `unknowns` at its first temperature, followed by each stiffness's slope if there was
    a thermometer. The stiffnesses come first.
    """
    mean, covariance = state["tracker/state"], state["tracker/covariance"]
    view, slopes = np.eye(unknowns, len(mean)), np.arange(len(mean) - unknowns)
    view[slopes, unknowns + slopes] = state["temperature"][1]
    return {
        "mean": view @ mean,
        "covariance": view @ covariance @ view.T,
        "is_baseline": np.array(bool(state["judge/baseline"].size)),
    }
