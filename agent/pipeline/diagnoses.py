"""Sensor faults in the words of an alarm or a warning, each with its remedy."""

from collections.abc import Sequence

import numpy as np

from agent.site.units import STANDARD_GRAVITY
from estimators.numerics.arrays import Floats
from estimators.screening.faults import Fault

CAUSES = {
    Fault.MISSING: "missing or not a number",
    Fault.OUT_OF_RANGE: "too large to be real (check `unit` and `scale`)",
    Fault.STUCK: "stuck at one value",
    Fault.SPIKE: "a lone spike",
    Fault.CLIPPED: "clipped",
    Fault.NOISY: "noisy",
    Fault.LOOSE: "loose",
    Fault.REVERSED: "reversed",
    Fault.WILD: "giving error codes or wild values",
}

_LEFT_OUT = "is left out until it works again"
_TURN = "`scale: -1` (or change the sign of the scale it has)"
_DIAGNOSES = {
    Fault.CLIPPED: "is clipped: its peaks are cut off at a fixed level, and those samples are left "
    "out. Choose a wider range for the sensor or its logger.",
    Fault.NOISY: f"is noisy or rattles, and {_LEFT_OUT}. Check its mount, cable and supply; if the "
    "sensor is simply that noisy, state its `noise`.",
    Fault.LOOSE: "seems loose: it reads much less than it did, or no longer follows the other "
    f"channels. It {_LEFT_OUT}. Check its mount.",
    Fault.REVERSED: "is reversed: it moves against the other channels in the lowest mode, and "
    f"{_LEFT_OUT}. Turn the sensor round, or give the channel {_TURN}.",
}

# What gravity reads as, and why.
_GRAVITIES = {
    1.0: "in g",
    STANDARD_GRAVITY / 0.3048: "in ft/s²",
    STANDARD_GRAVITY**2: "in m/s² but taken for g",
    100 * STANDARD_GRAVITY: "in gal or mg",
}
_GRAVITY_TOLERANCE = 0.05
_UNIT_FACTORS = {STANDARD_GRAVITY: "g and m/s²", 100.0: "cm and m", 1000.0: "mm and m"}
_LEAST_FACTOR = 5.0  # a model's mode shape is not off by that much


def diagnose(name: str, fault: Fault, rival: str | None = None) -> str:
    """`rival` is a channel that may just as well be the reversed one."""
    if rival is not None:
        return (
            f"Channel '{name}' or '{rival}' is reversed: they move against each other in the "
            f"lowest mode, and the other channels do not settle which. '{name}' is left out; if it "
            f"is the sound one, all estimates have the wrong sign. Give the wrong one {_TURN}."
        )
    otherwise = f"is {CAUSES[fault]}, and {_LEFT_OUT}."
    return f"Channel '{name}' {_DIAGNOSES.get(fault, otherwise)}"


def doubt_gravity(name: str, mean: float) -> list[str]:
    """Warn of an acceleration whose mean, in m/s², is gravity in another unit."""
    return [
        f"Channel '{name}' may have the wrong unit: it averages {mean:.4g} m/s², as gravity would "
        f"if the values were {unit}. Check its `unit` and `scale`."
        for gravity, unit in _GRAVITIES.items()
        if abs(abs(mean) / gravity - 1) < _GRAVITY_TOLERANCE
    ]


def doubt_scale(name: str, partners: Sequence[str], errors: Floats) -> list[str]:
    """Warn of a channel that all `partners` find far off. `errors` is each one's factor."""
    if not (len(errors) and (errors.min() > _LEAST_FACTOR or errors.max() < 1 / _LEAST_FACTOR)):
        return []
    error = float(np.median(errors))
    factor = max(error, 1 / error)
    nearest = min(_UNIT_FACTORS, key=lambda unit: abs(np.log(unit / factor)))
    hint = f", as between {_UNIT_FACTORS[nearest]}" if 0.5 < nearest / factor < 2 else ""
    names = ", ".join(f"'{partner}'" for partner in partners)
    who, whose = (f"'{name}' or {names}", "their") if len(partners) == 1 else (f"'{name}'", "its")
    return [
        f"Channel {who} may have the wrong unit: '{name}' reads about {float(f'{factor:.2g}'):g} "
        f"times {'more' if error > 1 else 'less'} than the mode shape implies from {names}{hint}. "
        f"Check {whose} `unit` and `scale`."
    ]
