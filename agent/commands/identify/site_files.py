"""The text of a site file that has the measured modes."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from agent.commands.identify.measuring import Measured
from agent.errors import InputError
from agent.recordings.signals import Signal
from agent.site.schema import MAX_CHANNELS, Site
from agent.site.units import quantity_in
from estimators.models.plant import Plant
from estimators.numerics.arrays import Floats

_PLACED = ("acceleration", "velocity", "displacement")
_OPTIONAL = ("factors", "supports", "footing")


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


def fitted_site(path: Path, site: Site, plant: Plant, factors: Floats) -> str:
    """Return the site file at `path`, comments and all, with `factors` on its parameters."""
    structure, named = site.structure, list(zip(plant.parameters, factors.tolist(), strict=True))
    changes: dict[tuple[str, ...], Any]
    match structure.kind:
        case "shear" | "bouc-wen":
            changes = {("stiffnesses",): factors * structure.stiffnesses}
        case "torsional":
            groups = zip(structure.stiffnesses, np.split(factors, 3), strict=True)
            changes = {("stiffnesses", key): own * values for (key, values), own in groups}
        case "modal":
            changes = {("frequencies",): np.sqrt(factors) * structure.frequencies}
        case "matrices":
            before = structure.factors
            changes = {("factors",): {p.name: x * before.get(p.name, 1) for p, x in named}}
        case "beam" | "tower" | "frame":
            keys = structure.fitted_keys({p.name: x * p.value for p, x in named})
            changes = {(key,): value for key, value in keys.items()}
    try:
        text = path.read_text("utf-8-sig")
        for keys_in, value in changes.items():
            text = _set(text, ("structure", *keys_in), _flow(value))
        yaml.safe_load(text)
    except (UnicodeError, KeyError, yaml.YAMLError) as error:
        raise InputError(
            f"--out: {path} cannot be rewritten; expected UTF-8, and a structure with no anchor"
        ) from error
    return text


def _set(text: str, keys: tuple[str, ...], value: str) -> str:
    """Return `text` with `value` at `keys`. If the last is new, it goes before `damping`."""
    node: Any = yaml.compose(text, yaml.SafeLoader)
    for key in keys:
        pairs = {pair[0].value: pair for pair in node.value}
        if key not in pairs and "damping" in pairs and key in _OPTIONAL:
            at = pairs["damping"][0].start_mark
            gap = ", " if node.flow_style else "\n" + " " * at.column
            return f"{text[: at.index]}{key}: {value}{gap}{text[at.index :]}"
        name, node = pairs[key]
    while isinstance(node, yaml.CollectionNode) and not node.flow_style:
        node = node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1]
    return f"{text[: name.end_mark.index]}: {value}{text[node.end_mark.index :]}"


def _channel(dof: int, signal: Signal, several: bool) -> str:
    keys = {"name": f"ch{dof}", "dof": str(dof), "column": str(signal.column)}
    if several:
        keys["file"] = json.dumps(signal.path.name)
    if quantity := quantity_in(signal.unit or ""):
        keys["unit"] = json.dumps(signal.unit)
        keys |= {} if quantity == "acceleration" else {"quantity": quantity}
    entries = ", ".join(f"{key}: {value}" for key, value in keys.items())
    return f"  - {{{entries}}}  # {json.dumps(signal.name)[1:-1]}"


def _flow(value: Any, digits: int = 5) -> str:
    """Return numbers and words, alone or in a list or a mapping, as one line of YAML."""
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key}: {_flow(each)}' for key, each in value.items())}}}"
    if isinstance(value, list | np.ndarray):
        return f"[{', '.join(_flow(each, digits) for each in value)}]"
    return value if isinstance(value, str) else f"{value:.{digits}g}"
