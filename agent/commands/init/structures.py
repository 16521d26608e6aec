"""The `structure` of a first site file, and the places on it, for each kind."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from agent.errors import InputError
from agent.pipeline.plant import build_plant
from agent.site.schema import Site, load_site

_MASS, _MASS_A_METRE = 10_000.0, 5000.0  # kg
_SPAN, _BAY, _TOWER, _STOREY = 30.0, 6.0, 50.0, 3.5  # m
# Rules of thumb for the first mode: a building's period in s for each storey, and a bridge's and a
# tower's frequency in Hz times its length in m.
_STOREY_PERIOD, _BEAM_RULE, _TOWER_RULE = 0.1, 100.0, 46.0
_ROUNDS, _NEAR = 30, 2e-4
STAND_IN = "A STAND-IN"


@dataclass(frozen=True)
class Outline:
    """What is known of a structure. What is missing gets a stand-in, which the file points out."""

    kind: str  # shear, beam, tower or frame
    storeys: int
    spans: tuple[float, ...]  # m: a beam's, or a frame's bays
    height: float | None  # m, in all
    mass: float | None  # kg of a floor, of a metre of a beam, or on a tower's top

    @property
    def has_floors(self) -> bool:
        return self.kind in ("shear", "frame")

    @property
    def lengths(self) -> tuple[float, ...]:
        """Of a beam's spans, a frame's bays, or a tower, in m."""
        if self.kind == "tower":
            return (self.height or _TOWER,)
        return self.spans or ((_SPAN,) if self.kind == "beam" else (_BAY,))

    @property
    def usual_frequency(self) -> float:
        if self.has_floors:
            return 1 / (_STOREY_PERIOD * self.storeys)
        return (_BEAM_RULE if self.kind == "beam" else _TOWER_RULE) / max(self.lengths)

    def spread(self, count: int) -> list[float]:
        """Return places in m for so many sensors: up to a tower's top, or clear of the supports."""
        if self.kind == "tower":
            return [round(self.lengths[0] * (n + 1) / count, 4) for n in range(count)]
        places = []
        for index, span in enumerate(self.lengths):
            own, start = len(range(index, count, len(self.lengths))), sum(self.lengths[:index])
            places += [round(start + span * (n + 1) / (own + 1), 4) for n in range(own)]
        return places

    def load(self) -> str:
        """Return the usual load, as an entry of `loads`."""
        if self.kind == "beam":
            return "{name: traffic, moving: true}"
        place = f"dof: {self.storeys}" if self.has_floors else f"at: {self.lengths[0]:g}"
        return f"{{name: wind, {place}}}"

    def hotspot(self) -> tuple[str, str]:
        """Return what gives a hot spot's stress, in words, and the keys of the usual one."""
        return {
            "shear": ("MPa for each metre of a displacement", "name: base, stress: {u1: 4000}"),
            "beam": (
                "a place, the fibre in m below the neutral axis",
                f"name: mid, at: {self.lengths[0] / 2:g}, fibre: 1.0",
            ),
            "tower": ("a height, at the outer wall", "name: base, at: 0"),
            "frame": (
                "a column's foot, the fibre in m from its axis",
                "name: base, storey: 1, column: 1, fibre: 0.2",
            ),
        }[self.kind]


def structure_lines(outline: Outline, frequency: float, origin: str) -> list[str]:
    """Return a structure whose first mode is at `frequency` in Hz, which comes from `origin`."""
    first = f"a first mode of {frequency:.3g} Hz, {origin}."
    write = {"shear": _shear, "beam": _beam, "tower": _tower, "frame": _frame}[outline.kind]

    def lines(size: float) -> list[str]:
        damping = "  damping: {ratio: 0.02}  # of critical, in every mode"
        return ["structure:", *write(outline, size, first), damping]

    # The stiffness grows with `size`, and the frequency at most with its root.
    size, place = 1.0, "dof: 1" if outline.has_floors else f"at: {outline.spread(1)[0]}"
    rest = ["site: draft", "sample_rate: 1", f"channels: [{{name: a, {place}}}]"]
    for _ in range(_ROUNDS):
        draft = load_draft("\n".join([*rest, *lines(size)]))
        ratio = frequency / build_plant(draft, [None]).structure.frequencies[0]
        if abs(math.log(ratio)) < _NEAR:
            break
        size *= ratio**2
    return lines(size)


def load_draft(text: str) -> Site:
    """Return the site that `text` describes. Raises InputError."""
    with TemporaryDirectory() as folder:
        draft = Path(folder, "site.yaml")
        draft.write_text(text, "utf-8", errors="replace")
        try:
            return load_site(draft)
        except InputError as error:
            cause = re.sub(rf"{re.escape(str(draft))}:\d+: ", "", str(error))
            raise InputError(f"these answers give no valid site file: {cause}") from error


def _shear(outline: Outline, size: float, first: str) -> list[str]:
    return [
        "  kind: shear  # also beam, tower, frame, matrices, torsional, modal, bouc-wen",
        *_floor_masses(outline),
        f"  # N/m. Equal storeys with {first}",
        f"  stiffnesses: {_list([float(f'{1e7 * size:.4g}')] * outline.storeys)}",
    ]


def _frame(outline: Outline, size: float, first: str) -> list[str]:
    storey = outline.height / outline.storeys if outline.height else _STOREY
    return [
        "  kind: frame",
        f"  heights: {storey:.4g}  # m, one value or one a storey{_unless(outline.height)}",
        f"  bays: {_list(outline.lengths)}  # m{_unless(outline.spans)}",
        *_floor_masses(outline),
        f"  # m⁴, one value or one a storey. {STAND_IN}: stress needs the true sections.",
        f"  # These give {first}",
        f"  columns: {{inertia: {1e-4 * size:.4g}}}",
        f"  beams: {{inertia: {1e-4 * size:.4g}}}",
        "  footing: fixed  # or pinned, or a spring in N m/rad",
    ]


def _beam(outline: Outline, size: float, first: str) -> list[str]:
    return [
        "  kind: beam",
        f"  spans: {_list(outline.lengths)}  # m{_unless(outline.spans)}",
        f"  mass: {outline.mass or _MASS_A_METRE:.6g}  # kg/m{_unless(outline.mass)}",
        f"  # N m², one value or one a span. This gives {first}",
        f"  bending_stiffness: {1e10 * size:.4g}",
        "  supports: pinned  # or one each: pinned, fixed, free, or a spring in N m/rad",
    ]


def _tower(outline: Outline, size: float, first: str) -> list[str]:
    (height,) = outline.lengths
    diameter = height / 5 * size**0.25  # stout at first, so that it does not buckle
    return [
        "  kind: tower",
        f"  heights: [0, {height:g}]  # m, of the stations{_unless(outline.height)}",
        f"  top_mass: {outline.mass or 0:.6g}  # kg",
        f"  # m, one value or one a station. {STAND_IN}: stress needs the true steel tube.",
        f"  # This gives {first}",
        f"  diameters: {diameter:.4g}",
        f"  walls: {diameter / 100:.4g}",
        "  footing: fixed  # or a spring in N m/rad",
    ]


def _floor_masses(outline: Outline) -> list[str]:
    why = "" if outline.mass else f". {STAND_IN}: forces are only as right as the masses."
    return [f"  # kg{why}", f"  masses: {_list([outline.mass or _MASS] * outline.storeys)}"]


def _unless(given: object) -> str:
    return "" if given else f". {STAND_IN}."


def _list(values: list[float] | tuple[float, ...]) -> str:
    return f"[{', '.join(f'{value:.6g}' for value in values)}]"
