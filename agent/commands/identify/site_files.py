"""The text of a site file that has the measured modes."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from agent.commands.identify.measuring import Measured
from agent.errors import InputError
from agent.recordings.signals import Signal
from agent.site.schema import MAX_CHANNELS, Site
from agent.site.units import quantity_in
from estimators.numerics.arrays import Floats

_PLACED = ("acceleration", "velocity", "displacement")


def modal_site(name: str, measured: Measured) -> str:
    """Return a `modal` site with a dof for each signal, which it reads as they are."""
    modes, signals = measured.found.modes, measured.record.signals
    shapes = np.array([mode.shape for mode in modes])
    usable = np.isfinite(shapes).any(axis=0)
    signals = [signal for signal, keep in zip(signals, usable, strict=True) if keep]
    quantities = {quantity_in(signal.unit or "") or "acceleration" for signal in signals}
    if len(quantities) > 1 or not quantities.issubset(_PLACED) or len(signals) > MAX_CHANNELS:
        raise InputError(
            f"--out: found {len(signals)} signals of {' and '.join(sorted(quantities))}; expected "
            f"up to {MAX_CHANNELS} of one of {', '.join(_PLACED)}. Choose with --column"
        )
    several = len({signal.path for signal in signals}) > 1
    return "\n".join(
        [
            "# Measured modes. Each channel's place is a dof. The masses are not known,",
            "# so this gives displacement, stress and fatigue, but no forces.",
            f"site: {json.dumps(re.sub(r'[^0-9A-Za-z]+', '-', name).strip('-')[:60] or 'site')}",
            f"sample_rate: {measured.record.rate:.9g}",
            "structure:",
            "  kind: modal",
            f"  frequencies: {_flow([mode.frequency for mode in modes])}  # Hz",
            f"  damping: {{ratios: {_flow([mode.damping for mode in modes], 3)}}}",
            "  shapes:  # a row a mode",
            *(f"    - {_flow(shape.round(4))}" for shape in np.nan_to_num(shapes[:, usable])),
            "channels:  # one that is not in SI units needs its `unit` or `scale`",
            *(_channel(dof, signal, several) for dof, signal in enumerate(signals, 1)),
            "# hotspots:  # MPa for each metre of a displacement",
            "#   - {name: base, stress: {u1: 4000}, curve: {detail_category: 71}}",
            "",
        ]
    )


def fitted_site(path: Path, site: Site, factors: Floats) -> str:
    """Return the site file at `path`, comments and all, with `factors` on its stiffnesses."""
    structure = site.structure
    changes: dict[tuple[str, ...], Floats]
    match structure.kind:
        case "shear" | "bouc-wen":
            changes = {("stiffnesses",): factors * structure.stiffnesses}
        case "torsional":
            groups = zip(structure.stiffnesses, np.split(factors, 3), strict=True)
            changes = {("stiffnesses", key): own * values for (key, values), own in groups}
        case "modal":
            changes = {("frequencies",): np.sqrt(factors) * structure.frequencies}
        case _:
            raise InputError(
                f"--out: found a structure of kind {structure.kind}, whose matrices cannot be "
                "rewritten. Leave --out out, and apply the factors in the model that they come from"
            )
    try:
        text = path.read_text("utf-8-sig")
        for keys, values in changes.items():
            text = _replace(text, ("structure", *keys), _flow(values))
        yaml.safe_load(text)
    except (UnicodeError, KeyError, yaml.YAMLError) as error:
        raise InputError(
            f"--out: {path} cannot be rewritten; expected UTF-8, and stiffnesses with no anchor"
        ) from error
    return text


def _replace(text: str, keys: tuple[str, ...], value: str) -> str:
    node: Any = yaml.compose(text, yaml.SafeLoader)
    for key in keys:
        name, node = {pair[0].value: pair for pair in node.value}[key]
    end = node.end_mark if node.flow_style else node.value[-1].end_mark
    return f"{text[: name.end_mark.index]}: {value}{text[end.index :]}"


def _channel(dof: int, signal: Signal, several: bool) -> str:
    keys = {"name": f"ch{dof}", "dof": str(dof), "column": str(signal.column)}
    if several:
        keys["file"] = json.dumps(signal.path.name)
    if quantity := quantity_in(signal.unit or ""):
        keys["unit"] = json.dumps(signal.unit)
        keys |= {} if quantity == "acceleration" else {"quantity": quantity}
    entries = ", ".join(f"{key}: {value}" for key, value in keys.items())
    return f"  - {{{entries}}}  # {json.dumps(signal.name)[1:-1]}"


def _flow(values: Sequence[float] | Floats, digits: int = 5) -> str:
    return f"[{', '.join(f'{value:.{digits}g}' for value in values)}]"
