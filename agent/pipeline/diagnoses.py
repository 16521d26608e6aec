"""Sensor faults in the words of an alarm or a warning, each with its remedy."""

from collections.abc import Sequence

import numpy as np

from agent.site.units import STANDARD_GRAVITY
from estimators.numerics.arrays import Floats
from estimators.screening.faults import Fault
from estimators.screening.misfit import UNIT_FACTOR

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


def diagnose_base(name: str, rival: str | None) -> str:
    """`rival` is the one channel that a reversed base was held against, if there was no other."""
    who, whom, which = f"'{name}'", "the structure's channels", "the channel"
    if rival is not None:
        who, whom, which = f"'{name}' or '{rival}'", f"'{rival}'", "the wrong one"
    return (
        f"Channel {who} is reversed: the base moves against {whom} well below the first mode, "
        f"where a structure rides on the ground. '{name}' {_LEFT_OUT}, and the ground's motion is "
        f"estimated instead, which is less accurate. Give {which} {_TURN}."
    )


def describe_misfit(name: str, partner: str, measured: float, modelled: float) -> str:
    """Take what the channel moves for one of its `partner` in their lowest mode."""
    return (
        f"The model cannot follow channel '{name}': in the lowest mode it moves {measured:.2g} "
        f"times as much as '{partner}', and in the model {modelled:.2g} times. Wrong stiffnesses "
        f"do not explain that, and the sensor seems sound. The estimates leave '{name}' out, so at "
        "its place they are the model's and not what it measures. Check the place, direction and "
        "`scale` of both, and whether the structure twists or has another form than its model."
    )


def doubt_estimates(name: str, since: float, until: float) -> str:
    """Warn of the time in s for which a channel misled the estimator before that was known."""
    return (
        f"The estimates from {since:.0f} to {until:.0f} s, and the fatigue counted from them, drew "
        f"on channel '{name}' before it was left out. They may be far off."
    )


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
    if not (len(errors) and (errors.min() > UNIT_FACTOR or errors.max() < 1 / UNIT_FACTOR)):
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
